"""The times at which an integrator must pause, so that it cannot step over a pulse in the forcing."""

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import branching
from bifurc.model.algebra.expression import TIME
from bifurc.model.compiler import CompiledFunction
from bifurc.simulation.system import System

_SCAN = 2**17
_HALVINGS = 60


def pauses(system: System) -> Array:
    """0, `until`, and between them each switch and each turning point of what depends on the time alone."""
    key = system.constants[:-1].tobytes()
    if key not in system.pauses:
        system.pauses[key] = _pauses(system)
    return system.pauses[key]


def _pauses(system: System) -> Array:
    found = [np.array([0.0, system.until])]
    formulas = system.timetable
    moving = ex.depending_on(formulas, [TIME])
    tests = [branching(node)[0] for node in ex.walk(formulas) if node.op in ex.NON_SMOOTH and node in moving]
    # A floor switches where its own parity does.
    tests += [
        node / 2 - ex.call("floor", node / 2)
        for node in ex.walk(formulas)
        if node.op == "floor" and node in moving
    ]
    if formulas:
        function = CompiledFunction([*tests, *formulas], [TIME], system.field.parameters[:-1])
        grid = np.linspace(0, system.until, _SCAN + 1)
        values = function(grid[:, None], system.constants[:-1]).T
        found += [_switches(function, system, grid, row, values[row] > 0) for row in range(len(tests))]
        found += [_turning_points(grid, row) for row in values[len(tests) :]]
    return np.unique(np.concatenate(found))


def shortest_feature(system: System) -> float:
    """The shortest time between two pauses, among those that the scan can tell apart."""
    gaps = np.diff(pauses(system)[1:-1])
    return float(gaps[gaps > 2 * system.until / _SCAN].min(initial=np.inf))


def _switches(function: CompiledFunction, system: System, grid: Array, row: int, is_on: Array) -> Array:
    cells = np.flatnonzero(is_on[1:] != is_on[:-1])
    low, high = grid[cells], grid[cells + 1]
    for _ in range(_HALVINGS if len(cells) else 0):
        middle = (low + high) / 2
        switched = (function(middle[:, None], system.constants[:-1])[:, row] > 0) != is_on[cells]
        low, high = np.where(switched, low, middle), np.where(switched, middle, high)
    return high


def _turning_points(grid: Array, values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        slopes = np.diff(values)
        cells = np.flatnonzero(np.abs(slopes) > 1e-13 * np.abs(values[1:]))
    rising = slopes[cells] > 0
    return grid[cells[:-1][rising[1:] != rising[:-1]] + 1]
