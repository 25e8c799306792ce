"""One step in time, by either of two embedded methods that share their loop over the stages.

The explicit one is Dormand and Prince's 5(4) pair. The one for stiff stretches is Hairer and Wanner's RODAS, a
Rosenbrock method of order 4(3) that damps stiff modes fully and needs no Newton iteration.
"""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.kernels import call_compiled, subroutine

EXPLICIT, STIFF = range(2)
STAGES = 7
# Rows of the scratch array, after the stages: the rate at the new state, and the argument of the stage before.
NEW_RATE, LAST_ARGUMENT = STAGES, STAGES + 1
SCRATCH_ROWS = STAGES + 2
_GAMMA = 0.25


def _triangle(*rows: list[float]) -> Array:
    return np.array([[*row, *[0.0] * (STAGES - len(row))] for row in ([], *rows)])


_RODAS_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
# The argument of each stage in terms of the earlier ones. The last argument is the new state.
_ARGUMENTS = np.array([
    _triangle(
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ),
    _triangle(
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        _RODAS_FIFTH,
        [*_RODAS_FIFTH, 1.0],
        [*_RODAS_FIFTH, 1.0, 1.0],
    ),
])  # fmt: skip
_COUPLING = _triangle(
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    [],
)
_ERRORS = np.array([
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    [0, 0, 0, 0, 0, 1, 0],
])  # fmt: skip


@subroutine
def invert(
    address: int, values: Array, state: Array, duration: float, linear: Array, inverse: Array
) -> float:
    """Leave the inverse of the stiff method's matrix in the right half of `inverse`.

    Returns the fastest rate of a feedback through one or two states, times the duration.
    """
    size, fastest = len(state), 0.0
    call_compiled(address, state, values, linear)
    for i in range(size):
        for j in range(size):
            fastest = max(fastest, abs(linear[i, j] * linear[j, i]))
            inverse[i, j], inverse[i, size + j] = -linear[i, j], 0.0
        inverse[i, i], inverse[i, size + i] = 1.0 / (_GAMMA * duration) - linear[i, i], 1.0
    eliminate(inverse, size)
    return math.sqrt(fastest) * duration


@subroutine
def step(
    address: int,
    values: Array,
    method: int,
    duration: float,
    state: Array,
    rate: Array,
    inverse: Array,
    scratch: Array,
    new: Array,
    error: Array,
) -> None:
    """Fill `new`, its `error`, and the scratch rows. `rate` is that at `state`."""
    size, slope = len(state), scratch[NEW_RATE]
    for stage in range(STAGES):
        for i in range(size):
            total = state[i]
            for earlier in range(stage):
                total += _ARGUMENTS[method, stage, earlier] * scratch[earlier, i]
            scratch[LAST_ARGUMENT, i], new[i], slope[i] = new[i], total, rate[i]
        if stage:
            call_compiled(address, new, values, slope)
        if method == EXPLICIT or stage == STAGES - 1:
            for i in range(size):
                scratch[stage, i] = duration * slope[i]
            continue
        for i in range(size):
            total = 0.0
            for earlier in range(stage):
                total += _COUPLING[stage, earlier] * scratch[earlier, i]
            slope[i] += total / duration
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, size + j] * slope[j]
            scratch[stage, i] = total
    for i in range(size):
        total = 0.0
        for stage in range(STAGES):
            total += _ERRORS[method, stage] * scratch[stage, i]
        error[i] = total
