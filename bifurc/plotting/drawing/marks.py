"""The marks of special points, and arrowheads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.plotting.drawing import style
from bifurc.results.kinds import REQUESTED
from bifurc.results.point import Point
from bifurc.results.text.report import criticality

_SHAPES = {
    "H": "o",
    "LP": "s",
    "LPC": "s",
    "BP": "D",
    "BPC": "D",
    "PD": "^",
    "NS": "v",
    "HOM": "*",
    "HET": "*",
}
_SHAPES |= {"EQ": "o", "LC": "o", "GH": "o", "BT": "s", "CP": "^", "CPC": "^", "ZH": "D", "HH": "v"}
_SIZES = {"*": 9.0, "s": 4.8, "D": 4.4}


def is_hollow(point: Point) -> bool:
    return point.criticality == "subcritical" or point.stable is False


def draw_mark(ax: Any, point: Point, xs: Sequence[float], ys: Sequence[float]) -> None:
    """Hollow where the point is subcritical or unstable, and grey where it is degenerate."""
    shape = _SHAPES.get(point.kind, "p")
    colour = {"EQ": style.BLUE, "LC": style.VERMILION}.get(point.kind, style.BLACK)
    unsure = criticality(point) == "degenerate" or (point.kind in REQUESTED and point.stable is None)
    ax.plot(
        xs,
        ys,
        linestyle="none",
        marker=shape,
        markersize=_SIZES.get(shape, 5.5),
        markeredgewidth=0.9,
        color=colour,
        markerfacecolor="white" if is_hollow(point) else style.GREY if unsure else colour,
        label=f"_{point.label}",
        zorder=2.8 if point.kind in REQUESTED else 3,
    )


def draw_direction(ax: Any, line: Any) -> None:
    """An arrowhead on the orbit, halfway round it as the eye measures."""
    corners = line.get_xydata()
    seen = ax.transScale.transform(corners)
    spans = np.ptp(seen, axis=0)
    if not (np.isfinite(spans) & (spans > 0)).all():
        return
    distance = np.cumsum(np.hypot(*(np.diff(seen, axis=0) / spans).T))
    step = int(np.searchsorted(distance, distance[-1] / 2))
    draw_arrowhead(ax, corners[step], corners[step + 1], line.get_color())


def draw_arrowhead(ax: Any, tail: Array, head: Array, colour: str, zorder: float = 3) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 14, "linewidth": 0}
    ax.annotate("", head, tail, arrowprops=look | {"shrinkA": 0, "shrinkB": 0}, zorder=zorder)
