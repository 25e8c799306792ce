"""The cubic coefficient of a period doubling or a torus point (the periodic normal form of Iooss).

Near the cycle, x = u(t) + v(t) w + h2(t) w^2 + ..., with t' = 1 + alpha |w|^2 and w' = d w |w|^2. The
mode v solves the variational equation and comes back multiplied by the critical multiplier. Each h solves
the same equation with a forcing; where that is singular, solvability gives alpha, and then d.
"""

import cmath

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.collocation.radau import DERIVATIVE, STAGES
from bifurc.cycles.stability import of_maps
from bifurc.model.series import Expansion, monomials


class _Variational:
    """Solves y' = J(t) y + forcing on the cycle's mesh. Functions of time are (interval, stage, state) arrays."""

    def __init__(self, mesh: Mesh, z: Array, scale: Array) -> None:
        count, size = mesh.count, mesh.size
        self.durations, self.scale = mesh.durations(z)[:, None, None], scale
        self.jacobians = mesh.jacobians(mesh.stages(z), z)
        blocks = np.tile(np.kron(DERIVATIVE[1:, 1:], np.eye(size)), (count, 1, 1))
        diagonal = blocks.reshape(count, STAGES, size, STAGES, size)
        for j in range(STAGES):
            diagonal[:, j, :, j] -= self.durations * self.jacobians[:, j] * scale / scale[:, None]
        self._inverse = np.linalg.inv(blocks)
        self._from_start = -self._inverse @ np.kron(DERIVATIVE[1:, :1], np.eye(size))
        self._size = size

    def _from_forcing(self, forcing: Array) -> Array:
        return (self._inverse @ (self.durations * forcing / self.scale).reshape(len(forcing), -1, 1))[..., 0]

    def solve(self, twist: complex, forcing: Array, resonant: Array | None = None) -> tuple[Array, complex]:
        """The y with y(T) = twist y(0). If `resonant` is a solution without forcing, then y is orthogonal to it
        and sigma * resonant is taken off the forcing to make that possible. Returns y and sigma."""
        from scipy.sparse import block_array, bsr_array, eye_array

        size, count = self._size, len(forcing)
        from_start = self._from_start.astype(complex)
        from_start[0] /= twist
        earlier = (np.arange(count) - 1) % count
        matrix = eye_array(count * size) - bsr_array((from_start[:, -size:], earlier, np.arange(count + 1)))
        inner, sigma = self._from_forcing(forcing).astype(complex), 0j
        if resonant is None:
            ends = linear.solve(matrix, inner[:, -size:].ravel())
        else:
            push, row = self._from_forcing(resonant), (resonant[:, -1] / self.scale).conj().ravel()
            whole = block_array(
                [[matrix, push[:, -size:].reshape(-1, 1)], [1e-6 * row[None] / abs(row).max(), None]]
            )
            ends = linear.solve(whole, np.append(inner[:, -size:], 0.0))
            ends, sigma = ends[:-1], ends[-1]
            inner -= sigma * push
        values = inner + (from_start @ ends.reshape(count, size, 1)[earlier])[..., 0]
        return values.reshape(forcing.shape) * self.scale, sigma

    def rate(self, function: Array) -> Array:
        return (self.jacobians @ function[..., None])[..., 0]


def cubic_coefficient(mesh: Mesh, z: Array, scale: Array, angle: float) -> tuple[float, float]:
    """Re(d) for the multiplier exp(i angle), and the size of the two parts that it is the sum of.

    It is negative if the doubled cycle or the torus is born stable in the critical directions. The mode has a
    mean square of 1 in the model's own coordinates.
    """
    if mesh.system.is_map:
        return of_maps.cubic_coefficient(mesh, z, angle)
    stages, multiplier = mesh.stages(z), cmath.exp(1j * angle)
    variational, values = _Variational(mesh, z, scale), mesh.system.values_at(z)
    mode = np.random.default_rng(0).normal(size=stages.shape) * scale
    weights = variational.durations * radau.WEIGHTS[:, None] / variational.durations.sum()
    stretch = np.where(mesh.logs, mesh.states(stages), 1.0)
    for _ in range(3):
        mode = variational.solve(multiplier * (1 + 1e-11), mode)[0]
        mode /= np.sqrt((weights * np.abs(mesh.system.full_change(mode * stretch)) ** 2).sum())
    is_flip = angle == np.pi
    basis = monomials(1 if is_flip else 2, 3)
    series = np.zeros((*stages.shape, len(basis.powers)), complex)
    if is_flip:
        series[..., 1] = mode = (mode / mode.flat[np.abs(mode).argmax()]).real * np.abs(mode).max()
    else:
        series[..., 1], series[..., 2] = mode, mode.conj()
    expansion = Expansion(mesh.coordinates.field, stages, values)
    terms = expansion(series, monomials(1 if is_flip else 2, 2))
    velocity = DERIVATIVE[1:] @ mesh.with_left_ends(z) / variational.durations
    mean = basis.index[(2,) if is_flip else (1, 1)]
    series[..., mean], alpha = variational.solve(1.0, terms[..., mean], velocity)
    if not is_flip:
        series[..., basis.index[2, 0]] = variational.solve(multiplier**2, terms[..., basis.index[2, 0]])[0]
    cubic = expansion(series, basis)[..., basis.index[(3,) if is_flip else (2, 1)]]
    parts = [
        variational.solve(multiplier, part, mode)[1] for part in (cubic, -alpha * variational.rate(mode))
    ]
    return float(sum(parts).real), float(sum(map(abs, parts)))
