"""Finding the connections of a planar system: where a separatrix that leaves a saddle crosses one that enters."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.flow.flow import Flow
from bifurc.model.system import System

# A separatrix starts this share of the scales from its saddle, gets so many steps at this tolerance, and is dropped
# this many scales away.
_OFFSET, _STRETCH, _FAR = 1e-4, (250, 1e-6), 30.0
# It is cut when it has turned by this angle, and has a corner for so much turning or growth of its distance.
_MOST_TURN, _CORNERS_APART = 3 * math.pi, 0.2
# An interval in which saddles come or go is halved so many times, and one that holds a crossing up to so many.
_DEEPEST, _MOST_HALVINGS = 5, 24
# Gaps are shares of the distance from the saddles. Below the first, Newton's method takes over. Two separatrices that
# are nearer than the second at both ends of an interval coincide all along.
_NEAR, _TOGETHER = 0.02, 2e-3
# A gap that stays above the first over a short interval has jumped; one below the second has closed.
_APART, _CLOSED = 0.3, 1e-4


@dataclass(frozen=True)
class _Separatrix:
    """`times` run away from the saddle. `corners` are its scaled shape as complex numbers, at these `rows`."""

    saddle: Array
    direction: Array
    times: Array
    states: Array
    rows: Array
    corners: Array
    distances: Array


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
        (last, first), out, back = self.rows, self.leaving, self.entering
        times = np.append(
            out.times[: last + 1], out.times[last] + back.times[first] - back.times[:first][::-1]
        )
        return times, np.vstack([out.states[: last + 1], back.states[:first][::-1] + self.shift])


@dataclass(frozen=True)
class _Look:
    value: float
    saddles: Array
    approaches: list[Approach]


class Separatrices:
    """`equilibria` gives the equilibria at a value of the free parameter, with the help of some known nearby."""

    def __init__(self, system: System, scale: Array, equilibria: Callable[[float, Array], Array]) -> None:
        self._system, self._scale, self._equilibria = system, scale, equilibria
        self._flows: dict[bool, Flow] = {}
        turns = [np.zeros(2), *system.angles.rows, *-system.angles.rows]
        self._shifts = np.array(turns)

    def crossings(self, values: list[float], known: list[Array]) -> Iterator[Iterator[Approach]]:
        """For each crossing between rising values, at which the equilibria are `known`, ever nearer approaches."""
        for low, high in itertools.pairwise(map(self._look, values, known)):
            yield from self._between(low, high, 0)

    def _between(self, low: _Look, high: _Look, depth: int) -> Iterator[Iterator[Approach]]:
        if len(low.saddles) != len(high.saddles) and depth < _DEEPEST and (low.approaches or high.approaches):
            middle = self._look_between(low, high)
            yield from self._between(low, middle, depth + 1)
            yield from self._between(middle, high, depth + 1)
            return
        for approach in low.approaches:
            other = self._match(approach, high)
            is_crossing = other and approach.gap * other.gap < 0 and self._match(other, low) is approach
            if other and is_crossing and max(abs(approach.gap), abs(other.gap)) > _TOGETHER:
                yield self._closed(approach, other)

    def _closed(self, low: Approach, high: Approach) -> Iterator[Approach]:
        """Bisect. A sign can also jump, with no approach."""
        near = _NEAR
        for halving in range(_MOST_HALVINGS):
            if abs((best := min(low, high, key=lambda own: abs(own.gap))).gap) < near or best.is_meeting:
                yield best
                near = abs(best.gap) * _NEAR**0.5
            if best.is_meeting or (halving > _DEEPEST and abs(best.gap) > _APART):
                return
            value = (low.value + high.value) / 2
            saddles = self._equilibria(value, np.vstack([low.equilibria, high.equilibria]))
            if (middle := self._match(low, self._look(value, saddles, low))) is None:
                return
            low, high = (middle, high) if middle.gap * low.gap > 0 else (low, middle)

    def _look_between(self, low: _Look, high: _Look) -> _Look:
        value = (low.value + high.value) / 2
        return self._look(value, self._equilibria(value, np.vstack([low.saddles, high.saddles])))

    def _match(self, approach: Approach, look: _Look) -> Approach | None:
        """The approach of the same two separatrices at another value."""
        alike = [
            other
            for other in look.approaches
            if self._is_like(approach, other.leaving, other.entering, look.saddles)
        ]
        return next((other for other in alike if (other.shift == approach.shift).all()), None)

    def _is_like(self, approach: Approach, out: _Separatrix, back: _Separatrix, saddles: Array) -> bool:
        return all(
            own.direction @ other.direction > 0
            and (
                saddles[np.abs((saddles - own.saddle) / self._scale).sum(axis=1).argmin()] == other.saddle
            ).all()
            for own, other in ((approach.leaving, out), (approach.entering, back))
        )

    def _look(self, value: float, equilibria: Array, like: Approach | None = None) -> _Look:
        clock.check("among the separatrices")
        if not len(equilibria):
            return _Look(value, equilibria, [])
        values = self._system.values_at(np.array([value]))
        jacobians = self._system.jacobian(equilibria, values) * self._scale / self._scale[:, None]
        jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = 0.0
        saddles = equilibria[is_saddle := np.sign(np.linalg.eig(jacobians)[0].real).prod(axis=1) < 0]
        starts = [
            [*self._starts(saddles, jacobians[is_saddle], values, is_stable)] for is_stable in (False, True)
        ]
        if not all(starts):
            return _Look(value, saddles, [])
        leaving, entering = (
            [found for start in own if (found := self._separatrix(*start, values, is_stable))]
            for is_stable, own in zip((False, True), starts)
        )
        pairs = [
            pair
            for pair in itertools.product(leaving, entering)
            if not like or self._is_like(like, *pair, saddles)
        ]
        return _Look(
            value, saddles, [self._approach(value, *pair, shift) for pair in pairs for shift in self._shifts]
        )

    def _starts(
        self, saddles: Array, jacobians: Array, values: Array, is_stable: bool
    ) -> Iterator[tuple[Array, Array]]:
        """The saddles and directions of the separatrices that lie inside the domain, and on no invariant axis."""
        system = self._system
        for saddle, rates, vectors in zip(saddles, *np.linalg.eig(jacobians)):
            direction = vectors[:, (rates.real < 0).tolist().index(is_stable)].real
            for own in (direction, -direction):
                start = saddle + _OFFSET * self._scale * np.where(np.abs(own) < 1e-12, 0.0, own)
                if (
                    system.is_inside(start, values, _OFFSET * self._scale)
                    and not system.absent_in(start, values).any()
                ):
                    yield saddle, own

    def _separatrix(
        self, saddle: Array, direction: Array, values: Array, is_stable: bool
    ) -> _Separatrix | None:
        if is_stable not in self._flows:
            self._flows[is_stable] = Flow(
                self._system.idling(True) if is_stable else self._system, self._scale
            )
        start = saddle + _OFFSET * self._scale * direction
        path = self._flows[is_stable].trajectory(start, np.append(values, 0.0), first=_STRETCH).path
        if len(path.rows) < 4:
            return None
        states = path.drawn(3)
        times = np.append(0.0, np.repeat(path.durations[1:] / 3, 3).cumsum())
        offsets = (states - saddle) / self._scale @ [1, 1j]
        chords = np.diff(offsets)
        turning = np.append([0.0, 0.0], np.abs(np.angle(chords[1:] * chords[:-1].conj())).cumsum())
        is_good = (
            (np.abs(offsets) < _FAR) & (turning < _MOST_TURN) & (np.diff(times, prepend=-1) > 1e-12 * times)
        )
        end = int(np.append(is_good, False).argmin())
        effort = turning[:end] + np.append(0.0, np.abs(chords / offsets[1:]).cumsum())[:end]
        rows = np.unique(np.floor(effort / _CORNERS_APART), return_index=True)[1]
        corners = states[rows] / self._scale @ [1, 1j]
        return (
            _Separatrix(saddle, direction, times, states, rows, corners, np.abs(offsets[rows]))
            if len(rows) > 3
            else None
        )

    def _approach(self, value: float, out: _Separatrix, back: _Separatrix, shift: Array) -> Approach:
        """Gaps are taken from corners to chords, and then once more among the rows about the least."""
        moved = shift / self._scale @ [1, 1j]
        reach = np.minimum(out.distances[:, None], back.distances[:-1])
        gaps = _gaps(out.corners, back.corners + moved) / reach
        corner, chord = divmod(int(np.abs(gaps).argmin()), gaps.shape[1])
        first, last = back.rows[max(chord - 1, 0)], back.rows[min(chord + 2, len(back.rows) - 1)]
        fine = _gaps(out.corners[[corner]], back.states[first : last + 1] / self._scale @ [1, 1j] + moved)[0]
        nearest = int(np.abs(fine).argmin())
        return Approach(
            value, out, back, shift, fine[nearest] / reach[corner, chord], (out.rows[corner], first + nearest)
        )


def _gaps(points: Array, line: Array) -> Array:
    """From each point to each chord of a line, negative on its right."""
    chords = np.diff(line) + 1e-300
    along = (points[:, None] - line[:-1]) / chords
    return np.copysign(np.abs(along - np.clip(along.real, 0, 1)), along.imag) * np.abs(chords)
