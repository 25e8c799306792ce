"""Linear equations with periodic coefficients, on a cycle's mesh."""

from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from bifurc.arrays import Array
from bifurc.cycles.collocation.blocks import answers, start_forcings
from bifurc.cycles.collocation.radau import STAGES

# Inverse iteration takes so many turns. A twist is kept this far from a multiplier, so that its equations are regular.
_TURNS, _OFF = 2, 1e-11


class Variational:
    """Solves y' = J(t) y + forcing. Functions of time are (interval, stage, state) arrays."""

    def __init__(self, durations: Array, jacobians: Array, scale: Array) -> None:
        size, rows = len(scale), STAGES * len(scale)
        self.durations, self.scale, self.jacobians = durations[:, None, None], scale, jacobians
        # Row j of an interval holds the answers of all its stages to entry j of the forcing, and then of the start.
        forcings = np.vstack([np.eye(rows), start_forcings(size)])[None]
        found = answers(self.durations[..., None] * (scale / scale[:, None]) * jacobians, forcings)
        self.to_forcing, self.to_start = found[:, :rows], found[:, rows:]

    def mode(self, solver: "Twisted") -> tuple[Array, float]:
        """The solution without forcing whose multiplier is the solver's twist, with its largest entry 1 scale; and the
        sum of the jumps that it needs to close. Under a strong shear that far exceeds the multiplier's error."""
        shape = self.jacobians.shape[:-1]
        ends = (np.arange(shape[0] * shape[2]) * 0.618 % 1 - 0.3).reshape(shape[0], -1)
        for _ in range(_TURNS):
            ends = solver.ends(ends / np.abs(ends).max())
        mode = solver.from_ends(ends).reshape(shape)
        return mode * (self.scale / np.abs(mode).max()), shape[0] / np.abs(ends).max()

    def rate(self, function: Array) -> Array:
        return np.einsum("ijst,ijt->ijs", self.jacobians, function)


class Twisted:
    """The solutions with y(T) = twist y(0). The mesh points are taken from both ends inwards, which makes the cyclic
    equations banded. A real twist needs a real forcing."""

    def __init__(self, equation: Variational, twist: complex) -> None:
        self._equation, self._twist = equation, twist * (1 + _OFF)
        count, size, _ = equation.to_start.shape
        self._order, self._places, self._band = _folding(count, size)
        entries = -equation.to_start[..., -size:].astype(type(self._twist))
        entries[0] /= self._twist
        matrix = np.zeros((count * size, 3 * self._band + 1), entries.dtype)
        matrix[:, 2 * self._band], matrix.ravel()[self._places] = 1.0, entries.ravel()
        factor, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (matrix,))
        self._factors, self._pivots, _ = factor(matrix.T, self._band, self._band, overwrite_ab=True)

    def ends(self, gains: Array) -> Array:
        """The values at the intervals' ends, if each adds so much to what its start brings."""
        found = self._substitute(
            self._factors, self._band, self._band, gains[self._order].ravel(), self._pivots
        )[0]
        ends = np.empty(gains.shape, found.dtype)
        ends[self._order] = found.reshape(gains.shape)
        return ends

    def from_ends(self, ends: Array) -> Array:
        starts = np.concatenate([ends[-1:] / self._twist, ends[:-1]])
        return _times(starts, self._equation.to_start)

    def _pushes(self, forcing: Array) -> Array:
        equation = self._equation
        return _times(
            (equation.durations / equation.scale * forcing).reshape(len(forcing), -1), equation.to_forcing
        )

    def _solved(self, pushes: Array, shape: tuple[int, ...]) -> Array:
        return (pushes + self.from_ends(self.ends(pushes[:, -shape[-1] :]))).reshape(
            shape
        ) * self._equation.scale

    def solve(self, forcing: Array) -> Array:
        return self._solved(self._pushes(forcing), forcing.shape)

    def resonant_parts(self, mode: Array, *forcings: Array) -> list[complex]:
        """How much of a solution without forcing must be taken off each forcing, for it to have an answer."""
        size, probe = mode.shape[-1], mode[:, -1] / self._equation.scale
        own, *others = (np.vdot(probe, self.ends(self._pushes(one)[:, -size:])) for one in (mode, *forcings))
        return [complex(other / own) for other in others]

    def solve_resonant(self, mode: Array, forcing: Array) -> tuple[Array, float]:
        """For a real twist: the answer, with none of the mode in it, and the resonant part that was taken off."""
        part = self.resonant_parts(mode, forcing)[0].real
        found, probe = self.solve(forcing - part * mode), mode[:, -1] / self._equation.scale**2
        return found - mode * (np.vdot(probe, found[:, -1]) / np.vdot(probe, mode[:, -1])), part


def _times(rows: Array, matrices: Array) -> Array:
    """Each row times its real matrix, which is not made complex for that."""
    if np.isrealobj(rows):
        return (rows[:, None] @ matrices)[:, 0]
    parts = np.stack([rows.real, rows.imag], axis=1) @ matrices
    return parts[:, 0] + 1j * parts[:, 1]


@lru_cache(maxsize=8)
def _folding(count: int, size: int) -> tuple[Array, Array, int]:
    """The order of the mesh points, where LAPACK's band storage has the entries of the transfers, and the band."""
    order = np.column_stack([np.arange(count), np.arange(count)[::-1]]).ravel()[:count]
    firsts, band = size * order.argsort(), 3 * size - 1
    rows = firsts[:, None, None] + np.arange(size)
    columns = np.roll(firsts, 1)[:, None, None] + np.arange(size)[:, None]
    return order, (columns * (3 * band + 1) + 2 * band + rows - columns).ravel(), band
