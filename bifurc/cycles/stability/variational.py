"""Linear equations with periodic coefficients, on a cycle's mesh."""

from collections.abc import Callable

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.continuation.recurrence import Recurrence
from bifurc.cycles.collocation.blocks import answers, start_forcings
from bifurc.cycles.collocation.radau import STAGES

# Inverse iteration takes so many turns. A twist is kept this far from a multiplier, so that its equations are regular.
_TURNS, _OFF = 2, 1e-11


class Variational:
    """Solves y' = J(t) y + forcing with y(T) = twist y(0). Functions of time are (interval, stage, state) arrays."""

    def __init__(self, durations: Array, jacobians: Array, scale: Array) -> None:
        size = len(scale)
        # NumPy is slow on short rows, so each interval's stages and states lie in one.
        self._scale, self._shape = np.concatenate([scale] * STAGES), jacobians.shape[:-1]
        self._pace = (durations[:, None] / self._scale)[:, None]
        slopes = jacobians.reshape(len(durations), -1) * np.outer(1 / self._scale, scale).ravel()
        self._slopes = (slopes * durations[:, None]).reshape(jacobians.shape)
        self._to_start = answers(self._slopes, start_forcings(size)[None])
        self._recurrence = Recurrence(self._to_start[..., -size:])

    def mode(self, twist: complex) -> tuple[Array, float]:
        """The solution without forcing whose multiplier is the twist, with its largest entry 1 scale; and the sum of
        the jumps that it needs to close. Under a strong shear that far exceeds the multiplier's error."""
        count, _, size = self._shape
        points = (np.arange(-size, count * size) * 0.618 % 1 - 0.3).reshape(-1, size, 1)
        for _ in range(_TURNS):
            points = self._points(self._recurrence.reduced(points[1:] / np.abs(points).max()), twist)
        mode = self._from_starts(points)
        return self._unscaled(mode / np.abs(mode).max()), count / np.abs(points).max()

    def solve(self, forcing: Array, twist: complex) -> Array:
        pushes = self._pushes(forcing)
        return self._unscaled(pushes + self._from_starts(self._points(self._reduced(pushes), twist)))

    def resonant_parts(self, twist: complex, mode: Array, *forcings: Array) -> Array:
        """How much of a solution without forcing must be taken off each forcing, for it to have an answer."""
        return self._parts(self._probe(mode), self._reduced(self._pushes(mode, *forcings)), twist)

    def solve_resonant(self, mode: Array, forcing: Array) -> tuple[Array, float]:
        """For a twist of 1: the answer, with none of the mode in it, and the resonant part that was taken off."""
        reduced, probe = self._reduced(pushes := self._pushes(mode, forcing)), self._probe(mode)
        part = float(self._parts(probe, reduced, 1.0)[0])
        points = self._points(reduced[..., 1:] - part * reduced[..., :1], 1.0)
        found = self._unscaled(pushes[:, 1:] - part * pushes[:, :1] + self._from_starts(points))
        return found - mode * (probe @ points[1:].ravel() / (probe @ probe)), part

    def _probe(self, mode: Array) -> Array:
        """Its scaled values at the intervals' ends."""
        return (mode[:, -1] / self._scale[: mode.shape[2]]).ravel()

    def _parts(self, probe: Array, reduced: Array, twist: complex) -> Array:
        """Each answer is all but a vast multiple of the mode."""
        sizes = probe.conj() @ self._points(reduced, twist)[1:].reshape(len(probe), -1)
        return sizes[1:] / sizes[0]

    def _pushes(self, *forcings: Array) -> Array:
        """By (interval, forcing, stage and state): the answers that start at 0 in each interval."""
        rows = np.concatenate([forcing.reshape(len(forcing), 1, -1) for forcing in forcings], axis=1)
        return _by_parts(lambda part: answers(self._slopes, part), rows * self._pace)

    def _reduced(self, pushes: Array) -> Array:
        return self._recurrence.reduced(pushes[..., -self._shape[2] :].swapaxes(1, 2))

    def _unscaled(self, rows: Array) -> Array:
        return (rows * self._scale).reshape(self._shape)

    def _points(self, reduced: Array, twist: complex) -> Array:
        recurrence, twist = self._recurrence, twist * (1 + _OFF)
        last = linear.solve(recurrence.on_first / twist + recurrence.on_last, reduced[-1])
        return recurrence.points(reduced, last / twist, last)

    def _from_starts(self, points: Array) -> Array:
        return _by_parts(lambda part: part @ self._to_start, points[:-1].swapaxes(1, 2))


def _by_parts(real_map: Callable[[Array], Array], rows: Array) -> Array:
    """A real linear map of each interval's rows, which is not made complex for complex ones."""
    if np.isrealobj(rows):
        return real_map(rows)
    parts = real_map(np.concatenate([rows.real, rows.imag], axis=1))
    return parts[:, : rows.shape[1]] + 1j * parts[:, rows.shape[1] :]
