"""What goes on each axis of a figure, and how the axis is scaled and named."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.plotting.drawing import style
from bifurc.results.export import OWN_PREFIX
from bifurc.results.formulas import Formula


def choose_axes(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    x: str | None,
    y: str | None,
    log: str,
    quantities: Collection[str],
) -> tuple[str, str]:
    """The names for a diagram's axes. It needs no results, so a wrong choice is refused before the work."""
    check_log(log, 2)
    x = next(name for name in [*vary, *model.states] if name != y) if x is None else x
    y = next(name for name in [*vary, *model.states] if name != x) if y is None else y
    known = [*model.states, *vary, *quantities, *(OWN_PREFIX + quantity for quantity in quantities)]
    for axis, name in (("x", x), ("y", y)):
        if name not in known:
            _check_formula(model, vary, name, quantities)
        if axis in log and name in vary and vary[name][1] <= 0:
            raise never_positive(name)
    return x, y


def _check_formula(model: Model, vary: Collection[str], text: str, quantities: Collection[str]) -> None:
    known = [*model.states, *vary, *model.definitions, *quantities, *["frequency"] * ("period" in quantities)]
    if text in model.parameters:
        raise InputError(f"cannot plot {text!r}: this parameter is not varied")
    if isinstance(text, str) and text.isidentifier() and text not in known:
        raise InputError("cannot plot " + unknown_name("name", text, known))
    formula = Formula(model, text, quantities)
    if not (formula.has_states or formula.has_quantities) and formula.inputs.isdisjoint(vary):
        raise InputError(f"cannot plot {text!r}: it depends on nothing that varies")


def check_log(log: str, dimensions: int) -> None:
    letters = "xyz"[:dimensions]
    if not isinstance(log, str) or not set(log) <= set(letters):
        raise InputError(f'log must name axes, such as "y" or "{letters}", not {log!r}')


def never_positive(name: str | None) -> InputError:
    return InputError(f"cannot plot {name!r} on a logarithmic axis: it is never positive")


def axis_label(name: str) -> str:
    return style.name_label(name.removeprefix(OWN_PREFIX))


def show_exponents(axis: Any) -> None:
    """Mark an axis that holds log10 of the values with the values themselves.

    It stands in for a logarithmic scale where matplotlib's will not do: below the smallest float, and in 3-D.
    """
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    def power(exponent: float, _position: int) -> str:
        if abs(exponent - round(exponent)) < 1e-9:
            return f"$10^{{{round(exponent)}}}$"
        return f"{10**exponent:.4g}" if abs(exponent) < 4 else f"$10^{{{exponent:.6g}}}$"

    axis.set_major_locator(MaxNLocator(5, integer=True))
    axis.set_major_formatter(FuncFormatter(power))


def without_runaways(paths: list[tuple[Array, Array, bool]], marked: Array) -> tuple[float, float] | None:
    """Limits that let an equilibrium or a period on its way to infinity leave the picture; None if there is none.

    Each path has the parameter, the heights, and whether these are a cycle's extremes. The limits keep those, every
    point, and the other paths over all but a sliver of the parameter's range.
    """
    steady = [path for path in paths if not path[2]]
    if not steady:
        return None
    heights = np.concatenate([(y[:-1] + y[1:]) / 2 for _, y, _ in steady])
    widths = np.concatenate([np.abs(np.diff(x)) for x, _, _ in steady])
    is_seen = np.isfinite(heights) & np.isfinite(widths)
    if not widths[is_seen].sum() > 0:
        return None
    bulk = np.quantile(heights[is_seen], [0.02, 0.98], weights=widths[is_seen], method="inverted_cdf")
    kept = np.concatenate([bulk, marked, *(y for _, y, is_extreme in paths if is_extreme)])
    everything = np.concatenate([kept, *(y[np.isfinite(y)] for _, y, _ in steady)])
    span = np.ptp(kept)
    if not 0 < 3 * span < np.ptp(everything):
        return None
    low, high = max(everything.min(), kept.min() - span / 2), min(everything.max(), kept.max() + span / 2)
    return low - 0.05 * span, high + 0.05 * span


def legend_entries(ax: Any) -> dict[str, Any]:
    """One artist for each label on the axes."""
    handles, labels = ax.get_legend_handles_labels()
    return dict(zip(labels, handles))


def add_legend(ax: Any, is_beside: bool = False) -> None:
    """One entry for each label on the axes, the caller's too, in the order of first use.

    A legend that would hide a line goes below the axes, if the figure's layout can make room there. On
    axes that are filled, it `is_beside` them.
    """
    from matplotlib.transforms import offset_copy

    entries = legend_entries(ax)
    if not entries:
        return
    look = {"fontsize": "small", "handlelength": 2.4, "framealpha": 0.9, "edgecolor": "0.85"}
    if is_beside and _has_layout(ax):
        place = {
            "loc": "upper left",
            "bbox_to_anchor": (1.12 if ax.name == "3d" else 1.01, 1),
            "borderaxespad": 0,
        }
        ax.legend(
            entries.values(),
            entries,
            frameon=False,
            **place,
            **look | {"fontsize": "x-small", "handlelength": 3.2},
        )
        return
    legend = ax.legend(entries.values(), entries, **look)
    if ax.name != "3d" and _has_layout(ax) and _hides_a_line(ax, legend):
        below = offset_copy(ax.transAxes, ax.figure, y=-30, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        ax.legend(entries.values(), entries, ncols=2, frameon=False, **place, **look)


def add_caveat(ax: Any, unresolved: Collection[str], interrupted: bool, *others: str) -> None:
    """A figure travels without its table, so it must say itself when it is not the whole story."""
    caveats = [*others, *["interrupted"] * interrupted, *[f"{len(unresolved)} unresolved"] * bool(unresolved)]
    if caveats:
        # Level with the axis label, where neither lines nor the legend can cover it.
        place = {"xy": (1, 0), "xycoords": "axes fraction", "xytext": (0, -22), "textcoords": "offset points"}
        ax.annotate("; ".join(caveats), ha="right", va="top", fontsize="x-small", color="0.35", **place)


def _has_layout(ax: Any) -> bool:
    return ax.figure.figure.get_layout_engine() is not None


def _hides_a_line(ax: Any, legend: Any) -> bool:
    ax.get_xlim(), ax.get_ylim()  # settles any autoscaling that is still due
    box = legend.get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    return any(path.intersects_bbox(box, filled=False) for path in paths)
