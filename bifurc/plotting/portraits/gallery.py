"""A diagram above a portrait of each of its regimes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.errors import InputError
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_legend, legend_entries
from bifurc.plotting.portraits.portrait import chosen_names
from bifurc.plotting.regimes import by_size, number_of, shades_of
from bifurc.portraits.portrait import sketch
from bifurc.results.diagram import Diagram
from bifurc.results.portrait import Portrait

# So many regimes are portrayed: the largest.
_MOST_PORTRAITS = 12
_MOST_SHRINKING = 5.0


def _in_one_window(portraits: list[Portrait]) -> list[Portrait]:
    """Portraits are easier to compare on the same axes, unless that would shrink one of them too much."""
    windows = np.array([[*portrait.window.values()] for portrait in portraits])
    common = np.stack([windows[..., 0].min(axis=0), windows[..., 1].max(axis=0)], axis=1)
    fits = np.ptp(common, axis=1) < _MOST_SHRINKING * np.ptp(windows, axis=2)
    chosen = np.where(fits[..., None], common, windows).tolist()
    return [
        replace(one, window=dict(zip(one.window, map(tuple, own)))) for one, own in zip(portraits, chosen)
    ]


def plot_with_portraits(diagram: Diagram, names: Sequence[str], figure: Any, log: str) -> Any:
    if not diagram.regimes:
        raise InputError("this diagram has no regimes: it was made without the search, or cut short")
    shown = [regime for regime in diagram.regimes if regime in by_size(diagram.regimes)[:_MOST_PORTRAITS]]
    portraits = _in_one_window([sketch(diagram.model.with_values(regime.sample)) for regime in shown])
    names = chosen_names(portraits[0], names or [*portraits[0].window][:2], log)
    columns = min(max(len(shown), 2), 3 if len(shown) in (3, 5, 6, 9) else 4)
    rows = math.ceil(len(shown) / columns)
    height = 2.4 * rows + 0.6
    figure = style.figure_or_new(figure, (max(2.5 * columns, 8.4), 4.2 + height))
    top, bottom = figure.subfigures(2, 1, height_ratios=[4.2, height])
    main = diagram.plot(ax=top.add_subplot(), legend=False, regimes=True)
    add_legend(main, is_beside=True)
    shades = shades_of(diagram.regimes)
    keys: dict[str, Any] = {}
    for place, (regime, one) in enumerate(zip(shown, portraits), start=1):
        ax = bottom.add_subplot(rows, columns, place, projection="3d" if len(names) == 3 else None)
        one.plot(*names, ax=ax, log=log, labels=False, legend=False)
        values = ", ".join(f"{style.name_label(name)} = {value:.4g}" for name, value in regime.sample.items())
        tint = {"facecolor": shades[regime.description][0], "linewidth": 0, "boxstyle": "round,pad=0.25"}
        ax.set_title(f"{number_of(regime)}:  {values}", fontsize="small", bbox=tint)
        ax.tick_params(labelsize="x-small")
        keys |= legend_entries(ax)
    bottom.legend(
        keys.values(), keys, loc="outside lower center", ncols=columns + 1, fontsize="small", frameon=False
    )
    return figure
