"""Following the cycles born at Hopf points, and those that branch from them, each once."""

import heapq
import itertools
import math
from collections.abc import Container

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.locating import sharpen
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Arrival, Event
from bifurc.continuation.step import length_of
from bifurc.continuation.trace import Trace
from bifurc.cycles.branches import ends, starts, switching
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.branches.settling import response_from
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.frames import POOR
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, JOINED, Ending, OnFace, Stop
from bifurc.equilibria.events import SimpleHopf
from bifurc.equilibria.scales import oscillation_scales, state_scales
from bifurc.equilibria.starts.start import newton
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.survey import Track

# Near chaos the doubled branches multiply without end, so those that leave other cycles get a budget, in mesh
# intervals solved for. Most of it is kept for first offshoots and for the first stable cascade from each.
_WORK, _WORK_FOR_CASCADES = 600_000.0, 450_000.0
# The search has this much more for all that is connected to the stable cycles that it finds. When that is used
# up, it follows them only as far as they are stable.
_WORK_FOR_SEARCH = 200_000.0
_STEPS_FOR_SPARES, _STEPS_WHEN_FRUGAL = 200, 100
# The search follows a doubling only from a branch that covers this share of the range, or more.
_WORTH_DOUBLING = 1e-4
_MOST_LOOPS = 32
_NEAR_CIRCLE = 0.02
# The arclength from a special point to an ordinary cycle.
_BESIDE = 2e-3
# Cycles on different meshes are one if their signatures agree to this share of the scales.
_SAME_CYCLE = 1e-4
# A small cycle has the frequency and the mean of its Hopf point to this share.
_LIKE_HOPF = 0.01


