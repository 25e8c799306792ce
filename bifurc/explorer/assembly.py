"""Turning a survey into the user's terms: labels, names and the model's own coordinates."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.continuation.curve import Node
from bifurc.endings import CLOSED
from bifurc.equilibria.curve import AlgebraicCurve
from bifurc.equilibria.event import Event
from bifurc.explorer.rows import fill_in_turns
from bifurc.explorer.search.books import Books
from bifurc.explorer.search.regimes import regimes
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.kinds import is_curve
from bifurc.results.point import Point
from bifurc.results.wording import missed_tolerance, worded_end

_BRANCH_NAMES = {"equilibrium": "equilibria", "cycle": "cycles"}


def as_diagram(survey: Survey, system: System, tolerance: float, books: Books | None = None) -> Diagram:
    """With the `books` of its one slice, the diagram has regimes."""
    counts: Counter[str] = Counter()

    def numbered(stem: str) -> str:
        counts[stem] += 1
        return f"{stem}.{counts[stem]}" if stem[-1].isdigit() else f"{stem}{counts[stem]}"

    labels = {event: numbered(event.kind) for event in sorted(survey.events, key=lambda e: not e.connected)}

    def name_of(event: Event) -> str | None:
        return labels.get(survey.register(event))

    names = {
        track: numbered(_BRANCH_NAMES.get(track.curve.kind, f"{track.curve.kind}-curve"))
        for track in survey.tracks
        if any(trace.steps for trace in track.traces)
    }
    branches = tuple(_branch(track, label, name_of) for track, label in names.items())
    points = tuple(
        _graded(as_point(event, label, system), event, system, tolerance) for event, label in labels.items()
    )
    ranges = {system.parameter_names[index]: span for index, span in system.ranges.items()}
    notes = tuple(survey.unresolved())
    found = () if books is None else regimes(books, names)
    return Diagram(system.model, ranges, branches, points, notes, tolerance, survey.interrupted, found)


def as_point(event: Event, label: str, system: System) -> Point:
    return Point(
        event.kind,
        label,
        {system.parameter_names[index]: float(event.values[index]) + 0.0 for index in system.ranges},
        dict(zip(system.model.states, (system.full_state(event.state) + 0.0).tolist())),
        event.error,
        coefficients={name: float(value) for name, value in event.coefficients.items() if np.isfinite(value)},
        connected=event.connected,
        **event.details,
    )


def _graded(point: Point, event: Event, system: System, tolerance: float) -> Point:
    """A point that misses the tolerance says so."""
    if point.error <= system.allowed_error(event.values, tolerance):
        return point
    return replace(point, note="; ".join(filter(None, [point.note, missed_tolerance(point.error)])))


def _rows(track: Track) -> tuple[list[Node], tuple[str, str]]:
    for trace in track.traces:
        fill_in_turns(trace)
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
            isinstance(event.data, Node)
            and event.data.frame.mesh.system is node.frame.mesh.system
            and not event.ends
        ):
            return event.data if abs(event.data.data.period / node.data.period - 1) < 0.1 else node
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
    # An ordinary row is not known to be stable or not if its spectrum is critical within its error. Nor is a row
    # whose point is listed at another row, because the branch passes it twice within the error.
    listed = {0, len(nodes) - 1, *points.values()}
    is_undecided = [
        row not in listed if is_special else not is_curve(curve.kind) and not (stable[row] or unstable[row])
        for row, is_special in enumerate(special)
    ]
    # Nor is an end at a parameter's 0 that disagrees with the row beside it: the model is singular there.
    for end, beside in ((0, 1), (-1, -2)):
        is_odd = unstable[end] != unstable[beside] and not (special[end] or special[beside])
        is_undecided[end] |= is_odd and not is_curve(curve.kind) and curve.is_at_zero_end(nodes[end])
    quantities = [curve.quantities(node) for node in nodes]
    return Branch(
        curve.kind,
        label,
        {system.parameter_names[index]: values[:, index] for index in system.ranges},
        stable=np.where(is_undecided, False, stable),
        unstable=np.where(is_undecided, -1, unstable),
        ends=ends,
        points=points,
        quantities={name: np.array([row[name] for row in quantities]) for name in quantities[0]},
        doublings=track.doublings,
        absent=system.population_names(curve.absent),
        invaders=system.population_names(curve.invaders),
        connected=track.connected,
        **(_equilibrium_columns(curve, nodes) if isinstance(curve, AlgebraicCurve) else curve.columns(nodes)),
    )


def _equilibrium_columns(curve: AlgebraicCurve, nodes: Sequence[Node]) -> dict[str, Any]:
    states = curve.system.full_state(np.array([node.z[: curve.size] for node in nodes]))
    return {
        "states": dict(zip(curve.system.model.states, states.T)),
        "eigenvalues": np.array([node.data.eigenvalues for node in nodes]),
    }
