"""Survival curves."""

from typing import Any

import numpy as np

from bifurc.plotting.drawing import style
from bifurc.simulation.extinction import Extinction, binomial_interval

_MOST_CORNERS = 2000


def plot_survival(result: Extinction, ax: Any) -> Any:
    """The share of runs alive against time, in a band that is the confidence interval at each time."""
    deaths = np.sort(result.times[np.isfinite(result.times)])
    times = np.concatenate([[0.0], deaths[:: len(deaths) // _MOST_CORNERS + 1], deaths[-1:], [result.until]])
    low, high = binomial_interval(deaths.searchsorted(times, side="right"), result.failed, result.runs)
    ax = style.axes_or_new(ax)
    colour = style.PALETTE[len(ax.lines) % len(style.PALETTE)]
    label = None if result.size is None else f"size {result.size:g}"
    ax.fill_between(times, 1 - high, 1 - low, step="post", color=colour, alpha=0.2, linewidth=0)
    ax.step(
        times, result.survival(times), where="post", color=colour, linewidth=style.LINE_WIDTH, label=label
    )
    ax.set(xlabel="time", ylabel=f"chance that {style.literal(result.of)} survives", ylim=(-0.02, 1.02))
    ax.margins(x=0)
    return ax