class CycleExplorer:
    """Explores the cycles of the system that `equilibria` has explored. A scout only looks for starting points."""

    def __init__(
        self,
        equilibria: BranchExplorer,
        tolerance: float,
        doublings: int,
        is_scout: bool = False,
        most_steps: int = CycleBranch.most_steps,
    ) -> None:
        self.equilibria, self.survey, self.system = equilibria, equilibria.survey, equilibria.system
        self.tolerance, self.doublings, self._most_steps = tolerance, doublings, most_steps
        self._seen: set[Event] = set()
        self._done: set[Event] = set()
        # (is spare, is unstable, doublings of the new branch, order of discovery, event)
        self._waiting: list[tuple[bool, bool, int, int, CycleEvent]] = []
        self._parents: dict[Event, Track] = {}
        self._order = itertools.count()
        self._last: Event | None = None
        # A doubling that is known only as the end of its doubled branch is still new to the shorter cycles.
        self._passed: set[Event] = set()
        # In two parameters the slices only provide starting points.
        self._work_left = _WORK if len(self.system.ranges) == 1 else _WORK - _WORK_FOR_CASCADES
        self._is_spare, self._is_scout = False, is_scout
        self._search_work_left: float | None = None
        self._only_stable, self._head_start = False, 0

    def begin_search(self) -> None:
        """From now on, follow what the search finds: in the domain of the equilibria, and with its own budget."""
        self.system = self.equilibria.system
        self._search_work_left = (
            _WORK_FOR_SEARCH / (1 if len(self.system.ranges) == 1 else 4) * (not self._is_scout)
        )

    @property
    def _is_frugal(self) -> bool:
        return self._search_work_left is not None and self._search_work_left <= 0

    @property
    def most_loops(self) -> float:
        """The most loops of a cycle that the search can still afford. They halve with each budget that it overruns."""
        overrun = -min(self._search_work_left or 0.0, 0.0) / _WORK_FOR_SEARCH
        return _MOST_LOOPS / 2**overrun

    def _is_narrow(self, track: Track) -> bool:
        places = [node.z[-1] for trace in track.traces for node in trace.nodes]
        return np.ptp(places) < _WORTH_DOUBLING * np.ptp(self.system.ranges[self.system.free[0]])

    def explore(self, among: Container[Event] | None = None) -> None:
        """Leave every Hopf point, or those `among` these, and the points of the cycles that this leads to."""
        while True:
            hopfs = (e for e in self.equilibria.events if e.kind == "H" and e not in self._done)
            hopf = next((event for event in hopfs if among is None or event in among), None)
            if hopf is not None:
                self._is_spare = False
                self.leave(hopf)
            elif self._waiting:
                self._take_next()
            else:
                return

    def _take_next(self) -> None:
        self._is_spare, is_unstable, doublings, _, event = heapq.heappop(self._waiting)
        if event in self._done or doublings > max(self.doublings - self._head_start, min(self.doublings, 1)):
            return
        if self._search_work_left is not None:
            if self._is_narrow(self._parents[event]):
                return
            is_refused = self._is_frugal and (is_unstable or self._is_scout or self.most_loops < 2**doublings)
        else:
            is_refused = self._work_left <= (_WORK_FOR_CASCADES if self._is_spare else 0)
        if is_refused:
            self.survey.notes.append(Doubt(Cause.TOO_MANY_OFFSHOOTS))
            return
        before = len(self.survey.tracks)
        self._only_stable = self._is_frugal
        self._leave_cycle(event, doublings)
        self._only_stable = False
        # A branch that ends at an unknown Hopf point brings equilibria in too.
        work = sum(t.curve.work for t in self.survey.tracks[before:] if isinstance(t.curve, CycleBranch))
        self._work_left -= work * (5 if is_unstable and self._is_spare else 1)

    def _wait(self, event: CycleEvent, node: CycleNode, track: Track, is_first: bool) -> None:
        is_unstable = any(value.real > _NEAR_CIRCLE for value in node.data.multipliers) and (
            sum(value.real > -_NEAR_CIRCLE for value in node.data.multipliers) > 1
        )
        is_spare = self._is_spare or (track.doublings > 0 and (is_unstable or not is_first))
        doublings = track.doublings + (event.kind == "PD")
        self._parents[event] = track
        heapq.heappush(self._waiting, (is_spare, is_unstable, doublings, next(self._order), event))

    def new_curve(self, typical: Array, values: Array | None = None, is_doubled: bool = False) -> CycleBranch:
        """`values` are where the curve is to be started, if that is not at a special point."""
        system = self.system if values is None else self.system.freeing(self.system.free, values)
        curve = CycleBranch(system, typical, self.tolerance, self._hopf_near, is_doubled)
        curve.most_steps = self._most_steps
        if self._is_spare or self._is_frugal:
            curve.most_steps = _STEPS_WHEN_FRUGAL if self._is_frugal else _STEPS_FOR_SPARES
        return curve

    def leave(self, event: Event) -> None:
        if isinstance(event, CycleEvent):
            self._leave_cycle(event, int(event.kind == "PD"))
        else:
            self._leave_hopf(event)

    def _leave_hopf(self, event: Event) -> None:
        self._done.add(event)
        if not isinstance(event, SimpleHopf) or self.system.is_sparse:
            cause = Cause.MODEL_TOO_LARGE if self.system.is_sparse else Cause.SEVERAL_PAIRS
            self.survey.notes.append(Doubt(cause, place=self.system.describe(event.values)))
            return
        curve = self.new_curve(oscillation_scales(self.system, event, event.mode))
        self._follow(track := self.survey.new_track(curve, "H"), curve.leave(event))
        self.survey.join_loose_ends(track, _SAME_CYCLE)

    def _leave_cycle(self, event: CycleEvent, doublings: int) -> None:
        """Follow the branch that leaves a period doubling or a branch point of cycles."""
        self._done.add(event)
        curve, node = self.new_curve(event.scale, is_doubled=doublings > 0), event.node
        if event.type == "multiple":
            if not curve.is_at_zero_end(node):
                self.survey.notes.append(
                    Doubt(Cause.SEVERAL_MULTIPLIERS, event.kind, self.system.describe(event.values))
                )
            return
        is_doubling = event.kind == "PD"
        track = self.survey.new_track(curve, event.kind, doublings)
        centre = starts.doubled(curve, node) if is_doubling else node
        direction = switching.crossing_direction(centre)
        # The two halves of a doubled branch are the same cycles, shifted by one lap.
        for sign in (1,) if is_doubling else (1, -1):
            # The branch may leave the face on which the old mesh holds its cycles.
            mesh = curve.mesh_like(centre.frame.mesh)
            mesh.in_two_laps = centre.frame.mesh.in_two_laps
            frame = curve.frame_for(mesh, centre.z, None, centre.frame.demand)
            frame.age = 3
            found = switching.off_branch(
                curve, Node(centre.z, centre.tangent, frame, centre.data), sign * direction, event
            )
            if found is None:
                self._note_no_branch(event)
            elif not self._is_known(curve, *found):
                if (trace := self._follow(track, *found)).end == CLOSED:
                    return
                self._drop_if_copy(track, trace)

    def _note_no_branch(self, event: CycleEvent) -> None:
        """At a rate of 0 all cycles are neutral, and no one branch leaves. A point that cannot be told from one there
        is no surer than its distance from it."""
        index, values = self.system.free[0], event.values.copy()
        resolution = dict(zip(self.system.ranges, event.resolution[-len(self.system.ranges) :]))[index]
        values[index] *= abs(values[index]) > resolution
        if self.system.is_at_zero_end(values):
            event.error = max(event.error, abs(event.values[index]))
        else:
            self.survey.notes.append(
                Doubt(Cause.NO_BRANCH_FROM, event.kind, self.system.describe(event.values))
            )

    def _drop_if_copy(self, track: Track, trace: Trace) -> None:
        """Beside a face at 1, rounding can hide that the first cycles of a branch are known."""
        if not any(self.system.field.is_frequency) or any(node.events for node in trace.nodes[1:]):
            return
        middle = trace.nodes[len(trace.nodes) // 2]
        others = (other for other in self.survey.tracks_like(track.curve) if other is not track)
        if len(trace.steps) > 1 and any(other.passes_through(middle, _SAME_CYCLE) for other in others):
            track.traces.remove(trace)
            track.curve.forget_doubts_at(trace.nodes, *Cause)

    def _is_known(self, curve: CycleBranch, start: CycleNode, distance: float) -> bool:
        tangent = start.tangent / length_of(start.tangent, start.frame.metric)
        probe = curve.solve(start.z + distance * tangent, tangent * start.frame.metric, start.frame, True)
        return probe is not None and self.survey.is_traced(curve, probe, _SAME_CYCLE)

    def through(self, curve: CycleBranch, node: CycleNode) -> None:
        """Follow the branch through an ordinary cycle, unless it is known."""
        if not self.survey.is_traced(curve, node, _SAME_CYCLE):
            self._through(curve, node)

    def through_response(self, state: Array, values: Array) -> bool:
        """Follow the cycle of one turn of the clock that is near a constant state. Returns whether there is one."""
        curve = self.new_curve(state_scales(self.system.averaged, state, values), values)
        node = response_from(curve, state)
        if node is None or curve.margins(node).min(initial=0.0) < 0:
            return False
        self._is_spare, self._head_start = False, 0
        self.through(curve, node)
        return True

    def _through(self, curve: CycleBranch, node: CycleNode) -> None:
        # A special point is found by crossing it, so the start must not be one.
        for distance in (_BESIDE, -_BESIDE) if node.data.is_undecided else ():
            moved, (low, high) = self._beside(curve, node, distance), curve.box[-1]
            if moved and not moved.data.is_undecided and low < moved.z[-1] < high:
                node = moved
                break
        track = self.survey.new_track(curve)
        for start in (node, starts.oriented(curve, node, -1.0)):
            if start is not None and self._follow(track, start).end == CLOSED:
                return
        self.survey.join_loose_ends(track, _SAME_CYCLE)

    def through_attractor(self, curve: CycleBranch, node: CycleNode, loops: int) -> Track:
        """Follow the branch through a stable cycle that the search has found, unless it is known. Returns it.

        A cycle of many `loops` is as long as one that has doubled, and its own cascade is followed less deep.
        """
        if known := [t for t in self.survey.tracks_like(curve) if t.passes_through(node, _SAME_CYCLE)]:
            return known[0]
        count, self._is_spare, self._only_stable = len(self.survey.tracks), False, self._is_frugal
        self._head_start = math.ceil(math.log2(loops))
        self._through(curve, node)
        self._only_stable = False
        return self.survey.tracks[count]

    def _follow(self, track: Track, start: CycleNode, first_step: float = 0.0) -> Trace:
        curve = track.curve
        assert isinstance(curve, CycleBranch)
        work = curve.work
        offshoots: list[Event] = []
        parents: list[CycleEvent] = []
        # The row at which this trace first met each point.
        met: dict[Event, int] = {}

        def meet(event: Event, node: CycleNode) -> Ending | None:
            is_new, is_repeat, self._last = event not in self._seen, event is self._last, event
            self._seen.add(event)
            if not isinstance(event, CycleEvent):
                return None
            if is_new and event.kind in ("HOM", "HET") and not self._is_scout:
                sharpen(event, self.tolerance)
            ends_here = event.kind == "PD" and any(own.ends for own in node.events)
            was_passed = event in self._passed
            self._passed.update([] if ends_here else [event])
            is_through_face = (
                event.kind == "BPC" and (event.node.frame.mesh.coordinates.absent > curve.absent).any()
            )
            if (is_through_face and is_new) or ends_here:
                self._done.add(event)
                parents.extend([event] if is_new else [])
            elif is_new and event.kind in ("PD", "BPC") and not event.lies_beyond(curve.meant):
                self._wait(event, node, track, is_first=not offshoots)
                offshoots.append(event)
            elif event.kind == "BPC":
                return CLOSED if event in start.events else None
            elif was_passed and not is_repeat and event.kind in ("LPC", "PD", "NS"):
                if event not in met and all(
                    not trace.end.is_unresolved for other in self.survey.tracks for trace in other.traces
                ):
                    curve.give_up(
                        "it ran into another branch, from which it differs by less than its error", node
                    )
                return JOINED
            met.setdefault(event, len(track.traces[-1].nodes) - 1)
            return None

        curve.is_only_stable = self._only_stable
        trace = self.survey.follow(track, start, meet, first_step)
        if trace.end == JOINED and self._last in met and not start.events:
            trace.close_from(met[self._last])
        if trace.end.stop is Stop.BEYOND_STABLE:
            self.survey.notes.append(Doubt(Cause.ONLY_STABLE_PARTS))
        if self._search_work_left is not None:
            self._search_work_left -= curve.work - work
        last = trace.nodes[-1]
        if last.z[-1] in curve.box[-1] and last.data.error > POOR * curve.mesh_tolerance and not last.events:
            trace.nodes[-1] = curve.at_value(last, last.z[-1]) or last
        if isinstance(trace.end, OnFace):
            self._enter_plane(curve, last, trace.end.absent)
        elif isinstance(trace.end, Arrival):
            meet(*self._land(trace, curve, trace.end.event))
        for event in parents:
            parent = self.new_curve(event.scale)
            if beside := self._beside(parent, event.node):
                self.through(parent, beside)
        return trace

    def _beside(self, curve: CycleBranch, node: CycleNode, distance: float = _BESIDE) -> CycleNode | None:
        tangent = node.tangent / length_of(node.tangent, node.frame.metric)
        moved = curve.solve(node.z + distance * tangent, tangent * node.frame.metric, node.frame, True)
        return moved and starts.oriented(curve, moved, 1.0)

    def _land(self, trace: Trace, curve: CycleBranch, event: Event) -> tuple[Event, CycleNode]:
        """Make the Hopf point or period doubling at which a branch ends its last node."""
        last, value = trace.nodes[-1], event.values[self.system.free[0]]
        # A mesh's error can carry a doubled branch round its end, and on along the shorter cycle.
        while (
            isinstance(event, CycleEvent)
            and trace.steps
            and not last.events
            and (value - last.z[-1]) * last.tangent[-1] < 0
            and ends.is_taken_twice(last)
        ):
            trace.drop_last()
            last = trace.nodes[-1]
        node = (
            starts.rejoined(curve, last, event)
            if isinstance(event, CycleEvent)
            else starts.shrunk(curve, last, event)
        )
        trace.close_with(node)
        known = self.survey.register(event)
        if not self._is_scout:
            curve.complete(known)
        self._done.add(known)
        return known, node

    def _enter_plane(self, curve: CycleBranch, node: CycleNode, absent: Array) -> None:
        """Take up the cycles that lack the populations which have died out, or have those frequencies at 1."""
        old = node.frame.mesh
        flat = self.new_curve(curve.typical)
        mesh = flat.mesh(old.logs & ~absent, old.count, old.winding)
        for offset in (1e-3, -1e-3):
            z = node.z.copy()
            mesh.stages(z)[..., absent] = (old.chart.odds & (z[: old.size] > 0))[absent]
            z[-1] += offset * node.frame.scale[-1]
            low, high = flat.box[-1]
            if low <= z[-1] <= high and (start := starts.at_parameter(flat, mesh, z)):
                return self.through(flat, start)
        return None

    def _hopf_near(self, mean: Array, values: Array, frequency: float) -> Event | None:
        """The Hopf point that a small cycle belongs to. It may lie on a branch that is not known yet."""
        index = self.system.free[0]
        width = np.ptp(self.system.ranges[index])

        def known() -> Event | None:
            near = [
                event
                for event in self.equilibria.events
                if isinstance(event, SimpleHopf)
                and abs(event.coefficients["omega"] / frequency - 1) < _LIKE_HOPF
                and abs(event.values[index] - values[index])
                < 2e-3 * min(width, 10 * abs(values[index]) + 1e-2 * width)
                and np.abs((event.state - mean) / event.scale).max() < _LIKE_HOPF
            ]
            return min(near, key=lambda event: abs(event.values[index] - values[index]), default=None)

        if known() is None and (state := newton(self.system, mean, values, 12)) is not None:
            self.equilibria.start_from(state, values)
        return known()
