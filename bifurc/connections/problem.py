"""Newton's method on a connecting orbit, with projection conditions at both ends (Beyn 1990).

The orbit starts in the origin's unstable subspace and ends in the target's stable one, so that cutting off its tails
errs by less than the square of their distance from the equilibria. An integral condition fixes the phase. A loop that
enters and leaves a saddle-node centrally has one projection less, and the fold's equation in its place.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.connections.layout import Layout
from bifurc.connections.spectrum import Spectrum
from bifurc.continuation.linear import Blocks, Factors
from bifurc.cycles.collocation.blocks import answers, start_forcings
from bifurc.cycles.collocation.radau import DERIVATIVE, ERROR_PER_DEFECT, STAGES

_MOST_ITERATIONS = 10
# A rough guess gets more, none of which is longer than this share of the scales.
_MOST_DAMPED, _DAMPED = 50, 0.3
# The step of a difference quotient of the Jacobian, in units of the scales.
_BESIDE = 1e-5


@dataclass(eq=False)
class Connection:
    """A solution, and the last linearisation of its equations. `transfer` maps a change over each interval."""

    layout: Layout
    z: Array
    tangent: Array
    spectra: tuple[Spectrum, Spectrum]
    factors: Factors
    transfer: Array
    contraction: float = 0.0
    # The leading eigenvectors, by side, as the monitors have oriented them.
    directions: dict[int, Array] = field(default_factory=dict)

    def without_matrices(self) -> "Connection":
        """Enough to describe it."""
        return Connection(self.layout, self.z, self.z, self.spectra, Factors(np.eye(1)), self.z)

    @cached_property
    def velocities(self) -> Array:
        """At each point, in units of the scales."""
        return self.layout.linearised(self.layout.points(self.z), self.z)[..., -1]

    @cached_property
    def errors(self) -> Array:
        """Of each interval, from the defect at its left end."""
        layout = self.layout
        slopes = DERIVATIVE[0] @ layout.points(self.z)[layout.intervals] / layout.scale[: layout.size]
        defects = slopes - layout.durations[:, None] * self.velocities[:-1:STAGES]
        return ERROR_PER_DEFECT * np.abs(defects).max(axis=1)

    @property
    def offsets(self) -> Array:
        """From the origin to the first point, and from the target to the last, in units of the scales."""
        layout = self.layout
        return (layout.points(self.z)[[0, -1]] - layout.equilibria(self.z)) / layout.scale[: layout.size]

    def adjoint(self, weights: Array) -> Array:
        """At each mesh point, how a push there changes this combination of the scaled parameters."""
        layout, right = self.layout, np.zeros(len(self.layout.unknowns))
        right[-layout.free :] = weights
        later = self.factors.solve(right, transposed=True)[: layout.count * layout.size].reshape(
            -1, layout.size
        )
        return np.vstack([later[0] @ self.transfer[0], later])


def solve(
    layout: Layout, guess: Array, normal: Array | None, tolerance: float, is_rough: bool = False
) -> Connection | None:
    """With two parameters the solution lies square to `normal`. Its last correction is below the tolerance."""
    z, previous, contraction = guess.copy(), math.inf, 0.0
    for iteration in range(_MOST_DAMPED if is_rough else _MOST_ITERATIONS):
        clock.check("on a connecting orbit")
        if (found := _step(layout, z, normal)) is None:
            return None
        connection, correction = found
        change = float(np.abs(correction * layout.weights).max())
        if not change < (math.inf if is_rough else min(1.5 * previous, 2.0)) and not change < 100 * tolerance:
            return None
        if is_rough and change > _DAMPED:
            z += correction * (_DAMPED / change)
            layout.settle(z, layout.scale[layout.size :])
        else:
            z += correction
        contraction = change / previous if iteration == 1 and previous > 0.02 else contraction
        if change < tolerance or previous / 3 < change < 100 * tolerance:
            connection.contraction = contraction
            return connection
        previous = change
    return None


def _step(layout: Layout, z: Array, normal: Array | None) -> tuple[Connection, Array] | None:
    """The linearisation at z, and Newton's correction."""
    size, count, free = layout.size, layout.count, layout.free
    at_rest = layout.linearised(layout.equilibria(z), z)
    try:
        if not np.isfinite(response := _condensed(layout, z)).all():
            return None
        origin = Spectrum(at_rest[0, :, :size])
        spectra = origin, Spectrum(at_rest[1, :, :size]) if layout.rests == 2 else origin
        matrix, residual = _equations(layout, z, response[:, -size:], at_rest, spectra)
    except np.linalg.LinAlgError:
        return None
    if normal is not None:
        matrix.add(len(residual), 0, (normal / layout.weights)[None, layout.unknowns])
    right = np.zeros((2, len(layout.unknowns)))
    right[0, : len(residual)], right[1, len(residual) :] = residual, 1.0
    factors = matrix.factored()
    # For several sides at once OpenBLAS wakes its threads, which takes far longer than the solve.
    solved = np.array([factors.solve(side) for side in right])
    changes = np.empty((2, len(z)))
    starts = solved[:, : count * size].reshape(2, count, size)
    rest = np.column_stack([solved[:, -free:], [1.0, 0.0]])
    inner = np.einsum("ijk,sik->sij", response[..., :size], starts) + np.einsum(
        "ijk,sk->sij", response[..., size:], rest
    )
    changes[:, size : size + inner[0].size] = inner.reshape(2, -1)
    changes[:, layout.unknowns] = solved
    changes /= layout.weights
    return Connection(layout, z, changes[1], spectra, factors, response[:, -size:, :size]), changes[0]


