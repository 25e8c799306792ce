"""Finding the connections of a planar system: where a separatrix that leaves a saddle crosses one that enters."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.connections import outlines
from bifurc.flow.flow import Flow
from bifurc.model.system import System

# A separatrix starts this share of the scales from its saddle, and gets so many steps at this tolerance.
_OFFSET, _STRETCH = 1e-4, (250, 1e-6)
# An interval in which saddles come or go is halved so many times, and one that holds a crossing is cut up to so many.
_DEEPEST, _MOST_CUTS = 5, 26
# Gaps are shares of the distance from the saddles. Two separatrices that are nearer than this at both ends of an
# interval coincide all along.
_TOGETHER = 2e-3
# A gap that stays above the first over a short interval has jumped; one below the second has closed.
_APART, _CLOSED = 0.3, 1e-4
# The corners of an outline leave its gaps and its end uncertain by this share.
_ALIKE = 0.1


@dataclass(frozen=True)
class _Separatrix:
    """`points` and `corners` are its outline, in units of `scale`. Its times run away from the saddle."""

    saddle: Array
    direction: Array
    scale: Array
    points: Array
    corners: Array

    def ends_like(self, other: "_Separatrix") -> bool:
        offset = self.points[self.corners[-1]] - other.points[other.corners[-1]]
        reach = self.points[self.corners, outlines.DISTANCE].max()
        return bool(math.hypot(offset[outlines.X], offset[outlines.Y]) < _ALIKE * reach)

    def up_to(self, point: int) -> tuple[Array, Array]:
        """The times and the states."""
        points = self.points[: point + 1]
        return points[:, outlines.TIME], points[:, [outlines.X, outlines.Y]] * self.scale


@dataclass(frozen=True)
class Approach:
    """Where a separatrix that leaves passes nearest to one that enters, moved by `shift`. `gap` has the side's sign."""

    value: float
    leaving: _Separatrix
    entering: _Separatrix
    shift: Array
    gap: float
    rows: tuple[int, int]

    @property
    def is_meeting(self) -> bool:
        return abs(self.gap) < _CLOSED

    @property
    def equilibria(self) -> Array:
        return np.array([self.leaving.saddle, self.entering.saddle + self.shift])

    def joined(self) -> tuple[Array, Array]:
        """The times and the states of an orbit that changes from one to the other."""
        (times, states), (until, back) = self.leaving.up_to(self.rows[0]), self.entering.up_to(self.rows[1])
        times = np.append(times, times[-1] + until[-1] - until[-2::-1])
        return times, np.vstack([states, back[-2::-1] + self.shift])


@dataclass(frozen=True)
class _Look:
    value: float
    saddles: Array
    approaches: list[Approach]


