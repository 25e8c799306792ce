"""Running trajectories at one parameter value, and checking that they end on what the branches say is stable."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.doubts import Cause
from bifurc.equilibria.starts.roots import roots
from bifurc.equilibria.starts.start import newton
from bifurc.explorer.search.additions import Additions
from bifurc.explorer.search.known import STABLE, UNKNOWN, UNSTABLE, Solution, equilibria_on
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey, Track
from bifurc.flow.fates import End, Fate, fates, returns_from_deep
from bifurc.flow.flow import Flow, Trajectory
from bifurc.flow.outbreaks import is_catching_up, was_rounded_away
from bifurc.flow.passing import is_only_passed
from bifurc.model.system import System

DECADES = (-3.0, 1.5)
# Looks at a trajectory (see `fates`): enough to tell any fate, and enough to tell most cycles.
FULL_LOOKS, BRIEF_LOOKS = 9, 3
_FEWEST_LOOKS = 6
MOST_UNSTABLE = 8
# Rest says nothing if the start was nearer than this: the method itself damps a small oscillation about a centre.
APART = 0.01
# No trajectory starts from more times the states' scale than this, unless a known solution is out there.
_FAR_OUT = 10 ** (DECADES[1] + 0.5)
# After this much work (see `Flow`) at one value, or a tenth of it late in a slice, further looks there are brief.
_WORK_FOR_SAMPLE, _WORK_FOR_SLICE = 2e4, 1e6
# Rivals of a cycle are sought in so many rounds, of which none is begun after this much work.
_MOST_ROUNDS, _WORK_FOR_RIVALS = 4, 4e3


@dataclass(frozen=True)
class Sighting:
    """An attractor that is known from trajectories only. It may lie on a `track` whose stability is unknown."""

    kind: str
    absent: tuple[str, ...]
    track: Track | None = None
    period: int = 0
    fixed: tuple[str, ...] = ()

    @property
    def is_irregular(self) -> bool:
        return self.kind in ("torus", "chaos")


@dataclass(eq=False)
class Sample:
    """What trajectories did at one value. Each sighting has a witness: a state from which it is reached."""

    value: float
    sightings: dict[Sighting, Array] = field(default_factory=dict)
    doubts: set[Cause] = field(default_factory=set)
    # Whether a cycle found here is followed whatever is left of the budget.
    is_vital: bool = False
    tried: set[tuple[Sighting, float]] = field(default_factory=set)

    @property
    def is_irregular(self) -> bool:
        return any(sighting.is_irregular for sighting in self.sightings)

    @property
    def runs_off(self) -> bool:
        return any(sighting.kind in ("heteroclinic", "unbounded") for sighting in self.sightings)

    @property
    def is_undecided(self) -> bool:
        return not self.sightings and not self.doubts.isdisjoint([Cause.UNDECIDED, Cause.TRANSIENT])


class Sampler:
    """Trajectories that end on no known attractor become seeds of `additions`, sightings or doubts."""

    def __init__(
        self, survey: Survey, system: System, additions: Additions, follows_cycles: bool, looks: int
    ) -> None:
        self._survey, self._system, self._additions = survey, system, additions
        self._follows_cycles, self._looks = follows_cycles, looks
        self.starts = Starts(system, equilibria_on(additions.known.tracks))
        self._flow = Flow(system, self.starts.scale)

    @property
    def work(self) -> float:
        return self._flow.work

    @property
    def _most_looks(self) -> int:
        """A slice that has cost much gets fewer, so that it ends even if nothing in it ever settles."""
        return max(self._looks - int(self.work / (2 * _WORK_FOR_SLICE)), min(self._looks, _FEWEST_LOOKS))

    def survey_value(self, sample: Sample, count: int, is_again: bool = False) -> None:
        """Start from beside what is unstable, from the guess, and from `count` states all over the domain."""
        starts, solutions = self.starts, self._additions.known.at(sample.value)
        unstable = [
            solution
            for solution in solutions
            if solution.verdict != STABLE and (solution.is_cycle or not is_again)
        ]
        # Cycles come and go in great numbers, and say less about where else the flow goes.
        unstable.sort(key=lambda solution: solution.is_cycle)
        states = starts.beside(unstable[:MOST_UNSTABLE])
        peaks = np.abs(np.vstack([starts.scale, *(solution.states for solution in solutions)])).max(axis=0)
        if is_again and self._system.clock:
            # Subharmonics nest round a response, in basins that are small among all the states.
            stable = [own.states for own in solutions if own.verdict == STABLE]
            states = np.vstack([states, *(starts.around(own, count // len(stable)) for own in stable)])
        elif is_again and (cycles := [own.states for own in solutions if own.is_cycle]):
            # So do rival rhythms, in which the same states swing as far but at other phases.
            states = np.vstack([states, starts.among(np.vstack(cycles), count // 2)])
        self.follow(sample, np.vstack([states, starts.beside_guess, starts.spread(count, DECADES, peaks)]))

    def seek_rivals(self, sample: Sample, count: int) -> None:
        """A rival's basin may be a few hundredths of the box round the known cycles. Where trajectories are soon told,
        many are tried, `count` at a time."""
        cycles = [own.states for own in self._additions.known.at(sample.value) if own.is_cycle]
        last = self.work + _WORK_FOR_RIVALS
        for _ in range(_MOST_ROUNDS if cycles and not sample.sightings else 0):
            if self.work < last:
                self.follow(sample, self.starts.among(np.vstack(cycles), count))

    def follow(self, sample: Sample, states: Array, looks: int | None = None) -> Trajectory | None:
        """Trajectories get so many `looks`; by default as many as the sample still needs.

        Returns the last one that was given up early.
        """
        values, began, last = self._system.values_at(np.array([sample.value])), self.work, None
        goals = partial(self._goals, sample.value, values)
        self._watch_the_clock(values)
        if self._system.reduction.moving:
            states = self.starts.feasible(states, values)
        for trajectory in self._flow.strays(states, values, goals):
            allowed = looks or self._looks_for(trajectory, sample, self.work - began)
            is_brief = allowed < self._most_looks
            for fate in fates(trajectory, goals(), allowed):
                self._watch_the_clock(values)
                if fate.end in (End.UNDECIDED, End.TRANSIENT) and is_brief:
                    last = trajectory
                elif fate.end is End.KNOWN or self._account_for(fate, sample, trajectory):
                    break
        return last

    def stray(self, value: float, state: Array) -> tuple[Trajectory | None, Array]:
        """The trajectory from a state, unless it soon reaches one of the goals at that value; and those goals."""
        values = self._system.values_at(np.array([value]))
        self._watch_the_clock(values)
        goals = self._goals(value, values)
        return next(self._flow.strays(state[None], values, lambda: goals), None), goals

    def carry(self, sighting: Sighting, witness: Array, sample: Sample) -> None:
        """See whether what was sighted at a neighbouring value is there at this one too."""
        # From a witness of ordinary size, any large oscillation would pass for growth.
        if sighting.kind != "unbounded" or self._size(witness) < _FAR_OUT:
            self.follow(sample, witness[None], self._most_looks)
            return
        # Growth can take long to prove, and has been proved beside. Here it need only not turn back.
        trajectory = self.follow(sample, witness[None], BRIEF_LOOKS - 1)
        if trajectory is None or is_catching_up(trajectory):
            return
        if self._size(trajectory.path.later_half().states) >= self._size(witness):
            sample.sightings.setdefault(sighting, witness)

    def look_again_at_cycles(self, sample: Sample) -> None:
        """Forget the cycles that were sighted but not followed, and go to each once more."""
        sample.doubts.discard(Cause.LONG_CYCLE)
        for sighting in [seen for seen in sample.sightings if seen.kind == "cycle" and seen.track is None]:
            self.follow(sample, sample.sightings.pop(sighting)[None], self._most_looks)

    def _size(self, states: Array) -> float:
        return float(np.abs(states / self._flow.reach).max())

    def _looks_for(self, trajectory: Trajectory, sample: Sample, work: float) -> int:
        """Once something has taken long to tell, others that take long are most likely the same again."""
        if sample.runs_off and (returns_from_deep(trajectory) or self._size(trajectory.state) > _FAR_OUT):
            return 0
        is_told = sample.sightings or sample.doubts or self.has_stable(sample.value)
        is_long = work > _WORK_FOR_SAMPLE / (1 if self.work < _WORK_FOR_SLICE else 10)
        if is_told and is_long and self.work > _WORK_FOR_SLICE:
            return 1
        return BRIEF_LOOKS if sample.is_irregular or (is_told and is_long) else self._most_looks

    def has_stable(self, value: float) -> bool:
        return any(solution.verdict == STABLE for solution in self._additions.known.at(value))

    def _watch_the_clock(self, values: Array) -> None:
        self._survey.watch_the_clock(lambda: f"in the search at {self._system.describe(values)}")

    def _goals(self, value: float, values: Array) -> Array:
        stable = [solution for solution in self._additions.known.at(value) if solution.verdict == STABLE]
        return np.array([s.goal(self._system, values) for s in stable]) if stable else self._flow.no_goals

    def _account_for(self, fate: Fate, sample: Sample, trajectory: Trajectory) -> bool:
        """Returns whether that is the end of the trajectory."""
        start, values = trajectory.start, trajectory.values
        if fate.end is End.CYCLE:
            return self._cycle(fate, sample, values)
        if fate.end is End.REST:
            self._rest(fate, sample, trajectory)
        elif fate.end is End.UNBOUNDED:
            # Negative populations run away in most models, and mean nothing.
            is_meant = self.starts.is_likely(start) and (fate.state[self._flow.populations] >= 0).all()
            if is_meant and not (was_rounded_away(trajectory) and self.has_stable(sample.value)):
                witness = on_the_way_out(trajectory, self.starts.are_likely(trajectory.path.states))
                sample.sightings.setdefault(Sighting(fate.end.value, ()), witness)
        elif fate.end in (End.TORUS, End.CHAOS, End.HETEROCLINIC):
            sample.doubts.update([Cause.PASSING_CHAOS] * (fate.may_pass and self.has_stable(sample.value)))
            self._sight(
                fate, sample, witness=on_the_way_out(trajectory) if fate.end is End.HETEROCLINIC else None
            )
        elif self.starts.is_likely(start):
            sample.doubts.add(Cause[fate.end.name])
        return True

    def _sight(
        self, fate: Fate, sample: Sample, track: Track | None = None, witness: Array | None = None
    ) -> None:
        if self._system.is_inside(
            fate.state, self._system.values_at(np.array([sample.value])), self.starts.scale
        ):
            absent = self._system.population_names(fate.absent)
            sighting = Sighting(fate.end.value, absent, track, fixed=fate.fixed)
            sample.sightings.setdefault(
                sighting, self.starts.near(fate.state) if witness is None else witness
            )

    def _on_known(self, solution: Solution, fate: Fate, sample: Sample) -> None:
        """A trajectory tells that a solution attracts where its eigenvalues cannot, as at x = 0 for x' = -x^2."""
        if solution.verdict not in (STABLE, UNSTABLE):
            self._sight(fate, sample, solution.track)
            self._additions.keep(solution.track)

    def _rest(self, fate: Fate, sample: Sample, trajectory: Trajectory) -> None:
        values = trajectory.values
        system, additions, scale = self._system, self._additions, self.starts.scale
        if not system.is_inside(fate.state, values, 1e5 * scale) or additions.is_beyond_horizon(fate.state):
            sample.doubts.add(Cause.OUTSIDE)
            return
        solution = additions.equilibrium_near(fate.state, sample.value)
        if solution is None and Cause.SINGULAR_REST not in sample.doubts:
            state = roots(system, fate.state[None], values[None], scale, fate.absent)[0]
            polished = state if np.isfinite(state).all() else newton(system, fate.state, values)
            if (
                polished is not None
                and (np.abs(polished - fate.state) <= 0.01 * (np.abs(polished) + scale)).all()
            ):
                polished = system.with_exact_zeros(polished, values, 1e-10 * scale)
                if additions.add_equilibrium(polished, values):
                    solution = additions.equilibrium_near(polished, sample.value)
            elif fate.is_stalled or self._size(fate.state) > _FAR_OUT:
                # Far out, a steady drift is lost beside the state's size.
                sample.doubts.update([Cause.TRANSIENT] * self.starts.is_likely(trajectory.start))
                return
        if solution is None and self.starts.is_likely(trajectory.start):
            self._sight(fate, sample, witness=trajectory.start)
            # That all die out is the whole answer, even if the rates are 0/0 there.
            sample.doubts.update([] if fate.absent.all() else [Cause.SINGULAR_REST])
        elif solution and self._size(trajectory.start - fate.state) > APART:
            if solution.verdict == UNKNOWN and is_only_passed(
                self._flow, solution.mean, values, trajectory.start
            ):
                sample.doubts.add(Cause.TRANSIENT)
            else:
                self._on_known(solution, fate, sample)

    def _cycle(self, fate: Fate, sample: Sample, values: Array) -> bool:
        additions, lap, doubt = self._additions, fate.lap, None
        if lap is None:
            doubt = Cause.LONG_CYCLE
        elif not self._is_in_domain(lap.states, values):
            sample.doubts.add(Cause.OUTSIDE)
            return True
        elif self._is_solvable(fate, values) and not additions.is_too_often_doubled(lap, sample.value):
            solution = additions.cycle_near(lap.period, lap.moments, sample.value)
            if solution is not None and (solution.verdict == STABLE or fate.is_settled):
                self._on_known(solution, fate, sample)
                return True
            is_affordable = sample.is_vital or additions.has_room_for(lap)
            if is_affordable and additions.add_cycle(lap, values, self.starts.scale_of(lap.states)):
                return True
            doubt = Cause.UNSOLVED_CYCLE if is_affordable else Cause.LONG_CYCLE
        if fate.is_settled:
            self._sight(fate, sample)
            sample.doubts.update([doubt] if doubt and self._follows_cycles else [])
        return fate.is_settled

    def _is_solvable(self, fate: Fate, values: Array) -> bool:
        """Not where all have died out while a clock runs on, and the rates are 0/0. That is the whole answer."""
        is_empty = self._system.clock is not None and fate.absent[:-1].all()
        is_singular = is_empty and not np.isfinite(self._system.field.evaluate(fate.state, values)).all()
        return self._follows_cycles and not is_singular

    def _is_in_domain(self, states: Array, values: Array) -> bool:
        return self._system.is_inside(states, values, 1e5 * self.starts.scale)


def on_the_way_out(trajectory: Trajectory, allowed: Array | bool = True) -> Array:
    """A state from which infinity or a heteroclinic cycle is reached sooner and more surely than from the start.
    It is in one of the `allowed` rows of the path."""
    states, flow = trajectory.path.states, trajectory.flow
    sizes = np.abs(states / flow.reach)
    is_tame = allowed & (sizes.max(axis=1) < _FAR_OUT**3) & (sizes[:, flow.populations] > 1e-100).all(axis=1)
    return states[np.flatnonzero(is_tame)[-1]] if is_tame.any() else trajectory.start
