"""What a reader is told about an orbit, a point, a branch or a diagram."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bifurc.results.kinds import ON_CONNECTIONS, REQUESTED, is_curve, meaning
from bifurc.results.regime import Regime, listed
from bifurc.results.text.numbers import (
    MOST_DIGITS,
    counted,
    first_few,
    located,
    number,
    span,
    stretch,
    with_error,
)
from bifurc.results.text.tables import Table, printable
from bifurc.results.text.wording import missed_tolerance

if TYPE_CHECKING:
    from bifurc.arrays import Array
    from bifurc.results.branch import Branch
    from bifurc.results.diagram import Diagram
    from bifurc.results.point import Orbit, Point

_MOST_NOTES, _MOST_REGIMES, _MOST_INEXACT = 20, 12, 3
_STATES_BESIDE_BIFURCATIONS, _STATES_OF_SOLUTIONS = 4, 8


def criticality(point: Point) -> str | None:
    """Every Bautin point is a degenerate Hopf point, but "degenerate Bautin" would say that l2 is zero."""
    return None if (point.kind, point.criticality) == ("GH", "degenerate") else point.criticality


def describe(point: Point) -> str:
    """Such as "supercritical Hopf" or "branch point (pitchfork)"."""
    if point.kind in REQUESTED:
        if point.type:
            return point.type
        if point.stable is None:
            return f"{meaning(point.kind)} (stability unknown)"
        return f"{'stable' if point.stable else 'unstable'} {meaning(point.kind)}"
    is_circle = point.kind == "NS" and point.orbit is not None and point.orbit.is_discrete
    words = [
        criticality(point),
        "Neimark-Sacker" if is_circle else meaning(point.kind),
        point.type and f"({point.type})",
    ]
    return " ".join(word for word in words if word) + _invasion(point.invaders)


def _invasion(invaders: Sequence[str]) -> str:
    return f", {listed(invaders)} invade{'s' * (len(invaders) == 1)}" if invaders else ""


def _assignments(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name}={number(value, digits)}" for name, value in values.items())


def _coefficients(point: Point) -> str:
    """An error such as "l1_error" stands beside its value."""
    values, parts = point.coefficients, []
    for name, value in values.items():
        if name.endswith("_error") and name.removesuffix("_error") in values:
            continue
        parts.append(f"{name}={with_error(value, values.get(f'{name}_error', 0.0))}")
    return ", ".join(parts)


def _extent(orbit: Orbit, name: str, digits: int = 6) -> str:
    """A state's range on a cycle. A minimum below the smallest float is recovered from its logarithm."""
    low, high = orbit.minimum[name], orbit.maximum[name]
    if low == 0 and name in orbit.logarithms:
        return f"about 1e{np.min(orbit.logarithms[name]) / math.log(10):.0f} to {number(high, digits)}"
    return span(low, high, digits)


def orbit_line(orbit: Orbit) -> str:
    extents = [f"{name} {_extent(orbit, name, 4)}" for name in orbit.states]
    return f"<Orbit: period {number(orbit.period, 8)}; {first_few(extents)}>"


def orbit_tables(orbit: Orbit, name: str = "Orbit") -> list[Table]:
    title = f"{name} of period {number(orbit.period, 8)}, error {number(orbit.error, 1)}"
    return [Table(title, ["state", "range"], [[state, _extent(orbit, state)] for state in orbit.states])]


def point_line(point: Point) -> str:
    place = ", ".join(f"{name}={located(value, point.error)}" for name, value in point.parameters.items())
    state = first_few([f"{name}={number(value)}" for name, value in point.state.items()])
    parts = [
        describe(point) + (f" at {place}" if place else ""),
        state if point.period is None else f"period {_period(point)}",
        _coefficients(point),
        point.note,
    ]
    return printable(f"{point.label}: {'; '.join(part for part in parts if part)}")


def point_tables(point: Point) -> list[Table]:
    rows = [[name, located(value, point.error)] for name, value in point.parameters.items()]
    rows += [[name, _state(point, name, 8)] for name in point.state]
    facts = {
        "period": _period(point),
        "coefficients": _coefficients(point),
        "eigenvalues": _complex_numbers(point.eigenvalues),
        "multipliers": _complex_numbers(point.multipliers),
        "error": _error(point),
    }
    rows += [[name, text] for name, text in facts.items() if text]
    return [
        Table(f"{point.label}: {describe(point)}", ["", "value"], rows, [point.note] if point.note else [])
    ]