class Separatrices:
    """`equilibria` gives the equilibria at a value of the free parameter, with the help of some known nearby.
    Crossings are sought first at the `likely` values."""

    def __init__(
        self, system: System, scale: Array, equilibria: Callable[[float, Array], Array], likely: list[float]
    ) -> None:
        self._system, self._scale, self._equilibria, self._likely = system, scale, equilibria, likely
        self._flows: dict[bool, Flow] = {}
        self._axes = np.array([system.faces.within(state).any() for state in np.eye(2, dtype=bool)])
        self._full = np.array(system.field.is_frequency)
        self._shifts = [np.zeros(2), *system.angles.rows, *-system.angles.rows]

    def crossings(self, values: list[float], known: list[Array]) -> Iterator[list[Approach]]:
        """For each crossing between rising values, at which the equilibria are `known`, the approaches that
        Newton's method may start from, the nearest first."""
        finest = 1.5 * np.diff(values).max() / 2**_DEEPEST
        for low, high in itertools.pairwise(map(self._look, values, known)):
            yield from self._between(low, high, finest)

    def _between(self, low: _Look, high: _Look, finest: float) -> Iterator[list[Approach]]:
        is_changing = len(low.saddles) != len(high.saddles) and (low.approaches or high.approaches)
        if is_changing and high.value - low.value > finest:
            middle = self._look_between(low, high)
            yield from self._between(low, middle, finest)
            yield from self._between(middle, high, finest)
            return
        for approach in low.approaches:
            other = self._match(approach, high)
            is_crossing = other and approach.gap * other.gap < 0 and self._match(other, low) is approach
            if other and is_crossing and max(abs(approach.gap), abs(other.gap)) > _TOGETHER:
                yield [*self._closed(approach, other)][::-1]

    def _closed(self, low: Approach, high: Approach) -> Iterator[Approach]:
        """Ever nearer approaches: by false position for as long as that halves the gap, or else by bisection. A sign
        can also jump, with no approach."""
        near, before, first = outlines.NEAR, 2 * _APART, min(abs(low.gap), abs(high.gap))
        for cut in range(_MOST_CUTS):
            if (
                gap := abs((best := min(low, high, key=lambda own: abs(own.gap))).gap)
            ) < near or best.is_meeting:
                yield best
                near = gap * outlines.NEAR**0.5
            if best.is_meeting or (
                cut > _DEEPEST and (gap > _APART or (gap > first / 2 and _is_flip(low, high)))
            ):
                return
            share, before = low.gap / (low.gap - high.gap) if gap < before / 2 else 0.5, min(gap, before)
            likely = (value for value in self._likely if low.value < value < high.value)
            value = next(likely, low.value + share * (high.value - low.value))
            saddles = self._equilibria(value, np.vstack([low.equilibria, high.equilibria]))
            if (middle := self._match(low, self._look(value, saddles, low))) is None:
                return
            low, high = (middle, high) if middle.gap * low.gap > 0 else (low, middle)

    def _look_between(self, low: _Look, high: _Look) -> _Look:
        value = (low.value + high.value) / 2
        return self._look(value, self._equilibria(value, np.vstack([low.saddles, high.saddles])))

    def _match(self, approach: Approach, look: _Look) -> Approach | None:
        """The approach of the same two separatrices at another value."""
        if not look.approaches:
            return None
        leaving, entering = (
            self._test_for(own, look.saddles) for own in (approach.leaving, approach.entering)
        )
        alike = (
            other
            for other in look.approaches
            if other.shift is approach.shift
            and leaving(other.leaving.saddle, other.leaving.direction)
            and entering(other.entering.saddle, other.entering.direction)
        )
        return next(alike, None)

    def _test_for(self, own: _Separatrix, saddles: Array) -> Callable[[Array, Array], bool]:
        """Whether one of these saddles, and a direction from it, are where this separatrix has moved to."""
        nearest = saddles[np.abs((saddles - own.saddle) / self._scale).sum(axis=1).argmin()].tolist()
        return lambda saddle, direction: saddle.tolist() == nearest and float(own.direction @ direction) > 0

    def _look(self, value: float, equilibria: Array, like: Approach | None = None) -> _Look:
        """At all separatrices, or at the two that are `like` those of an approach."""
        clock.check("among the separatrices")
        if not len(equilibria):
            return _Look(value, equilibria, [])
        values = self._system.values_at(np.array([value]))
        jacobians = self._system.jacobian(equilibria, values) * self._scale / self._scale[:, None]
        directions = [_directions(*jacobian) for jacobian in jacobians.reshape(-1, 4).tolist()]
        saddles = equilibria[[own is not None for own in directions]]
        if not len(saddles):
            return _Look(value, saddles, [])
        starts = self._starts(saddles, np.array([*filter(None, directions)]), values)
        if like:
            tests = (self._test_for(own, saddles) for own in (like.leaving, like.entering))
            starts = [[start for start in own if is_like(*start)] for own, is_like in zip(starts, tests)]
        if not all(starts):
            return _Look(value, saddles, [])
        leaving, entering = (
            [found for start in own if (found := self._separatrix(*start, values, is_stable))]
            for is_stable, own in zip((False, True), starts)
        )
        triples = itertools.product(leaving, entering, self._shifts)
        return _Look(value, saddles, [self._approach(value, *triple) for triple in triples])

    def _starts(self, saddles: Array, directions: Array, values: Array) -> list[list[tuple[Array, Array]]]:
        """The saddles and directions of the separatrices that leave, and of those that enter, as far as they lie inside
        the domain and on no invariant axis."""
        offset, directions = _OFFSET * self._scale, directions[:, :, None] * [[1.0], [-1.0]]
        starts = saddles[:, None, None] + offset * directions * (np.abs(directions) > 1e-12)
        is_on_axis = ((starts == 0) & self._axes | (np.abs(starts - 1) < 1e-12) & self._full).any(axis=-1)
        is_inside = self._system.are_inside(starts.reshape(-1, 2), values, offset).reshape(is_on_axis.shape)
        found: list[list[tuple[Array, Array]]] = [[], []]
        for saddle, side, way in np.argwhere(is_inside & ~is_on_axis).tolist():
            found[side].append((saddles[saddle], directions[saddle, side, way]))
        return found

    def _separatrix(
        self, saddle: Array, direction: Array, values: Array, is_stable: bool
    ) -> _Separatrix | None:
        if is_stable not in self._flows:
            self._flows[is_stable] = Flow(
                self._system.idling(True) if is_stable else self._system, self._scale
            )
        start = saddle + _OFFSET * self._scale * direction
        if is_stable:
            values = np.append(values, 0.0)  # for the parameter of the idling system
        path = self._flows[is_stable].trajectory(start, values, first=_STRETCH).path
        if len(path.rows) < 4:
            return None
        most = outlines.PIECES * len(path.rows)
        points, corners = np.empty((most, outlines.COLUMNS)), np.empty(most, np.int64)
        count = outlines.draw(path.rows, path.chart.kinds, self._scale, saddle, points, corners)
        return _Separatrix(saddle, direction, self._scale, points, corners[:count]) if count > 3 else None

    def _approach(self, value: float, out: _Separatrix, back: _Separatrix, shift: Array) -> Approach:
        gap, own, other = outlines.nearest_pass(
            out.points, out.corners, back.points, back.corners, shift / self._scale
        )
        return Approach(value, out, back, shift, gap, (own, other))


def _is_flip(low: Approach, high: Approach) -> bool:
    """Where another part of a line becomes the nearest, the gap changes its sign, and nothing else changes."""
    return abs(low.gap + high.gap) < _ALIKE * abs(low.gap) and all(
        own.ends_like(other) for own, other in ((low.leaving, high.leaving), (low.entering, high.entering))
    )


def _directions(a: float, b: float, c: float, d: float) -> list[tuple[float, float]] | None:
    """The unstable and the stable unit eigenvector of [[a, b], [c, d]]; None unless it is a saddle's."""
    if not -math.inf < a * d - b * c < 0:
        return None
    half = (a - d) / 2
    root = math.sqrt(max(half * half + b * c, 0.0))
    # Each row of the singular matrix gives a vector. These are the ones in which nothing cancels.
    gap = half + math.copysign(root, half)
    vectors = [(gap, c), (-b, gap)][:: 1 if gap > 0 else -1]
    return [(x / math.hypot(x, y), y / math.hypot(x, y)) for x, y in vectors] if gap else None
