"""Finding every zero of the monitors within one step, close pairs included."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bifurc.continuation.curve import Curve, Finding, Node
from bifurc.continuation.step import Step, Zero, find_zero

# Monitors below this share of their size at a step's ends vanish together with the one that was located.
_TOGETHER = 1e-6
_DEEPEST = 14
# A zero that cannot be located in a step this short is taken for a jump.
_SHORT_STEP = 1e-3
# A dip is looked into if it may fall below this share of the monitor's ends, in a step of so many tolerances.
_DIP = 0.5
_LEAST_DIP_LENGTH = 1e3


class StepTooLong(Exception):
    """The step cannot be resolved; a shorter one may be."""


@dataclass(frozen=True)
class Neighbour:
    """The monitors at a position outside a step, which show how they curve."""

    position: float
    monitors: list[float]


def examine(step: Step, neighbour: Neighbour | None, depth: int = 0) -> Iterator[Step]:
    """Split a step at its special points, in order. Each is left in `events` of a part's end node."""
    start, end = step.start, step.end
    crossing = [j for j, (before, after) in enumerate(zip(start.signs, end.signs)) if before * after < 0]
    if crossing and step.length > 0 and depth < 3 * _DEEPEST:
        # A pole takes long to close in on, and mostly lies at the zero of another monitor.
        yield from _split_at_zero(step, min(crossing, key=step.curve.poles.__contains__), depth)
        return
    position = _dip(step, neighbour) if neighbour and depth < _DEEPEST else None
    node = step.node_at(position) if position else None
    if node is None or any(a and b and not sign for a, sign, b in zip(start.signs, node.signs, end.signs)):
        yield step
        return
    yield from _examine_parts(step, node, depth)


def _examine_parts(step: Step, node: Node, depth: int) -> Iterator[Step]:
    first, second = step.split(node)
    yield from examine(first, Neighbour(step.length, step.end.monitors), depth + 1)
    yield from examine(second, Neighbour(-first.length, step.start.monitors), depth + 1)


def _split_at_zero(step: Step, index: int, depth: int) -> Iterator[Step]:
    curve = step.curve
    zero = find_zero(step, lambda node: node.monitors[index])
    expected_jump = curve.has_corners or index in curve.poles
    if zero is None or (zero.is_jump and not expected_jump):
        if step.length > _SHORT_STEP and depth < _DEEPEST:
            raise StepTooLong
        zero = zero or Zero(step.interpolated_node(step.length / 2) or step.end, step.length, is_jump=True)
    node = _mark(step, index, zero)
    start, end = step.start, step.end
    if any(math.isnan(b) and not math.isnan(a) for a, b in zip(start.monitors, node.monitors)):
        # A monitor that is undefined at this point is still watched right up to it, on both sides.
        margin = 0.001
    elif any(start.signs[j] * end.signs[j] > 0 and not node.signs[j] for j in curve.sign_only):
        # One that vanishes here and ends with its first sign may have a second zero.
        margin = 0.03
    else:
        yield from _examine_parts(step, node, depth)
        return
    for part, share in zip(step.split(node), (1 - margin, margin)):
        near = part.node_at(share * part.length) if part.length > 0 else None
        for piece in part.split(near) if near else [part]:
            yield from examine(piece, None, depth + 1)


def _mark(step: Step, index: int, zero: Zero) -> Node:
    """Have the curve identify a zero of monitor `index`. Returns a node that carries the events."""
    start, end, found = step.start, step.end, zero.node
    node = Node(found.z, found.tangent, found.frame, found.data, 0.0, found.monitors, list(found.signs))
    share = max(_TOGETHER, min(0.01, 30 * zero.error / step.length))
    vanishing = [
        j
        for j, (before, value, after) in enumerate(zip(start.monitors, node.monitors, end.monitors))
        if (start.signs[j] or end.signs[j])
        and (j == index or abs(value) <= share * _smaller(before, after, start.signs[j], end.signs[j]))
    ]
    if zero.is_jump and step.curve.has_corners:
        vanishing = [j for j, (a, b) in enumerate(zip(start.signs, end.signs)) if a * b < 0]
    error = np.abs(node.tangent) * zero.error
    slope = step.interpolate(step.normal.dot(node.z - start.z))[1]
    _confirm(step.curve, Finding(index, node, vanishing, error, zero.is_jump, start, end, slope))
    for j in vanishing:
        node.signs[j] = 0
    # What is left of a monitor at its located zero is noise. A value like it is that zero again, not another.
    for located in (one for one in (start, end) if one.events or one.is_rejected):
        for j, left in enumerate(located.monitors):
            if not located.signs[j] and abs(node.monitors[j]) <= 2 * abs(left):
                node.signs[j] = 0
    return node


def _confirm(curve: Curve, finding: Finding) -> None:
    """Give the finding's node those of its candidates that meet their requirements. The others become doubts."""
    node, known = finding.node, len(curve.doubts)
    flaws = [(event, curve.flaw(event)) for event in curve.identify(finding)]
    node.events = [event for event, flaw in flaws if flaw is None]
    node.is_rejected = bool(flaws) and not node.events
    for _, flaw in flaws:
        if flaw is not None:
            curve.doubt(flaw, node)
    node.is_explained |= node.is_rejected or len(curve.doubts) > known


def _smaller(before: float, after: float, sign_before: int, sign_after: int) -> float:
    """A monitor's typical size over a step. One that does not cross may fall by many orders and be no zero."""
    return min(abs(before), abs(after)) if sign_before * sign_after > 0 else max(abs(before), abs(after))


def _dip(step: Step, neighbour: Neighbour) -> float | None:
    """Where a parabola through three values of a monitor says that it may cross zero and come back."""
    start, end, length, outside = step.start, step.end, step.length, neighbour.position
    if length < _LEAST_DIP_LENGTH * step.curve.location_tolerance or outside in (0, length):
        return None
    for j, sign in enumerate(start.signs):
        if not sign or sign != end.signs[j]:
            continue
        a, b, c = sign * start.monitors[j], sign * end.monitors[j], sign * neighbour.monitors[j]
        slope = (b - a) / length
        bend = ((c - a) / outside - slope) / (outside - length)
        if bend > 0:
            position = length / 2 - slope / (2 * bend)
            lowest = a + position * (slope + bend * (position - length))
            if (
                0 < position < length
                and lowest < _DIP * min(a, b)
                and step.curve.is_smooth(j, max(a, b, abs(c)))
            ):
                return min(max(position, 0.05 * length), 0.95 * length)
    return None


def approach_limit(step: Step) -> float:
    """How long the next step may be, so as not to go far beyond where a monitor is heading for zero."""
    limit = math.inf
    start, end = step.start, step.end
    for j, sign in enumerate(end.signs):
        fall = sign * (start.monitors[j] - end.monitors[j])
        if fall > 0 and step.curve.is_smooth(j, abs(start.monitors[j])):
            limit = min(limit, 1.6 * step.length * abs(end.monitors[j]) / fall)
    return limit
