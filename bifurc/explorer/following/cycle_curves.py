"""Following the bifurcations of cycles in two parameters, from the points that lie on their curves."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.curve import ConnectionCurve
from bifurc.connections.describing import ConnectionEvent
from bifurc.connections.locating import in_loop
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of
from bifurc.continuation.trace import Trace
from bifurc.cycles.branches import starts, switching
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.curves.crossing_curve import CycleCrossingCurve
from bifurc.cycles.curves.homoclinic_curve import HeteroclinicCurve, HomoclinicCurve
from bifurc.cycles.curves.level_curve import SHRANK, LevelCurve
from bifurc.cycles.curves.multiplier_curves import CycleFoldCurve, DoublingCurve, TorusCurve
from bifurc.cycles.event import CycleEvent
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, JOINED, Ending, Stop
from bifurc.equilibria.curve import LocalNode
from bifurc.equilibria.normal_form import Linearisation
from bifurc.equilibria.scales import parameter_scales
from bifurc.explorer.following.connections import ConnectionExplorer
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.following.stops import SHRINKS_AT, explain_stops
from bifurc.explorer.survey import Meet, Survey, Track
from bifurc.model.system import System

_Kinds = dict[str, tuple[type[LevelCurve], ...]]
# The curves through a point of a one-parameter branch,
_FROM_SLICE: _Kinds = {
    "LPC": (CycleFoldCurve,),
    "PD": (DoublingCurve,),
    "NS": (TorusCurve,),
    "BPC": (CycleCrossingCurve,),
}
# those of small cycles beside an equilibrium,
_FROM_EQUILIBRIUM: _Kinds = {"GH": (CycleFoldCurve,), "ZH": (TorusCurve,), "HH": (TorusCurve,)}
# those through a point of another curve, and those that leave it with twice the period.
_FROM_CURVE: _Kinds = {
    "R1": (CycleFoldCurve, TorusCurve),
    "R2": (DoublingCurve, TorusCurve),
    "LPPD": (CycleFoldCurve, DoublingCurve),
    "LPNS": (CycleFoldCurve, TorusCurve),
    "PDNS": (DoublingCurve, TorusCurve),
}
_DOUBLED: _Kinds = {"GPD": (CycleFoldCurve,), "R2": (TorusCurve,), "LPPD": (TorusCurve,)}
# Near chaos the curves are beyond number. Those of the shortest cycles come first, until this many mesh
# intervals have been solved for. The curves that leave bifurcations of equilibria are always followed.
_MOST_WORK = 650_000
# So are loops beside a saddle-focus. No further one is taken up after so many steps along them.
_MOST_STEPS_ON_LOOPS = 1500
# Shrinking cycles belong to a point within this share of the scales. A start may be twice as far from its guess.
_NEAR = 0.1
# A cycle this near to a curve, in shares of the scales, is on it.
_ON_CURVE = 1e-3
# Curves of loops that meet, and never part by this share of the ranges, are one.
_SAME_CURVE = 1e-2


class CycleCurveExplorer:
    def __init__(self, survey: Survey, system: System, tolerance: float, doublings: int) -> None:
        self.survey, self.system, self.tolerance, self.doublings = survey, system, tolerance, doublings
        self._done: set[Event] = set()
        self._connections = ConnectionExplorer(survey, tolerance, self._name_the_point)

    def explore(self, seeds: Sequence[Event] = ()) -> None:
        """Start from the `seeds`, the points found so far and those that this finds, the shortest periods first."""
        while waiting := [event for event in (*self.survey.events, *seeds) if event not in self._done]:
            event = min(waiting, key=_priority)
            self._done.add(event)
            if event.kind in ("HOM", "HET"):
                if self._has_room(event, event.doublings):
                    self._from_loop(event)
            elif isinstance(event, ConnectionEvent) and event.kind == "NCH":
                self._from_connection(event)
            elif event.kind == "BT":
                self._from_bogdanov_takens(event)
            elif event.type != "multiple" and (event.kind != "BPC" or self._is_regular_crossing(event)):
                self._from_point(event)
        explain_stops(self.survey)

    def _is_regular_crossing(self, event: Event) -> bool:
        """Off a face, a mesh breaks the symmetry that makes branches cross."""
        return self.system.is_map or (
            isinstance(event, CycleEvent) and bool(event.node.frame.mesh.coordinates.absent.any())
        )

    def _has_room(self, event: Event, doublings: int) -> bool:
        work = sum(track.curve.work for track in self.survey.tracks if isinstance(track.curve, LevelCurve))
        if doublings > self.doublings:
            return False
        is_loop, steps = event.kind in ("HOM", "HET"), self._connections.steps
        if (isinstance(event, CycleEvent) and work > _MOST_WORK) or (
            is_loop and steps > _MOST_STEPS_ON_LOOPS
        ):
            self.survey.notes.append(Doubt(Cause.TOO_MANY_LONG_CURVES))
            return False
        return True

    def _from_point(self, event: Event) -> None:
        for kinds, seeds, deeper in (
            (_FROM_SLICE, _on_slice, 0),
            (_FROM_EQUILIBRIUM, _small_cycles, 0),
            (_FROM_CURVE, _beside_point, 0),
            (_DOUBLED, _doubled_cycles, 1),
        ):
            for kind in kinds.get(event.kind, ()):
                if (kind is TorusCurve and self.system.size < 3) or not self._has_room(
                    event, event.doublings + deeper
                ):
                    continue
                system, found = self.system.freeing(self.system.free, event.values), False
                curve = kind(system, event.scale, self.tolerance, event.doublings + deeper > 0)
                if seeds is not _on_slice:
                    curve.last_point = event.values[list(system.free)]
                for node in seeds(curve, event):
                    found = True
                    if curve.is_genuine(node):
                        self._follow(curve, node, event.doublings + deeper)
                # A torus curve leaves these points only for some signs of their coefficients.
                if not found and (kind is not TorusCurve or event.kind == "NS"):
                    self._report(event, curve.title)

    def _report(self, event: Event, title: str) -> None:
        if not self.system.is_at_zero_end(event.values):
            self.survey.notes.append(self._no_curve_from(event, title))

    def _no_curve_from(self, event: Event, title: str) -> Doubt:
        return Doubt(Cause.NO_CURVE_FROM, event.kind, self.system.describe(event.values), title)

    def _follow(self, curve: LevelCurve, node: CycleNode, doublings: int) -> None:
        is_inside = all(low <= node.z[position] <= high for position, (low, high) in curve.box.items())
        if not is_inside or self.survey.is_traced(curve, node, _ON_CURVE):
            return
        track = self.survey.new_track(curve, doublings=doublings)
        for sign in (1.0, -1.0):
            if (start := starts.oriented(curve, node, sign)) is None:
                curve.give_up("no step converged", node)
                continue
            trace = self.survey.follow(track, start, _watching_for_laps(curve))
            if trace.end == SHRANK:
                self._name_the_point(trace)
            if trace.end == CLOSED:
                return
        # Between two places on a known curve lies only that curve.
        if [trace.end for trace in track.traces] == [JOINED, JOINED]:
            self.survey.tracks.remove(track)
        elif isinstance(curve, HomoclinicCurve):
            self._drop_if_copy(track)
        else:
            self.survey.join_loose_ends(track, _ON_CURVE)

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
            is_known=lambda node: any(track.passes_through(node, _ON_CURVE) for track in earlier),
        )
        curve.cradles = [
            point.values[list(self.system.free)] for point in self.survey.events if point.kind == "BT"
        ]
        node = next(_on_slice(curve, event), None)
        if node is None or (rebased := curve.rebase(node, 0 * node.z)) is None:
            self._report(event, curve.title)
            return False
        node = rebased[0]
        self._follow(curve, node, event.doublings)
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


def _watching_for_laps(curve: LevelCurve) -> Meet:
    """A curve that closes comes back to its start. One that only repeats a later stretch has jumped onto a loop."""
    met: list[Event] = []

    def meet(event: Event, node: CycleNode) -> Ending | None:
        is_lap = bool(met) and event is not met[-1] and (met[-1], event) in pairwise(met)
        met.append(event)
        return curve.give_up("it has slipped onto a closed curve close beside it", node) if is_lap else None

    return meet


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


def _axis(mesh: Mesh, position: int) -> Array:
    axis = np.zeros(mesh.length)
    axis[position] = 1.0
    return axis


def _on_slice(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    """The event's own cycle, with the second parameter set free."""
    assert isinstance(event, CycleEvent)
    node, system = event.node, curve.system
    old = node.frame.mesh
    mesh, moving = curve.mesh_like(old), system.free.index(old.system.free[0]) - 2
    z = np.append(node.z[:-1], old.system.values_at(node.z)[list(system.free)])
    across = np.append(node.tangent[:-1], [0.0, 0.0]) + node.tangent[-1] * _axis(mesh, moving)
    curve.keep_to_face(mesh, z, across)
    if start := curve.open(curve.frame_for(mesh, z, node.data), z, _axis(mesh, -3 - moving), across):
        yield start