def _condensed(layout: Layout, z: Array) -> Array:
    """How each interval's stages respond to its left end, to the parameters, and to its residual."""
    size, count = layout.size, layout.count
    whole = layout.points(z)[layout.intervals]
    local = layout.linearised(whole[:, 1:], z) * layout.durations[:, None, None, None]
    local[..., -1] -= DERIVATIVE[1:] @ (whole - whole[:, :1]) / layout.scale[:size]
    forcings = local.reshape(count, STAGES * size, -1).swapaxes(1, 2).copy()
    forcings[:, :size] = start_forcings(size)
    return answers(local[..., :size], forcings).swapaxes(1, 2)


def _equations(
    layout: Layout, z: Array, across: Array, at_rest: Array, spectra: tuple[Spectrum, Spectrum]
) -> tuple[Blocks, Array]:
    """The projections' own change is left out of the matrix: it multiplies a tail, which is small."""
    size, count, ends, scale = layout.size, layout.count, layout.ends, layout.scale[: layout.size]
    matrix, firsts = Blocks(len(layout.unknowns)), size * np.arange(count)
    first_rest, first_free = (count + 1) * size, len(layout.unknowns) - layout.free
    matrix.add(firsts, firsts, -across[..., :size])
    matrix.add(firsts, firsts + size, np.eye(size))
    matrix.add(firsts, first_free, -across[..., size:-1])
    residuals = [across[..., -1].ravel()]

    def require(residual: Array, *parts: tuple[int, Array]) -> None:
        for column, block in parts:
            matrix.add(sum(map(len, residuals)), column, block)
        residuals.append(-residual)

    for k, local in enumerate(at_rest[: layout.rests]):
        require(local[:, -1], (first_rest + k * size, local[:, :size]), (first_free, local[:, size:-1]))
    offsets = (layout.points(z)[[0, -1]] - layout.equilibria(z)) / scale
    rows = spectra[0].leftmost_rows(size - ends.leaving)
    require(rows @ offsets[0], (0, rows), (first_rest, -rows))
    rows = spectra[1].rightmost_rows(size - ends.arriving)
    require(rows @ offsets[1], (count * size, rows), (first_rest + (layout.rests - 1) * size, -rows))
    shift = np.vdot(layout.phase, (layout.points(z)[::STAGES] - layout.reference) / scale)
    require(np.array([shift]), (0, layout.phase.reshape(1, -1)))
    if ends.is_central:
        slope = eigenvalue_slope(layout, z, spectra[0], ends.leaving - 1)[None]
        require(
            spectra[0].values[[ends.leaving - 1]].real,
            (first_rest, slope[:, :size]),
            (first_free, slope[:, size:]),
        )
    return matrix, np.concatenate(residuals)


def eigenvalue_slope(layout: Layout, z: Array, spectrum: Spectrum, index: int, end: int = 0) -> Array:
    """The derivatives of an equilibrium's real eigenvalue by the scaled states and parameters."""
    left, right = spectrum.vectors(index)
    moves = np.outer([_BESIDE, -_BESIDE], right * layout.scale[: layout.size])
    ahead, behind = layout.linearised(layout.equilibria(z)[end] + moves, z)[..., :-1]
    return left @ (ahead - behind) / (2 * _BESIDE)
