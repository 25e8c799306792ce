"""Shading and numbering the regimes of a diagram."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.labels import add_labels
from bifurc.results.diagram import Diagram
from bifurc.results.regime import Regime

# Paul Tol's light colours, thinned to different lightness. Further kinds of regime are hatched as well.
SHADES = ("#DCE9F7", "#F6D3A8", "#F1F5D2", "#A9DBCB", "#F7C6D2", "#B9C4E4", "#E6DD9A", "#D5B8D8")
_HATCHES = ("", "///", "...", "\\\\\\")
_UNKNOWN = "#EEEEEE"
# So many kinds of regime are named, and so many regimes numbered: the largest.
_MOST_NAMED, _MOST_NUMBERED = 10, 16
# A number fits inside its region if it is this far from the edge, as a share of the ranges.
_ROOM = 0.025
_LEGEND_WIDTH = 52


def number_of(regime: Regime) -> str:
    return regime.label.removeprefix("regime")


def by_size(regimes: Sequence[Regime]) -> list[Regime]:
    return sorted(regimes, key=lambda regime: -regime.share)


def shades_of(regimes: Sequence[Regime]) -> dict[str, tuple[str, str]]:
    """A colour and a hatching for each description, in the order of their largest regimes."""
    kinds = dict.fromkeys(regime.description for regime in by_size(regimes) if regime.attractors)
    looks = {
        kind: (SHADES[k % len(SHADES)], _HATCHES[k // len(SHADES) % len(_HATCHES)])
        for k, kind in enumerate(kinds)
    }
    return {
        regime.description: looks.get(regime.description, (_UNKNOWN, "xx")) for regime in by_size(regimes)
    }


def draw_regimes(ax: Any, diagram: Diagram, x: str, y: str, *, labels: bool) -> None:
    """Regions in the plane of both parameters, or bands along the one parameter."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    order, shades = slice(None, None, 1 if x == next(iter(diagram.vary)) else -1), shades_of(diagram.regimes)
    numbered = by_size(diagram.regimes)[:_MOST_NUMBERED]
    for rank, (description, (colour, hatch)) in enumerate(shades.items()):
        alike = [regime for regime in diagram.regimes if regime.description == description]
        numbers = ", ".join(number_of(regime) for regime in alike if regime in numbered)
        name = textwrap.fill(f"{numbers}: {description}", _LEGEND_WIDTH, subsequent_indent="    ")
        name = (
            "\n".join(map(style.literal, name.splitlines())) if numbers and rank < _MOST_NAMED else "_regime"
        )
        look = {
            "facecolor": colour,
            "edgecolor": "0.6",
            "linewidth": 0,
            "hatch": hatch,
            "zorder": 0.5,
            "label": name,
        }
        for regime in alike:
            if regime.outline:
                rings = (Path(ring[:, order], closed=True) for ring in regime.outline)
                ax.add_artist(PathPatch(Path.make_compound_path(*rings), **look))
            else:
                (ax.axvspan if x in diagram.vary else ax.axhspan)(*next(iter(regime.range.values())), **look)
    for regime in numbered if labels else ():
        _number(ax, diagram, regime, x, y)


def _number(ax: Any, diagram: Diagram, regime: Regime, x: str, y: str) -> None:
    ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "0.3", "linewidth": 0.6}
    look = {"ha": "center", "va": "center", "fontsize": "small", "bbox": ring, "zorder": 3.5}
    if not regime.outline:
        middle, height = sum(*regime.range.values()) / 2, 0.95 - 0.08 * (regime.share < 2 * _ROOM)
        place, system = ((middle, height), "x") if x in diagram.vary else ((height, middle), "y")
        ax.annotate(number_of(regime), place, xycoords=getattr(ax, f"get_{system}axis_transform")(), **look)
        return
    import shapely

    widths = np.ptp([*diagram.vary.values()], axis=1)
    edge = shapely.MultiLineString([ring / widths for ring in regime.outline])
    if edge.distance(shapely.Point([*regime.sample.values()] / widths)) > _ROOM:
        ax.annotate(number_of(regime), (regime.sample[x], regime.sample[y]), **look)
    else:
        add_labels(ax, [(number_of(regime), regime.sample[x], regime.sample[y])], ring)
