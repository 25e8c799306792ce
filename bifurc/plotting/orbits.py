"""Cycles against time and in phase space, alone and in families."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_legend, check_log, never_positive, show_exponents
from bifurc.plotting.drawing.marks import draw_direction
from bifurc.plotting.drawing.stretches import Stroke, bifurcation_rows, stability_strokes
from bifurc.results.branch import Branch
from bifurc.results.point import Orbit

_SMALLEST_EXPONENT = -250  # matplotlib's logarithmic scale needs room for margins above the smallest float
_WRAP = 0.8  # of a state's range, between two samples


def plot_orbit(orbit: Orbit, names: Sequence[str], ax: Any, log: str) -> Any:
    names = _chosen(names, orbit.states, (), log)
    ax, (curve,) = _prepare(ax, names, log, [(orbit, {})])
    (line,) = ax.plot(
        *curve, linewidth=style.LINE_WIDTH, color=style.PALETTE[len(ax.lines) % len(style.PALETTE)]
    )
    if isinstance(orbit, Orbit) and orbit.is_discrete:
        line.set(marker="o", linestyle="none")
    elif len(names) == 2:
        draw_direction(ax, line)
    return ax


def plot_phase_response(response: Orbit, names: Sequence[str], ax: Any, log: str) -> Any:
    if log:
        raise InputError("a phase response changes sign, and has no logarithmic axes")
    columns = {name: response[name] for name in names or response.states}
    ax = style.axes_or_new(ax)
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    for (name, column), colour in zip(columns.items(), itertools.cycle(style.PALETTE)):
        look = {"color": colour, "linewidth": style.LINE_WIDTH, "label": f"push to {style.name_label(name)}"}
        ax.plot(response.time / response.period, column, **look)
    ax.set(xlim=(0, 1), xlabel="phase, as a share of the period", ylabel="time gained for a unit push")
    add_legend(ax)
    return ax


def plot_family(branch: Branch, names: Sequence[str], ax: Any, log: str, count: int) -> Any:
    from matplotlib import cm, colormaps, colors

    if not len(branch.orbits):
        raise InputError(f"branch {branch.label} has no cycles to draw")
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"count must be a whole number of at least 1, not {count!r}")
    names = _chosen(names, branch.states, branch.parameters, log)
    rows = _spread_rows(branch, count)
    members = [(branch.orbits[row], {key: v[row] for key, v in branch.parameters.items()}) for row in rows]
    ax, curves = _prepare(ax, names, log, members)

    parameter = moving_parameter(branch)
    values = branch.parameters[parameter][rows]
    # The palest end of the colour map is hard to see on white.
    shades = colors.ListedColormap(colormaps[style.COLOUR_MAP](np.linspace(0, 0.88, 256)))
    scale = cm.ScalarMappable(colors.Normalize(values.min(), values.max()), shades)
    if parameter not in names:
        ax.figure.colorbar(scale, ax=ax, label=style.name_label(parameter), **_colour_bar_place(len(names)))
    strokes = [Stroke(stroke) for stroke in stability_strokes(branch)[rows]]
    for curve, value, stroke in zip(curves, values, strokes):
        (line,) = ax.plot(*curve, color=scale.to_rgba(value), linestyle=stroke.line_style, linewidth=1.1)
        if branch.orbits[0].is_discrete:
            line.set(marker="o", markersize=3, linestyle="none", fillstyle="none" if stroke else "full")
    if any(strokes):
        for stroke in sorted(set(strokes)):
            name = ("stable", "unstable", "stability unknown")[stroke]
            ax.plot([], [], color="0.25", linestyle=stroke.line_style, linewidth=1.1, label=name)
        add_legend(ax)
    return ax


def moving_parameter(branch: Branch) -> str:
    """The first parameter that changes along the branch."""
    moving = (name for name, values in branch.parameters.items() if np.ptp(values) > 0)
    return next(moving, next(iter(branch.parameters)))


def _colour_bar_place(dimensions: int) -> dict[str, float]:
    return {"shrink": 0.7, "pad": 0.1} if dimensions == 3 else {"pad": 0.02}


def _chosen(
    names: Sequence[str], states: Collection[str], parameters: Collection[str], log: str
) -> list[str]:
    chosen = list(names or list(states)[:2])
    if len(chosen) > 3:
        raise InputError(f"an orbit is drawn in at most three coordinates, not {len(chosen)}")
    known = [*states, *parameters]
    for name in chosen:
        if name not in known:
            raise InputError("cannot plot " + unknown_name("name", name, known))
    check_log(log, max(len(chosen), 2))
    return chosen


def _spread_rows(branch: Branch, count: int) -> list[int]:
    """Rows at even distances along the family, measured by its parameters and extremes.

    Bifurcations are left out: they have no stability to show, and a Hopf point has no size.
    """
    columns = np.array([*branch.parameters.values(), *branch.minimum.values(), *branch.maximum.values()])
    spans = np.ptp(columns, axis=1, keepdims=True)
    steps = np.linalg.norm(np.diff(columns / np.where(spans > 0, spans, 1), prepend=np.nan), axis=0)
    distance = np.nancumsum(steps)
    ordinary = np.flatnonzero(~bifurcation_rows(branch))
    rows = ordinary if len(ordinary) else np.arange(len(branch))
    if len(rows) > count:
        targets = np.linspace(0, distance[-1], count + 1)[1:]
        rows = np.unique(rows[np.abs(distance[rows] - targets[:, None]).argmin(axis=1)])
    return rows.tolist()


def _prepare(
    ax: Any, names: list[str], log: str, members: Sequence[tuple[Orbit, Mapping[str, float]]]
) -> tuple[Any, list[tuple[Array, ...]]]:
    """Axes that are scaled and named, and each orbit's coordinates on them."""
    on_axes: list[str | None] = [None, *names] if len(names) == 1 else [*names]  # None is time
    columns = [[_samples(*member, name) for member in members] for name in on_axes]
    for letter, name, column in zip("xyz", on_axes, columns):
        if letter in log and not any((values > 0).any() for values in column):
            raise never_positive(name)
    ax = style.axes_or_new(ax, dimensions=len(on_axes))
    for index, (letter, name) in enumerate(zip("xyz", on_axes)):
        getattr(ax, f"set_{letter}label")("time" if name is None else style.name_label(name))
        if letter in log:
            exponents = [_exponents(orbit, name, v) for (orbit, _), v in zip(members, columns[index])]
            if len(on_axes) == 3 or any((values < _SMALLEST_EXPONENT).any() for values in exponents):
                columns[index] = exponents
                show_exponents(getattr(ax, f"{letter}axis"))
            else:
                getattr(ax, f"set_{letter}scale")("log")
    if len(on_axes) == 3:
        ax.set_box_aspect(None, zoom=0.88)  # or the label of the third axis falls off the figure
        ax.locator_params(nbins=5)
    return ax, [_broken(orbit, curve) for (orbit, _), curve in zip(members, zip(*columns))]


def _broken(orbit: Orbit, curve: tuple[Array, ...]) -> tuple[Array, ...]:
    """An angle's line is broken where it wraps round, which is the only place at which a cycle jumps."""
    if not isinstance(orbit, Orbit) or orbit.is_discrete:
        return curve
    jumps = np.any([np.abs(np.diff(values)) > _WRAP * np.ptp(values) for values in curve], axis=0)
    return tuple(np.insert(values, np.flatnonzero(jumps) + 1, np.nan) for values in curve)


def _samples(orbit: Orbit, parameters: Mapping[str, float], name: str | None) -> Array:
    if name is None:
        return orbit.time
    return np.full(len(orbit.time), parameters[name]) if name in parameters else orbit[name]


def _exponents(orbit: Orbit, name: str | None, values: Array) -> Array:
    if name is not None and name in orbit.logarithms:
        return orbit.logarithms[name] / math.log(10)
    return np.log10(np.where(values > 0, values, np.nan))
