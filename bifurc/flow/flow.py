"""The flow of a system, and single trajectories of it that can be taken up again."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.flow import iterating, running
from bifurc.flow.methods import SCRATCH_ROWS
from bifurc.flow.running import (
    AT_POLE,
    AT_REST,
    CLOCK_SIZE,
    COORDINATES,
    DURATION,
    ESCAPED,
    FAR,
    GOING,
    GROWTH,
    LAST_PAUSE,
    LEFT,
    MERGED,
    NEGLIGIBLE,
    NEXT_STEP,
    PARTNER,
    SINCE_MOVING,
    STUCK,
    VECTORS,
    WALLS,
)
from bifurc.model.chart import Chart
from bifurc.model.system import System

# A kernel cannot be interrupted, so it gets about a tenth of a second of work at a time.
_WORK_AT_ONCE = 1e5
# A trajectory may pass a limit of the domain by this share of a state's scale, which is within its error.
_SLACK = 1e-4
# A state has run away at the first number times its scale, and the second times the largest scale of all. Its own
# may come from a starting value of 1e-19, which says nothing of how far it will rise.
_FAR, _BEYOND_ALL = 1e12, 1e3
# Outbreaks do come back. It costs few steps to follow one nearly as far as floats can be multiplied.
_FURTHEST = 1e100
# In rates scaled by their terms: a mode this slow cancels nothing, and what is then left is more than rounding.
_INERT, _DRIFT = 1e-6, 1e-10
# A state is on a pole if a change by this share, a few thousand roundings, takes it across.
_ON_POLE = 1e-12
_TRAIL_CELLS = 2**15
# A step is drawn as so many straight pieces.
_PIECES = 4
# Most trajectories soon reach something known, and for that a rough path will do.
ROUGH_STEPS, _ROUGH = 1200, 1e-4
_STEPS_BACK = 3 * ROUGH_STEPS

# A trajectory's coordinates, clock and probe, as the kernel takes them.
_Runner = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Path:
    """A stretch of a trajectory, a row for each step. `coordinates` are those of the `chart`.
    `growth` is the logarithm of the factor by which a shadow drew away in each step."""

    rows: Array
    chart: Chart

    @property
    def logs(self) -> Array:
        return self.chart.logs

    @property
    def durations(self) -> Array:
        return self.rows[:, DURATION]

    @property
    def growth(self) -> Array:
        return self.rows[:, GROWTH]

    @cached_property
    def coordinates(self) -> Array:
        """Stored by column, since NumPy is many times slower on short rows."""
        return np.asfortranarray(self.rows[:, COORDINATES : COORDINATES + len(self.logs)])

    @property
    def rates(self) -> Array:
        return self.rows[:, COORDINATES + len(self.logs) :]

    @cached_property
    def states(self) -> Array:
        return self.chart.states(self.coordinates).copy()

    def sizes(self, scale: Array) -> Array:
        """At each row, the largest state in units of its scale. One whose scale is infinite does not count."""
        return np.abs(self.chart.states(self.coordinates) / scale).max(axis=1)

    def mean(self, columns: Array) -> Array:
        """The time average of something that has a row for each step."""
        return self.durations[1:] @ (columns[1:] + columns[:-1]) / (2 * self.durations[1:].sum())

    def later_half(self) -> Path:
        return Path(self.rows[len(self.rows) // 2 :], self.chart)

    def drawn(self) -> Array:
        """The states, with each step cut into pieces."""
        places = np.arange((len(self.rows) - 1) * _PIECES) / _PIECES
        inner = self.between(places.astype(int) + 1, places % 1)
        return np.vstack([self.chart.states(inner), self.states[-1:]])

    def between(self, rows: Array, shares: Array) -> Array:
        """The coordinates at a share of the step that ends at each of these rows, by cubic interpolation."""
        start, share, duration = self.coordinates[rows - 1], shares[:, None], self.durations[rows, None]
        chord = self.coordinates[rows] - start
        early, late = duration * self.rates[rows - 1] - chord, duration * self.rates[rows] - chord
        return start + share * (chord + (1 - share) * ((1 - share) * early - share * late))


class Flow:
    """`scale` is the natural size of each state. Populations are held as logarithms while they are positive.

    `work` counts the steps taken so far, each weighted by about its cost in microseconds.
    """

    def __init__(self, system: System, scale: Array) -> None:
        self.system, self.scale, self.turns = system, scale, system.turns
        # What a state's size is measured by. An angle has none.
        self.reach, size = np.where(self.turns > 0, np.inf, scale), system.size
        self._run = iterating.run if system.is_map else running.run
        self.populations = system.faces.within(system.populations[system.kept])
        self._as_logs = self.populations & (not system.is_map)
        self._frequencies = self._as_logs & system.field.is_frequency
        self.no_goals = np.zeros((0, 3, size))
        self.work, self._cost = (
            0.0,
            0.05 + 0.02 * size if system.is_map else 0.3 + 0.07 * size + (size / 16) ** 3,
        )
        self._steps_at_once = math.ceil(_WORK_AT_ONCE / self._cost)
        self._path = np.empty((ROUGH_STEPS + 1, COORDINATES + 2 * size))
        self._forms: dict[bytes, tuple[int, int, Array, Any]] = {}
        self._trails, self._runs, self._oldest = np.zeros((_TRAIL_CELLS, 2), np.int64), 0, 1

    def trajectory(
        self,
        state: Array,
        values: Array,
        goals: Array | None = None,
        has_trail: bool = False,
        absent: Array | None = None,
        first: tuple[int, float] = (ROUGH_STEPS, _ROUGH),
    ) -> Trajectory:
        """The trajectory from one state, after a `first` stretch of so many steps at that tolerance.

        That stretch leaves no trail and meets none, since neighbours may still part. Populations are held as
        logarithms if all but the `absent` ones are positive.
        """
        goals = self.no_goals if goals is None else goals
        present = self._as_logs if absent is None else self._as_logs & ~absent
        logs, coordinates = self._placed(self.system.within_walls(state, values), present)
        runner = coordinates, np.zeros(CLOCK_SIZE), np.zeros((3, len(state)))
        trajectory = Trajectory(self, values, logs, runner, 0, state)
        trajectory.advance(*first, goals)
        self._runs += 1
        trajectory.trail = self._runs * has_trail
        return trajectory

    def _placed(self, states: Array, present: Array) -> tuple[Array, Array]:
        """For a state or rows of them: which are held as logarithms, and the coordinates."""
        logs = present & ((states > 0) | ~present).all(axis=-1, keepdims=True)
        logs &= ~self._frequencies | (states < 1)
        return logs, Chart(logs, logs & self._frequencies).coordinates(states)

    def forget_trails(self) -> None:
        self._oldest = self._runs + 1

    def strays(self, states: Array, values: Array, goals: Callable[[], Array]) -> Iterator[Trajectory]:
        """Follow each state for a rough stretch, and give the trajectories that have not reached a goal by then.

        One that meets the trail of an earlier one shares its fate, and is left out too. The `goals` are asked for
        again after each that is given.
        """
        states = self.system.within_walls(states, values)
        states = states[~self.system.are_past_a_pole(states, values)]
        logs, coordinates = self._placed(states, self._as_logs)
        clocks, probes = np.zeros((len(states), CLOCK_SIZE)), np.zeros((len(states), 3, len(self.scale)))
        self.forget_trails()
        current = goals()
        for row, runner in enumerate(zip(coordinates, clocks, probes)):
            self._runs += 1
            outcome, rows = self.run(logs[row], values, runner, (ROUGH_STEPS, _ROUGH, self._runs), current)
            if outcome < MERGED or outcome == GOING:
                trajectory = Trajectory(self, values, logs[row], runner, self._runs, states[row])
                trajectory.take(outcome, rows, ROUGH_STEPS, _ROUGH, current)
                if not trajectory.is_known:
                    yield trajectory
                    current = goals()

    def dying(self, path: Path, share: float = NEGLIGIBLE) -> Array:
        """The populations that are below this share of their scale all along a path, and not on their way back."""
        half = max(len(path.rows) // 2, 1)
        peaks = path.coordinates[:half].max(axis=0), path.coordinates[half:].max(axis=0)
        extremes = path.chart.states(np.array([*peaks, path.coordinates.min(axis=0)]))
        is_small = self.populations & (np.abs(extremes).max(axis=0) < share * self.scale)
        return self.system.faces.within(is_small & ((peaks[1] <= peaks[0]) | ~path.logs))

    def taking_over(self, path: Path, share: float = NEGLIGIBLE) -> Array:
        """The frequencies that are within this share of 1 along a path, and not on their way back."""
        if not path.chart.has_odds:
            return path.chart.odds
        half, coordinates = max(len(path.rows) // 2, 1), path.coordinates
        early, late = coordinates[:half].min(axis=0), coordinates[half:].min(axis=0)
        return path.chart.odds & (late >= early) & (early > -math.log(share))

    def is_drifting(self, state: Array, values: Array) -> bool:
        """Whether a total changes, though a small move could cancel each rate alone, as behind a fast exchange."""
        system = self.system
        if system.is_map or system.has_kinks:
            return False
        slopes = system.field.jacobian(state, values) * (np.abs(state) + self.scale)
        sizes = np.abs(slopes).sum(axis=1) + 1e-300
        slopes, rates = slopes / sizes[:, None], system.field.evaluate(state, values) / sizes
        if not (np.isfinite(slopes).all() and np.isfinite(rates).all()):
            return False
        return bool(np.abs(slopes @ np.linalg.lstsq(slopes, rates, _INERT)[0] - rates).max() > _DRIFT)

    def run(
        self, logs: Array, values: Array, runner: _Runner, control: tuple[int, float, int], goals: Array
    ) -> tuple[int, Array]:
        """`control` is the most steps, the tolerance, and the number of the run's trail."""
        evaluate, linearise, traits, scratch = self._forms.get(logs.tobytes()) or self._form(logs)
        if len(traits) > WALLS:
            traits[WALLS:] = self.system.wall_weights(values)
        if control[0] >= len(self._path):
            self._path = np.empty((control[0] + 1, self._path.shape[1]))
        model, (steps, tolerance, trail) = (evaluate, linearise, values, traits), control
        last = 0
        while True:
            # A long run of a large model goes in parts, each from the last row of the one before.
            part, junction = min(steps - last, self._steps_at_once), self._path[last, :COORDINATES].copy()
            outcome, count = self._run(
                model,
                scratch,
                runner,
                (part, tolerance, trail, self._oldest),
                goals,
                self._trails,
                self._path[last:],
            )
            if last:
                self._path[last, :COORDINATES] = junction
            last += count - 1
            if outcome != GOING or last == steps:
                break
            clock.check("on a trajectory")
        self.work += (last + 1) * self._cost
        return outcome, self._path[: last + 1]

    def goal_after_escape(self, logs: Array, values: Array, runner: _Runner, goals: Array) -> int | None:
        """The goal that a trajectory soon reaches if it may grow on. The runner stays as it is."""
        traits, (u, times, probe) = self._forms[logs.tobytes()][2], runner
        far, traits[FAR] = traits[FAR].copy(), _FURTHEST * self.scale
        try:
            outcome = self.run(
                logs, values, (u.copy(), times.copy(), 0 * probe), (_STEPS_BACK, _ROUGH, 0), goals
            )[0]
        finally:
            traits[FAR] = far
        return outcome if outcome >= 0 else None

    def _form(self, logs: Array) -> tuple[int, int, Array, Any]:
        system, kept, slack = self.system, self.system.kept, _SLACK * self.scale
        field = system.field.in_logarithms(logs.tolist(), as_odds=True)
        low, high = system.low[kept], system.high[kept]
        field = field.images if system.is_map else field
        floors = np.where(system.signs.positive[kept] & (low == 0) & ~logs, 0.0, -np.inf)
        far = np.maximum((_FURTHEST if system.is_map else _FAR) * self.scale, _BEYOND_ALL * self.scale.max())
        kinds = Chart.of_field(system.field, logs).kinds
        ceilings = np.where(system.signs.frequencies[kept] & (high == 1) & ~logs, 1.0, np.inf)
        limits = floors, ceilings, low - slack, high + slack, far
        traits = np.vstack([kinds, self.scale, self.turns, *limits, system.wall_weights(system.values)])
        # Each form has its own work arrays: a Jacobian's zeros are never written, and differ from form to form.
        size = system.size
        shapes = (SCRATCH_ROWS, size), (VECTORS, size), (size, size + 1), (size, 2 * size)
        form = field.evaluate.address, field.linearisation().address, traits, tuple(map(np.zeros, shapes))
        self._forms[logs.tobytes()] = form
        return form


