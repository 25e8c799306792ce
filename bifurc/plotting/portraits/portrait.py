"""The figure of a portrait."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.errors import InputError
from bifurc.model.model import Model
from bifurc.plotting.drawing.axes import add_caveat, add_legend, check_log
from bifurc.plotting.drawing.labels import add_labels
from bifurc.plotting.portraits.clocked import ClockedView
from bifurc.plotting.portraits.plane import Plane
from bifurc.plotting.portraits.view import View
from bifurc.portraits.stock import Stock
from bifurc.results.formulas import Formula
from bifurc.results.portrait import Portrait


def check_names(model: Model, names: Sequence[str], log: str) -> None:
    """It needs no results, so a wrong choice is refused before the work."""
    if len(names) > 3:
        raise InputError(f"a portrait is drawn in at most three coordinates, not {len(names)}")
    for name in names:
        if not Formula(model, name).has_states:
            raise InputError(f"cannot draw a portrait in {name!r}: it depends on no state")
    check_log(log, max(len(names), 2) if names else 3)


def chosen_names(portrait: Portrait, names: Sequence[str], log: str) -> list[str]:
    chosen = list(names or [*portrait.window][:3])
    check_names(portrait.model, chosen, log)
    if (len(chosen) == 1) != (len(portrait.window) == 1) or (
        len(chosen) == 1 and chosen != [*portrait.window]
    ):
        free = ", ".join(portrait.window)
        needed = f"the phase line of {free}" if len(portrait.window) == 1 else "two or three coordinates"
        raise InputError(f"this portrait is drawn as {needed}")
    return chosen


@np.errstate(all="ignore")
def plot_portrait(
    portrait: Portrait, names: Sequence[str], ax: Any, *, log: str, basins: bool, labels: bool, legend: bool
) -> Any:
    names = chosen_names(portrait, names, log)
    is_plane = len(names) == 2 and {*names} == portrait.window.keys()
    if basins and not is_plane:
        raise InputError("basins are shaded only in the plane of a model's two states")
    stock = Stock(portrait.model, {} if portrait.non_negative else portrait.window)
    view = (ClockedView if stock.system.clock else View)(portrait, stock, names, log)
    ax = view.prepare(ax)
    if is_plane:
        plane = Plane(ax, stock, [[*portrait.window].index(name) for name in names])
        if basins:
            plane.draw_basins(portrait)
        if not stock.system.clock:
            plane.draw_flow()
            plane.draw_nullclines()
    if len(names) == 1:
        view.draw_rate()
    else:
        view.draw_paths(has_flow=is_plane)
    places = view.draw_solutions()
    if len(names) < 3:
        view.set_limits()
        add_labels(ax, places if labels else [])
    add_caveat(ax, portrait.unresolved, portrait.interrupted)
    if legend:
        add_legend(ax, is_beside=True)
    return ax
