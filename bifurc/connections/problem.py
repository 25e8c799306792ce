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
from bifurc.continuation import linear
from bifurc.continuation.recurrence import Recurrence
from bifurc.cycles.collocation.blocks import answers, start_forcings
from bifurc.cycles.collocation.radau import DERIVATIVE, ERROR_PER_DEFECT, STAGES

_MOST_ITERATIONS = 10
# A rough guess gets more, none of which is longer than this share of the scales.
_MOST_DAMPED, _DAMPED = 50, 0.3
# The step of a difference quotient of the Jacobian, in units of the scales.
_BESIDE = 1e-5


@dataclass(eq=False)
class Connection:
    """A solution. `adjoints[k]` says how a push at its first point, and one at its last, changes free parameter k; all
    in units of the scales."""

    layout: Layout
    z: Array
    tangent: Array
    spectra: tuple[Spectrum, Spectrum]
    adjoints: Array
    contraction: float = 0.0
    # The leading eigenvectors, by side, as the monitors have oriented them.
    directions: dict[int, Array] = field(default_factory=dict)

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

    @cached_property
    def eigenvalues(self) -> Array:
        """Of the origin, with those of the absent states; the rightmost first."""
        layout = self.layout
        origin = layout.states(layout.equilibria(self.z))[0]
        values = np.linalg.eigvals(layout.system.jacobian(origin, layout.system.values_at(self.z))) + 0j
        return values[np.argsort(-values.real, kind="stable")]

    @property
    def offsets(self) -> Array:
        """From the origin to the first point, and from the target to the last, in units of the scales."""
        layout = self.layout
        return (layout.points(self.z)[[0, -1]] - layout.equilibria(self.z)) / layout.scale[: layout.size]

    def sensitivity(self) -> float:
        """With one parameter: the most that a push anywhere changes it, in units of the scales."""
        return _Linearisation(self.layout, self.z, _integrals(self.layout, None)).sensitivity()


def solve(
    layout: Layout, guess: Array, normal: Array | None, tolerance: float, is_rough: bool = False
) -> Connection | None:
    """With two parameters the solution lies square to `normal`. Its last correction is below the tolerance."""
    z, previous, contraction, integrals = guess.copy(), math.inf, 0.0, _integrals(layout, normal)
    for iteration in range(_MOST_DAMPED if is_rough else _MOST_ITERATIONS):
        clock.check("on a connecting orbit")
        try:
            linearised = _Linearisation(layout, z, integrals)
        except np.linalg.LinAlgError:
            return None
        correction, tangent = linearised.changes()
        change = float(np.abs(correction).max())
        correction /= layout.weights
        if not change < (math.inf if is_rough else min(1.5 * previous, 2.0)) and not change < 100 * tolerance:
            return None
        if is_rough and change > _DAMPED:
            z += correction * (_DAMPED / change)
            integrals = _integrals(layout.settle(z, layout.scale[layout.size :]), normal)
        else:
            z += correction
        contraction = change / previous if iteration == 1 and previous > 0.02 else contraction
        if change < tolerance or previous / 3 < change < 100 * tolerance:
            tangent /= layout.weights
            return Connection(layout, z, tangent, linearised.spectra, linearised.adjoints(), contraction)
        previous = change
    return None


def _integrals(layout: Layout, normal: Array | None) -> Array:
    """The conditions that involve the whole orbit, as rows over the scaled `unknowns`: the phase, and any normal."""
    rows = np.zeros((layout.free, len(layout.unknowns)))
    rows[0, : layout.phase.size] = layout.phase.ravel()
    if normal is not None:
        rows[1] = (normal / layout.weights)[layout.unknowns]
    return rows


