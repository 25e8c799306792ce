"""Canards: the nested cycles of an explosion, and the slow manifolds at a folded node."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.errors import AnalysisError
from bifurc.plotting.critical_manifold import Picture, checked_names, default_names, draw_faces, tidy
from bifurc.plotting.drawing import style
from bifurc.results.text.numbers import located
from bifurc.slowfast.results import Canards, SlowManifolds

_CYCLES_PER_SIDE = 7
_CANARDS = {"strong": style.BLACK, "secondary": style.GREEN, "weak": style.ORANGE}


def plot_family(canards: Canards, names: Sequence[str], ax: Any, magnify: str | None) -> Any:
    if not canards.explosions:
        raise AnalysisError("there is no canard explosion to draw")
    found = canards.explosions[0]
    picture = Picture(canards.analysis._at(found.parameters), names, magnify, ax)
    picture.draw_manifold()
    for rows, colour, label in (
        (found.without_head, style.SKY, "without a head"),
        (found.with_head, style.GREEN, "with a head"),
    ):
        for row in np.unique(rows[np.linspace(0, len(rows) - 1, _CYCLES_PER_SIDE).round().astype(int)]):
            picture.line(found.branch.orbits[row], color=colour, linewidth=0.9, label=label)
    ((name, value),) = found.parameters.items()
    label = f"maximal, {style.name_label(name)} = {located(value, found.error)}"
    picture.line(found.cycle.orbit, color=style.BLACK, linewidth=1.5, label=label)
    return picture.finish()


def plot_slow_manifolds(found: SlowManifolds, names: Sequence[str], ax: Any) -> Any:
    names = checked_names(found.analysis, names or default_names(found.analysis))
    ax = style.axes_or_new(ax, dimensions=len(names))
    for label, colour in (("attracting", style.BLUE), ("repelling", style.VERMILION)):
        points = np.stack([getattr(found, label)[name] for name in names], axis=-1)
        ax.plot(*points[:, -1].T, color=colour, linewidth=1.1, label=None if len(names) == 3 else label)
        if len(names) == 3:
            corners = [points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]]
            draw_faces(ax, np.stack(corners, axis=2).reshape(-1, 4, 3), colour, label)
    for canard in found.canards:
        look = {"color": _CANARDS[canard.kind], "label": f"{canard.kind} canard", "zorder": 3}
        if len(names) == 3:
            ax.plot(*(canard[name] for name in names), linewidth=1.2, **look)
        else:
            ax.plot(*(canard.state[name] for name in names), "o", markersize=4, **look)
    for letter, name in zip("xyz", names):
        getattr(ax, f"set_{letter}label")(style.name_label(name))
    tidy(ax)
    return ax
