"""Checking that the special points of a branch account for its changes of stability."""

from bifurc.continuation.curve import Curve, Node
from bifurc.doubts import Cause


class Tally:
    """Takes the nodes of a trace in order, and raises a doubt where the count of unstable directions is wrong."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        # The counts that the points since the last certain one allow. None allows any.
        self._allowed: set[int] | None = None
        self._doubts = 0

    def add(self, node: Node) -> None:
        curve = self._curve
        for event in node.events:
            changes = curve.count_changes(event)
            self._allowed = self._allowed and changes and {a + b for a in self._allowed for b in changes}
        if node.events or (count := curve.unstable_count(node)) is None:
            return
        is_excused = len(curve.doubts) > self._doubts
        if self._allowed and count not in self._allowed and not is_excused:
            curve.doubt(Cause.UNEXPLAINED_CHANGE, node)
        self._allowed, self._doubts = {count}, len(curve.doubts)
