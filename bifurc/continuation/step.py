"""The stretch of a curve between two nodes, and finding the zero of a function on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation.curve import Curve, Node
from bifurc.kernels import kernel

# A zero must bring the function below this share of its smaller end. Above these shares of its ends, it has jumped.
_SETTLED = 1e-4
_JUMP_OF_LARGER = 1e-6
_JUMP_OF_SMALLER = 1e-2
# Interpolation that gains less than this in two samples has stalled.
_STALLED = 0.3
# A bracket this narrow is good enough to interpolate in, whatever the step.
_NARROW = 1e-3
# The share of a step to which a place on its interpolant is worth finding.
_ROUGHLY = 2e-5


def length_of(vector: Array, metric: Array) -> float:
    return math.sqrt((vector * metric).dot(vector))


@kernel
def bending(
    start: Array, end: Array, start_tangent: Array, end_tangent: Array, metric: Array, length: float
) -> tuple[float, float]:
    """How far the tangent turns over a step; and how far the chord is from the mean of the tangents."""
    turn = mismatch = 0.0
    for k in range(len(metric)):
        change = end_tangent[k] - start_tangent[k]
        offset = (end[k] - start[k]) / length - 0.5 * (start_tangent[k] + end_tangent[k])
        turn, mismatch = turn + change * metric[k] * change, mismatch + offset * metric[k] * offset
    return math.sqrt(turn), math.sqrt(mismatch)


def normal_along(tangent: Array, metric: Array) -> Array:
    """The normal of the hyperplanes square to `tangent`, scaled to have a product of 1 with it."""
    normal = tangent * metric
    return normal / normal.dot(tangent)


class Step:
    """Two nodes in one frame. Position s runs from 0 to `length`, measured along `normal`."""

    def __init__(self, curve: Curve, start: Node, end: Node, normal: Array) -> None:
        self.curve, self.start, self.end, self.normal = curve, start, end, normal
        self.length = float(normal.dot(end.z - start.z))

    @cached_property
    def normal(self) -> Array:
        """A step that was taken along its start's tangent need not keep this."""
        return self.start.tangent * self.start.frame.metric

    def split(self, node: Node) -> tuple[Step, Step]:
        return Step(self.curve, self.start, node, self.normal), Step(self.curve, node, self.end, self.normal)

    def interpolate(self, position: float) -> tuple[Array, Array]:
        """The cubic Hermite interpolant and its slope."""
        a, b, length, u = self.start, self.end, self.length, position / self.length
        weights = [
            [u * u * (3 - 2 * u), position * (1 - u) ** 2, position * u * (u - 1)],
            [6 * u * (1 - u) / length, (1 - u) * (1 - 3 * u), u * (3 * u - 2)],
        ]
        change, slope = np.dot(weights, [b.z - a.z, a.tangent, b.tangent])
        return a.z + change, slope

    def position_of(self, component: int, value: float) -> float:
        """About where a component of z, which is on either side of the value at the two ends, passes it."""
        start, rise = float(self.start.z[component]), float(self.end.z[component] - self.start.z[component])
        early, late = (float(end.tangent[component]) * self.length - rise for end in (self.start, self.end))
        # The cubic keeps this near to its chord.
        middle = min(max((value - start) / rise, 0.0), 1.0) if rise else 0.5
        bulge = max(abs(early), abs(late)) / abs(4 * rise) if rise else 0.0
        low, high = max(middle - bulge, 0.0), min(middle + bulge, 1.0)
        while high - low > _ROUGHLY:
            u = (low + high) / 2
            is_past = (start + u * (rise + (1 - u) * ((1 - u) * early - u * late)) - value) * rise > 0
            low, high = (low, u) if is_past else (u, high)
        return self.length * (low + high) / 2

    def node_at(self, position: float, within: Step | None = None, observed: bool = True) -> Node | None:
        """The solution at `position`; None if Newton fails or slips onto another curve.

        `within` is a part of this step that holds the position, and so gives a better guess.
        """
        guess, slope = self._guess(position, within)
        node = self.curve.solve(guess, self.normal, self.start.frame, precise=True)
        if node is None:
            return None
        metric = node.frame.metric
        # A step that was allowed to be rough can bend more in its middle than its ends show.
        allowed = 0.05 + 3 * self.curve.roughness + length_of(self.end.tangent - self.start.tangent, metric)
        if not self.curve.has_corners and not length_of(node.tangent - slope, metric) <= allowed:
            return None
        if observed:
            self.curve.observe(node, self.start)
        return node

    def interpolated_node(self, position: float, within: Step | None = None) -> Node | None:
        """A node that needs no Newton iteration, for where the curve is singular."""
        guess, slope = self._guess(position, within)
        node = self.curve.linearise(guess, self.normal, self.start.frame)
        if node is not None:
            node.tangent = slope
            self.curve.observe(node, self.start)
        return node

    def _guess(self, position: float, within: Step | None) -> tuple[Array, Array]:
        guess, slope = self.interpolate(position)
        if within is not None and within.length > 0:
            guess = within.interpolate(position - self.normal.dot(within.start.z - self.start.z))[0]
        return guess, slope


