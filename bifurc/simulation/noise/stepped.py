"""One path by a stepping scheme. Every step is looked at, but only samples are kept."""

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.simulation.noise.process import Process
from bifurc.simulation.paths.recording import Recording

_SAMPLES = 10_001


def follow(process: Process, seed: int, recording: Recording) -> None:
    """Fill `recording` with the first run of the ensemble that has this seed."""
    until, pool = process.system.until, process.pool(seed, 1)
    if recording.times is None:
        steps = round(until / process.step) if process.step and not process.is_discrete else _SAMPLES
        recording.times = np.linspace(0, until, min(steps + 1, _SAMPLES))
    last = process.rows(pool)
    if recording.stop_index is not None and recording.holds(last[0])[-1]:
        recording.end_at(last[0])
        return
    for stretch in process.program(width=1).trace(pool):
        failures = process.failures(stretch[-1:])
        rows = np.vstack([last, process.rows(stretch[:-1] if failures else stretch)])
        stop = _note_crossings(recording, rows, process.is_discrete)
        if len(times := recording.due(rows[-1, -1] if stop is None else stop[-1])):
            recording.samples.append(_at_times(rows, times, process.is_discrete))
        if stop is not None:
            recording.end_at(stop)
            return
        if failures:
            raise AnalysisError("; ".join([f"the path failed: {failures[0][1]}", *process.unresolved]))
        last = rows[-1:]
        recording.report(last[0, -1])


def _at_times(rows: Array, times: Array, is_discrete: bool) -> Array:
    if is_discrete:
        states = rows[rows[:, -1].searchsorted(times, side="right") - 1, :-1]
    else:
        states = np.column_stack([np.interp(times, rows[:, -1], column) for column in rows.T[:-1]])
    return np.column_stack([states, times])


def _note_crossings(recording: Recording, rows: Array, is_discrete: bool) -> Array | None:
    """Record the conditions that come true along `rows`. Returns the row at which to stop, if any."""
    if not recording.conditions:
        return None
    held, margins = recording.holds(rows), recording.margins(rows)
    found = []
    for holds, margin in zip(held.T, margins.T):
        steps = np.flatnonzero(holds[1:] & ~holds[:-1])
        points = rows[steps + 1]
        if not is_discrete:
            with np.errstate(invalid="ignore"):
                beyond = np.nan_to_num(margin[steps + 1] / (margin[steps + 1] - margin[steps]))
            points -= beyond[:, None] * (points - rows[steps])
        found.append(points)
    stops = found.pop() if recording.stop_index is not None else rows[:0]
    for kept, points in zip(recording.crossings, found):
        if len(points := points[points[:, -1] <= stops[0, -1]] if len(stops) else points):
            kept.append(points)
    return stops[0] if len(stops) else None
