"""What was found in one direction along a curve, and questions that can be asked of it afterwards."""

from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Curve, Node
from bifurc.continuation.step import Step, find_zero, length_of, normal_along
from bifurc.doubts import Cause
from bifurc.endings import CLOSED, JOINED, Ending, Stop

# The way from a step's start over one of its solutions to its end is at most so many chords; a short step's, less.
_DETOUR = 1.5
_SHORT_DETOUR = 1.1
_ROUNDING = 1e-14


@dataclass(eq=False)
class Trace:
    """`nodes` are the start and then the end of each of `steps`. `end` is the reason for stopping."""

    curve: Curve
    nodes: list[Node]
    steps: list[Step] = field(default_factory=list)
    end: Ending = field(default_factory=lambda: Ending(Stop.INTERRUPTED))
    _is_closed_with_node: bool = False
    _signatures: list[tuple[Array, Array]] = field(default_factory=list)

    def close_with(self, node: Node) -> None:
        """Add a last node that was not stepped to. It must be in the frame of the one before."""
        last = self.nodes[-1]
        normal = normal_along(last.tangent, last.frame.metric)
        self.nodes.append(node)
        self._is_closed_with_node = True
        self.steps.append(Step(self.curve, last, node, normal))

    def close_from(self, row: int) -> None:
        """The trace has come round to the node in this row, so what lies before that is there twice. Drop it."""
        del self.nodes[:row], self.steps[:row], self._signatures[:row]
        self.end = CLOSED

    def drop_last(self) -> None:
        del self.nodes[-1], self.steps[-1], self._signatures[len(self.nodes) :]

    def join_at(self, value: float, target: Array) -> bool:
        """End where the last parameter has this value; if it does several times, nearest to this signature."""

        def distance(row: int) -> float:
            signature, scale = self.curve.signature(self.steps[row].end)
            return length_of(signature - target, scale**-2.0)

        rows = [
            k
            for k, step in enumerate(self.steps)
            if (step.start.z[-1] - value) * (step.end.z[-1] - value) < 0
        ]
        if not rows:
            return False
        step = self.steps[row := min(rows, key=distance)]
        if (zero := find_zero(step, lambda node: node.z[-1] - value)) is None:
            return False
        self.steps[row:], self.nodes[row + 1 :] = step.split(zero.node)[:1], [zero.node]
        self.end, self._is_closed_with_node, self._signatures = JOINED, False, []
        return True

    def divide(self, index: int, share: float) -> None:
        """Add a node at this share of the step at this index, if one can be solved for."""
        step = self.steps[index]
        if node := step.node_at(share * step.length):
            self.steps[index : index + 1] = step.split(node)
            self.nodes.insert(index + 1, node)
            del self._signatures[index + 1 :]

    def crossings(self, position: int, value: float) -> list[Node]:
        """The solutions at which component `position` of z equals `value`."""
        is_on = [_is_level(node, position, value) for node in self.nodes]
        found = list(compress(self.nodes, is_on))
        for step, following in zip(self.steps, self.steps[1:]):
            # A change of frame moves a solution by its error, which can carry it over the value.
            if (step.end.z[position] - value) * (following.start.z[position] - value) < 0:
                found.append(following.start)
        for step, ends_on in zip(self.steps, pairwise(is_on)):
            if any(ends_on) or (step.start.z[position] - value) * (step.end.z[position] - value) >= 0:
                continue
            zero = find_zero(step, lambda node: node.z[position] - value, observed=False)
            if zero is None or not self._is_at(zero.node, position, value):
                self.curve.doubt(Cause.NO_SOLUTION, step.end)
                continue
            if not zero.node.signs:
                self.curve.observe(zero.node, step.start)
            found.append(zero.node)
        return found

    def _is_at(self, node: Node, position: int, value: float) -> bool:
        return abs(node.z[position] - value) * node.frame.metric[position] ** 0.5 <= self.curve.blur(node)

    def passes_through(self, target: Array, tolerance: float) -> bool:
        """Whether the solution with this signature lies on the trace."""
        self._signatures += [self.curve.signature(node) for node in self.nodes[len(self._signatures) :]]
        points, scales = (np.array(part) for part in zip(*self._signatures))
        distances = np.linalg.norm((points - target) / scales, axis=1)
        if distances.min() <= tolerance:
            return True
        chords = np.linalg.norm(np.diff(points, axis=0) / scales[1:], axis=1)
        # Each step is measured in the scales of its end, as its chord is.
        ways = np.linalg.norm((points[:-1] - target) / scales[1:], axis=1) + distances[1:]
        # Such a last step is short and leads to a singular point, beside which nothing can be solved for.
        if self._is_closed_with_node and distances[-2:].sum() <= _SHORT_DETOUR * chords[-1]:
            return True
        near = np.flatnonzero(np.minimum(ways, distances[:-1] + distances[1:]) <= _DETOUR * chords)
        return any(node_on(self.steps[index], target, tolerance) for index in near)


def _is_level(node: Node, position: int, value: float) -> bool:
    """To within rounding; or for a special point, to within its error."""
    errors = [event.error + _ROUNDING * node.frame.metric[position] ** -0.5 for event in node.events]
    return bool(abs(node.z[position] - value) <= max([_ROUNDING * abs(value), *errors]))


def node_on(step: Step, target: Array, tolerance: float) -> Node | None:
    """The node within a step that has the signature `target`, if there is one."""
    curve = step.curve
    (first, scale), (last, _) = curve.signature(step.start), curve.signature(step.end)
    metric = scale**-2.0
    normal = (last - first) * metric
    if not normal.dot(first - target) < 0 <= normal.dot(last - target):
        return None
    if length_of(target - first, metric) > _DETOUR * length_of(last - first, metric):
        return None
    zero = find_zero(step, lambda node: normal.dot(curve.signature(node)[0] - target), observed=False)
    if zero is None or length_of(curve.signature(zero.node)[0] - target, metric) > tolerance:
        return None
    curve.observe(zero.node, step.start)
    return zero.node
