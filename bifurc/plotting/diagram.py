"""Bifurcation diagrams in one and two parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import (
    add_caveat,
    add_legend,
    axis_label,
    choose_axes,
    never_positive,
    without_runaways,
)
from bifurc.plotting.drawing.labels import add_labels
from bifurc.plotting.drawing.marks import draw_mark
from bifurc.plotting.drawing.smoothing import smooth_stretches
from bifurc.plotting.drawing.stretches import Stroke, row_strokes
from bifurc.plotting.regimes import draw_regimes
from bifurc.results.branch import Branch
from bifurc.results.columns import mean_of, quantities_of, with_columns
from bifurc.results.diagram import Diagram
from bifurc.results.export import OWN_PREFIX
from bifurc.results.kinds import IN_ONE_PARAMETER, is_curve, meaning
from bifurc.results.point import Point

# Each kind of curve has its colour, and for print in grey its dashes and width. A Hopf curve's tell its criticality.
CURVES = {
    "H": (style.BLUE, style.SOLID, 1.5),
    "LP": (style.BLACK, style.SOLID, 2.4),
    "BP": (style.GREEN, (0, (7, 1.5, 1, 1.5)), 1.5),
    "LPC": (style.VERMILION, (0, (10, 1.5)), 1.3),
    "PD": (style.PURPLE, (0, (1, 0.6)), 2.0),
    "NS": (style.ORANGE, (0, (4, 1.2, 1, 1.2, 1, 1.2)), 1.5),
    "BPC": (style.GREEN, (0, (2.5, 1.2)), 1.3),
    "HOM": ("#332288", style.SOLID, 0.7),
    "HET": ("#332288", (0, (9, 2.5, 3, 2.5)), 0.9),
}
_CYCLE_COLOURS = (style.VERMILION, style.GREEN, style.PURPLE)  # by doublings; the last serves all deeper ones
_TOO_SHORT_TO_SEE = 0.01  # of the axes
_ROUNDING = 1e-13  # an equilibrium's state this far below its largest value is a zero with rounding error


@dataclass(frozen=True)
class _Line:
    x: Array
    y: Array
    branch: Branch
    stroke: Stroke


def plot_diagram(
    diagram: Diagram,
    x: str | None,
    y: str | None,
    ax: Any,
    *,
    log: str,
    labels: bool,
    legend: bool,
    regimes: bool | None,
) -> Any:
    quantities = dict.fromkeys(name for branch in drawn_branches(diagram) for name in branch.quantities)
    x, y = choose_axes(diagram.model, diagram.vary, x, y, log, quantities)
    has_regimes = bool(diagram.regimes) and {x, y} >= diagram.vary.keys()
    if regimes and not has_regimes:
        raise InputError("regimes are shaded in a diagram that has them, with its parameters as axes")
    has_regimes &= len(diagram.vary) == 2 if regimes is None else regimes
    diagram = with_columns(
        diagram, [name for name in (x, y) if name.removeprefix(OWN_PREFIX) not in quantities]
    )
    branches = drawn_branches(diagram)
    floors = {name: _floor(branches, name) for axis, name in (("x", x), ("y", y)) if axis in log}
    lines = [line for b in branches if x in b and y in b for line in _lines(b, x, y, floors)]
    for axis, name in (("x", x), ("y", y)):
        if axis in log and lines:
            lines = [line for line in lines if (getattr(line, axis) > 0).any()]
            if not lines:
                raise never_positive(name)

    ax = style.axes_or_new(ax, is_wide=has_regimes)
    was_empty = not ax.has_data()
    for axis in log:
        getattr(ax, f"set_{axis}scale")("log")
    drawn = _draw_lines(ax, lines)
    places = _draw_points(ax, diagram, x, y, floors)
    ax.set(xlabel=axis_label(x), ylabel=axis_label(y))
    if was_empty:
        _set_limits(ax, diagram, x, y, lines, places)
    _name_for_legend(ax, drawn)
    if has_regimes:
        draw_regimes(ax, diagram, x, y, labels=labels)
    add_caveat(ax, diagram.unresolved, diagram.interrupted, *["no curves found"] * (not lines))
    if labels:
        add_labels(ax, places)
    if legend:
        add_legend(ax, is_beside=has_regimes)
    return ax


def drawn_branches(diagram: Diagram) -> list[Branch]:
    """In two parameters, the slices only led to the curves."""
    return [branch for branch in diagram.branches if is_curve(branch.kind) == (len(diagram.vary) == 2)]


def drawn_points(diagram: Diagram) -> list[Point]:
    """Those of the slices are left out too."""
    return [p for p in diagram.points if len(diagram.vary) != 2 or p.kind not in IN_ONE_PARAMETER]


def _lines(branch: Branch, x: str, y: str, floors: dict[str, float]) -> list[_Line]:
    """Cycles give two envelopes when one axis is a state, and their time averages when both are.

    A map's cycles give a line for each of their points.
    """
    if (x in branch.maximum or y in branch.maximum) and branch.orbits[0].is_discrete:
        xs, ys = (_by_step(branch, name) for name in (x, y))
        curves = list(zip(xs, ys))
    elif (x in branch.maximum) != (y in branch.maximum):
        sides = (branch.maximum, branch.minimum)
        curves = [(side.get(x, branch[x]), side.get(y, branch[y])) for side in sides]
    else:
        curves = [(_column(branch, x, floors), _column(branch, y, floors))]
    log = "x" * (x in floors) + "y" * (y in floors)
    pieces = (
        piece for curve in curves for piece in smooth_stretches(branch, row_strokes(branch), *curve, log)
    )
    return [_Line(xs, ys, branch, stroke) for stroke, xs, ys in pieces]


def _by_step(branch: Branch, name: str) -> Array:
    """A row for each step of a map's cycles."""
    if name not in branch.maximum:
        return np.tile(branch[name], (len(branch.orbits[0].time) - 1, 1))
    return np.array([orbit[name][:-1] for orbit in branch.orbits]).T


