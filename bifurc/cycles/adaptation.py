"""Choosing a cycle's mesh and coordinates: how many intervals, where, and which states in logarithms."""

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.mesh import Mesh, Shape
from bifurc.cycles.radau import STAGES
from bifurc.model.system import System

FEWEST_INTERVALS = 6
# The largest |eigenvalue| * duration at which an interval still follows a growing or turning mode,
_GROWTH = 3.0
# and a decaying one. A longer interval damps a mode by at least _DAMPING powers of e, but not exactly.
_DECAY, _DAMPING = 4.5, 3.5


@dataclass(frozen=True)
class Demand:
    """What the linearised flow asks of a mesh: intervals per unit time in each interval. `speeds` are the
    moduli of the Jacobian's eigenvalues there."""

    density: Array
    speeds: Array

    def stiff_modes(self, durations: Array) -> int:
        """How many modes decay too fast for the mesh to measure."""
        return int((self.speeds * durations[:, None] > 1.5 * _DECAY).sum(axis=1).max())


def demand(mesh: Mesh, z: Array) -> Demand:
    """Growing and turning modes are always resolved. A decaying mode is resolved only as far as it takes
    to damp it well below the largest growth: beyond that it cannot bear on stability."""
    durations, values, size = mesh.durations(z), mesh.system.values_at(z), mesh.size
    flat = mesh.field.linearisation(mesh.system.free)(mesh.stages(z)[:, STAGES // 2 - 1], values)
    eigenvalues = _eigenvalues(np.nan_to_num(flat.reshape(mesh.count, size, -1)[..., :size]))
    real, speeds = eigenvalues.real, np.abs(eigenvalues)
    decay = np.sort(np.maximum(-real, 0.0), axis=1)
    growth = durations @ np.maximum(real.max(axis=1), 0.0)
    share = np.minimum(1 / _DECAY, (growth + 15) / (_DAMPING * (durations @ decay) + 1e-300))
    is_lively = real > -np.maximum(0.2 * speeds * (real * durations.sum() > -growth - 30), 0.0)
    return Demand(np.maximum(decay * share, is_lively * speeds / _GROWTH).max(axis=1), speeds)


def _eigenvalues(matrices: Array) -> Array:
    if matrices.shape[1] != 2:
        return np.linalg.eigvals(matrices)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    root = np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
    return (a + d)[:, None] / 2 + root[:, None] * [1, -1]


def wanted_intervals(shape: Shape, durations: Array, density: Array, tolerance: float) -> Array:
    """How many new intervals each present one should become."""
    pieces = (shape.errors / tolerance) ** (1 / (STAGES + 1))
    # The estimate is taken at an interval's left end, and can vanish there by accident.
    around = np.concatenate([pieces[-1:], pieces, pieces[:1]])
    pieces = np.maximum(pieces, 0.7 * np.maximum(around[:-2], around[2:]))
    pieces = np.maximum(np.clip(pieces, 0.4, 5.0), durations * density)
    # A long interval that reached into a fast stretch would be spoilt by it, so lengths change gradually.
    rates = pieces / durations
    around = np.concatenate([rates[-1:], rates, rates[:1]])
    return np.maximum(pieces, np.minimum(durations * np.maximum(around[:-2], around[2:]) / 3, 2 * pieces))


def equidistributed(durations: Array, pieces: Array, fewest: int = FEWEST_INTERVALS) -> Array:
    total = np.concatenate([[0.0], np.cumsum(pieces)])
    count = max(fewest, int(total[-1] + 0.9))
    times = np.interp(np.arange(count + 1) * (total[-1] / count), total, np.append(0.0, np.cumsum(durations)))
    return times[1:] - times[:-1]


def logarithms_for(system: System, logs: Array, states: Array, values: Array) -> Array:
    """Which states to hold as logarithms, given those that are already and the orbit's `states`, a row each.

    A positive population with x' = x g(...) always is. Another positive state is once it dips far below its
    peak, if the flow cannot take it through zero.
    """
    low, high = states.min(axis=0), states.max(axis=0)
    logs = logs | ((low > 0) & system.field.is_multiplicative)
    if not ((low > 0) & (low < 2e-3 * high) & ~logs).any():
        return logs
    for s in np.flatnonzero((low > 0) & (low < 0.05 * high) & ~logs):
        emptied = states.copy()
        emptied[:, s] = 0.0
        logs[s] = (system.field.evaluate(emptied, values)[:, s] >= 0).all()
    return logs


def in_new_logarithms(mesh: Mesh, vectors: Array, added: Array) -> Array:
    """z and changes of z, in the rows of `vectors`, with the `added` states turned into logarithms."""
    vectors = vectors.copy()
    states = mesh.stages(vectors[0])[..., added]
    mesh.stages(vectors[0])[..., added] = np.log(states)
    for change in vectors[1:]:
        mesh.stages(change)[..., added] /= states
    return vectors