def _complex_numbers(values: Array | None) -> str:
    if values is None:
        return ""
    return ", ".join(f"{z:.6g}" if z.imag else number(z.real) for z in values)


def _state(point: Point, name: str, digits: int) -> str:
    return number(point.state[name], digits) if point.orbit is None else _extent(point.orbit, name, digits)


def _period(point: Point) -> str:
    """The orbit of a homoclinic point is a long cycle that stands in for it; its period means nothing."""
    return "infinite" if point.kind in ON_CONNECTIONS else number(point.period, 8)


def _error(point: Point) -> str:
    return f"{point.error:.0e}" if point.error else ""


def _branch_kind(branch: Branch) -> str:
    if is_curve(branch.kind):
        kind = f"{meaning(branch.kind)} curve"
    elif branch.kind == "equilibrium":
        kind = "fixed points" if branch.log_multipliers is not None else "equilibria"
    elif branch.model and branch.model.discrete and "period" in branch.quantities and len(branch):
        kind = f"cycles of period {branch.quantities['period'][0]:g}"
    else:
        kind = f"cycles (period x{2**branch.doublings})" if branch.doublings else "cycles"
    lacking = [name for name in branch.absent if name not in branch.invaders]
    return kind + (f" without {listed(lacking)}" if lacking else "") + _invasion(branch.invaders)


def _covered(branch: Branch, name: str) -> str:
    values = branch.parameters.get(name, ())
    return span(np.min(values), np.max(values), 5) if len(values) else ""


def _labels_along(branch: Branch) -> str:
    return " ".join(sorted(branch.points, key=branch.points.__getitem__))


def branch_line(branch: Branch) -> str:
    parts = [
        f"{_branch_kind(branch)}, {counted(len(branch), 'row', 'rows')}",
        ", ".join(f"{name} {_covered(branch, name)}" for name in branch.parameters),
        _labels_along(branch),
        f"ends: {branch.ends[0]} / {branch.ends[1]}",
    ]
    return printable(f"<Branch {branch.label}: {'; '.join(part for part in parts if part)}>")


def branch_table(branches: Sequence[Branch], title: str) -> Table:
    """Two lines a branch: one for each end, with the parameter values there and the reason."""
    rows = []
    for branch in branches:
        rows.append([branch.label, _branch_kind(branch), _labels_along(branch), _end(branch, 0)])
        rows.append(["", "", "", _end(branch, -1)])
    apart = [branch.label for branch in branches if not branch.connected]
    notes = [f"found by the search, not from the start: {', '.join(apart)}"] if apart else []
    return Table(title, ["label", "of", "points", "ends"], rows, notes)


def _end(branch: Branch, row: int) -> str:
    """The reason, and the values of the parameters that it does not give itself."""
    reason, columns = branch.ends[row], branch.parameters.items()
    place = {name: values[row] for name, values in columns if len(values) and f" {name} = " not in reason}
    return f"{reason} ({_assignments(place)})" if place else reason


def _asked(diagram: Diagram) -> list[Point]:
    asked = [point for point in diagram.points if point.kind in REQUESTED]
    return sorted(asked, key=lambda point: list(point.parameters.values()))


def tables_of_points(diagram: Diagram) -> list[Table]:
    special = [point for point in diagram.points if point.kind not in REQUESTED]
    is_map = diagram.model.discrete
    groups = (
        (
            "Special points of equilibria",
            [p for p in special if p.orbit is None],
            _STATES_BESIDE_BIFURCATIONS,
        ),
        (
            "Special points" if is_map else "Special points of cycles",
            [p for p in special if p.orbit is not None],
            _STATES_BESIDE_BIFURCATIONS * is_map,
        ),
        ("Solutions asked for", _asked(diagram), _STATES_OF_SOLUTIONS),
    )
    return [
        point_table(title, points, most, diagram.model.states) for title, points, most in groups if points
    ]


def diagram_tables(diagram: Diagram) -> list[Table]:
    """The whole report. What is unresolved is counted in the first line and listed in the last ones."""
    asked = _asked(diagram)
    tables = [Table(_headline(diagram, len(diagram.points) - len(asked)))]
    tables += assumed(diagram.assumptions)
    tables += [_regime_table(diagram.regimes)] if diagram.regimes else []
    tables += tables_of_points(diagram)
    if asked and len(diagram.vary) == 1:
        tables[-1] = replace(tables[-1], notes=[*_unlisted_attractors(diagram, asked), *tables[-1].notes])
    if diagram.branches:
        tables.append(branch_table(diagram.branches, "Branches"))
    return tables + warnings("diagram", diagram.unresolved, diagram.interrupted)