def _floor(branches: list[Branch], name: str) -> float:
    """Rounding errors in a state that is zero would stretch a logarithmic axis over many empty decades."""
    columns = [branch.states[name] for branch in branches if name in branch.states]
    return _ROUNDING * max((np.max(np.abs(column), initial=0) for column in columns), default=0)


def _column(branch: Branch, name: str, floors: dict[str, float]) -> Array:
    values = branch[name]
    return np.where(values < floors[name], 0.0, values) if name in floors and not branch.maximum else values


def _draw_lines(ax: Any, lines: list[_Line]) -> list[tuple[Stroke, Any]]:
    def order(line: _Line) -> tuple[Any, ...]:
        kinds = ["equilibrium", "cycle", *CURVES, line.branch.kind]
        return line.stroke == Stroke.DOTTED, kinds.index(line.branch.kind), line.branch.doublings, line.stroke

    drawn = []
    for line in sorted(lines, key=order):
        colour, name = appearance(line.branch, line.stroke)
        (artist,) = ax.plot(line.x, line.y, color=colour, linestyle=line.stroke.line_style, label=f"_{name}")
        if line.stroke == Stroke.SOLID and line.branch.kind in CURVES:
            artist.set(
                linestyle=CURVES[line.branch.kind][1],
                linewidth=CURVES[line.branch.kind][2],
                zorder=2.2 - 0.1 * (line.branch.kind == "LP"),
            )
        elif line.stroke == Stroke.SOLID:
            artist.set(linewidth=style.LINE_WIDTH, zorder=2.2)
        else:
            # Without painted gaps, dashed lines that lie on each other would merge and look stable.
            artist.set(linewidth=0.8 * style.LINE_WIDTH, gapcolor=ax.get_facecolor())
        drawn.append((line.stroke, artist))
    return drawn


def _name_for_legend(ax: Any, drawn: list[tuple[Stroke, Any]]) -> None:
    """Name the first line of each sort. An unknown stretch too short to see would only puzzle the reader."""
    ax.autoscale_view()
    named = set()
    for stroke, artist in drawn:
        name = artist.get_label().removeprefix("_")
        size = np.ptp(ax.transLimits.transform(ax.transScale.transform(artist.get_xydata())), axis=0).max()
        if name not in named and not (stroke == Stroke.DOTTED and size < _TOO_SHORT_TO_SEE):
            artist.set_label(name)
            named.add(name)


