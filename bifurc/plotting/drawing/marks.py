"""The marks of special points."""

from collections.abc import Sequence
from typing import Any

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


def draw_mark(ax: Any, point: Point, xs: Sequence[float], ys: Sequence[float]) -> None:
    """Hollow where the point is subcritical or unstable, and grey where it is degenerate."""
    shape = _SHAPES.get(point.kind, "p")
    colour = {"EQ": style.BLUE, "LC": style.VERMILION}.get(point.kind, style.BLACK)
    hollow = point.criticality == "subcritical" or point.stable is False
    unsure = criticality(point) == "degenerate" or (point.kind in REQUESTED and point.stable is None)
    ax.plot(
        xs,
        ys,
        linestyle="none",
        marker=shape,
        markersize=_SIZES.get(shape, 5.5),
        markeredgewidth=0.9,
        color=colour,
        markerfacecolor="white" if hollow else style.GREY if unsure else colour,
        label=f"_{point.label}",
        zorder=2.8 if point.kind in REQUESTED else 3,
    )
