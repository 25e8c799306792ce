"""Choosing a cycle's mesh and coordinates: how many intervals, where, and which states in logarithms."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.collocation.radau import POINTS, STAGES, WEIGHTS, weight
from bifurc.kernels import kernel
from bifurc.model.chart import Chart
from bifurc.model.system import System

FEWEST_INTERVALS = 6
# A state that falls below this share of its peak is held as a logarithm.
DEEP_DIP = 2e-3
# A frequency above this may be on the face x = 1, which a mesh keeps only to within rounding.
_NEARLY_ALL = 1 - 1e-12
# The largest |eigenvalue| * duration at which an interval still follows a growing or turning mode,
_GROWTH = 3.0
# and a decaying one. A longer interval damps a mode by at least _DAMPING powers of e, but not exactly.
_DECAY, _DAMPING = 4.5, 3.5
# A state stands still if it moves by less than this share of its size.
_STILL = 1e-6
# The last two Legendre coefficients of values at the stages, and the most that they may be for a forced rate. The
# error of a multiplier is about the square of that.
_HIGHEST_TERMS = np.linalg.inv(np.polynomial.legendre.legvander(2 * POINTS[1:] - 1, STAGES - 1))[-2:]
_ROUGHNESS = 1e-3


@dataclass(frozen=True)
class Demand:
    """What the linearised flow asks of a mesh. `density` is intervals per unit time, in each interval.
    `speeds` are the largest moduli of the Jacobian's eigenvalues there, largest first."""

    density: Array
    speeds: Array

    def stiff_modes(self, durations: Array) -> int:
        """How many modes decay too fast for the mesh to measure."""
        return int(np.count_nonzero((self.speeds * durations[:, None]).max(axis=0) > 1.5 * _DECAY))

    def carried(self, durations: Array, new_durations: Array) -> "Demand":
        source = np.cumsum(durations[:-1]).searchsorted(np.cumsum(new_durations) - new_durations / 2)
        return Demand(self.density[source], self.speeds[source])


