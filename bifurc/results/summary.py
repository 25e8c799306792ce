"""A diagram as plain data: what `bifurc diagram --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bifurc import __version__
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point


def diagram_summary(diagram: Diagram) -> dict[str, Any]:
    return {
        "bifurc": __version__,
        "model": diagram.model.name,
        "parameters": diagram.model.parameters,
        "vary": diagram.vary,
        "tolerance": diagram.tolerance,
        "interrupted": diagram.interrupted,
        "unresolved": diagram.unresolved,
        "points": [point_summary(point) for point in diagram.points],
        "branches": [_branch_summary(branch) for branch in diagram.branches],
        "regimes": [asdict(regime) for regime in diagram.regimes],
    }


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