@dataclass(frozen=True)
class Zero:
    """`error` is in units of position. `is_jump`: the function changes sign there but does not vanish."""

    node: Node
    error: float
    is_jump: bool = False


@dataclass(frozen=True)
class _Sample:
    position: float
    value: float
    node: Node


def find_zero(step: Step, function: Callable[[Node], float], observed: bool = True) -> Zero | None:
    """The zero of a function that has opposite signs at the ends of a step.

    Inverse interpolation through the latest samples, kept inside the bracket, with bisection when it
    stalls. Where another curve crosses, Newton fails at the zero itself, and the node is interpolated.
    """
    low, high = (
        _Sample(0.0, function(step.start), step.start),
        _Sample(step.length, function(step.end), step.end),
    )
    samples, (small, large) = [low, high], sorted([abs(low.value), abs(high.value)])
    tolerance = step.curve.location_tolerance
    for _ in range(90):
        best = min(low, high, key=lambda sample: abs(sample.value))
        position = _interpolated_zero(samples[-4:], low, high)
        move, width = abs(position - best.position), high.position - low.position
        if width <= 2 * tolerance or (move <= tolerance and abs(best.value) <= _SETTLED * small):
            return Zero(
                best.node,
                move,
                is_jump=abs(best.value) > max(_JUMP_OF_LARGER * large, _JUMP_OF_SMALLER * small),
            )
        if (
            len(samples) > 3
            and abs(samples[-1].value) > _STALLED * abs(samples[-3].value)
            and len(samples) % 2
        ):
            position = low.position + width / 2
        position = min(max(position, low.position + tolerance), high.position - tolerance)
        sample = _sample(step, function, position, low, high, observed)
        if sample is None:
            return _straddle(step, function, position, samples, low, high)
        samples.append(sample)
        low, high = (sample, high) if (sample.value > 0) == (low.value > 0) else (low, sample)
    return None


def _sample(
    step: Step,
    function: Callable[[Node], float],
    position: float,
    low: _Sample,
    high: _Sample,
    observed: bool,
) -> _Sample | None:
    clock.check(f"on the {step.curve.title}")
    node = step.node_at(position, Step(step.curve, low.node, high.node, step.normal), observed)
    if node is None or math.isnan(value := function(node)):
        return None
    return _Sample(position, value, node)


def _interpolated_zero(samples: list[_Sample], low: _Sample, high: _Sample) -> float:
    secant = low.position + (high.position - low.position) * low.value / (low.value - high.value)
    if len({sample.value for sample in samples}) < len(samples):
        return secant
    origin = samples[-1].position
    position = origin + sum(
        (a.position - origin) * math.prod(b.value / (b.value - a.value) for b in samples if b is not a)
        for a in samples
    )
    return position if low.position <= position <= high.position else secant


def _straddle(
    step: Step,
    function: Callable[[Node], float],
    centre: float,
    samples: list[_Sample],
    low: _Sample,
    high: _Sample,
) -> Zero | None:
    """Close in on a singular zero from both sides at once, as far as Newton allows, then interpolate."""
    reach = step.length / 8
    for _ in range(8):
        failed = False
        for position in (centre - reach, centre + reach):
            if low.position < position < high.position:
                if sample := _sample(step, function, position, low, high, True):
                    samples.append(sample)
                    low, high = (sample, high) if (sample.value > 0) == (low.value > 0) else (low, sample)
                failed |= sample is None
        nearest = sorted(samples, key=lambda sample: abs(sample.position - centre))
        centre = _interpolated_zero(nearest[:4], low, high)
        if failed:
            break
        reach = min(reach, high.position - low.position) / 8
    if high.position - low.position > step.length / 3 and high.position - low.position > _NARROW:
        return None
    error = abs(centre - _interpolated_zero(nearest[:2], low, high))
    node = step.interpolated_node(centre, Step(step.curve, low.node, high.node, step.normal))
    return None if node is None else Zero(node, max(error, 1e-4 * (high.position - low.position)))
