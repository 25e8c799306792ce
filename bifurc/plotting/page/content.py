"""A diagram as the plain data that its page draws from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.plotting.diagram import CURVES, appearance, coordinates, drawn_branches, drawn_points
from bifurc.plotting.drawing.marks import is_hollow
from bifurc.plotting.drawing.smoothing import PIECES, smoothed_together
from bifurc.plotting.drawing.stretches import row_strokes, stretches
from bifurc.plotting.regimes import number_of, shades_of
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Orbit, Point
from bifurc.results.text import report

# The orbits of a page have about so many numbers in all, and each of them between these numbers of samples.
_ORBIT_NUMBERS, _SAMPLES = 1_000_000, (40, 240)
_MOST_ORBIT_STATES, _MOST_VALUES = 8, 24
# Digits for places, which can be zoomed into, and for the side panels.
_FINE, _COARSE = 12, 5
_DASHES = ("solid", "dash", "dot")


def content_of(diagram: Diagram, names: Sequence[str]) -> dict[str, Any]:
    """`names` are those that can be axes. The diagram has a column for each."""
    branches, states = drawn_branches(diagram), [*diagram.model.states][:_MOST_ORBIT_STATES]
    count = sum(len(branch.orbits) for branch in branches) * (len(states) + 1)
    samples = int(np.clip(_ORBIT_NUMBERS / max(count, 1), *_SAMPLES))
    shades = shades_of(diagram.regimes)
    return {
        "title": diagram.model.name or "Diagram",
        "vary": list(diagram.vary.items()),
        "names": list(names),
        "states": states,
        "notes": [
            *(f"Assumed: {text}" for text in diagram.assumptions),
            *(f"Unresolved: {text}" for text in diagram.unresolved),
        ],
        "branches": [_branch(branch, names, states, samples) for branch in branches],
        "points": [_point(point, names, states) for point in drawn_points(diagram)],
        "regimes": [
            {
                "number": number_of(regime),
                "text": f"{regime.label}, {report.regime_line(regime)}",
                "colour": shades[regime.description][0],
                "range": [*regime.range.values()],
                "sample": [*regime.sample.values()],
                "outline": [_numbers(ring, _FINE) for ring in regime.outline],
            }
            for regime in diagram.regimes
        ],
    }


def _branch(branch: Branch, names: Sequence[str], states: list[str], samples: int) -> dict[str, Any]:
    """A column has one line, or for a cycle's state the mean, the maximum and the minimum."""
    own = [name for name in names if name in branch]
    lines = [
        [branch[name], *(side[name] for side in (branch.maximum, branch.minimum) if name in side)]
        for name in own
    ]
    smooth = iter(smoothed_together(np.column_stack([line for group in lines for line in group])).T)
    parts = []
    for stroke, rows in stretches(branch, row_strokes(branch)):
        colour, name = appearance(branch, stroke)
        dash = (
            _as_dashes(*CURVES[branch.kind][1:]) if branch.kind in CURVES and not stroke else _DASHES[stroke]
        )
        parts.append(
            {
                "from": int(rows.start) * PIECES,
                "to": int(rows.stop - 1) * PIECES + 1,
                "name": name,
                "colour": colour,
                "dash": dash,
            }
        )
    is_cycle = branch.log_multipliers is not None
    spectra = branch.log_multipliers if is_cycle else branch.eigenvalues
    return {
        "label": branch.label,
        "pieces": PIECES,
        "columns": [
            [name, [_numbers(next(smooth), _FINE) for _ in group]] for name, group in zip(own, lines)
        ],
        "parts": parts,
        "isCycle": is_cycle,
        "spectra": [_spectrum(row) for row in (np.zeros((len(branch), 0)) if spectra is None else spectra)],
        "orbits": [_orbit(orbit, states, samples) for orbit in branch.orbits],
    }


def _as_dashes(style: Any, width: float) -> str:
    return "solid" if isinstance(style, str) else ",".join(f"{2 * width * length:g}px" for length in style[1])


def _point(point: Point, names: Sequence[str], states: list[str]) -> dict[str, Any]:
    spectrum = point.eigenvalues if point.orbit is None else point.log_multipliers
    places = [[*coordinates(point, name, True), *coordinates(point, name, False)] for name in names]
    return {
        "label": point.label,
        "text": report.point_line(point),
        "isHollow": is_hollow(point),
        "columns": [
            [name, [_numbers([v], _FINE) for v in own[: 3 if len(own) == 3 else 1]]]
            for name, own in zip(names, places)
        ],
        "isCycle": point.orbit is not None,
        "spectra": [_spectrum(np.zeros(0) if spectrum is None else spectrum)],
        "orbits": [_orbit(point.orbit, states, _SAMPLES[1])] if point.orbit else [],
    }


def _spectrum(values: Array) -> list[Any]:
    leading = values[np.argsort(-values.real, kind="stable")[:_MOST_VALUES]]
    return _numbers(np.array([np.maximum(leading.real, -1e300), leading.imag]), _COARSE)


def _orbit(orbit: Orbit, states: list[str], samples: int) -> list[Any]:
    rows = np.unique(np.linspace(0, len(orbit.time) - 1, samples).round().astype(int))
    return _numbers(np.array([orbit.time[rows], *(orbit[name][rows] for name in states)]), _COARSE)


def _numbers(values: Any, digits: int) -> list[Any]:
    """Rounded, and None where they are not finite."""
    values = np.asarray(values, float)
    if values.ndim > 1:
        return [_numbers(row, digits) for row in values]
    return [float(f"{value:.{digits}g}") if abs(value) < np.inf else None for value in values.tolist()]
