"""Slow-fast results as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bifurc.results.text.numbers import located, number
from bifurc.results.text.tables import Table

if TYPE_CHECKING:
    from bifurc.arrays import Array
    from bifurc.slowfast.analysis import SlowFast
    from bifurc.slowfast.results import (
        Arc,
        Canard,
        Canards,
        Explosion,
        Sheet,
        SingularCycle,
        Singularity,
        SlowManifolds,
    )


def tables_of(result: Any) -> list[Table]:
    alone = {
        "Sheet": _sheets,
        "Singularity": _places,
        "Arc": _arcs,
        "Explosion": _explosions,
        "Canard": _orbits,
    }
    whole = {"SlowFast": _analysis, "SingularCycle": _cycle, "Canards": _canards, "SlowManifolds": _manifolds}
    kind: Any = type(result).__name__
    maker: Any = alone.get(kind) or whole[kind]
    return [maker(kind, [result])] if kind in alone else maker(result)


def _assigned(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def _span(values: Array) -> str:
    """Rounding errors beside the largest value are shown as zero."""
    ends = [
        number(end if abs(end) > 1e-12 * abs(values).max() else 0.0) for end in (values.min(), values.max())
    ]
    return " to ".join(dict.fromkeys(ends))


def _notes(title: str, notes: Sequence[str]) -> list[Table]:
    return [Table(title, notes=notes, warning=True)] if notes else []


def _sheets(title: str, sheets: Sequence[Sheet]) -> Table:
    rows = [[s.stability, _assigned(s.invariant), *map(_span, s.states.values())] for s in sheets]
    return Table(title, ["stability", "invariant", *sheets[0].states], rows)


def _places(title: str, places: Sequence[Singularity]) -> Table:
    rows = [
        [
            place.kind,
            *(number(value, 10) for value in place.parameters.values()),
            *(
                map(_span, place.curve.values())
                if place.curve
                else (number(v, 10) for v in place.state.values())
            ),
            number(place.ratio) if place.ratio else "",
            ""
            if place.jumps is None
            else "all"
            if place.jumps.all()
            else "part"
            if place.jumps.any()
            else "none",
        ]
        for place in places
    ]
    return Table(
        title, ["kind", *places[0].parameters, *places[0].state, "eigenvalue ratio", "jump points"], rows
    )


def _analysis(analysis: SlowFast) -> list[Table]:
    roles = f"{', '.join(analysis.fast)} fast and {', '.join(analysis.slow)} slow"
    ranges = ", ".join(f"{name} = {low:.4g} to {high:.4g}" for name, (low, high) in analysis.within.items())
    title = f"{analysis.model.name or 'Model'}: {roles}; ratio of time scales {analysis.ratio:.3g}"
    places = [*analysis.folds, *analysis.crossings, *analysis.hopf_points, *analysis.folded_singularities]
    return [
        Table(title),
        *_notes("Warning", analysis.warnings),
        *(
            [_sheets(f"Sheets of the critical manifold, for {ranges}", analysis.sheets)]
            if analysis.sheets
            else []
        ),
        _places("Special places", places) if places else Table("No folds, crossings or Hopf points"),
        *_notes("Unresolved", analysis.unresolved),
    ]


def _arcs(title: str, arcs: Sequence[Arc]) -> Table:
    rows = [
        [arc.kind, _assigned(arc.first), _assigned(arc.final), arc.end, number(arc.duration or None, 7)]
        for arc in arcs
    ]
    return Table(title, ["kind", "from", "to", "end", "time"], rows, [arc.note for arc in arcs if arc.note])


def _cycle(cycle: SingularCycle) -> list[Table]:
    true = cycle.true_cycle
    beside = f"the true cycle has {true.period:.7g}" if true else "no true cycle was found from there"
    return [_arcs(f"Singular cycle of period {cycle.period:.7g}; {beside}", cycle.arcs)]


def _explosions(title: str, explosions: Sequence[Explosion]) -> Table:
    (name,) = explosions[0].parameters
    rows = [
        [
            located(found.parameters[name], found.error),
            f"{found.error:.0e}",
            f"{found.width:.2g}" if found.width > found.error else "below the error",
            number(found.cycle.period, 4),
            f"exp({found.repulsion:.3g})",
        ]
        for found in explosions
    ]
    return Table(title, [f"{name} of the maximal canard", "error", "width", "period", "repulsion"], rows)


def _series(point: Singularity, analysis: SlowFast) -> str:
    (name,), small = point.parameters, str(analysis.small)
    value = analysis.model.parameters[small]
    powers = ["", f" {small}", *(f" {small}^{k}" for k in range(2, len(point.series)))]
    noise = 1e-11 * max(map(abs, point.series))
    terms = " + ".join(f"{c:.9g}{power}" for c, power in zip(point.series, powers) if abs(c) > noise)
    total = sum(c * value**k for k, c in enumerate(point.series))
    return f"{name} = {terms.replace('+ -', '- ') or 0} + ... = {total:.10g} at {small} = {value:g}"


def _canards(canards: Canards) -> list[Table]:
    ((name, (low, high)),) = canards.diagram.vary.items()
    span, points, found = f"for {name} = {low:g} to {high:g}", canards.points, canards.explosions
    series = [_series(point, canards.analysis) for point in points if point.series]
    return [
        *([_places(f"Singular points of the limit, {span}", points)] if points else []),
        *([Table("Maximal canard as a series", notes=series)] if series else []),
        _explosions("Canard explosions", found) if found else Table(f"No canard explosion {span}"),
        *_notes("Unresolved", canards.unresolved),
    ]


def _orbits(title: str, canards: Sequence[Canard]) -> Table:
    rows = [[canard.kind, *(number(value, 9) for value in canard.state.values())] for canard in canards]
    return Table(title, ["canard", *(canards[0].state if canards else ())], rows)


def _manifolds(found: SlowManifolds) -> list[Table]:
    title = (
        f"Folded node at {_assigned(found.node.state)}, eigenvalue ratio {found.node.ratio:.6g}: "
        f"{len(found.canards)} canards on the section; the limit has {found.expected}"
    )
    return [_orbits(title, found.canards), *_notes("Unresolved", found.unresolved)]
