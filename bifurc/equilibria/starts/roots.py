"""Newton's method from many starts at once, in a kernel. Each start gets few iterations, and most may fail."""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.equilibria.equations import ABSENT, keep_to_faces
from bifurc.equilibria.starts.start import newton
from bifurc.kernels import call_compiled, kernel
from bifurc.model.system import System

_ITERATIONS = 40
_CONVERGED = 1e-10
# A step goes at most this share of the way to a limit of the domain.
_TO_LIMIT = 0.95


def roots(system: System, starts: Array, values: Array, scale: Array, absent: Array) -> Array:
    """For each row of `starts` and of `values`, the equilibrium that it leads to, or NaN.

    All lie on the face of the `absent` states, and have every other population.
    """
    found = np.where(absent, 0.0, starts)
    if system.is_sparse:
        states = (newton(system, *pair, _ITERATIONS) for pair in zip(found, values))
        return np.array([np.nan * scale if state is None else state for state in states])
    size, kept = system.size, system.kept
    roles = np.where(absent, ABSENT, system.faces.groups(absent))
    # A population keeps its relative accuracy, however small. Another state may be zero at a root.
    least = np.where((roles >= 0) & system.populations[kept], 1e-100, 1e-3) * scale
    limits = np.array([system.low[kept], system.high[kept], scale, least])
    work = np.zeros((size, size + 1)), np.empty((size, size + 1)), np.empty(size)
    _solve_rows(system.field.linearisation().address, found, values, roles, limits, *work)
    return found


@kernel
def _solve_rows(
    address: int,
    states: Array,
    values: Array,
    roles: Array,
    limits: Array,
    matrix: Array,
    work: Array,
    unit: Array,
) -> None:
    count, size = states.shape
    for row in range(count):
        state, change = states[row], math.inf
        for _ in range(_ITERATIONS):
            call_compiled(address, state, values[row], matrix)
            for j in range(size):
                unit[j] = abs(state[j]) + limits[3, j]
            for i in range(size):
                for j in range(size):
                    work[i, j] = matrix[i, j] * unit[j]
                keep_to_faces(work, i, state, unit, roles, matrix[i, size])
                work[i, size], largest = matrix[i, size], 1e-300
                for j in range(size):
                    largest = max(largest, abs(work[i, j]))
                for j in range(size + 1):
                    work[i, j] /= largest
            eliminate(work, size)
            change, damping = 0.0, 1.0
            for j in range(size):
                move = work[j, size] = 0.0 if roles[j] <= ABSENT else -work[j, size] * unit[j]
                change += abs(move) / unit[j]
                damping = min(damping, 3.0 * (abs(state[j]) + limits[2, j]) / (abs(move) + 1e-300))
            if not change < math.inf:
                break
            for j in range(size):
                move = max(damping * work[j, size], _TO_LIMIT * (limits[0, j] - state[j]))
                state[j] += min(move, _TO_LIMIT * (limits[1, j] - state[j]))
            if change < _CONVERGED:
                break
        for j in range(0 if change < _CONVERGED else size):
            state[j] = math.nan
