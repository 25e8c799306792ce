"""Taking stock at one set of values: following trajectories to their ends."""

from collections.abc import Iterable

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.cycles.branches.settling import cycle_through
from bifurc.doubts import Cause
from bifurc.equilibria.starts.roots import roots
from bifurc.equilibria.starts.start import newton
from bifurc.explorer.search.finds import Cloud, Find, Oscillation
from bifurc.explorer.search.holdings import VAGUELY_ALIKE, WORK_PER_INTERVAL, Holdings
from bifurc.explorer.search.sampling import APART, BRIEF_LOOKS, DECADES, MOST_UNSTABLE, on_the_way_out
from bifurc.explorer.search.starts import Starts
from bifurc.flow.fates import End, Fate, fates, returns_from_deep
from bifurc.flow.flow import Flow, Trajectory
from bifurc.flow.laps import Lap
from bifurc.flow.outbreaks import was_rounded_away
from bifurc.flow.passing import is_only_passed
from bifurc.flow.running import ESCAPED, GOING, MERGED, NEGLIGIBLE

# A lap is of a known cycle if their periods and moments agree to this share.
_ALIKE = 2e-3
# The rows kept of an irregular attractor, and the most loops of a cycle that is solved for.
_CLOUD_ROWS, _MOST_LOOPS = 8000, 32
# A trajectory that is still growing so many times beyond all that is known will not return: after a long time, at once.
_WELL_OUT, _FAR_OUT = 2.0, 100.0
# Growth that has been proved close by must show within so many stretches of these steps.
_PRESUMING, _PRESUMING_STEPS, _PRESUMING_TOLERANCE = 2, 6000, 1e-7


