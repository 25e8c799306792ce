"""Trajectories that a pole of the model has caught.

A solution of x' = -1/x ends at 0. The integrator hops to and fro across it instead, in steps so short that the path
can pass for rest, a cycle or a slow transient.
"""

import numpy as np

from bifurc.arrays import Array
from bifurc.flow.flow import Trajectory
from bifurc.model.algebra import expression as ex
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField

_ROWS = 400
# A caught path crosses so many times, and its divisor stays within this share of what it was at the start.
_CROSSINGS, _NEAR = 3, 0.05


def is_caught(trajectory: Trajectory) -> bool:
    system, path = trajectory.flow.system, trajectory.path
    field = system.field
    if system.is_map or not (quotients := field.once("quotients", lambda: _quotients(field))):
        return False
    last = path.coordinates[-_ROWS:]
    states = np.vstack([trajectory.start, path.chart.states(last)])
    parts: Array = quotients(states, trajectory.values)
    flips = np.diff(parts[1:] > 0, axis=0)
    # Where the dividend changes sign too, the quotient is finite.
    crossings = (flips[:, 1::2] & ~flips[:, ::2]).sum(axis=0)
    divisors = np.abs(parts[:, 1::2])
    return bool(((crossings >= _CROSSINGS) & (divisors[1:].max(axis=0) < _NEAR * divisors[0])).any())


def _quotients(field: VectorField) -> CompiledFunction | None:
    """The dividend and the divisor of each quotient by the states, and of each power that may be one."""
    moving = ex.depending_on(field.rates, field.states)
    parts: list[ex.Expr] = []
    for node in ex.walk(field.rates):
        if node.op == "div" and node.args[1] in moving:
            parts += node.args
        elif node.op == "pow" and node.args[0] in moving and not _is_positive(node.args[1]):
            parts += [ex.ONE, node.args[0]]
    return CompiledFunction(parts, field.states, field.parameters) if parts else None


def _is_positive(exponent: ex.Expr) -> bool:
    return exponent.op == "number" and exponent.value > 0
