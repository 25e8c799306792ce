"""Following the branches through seeds, and keeping those that an attractor brings with it."""

from dataclasses import replace

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.cycles.branches.settling import cycle_through
from bifurc.cycles.collocation import orbit
from bifurc.doubts import Cause
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.search.known import Known, Solution
from bifurc.explorer.survey import Track
from bifurc.flow.laps import Lap
from bifurc.phasing import are_alike

# A known equilibrium is interpolated to this share of its scale, and a lap closes as nearly.
_ALIKE = 2e-3
# In a cascade, the period is a power of two times the parent's, to this error in the exponent.
_WHOLE_DOUBLINGS = 0.03
_AT_A_POLE = (Cause.ABRUPT_CHANGE, Cause.HIDDEN_ZERO, Cause.GAVE_UP)


class Additions:
    """The branches of one slice that the search adds. Each is on trial until it proves to hold an attractor,
    or to meet a branch that is kept. With `keeps_all` there is no trial. Without `cycles`, none are followed."""

    def __init__(self, equilibria: BranchExplorer, cycles: CycleExplorer | None, keeps_all: bool) -> None:
        self._equilibria, self._cycles, self._keeps_all = equilibria, cycles, keeps_all
        self._survey, self._system = equilibria.survey, equilibria.system
        self._angles, self.is_beyond_horizon = self._system.angles, equilibria.is_beyond_horizon
        self.known = Known(self._survey, self._system)
        self._kept = set(self.known.tracks)
        self._kept_events = {event for track in self._kept for event in self._survey.events_on(track)}

    @property
    def on_trial(self) -> list[Track]:
        return [track for track in self.known.tracks if track not in self._kept]

    def equilibrium_near(self, state: Array, value: float) -> Solution | None:
        for solution in self.known.at(value):
            if not solution.is_cycle and self._is_alike(state, solution, _ALIKE):
                return solution
            if (
                self._system.is_map
                and solution.period == 1
                and (np.abs(solution.states[0] - state) <= _ALIKE * solution.size)[:-1].all()
            ):
                return solution
        return None

    def cycle_near(
        self, period: float, moments: Array, value: float, within: float = _ALIKE
    ) -> Solution | None:
        for solution in self.known.at(value):
            if solution.is_cycle and abs(period / solution.period - 1) < within:
                own = np.array([self._angles.nearest(moments[0], solution.mean), *moments[1:]])
                if are_alike(own, solution.moments, solution.size, within):
                    return solution
        return None

    def _is_alike(self, mean: Array, solution: Solution, within: float) -> bool:
        offset = self._angles.nearest(mean, solution.mean) - solution.mean
        return bool((np.abs(offset) <= within * solution.size).all())

    def add_equilibrium(self, state: Array, values: Array, is_reached: bool = True) -> bool:
        """Whether a branch passes through it now; or with a clock, through the response that it stands for.

        A continuum is noted only if it `is_reached`. Newton's method also finds them far out, where rates underflow.
        """
        state = self._angles.nearest(state, self._system.guess)
        if self.is_beyond_horizon(state):
            return False
        if self._system.clock and self._cycles is not None:
            is_followed = self._cycles.through_response(state, values)
        else:
            is_followed = self._equilibria.follow_through(state, values, is_reached or self._keeps_all)
        self._judge()
        return is_followed

    def add_cycle(self, lap: Lap, values: Array, typical: Array) -> Track | None:
        """The track of the stable cycle near a lap, if there is such a cycle."""
        assert self._cycles is not None
        lap = replace(lap, coordinates=lap.coordinates - self._angles.whole(lap.mean - self._system.guess))
        curve = self._cycles.new_curve(typical, values)
        node = cycle_through(curve, lap)
        if node is None or not curve.stability(node)[0]:
            return None
        period, moments = node.data.period, orbit.moments(node.frame.mesh, node.z, node.data.summary)
        if twin := self.cycle_near(period, moments, float(node.z[-1]), 50 * curve.mesh_tolerance):
            return twin.track
        track = self._cycles.through_attractor(curve, node, max(1, round(lap.loops * period / lap.period)))
        self.keep(track)
        return track

    def has_room_for(self, lap: Lap) -> bool:
        """When the search has far outrun its budget, only short cycles are still taken up."""
        assert self._cycles is not None
        return lap.loops <= self._cycles.most_loops

    def is_too_often_doubled(self, lap: Lap, value: float) -> bool:
        """Whether a lap belongs to a cascade, beyond the depth to which that is to be followed."""
        assert self._cycles is not None
        for solution in self.known.at(value):
            if solution.is_cycle and any(e.kind == "PD" for e in self._survey.events_on(solution.track)):
                doublings = np.log2(lap.period / solution.period)
                is_multiple = round(doublings) > 0 and abs(doublings - round(doublings)) < _WHOLE_DOUBLINGS
                is_deep = solution.track.doublings + round(doublings) > self._cycles.doublings
                if is_multiple and is_deep and self._is_alike(lap.moments[0], solution, 0.1):
                    return True
        return False

    def keep(self, track: Track) -> None:
        self._keep(track)
        self._judge()

    def _keep(self, track: Track) -> None:
        self._kept.add(track)
        self._kept_events.update(self._survey.events_on(track))

    def _judge(self) -> None:
        """Keep what has earned it, and follow the cycles that this brings, until nothing more comes."""
        while self._keep_the_deserving() or self._follow_cycles():
            pass

    def _keep_the_deserving(self) -> bool:
        count = len(self._kept)
        for track in self.on_trial:
            meets_kept = not self._kept_events.isdisjoint(self._survey.events_on(track))
            if self._keeps_all or meets_kept or self.known.pieces(track):
                self._keep(track)
        return len(self._kept) > count

    def _follow_cycles(self) -> bool:
        count = len(self._survey.tracks)
        if self._cycles is not None:
            self._cycles.explore(among=self._kept_events)
        return len(self._survey.tracks) > count

    def finish(self) -> None:
        """Take the branches that are still on trial out of the survey, and the doubts of those that mean nothing."""
        while self._keep_the_deserving():
            pass
        for track in filter(self.known.is_outside, self.known.tracks):
            track.curve.doubts.clear()
        for track in (track for track in self.known.tracks if track.curve.doubts):
            # A branch that has run on into negative amounts often meets a pole there.
            track.curve.forget_doubts_at(self.known.nodes_outside(track), *_AT_A_POLE)
        dropped = self.on_trial
        events: set[Event] = {event for track in dropped for event in self._survey.events_on(track)}
        self._survey.tracks[:] = [track for track in self._survey.tracks if track not in dropped]
        self._survey.events[:] = [event for event in self._survey.events if event not in events]