class _Linearisation:
    """The equations near z, in units of the scales, reduced to a few for the two ends, the equilibria and the
    parameters. Each integral is summed along the way, as one more state."""

    def __init__(self, layout: Layout, z: Array, integrals: Array) -> None:
        size, count, free = layout.size, layout.count, layout.free
        self._layout, self._link = layout, size + free
        at_rest = layout.linearised(layout.equilibria(z), z)
        origin = Spectrum(at_rest[0, :, :size])
        self.spectra = origin, Spectrum(at_rest[1, :, :size]) if layout.rests == 2 else origin
        self._response = response = _condensed(layout, z)
        transfer, gains = (
            np.zeros((count, size + free, size + free)),
            np.zeros((count, size + free, free + 1)),
        )
        transfer[:, :size, :size] = response[:, :size, -size:]
        transfer[:, :size, size:] = integrals[:, : count * size].T.reshape(count, size, free)
        transfer[:, size:, size:] = np.eye(free)
        gains[:, :size] = response[:, size:, -size:].swapaxes(1, 2)
        self._recurrence = Recurrence(transfer)
        self._reduced = self._recurrence.reduced(gains)
        self._matrix, self._sides = self._equations(z, at_rest, integrals[:, count * size :])

    def _equations(self, z: Array, at_rest: Array, closing: Array) -> tuple[Array, Array]:
        """The projections' own change is left out of the matrix: it multiplies a tail, which is small."""
        layout, link, (origin, target) = self._layout, self._link, self.spectra
        size, free, ends, points = layout.size, layout.free, layout.ends, layout.points(z)
        first, last, rests = 0, link, (2 * link, 2 * link + (layout.rests - 1) * size)
        parameters, row = rests[1] + size, 0
        matrix, sides = np.zeros((parameters + free, parameters + free)), np.zeros((parameters + free, 2))

        def require(residual: Array | float, *parts: tuple[int, Array]) -> None:
            nonlocal row
            rows = slice(row, row := row + len(parts[0][1]))
            for column, block in parts:
                matrix[rows, column : column + block.shape[1]] = block
            sides[rows, 0] -= residual

        driven, recurrence, units = -self._reduced[-1], self._recurrence, np.eye(free)
        require(
            driven[:, -1],
            (first, recurrence.on_first),
            (last, recurrence.on_last),
            (parameters, driven[:, :-1]),
        )
        require(0.0, (first + size, units))
        for rest, local in zip(rests, at_rest[: layout.rests]):
            require(local[:, -1], (rest, local[:, :size]), (parameters, local[:, size:-1]))
        offsets = (points[:: len(points) - 1] - layout.equilibria(z)) / layout.scale[:size]
        rows = origin.leftmost_rows(size - ends.leaving)
        require(rows @ offsets[0], (first, rows), (rests[0], -rows))
        rows = target.rightmost_rows(size - ends.arriving)
        require(rows @ offsets[1], (last, rows), (rests[1], -rows))
        if ends.is_central:
            slope = eigenvalue_slope(layout, z, origin, ends.leaving - 1)[None]
            require(
                origin.values[ends.leaving - 1].real,
                (rests[0], slope[:, :size]),
                (parameters, slope[:, size:]),
            )
        require(0.0, (last, closing[:, :size]), (last + size, units), (rests[0], closing[:, size:]))
        sides[-free, 0] = -np.vdot(layout.phase, (points[::STAGES] - layout.reference) / layout.scale[:size])
        sides[-1, 1] = free - 1
        return matrix, sides

    def changes(self) -> Array:
        """Newton's correction and the tangent, in two rows."""
        layout, link = self._layout, self._link
        solved = linear.solve(self._matrix, self._sides)
        drives = np.concatenate([solved[-layout.free :], [[1.0, 0.0]]])
        reduced = (self._reduced.reshape(-1, len(drives)) @ drives).reshape(-1, link, 2)
        starts = self._recurrence.points(reduced, solved[:link], solved[link : 2 * link])[:-1]
        causes = np.empty((layout.count, 2, link + 1))
        causes[..., : layout.size], causes[..., layout.size :] = (
            starts[:, : layout.size].swapaxes(1, 2),
            drives.T,
        )
        stages = (causes @ self._response).swapaxes(0, 1).reshape(2, -1)
        return np.concatenate([solved[: layout.size].T, stages, solved[2 * link :].T], axis=1)

    def _multipliers(self) -> Array:
        """For each parameter, its derivatives by the right-hand side of what is left of the recurrence."""
        return linear.solve(self._matrix.T, np.eye(len(self._matrix))[:, -self._layout.free :])[
            : self._link
        ].T

    def adjoints(self) -> Array:
        ends = np.array([-self._recurrence.on_first, self._recurrence.on_last])[..., : self._layout.size]
        return (self._multipliers() @ ends).swapaxes(0, 1)

    def sensitivity(self) -> float:
        return float(
            np.abs(self._recurrence.influences(self._multipliers()[0])[:, : self._layout.size]).max()
        )


def _condensed(layout: Layout, z: Array) -> Array:
    """How each interval's stages respond to its left end, to the parameters and to its residual, a row for each."""
    size, count = layout.size, layout.count
    whole = layout.points(z)[layout.intervals]
    local = layout.linearised(whole[:, 1:], z)
    local *= layout.durations[:, None, None, None]
    local[..., -1] -= DERIVATIVE[1:] @ (whole - whole[:, :1]) / layout.scale[:size]
    forcings = local.reshape(count, STAGES * size, -1).swapaxes(1, 2).copy()
    forcings[:, :size] = start_forcings(size)
    return answers(local[..., :size], forcings)


def eigenvalue_slope(layout: Layout, z: Array, spectrum: Spectrum, index: int, end: int = 0) -> Array:
    """The derivatives of an equilibrium's real eigenvalue by the scaled states and parameters."""
    left, right = spectrum.vectors(index)
    moves = np.outer([_BESIDE, -_BESIDE], right * layout.scale[: layout.size])
    ahead, behind = layout.linearised(layout.equilibria(z)[end] + moves, z)[..., :-1]
    return left @ (ahead - behind) / (2 * _BESIDE)
