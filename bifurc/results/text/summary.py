"""A diagram as plain data: what `bifurc diagram --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bifurc import __version__
from bifurc.model.model import Model
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.orbit_diagram import OrbitDiagram
from bifurc.results.point import Point
from bifurc.results.portrait import Portrait


def diagram_summary(diagram: Diagram) -> dict[str, Any]:
    return _header(diagram.model) | {
        "vary": diagram.vary,
        "tolerance": diagram.tolerance,
        "interrupted": diagram.interrupted,
        "unresolved": diagram.unresolved,
        "assumptions": diagram.assumptions,
        "points": [point_summary(point) for point in diagram.points],
        "branches": [_branch_summary(branch) for branch in diagram.branches],
        "regimes": [asdict(regime) for regime in diagram.regimes],
    }


def portrait_summary(portrait: Portrait) -> dict[str, Any]:
    return _header(portrait.model) | {
        "window": portrait.window,
        "non_negative": portrait.non_negative,
        "interrupted": portrait.interrupted,
        "unresolved": portrait.unresolved,
        "assumptions": portrait.assumptions,
        "equilibria": [point_summary(point) for point in portrait.equilibria],
        "cycles": [point_summary(point) for point in portrait.cycles],
        "attractors": [
            {key: value for key, value in vars(one).items() if key != "states"} for one in portrait.attractors
        ],
    }


def orbit_diagram_summary(result: OrbitDiagram) -> dict[str, Any]:
    peaks = {sweep: [row[np.isfinite(row)] for row in rows] for sweep, rows in result.peaks.items()}
    return (
        _header(result.model)
        | {key: value for key, value in vars(result).items() if key != "model"}
        | {"peaks": peaks}
    )


def _header(model: Model) -> dict[str, Any]:
    return {"bifurc": __version__, "model": model.name, "parameters": model.parameters}


def point_summary(point: Point) -> dict[str, Any]:
    """The coefficients stand beside the other keys. What does not apply to this point is left out."""
    summary = {"kind": point.kind, "label": point.label, "parameters": point.parameters, "state": point.state}
    optional = {
        "type": point.type,
        "criticality": point.criticality,
        "period": point.period,
        "minimum": point.orbit and point.orbit.minimum,
        "maximum": point.orbit and point.orbit.maximum,
        "eigenvalues": _complex(point.eigenvalues),
        "log_multipliers": _complex(point.log_multipliers),
        "multiplier_error": point.multiplier_error,
        "forcing_periods": round(point.coefficients.get("forcing_periods", 0)) or None,
        "winding": point.winding or None,
        "note": point.note or None,
        "invaders": point.invaders or None,
    }
    return (
        summary
        | point.coefficients
        | {"stable": point.stable, "error": point.error, "connected": point.connected}
        | {key: value for key, value in optional.items() if value is not None}
    )


def _complex(values: Any) -> Any:
    return None if values is None else np.asarray(values, dtype=complex)


def _branch_summary(branch: Branch) -> dict[str, Any]:
    filled = {name: values for name, values in branch.parameters.items() if len(values)}
    return {
        "kind": branch.kind,
        "label": branch.label,
        "rows": len(branch),
        "range": {name: [np.min(values), np.max(values)] for name, values in filled.items()},
        "points": sorted(branch.points, key=branch.points.__getitem__),
        "doublings": branch.doublings,
        "absent": branch.absent,
        "invaders": branch.invaders,
        "connected": branch.connected,
        "ends": [
            {"parameters": {name: values[row] for name, values in filled.items()}, "reason": reason}
            for row, reason in zip((0, -1), branch.ends)
        ],
    }