class Inventory(Holdings):
    """A trajectory gets so many `looks` (see `fates`), but only brief ones once `patience` of work has been spent."""

    def __init__(
        self, flow: Flow, starts: Starts, values: Array, tolerance: float | None, looks: int, patience: float
    ) -> None:
        super().__init__(flow, starts, values, tolerance)
        self._looks, self._patience = looks, patience
        self._ends_of_trails: dict[int, Find | Cause] = {}

    def presume(self, runaway: Find) -> None:
        """Growth can take long to prove, and has been proved at values close by. Here it need only not turn back."""
        if any(find.kind == "unbounded" for find in self.finds):
            return
        trajectory = self.flow.trajectory(runaway.witness, self.values, self.goals)
        least = max(np.abs(runaway.witness / self.flow.reach).max() / _WELL_OUT, _FAR_OUT**0.5)
        for _ in range(_PRESUMING):
            if trajectory.outcome == GOING:
                trajectory.advance(_PRESUMING_STEPS, _PRESUMING_TOLERANCE, self.goals)
            is_out = trajectory.path.sizes(self.flow.reach).max() > least
            is_growing = (
                trajectory.outcome == GOING
                and is_out
                and self._growth(trajectory, trajectory.start * 0) > _WELL_OUT
            )
            if is_growing or trajectory.outcome == ESCAPED:
                self._add(Find(runaway.kind, runaway.absent, runaway.states, runaway.size, True))
                return

    def survey(self, count: int, witnesses: Iterable[Array] = ()) -> None:
        """Go from the `witnesses`, from beside what is unstable, from the guess, and from `count` other states."""
        starts = self._starts
        unstable = [find for find in self.finds if not find.attracts]
        unstable.sort(key=lambda find: find.absent.sum())
        peaks = np.abs(np.vstack([starts.scale, *(find.states for find in self.finds)])).max(axis=0)
        others = [
            starts.beside(unstable[:MOST_UNSTABLE]),
            starts.beside_guess,
            starts.spread(count, DECADES, peaks),
        ]
        self.ends(np.vstack([*map(starts.near, witnesses), *others]))

    def ends(self, states: Array, are_meant: bool = False) -> list[Find | Cause]:
        """The attractor that each state leads to, known or new; or else why that cannot be told.

        Unless the states `are_meant`, one that breaks a sign which the model keeps may run away to no effect.
        """
        self.flow.forget_trails()
        found, last = [], self.flow.work + self._patience
        for state in states:
            clock.check("in the search for attractors")
            trajectory = self.flow.trajectory(state, self.values, self.goals, has_trail=True)
            is_meant = are_meant or (
                self._starts.is_likely(state) and not self.system.are_past_a_pole(state, self.values)
            )
            end = self._end_of(trajectory, self._looks if self.flow.work < last else BRIEF_LOOKS, is_meant)
            found.append(self._ends_of_trails.setdefault(trajectory.trail, end))
            if isinstance(end, Cause) and is_meant:
                self.doubts[end] += 1
        return found

    def _end_of(self, trajectory: Trajectory, looks: int, is_meant: bool) -> Find | Cause:
        if trajectory.outcome == GOING and (
            known := self._cloud_under(trajectory) or self._like_known(trajectory)
        ):
            return known
        for fate in fates(trajectory, self.goals, looks):
            if fate.end in (End.UNBOUNDED, End.HETEROCLINIC):
                return self._runaway(fate, trajectory) if is_meant else Cause.OUTSIDE
            if (end := self._account_for(fate, trajectory)) is not None:
                return end
        return Cause.UNDECIDED

    def _like_known(self, trajectory: Trajectory, is_late: bool = False) -> Find | None:
        """A way to a heteroclinic cycle or to infinity takes long to prove. Once one has been, its signs will do."""
        kinds = {find.kind: find for find in self.finds}
        if "heteroclinic" in kinds and returns_from_deep(trajectory):
            return kinds["heteroclinic"]
        is_leaving = "unbounded" in kinds and self._growth(trajectory, trajectory.start) > (
            _WELL_OUT if is_late else _FAR_OUT
        )
        return kinds["unbounded"] if is_leaving else None

    def _growth(self, trajectory: Trajectory, start: Array) -> float:
        """How many times beyond its start and all that is known it has got; 0 unless it is growing steadily."""
        bounded = [find.states for find in self.finds if find.kind != "unbounded"]
        reach = np.abs(np.vstack([self._starts.scale, start, *bounded])).max(axis=0)
        sizes = trajectory.path.sizes(np.maximum(reach, self.flow.reach))
        # An oscillation is judged by its whole swings, and any other path by its fifths.
        rises = np.flatnonzero(np.diff((sizes > sizes.max() / 4).astype(int)) > 0)
        parts = np.split(sizes, rises)[1:-1] if len(rises) > 2 else np.array_split(sizes, 5)
        peaks = np.array([part.max(initial=0.0) for part in parts])
        return float(peaks[-1] * (np.diff(peaks) > 0).all())

    @property
    def _clouds(self) -> list[Cloud]:
        return [find for find in self.finds if isinstance(find, Cloud)]

    def _cloud_under(self, trajectory: Trajectory) -> Cloud | None:
        return next((own for own in self._clouds if own.holds(trajectory.path.later_half().states)), None)

    def _account_for(self, fate: Fate, trajectory: Trajectory) -> Find | Cause | None:
        """None if the trajectory is to go on."""
        if fate.end is End.KNOWN:
            is_merged = trajectory.outcome == MERGED
            return (
                self._ends_of_trails[trajectory.partner] if is_merged else self._targets[trajectory.outcome]
            )
        if fate.end is End.REST:
            return self._rest(fate, trajectory.start)
        if fate.end is End.CYCLE and fate.lap is not None:
            return self._cycle(fate, fate.lap)
        if cloud := self._cloud_under(trajectory):
            return cloud
        if fate.end not in (End.TORUS, End.CHAOS, End.CYCLE):
            is_slow = fate.end in (End.TRANSIENT, End.UNDECIDED)
            return (is_slow and self._like_known(trajectory, is_late=True)) or Cause[fate.end.name]
        return self._new_cloud(fate, np.where(fate.absent, 0.0, trajectory.path.states))

    def _new_cloud(self, fate: Fate, path: Array) -> Cloud:
        """Attractors share no state. So one that holds a known one is that one, of which only a part had been seen."""
        # At random, since a stride can keep step with a period.
        picked = np.sort(np.random.default_rng(0).permutation(len(path))[:_CLOUD_ROWS])
        states, size = path[-_CLOUD_ROWS:], self._extent(path)
        cloud = Cloud(fate.end.value, fate.absent, states, size, True, self.flow.turns, path[picked])
        if known := next((own for own in self._clouds if cloud.holds(own.cover)), None):
            return known
        self._add(cloud)
        self.doubts[Cause.PASSING_CHAOS] += fate.may_pass
        return cloud

    def _runaway(self, fate: Fate, trajectory: Trajectory) -> Find | Cause:
        # Negative populations run away in most models, and mean nothing.
        if (fate.state[self.flow.populations] < 0).any() and (
            trajectory.start[self.flow.populations] >= 0
        ).all():
            return Cause.OUTSIDE
        if was_rounded_away(trajectory) and any(find.kind != "unbounded" for find in self.attractors):
            return Cause.TRANSIENT
        for known in self.finds:
            if known.kind == fate.end.value and (known.absent == fate.absent).all():
                return known
        loop = trajectory.path.states[-_CLOUD_ROWS:] if fate.end is End.HETEROCLINIC else trajectory.start
        states = np.vstack([loop, on_the_way_out(trajectory)])
        self._add(found := Find(fate.end.value, fate.absent, states, self._starts.scale, True))
        return found

    def _rest(self, fate: Fate, start: Array) -> Find | Cause:
        system, scale = self.system, self._starts.scale
        state = roots(system, fate.state[None], self.values[None], scale, fate.absent)[0]
        polished = state if np.isfinite(state).all() else newton(system, fate.state, self.values)
        if polished is None or (np.abs(polished - fate.state) > APART * (np.abs(polished) + scale)).any():
            if fate.is_stalled:
                return Cause.TRANSIENT
            # The model is not smooth there, so the trajectory is all that tells the place.
            polished = np.where(np.abs(fate.state) < NEGLIGIBLE * scale, 0.0, fate.state)
        found = self.add_equilibrium(polished)
        if found is None:
            return Cause.NOT_ISOLATED if system.is_inside(polished, self.values, scale) else Cause.OUTSIDE
        if (
            found.local.stable is None
            and not found.attracts
            and (np.abs(start - polished) > APART * scale).any()
        ):
            if is_only_passed(self.flow, found.states[0], self.values, start):
                return Cause.TRANSIENT
            # It may attract from one side only, so it is no goal.
            found.attracts, found.start = True, start
        return found if found.attracts else Cause.UNDECIDED

    def _cycle(self, fate: Fate, lap: Lap) -> Find | Cause | None:
        if not self.system.is_inside(lap.states, self.values, self._starts.scale / NEGLIGIBLE):
            return Cause.OUTSIDE
        known = self._cycle_near(lap.period, lap.moments, _ALIKE)
        if known is None and self._tolerance is not None and lap.loops <= _MOST_LOOPS:
            curve = self.new_curve(lap.states)
            node = cycle_through(curve, lap)
            self.flow.work += WORK_PER_INTERVAL * curve.work
            known = self.add_cycle(curve, node) if node and not node.data.is_undecided else known
        if known and known.attracts:
            return known
        if not fate.is_settled:
            return None
        if known:
            return Cause.UNDECIDED  # it keeps to a cycle that is unstable, as within a plane of symmetry
        for twin in self.attractors:
            is_as_long = isinstance(twin, Oscillation) and abs(twin.period / lap.period - 1) < VAGUELY_ALIKE
            if is_as_long and self._tolerance is not None and (twin.absent == fate.absent).all():
                return twin
        size = self._extent(lap.states)
        self._add(
            found := Oscillation("cycle", fate.absent, lap.states, size, True, lap.period, lap.moments, None)
        )
        return found
