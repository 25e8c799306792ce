"""Following the cycles born at Hopf points, and those that branch from them, each once."""

import heapq
import itertools

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import length_of
from bifurc.continuation.trace import CLOSED, JOINED, Trace
from bifurc.cycles import starts
from bifurc.cycles.branch import CycleBranch
from bifurc.cycles.settling import settled_cycle
from bifurc.equilibria.event import Event
from bifurc.equilibria.scales import oscillation_scales
from bifurc.equilibria.start import newton
from bifurc.explorer.equilibria import BranchExplorer
from bifurc.explorer.survey import Track

# Near chaos the doubled branches multiply without end, so those that leave other cycles get a budget, in mesh
# intervals solved for. Most of it is kept for first offshoots and for the first stable cascade from each.
_WORK, _WORK_FOR_CASCADES = 600_000.0, 450_000.0
_NEAR_CIRCLE = 0.02


class CycleExplorer:
    """Explores the cycles of the system that `equilibria` has explored."""

    def __init__(self, equilibria: BranchExplorer, tolerance: float, doublings: int) -> None:
        self.equilibria, self.survey, self.system = equilibria, equilibria.survey, equilibria.system
        self.tolerance, self.doublings = tolerance, doublings
        self._seen: set[Event] = set()
        self._done: set[Event] = set()
        # (is spare, is unstable, doublings of the new branch, order of discovery, event)
        self._waiting: list[tuple[bool, bool, int, int, Event]] = []
        self._order = itertools.count()
        self._last: Event | None = None
        # In two parameters the slices only provide starting points.
        self._work_left = _WORK if len(self.system.ranges) == 1 else _WORK - _WORK_FOR_CASCADES
        self._is_spare = False

    def explore(self) -> None:
        while True:
            hopf = next((e for e in self.equilibria.events if e.kind == "H" and e not in self._done), None)
            if hopf is not None:
                self._is_spare = False
                self.leave(hopf)
            elif self._waiting:
                self._take_next()
            else:
                return

    def _take_next(self) -> None:
        self._is_spare, is_unstable, doublings, _, event = heapq.heappop(self._waiting)
        if event in self._done or doublings > self.doublings:
            return
        if self._work_left <= (_WORK_FOR_CASCADES if self._is_spare else 0):
            self.survey.notes.append(
                "some period-doubled or crossing branches of cycles were not followed, since there are too "
                "many; bifurc.switch follows the one at any PD or BPC"
            )
            return
        before = len(self.survey.tracks)
        self._leave_cycle(event, doublings)
        # A branch that ends at an unknown Hopf point brings equilibria in too.
        work = sum(track.curve.work for track in self.survey.tracks[before:] if track.curve.kind == "cycle")
        self._work_left -= work * (5 if is_unstable and self._is_spare else 1)

    def _wait(self, event: Event, node: Node, track: Track, is_first: bool) -> None:
        is_unstable = any(value.real > _NEAR_CIRCLE for value in node.data.multipliers) and (
            sum(value.real > -_NEAR_CIRCLE for value in node.data.multipliers) > 1
        )
        is_spare = self._is_spare or (track.doublings > 0 and (is_unstable or not is_first))
        doublings = track.doublings + (event.kind == "PD")
        heapq.heappush(self._waiting, (is_spare, is_unstable, doublings, next(self._order), event))

    def new_curve(self, typical: Array) -> CycleBranch:
        curve = CycleBranch(self.system, typical, self.tolerance, self._hopf_near)
        if self._is_spare:
            curve.most_steps = 200
        return curve

    def leave(self, event: Event) -> None:
        if event.kind == "H":
            self._leave_hopf(event)
        else:
            self._leave_cycle(event, int(event.kind == "PD"))

    def seek_attractor(self, value: float, everywhere: bool) -> None:
        """If nothing known is stable at this value, see where trajectories from the unstable equilibria go.

        That finds the stable cycles whose Hopf point is outside the range, or that have none.
        """
        tracks = [track for track in self.survey.tracks if track.curve.system.free == self.system.free]
        if self.system.is_sparse or (not everywhere and any(track.is_stable_at(value) for track in tracks)):
            return
        system = self.system.freeing(self.system.free, self.system.values_at(np.array([value])))
        for track in tracks:
            for node in track.crossings(value) if track.curve.kind == "equilibrium" else ():
                state, scale = node.z[:-1], node.frame.scale[:-1]
                if everywhere or (node.data.eigenvalues.real > 0).sum() > 1:
                    curve = CycleBranch(system, scale, self.tolerance, self._hopf_near)
                    nudged = state + 0.02 * scale * (1.5 + np.cos(np.arange(len(state))))
                    found = settled_cycle(curve, np.minimum(nudged, system.high[system.kept]), looks=6)
                    if found is not None:
                        self.through(curve, found)
        self.explore()

    def _leave_hopf(self, event: Event) -> None:
        self._done.add(event)
        if event.data is None or self.system.is_sparse:
            cause = "the model is too large" if self.system.is_sparse else "several pairs cross together"
            self.survey.notes.append(
                f"the cycles born at the Hopf point at {self.system.describe(event.values)} were not followed: {cause}"
            )
            return
        curve = self.new_curve(oscillation_scales(self.system, event))
        self._follow(self.survey.new_track(curve, "starts at a Hopf point"), starts.from_hopf(curve, event))

    def _leave_cycle(self, event: Event, doublings: int) -> None:
        """Follow the branch that leaves a period doubling or a branch point of cycles."""
        self._done.add(event)
        if event.details.get("type") == "multiple":
            self.survey.notes.append(
                f"the cycles that leave the {event.kind} at {self.system.describe(event.values)} were not "
                "followed: several multipliers cross together"
            )
            return
        curve, node = self.new_curve(event.scale), event.data
        is_doubling = event.kind == "PD"
        name = "period doubling" if is_doubling else "branch point of cycles"
        track = self.survey.new_track(curve, f"starts at a {name}", doublings)
        curve.may_halve = doublings > 0
        centre = starts.doubled(curve, node) if is_doubling else node
        direction = starts.crossing_direction(centre)
        # The two halves of a doubled branch are the same cycles, shifted by one lap.
        for sign in (1,) if is_doubling else (1, -1):
            frame = curve.frame_for(centre.frame.mesh, centre.z, None, centre.frame.demand)
            frame.age = 3
            found = starts.off_branch(curve, Node(centre.z, centre.tangent, frame), sign * direction, event)
            if found is None:
                self.survey.notes.append(
                    f"no branch could be started from the {name} at {curve.describe(node)}"
                )
            elif not self._is_known(curve, *found) and self._follow(track, *found).end == CLOSED:
                return

    def _is_known(self, curve: CycleBranch, start: Node, distance: float) -> bool:
        tangent = start.tangent / length_of(start.tangent, start.frame.metric)
        probe = curve.solve(start.z + distance * tangent, tangent * start.frame.metric, start.frame, True)
        return probe is not None and self.survey.is_traced(curve, probe, 1e-4)

    def through(self, curve: CycleBranch, node: Node) -> None:
        """Follow the branch through an ordinary cycle, unless it is known."""
        if not self.survey.is_traced(curve, node, 1e-4):
            track = self.survey.new_track(curve)
            for start in (node, starts.oriented(curve, node, -1.0)):
                if start is not None and self._follow(track, start).end == CLOSED:
                    return

    def _follow(self, track: Track, start: Node, first_step: float = 0.0) -> Trace:
        curve = track.curve
        offshoots: list[Event] = []
        parents: list[Event] = []

        def meet(event: Event, node: Node) -> str | None:
            is_new, is_repeat, self._last = event not in self._seen, event is self._last, event
            self._seen.add(event)
            if event.kind == "PD" and any(own.ends for own in node.events):
                self._done.add(event)
                parents.extend([event] if is_new else [])
            elif is_new and event.kind in ("PD", "BPC"):
                self._wait(event, node, track, is_first=not offshoots)
                offshoots.append(event)
            elif event.kind == "BPC":
                return CLOSED if event in start.events else None
            elif not is_new and not is_repeat and event.kind in ("LPC", "PD", "NS"):
                if all(
                    "unresolved" not in trace.end for other in self.survey.tracks for trace in other.traces
                ):
                    curve.give_up(
                        "it ran into another branch, from which it differs by less than its error", node
                    )
                return JOINED
            return None

        trace = self.survey.follow(track, start, meet, first_step)
        last = trace.nodes[-1]
        if last.z[-1] in curve.box[-1] and last.data.error > 4 * curve.mesh_tolerance and not last.events:
            trace.nodes[-1] = curve.at_value(last, last.z[-1]) or last
        if curve.arrival is not None:
            meet(*self._land(trace, curve))
        if curve.boundary_cycle is not None:
            self._enter_plane(curve)
        for event in parents:
            parent = self.new_curve(event.scale)
            if beside := self._beside(parent, event.data):
                self.through(parent, beside)
        return trace

    def _beside(self, curve: CycleBranch, node: Node) -> Node | None:
        tangent = node.tangent / length_of(node.tangent, node.frame.metric)
        moved = curve.solve(node.z + 2e-3 * tangent, tangent * node.frame.metric, node.frame, True)
        return moved and starts.oriented(curve, moved, 1.0)

    def _land(self, trace: Trace, curve: CycleBranch) -> tuple[Event, Node]:
        """Make the Hopf point or period doubling at which a branch ends its last node."""
        event, last, curve.arrival = curve.arrival, trace.nodes[-1], None
        assert event is not None
        node = starts.shrunk(curve, last, event) if event.kind == "H" else starts.rejoined(curve, last, event)
        trace.close_with(node)
        known = self.survey.register(event)
        self._done.add(known)
        return known, node

    def _enter_plane(self, curve: CycleBranch) -> None:
        """Take up the cycles that lack the populations which have died out."""
        assert curve.boundary_cycle is not None
        (node, absent), curve.boundary_cycle = curve.boundary_cycle, None
        old = node.frame.mesh
        flat = self.new_curve(curve.typical)
        mesh = flat.mesh(old.logs & ~absent, old.count)
        for offset in (1e-3, -1e-3):
            z = node.z.copy()
            mesh.stages(z)[..., absent] = 0.0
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
                if event.kind == "H"
                and event.data is not None
                and abs(event.coefficients["omega"] / frequency - 1) < 0.01
                and abs(event.values[index] - values[index])
                < 2e-3 * min(width, 10 * abs(values[index]) + 1e-2 * width)
                and np.abs((event.state - mean) / event.scale).max() < 0.01
            ]
            return min(near, key=lambda event: abs(event.values[index] - values[index]), default=None)

        if known() is None and (state := newton(self.system, mean, values, 12)) is not None:
            self.equilibria.start_from(state, values)
        return known()
