"""Bifurcation diagrams in one and two parameters."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.plotting import style
from bifurc.plotting.axes import add_legend, axis_label, choose_axes
from bifurc.plotting.labels import add_labels
from bifurc.plotting.marks import draw_mark
from bifurc.plotting.smoothing import smooth_stretches
from bifurc.plotting.stretches import Stroke, row_strokes
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.export import OWN_PREFIX
from bifurc.results.kinds import IN_ONE_PARAMETER, is_curve, meaning
from bifurc.results.point import Point

_CURVE_COLOURS = {
    "H": style.BLUE,
    "LP": style.BLACK,
    "BP": style.GREEN,
    "LPC": style.VERMILION,
    "PD": style.PURPLE,
    "NS": style.ORANGE,
    "HOM": style.SKY,
    "HET": style.SKY,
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
    diagram: Diagram, x: str | None, y: str | None, ax: Any, *, log: str, labels: bool, legend: bool
) -> Any:
    branches = [branch for branch in diagram.branches if is_curve(branch.kind) == (len(diagram.vary) == 2)]
    quantities = dict.fromkeys(name for branch in branches for name in branch.quantities)
    x, y = choose_axes(diagram.model, diagram.vary, x, y, log, quantities)
    floors = {name: _floor(branches, name) for axis, name in (("x", x), ("y", y)) if axis in log}
    lines = [line for b in branches if x in b and y in b for line in _lines(b, x, y, floors)]
    for axis, name in (("x", x), ("y", y)):
        if axis in log and lines:
            lines = [line for line in lines if (getattr(line, axis) > 0).any()]
            if not lines:
                raise InputError(f"cannot plot {name!r} on a logarithmic axis: it is never positive")

    ax = style.axes_or_new(ax)
    was_empty = not ax.has_data()
    for axis in log:
        getattr(ax, f"set_{axis}scale")("log")
    drawn = _draw_lines(ax, lines)
    places = _draw_points(ax, diagram, x, y, floors)
    ax.set(xlabel=axis_label(x), ylabel=axis_label(y))
    if was_empty:
        _set_limits(ax, diagram, x, y, lines, places)
    _name_for_legend(ax, drawn)
    _draw_caveat(ax, diagram, bool(lines))
    if labels:
        add_labels(ax, places)
    if legend:
        add_legend(ax)
    return ax


def _lines(branch: Branch, x: str, y: str, floors: dict[str, float]) -> list[_Line]:
    """Cycles give two envelopes when one axis is a state, and their time averages when both are."""
    if (x in branch.maximum) != (y in branch.maximum):
        sides = (branch.maximum, branch.minimum)
        curves = [(side.get(x, branch[x]), side.get(y, branch[y])) for side in sides]
    else:
        curves = [(_column(branch, x, floors), _column(branch, y, floors))]
    log = "x" * (x in floors) + "y" * (y in floors)
    pieces = (
        piece for curve in curves for piece in smooth_stretches(branch, row_strokes(branch), *curve, log)
    )
    return [_Line(xs, ys, branch, stroke) for stroke, xs, ys in pieces]


def _floor(branches: list[Branch], name: str) -> float:
    """Rounding errors in a state that is zero would stretch a logarithmic axis over many empty decades."""
    columns = [branch.states[name] for branch in branches if name in branch.states]
    return _ROUNDING * max((np.max(np.abs(column), initial=0) for column in columns), default=0)


def _column(branch: Branch, name: str, floors: dict[str, float]) -> Array:
    values = branch[name]
    return np.where(values < floors[name], 0.0, values) if name in floors and not branch.maximum else values


def _draw_lines(ax: Any, lines: list[_Line]) -> list[tuple[Stroke, Any]]:
    def order(line: _Line) -> tuple[Any, ...]:
        kinds = ["equilibrium", "cycle", *_CURVE_COLOURS, line.branch.kind]
        return line.stroke == Stroke.DOTTED, kinds.index(line.branch.kind), line.branch.doublings, line.stroke

    drawn = []
    for line in sorted(lines, key=order):
        colour, name = _appearance(line.branch, line.stroke)
        (artist,) = ax.plot(line.x, line.y, color=colour, linestyle=line.stroke.line_style, label=f"_{name}")
        if line.stroke == Stroke.SOLID:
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


def _appearance(branch: Branch, stroke: Stroke) -> tuple[str, str]:
    """The colour, and the name in the legend."""
    if is_curve(branch.kind):
        name = style.literal(meaning(branch.kind))
        if branch.kind == "H":
            name += (", supercritical", ", subcritical", ", criticality unknown")[stroke]
        return _CURVE_COLOURS.get(branch.kind, style.GREY), name
    if stroke == Stroke.DOTTED:
        return style.GREY, "stability unknown"
    stability = ("stable", "unstable")[stroke]
    if branch.kind == "equilibrium":
        return style.BLUE, f"{stability} equilibria"
    depth = min(branch.doublings, len(_CYCLE_COLOURS) - 1)
    return _CYCLE_COLOURS[depth], (f"{stability} cycles", "period ×2", "period ×4 or more")[depth]


def _draw_points(
    ax: Any, diagram: Diagram, x: str, y: str, floors: dict[str, float]
) -> list[tuple[str, float, float]]:
    """Mark the points that these axes can show, and say where their labels belong."""
    places = []
    averaged = x in diagram.model.states and y in diagram.model.states
    for point in diagram.points:
        if len(diagram.vary) == 2 and point.kind in IN_ONE_PARAMETER:
            continue
        xs, ys = np.broadcast_arrays(*(_coordinates(point, name, averaged) for name in (x, y)))
        shown = np.isfinite(xs) & np.isfinite(ys)
        for name, values in ((x, xs), (y, ys)):
            if name in floors:
                shown &= values > (floors[name] if point.orbit is None else 0)
        if shown.any():
            draw_mark(ax, point, xs[shown].tolist(), ys[shown].tolist())
            places.append((point.label, xs[shown][0], ys[shown][0]))
    return places


def _coordinates(point: Point, name: str, averaged: bool) -> list[float]:
    """Where a point lies along one axis: at both extremes for a cycle, and at NaN if it has no such value."""
    if name in point.parameters:
        return [point.parameters[name]]
    if name in point.state and point.orbit is None:
        return [point.state[name]]
    if name in point.state and point.orbit is not None:
        orbit = point.orbit
        if averaged:
            return [float(np.trapezoid(orbit[name], orbit.time)) / np.ptp(orbit.time)]
        return [orbit.maximum[name], orbit.minimum[name]]
    period = 2 * math.pi / point.omega if point.kind in ("H", "GH") and point.omega else point.period
    value = {**point.coefficients, "period": period}.get(name.removeprefix(OWN_PREFIX))
    return [math.nan if value is None else value]


def _set_limits(
    ax: Any, diagram: Diagram, x: str, y: str, lines: list[_Line], places: list[tuple[str, float, float]]
) -> None:
    ax.set_ymargin(0.1)  # room for the labels of the highest points
    partial = not {x, y} <= {
        *diagram.vary,
        *diagram.model.states,
    }  # a period exists in part of the range only
    for axis, name in (("x", x), ("y", y)):
        if name in diagram.vary and not partial:
            corners = np.repeat(diagram.vary[name], 2).reshape(2, 2)
            ax.update_datalim(corners, updatex=axis == "x", updatey=axis == "y")
            ax.margins(**{axis: 0.015})  # room for a mark at the end of the range
    if x in diagram.vary and y in diagram.model.states and ax.get_yscale() == "linear":
        limits = _without_runaways(lines, [place[2] for place in places])
        if limits is not None:
            ax.set_ylim(limits)


def _without_runaways(lines: list[_Line], marked: list[float]) -> tuple[float, float] | None:
    """Limits that let an equilibrium on its way to infinity leave the picture; None if there is none.

    They keep every point, every cycle, and the equilibria over all but a sliver of the parameter's range.
    """
    steady = [line for line in lines if not line.branch.maximum]
    if not steady:
        return None
    heights = np.concatenate([(line.y[:-1] + line.y[1:]) / 2 for line in steady])
    widths = np.concatenate([np.abs(np.diff(line.x)) for line in steady])
    if not (widths.sum() > 0 and np.isfinite(heights).all()):
        return None
    bulk = np.quantile(heights, [0.02, 0.98], weights=widths, method="inverted_cdf")
    kept = np.concatenate([bulk, marked, *(line.y for line in lines if line.branch.maximum)])
    everything = np.concatenate([kept, *(line.y for line in steady)])
    span = np.ptp(kept)
    if not 0 < 5 * span < np.ptp(everything):
        return None
    low, high = max(everything.min(), kept.min() - span / 2), min(everything.max(), kept.max() + span / 2)
    return low - 0.05 * span, high + 0.05 * span


def _draw_caveat(ax: Any, diagram: Diagram, has_lines: bool) -> None:
    """A figure travels without its table, so it must say itself when it is not the whole story."""
    caveats = [] if has_lines else ["no curves found"]
    if diagram.interrupted:
        caveats.append("interrupted")
    if diagram.unresolved:
        caveats.append(f"{len(diagram.unresolved)} unresolved")
    if caveats:
        # Level with the axis label, where neither lines nor the legend can cover it.
        place = {"xy": (1, 0), "xycoords": "axes fraction", "xytext": (0, -22), "textcoords": "offset points"}
        ax.annotate("; ".join(caveats), ha="right", va="top", fontsize="x-small", color="0.35", **place)
