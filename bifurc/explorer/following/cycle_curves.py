"""Following the bifurcations of cycles in two parameters, from the points that lie on their curves."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.curve import ConnectionCurve
from bifurc.connections.describing import ConnectionEvent
from bifurc.connections.locating import in_loop
from bifurc.continuation.event import Event
from bifurc.continuation.trace import Trace
from bifurc.cycles.branches import starts
from bifurc.cycles.curves.homoclinic_curve import HeteroclinicCurve, HomoclinicCurve
from bifurc.cycles.curves.level_curve import SHRANK, LevelCurve
from bifurc.cycles.event import CycleEvent
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, JOINED, Ending, Stop
from bifurc.equilibria.curve import LocalNode
from bifurc.equilibria.scales import parameter_scales
from bifurc.explorer.crew.crew import Crew
from bifurc.explorer.following.connections import ConnectionExplorer
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.following.foresight import Foresight
from bifurc.explorer.following.leads import ON_CURVE, Lead, Way, is_cut_off, on_slice, ways_from
from bifurc.explorer.following.stops import SHRINKS_AT, explain_stops
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System

# Near chaos the curves are beyond number. Those of the shortest cycles come first, until this many mesh
# intervals have been solved for. The curves that leave bifurcations of equilibria are always followed.
_MOST_WORK = 580_000
# So are loops beside a saddle-focus. No further one is taken up after so many steps along them.
_MOST_STEPS_ON_LOOPS = 1500
# Shrinking cycles belong to a point within this share of the scales.
_NEAR = 0.1
# Curves of loops that meet, and never part by this share of the ranges, are one.
_SAME_CURVE = 1e-2


class CycleCurveExplorer:
    def __init__(self, survey: Survey, system: System, tolerance: float, doublings: int, crew: Crew) -> None:
        self.survey, self.system, self.tolerance, self.doublings = survey, system, tolerance, doublings
        self._done: set[Event] = set()
        self._connections = ConnectionExplorer(survey, tolerance, self._name_the_point)
        self._seeds: Sequence[Event] = ()
        self._ways: dict[Event, list[Way]] = {}
        self._work = 0.0
        self._crew, self._foresight = crew, Foresight(survey, self._upcoming)
        crew.sources.append(self._foresight.next_job)

    def explore(self, seeds: Sequence[Event] = ()) -> None:
        """Start from the `seeds`, the points found so far and those that this finds, the shortest periods first."""
        self._seeds = seeds
        while waiting := self._waiting:
            event = min(waiting, key=_priority)
            if event.kind in ("HOM", "HET"):
                if not is_cut_off(event, self.system) and self._has_room(event, event.doublings):
                    self._from_loop(event)
            elif isinstance(event, ConnectionEvent) and event.kind == "NCH":
                self._from_connection(event)
            elif event.kind == "BT":
                self._from_bogdanov_takens(event)
            else:
                self._from_point(event)
            self._done.add(event)
        explain_stops(self.survey)

    @property
    def _waiting(self) -> list[Event]:
        return [event for event in (*self.survey.events, *self._seeds) if event not in self._done]

    def _ways_from(self, event: Event) -> list[Way]:
        if event not in self._ways:
            self._ways[event] = list(ways_from(event, self.system, self.tolerance))
        return self._ways[event]

    def _upcoming(self, work: float) -> list[Way]:
        affordable = (event for event in self._waiting if self._can_afford(event, work))
        ways = (way for event in sorted(affordable, key=_priority) for way in self._ways_from(event))
        return [way for way in ways if way.doublings <= self.doublings]

    def _can_afford(self, event: Event, after: float = 0.0) -> bool:
        is_endless = event.kind in ("HOM", "HET") and self._connections.steps > _MOST_STEPS_ON_LOOPS
        return not (is_endless or (isinstance(event, CycleEvent) and self._work + after > _MOST_WORK))

    def _has_room(self, event: Event, doublings: int) -> bool:
        if doublings <= self.doublings and not self._can_afford(event):
            self.survey.notes.append(Doubt(Cause.TOO_MANY_LONG_CURVES))
        return doublings <= self.doublings and self._can_afford(event)

    def _from_point(self, event: Event) -> None:
        for way in self._ways_from(event):
            if self._has_room(event, way.doublings):
                for lead in way.leads:
                    self._follow(lead)
                if way.is_missing:
                    self._report(event, way.curve.title)

    def _report(self, event: Event, title: str) -> None:
        if not self.system.is_at_zero_end(event.values):
            self.survey.notes.append(self._no_curve_from(event, title))

    def _no_curve_from(self, event: Event, title: str) -> Doubt:
        return Doubt(Cause.NO_CURVE_FROM, event.kind, self.system.describe(event.values), title)

    def _follow(self, lead: Lead) -> None:
        if not lead.is_new_to(self.survey):
            self._foresight.finish(lead)
            return
        track = lead.track
        self._foresight.begin(lead)
        try:
            track, work = self._crew.result(lead.job)
        finally:
            self.survey.adopt(track)
        self._foresight.finish(lead)
        self._work += work
        for trace in (trace for trace in track.traces if trace.end == SHRANK):
            self._name_the_point(trace)
        if any(trace.end == CLOSED for trace in track.traces):
            return
        # Between two places on a known curve lies only that curve.
        if [trace.end for trace in track.traces] == [JOINED, JOINED]:
            self.survey.tracks.remove(track)
        elif isinstance(track.curve, HomoclinicCurve):
            self._drop_if_copy(track)
        else:
            self.survey.join_loose_ends(track, ON_CURVE)

    def _drop_if_copy(self, track: Track) -> None:
        """Where a loop's long cycles are far from it, it is taken up again on other cycles, and joins itself later."""
        nodes, curve = [node for trace in track.traces for node in trace.nodes], track.curve
        widths = np.array([high - low for low, high in curve.box.values()])
        places = np.array([node.z[-2:] for node in nodes]) / widths
        for other in [own for own in self.survey.tracks if own.curve.kind == curve.kind and own is not track]:
            lines = [np.array([node.z[-2:] for node in trace.nodes]) / widths for trace in other.traces]
            gaps = np.min([_distances(places, line) for line in lines], axis=0)
            if gaps.max() < _SAME_CURVE:
                self.survey.tracks.remove(track)
                return

    def _name_the_point(self, trace: Trace) -> None:
        """Small cycles end at a codimension-two point of equilibria; make that the curve's last row."""
        last, curve = trace.nodes[-1], trace.curve
        assert isinstance(curve, LevelCurve | ConnectionCurve)
        kinds = SHRINKS_AT.get(curve.kind, ())
        if isinstance(curve, LevelCurve):
            mean, typical = (
                last.frame.mesh.states(last.frame.mesh.stages(last.z)).mean(axis=(0, 1)),
                curve.typical,
            )
        else:
            mean, typical = curve.state_on(last), curve.signature(last)[1][: self.system.size]

        def distance(event: Event) -> float:
            offsets = (event.values[list(self.system.free)] - last.z[-2:]) * last.frame.weights[-2:]
            return np.abs(np.append(offsets, (event.state - mean) / np.maximum(typical, event.scale))).max()

        event = min(
            (event for event in self.survey.events if event.kind in kinds), key=distance, default=None
        )
        if event is None or distance(event) > _NEAR:
            return
        trace.end = Ending(Stop.AT_POINT, event.kind)
        self._done.update([event] if event.kind in ("GH", "BT") else [])
        trace.close_with(
            starts.shrunk(curve, last, event) if isinstance(curve, LevelCurve) else curve.shrunk(last, event)
        )
        # The curve that could not be started here has been found from its other end.
        if (doubt := self._no_curve_from(event, HomoclinicCurve.title)) in self.survey.notes:
            self.survey.notes.remove(doubt)

    def _from_connection(self, event: ConnectionEvent) -> bool:
        if (tracks := self._connections.follow(self.system, event)) is None:
            self._report(event, "curve")
        return tracks is not None

    def _from_loop(self, event: Event) -> bool:
        """Long cycles stand in where no connection breaks, as in a loop within faces, or where none can be followed."""
        if isinstance(event, ConnectionEvent):
            return self._from_connection(event)
        assert isinstance(event, CycleEvent)
        found = in_loop(event, self.tolerance)
        tracks = self._connections.follow(self.system, found, event.doublings) if found else None
        if tracks is None:
            return self._by_long_cycles(event)
        if any(trace.end.is_unresolved for track in tracks for trace in track.traces):
            self.survey.tracks.remove(tracks[0])
            return self._by_long_cycles(event)
        return True

    def _by_long_cycles(self, event: Event) -> bool:
        earlier = [track for track in self.survey.tracks if isinstance(track.curve, HomoclinicCurve)]
        curve = (HeteroclinicCurve if event.kind == "HET" else HomoclinicCurve)(
            *(self.system.freeing(self.system.free, event.values), event.scale, self.tolerance),
            is_known=lambda node: any(track.passes_through(node, ON_CURVE) for track in earlier),
        )
        curve.cradles = [
            point.values[list(self.system.free)] for point in self.survey.events if point.kind == "BT"
        ]
        node = next(on_slice(curve, event), None)
        if node is None or (rebased := curve.rebase(node, 0 * node.z)) is None:
            self._report(event, curve.title)
            return False
        self._follow(Lead(curve, rebased[0], event.doublings))
        return True

    def _from_bogdanov_takens(self, event: Event) -> None:
        """The cycles born on the Hopf curve, a little way from this point, grow into its homoclinic orbit."""
        nodes = [*_along_hopf_curves(self.survey, event)]
        for node, system in nodes:
            values = system.values_at(node.z)
            # Vary the parameter that crosses the Hopf curve more squarely.
            index = system.free[int(np.abs(node.tangent / node.frame.scale)[-2:].argmin())]
            width = 0.5 * parameter_scales(system, values)[index]
            narrow = system.freeing([index], values)
            narrow.ranges = system.ranges | {index: (values[index] - width, values[index] + width)}
            scout = self.survey.scout()
            equilibria = BranchExplorer(scout, narrow, switching=False)
            equilibria.start_from(node.z[: system.size], values)
            hopfs = [found for found in scout.events if found.kind == "H"]
            if hopfs:
                nearest = min(
                    hopfs, key=lambda found: np.abs((found.state - node.z[: system.size]) / found.scale).max()
                )
                CycleExplorer(equilibria, self.tolerance, 0).leave(nearest)
            loop = next((found for found in scout.events if found.kind in ("HOM", "HET")), None)
            if loop is not None and self._from_loop(loop):
                return
        # Where a fold meets an invasion there need be no cycles, and so no loop.
        is_full = np.isclose(event.state, 1.0) & self.system.field.is_frequency
        if nodes or not (self.system.absent_in(event.state, event.values) | is_full).any():
            self._report(event, HomoclinicCurve.title)


def _distances(places: Array, line: Array) -> Array:
    """From each place to the polygonal line through these corners."""
    offsets, chords = places[:, None] - line, np.diff(line, axis=0, append=line[-1:])
    shares = np.clip((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=2).min(axis=1)


def _priority(event: Event) -> tuple[int, float]:
    is_loop = event.kind in ("HOM", "HET")
    return event.doublings, event.orbit.period if isinstance(event, CycleEvent) and not is_loop else 0.0


def _along_hopf_curves(survey: Survey, event: Event) -> Iterator[tuple[LocalNode, System]]:
    """Nodes on the Hopf curves that end at an event, at a few distances from it."""
    for track in [track for track in survey.tracks if track.curve.kind == "H"]:
        for trace in track.traces:
            if any(survey.register(own) is event for own in trace.nodes[-1].events):
                step = next((s for s in reversed(trace.steps) if s.length > 0.02), trace.steps[0])
                for node in (step.start, step.node_at(0.7 * step.length), step.node_at(0.95 * step.length)):
                    if node is not None:
                        yield node, track.curve.system
