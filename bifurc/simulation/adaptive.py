"""Error-controlled integration by LSODA, which changes between stiff and non-stiff methods by itself."""

import ctypes
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.model.compiler import CompiledFunction
from bifurc.simulation.forcing import pauses
from bifurc.simulation.recording import Recording
from bifurc.simulation.system import System

# Errors add up over steps, so each step is held to this share of the tolerance.
_STEP_SHARE = 0.01
_TIGHTEST = 3e-14
# A plain state keeps its relative accuracy down to this share of its typical size.
_SMALL = 1e-3
_LARGEST_LOGARITHM = 700.0
# The pace is judged over a window of steps; at less than the least pace, 1e10 steps would not be enough.
_WINDOW = 20_000
_LEAST_PACE = 1e-10
_SLOW_WINDOWS = 3
# LSODA cannot start on an interval of a few rounding errors.
_SHORTEST = 1e-14

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def integrate(system: System, recording: Recording, tolerance: float) -> None:
    """Fill `recording`. Populations are followed in logarithms, unless one reaches zero in a finite time."""
    logarithmic = populations(system)
    try:
        _record(system, recording, logarithmic, tolerance)
    except AnalysisError:
        if not logarithmic.any():
            raise
        _record(system, recording, np.zeros_like(logarithmic), tolerance)


def populations(system: System) -> Array:
    """Which states start positive and have a rate proportional to themselves."""
    return np.array(system.field.is_multiplicative) & (system.start > 0)


def steps(system: System, logarithmic: Array, tolerance: float) -> Iterator[Any]:
    """The solver after each of its steps."""
    from scipy.integrate import LSODA

    field = system.field.in_logarithms(logarithmic.tolist())
    state = _first_row(system, logarithmic)[:-1]
    rates, linearisation = _callback(field.evaluate, system), _callback(field.linearisation(), system)
    accuracy = max(tolerance * _STEP_SHARE, _TIGHTEST)
    settings = {
        "jac": lambda time, x: linearisation(time, x).reshape(field.size, -1)[:, :-1].copy(),
        "rtol": np.where(logarithmic, max(accuracy * _SMALL, _TIGHTEST), accuracy),
        "atol": accuracy * np.where(logarithmic, 1.0, _SMALL * _typical_sizes(system)),
    }
    if not np.isfinite(rates(0.0, state)).all():
        raise _failure(system, 0.0, state, logarithmic, "the equations are undefined there")
    for begin, end in pairwise(pauses(system)):
        if end - begin > _SHORTEST * end:
            # The forcing may jump at `end`: this piece must not see its later value.
            last = end * (1 - _SHORTEST)
            solver = LSODA(lambda t, x, last=last: rates(min(t, last), x), begin, state, end, **settings)
            yield from _checked_steps(solver, system, logarithmic)
            state = solver.y


def _checked_steps(solver: Any, system: System, logarithmic: Array) -> Iterator[Any]:
    limit = np.where(logarithmic, _LARGEST_LOGARITHM, 1e300)
    count, slow_windows, mark = 0, 0, solver.t
    while solver.status == "running":
        time, state = solver.t, solver.y
        solver.step()
        if not ((solver.y < limit) & (solver.y > -1e300)).all():
            raise _failure(system, time, state, logarithmic, "it becomes infinite or undefined")
        count += 1
        if count % _WINDOW == 0:
            is_slow = solver.t - mark < _LEAST_PACE * _WINDOW * min(system.until, 100 * solver.t)
            slow_windows, mark = (slow_windows + 1) * is_slow, solver.t
        if solver.status == "failed" or solver.t == time or slow_windows == _SLOW_WINDOWS:
            cause = "the steps shrink to nothing, as where a solution blows up or slides along a switch"
            raise _failure(system, time, state, logarithmic, cause)
        yield solver


def _record(system: System, recording: Recording, logarithmic: Array, tolerance: float) -> None:
    recording.begin(logarithmic)
    row = _first_row(system, logarithmic)
    if recording.times is None or len(recording.due(0.0)):
        recording.samples.append(row[None])
    held = recording.holds(row)
    if recording.stop_index is not None and held[-1]:
        recording.end_at(row)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")
        for solver in steps(system, logarithmic, tolerance):
            row = np.concatenate((solver.y, (solver.t,)))
            stop = None
            if recording.conditions:
                before, held = held, recording.holds(row)
                stop = _note_crossings(recording, solver, np.flatnonzero(held & ~before))
            _sample(recording, solver, row if stop is None else stop)
            if stop is not None:
                recording.end_at(stop)
                return


def _sample(recording: Recording, solver: Any, row: Array) -> None:
    if recording.times is None:
        recording.samples.append(row[None])
    elif len(times := recording.due(row[-1] * (1 + 2 * _SHORTEST))):
        recording.samples.append(np.column_stack([solver.dense_output()(times).T, times]))


def _note_crossings(recording: Recording, solver: Any, indices: Array) -> Array | None:
    """Record the conditions that came true in the last step. Returns the row at which to stop, if any."""
    rows = {index: _locate(recording, solver, index) for index in indices}
    stop = rows.pop(recording.stop_index, None)
    for index, row in rows.items():
        if stop is None or row[-1] <= stop[-1]:
            recording.crossings[index].append(row)
    return stop


def _locate(recording: Recording, solver: Any, index: int) -> Array:
    from scipy.optimize import brentq

    path = solver.dense_output()

    def margin(time: float) -> float:
        return float(recording.margins(np.append(path(time), time))[index])

    time = solver.t_old
    if margin(time) < 0:
        time = brentq(margin, time, solver.t, xtol=1e-300, disp=False) if margin(solver.t) > 0 else solver.t
    return np.append(path(time), time)


def _first_row(system: System, logarithmic: Array) -> Array:
    return np.append(np.log(system.start, where=logarithmic, out=system.start.copy()), 0.0)


def _typical_sizes(system: System) -> Array:
    """Each state's start; for one that starts at zero, the smallest hint of its size."""
    sizes = np.abs(system.start)
    others = sizes[sizes > 0].min() if sizes.any() else 1.0
    rates = np.abs(system.field.evaluate(system.start, system.constants))
    decay = np.abs(np.diag(system.field.jacobian(system.start, system.constants)))
    with np.errstate(all="ignore"):
        reach = rates / np.fmax(decay, 1 / system.until)
    return np.where(sizes > 0, sizes, np.where(reach > 0, np.clip(reach, 1e-12 * others, others), others))


def _callback(function: CompiledFunction, system: System) -> Callable[[float, Array], Array]:
    """(t, x) -> the function's outputs. Fixed buffers make the call cheap."""
    state, constants, out = system.start.copy(), system.constants.copy(), np.zeros(function.size)
    call = _SIGNATURE(function.address)
    addresses = state.ctypes.data, constants.ctypes.data, out.ctypes.data

    def evaluate(time: float, x: Array) -> Array:
        state[:] = x
        constants[-1] = time
        call(*addresses)
        return out.copy()

    return evaluate


def _failure(system: System, time: float, state: Array, logarithmic: Array, cause: str) -> AnalysisError:
    values = np.exp(state, where=logarithmic, out=state.copy())
    place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(system.names[:6], values))
    return AnalysisError(f"the solution cannot be followed past t = {time:.9g} ({place}): {cause}")
