"""The call for an orbit diagram: one parameter is swept up and down, and each value starts where the last ended."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import groupby
from numbers import Integral
from threading import Event
from typing import TypeVar

import numpy as np

from bifurc.arrays import Array
from bifurc.doubts import Cause, Doubt
from bifurc.errors import AnalysisError, InputError
from bifurc.explorer import request
from bifurc.explorer.assumptions import prepared, unsearched
from bifurc.explorer.search.sampling import DECADES
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey
from bifurc.flow import running
from bifurc.flow.flow import Flow, Trajectory
from bifurc.model.model import Model, checked_model
from bifurc.model.system import DENSE_UP_TO, System
from bifurc.portraits.peaks import KEPT, TOLERANCE, Record, Recorder, with_its_rate
from bifurc.processes import cores
from bifurc.results.formulas import Formula
from bifurc.results.orbit_diagram import SWEEPS, OrbitDiagram
from bifurc.results.text.wording import worded

# A quick pass, of so many peaks at each value, gives each block of values its first state. The blocks then run side
# by side, so the result does not depend on the number of cores.
_BLOCK, _QUICK_PEAKS = 20, 6
# Each value's start is moved by this share, and no population starts below the second, so that what has become
# unstable is left and what can invade does.
_NUDGE, _SEED = 1e-3, 1e-5
_MOST_VALUES = 100_000
# A start that runs away within so many steps is replaced, by the guess or by one of so many others.
_FIRST_STEPS, _FRESH_STARTS = 300, 4
# Slow settling beside a bifurcation covers less than this share of the values.
_LASTING = 0.03

Done = TypeVar("Done")


def orbit_diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    of: str | None = None,
    count: int = 500,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> OrbitDiagram:
    """The peaks of a state, and the largest Lyapunov exponent, at `count` values of one parameter.

    `of` is a state, a definition or a formula; by default the first state that is no angle. After `time_limit` seconds
    (60 by default) or Ctrl-C, what is done is returned and says so. `progress` is called with a line of text.
    """
    ranges = request.checked_ranges(checked_model(model), vary)
    if len(ranges) != 1:
        raise InputError("an orbit diagram has one parameter")
    if not isinstance(count, Integral) or not 2 <= count <= _MOST_VALUES:
        raise InputError(f"count must be a whole number from 2 to {_MOST_VALUES:,}, not {count!r}")
    ready = prepared(model, ranges)
    model = ready.model
    quantity = Formula(model, _first_with_peaks(model, ranges) if of is None else of)
    if not quantity.has_states:
        raise InputError(f"{of!r} depends on no state, so it has no peaks")
    ((name, span),), survey = ranges.items(), Survey(request.checked_time_limit(time_limit), progress)
    values = np.linspace(*span, count)
    records: dict[str, dict[int, Record]] = {sweep: {} for sweep in SWEEPS}
    assumptions = ready.assumptions
    with survey.keeping_what_is_done(), np.errstate(all="ignore"):
        system = System(model, ranges).as_meant()
        assumptions += unsearched(system)
        _Sweeps(system, quantity, values, records).run(survey)
    notes = worded([*_doubts(name, values, records), *survey.notes])
    tables = {sweep: _table(found, count) for sweep, found in records.items()}
    peaks, exponents, errors = ({sweep: table[k] for sweep, table in tables.items()} for k in range(3))
    return OrbitDiagram(
        model,
        ranges,
        quantity.text,
        values,
        peaks,
        exponents,
        errors,
        tuple(notes),
        survey.interrupted,
        assumptions,
    )


def _first_with_peaks(model: Model, ranges: Mapping[str, tuple[float, float]]) -> str:
    system = System(model, ranges)
    angles = [name for name, turn in zip(system.state_names, system.turns) if turn and not system.is_map]
    return min(model.states, key=angles.__contains__)


class _Sweeps:
    def __init__(
        self, system: System, quantity: Formula, values: Array, records: dict[str, dict[int, Record]]
    ) -> None:
        if system.is_sparse:
            raise AnalysisError(
                f"an orbit diagram needs trajectories, which are run for at most {DENSE_UP_TO} states"
            )
        self._system, self._values, self._records = system, values, records
        self._quantity = with_its_rate(system, quantity.expression)
        starts = Starts(system, np.zeros(0))
        self._starts, self._stop = starts, Event()
        self._fresh = np.vstack([starts.beside_guess, starts.spread(_FRESH_STARTS, (DECADES[0] / 3, 0.0))])

    def run(self, survey: Survey) -> None:
        rows = range(len(self._values))
        with ThreadPoolExecutor(cores()) as pool:
            try:
                passes = [pool.submit(self._hand_out, pool, *way) for way in zip(SWEEPS, (rows, rows[::-1]))]
                for block in [block for one in passes for block in self._wait(one, survey)]:
                    self._wait(block, survey)
            finally:
                self._stop.set()

    def _wait(self, future: Future[Done], survey: Survey) -> Done:
        while True:
            survey.watch_the_clock(self._place)
            if wait([future], timeout=0.05).done:
                return future.result()

    def _place(self) -> str:
        return f"after {sum(map(len, self._records.values()))} of {len(SWEEPS) * len(self._values)} runs"

    def _recorder(self) -> Recorder:
        return Recorder(Flow(self._system, self._starts.scale), self._quantity)

    @np.errstate(all="ignore")
    def _hand_out(self, pool: ThreadPoolExecutor, sweep: str, rows: range) -> list[Future[None]]:
        recorder, state, blocks = self._recorder(), None, []
        for number, row in enumerate(rows):
            if self._stop.is_set():
                break
            if number % _BLOCK == 0:
                blocks.append(pool.submit(self._block, sweep, rows[number : number + _BLOCK], state))
            trajectory = self._launch(recorder.flow, state, row)
            recorder.settle(trajectory, _QUICK_PEAKS if number else KEPT)
            state = _carried(trajectory)
        return blocks

    @np.errstate(all="ignore")
    def _block(self, sweep: str, rows: range, state: Array | None) -> None:
        recorder = self._recorder()
        for row in rows:
            if self._stop.is_set():
                return
            trajectory = self._launch(recorder.flow, state, row)
            self._records[sweep][row] = recorder.record(trajectory)
            state = _carried(trajectory)

    def _launch(self, flow: Flow, state: Array | None, row: int) -> Trajectory:
        """From the state; or if that soon runs away, from the guess or from elsewhere."""
        values, options = self._system.values_at(self._values[row : row + 1]), [*self._fresh]
        if state is not None:
            state = self._system.angles.nearest(state, self._system.guess)
            size = np.where(flow.populations, state, np.abs(state) + flow.scale)
            moved = state + _NUDGE * size * np.cos(row + np.arange(len(state)) ** 2)
            moved = np.where(flow.populations & (state >= 0), np.maximum(moved, _SEED * flow.scale), moved)
            options.insert(0, self._starts.inside(moved, state))
        for start in options:
            trajectory = flow.trajectory(start, values, first=(_FIRST_STEPS, TOLERANCE))
            if _carried(trajectory) is not None:
                break
        return trajectory


def _carried(trajectory: Trajectory) -> Array | None:
    return trajectory.state if trajectory.outcome in (running.GOING, running.AT_REST) else None


def _table(records: Mapping[int, Record], count: int) -> tuple[Array, Array, Array]:
    peaks, exponents, errors = np.full((count, KEPT), np.nan), np.full(count, np.nan), np.full(count, np.nan)
    for row, record in records.items():
        peaks[row, : len(record.peaks)], exponents[row], errors[row] = (
            record.peaks,
            record.exponent,
            record.error,
        )
    return peaks, exponents, errors


def _doubts(name: str, values: Array, records: Mapping[str, Mapping[int, Record]]) -> Iterator[Doubt]:
    for found in records.values():
        causes = {
            row: record.doubt or (None if len(record.peaks) else Cause.RUNS_AWAY)
            for row, record in found.items()
        }
        for doubt, run in groupby(range(len(values)), key=causes.get):
            places = values[list(run)]
            # Most models degenerate where a rate is 0.
            if (
                doubt
                and places.any()
                and (doubt is not Cause.TRANSIENT or len(places) > max(2, _LASTING * len(values)))
            ):
                ends = dict.fromkeys(f"{place:.6g}" for place in places[[0, -1]])
                yield Doubt(doubt, place=f"{name} = {' to '.join(ends)}")
