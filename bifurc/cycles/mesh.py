"""A discretisation of cycles: the number of intervals, the coordinates and scales, and Newton's method."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles import radau
from bifurc.cycles.condensation import condense, measure, solve_chain
from bifurc.cycles.radau import STAGES
from bifurc.model.calculus import sparse_jacobian
from bifurc.model.field import VectorField
from bifurc.model.system import System

_MOST_ITERATIONS = 9


@dataclass(slots=True)
class Linearised:
    """The collocation equations at some z. `steps[0]` is Newton's correction, and `steps[1 + k]` the tangent
    that has a product of 1 with normal k. `transfer` and `flow` are in units of the mesh's scale."""

    steps: Array
    transfer: Array
    flow: Array
    divergence: float
    sign: float
    log_determinant: float


@dataclass(slots=True)
class Shape:
    """Each coordinate's extremes, and each interval's error relative to the orbit's extent."""

    low: Array
    high: Array
    errors: Array


class Mesh:
    """z holds the coordinates by (interval, stage, state), then the log durations, then the free parameters.

    A state's coordinate is its logarithm where `logs` is set. `typical` is each state's natural size.
    """

    def __init__(self, system: System, logs: Array, count: int, typical: Array) -> None:
        self.system, self.logs, self.count, self.typical = system, logs, count, typical
        # Whether the second half of the intervals repeats the first.
        self.in_two_laps = False
        self.has_logs = bool(logs.any())
        self.field = system.field.in_logarithms(logs.tolist())
        size, free = system.size, len(system.free)
        self.size, self.first_duration = size, count * STAGES * size
        self.length = self.first_duration + count + free
        self.unit = np.where(logs, 1.0, typical)
        # Near its peak a logarithm matters by its absolute change, however deep its trough is.
        self.headroom = np.where(logs, 3.0, np.inf)
        self._least_scale = np.append(
            0.1 * self.unit, [np.ptp(system.ranges[index]) / 10 for index in system.free]
        )
        self._address = self.field.linearisation(system.free).address
        self._place = system.field.once("band order", lambda: _band_order(system.field))
        link, columns, width = size + 1, size + free + 2, 3 * (size + 1) + 2 * free + 1
        self._field, self._block = (
            np.zeros((size, size + free + 1)),
            np.empty((STAGES * size, STAGES * size + columns)),
        )
        self._shapes = (count, STAGES, size, columns), (count, link, width), (count, link)
        self._work, self._last = (
            np.empty((2 * link + free, width)),
            np.empty((link + free, link + 2 * free + 1)),
        )

    def stages(self, z: Array) -> Array:
        return z[: self.first_duration].reshape(self.count, STAGES, self.size)

    def log_durations(self, z: Array) -> Array:
        return z[self.first_duration : self.first_duration + self.count]

    def durations(self, z: Array) -> Array:
        return np.exp(self.log_durations(z))

    def states(self, coordinates: Array) -> Array:
        return np.exp(coordinates, where=self.logs, out=coordinates.copy()) if self.has_logs else coordinates

    def linearise(self, z: Array, normals: Array, forcing: Array | None = None) -> Linearised:
        """`forcing`, if given, takes the place of the residual, as (interval, stage, state) displacements."""
        durations, flow = self.durations(z), np.empty((self.count, self.size))
        (response, pivots, links), scale = map(np.empty, self._shapes), self._least_scale.copy()
        peaks, stages = self.headroom.copy(), self.stages(z)
        divergence = condense(
            *(self._address, stages, durations, self.system.values_at(z), scale, peaks, self._place),
            *(self._field, self._block, response, flow),
        )
        if forcing is not None:
            response[..., -1] = forcing
        steps = np.empty((len(normals) + 1, self.length))
        smallness = min((self._least_scale / scale).tolist())
        sign, logarithm = solve_chain(
            response,
            flow,
            stages,
            peaks,
            durations,
            normals,
            scale,
            smallness,
            self._work,
            pivots,
            self._last,
            links,
            steps,
        )
        return Linearised(steps, response[:, -1, :, : self.size].copy(), flow, divergence, sign, logarithm)

    def newton(
        self, guess: Array, normals: Array, weights: Array, tolerance: float
    ) -> tuple[Array, Linearised, float, float] | None:
        """Correct until a correction, times `weights`, is below `tolerance`. Returns z, the last
        linearisation, the size of the last correction, and the ratio of the second to the first."""
        z, previous, contraction = guess, math.inf, 0.0
        resting = None if guess.all() else np.flatnonzero(~self.stages(guess).any(axis=(0, 1)))
        for iteration in range(_MOST_ITERATIONS):
            linearised = self.linearise(z, normals)
            if resting is not None:
                self._keep_at_zero(linearised.steps, resting)
            size = float(np.abs(linearised.steps[0] * weights).max())
            if iteration == 1 and previous > 0.02:
                contraction = size / previous
            stalled = previous / 3 < size < 100 * tolerance + 1e-8
            # Beside a Hopf or branch point, the second correction can be as large as the first.
            if not (size < min(previous, 3.0) or stalled or (iteration == 1 and size < 0.05)):
                return None
            z = z + linearised.steps[0]
            if size < tolerance or stalled:
                return z, linearised, size, contraction
            previous = size
        return None

    def _keep_at_zero(self, steps: Array, resting: Array) -> None:
        """Rounding must not move a cycle off an invariant plane."""
        for step in steps:
            for s in resting:
                if np.abs(self.stages(step)[..., s]).max() < 1e-10 * self.unit[s]:
                    self.stages(step)[..., s] = 0.0

    def shape(self, z: Array) -> Shape:
        summary, defects = np.empty((2, self.size)), np.empty((self.count, self.size))
        measure(self.stages(z), self.durations(z), summary, defects)
        low, high = summary
        extent = high - low
        # A state that hardly oscillates is judged by the others; a logarithm's error is a relative one.
        floor = 0.01 * min((extent / self.unit).max(), 1.0) * self.unit + 1e-7 * np.abs(high)
        allowed = np.maximum(np.where(self.logs, np.minimum(extent, 2.0), extent), floor)
        return Shape(low, high, (defects * (radau.ERROR_PER_DEFECT / allowed)).max(axis=1))

    def resampled(self, vectors: Array, durations: Array, new_durations: Array) -> Array:
        """z, in the first row of `vectors`, and changes of z in the others, for other durations."""
        count, rows = len(new_durations), len(vectors)
        stages = vectors[:, : self.first_duration].reshape(rows, self.count, STAGES, self.size)
        packed = stages.transpose(1, 2, 0, 3).reshape(self.count, STAGES, -1)
        times = radau.stage_times(new_durations)
        moved = radau.interpolate(packed, durations, times).reshape(-1, rows, self.size).swapaxes(0, 1)
        stretch = vectors[:, self.first_duration : self.first_duration + self.count]
        source = np.minimum(np.searchsorted(np.cumsum(durations), times), self.count - 1)
        stretch = stretch[:, source].reshape(rows, count, STAGES) @ radau.WEIGHTS
        stretch[0] = np.log(new_durations)
        return np.hstack([moved.reshape(rows, -1), stretch, vectors[:, self.first_duration + self.count :]])


def _band_order(field: VectorField) -> Array:
    """Each state's place in an order that keeps coupled states close (reverse Cuthill-McKee)."""
    if field.size < 8:
        return np.arange(field.size)
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = np.zeros((field.size, field.size), bool)
    for row, partials in enumerate(sparse_jacobian(field.rates, field.states)):
        pattern[row, list(partials)] = True
    return np.argsort(reverse_cuthill_mckee(csr_array(pattern | pattern.T), symmetric_mode=True))
