"""Trajectories that a pole of the model has caught.

A solution of x' = -1/x ends at 0. The integrator hops to and fro across it instead, in steps so short that the path
can pass for rest, a cycle or a slow transient.
"""

import numpy as np

from bifurc.arrays import Array
from bifurc.flow.flow import Trajectory
from bifurc.model.compiler import CompiledFunction

_ROWS = 400
# A caught path crosses so many times, and its divisor stays within this share of what it was at the start.
_CROSSINGS, _NEAR = 3, 0.05


def is_caught(trajectory: Trajectory) -> bool:
    system, path = trajectory.flow.system, trajectory.path
    field = system.field
    if system.is_map or not field.quotients:
        return False
    outputs = [part for quotient in field.quotients for part in quotient]
    quotients = field.once("quotients", lambda: CompiledFunction(outputs, field.states, field.parameters))
    last = path.coordinates[-_ROWS:]
    states = np.vstack([trajectory.start, path.chart.states(last)])
    parts: Array = quotients(states, trajectory.values)
    flips = np.diff(parts[1:] > 0, axis=0)
    # Where the dividend changes sign too, the quotient is finite.
    crossings = (flips[:, 1::2] & ~flips[:, ::2]).sum(axis=0)
    divisors = np.abs(parts[:, 1::2])
    return bool(((crossings >= _CROSSINGS) & (divisors[1:].max(axis=0) < _NEAR * divisors[0])).any())