def assumed(assumptions: Sequence[str]) -> list[Table]:
    return [Table("Assumptions", notes=assumptions)] if assumptions else []


def warnings(result: str, unresolved: Sequence[str], interrupted: bool) -> list[Table]:
    found = [Table("UNRESOLVED", notes=_first_notes(unresolved), warning=True)] if unresolved else []
    return found + [Table(f"INTERRUPTED: this {result} is incomplete", warning=True)] * interrupted


def regime_line(regime: Regime) -> str:
    if regime.outline:
        return f"{100 * regime.share:.3g}% of the area, around {_assignments(regime.sample, 4)}: {regime.description}"
    ranges = ", ".join(f"{name} {stretch(*ends)}" for name, ends in regime.range.items())
    return f"{ranges}: {regime.description}"


def _regime_table(regimes: Sequence[Regime]) -> Table:
    widest = sorted(regimes, key=lambda regime: -regime.share)[:_MOST_REGIMES]
    rows = [[regime.label, regime_line(regime)] for regime in regimes if regime in widest]
    more = len(regimes) - len(rows)
    notes = [f"and {more} narrower ones: see diagram.regimes, or --json"] if more else []
    if sampled := [regime.label for regime in widest if regime.sampled]:
        notes.append(f"some edges are from samples, not computed curves: {', '.join(sampled)}")
    return Table("Regimes", ["label", "what attracts"], rows, notes)


def _unlisted_attractors(diagram: Diagram, asked: Sequence[Point]) -> list[str]:
    """What attracts at each value asked for, if that is more than the solutions listed."""
    return [
        f"at {name} = {number(value, MOST_DIGITS)}: {regime.description}"
        for name, value in dict.fromkeys(pair for point in asked for pair in point.parameters.items())
        for regime in diagram.regimes
        if regime.range[name][0] <= value <= regime.range[name][1]
        and not (regime.attractors and all(attractor.branches for attractor in regime.attractors))
    ]


def _first_notes(notes: Sequence[str]) -> list[str]:
    more = len(notes) - _MOST_NOTES
    return [
        *notes[:_MOST_NOTES],
        *([f"and {more} more: see .unresolved, or --json"] if more > 0 else []),
    ]


def _headline(diagram: Diagram, special: int) -> str:
    ranges = " and ".join(f"{name} = {span(*ends, MOST_DIGITS)}" for name, ends in diagram.vary.items())
    counts = [
        counted(special, "special point", "special points"),
        counted(len(diagram.branches), "branch", "branches"),
    ]
    if diagram.unresolved:
        counts.append(f"{len(diagram.unresolved)} UNRESOLVED")
    return f"{diagram.model.name or 'Diagram'}, {ranges}: {', '.join(counts)}"


def point_table(title: str, points: Sequence[Point], most_states: int, own: Collection[str]) -> Table:
    """Of the model's `own` states, so many are shown. Any other is a formula that was asked for."""
    parameters = list(dict.fromkeys(name for point in points for name in point.parameters))
    states = [name for name in points[0].state if name in own]
    if 0 < most_states < len(states):
        title += f" (first {most_states} of {len(states)} states)"
    states = [
        *states[:most_states],
        *{name: 0 for point in points for name in point.state if name not in own},
    ]
    rows = [
        [
            point.label,
            describe(point),
            *(located(point.parameters[n], point.error) if n in point.parameters else "" for n in parameters),
            _period(point),
            *(
                _state(point, name, 6 if point.orbit is None else 4) if name in point.state else ""
                for name in states
            ),
            _coefficients(point),
            _error(point),
        ]
        for point in points
    ]
    header = ["label", "kind", *parameters, "period", *states, "coefficients", "error"]
    return Table(title, header, rows, _point_notes(points))


def _point_notes(points: Sequence[Point]) -> list[str]:
    """The table shows the errors, so many notes that say no more than that become one."""
    inexact = [point for point in points if point.note == missed_tolerance(point.error)]
    merged = {point.label for point in inexact} if len(inexact) > _MOST_INEXACT else set()
    notes = [f"{point.label}: {point.note}" for point in points if point.note and point.label not in merged]
    return notes + [f"{len(merged)} points miss the tolerance; see their errors"] * bool(merged)
