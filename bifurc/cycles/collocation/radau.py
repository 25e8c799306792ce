"""The collocation scheme on one interval: polynomials through the Radau IIA points.

Unlike Gauss collocation it damps stiff modes, whose multipliers would otherwise come out near 1 or -1.
The error is of order STAGES + 1 inside an interval, and of order 2 STAGES - 1 at its end.
"""

import numpy as np
from numpy.polynomial import Legendre

from bifurc.arrays import Array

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
    ends = np.cumsum(durations)
    index = np.minimum(np.searchsorted(ends, times), len(ends) - 1)
    weights = basis(1 - (ends[index] - times) / durations[index])
    return (weights[:, None] @ with_left_ends(stages)[index])[:, 0]


def stage_times(durations: Array) -> Array:
    return (np.cumsum(durations)[:, None] - durations[:, None] * (1 - POINTS[1:])).ravel()
