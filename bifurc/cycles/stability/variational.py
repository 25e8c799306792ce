"""Linear equations with periodic coefficients, on a cycle's mesh."""

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.linear import Blocks, Factors
from bifurc.cycles.collocation.radau import DERIVATIVE, STAGES

# Inverse iteration takes so many turns, with the twist this far off.
_TURNS, _OFF = 3, 1e-11


class Variational:
    """Solves y' = J(t) y + forcing. Functions of time are (interval, stage, state) arrays."""

    def __init__(self, durations: Array, jacobians: Array, scale: Array) -> None:
        count, size = len(durations), len(scale)
        self.durations, self.scale, self.jacobians = durations[:, None, None], scale, jacobians
        slopes = (DERIVATIVE[1:, None, :, None] * np.eye(size)[:, None]).reshape(STAGES * size, -1)
        blocks, stages = np.tile(slopes[:, size:], (count, 1, 1)), np.arange(STAGES)
        local = self.durations * jacobians.swapaxes(0, 1) * (scale / scale[:, None])
        blocks.reshape(count, STAGES, size, STAGES, size)[:, stages, :, stages] -= local
        self._inverse = np.linalg.inv(blocks)
        self._from_start = -self._inverse @ slopes[:, :size]
        self._size, self._earlier = size, (np.arange(count) - 1) % count

    def _from_forcing(self, forcing: Array) -> Array:
        pushes = (self.durations * forcing / self.scale).reshape(len(forcing), -1, 1)
        if np.isrealobj(pushes):
            return (self._inverse @ pushes)[..., 0]
        return (self._inverse @ pushes.view(float)).view(complex)[..., 0]

    def solver(self, twist: complex, resonant: Array | None = None) -> "Solver":
        """For the y with y(T) = twist y(0). If `resonant` is a solution without forcing, then y is orthogonal to it
        and sigma * resonant is taken off the forcing to make that possible."""
        size, count, twist = self._size, len(self._earlier), twist if twist.imag else twist.real
        from_start = self._from_start.astype(np.result_type(twist, float))
        from_start[0] /= twist
        matrix, firsts, push = Blocks(count * size + (resonant is not None)), size * np.arange(count), None
        matrix.add(firsts, firsts, np.eye(size))
        matrix.add(firsts, size * self._earlier, -from_start[:, -size:])
        if resonant is not None:
            push, row = self._from_forcing(resonant), (resonant[:, -1] / self.scale).conj().ravel()
            matrix.add(0, count * size, push[:, -size:].reshape(-1, 1))
            matrix.add(count * size, 0, 1e-6 * row[None] / abs(row).max())
        return Solver(self, matrix.factored(), from_start, push)

    def mode(self, multiplier: complex) -> Array:
        """The solution without forcing that comes back multiplied by this, with its largest entry near 1 scale."""
        solve = self.solver(multiplier * (1 + _OFF))
        mode = (
            np.cos(np.arange(self.jacobians[..., 0].size) ** 2.0).reshape(self.jacobians.shape[:-1])
            * self.scale
        )
        for _ in range(_TURNS):
            mode = solve(mode)[0]
            mode /= np.abs(mode / self.scale).max()
        return mode

    def rate(self, function: Array) -> Array:
        return (self.jacobians @ function[..., None])[..., 0]


class Solver:
    def __init__(
        self, equation: Variational, factors: Factors, from_start: Array, push: Array | None
    ) -> None:
        self._equation, self._factors, self._from_start, self._push = equation, factors, from_start, push

    def __call__(self, forcing: Array) -> tuple[Array, complex]:
        """y and sigma. The forcing must be real if the twist is."""
        equation, size, sigma = self._equation, forcing.shape[-1], 0j
        inner = equation._from_forcing(forcing).astype(self._from_start.dtype)
        if self._push is None:
            ends = self._factors.solve(inner[:, -size:].ravel())
        else:
            ends = self._factors.solve(np.append(inner[:, -size:], 0.0))
            inner -= ends[-1] * self._push
            ends, sigma = ends[:-1], complex(ends[-1])
        values = inner + (self._from_start @ ends.reshape(-1, size, 1)[equation._earlier])[..., 0]
        return values.reshape(forcing.shape) * equation.scale, sigma
