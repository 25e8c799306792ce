"""The collocation scheme on one interval: polynomials through the Radau IIA points.

Unlike Gauss collocation it damps stiff modes, whose multipliers would otherwise come out near 1 or -1.
The error is of order STAGES + 1 inside an interval, and of order 2 STAGES - 1 at its end.
"""

import numpy as np
from numpy.polynomial import Legendre

from bifurc.arrays import Array
from bifurc.kernels import kernel, subroutine

STAGES = 6

_NODE_POLYNOMIAL = Legendre.basis(STAGES, [0, 1]) - Legendre.basis(STAGES - 1, [0, 1])
# The interval's left end, then the collocation points. The last of these is the right end.
POINTS = np.concatenate([[0.0], np.sort(_NODE_POLYNOMIAL.roots().real)[:-1], [1.0]])

_GAPS = POINTS[:, None] - POINTS + np.eye(STAGES + 1)
_BARYCENTRIC = 1 / _GAPS.prod(axis=1)
# DERIVATIVE[j] @ values is the slope at POINTS[j].
DERIVATIVE = _BARYCENTRIC / _BARYCENTRIC[:, None] / _GAPS
DERIVATIVE -= np.diag(DERIVATIVE.sum(axis=1))
# WEIGHTS @ values at the collocation points is the integral over the interval.
WEIGHTS = np.linalg.inv(DERIVATIVE[1:, 1:])[-1]
# An interval's error is about this times the defect of the equation at its left end.
ERROR_PER_DEFECT = float(np.abs(_NODE_POLYNOMIAL.integ(lbnd=0)(POINTS)).max() / abs(_NODE_POLYNOMIAL(0)))

# Powers of (2t - 1), which are far better conditioned than powers of t.
COEFFICIENTS = np.linalg.inv(np.vander(2 * POINTS - 1, increasing=True))


def basis(fractions: Array) -> Array:
    """The Lagrange polynomials, a column each, at these fractions of the interval."""
    return np.vander(2 * fractions - 1, STAGES + 1, increasing=True) @ COEFFICIENTS


def with_left_ends(stages: Array) -> Array:
    """From (interval, stage, ...) values to values at all POINTS: an interval starts where the last ended."""
    whole = np.empty((len(stages), STAGES + 1, *stages.shape[2:]), stages.dtype)
    whole[:, 1:], whole[1:, 0], whole[0, 0] = stages, stages[:-1, -1], stages[-1, -1]
    return whole


def interpolate(stages: Array, durations: Array, times: Array) -> Array:
    """The piecewise polynomial at times between 0 and the period."""
    found = np.zeros((len(times), stages.shape[2]))
    _fill_values(np.ascontiguousarray(stages), durations.cumsum(), np.ascontiguousarray(times), found)
    return found


@subroutine
def weight(point: int, fraction: float) -> float:
    """The Lagrange polynomial of one of the POINTS."""
    total = 0.0
    for power in range(STAGES, -1, -1):
        total = total * (2 * fraction - 1) + COEFFICIENTS[power, point]
    return total


@kernel
def _fill_values(stages: Array, ends: Array, times: Array, found: Array) -> None:
    count, _, size = stages.shape
    i = 0
    for row in range(len(times)):
        while i < count - 1 and ends[i] < times[row]:
            i += 1
        while i > 0 and ends[i - 1] >= times[row]:
            i -= 1
        fraction = 1 - (ends[i] - times[row]) / (ends[i] - (ends[i - 1] if i else 0.0))
        for point in range(STAGES + 1):
            share, source = weight(point, fraction), i if point else (i or count) - 1
            for s in range(size):
                found[row, s] += share * stages[source, (point or STAGES) - 1, s]


def stage_times(durations: Array) -> Array:
    return (np.cumsum(durations)[:, None] - durations[:, None] * (1 - POINTS[1:])).ravel()