def appearance(branch: Branch, stroke: Stroke) -> tuple[str, str]:
    """The colour, and the name in the legend."""
    if is_curve(branch.kind):
        name = style.literal(meaning(branch.kind))
        if branch.kind == "H":
            name += (", supercritical", ", subcritical", ", criticality unknown")[stroke]
        return CURVES.get(branch.kind, (style.GREY,))[0], name
    if stroke == Stroke.DOTTED:
        return style.GREY, "stability unknown"
    stability = ("stable", "unstable")[stroke]
    if branch.kind == "equilibrium":
        return style.BLUE, f"{stability} {'equilibria' if branch.log_multipliers is None else 'fixed points'}"
    depth = min(branch.doublings, len(_CYCLE_COLOURS) - 1)
    return _CYCLE_COLOURS[depth], (f"{stability} cycles", "period ×2", "period ×4 or more")[depth]


def _draw_points(
    ax: Any, diagram: Diagram, x: str, y: str, floors: dict[str, float]
) -> list[tuple[str, float, float]]:
    """Mark the points that these axes can show, and say where their labels belong."""
    places = []
    for point in drawn_points(diagram):
        xs, ys = np.broadcast_arrays(
            *(coordinates(point, name, x in point.state and y in point.state) for name in (x, y))
        )
        shown = np.isfinite(xs) & np.isfinite(ys)
        for name, values in ((x, xs), (y, ys)):
            if name in floors:
                shown &= values > (floors[name] if point.orbit is None else 0)
        if shown.any():
            draw_mark(ax, point, xs[shown].tolist(), ys[shown].tolist())
            places.append((point.label, xs[shown][0], ys[shown][0]))
        elif np.isinf([xs[0], ys[0]]).sum() == np.isfinite([xs[0], ys[0]]).sum() == 1:
            _draw_asymptote(ax, point.label, xs[0], ys[0])
    return places


def _draw_asymptote(ax: Any, label: str, x: float, y: float) -> None:
    """For a loop on an axis of periods."""
    look = {"color": style.GREY, "linewidth": 0.6, "label": f"_{label}"}
    if math.isinf(y):
        ax.axvline(x, **look)
        ax.annotate(
            label, (x, 1), (2, -3), ax.get_xaxis_transform(), "offset points", va="top", fontsize="small"
        )
    else:
        ax.axhline(y, **look)
        ax.annotate(
            label, (1, y), (-3, 3), ax.get_yaxis_transform(), "offset points", ha="right", fontsize="small"
        )


def coordinates(point: Point, name: str, averaged: bool) -> list[float]:
    """Where a point lies along one axis: at both extremes for a cycle, and at NaN if it has no such value."""
    if name in point.parameters:
        return [point.parameters[name]]
    if name in point.state and point.orbit is None:
        return [point.state[name]]
    if name in point.state and point.orbit is not None:
        orbit = point.orbit
        if orbit.is_discrete:
            return orbit[name][:-1].tolist()
        if averaged:
            return [mean_of(orbit, name)]
        return [orbit.maximum[name], orbit.minimum[name]]
    return [quantities_of(point).get(name.removeprefix(OWN_PREFIX), math.nan)]


def _set_limits(
    ax: Any, diagram: Diagram, x: str, y: str, lines: list[_Line], places: list[tuple[str, float, float]]
) -> None:
    ax.set_ymargin(0.1)  # room for the labels of the highest points
    # A period exists in part of the range only.
    partial = any(
        name.removeprefix(OWN_PREFIX) in line.branch.quantities
        for line in lines
        for name in (x, y)
        if name not in diagram.model.states
    )
    for axis, name in (("x", x), ("y", y)):
        if name in diagram.vary and not partial:
            corners = np.repeat(diagram.vary[name], 2).reshape(2, 2)
            ax.update_datalim(corners, updatex=axis == "x", updatey=axis == "y")
            ax.margins(**{axis: 0.015})  # room for a mark at the end of the range
    for side, name, across in ((1, y, x), (0, x, y)):
        is_log = (ax.get_xscale(), ax.get_yscale())[side] == "log"
        is_parameter = [any(own in line.branch.parameters for line in lines) for own in (name, across)]
        if is_parameter == [False, True] and (partial or not is_log):
            seen: Any = np.log10 if is_log else np.asarray
            paths = [
                ((line.y, line.x)[side], seen((line.x, line.y)[side]), name in line.branch.maximum)
                for line in lines
            ]
            if limits := without_runaways(paths, seen([place[1:][side] for place in places])):
                (ax.set_xlim, ax.set_ylim)[side](np.power(10, limits) if is_log else limits)
