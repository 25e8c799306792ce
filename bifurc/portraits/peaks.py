"""The peaks of a quantity along one trajectory, once it has settled, and its largest Lyapunov exponent."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.doubts import Cause
from bifurc.flow import running
from bifurc.flow.exponents import with_error
from bifurc.flow.flow import Flow, Path, Trajectory
from bifurc.flow.outbreaks import has_blown_up, is_spike
from bifurc.flow.running import COORDINATES, DURATION, NEGLIGIBLE
from bifurc.kernels import call_compiled, parallel_kernel
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.algebra.expression import Expr
from bifurc.model.chart import state_of
from bifurc.model.compiler import CompiledFunction
from bifurc.model.system import System

TOLERANCE, _ROUGH = 1e-6, 5e-5
# So many peaks are let pass, all but so many of them roughly; and then so many are kept.
SETTLING, _EXACT, KEPT = 100, 20, 100
# Peaks that come back within this share of their size, after no more than so many others, are those of a cycle.
_REPEATED, _MOST_LOOPS = 3e-5, 8
# Peaks that drift one way by more than this share of their size are still settling, for up to so many rounds more.
_DRIFT, _MOST_ROUNDS = 1e-4, 8
# A stretch has at first so many steps for each peak wanted. No more than the second are spent on one.
_STEPS_PER_PEAK, _MOST_STEPS_PER_PEAK = 40, 2000
_MOST_STEPS, _BLOCKS, _LOOKED_AT = 50_000, 10, 200
# A trajectory that stays within this share of the scales is at rest, but for the method's own jitter.
_STILL = 3e-5
_MORE_FOR_MAPS = 20
_FAILURES = {running.LEFT: Cause.OUTSIDE, running.STUCK: Cause.STUCK, running.AT_POLE: Cause.STUCK}


@dataclass(frozen=True)
class Record:
    """At rest there is one peak, the value itself. There is none if the trajectory ran away, or for a `doubt`."""

    peaks: Array
    exponent: float = math.nan
    error: float = math.nan
    doubt: Cause | None = None


def with_its_rate(system: System, quantity: Expr) -> CompiledFunction:
    """(x, p) -> a function of the model's states, and its rate of change. It takes the system's remaining states."""
    time = {ex.TIME: system.clock.time if system.clock else ex.number(system.model.time)}
    field, (value,) = system.field, ex.substitute([quantity], {**system.reduction.replaced, **time})
    (rate,) = derivative_along([value], dict(zip(field.states, field.rates)))
    return field.once(
        ("observed", value), lambda: CompiledFunction([value, rate], field.states, field.parameters)
    )


class Recorder:
    """Runs trajectories on a flow of its own, so that each thread can have one."""

    def __init__(self, flow: Flow, quantity: CompiledFunction) -> None:
        self.flow, self._quantity = flow, quantity
        self._work = np.empty(flow.system.size), np.empty(2), np.empty(_MOST_STEPS)
        # By tolerance, the steps that a peak last took.
        self._paces = dict.fromkeys([TOLERANCE, _ROUGH], 1.0 if flow.system.is_map else _STEPS_PER_PEAK)

    def settle(self, trajectory: Trajectory, count: int) -> None:
        """Go on roughly until so many peaks have passed, or the trajectory has ended."""
        self._run(trajectory, count, _ROUGH)

    def record(self, trajectory: Trajectory) -> Record:
        # A map's steps cost so little that many more are spent.
        more = _MORE_FOR_MAPS if self.flow.system.is_map else 1
        self.settle(trajectory, more * SETTLING - _EXACT)
        before = trajectory.state.copy()
        peaks = self._run(trajectory, _EXACT)[0]
        if self._goes_round(before, trajectory):
            return Record(np.zeros(0), doubt=Cause.ROTATES)
        has_clock = self.flow.system.clock is not None
        if _repeat(peaks) and not (has_clock or self._has_ended(trajectory)):
            peaks = self._run(trajectory, KEPT)[0]
            if _repeat(peaks[-KEPT:]) and not (self._has_ended(trajectory) or _is_drifting(peaks)):
                return Record(peaks[-KEPT:], 0.0, 0.0)
        for _ in range(_MOST_ROUNDS):
            if self._has_ended(trajectory):
                return self._ended(trajectory)
            absent, units = self.flow.dying(trajectory.path), np.where(trajectory.logs, 1.0, self.flow.scale)
            trajectory.cast_shadow(np.where(absent, 0.0, units**-2.0))
            # The shadow must first find its direction, if its shrinking is to count.
            self._run(trajectory, _EXACT * has_clock)
            peaks, blocks = self._run(trajectory, more * KEPT)
            peaks = peaks[-KEPT:] if more > 1 else peaks
            if not _is_drifting(peaks):
                break
        if self._has_ended(trajectory):
            return self._ended(trajectory)
        rows = np.vstack([np.zeros((_BLOCKS, 2)), *blocks])
        rate, error = with_error(*np.add.reduceat(rows, np.arange(1, _BLOCKS) * len(rows) // _BLOCKS).T)
        doubt = Cause.TRANSIENT if _is_drifting(peaks) or not len(peaks) else None
        if has_clock:
            is_steady = np.ptp(peaks[-KEPT:]) <= _REPEATED * np.abs(peaks).max() if len(peaks) else False
            count = 1 if is_steady and self.flow.system.is_map else KEPT
            return Record(peaks[-count:], float(rate), float(error), doubt)
        # The shadow keeps across the flow, along which the exponent is 0.
        return Record(peaks[-KEPT:], max(float(rate), 0.0), float(error) if rate > -error else 0.0, doubt)

    def _goes_round(self, before: Array, trajectory: Trajectory) -> bool:
        """Whether the quantity grows with an angle that has gained whole turns. A map's are brought back instead."""
        system, change = self.flow.system, trajectory.state - before
        if system.is_map or self._has_ended(trajectory):
            return False
        gained = system.angles.whole(change) * (np.abs(change) > 2 * system.turns)
        gained[-1] *= system.clock is None
        here, there = self._quantity(trajectory.state + np.outer([0, 1], gained), trajectory.values)[:, 0]
        return bool(abs(there - here) > TOLERANCE * (abs(here) + np.abs(gained).max()))

    def _has_ended(self, trajectory: Trajectory) -> bool:
        return trajectory.outcome != running.GOING or self._is_still(trajectory.path)

    def _run(
        self, trajectory: Trajectory, count: int, tolerance: float = TOLERANCE
    ) -> tuple[Array, list[Array]]:
        """The peaks; and for each stretch, the shadow's growth in each step and its duration."""
        found: list[Array] = []
        blocks, steps = [], 0
        while (left := count - sum(map(len, found))) > 0 and trajectory.outcome == running.GOING:
            trajectory.advance(
                min(int(self._paces[tolerance] * (left + 1)), _MOST_STEPS),
                tolerance,
                self.flow.no_goals,
            )
            path = trajectory.path
            found.append(self._peaks_on(path, trajectory.values))
            number = len(found[-1])
            blocks.append(np.column_stack([path.growth, path.durations])[1:])
            steps += len(path.rows)
            self._paces[tolerance] = min(len(path.rows) / max(number, 1), _MOST_STEPS_PER_PEAK)
            if steps > count * _MOST_STEPS_PER_PEAK or (left > number and self._is_still(path)):
                break
        return np.concatenate([[], *found]), blocks

    def _peaks_on(self, path: Path, values: Array) -> Array:
        """Of a map, every value counts. A forced state that does not swing has one in each period."""
        system = self.flow.system
        if system.is_map:
            return self._quantity(
                system.angles.nearest(np.array(path.coordinates[1:]), system.guess), values
            )[:, 0]
        number = _peaks(self._quantity.address, values, path.rows, path.chart.kinds, *self._work)
        if system.clock and number < (periods := int(np.ptp(path.coordinates[:, -1]))) / _MOST_LOOPS:
            return np.full(periods, self._quantity(path.states[-1], values)[0])
        return self._work[2][:number].copy()

    def _is_still(self, path: Path) -> bool:
        tail = Path(path.rows[len(path.rows) // 2 :: len(path.rows) // _LOOKED_AT + 1], path.chart)
        units = np.where(path.logs, 1.0, np.abs(tail.coordinates[-1]) + self.flow.scale)
        is_moving = np.ptp(tail.coordinates, axis=0) > _STILL * units
        levels = path.chart.mirrored(tail.coordinates)
        is_small = levels[-1] < np.log(NEGLIGIBLE * self.flow.scale)
        rates = np.where(levels == tail.coordinates, tail.rates, -tail.rates)
        return not is_moving.any() or bool(
            (is_small & path.logs)[is_moving].all() and (rates[:, is_moving] < 0).all()
        )

    def _ended(self, trajectory: Trajectory) -> Record:
        if trajectory.outcome in (running.ESCAPED, running.STUCK) and is_spike(trajectory):
            return Record(np.zeros(0), doubt=Cause.SPIKE)
        if trajectory.outcome not in (running.GOING, running.AT_REST):
            return Record(
                np.zeros(0), doubt=None if has_blown_up(trajectory) else _FAILURES.get(trajectory.outcome)
            )
        state = np.where(
            trajectory.logs & (trajectory.state < NEGLIGIBLE * self.flow.scale), 0.0, trajectory.state
        )
        jacobian, peak = (
            self.flow.system.jacobian(state, trajectory.values),
            self._quantity(state, trajectory.values)[:1],
        )
        if not np.isfinite(jacobian).all():
            return Record(peak)
        rates = np.linalg.eigvals(jacobian)
        return Record(peak, float(rates.real.max()), _STILL * float(np.abs(rates).max()))


def _repeat(peaks: Array) -> bool:
    if len(peaks) < 2 * _MOST_LOOPS:
        return False
    later, allowed = peaks[len(peaks) // 2 :], _REPEATED * np.abs(peaks).max()
    return any(
        np.abs(later - peaks[-len(later) - loops : -loops]).max() < allowed
        for loops in range(1, _MOST_LOOPS + 1)
    )


def _is_drifting(peaks: Array) -> bool:
    """Whether every second peak is on its way up, or down, as in a slow spiral or beside a period doubling."""
    if len(peaks) < KEPT:
        return False
    changes = np.diff(peaks[::2])
    return bool(
        abs(np.sign(changes).sum()) == len(changes) and abs(changes.sum()) > _DRIFT * np.abs(peaks).max()
    )


@parallel_kernel
def _peaks(
    address: int, values: Array, path: Array, kinds: Array, state: Array, pair: Array, found: Array
) -> int:
    """Where the quantity's rate turns negative within a step, the top of the cubic through both ends."""
    count, value, rate = 0, 0.0, 0.0
    for row in range(len(path)):
        for i in range(len(state)):
            state[i] = state_of(path[row, COORDINATES + i], kinds[i])
        call_compiled(address, state, values, pair)
        if rate > 0.0 >= pair[1]:
            rise, low, high, share = pair[0] - value, 0.0, 1.0, 0.5
            early, late = path[row, DURATION] * rate - rise, path[row, DURATION] * pair[1] - rise
            for _ in range(20):
                is_rising = rise + (1 - share) * (1 - 3 * share) * early + share * (3 * share - 2) * late > 0
                low, high = (share, high) if is_rising else (low, share)
                share = (low + high) / 2
            found[count] = value + share * (rise + (1 - share) * ((1 - share) * early - share * late))
            count += 1
        value, rate = pair[0], pair[1]
    return count
