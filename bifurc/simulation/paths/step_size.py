"""How long a fixed step may be, judged along the start of the deterministic path."""

import math
from contextlib import suppress
from itertools import islice

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError, InputError
from bifurc.model.chart import Chart
from bifurc.simulation.paths import adaptive
from bifurc.simulation.paths.forcing import shortest_feature
from bifurc.simulation.paths.lsoda import integrating
from bifurc.simulation.system import System

_PILOT_STEPS = 1000
_PILOT_TOLERANCE = 1e-3
_PILOT_STRIDE = 5
_PILOT_SHARE = 0.95
_STEPS_PER_TIME_SCALE = 500
_FEWEST_STEPS = 1000
_MOST_UNASKED_STEPS = 1e9
_MOST_STEPS = 1e15
# Euler's method overshoots beyond one time scale a step, and is far off well before.
_COARSE = 0.5


def choose_step(system: System, step: float | None) -> tuple[float, tuple[str, ...]]:
    """The step, shortened if need be to divide `until`, and a warning if it is too long for the model."""
    scale = _shortest_time_scale(system)
    if step is None:
        longest = min(scale / _STEPS_PER_TIME_SCALE, system.until / _FEWEST_STEPS)
        decade = 10.0 ** math.floor(math.log10(longest))
        step = decade * max(factor for factor in (0.5, 1, 2, 5) if factor * decade <= longest)
        if system.until / step > _MOST_UNASKED_STEPS:
            raise InputError(
                f"the model's shortest time scale, {scale:.2g}, calls for {system.until / step:.1g} steps "
                f"of {step:g}; give a step to go ahead"
            )
    if system.until / step > _MOST_STEPS:
        raise InputError(f"a step of {step:g} is too short: until = {system.until:g} is over 1e15 steps away")
    count = math.ceil(system.until / step * (1 - 1e-15))
    if not math.isclose(count * step, system.until, rel_tol=2e-15):
        step = system.until / count
    if step <= _COARSE * scale:
        return step, ()
    return step, (
        f"the step {step:g} is too long for the model's shortest time scale, {scale:.2g}: "
        "the results may come from the step and not from the model",
    )


def _shortest_time_scale(system: System) -> float:
    values = system.constants[:-1]
    jacobians = np.array([system.field.jacobian(x, np.append(values, t)) for t, x in _pilot(system)])
    finite = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
    fastest = float(np.abs(np.linalg.eigvals(finite)).max(initial=0.0))
    return min(1 / fastest if fastest else math.inf, shortest_feature(system))


def _pilot(system: System) -> list[tuple[float, Array]]:
    """Times and states along the deterministic path, short of its end, where it may be blowing up."""
    logarithmic, points = adaptive.populations(system), [(0.0, system.start)]
    solvers = adaptive.steps(system, logarithmic, _PILOT_TOLERANCE)
    with suppress(AnalysisError), integrating():
        for solver in islice(solvers, _PILOT_STEPS):
            points.append((solver.t, Chart.of_field(system.field, logarithmic).states(solver.y.copy())))
    return [point for point in points[::_PILOT_STRIDE] if point[0] <= _PILOT_SHARE * points[-1][0]]
