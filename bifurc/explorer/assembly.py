"""Turning a survey into the user's terms: labels, names and the model's own coordinates."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.describing import ConnectionEvent
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Event
from bifurc.cycles.event import CycleEvent
from bifurc.endings import CLOSED
from bifurc.equilibria.parameter_curve import ParameterCurve
from bifurc.explorer.rows import fill_in_turns
from bifurc.explorer.search.books import Books
from bifurc.explorer.search.known import behaviour_on
from bifurc.explorer.search.regimes import regimes
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.kinds import IN_A_MAP, is_curve
from bifurc.results.point import Point
from bifurc.results.text.wording import missed_tolerance, worded, worded_end

_BRANCH_NAMES = {"equilibrium": "equilibria", "cycle": "cycles"}
# As a share of a range.
_ROUNDING = 1e-13


def as_diagram(survey: Survey, system: System, tolerance: float, books: Books | None = None) -> Diagram:
    """With the `books` of its one slice, the diagram has regimes."""
    counts: Counter[str] = Counter()

    def numbered(stem: str) -> str:
        counts[stem] += 1
        return f"{stem}.{counts[stem]}" if stem[-1].isdigit() else f"{stem}{counts[stem]}"

    labels = {
        event: numbered(kind_of(event, system))
        for event in sorted(survey.events, key=lambda e: not e.connected)
    }

    def name_of(event: Event) -> str | None:
        return labels.get(survey.register(event))

    names = {
        track: numbered(_BRANCH_NAMES.get(kind := _kind_of_branch(track), f"{kind}-curve"))
        for track in survey.drawn_tracks
    }
    for trace in (trace for track in names for trace in track.traces):
        fill_in_turns(trace, survey.deadline)
    branches = tuple(_branch(track, label, name_of) for track, label in names.items())
    points = tuple(
        _graded(as_point(event, label, system), event, system, tolerance) for event, label in labels.items()
    )
    ranges = {system.parameter_names[index]: span for index, span in system.ranges.items()}
    renamed = IN_A_MAP if system.is_map else {}
    notes = tuple(
        worded(replace(own, subject=renamed.get(own.subject, own.subject)) for own in survey.doubts())
    )
    found = () if books is None else regimes(books, names)
    return Diagram(system.model, ranges, branches, points, notes, tolerance, survey.interrupted, found)


def kind_of(event: Event, system: System) -> str:
    if system.is_map and event.kind == "LC" and isinstance(event, CycleEvent) and event.orbit.period == 1:
        return "EQ"
    return IN_A_MAP.get(event.kind, event.kind) if system.is_map else event.kind


def _kind_of_branch(track: Track) -> str:
    if not track.curve.system.is_map:
        return track.curve.kind
    return (
        behaviour_on(track)
        if track.curve.kind == "cycle"
        else IN_A_MAP.get(track.curve.kind, track.curve.kind)
    )


def as_point(event: Event, label: str, system: System) -> Point:
    state = system.angles.nearest(event.state, system.guess)
    # Where a point's own equations are singular, its error says nothing of its last digits.
    error = np.inf if event.type in ("multiple", "degenerate") else event.error
    point = Point(
        kind_of(event, system),
        label,
        {name: float(value) for name, value in _varied(system, event.values, error).items()},
        dict(zip(system.model.states, (system.full_state(state, event.values) + 0.0).tolist())),
        event.error,
        event.stable,
        event.type,
        event.criticality,
        {name: float(value) for name, value in event.coefficients.items() if np.isfinite(value)},
        event.eigenvalues,
        note=event.note,
        invaders=event.invaders,
        connected=event.connected,
        model=system.model,
    )
    if not isinstance(event, CycleEvent):
        return replace(point, orbit=event.orbit) if isinstance(event, ConnectionEvent) else point
    multipliers = np.array(event.multipliers)
    return replace(
        point, orbit=event.orbit, log_multipliers=multipliers, multiplier_error=event.multiplier_error
    )


def _varied(system: System, values: Array, error: float = 0.0) -> dict[str, Array]:
    """The varied parameters by name. One that only its error or rounding keeps from an end of its range is on it."""
    found = {}
    for index, (low, high) in system.ranges.items():
        column, rounding = values[..., index] + 0.0, _ROUNDING * (high - low)
        for end, inward in ((low, column - low), (high, high - column)):
            lies_along = column.size > 1 and inward.max() <= rounding
            reach = rounding if lies_along else min(error, rounding)
            column = np.where((-rounding <= inward) & (inward <= reach), end, column)
        found[system.parameter_names[index]] = column
    return found


def unvaried_point(event: Event, system: System, number: int = 1) -> Point:
    """A solution of a system that is idling."""
    return replace(as_point(event, f"{kind_of(event, system)}{number}", system), parameters={})


def _graded(point: Point, event: Event, system: System, tolerance: float) -> Point:
    """A point that misses the tolerance says so."""
    if point.error <= system.allowed_error(event.values, tolerance):
        return point
    return replace(point, note="; ".join(filter(None, [point.note, missed_tolerance(point.error)])))


def _rows(track: Track) -> tuple[list[Node], tuple[str, str]]:
    forward, *rest = track.traces
    if rest:
        nodes, first = rest[0].nodes[:0:-1] + forward.nodes, rest[0].end
    else:
        nodes, first = forward.nodes, CLOSED if forward.end == CLOSED else track.origin or forward.end
    return nodes, (worded_end(first), worded_end(forward.end))


def _as_located(node: Node) -> Node:
    """A special point's row is the cycle that was located on the finer mesh."""
    for event in node.events:
        if (
            isinstance(event, CycleEvent)
            and event.node.frame.mesh.system is node.frame.mesh.system
            and not event.ends
        ):
            return event.node if abs(event.node.data.period / node.data.period - 1) < 0.1 else node
    return node


