"""Checking that the special points of a branch account for its changes of stability and its turns."""

from collections.abc import Iterable
from dataclasses import dataclass

from bifurc.continuation.curve import Curve, Node


@dataclass(frozen=True)
class Tally:
    """What the points since the last certain node allow: pairs of a count of unstable directions and a heading of the
    parameter, which is 0 where it is not certain. None allows anything."""

    allowed: frozenset[tuple[int, int]] | None = None

    def after(self, curve: Curve, nodes: Iterable[Node]) -> tuple["Tally", Node | None]:
        """The tally after these further nodes, and the first of them that does not add up."""
        allowed, misfit = self.allowed, None
        for node in nodes:
            if node.is_explained and not node.is_rejected:
                allowed = None
                continue
            for event in node.events:
                passages = curve.passages(event)
                allowed = (
                    allowed
                    and passages
                    and frozenset(
                        (count + way.change, -heading if way.turns else heading)
                        for count, heading in allowed
                        for way in passages
                    )
                )
            if node.events or (count := curve.unstable_count(node)) is None:
                continue
            heading = curve.heading(node)
            if allowed and not any(own == count and way * heading >= 0 for own, way in allowed):
                misfit = misfit or node
            allowed = frozenset([(count, heading)])
        return Tally(allowed), misfit
