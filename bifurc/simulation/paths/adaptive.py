"""Error-controlled integration by LSODA, which changes between stiff and non-stiff methods by itself."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.model.chart import LOG, Chart
from bifurc.model.compiler import CompiledFunction
from bifurc.simulation.paths.error_scale import ErrorScale
from bifurc.simulation.paths.forcing import pauses
from bifurc.simulation.paths.lsoda import integrating, lsoda
from bifurc.simulation.paths.recording import Recording
from bifurc.simulation.paths.resets import Resets
from bifurc.simulation.system import System

# Errors add up over steps, so each step is held to this share of the tolerance.
_STEP_SHARE = 0.01
_TIGHTEST = 3e-14
# A logarithm needs absolute accuracy, so its relative tolerance is smaller by this factor.
_LOGARITHM_SHARE = 1e-3
_RESCALE_EVERY = 10
_LARGEST_LOGARITHM = 700.0
# The pace is judged over a window of steps; at less than the least pace, 1e10 steps would not be enough.
_WINDOW = 20_000
_LEAST_PACE = 1e-10
_SLOW_WINDOWS = 3
# LSODA cannot start on an interval of a few rounding errors.
_SHORTEST = 1e-14
_REPORT_EVERY = 1000

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def integrate(system: System, recording: Recording, tolerance: float) -> None:
    """Fill `recording`, keeping the relative accuracy of small states if the model lets it be kept.

    It does not where a state reaches zero in a finite time, or is switched on from almost nothing.
    """
    logarithmic = populations(system)
    attempts = [] if logarithmic.all() else [(logarithmic, True)]
    if logarithmic.any():
        attempts.append((logarithmic, False))
    with integrating():
        for chosen, may_shrink in attempts:
            with suppress(AnalysisError):
                _record(system, recording, chosen, tolerance, may_shrink)
                return
        _record(system, recording, np.zeros_like(logarithmic), tolerance, may_shrink=False)


def populations(system: System) -> Array:
    """Which states start positive and have a rate proportional to themselves. An event must not set them, and a
    frequency must start below 1."""
    is_set = [any(name in reset.changes for reset in system.resets) for name in system.names]
    is_inside = (system.start > 0) & ((system.start < 1) | ~np.array(system.field.is_frequency))
    return is_inside & system.field.is_multiplicative & ~np.array(is_set)


def steps(
    system: System, logarithmic: Array, tolerance: float, may_shrink: bool = False, first: Array | None = None
) -> Iterator[Any]:
    """The solver after each of its steps, from the start or from a `first` row."""
    field = system.field.in_logarithms(logarithmic.tolist(), as_odds=True)
    rates, linearisation = _callback(field.evaluate, system), _callback(field.linearisation(), system)
    shape, accuracy = (field.size, field.size + 1), max(tolerance * _STEP_SHARE, _TIGHTEST)
    scale = ErrorScale(system, logarithmic, accuracy, may_shrink)
    settings = {
        "jac": lambda time, x: linearisation(time, x).reshape(shape)[:, :-1].copy(),
        "rtol": np.where(logarithmic, max(accuracy * _LOGARITHM_SHARE, _TIGHTEST), accuracy),
        "atol": scale.allowed,  # LSODA reads this array afresh in every step
    }
    first = _first_row(system, logarithmic) if first is None else first
    state, now, has_plain, stops = first[:-1], float(first[-1]), not logarithmic.all(), pauses(system)
    if not np.isfinite(rates(now, state)).all():
        raise _failure(system, now, state, logarithmic, "the equations are undefined there")
    for begin, end in pairwise([now, *stops[stops > now]]):
        if end - begin <= _SHORTEST * end:
            continue
        # The forcing may jump at `end`: this piece must not see its later value.
        last, rescaled = end * (1 - _SHORTEST), begin
        scale.restart(state)
        with lsoda(lambda t, x, last=last: rates(min(t, last), x), begin, state, end, **settings) as solver:
            for count in _checked_steps(solver, system, logarithmic):
                if has_plain and count % _RESCALE_EVERY == 0:
                    scale.follow(
                        solver.y, linearisation(solver.t, solver.y).reshape(shape), solver.t - rescaled
                    )
                    rescaled = solver.t
                yield solver
        state = solver.y


def _checked_steps(solver: Any, system: System, logarithmic: Array) -> Iterator[int]:
    """Step to the solver's end, giving the number of steps after each."""
    limit = np.where(Chart.of_field(system.field, logarithmic).kinds == LOG, _LARGEST_LOGARITHM, 1e300)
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
        yield count


def _record(
    system: System, recording: Recording, logarithmic: Array, tolerance: float, may_shrink: bool
) -> None:
    """The solver starts afresh after each event."""
    start = partial(steps, system, logarithmic, tolerance, may_shrink)
    recording.begin(logarithmic)
    system.constants[:-1] = [*system.model.parameters.values()]
    resets = Resets(system, recording.chart) if system.resets else None
    recording.fired = resets.fired if resets else []
    row = _first_row(system, logarithmic)
    row = resets.after(row) if resets else row
    if recording.times is None or len(recording.due(0.0)):
        recording.samples.append(row[None])
    held = recording.holds(row)
    if recording.stop_index is not None and held[-1]:
        recording.end_at(row)
        return
    solvers, count = start(row), 0
    while solver := next(solvers, None):
        if count % _REPORT_EVERY == 0:
            recording.report(solver.t)
        event, count = resets.first_in(solver) if resets else None, count + 1
        row = np.concatenate((solver.y, (solver.t,))) if event is None else event
        stop = None
        if recording.conditions:
            before, held = held, recording.holds(row)
            stop = _note_crossings(recording, solver, np.flatnonzero(held & ~before), row[-1])
        _sample(recording, solver, row if stop is None else stop)
        if stop is None and resets and event is not None:
            row = resets.after(row)
            recording.samples += [row[None]] * (recording.times is None)
            before, held, solvers = held, recording.holds(row), start(row)
            stop = recording.note_jump(row, held & ~before)
        if stop is not None:
            recording.end_at(stop)
            return


def _sample(recording: Recording, solver: Any, row: Array) -> None:
    if recording.times is None:
        recording.samples.append(row[None])
    elif len(times := recording.due(row[-1] * (1 + 2 * _SHORTEST))):
        recording.samples.append(np.column_stack([solver.dense_output()(times).T, times]))


def _note_crossings(recording: Recording, solver: Any, indices: Array, end: float) -> Array | None:
    """Record the conditions that came true in the last step, up to `end`. Returns the row at which to stop, if any."""
    rows = {index: _locate(recording, solver, index, end) for index in indices}
    stop = rows.pop(recording.stop_index, None)
    for index, row in rows.items():
        if stop is None or row[-1] <= stop[-1]:
            recording.crossings[index].append(row)
    return stop


def _locate(recording: Recording, solver: Any, index: int, end: float) -> Array:
    from scipy.optimize import brentq

    path = solver.dense_output()

    def margin(time: float) -> float:
        return float(recording.margins(np.append(path(time), time))[index])

    time = solver.t_old
    if margin(time) < 0:
        time = brentq(margin, time, end, xtol=1e-300, disp=False) if margin(end) > 0 else end
    return np.append(path(time), time)


def _first_row(system: System, logarithmic: Array) -> Array:
    return np.append(Chart.of_field(system.field, logarithmic).coordinates(system.start), 0.0)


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
    values = Chart.of_field(system.field, logarithmic).states(state)
    place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(system.names[:6], values))
    return AnalysisError(f"the solution cannot be followed past t = {time:.9g} ({place}): {cause}")
