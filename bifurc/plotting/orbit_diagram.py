"""Orbit diagrams, and the largest Lyapunov exponent against the parameter."""

from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_caveat, add_legend, check_log, legend_entries, never_positive
from bifurc.results.columns import with_columns
from bifurc.results.diagram import Diagram
from bifurc.results.orbit_diagram import OrbitDiagram, what_is_kept

_SWEEPS = {"down": style.ORANGE, "up": "0.1"}
# Peaks within this share of the height are one dot. Dots are larger where a value has no more than so many.
_SAME_DOT, _FEW = 2e-4, 8
# The two sweeps differ if their peaks are this share of the height apart.
_APART = 0.005
# The exponent's axis reaches at most so many times further below 0 than above.
_DEPTH = 2.0


def plot_whole(result: OrbitDiagram, diagram: Diagram | None, figure: Any, log: str) -> Any:
    """The peaks under any branches, and the exponent below them. Returns the upper axes."""
    upper, lower = style.figure_or_new(figure, (7.2, 6.4)).subplots(2, sharex=True, height_ratios=[3, 1])
    plot_peaks(replace(result, unresolved=(), interrupted=False), upper, log, legend=False)
    if diagram is not None:
        limits = upper.get_ylim()
        # The peaks are maxima, so the cycles' minima would only be in the way.
        tops = tuple(
            replace(branch, minimum=branch.maximum) for branch in with_columns(diagram, [result.of]).branches
        )
        replace(diagram, branches=tops, points=(), unresolved=()).plot(
            result.of, ax=upper, log=log, legend=False
        )
        for line in upper.lines:
            line.set_linewidth(0.8)
        upper.set(ylim=limits, ylabel=f"{what_is_kept(result)} of {style.name_label(result.of)}")
    upper.set_xlabel("")
    entries = legend_entries(upper)
    plot_exponent(result, lower)
    add_caveat(lower, [*result.unresolved, *(diagram.unresolved if diagram else ())], result.interrupted)
    if entries:
        upper.figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=3, fontsize="small", frameon=False
        )
    return upper


def plot_peaks(result: OrbitDiagram, ax: Any, log: str, legend: bool) -> Any:
    check_log(log, 2)
    heights = np.concatenate([peaks[np.isfinite(peaks)] for peaks in result.peaks.values()])
    for axis, name, values in (("x", next(iter(result.vary)), result.values), ("y", result.of, heights)):
        if axis in log and not (values > 0).any():
            raise never_positive(name)
    ax = _prepared(result, ax)
    for axis in log:
        getattr(ax, f"set_{axis}scale")("log")
    for sweep, colour in _SWEEPS.items():
        peaks = np.sort(result.peaks[sweep], axis=1)
        seen = np.log(np.where(peaks > 0, peaks, np.nan)) if "y" in log else peaks
        is_dot = np.isfinite(seen)
        is_dot[:, 1:] &= ~(
            np.diff(seen, axis=1) <= _SAME_DOT * (np.ptp(seen[is_dot]) if is_dot.any() else 0.0)
        )
        if sweep == "down":
            is_dot &= _differs(result)[:, None]
        for size, rows in ((1.6, is_dot.sum(axis=1) <= _FEW), (0.7, is_dot.sum(axis=1) > _FEW)):
            chosen = is_dot & rows[:, None]
            look = {
                "color": colour,
                "markersize": size,
                "markeredgewidth": 0,
                "zorder": 1.5,
                "rasterized": True,
            }
            ax.plot(result.values[chosen.nonzero()[0]], peaks[chosen], "o", **look)
        if _differs(result).any():
            ax.plot(
                [],
                [],
                "o",
                color=colour,
                markersize=3,
                label=f"{what_is_kept(result)}, sweeping up"
                if sweep == "up"
                else "sweeping down, where it differs",
            )
    ax.set_ylabel(ax.get_ylabel() or f"{what_is_kept(result)} of {style.name_label(result.of)}")
    add_caveat(ax, result.unresolved, result.interrupted)
    if legend:
        add_legend(ax)
    return ax


def _differs(result: OrbitDiagram) -> Any:
    """The values at which the sweep down has a peak that is far from all those of the sweep up."""
    up, down = result.peaks["up"], result.peaks["down"]
    heights = np.concatenate(
        [up[np.isfinite(up)], down[np.isfinite(down)], [0.0] * (not np.isfinite([up, down]).any())]
    )
    spans = np.nan_to_num(np.fmax.reduce(up, axis=1) - np.fmin.reduce(up, axis=1))
    is_irregular = (result.lyapunov["up"] > 0) & (result.lyapunov["down"] > 0)
    allowed = _APART * np.ptp(heights) + spans * is_irregular / 4
    gaps = np.array(
        [np.fmin.reduce(np.abs(one[:, None] - other), axis=1, initial=np.inf) for one, other in zip(down, up)]
    )
    differs = ((gaps > allowed[:, None]) & np.isfinite(down)).sum(axis=1) > np.isfinite(down).sum(axis=1) / 4
    # At a single value, that is a transient.
    return differs & (np.append(differs[1:], False) | np.append(False, differs[:-1]))


def plot_exponent(result: OrbitDiagram, ax: Any) -> Any:
    ax = _prepared(result, ax)
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    ax.plot(result.values, result.lyapunov["up"], color=_SWEEPS["up"], linewidth=0.7, zorder=2.1)
    down = np.where(_differs(result), result.lyapunov["down"], np.nan)
    ax.plot(result.values, down, color=_SWEEPS["down"], linewidth=0.7, marker=".", markersize=1.5)
    ax.set_ylabel("largest exponent")
    top = max(np.fmax.reduce(rates, initial=0.0) for rates in result.lyapunov.values())
    is_chaotic = any((result.lyapunov[sweep] > result.lyapunov_error[sweep]).any() for sweep in _SWEEPS)
    if is_chaotic and ax.get_ylim()[0] < -_DEPTH * top:
        ax.set_ylim(-_DEPTH * top, 1.15 * top)
    return ax


def _prepared(result: OrbitDiagram, ax: Any) -> Any:
    ax = style.axes_or_new(ax)
    ax.set_xlabel(style.name_label(next(iter(result.vary))))
    ax.margins(x=0.015)
    return ax