class Trajectory:
    """`outcome` says how its latest stretch ended, and `path` is that stretch, until the flow runs again."""

    def __init__(
        self, flow: Flow, values: Array, logs: Array, runner: _Runner, trail: int, start: Array
    ) -> None:
        self.flow, self.values, self.logs, self.start = flow, values, logs, start
        self._runner, self.trail = runner, trail

    @property
    def chart(self) -> Chart:
        return Chart.of_field(self.flow.system.field, self.logs)

    @property
    def state(self) -> Array:
        return self.chart.states(self._runner[0].copy())

    @property
    def is_known(self) -> bool:
        """Whether it has reached a goal, or the trail of another."""
        return self.outcome >= 0 or self.outcome == MERGED

    @property
    def partner(self) -> int:
        """The trail that it has merged with."""
        return int(self._runner[1][PARTNER])

    def cast_shadow(self, weights: Array) -> None:
        """Measure from now on how a neighbour draws away, in the norm that has these weights for the squares.

        In a map, a negative weight asks for the relative distance, which a deep trough does not shrink.
        """
        probe = self._runner[2]
        if not probe[2].any():
            units = np.where(weights < 0, self.state, np.where(weights > 0, weights, np.inf) ** -0.5)
            probe[1] = np.cos(np.arange(len(weights)) ** 2) * units
        probe[2] = weights

    def advance(self, steps: int, tolerance: float, goals: Array) -> None:
        found = self.flow.run(self.logs, self.values, self._runner, (steps, tolerance, self.trail), goals)
        self.take(*found, steps, tolerance, goals)

    def take(self, outcome: int, rows: Array, steps: int, tolerance: float, goals: Array) -> None:
        """Record a stretch. Go on if it only paused; if the logarithms got it stuck, run it again without them."""
        self.outcome, self.path, times = outcome, Path(rows, self.chart), self._runner[1]
        if self.flow.system.has_sides and (is_past := self._rows_past_a_pole()).any():
            self.outcome = LEFT if is_past[0] else AT_POLE
            self.path = Path(rows[: is_past.argmax() or 1], self.chart)
            self._runner[0][:] = self.path.coordinates[-1]
        elif (
            outcome == AT_REST and times[NEXT_STEP] < 1e100 and self.flow.is_drifting(self.state, self.values)
        ):
            times[LAST_PAUSE] = times[SINCE_MOVING]
            self.advance(max(steps - len(rows), 1), tolerance, goals)
        elif outcome == ESCAPED and len(goals):
            self.path = Path(rows.copy(), self.chart)
            goal = self.flow.goal_after_escape(self.logs, self.values, self._runner, goals)
            self.outcome = ESCAPED if goal is None else goal
        elif outcome == STUCK and (self.state < _SLACK * self.flow.scale)[self.logs].any():
            # A population has reached zero in a finite time, or its equation needs it to be above the least float.
            state = np.where(self.logs & (self.state < NEGLIGIBLE**2 * self.flow.scale), 0.0, self.state)
            self._runner = state, np.zeros(CLOCK_SIZE), np.zeros_like(self._runner[2])
            self.logs = np.zeros_like(self.logs)
            self.advance(steps, tolerance, goals)

    def _rows_past_a_pole(self) -> Array:
        """A step can leap over the pole at which the solution ends, or be held on it by rounding."""
        blurred = np.multiply.outer([1 - _ON_POLE, 1 + _ON_POLE], self.path.states)
        return np.asarray(self.flow.system.are_past_a_pole(blurred, self.values).any(axis=0))
