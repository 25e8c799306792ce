"""Linear equations with periodic coefficients, on a cycle's mesh."""

from functools import cache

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
        size, rows = len(scale), STAGES * len(scale)
        self.durations, self.scale, self._shape = durations[:, None, None], scale, jacobians.shape[:-1]
        slopes = self.durations[..., None] * (scale / scale[:, None]) * jacobians
        # Row j of an interval holds the answers of all its stages to entry j of the forcing, and then of the start.
        found = answers(slopes, _unit_forcings(size))
        self._to_forcing, self._to_start = found[:, :rows], found[:, rows:]
        self._recurrence = Recurrence(self._to_start[..., -size:])

    def mode(self, twist: complex) -> tuple[Array, float]:
        """The solution without forcing whose multiplier is the twist, with its largest entry 1 scale; and the sum of
        the jumps that it needs to close. Under a strong shear that far exceeds the multiplier's error."""
        count, _, size = self._shape
        points = (np.arange(-size, count * size) * 0.618 % 1 - 0.3).reshape(-1, size, 1)
        for _ in range(_TURNS):
            points = self._points(self._recurrence.reduced(points[1:] / np.abs(points).max()), twist)
        mode = self._from_starts(points)
        return mode * (self.scale / np.abs(mode).max()), count / np.abs(points).max()

    def solve(self, forcing: Array, twist: complex) -> Array:
        pushes = self._pushes(forcing)
        return (pushes[:, 0] + self._from_starts(self._points(self._reduced(pushes), twist))) * self.scale

    def resonant_parts(self, twist: complex, mode: Array, *forcings: Array) -> Array:
        """How much of a solution without forcing must be taken off each forcing, for it to have an answer."""
        return self._parts(mode, self._reduced(self._pushes(mode, *forcings)), twist)

    def solve_resonant(self, mode: Array, forcing: Array) -> tuple[Array, float]:
        """For a twist of 1: the answer, with none of the mode in it, and the resonant part that was taken off."""
        reduced = self._reduced(pushes := self._pushes(mode, forcing))
        part = float(self._parts(mode, reduced, 1.0)[0])
        points = self._points(reduced[..., 1:] - part * reduced[..., :1], 1.0)
        found = (pushes[:, 1] - part * pushes[:, 0] + self._from_starts(points)) * self.scale
        probe = mode[:, -1] / self.scale**2
        return found - mode * (np.vdot(probe, found[:, -1]) / np.vdot(probe, mode[:, -1])), part

    def _parts(self, mode: Array, reduced: Array, twist: complex) -> Array:
        """Each answer is all but a vast multiple of the mode."""
        ends = self._points(reduced, twist)[1:]
        sizes = (mode[:, -1] / self.scale).conj().ravel() @ ends.reshape(-1, ends.shape[-1])
        return sizes[1:] / sizes[0]

    def _pushes(self, *forcings: Array) -> Array:
        """By (interval, forcing, stage, state): the answers that start at 0 in each interval."""
        stacked = np.stack(forcings, axis=1) * (self.durations / self.scale)[:, None]
        return _times(stacked.reshape(len(stacked), len(forcings), -1), self._to_forcing).reshape(
            stacked.shape
        )

    def _reduced(self, pushes: Array) -> Array:
        return self._recurrence.reduced(pushes[:, :, -1].swapaxes(1, 2))

    def _points(self, reduced: Array, twist: complex) -> Array:
        recurrence, twist = self._recurrence, twist * (1 + _OFF)
        last = linear.solve(recurrence.on_first / twist + recurrence.on_last, reduced[-1])
        return recurrence.points(reduced, last / twist, last)

    def _from_starts(self, points: Array) -> Array:
        return _times(points[:-1].swapaxes(1, 2), self._to_start).reshape(self._shape)


@cache
def _unit_forcings(size: int) -> Array:
    return np.vstack([np.eye(STAGES * size), start_forcings(size)])[None]


def _times(rows: Array, matrices: Array) -> Array:
    """Each interval's rows times its real matrix, which is not made complex for that."""
    if np.isrealobj(rows):
        return rows @ matrices
    parts = np.concatenate([rows.real, rows.imag], axis=1) @ matrices
    return parts[:, : rows.shape[1]] + 1j * parts[:, rows.shape[1] :]
