"""Trajectories against time and in phase space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from bifurc.errors import InputError
from bifurc.plotting import style
from bifurc.plotting.axes import add_legend, check_log
from bifurc.plotting.orbits import plot_orbit

if TYPE_CHECKING:
    from bifurc.simulation.funnel import Funnel
    from bifurc.simulation.trajectory import Trajectory

_THIN = 0.9  # a long path has many turns close together
_MOST_IN_LEGEND = 14
_DASHES = (style.SOLID, style.DASHED, style.DOTTED)


def plot_trajectory(trajectory: Trajectory, names: Sequence[str], ax: Any, log: str) -> Any:
    if not len(trajectory.time):
        raise InputError("this trajectory has no samples to draw")
    if not names and len(trajectory.states) > 1:
        return _plot_all_states(trajectory, ax, log)
    ax = plot_orbit(cast(Any, trajectory), names, ax, log)
    ax.lines[-1].set_linewidth(_THIN)
    if len(names) < 2:
        ax.lines[-1].set_drawstyle(_drawstyle(trajectory))
    return ax


def plot_funnel(funnel: Funnel, names: Sequence[str], ax: Any, log: str) -> Any:
    names = names or list(funnel.start)[:2]
    for label, path in (("safety trajectory", funnel.safety), ("attractor", funnel.attractor)):
        ax = plot_trajectory(path, names, ax, log)
        ax.lines[-1].set_label(label)
    add_legend(ax)
    return ax


def _plot_all_states(trajectory: Trajectory, ax: Any, log: str) -> Any:
    check_log(log, 2)
    if "y" in log and not any((values > 0).any() for values in trajectory.states.values()):
        raise InputError("cannot plot the states on a logarithmic axis: they are never positive")
    ax = style.axes_or_new(ax)
    for index, (name, values) in enumerate(trajectory.states.items()):
        turn, colour = divmod(index, len(style.PALETTE))
        look = {"color": style.PALETTE[colour], "linestyle": _DASHES[turn % len(_DASHES)], "linewidth": _THIN}
        ax.plot(
            trajectory.time, values, label=style.name_label(name), drawstyle=_drawstyle(trajectory), **look
        )
    for letter in log:
        getattr(ax, f"set_{letter}scale")("log")
    ax.set(xlabel="time", ylabel="state")
    ax.margins(x=0)
    if len(trajectory.states) <= _MOST_IN_LEGEND:
        add_legend(ax)
    return ax


def _drawstyle(trajectory: Trajectory) -> str:
    return "steps-post" if trajectory.scheme == "jump" else "default"