def _small_cycles(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    """Hold a small amplitude in each critical pair's plane, and let the parameters meet the condition."""
    local = Linearisation(curve.system, event.state, event.values, event.scale)
    for omega in (value for name, value in event.coefficients.items() if name.startswith("omega")):
        centre = starts.point_cycle(curve, event.state, event.values, local.mode(omega))
        mesh = centre.frame.mesh
        for amplitude, position in ((a, k) for a in (1.0, 0.3, 0.1, 0.03) for k in (-1, -2)):
            guess = centre.z + amplitude * centre.tangent
            frame = curve.frame_for(mesh, guess)
            node = curve.open(frame, guess, centre.tangent, _axis(mesh, position))
            if node is not None and np.abs((node.z - guess) * frame.weights)[-2:].max() < (
                0.01 if amplitude > 0.05 else 0.2
            ):
                yield node
                break


def _beside_point(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    assert isinstance(event, CycleEvent)
    centre = event.node
    directions = [
        vector / length_of(vector, centre.frame.metric)
        for vector in (centre.tangent, centre.data.across.direction)
    ]
    for sign in (1, -1):
        for along, across in (directions, directions[::-1]):
            frame = curve.frame_for(centre.frame.mesh, centre.z, centre.data, centre.frame.demand)
            if node := curve.open(frame, centre.z + sign * 3e-3 * along, along, across):
                yield node
                break


def _doubled_cycles(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    assert isinstance(event, CycleEvent)
    source = event.node
    centre = starts.doubled(curve, source)
    mesh, beside = centre.frame.mesh, starts.twice(source.frame.mesh, source.data.across.direction)
    direction = switching.crossing_direction(centre, beside)
    curve.keep_to_face(mesh, centre.z, direction)
    # Where the nonlinear terms are weak, only a large amplitude lifts the condition out of its rounding.
    for amplitude, across in ((a, v) for a in (0.03, 0.01, 0.3) for v in (centre.tangent, beside)):
        guess = centre.z + amplitude * direction
        node = curve.open(curve.frame_for(mesh, guess, None, centre.frame.demand), guess, direction, across)
        if node is not None and length_of(node.z - guess, centre.frame.metric) < 2 * _NEAR:
            yield node
            return
