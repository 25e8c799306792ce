"""Slow-fast results as plain data: what `bifurc slowfast --json` prints."""

from typing import Any

from bifurc import __version__
from bifurc.slowfast.analysis import SlowFast
from bifurc.slowfast.results import Canards, Explosion, Sheet, SingularCycle, Singularity, SlowManifolds


def analysis_summary(analysis: SlowFast) -> dict[str, Any]:
    places = ("folds", "crossings", "hopf_points", "folded_singularities")
    return {
        "bifurc": __version__,
        "model": analysis.model.name,
        "parameters": analysis.model.parameters,
        **{key: getattr(analysis, key) for key in ("fast", "slow", "small", "within", "ratio", "warnings")},
        "sheets": [_sheet(sheet) for sheet in analysis.sheets],
        **{key: [_singularity(place) for place in getattr(analysis, key)] for key in places},
        "equilibria": analysis.equilibria,
    }


def _sheet(sheet: Sheet) -> dict[str, Any]:
    ranges = {name: [values.min(), values.max()] for name, values in sheet.states.items()}
    return {"stability": sheet.stability, "invariant": sheet.invariant, "range": ranges}


def _singularity(place: Singularity) -> dict[str, Any]:
    """What does not apply to this place is left out."""
    fields = vars(place) | {"parameters": place.parameters or None, "series": place.series or None}
    if place.eigenvalues is not None:
        fields["eigenvalues"] = place.eigenvalues.astype(complex)
    return {key: value for key, value in fields.items() if value is not None}


def cycle_summary(cycle: SingularCycle) -> dict[str, Any]:
    arcs = [
        {"kind": arc.kind, "from": arc.first, "to": arc.final, "end": arc.end or None, "time": arc.duration}
        for arc in cycle.arcs
    ]
    return {"period": cycle.period, "true_period": cycle.true_cycle and cycle.true_cycle.period, "arcs": arcs}


def manifolds_summary(found: SlowManifolds) -> dict[str, Any]:
    canards = [{"kind": canard.kind, "state": canard.state} for canard in found.canards]
    return {
        "state": found.node.state,
        "ratio": found.node.ratio,
        "expected": found.expected,
        "canards": canards,
    }


def canards_summary(canards: Canards) -> dict[str, Any]:
    return {
        "vary": canards.diagram.vary,
        "interrupted": canards.diagram.interrupted,
        "singular_points": [_singularity(point) for point in canards.points],
        "canards": [_explosion(found) for found in canards.explosions],
    }


def _explosion(found: Explosion) -> dict[str, Any]:
    cycle = found.cycle
    return {
        **{key: getattr(found, key) for key in ("parameters", "error", "width", "repulsion")},
        "period": cycle.period,
        "minimum": cycle.orbit and cycle.orbit.minimum,
        "maximum": cycle.orbit and cycle.orbit.maximum,
        "series": found.point.series if found.point else (),
    }
