"""Following the curves of connecting orbits, and finding those of a planar system that no cycle leads to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifurc.arrays import Array
from bifurc.connections import monitors
from bifurc.connections.curve import ConnectionCurve, ConnectionNode
from bifurc.connections.describing import ConnectionEvent
from bifurc.connections.layout import Ends
from bifurc.connections.locating import locate, passes_near, visits
from bifurc.connections.separatrices import Approach, Separatrices
from bifurc.continuation.trace import Trace
from bifurc.cycles.event import CycleEvent
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, Ending, Stop
from bifurc.equilibria.starts.roots import roots
from bifurc.explorer.search.seeds import NEWTON_DECADES, distinct_rows, faces_to_search
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System

# A curve is known if a node this far along it is within the second share of the scales of one.
_BESIDE, _SAME_CURVE = 0.03, 1e-3
# Connections at parameters that differ by less than this share of the range, beside their errors, may be one.
_SAME_VALUE = 1e-5
_NEWTON_STARTS, _MOST_SADDLES = 12, 6
_INSET, _GOLDEN = 1e-3, 0.618


class ConnectionExplorer:
    """`name_the_point` closes a trace of loops that have shrunk. `steps` counts those of all curves so far."""

    def __init__(self, survey: Survey, tolerance: float, name_the_point: Callable[[Trace], None]) -> None:
        self._survey, self._tolerance, self._name_the_point = survey, tolerance, name_the_point
        self.steps = 0

    def follow(self, system: System, event: ConnectionEvent, doublings: int = 0) -> list[Track] | None:
        """The new curves through a point; None if none could be started. At an NCH, that of the other kind."""
        system, tracks = system.freeing(system.free, event.values), []
        cradles = [point.values[list(system.free)] for point in self._survey.events if point.kind == "BT"]
        if (ends := _beyond(event) if event.kind == "NCH" else event.connection.layout.ends) is None:
            return []
        curve = ConnectionCurve(system, ends, self._tolerance, cradles)
        if (node := curve.open(event.connection)) is None:
            return None
        starts = [start for start in (node, curve.turned(node, -1.0)) if start]
        if event.kind == "NCH":
            starts = sorted(starts, key=lambda start: -_room_ahead(curve, start))[:1]
            starts[0].events = [event]
        probe = event.kind == "NCH" and (
            curve.ahead(starts[0], _BESIDE) or curve.ahead(starts[0], _BESIDE / 10)
        )
        if not self._survey.is_traced(curve, probe or node, _SAME_CURVE):
            tracks.append(
                track := self._survey.new_track(curve, event.kind * (event.kind == "NCH"), doublings)
            )
            for start in starts:
                if self._finished(self._survey.follow(track, start), curve).end == CLOSED:
                    break
        return tracks

    def _finished(self, trace: Trace, curve: ConnectionCurve) -> Trace:
        last, self.steps = trace.nodes[-1], self.steps + len(trace.steps)
        if trace.end.stop is Stop.SHRANK:
            self._name_the_point(trace)
        elif trace.end.stop is Stop.NOT_HYPERBOLIC and trace.steps and (event := curve.point_at_end(last)):
            last.events, trace.end = [self._survey.register(event)], Ending(Stop.AT_POINT, event.kind)
        return trace


def _beyond(event: ConnectionEvent) -> Ends | None:
    """The loop of a saddle goes on as that of a saddle-node, and the other way round."""
    connection = event.connection
    ends, index = connection.layout.ends, int(np.abs(monitors.limits(connection)[:2]).argmin())
    if ends.offset is None:
        return None
    if ends.is_central:
        return replace(ends, leaving=ends.leaving - (index == 0), arriving=ends.arriving - (index == 1))
    return replace(ends, leaving=ends.leaving + (index == 1), arriving=ends.arriving + (index == 0))


def _room_ahead(curve: ConnectionCurve, node: ConnectionNode) -> float:
    probe = curve.ahead(node, _BESIDE / 100)
    return -np.inf if probe is None else monitors.limits(probe.data).min()


def add_planar_connections(survey: Survey, system: System, tolerance: float, places: int) -> None:
    """Register the connections on a slice, which is looked at in so many places and beside its special points."""
    if system.size != 2 or system.clock:
        return
    index, (low, high) = system.free[0], system.ranges[system.free[0]]
    shares = [_INSET, *(np.arange(places) + _GOLDEN) / places, 1 - _INSET]
    tracks = [
        t for t in survey.tracks if t.curve.kind == "equilibrium" and t.curve.system.free == system.free
    ]
    # A saddle often has a connection just after its birth.
    births = {e.values[index] for track in tracks for e in survey.events_on(track) if e.kind in ("LP", "BP")}
    shares += [(value - low) / (high - low) + side * _SAME_VALUE for value in births for side in (-1, 1)]
    values = sorted(float(low + (high - low) * share) for share in shares if _INSET <= share <= 1 - _INSET)
    known = [node.z[:2] for track in tracks for trace in track.traces for node in trace.nodes[::4]]
    starts = Starts(system, np.array(known))
    seeds = starts.spread(_NEWTON_STARTS * len(values), NEWTON_DECADES)
    if _is_monotone(system, seeds, values):
        return
    found = _equilibria(system, starts, values, np.split(seeds, len(values)))
    pool = np.vstack(found)
    pool = pool[np.random.default_rng(0).permutation(len(pool))[: 2 * _NEWTON_STARTS]]
    found = _equilibria(system, starts, values, [np.vstack([own, pool]) for own in found])
    ends_of_cycles = {float(event.values[index]): event for event in _connections(survey)}
    separatrices = Separatrices(
        system,
        starts.scale,
        lambda value, seeds: _equilibria(system, starts, [value], [seeds])[0],
        [*ends_of_cycles],
    )
    unsolved = []
    for approaches in separatrices.crossings(values, found):
        if approaches and _retraces(system, approaches[0], ends_of_cycles.get(approaches[0].value)):
            continue
        event = next(filter(None, (_located(system, approach, tolerance) for approach in approaches)), None)
        if event and low <= event.values[index] <= high and not _is_known(survey, event):
            survey.register(event)
        elif approaches and approaches[0].is_meeting and not event:
            unsolved.append(approaches[0].value)
    # Separatrices also cross where both pass a third saddle, with which one of them connects.
    loops = [event.values[index] for event in _connections(survey)]
    for value in unsolved:
        if all(abs(value - other) > _INSET * (high - low) for other in loops):
            survey.notes.append(
                Doubt(Cause.UNSOLVED_CONNECTION, place=system.describe(system.values_at(np.array([value]))))
            )


def _is_monotone(system: System, states: Array, values: list[float]) -> bool:
    """Whether each state helps the other at all these places, or each hinders the other. An orbit then keeps to the
    quadrants of directions in which it leaves a saddle, and can enter none, since that takes the other two."""
    places = zip(np.split(states, len(values)), (system.values_at(np.array([value])) for value in values))
    effects = np.vstack([system.jacobian(*place)[:, [0, 1], [1, 0]] for place in places])
    helps, hinders = (effects > 0).any(axis=0), (effects < 0).any(axis=0)
    return bool((helps.all() and not hinders.any()) or (hinders.all() and not helps.any()))


def _equilibria(system: System, starts: Starts, values: list[float], seeds: list[Array]) -> list[Array]:
    """At each value, those that its seeds lead to."""
    groups = np.repeat(np.arange(len(values)), [len(own) for own in seeds])
    parameters = np.array([system.values_at(np.array([value])) for value in values])[groups]
    faces = [*faces_to_search(system)]
    found = np.vstack([roots(system, np.vstack(seeds), parameters, starts.scale, absent) for absent in faces])
    found, groups = system.angles.nearest(found, system.guess), np.tile(groups, len(faces))
    rows = distinct_rows(found, groups, starts.scale)
    rows = rows[system.are_inside(found[rows], system.values, starts.scale)]
    return [found[rows[groups[rows] == k]][: 2 * _MOST_SADDLES] for k in range(len(values))]


def _connections(survey: Survey) -> list[CycleEvent | ConnectionEvent]:
    return [
        e for e in survey.events if isinstance(e, CycleEvent | ConnectionEvent) and e.kind in ("HOM", "HET")
    ]


def _retraces(system: System, approach: Approach, known: CycleEvent | ConnectionEvent | None) -> bool:
    """Whether two separatrices meet, and run along the orbit that is known at their value."""
    if known is None or not approach.is_meeting:
        return False
    states = approach.joined()[1]
    places = states[np.unique([states.argmin(axis=0), states.argmax(axis=0)])]
    return all(visits(system, known, place, np.ptp(states, axis=0)) for place in places)


def _located(system: System, approach: Approach, tolerance: float) -> ConnectionEvent | None:
    here = system.freeing(system.free, system.values_at(np.array([approach.value])))
    event = locate(here, *approach.joined(), approach.equilibria, tolerance)
    if event is None:
        return None
    layout = event.connection.layout
    states = layout.states(layout.rows(event.connection.z))
    return event if system.margins(states, event.values, event.scale).min(initial=0.0) > -1e-4 else None


def _is_known(survey: Survey, event: ConnectionEvent) -> bool:
    widths = np.zeros(len(event.values))
    for index, (low, high) in event.connection.layout.system.ranges.items():
        widths[index] = high - low
    return any(
        (np.abs(other.values - event.values) <= 100 * other.error + _SAME_VALUE * widths).all()
        and passes_near(event, other)
        for other in _connections(survey)
    )
