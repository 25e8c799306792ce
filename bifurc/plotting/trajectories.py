"""Trajectories against time and in phase space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bifurc.errors import InputError
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_legend, check_log
from bifurc.plotting.orbits import plot_orbit

if TYPE_CHECKING:
    from bifurc.simulation.funnel import Funnel
    from bifurc.simulation.trajectory import Trajectory

_THIN = 0.9  # a long path has many turns close together
_MOST_IN_LEGEND, _MOST_PANELS = 14, 6
# A state that is smaller than its axis by this factor cannot be read.
_UNLIKE = 8.0
_DASHES = (style.SOLID, style.DASHED, style.DOTTED)


def plot_trajectory(trajectory: Trajectory, names: Sequence[str], ax: Any, log: str) -> Any:
    if not len(trajectory.time):
        raise InputError("this trajectory has no samples to draw")
    if not names and len(trajectory.states) > 1:
        return plot_all_states(trajectory, ax, log)
    ax = plot_orbit(cast(Any, trajectory), names, ax, log)
    ax.lines[-1].set_linewidth(_THIN)
    if len(names) < 2:
        ax.lines[-1].set_drawstyle(_drawstyle(trajectory))
    if trajectory.model.discrete:
        ax.lines[-1].set(marker=".", linestyle="-" if len(names) < 2 else "none")
    return ax


def plot_funnel(funnel: Funnel, names: Sequence[str], ax: Any, log: str) -> Any:
    names = names or list(funnel.start)[:2]
    for label, path in (("safety trajectory", funnel.safety), ("attractor", funnel.attractor)):
        ax = plot_trajectory(path, names, ax, log)
        ax.lines[-1].set_label(label)
    add_legend(ax)
    return ax


def panels_of(trajectory: Trajectory, log: str) -> list[list[str]]:
    """The states in groups that can share an axis: none would be a flat line beside the others."""
    ends = {name: (np.nanmin(values), np.nanmax(values)) for name, values in trajectory.states.items()}

    def fit(names: list[str]) -> bool:
        span = max(ends[name][1] for name in names) - min(ends[name][0] for name in names)
        sizes = [max(*map(abs, ends[name]), ends[name][1] - ends[name][0]) for name in names]
        return all(size == 0 or _UNLIKE * size > span for size in sizes)

    groups: list[list[str]] = []
    for name in ends:
        group = next((group for group in groups if "y" in log or fit([*group, name])), None)
        if group is None and len(groups) < _MOST_PANELS:
            groups.append([name])
        else:
            (group or groups[-1]).append(name)
    return groups


def plot_all_states(trajectory: Trajectory, ax: Any, log: str, figure: Any = None) -> Any:
    """On `ax`; or else in panels on the figure, of which the first is returned."""
    check_log(log, 2)
    if "y" in log and not any((values > 0).any() for values in trajectory.states.values()):
        raise InputError("cannot plot the states on a logarithmic axis: they are never positive")
    if ax is not None:
        groups, panels = [[*trajectory.states]], [style.axes_or_new(ax)]
    else:
        groups, (width, height) = panels_of(trajectory, log), style.FIGURE_SIZE
        figure = style.figure_or_new(figure, (width, max(height, 1.5 * len(groups))))
        panels = [*figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]]
    for names, panel in zip(groups, panels):
        _plot_states(trajectory, names, panel, log)
    panels[-1].set_xlabel("time")
    return panels[0]


def _plot_states(trajectory: Trajectory, names: list[str], ax: Any, log: str) -> None:
    for name in names:
        turn, colour = divmod([*trajectory.states].index(name), len(style.PALETTE))
        look = {"color": style.PALETTE[colour], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": _THIN}
        look["marker"] = "." if trajectory.model.discrete else ""
        ax.plot(
            trajectory.time,
            trajectory[name],
            label=style.name_label(name),
            drawstyle=_drawstyle(trajectory),
            **look,
        )
    for letter in log:
        getattr(ax, f"set_{letter}scale")("log")
    ax.set_ylabel(style.name_label(names[0]) if len(names) == 1 else "state")
    ax.margins(x=0)
    if 1 < len(names) <= _MOST_IN_LEGEND:
        add_legend(ax, is_beside=len(names) < len(trajectory.states))


def _drawstyle(trajectory: Trajectory) -> str:
    return "steps-post" if trajectory.scheme == "jump" else "default"
