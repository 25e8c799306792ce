"""Telling rest at a degenerate equilibrium from a passage by it that takes all but for ever."""

import numpy as np

from bifurc.arrays import Array
from bifurc.flow.flow import Flow

# An eigenvalue below this share of the largest is zero, to within the error of a multiple root.
_ZERO = 1e-5
# A probe starts this share of the scales away. It has left when it is so many times as far.
_ASIDE, _LEFT = 0.01, 3.0


def is_only_passed(flow: Flow, state: Array, values: Array, start: Array) -> bool:
    """Whether the equilibrium has one zero eigenvalue, and repels along it on each side that the start can reach."""
    system, scale = flow.system, flow.scale
    if system.clock or not np.isfinite(jacobian := system.jacobian(state, values)).all():
        return False
    rates, vectors = np.linalg.eig(jacobian * scale / scale[:, None])
    if (is_zero := np.abs(rates) <= _ZERO * np.abs(rates).max()).sum() != 1:
        return False
    move = _ASIDE * scale * vectors[:, is_zero.argmax()].real
    for probe in (state + move, state - move):
        if system.is_inside(probe, values, scale) and (probe * start >= 0)[flow.populations].all():
            path = flow.trajectory(probe, values, absent=probe == 0).path
            if np.abs((path.states - state) / scale).max() < _LEFT * _ASIDE:
                return False
    return True