def demand(mesh: Mesh, z: Array) -> Demand:
    if mesh.system.is_map:
        return Demand(np.zeros(mesh.count), np.zeros((mesh.count, mesh.size)))
    jacobians = mesh.jacobians(mesh.stages(z)[:, STAGES // 2 - 1], z)
    try:
        eigenvalues = np.linalg.eigvals(jacobians).astype(complex)
    except np.linalg.LinAlgError:
        eigenvalues = np.zeros(jacobians.shape[:2], complex)
    eigenvalues.sort(axis=1)
    density, speeds = np.zeros(mesh.count), np.abs(eigenvalues)
    _fill_density(eigenvalues, speeds, mesh.durations(z), density)
    if mesh.system.clock:
        density = np.maximum(density, _density_for_forcing(mesh, z, float(speeds.max())))
    return Demand(density, -np.sort(-speeds, axis=1))


def _density_for_forcing(mesh: Mesh, z: Array, speed: float) -> Array:
    """States that stand still show no error, though the forcing of their linearised rates must be resolved."""
    stages, durations = mesh.stages(z), mesh.durations(z)
    still = np.ptp(stages, axis=(0, 1)) <= _STILL * mesh.coordinates.traits[0, : mesh.size]
    if not still.any():
        return 0 * durations
    block = mesh.jacobians(stages, z)[..., still, :][..., still].reshape(mesh.count, STAGES, -1)
    block = block / (np.abs(block).max(axis=(0, 1)) + 1e-300)
    roughness = np.abs(_HIGHEST_TERMS @ block).max(axis=(1, 2)) * np.minimum(speed * durations, 1.0)
    return np.nan_to_num(roughness / _ROUGHNESS) ** (1 / STAGES) / durations


@kernel
def _fill_density(eigenvalues: Array, speeds: Array, durations: Array, density: Array) -> None:
    """Growing and turning modes are always resolved. A decaying mode is resolved only as far as it takes to
    damp it well below the largest growth: beyond that it cannot bear on stability."""
    count, size = eigenvalues.shape
    period = growth = 0.0
    for i in range(count):
        period += durations[i]
        growth += durations[i] * max(eigenvalues[i, size - 1].real, 0.0)
    for k in range(size):
        decay = 1e-300
        for i in range(count):
            decay += durations[i] * max(-eigenvalues[i, k].real, 0.0)
        share = min(1 / _DECAY, (growth + 15) / (_DAMPING * decay))
        for i in range(count):
            rate = eigenvalues[i, k].real
            is_lively = rate > -0.2 * speeds[i, k] and rate * period > -growth - 30
            density[i] = max(density[i], speeds[i, k] / _GROWTH if is_lively else -rate * share)


def wanted_intervals(errors: Array, durations: Array, density: Array, tolerance: float) -> Array:
    """How many new intervals each present one should become."""
    pieces = np.empty(len(errors))
    _fill_pieces((errors / tolerance) ** (1 / (STAGES + 1)), durations, density, pieces)
    return pieces


@kernel
def _fill_pieces(estimates: Array, durations: Array, density: Array, pieces: Array) -> None:
    count = len(pieces)
    for i in range(count):
        # The estimate is taken at an interval's left end, and can vanish there by accident.
        beside = 0.7 * max(estimates[(i or count) - 1], estimates[(i + 1) % count])
        pieces[i] = max(min(max(estimates[i], beside), 5.0), max(0.4, durations[i] * density[i]))
    for i in range(count):
        estimates[i] = pieces[i] / durations[i]
    for i in range(count):
        # A long interval that reached into a fast stretch would be spoilt by it, so lengths change gradually.
        beside = durations[i] * max(estimates[(i or count) - 1], estimates[(i + 1) % count]) / 3
        pieces[i] = max(pieces[i], min(beside, 2 * pieces[i]))


def equidistributed(durations: Array, pieces: Array, fewest: int = FEWEST_INTERVALS) -> Array:
    """New durations that share the `pieces` of the present ones equally."""
    total = pieces.cumsum()
    count = max(fewest, math.ceil(total[-1] - 0.1))
    marks = np.arange(count + 1) * (total[-1] / count)
    source = total[:-1].searchsorted(marks)
    times = durations.cumsum()[source] - (total[source] - marks) * (durations / pieces)[source]
    return times[1:] - times[:-1]


def resampled(mesh: Mesh, vectors: Array, durations: Array, new_durations: Array) -> Array:
    """z, in the first row of `vectors`, and changes of z in the others, on intervals of other durations."""
    if mesh.system.is_map:
        kept = np.r_[
            : len(new_durations) * STAGES * mesh.size,
            mesh.length - len(new_durations) - len(mesh.system.free) : mesh.length,
        ]
        return np.ascontiguousarray(vectors[:, kept])
    added = (len(new_durations) - mesh.count) * (STAGES * mesh.size + 1)
    out = np.zeros((len(vectors), mesh.length + added))
    if mesh.winds:
        vectors = vectors.copy()
        vectors[0, : mesh.first_duration] -= mesh.trend(durations, durations.sum())
        out[0, : len(new_durations) * STAGES * mesh.size] = mesh.trend(new_durations, durations.sum())
    _resample(vectors, durations, new_durations, mesh.size, out)
    return out


@kernel
def _resample(vectors: Array, durations: Array, new_durations: Array, size: int, out: Array) -> None:
    count, new_count = len(durations), len(new_durations)
    first, new_first = count * STAGES * size, new_count * STAGES * size
    # `start` is the new interval's start, counted from the start of the present one, `i`.
    i, start = 0, 0.0
    for new in range(new_count):
        for j in range(STAGES):
            while start + new_durations[new] * POINTS[j + 1] > durations[i] and i < count - 1:
                start, i = start - durations[i], i + 1
            fraction = (start + new_durations[new] * POINTS[j + 1]) / durations[i]
            left = ((i or count) * STAGES - 1) * size
            for k in range(STAGES + 1):
                share = weight(k, fraction)
                for row in range(len(vectors)):
                    for s in range(size):
                        base = vectors[row, left + s]
                        part = share * (vectors[row, (i * STAGES + k - 1) * size + s] - base) if k else base
                        out[row, (new * STAGES + j) * size + s] += part
            for row in range(1, len(vectors)):
                out[row, new_first + new] += WEIGHTS[j] * vectors[row, first + i]
        out[0, new_first + new] = math.log(new_durations[new])
        start += new_durations[new]
    for row in range(len(vectors)):
        for k in range(vectors.shape[1] - first - count):
            out[row, new_first + new_count + k] = vectors[row, first + count + k]


def between_faces(system: System, low: Array, high: Array) -> Array:
    """The populations that stay above 0; and if they are frequencies, below 1 by more than rounding."""
    field = system.field
    return (low > 0) & field.is_multiplicative & ((high < _NEARLY_ALL) | ~np.array(field.is_frequency))


def logarithms_for(system: System, logs: Array, states: Array, values: Array) -> Array:
    """Which states to hold as logarithms, given those that are already and the orbit's `states`, a row each.

    A positive population with x' = x g(...) always is. Another positive state is once it dips far below its
    peak, if the flow cannot take it through zero.
    """
    if system.is_map:
        return logs
    low, high = np.where(system.turns > 0, 0.0, states.min(axis=0)), states.max(axis=0)
    logs = logs | between_faces(system, low, high)
    low = np.where(system.field.is_frequency, 0.0, low)
    if not ((low > 0) & (low < DEEP_DIP * high) & ~logs).any():
        return logs
    for s in np.flatnonzero((low > 0) & (low < 0.05 * high) & ~logs):
        emptied = states.copy()
        emptied[:, s] = 0.0
        logs[s] = (system.field.evaluate(emptied, values)[:, s] >= 0).all()
    return logs


def in_new_logarithms(mesh: Mesh, vectors: Array, added: Array) -> Array:
    """z and changes of z, in the rows of `vectors`, with the `added` states turned into logarithms."""
    vectors, chart = vectors.copy(), Chart.of_field(mesh.system.field, added)
    stages = mesh.stages(vectors[0])
    stages[:] = chart.coordinates(stages)
    for change in vectors[1:]:
        mesh.stages(change)[:] /= chart.stretch(stages)
    return vectors