def _branch(track: Track, label: str, name_of: Callable[[Event], str | None]) -> Branch:
    curve, system = track.curve, track.curve.system
    nodes, ends = _rows(track)
    points = {
        name: row for row, node in enumerate(nodes) for event in node.events if (name := name_of(event))
    }
    special = [bool(node.events) for node in nodes]
    nodes = [_as_located(node) for node in nodes]
    values = np.array([system.values_at(node.z) for node in nodes])
    stable, unstable = zip(*map(curve.stability, nodes))
    is_undecided = _undecided(curve, nodes, special, {*points.values()}, np.array(stable), np.array(unstable))
    quantities = [curve.quantities(node) for node in nodes]
    kind, columns = _kind_of_branch(track), curve.columns(nodes)
    if kind == "equilibrium" and system.is_map:
        columns = {key: columns[key] for key in ("states", "log_multipliers")}
    return Branch(
        kind,
        label,
        _varied(system, values),
        stable=np.where(is_undecided, False, stable),
        unstable=np.where(is_undecided, -1, unstable),
        ends=ends,
        points=points,
        quantities={name: np.array([row[name] for row in quantities]) for name in quantities[0]},
        doublings=track.doublings,
        absent=system.population_names(curve.absent),
        invaders=system.population_names(curve.invaders),
        connected=track.connected,
        model=system.model,
        **columns,
    )


def _undecided(
    curve: ParameterCurve,
    nodes: Sequence[Node],
    special: list[bool],
    listed: set[int],
    stable: Array,
    unstable: Array,
) -> Array:
    """The rows that are not known to be stable or not. `special` rows have points, and `listed` ones their labels."""
    is_ordinary = ~np.array(special)
    # A branch can pass a point twice within the error, and the point is listed once.
    found = ~is_ordinary & ~np.isin(np.arange(len(nodes)), [0, len(nodes) - 1, *listed])
    if is_curve(curve.kind):
        return found
    found |= is_ordinary & ~stable & (unstable <= 0)
    found |= [node.is_rejected for node in nodes]
    is_certain = is_ordinary & ~found
    disagrees = is_certain[:-1] & is_certain[1:] & (unstable[:-1] != unstable[1:])
    if curve.kind == "cycle":
        # With no point between them, the errors of their multipliers must be larger than was thought.
        return found | np.append(disagrees, False) | np.append(False, disagrees)
    for end in (0, -1):
        # The model is singular at a parameter's 0.
        found[end] |= disagrees[end] and curve.is_at_zero_end(nodes[end])
    return found
