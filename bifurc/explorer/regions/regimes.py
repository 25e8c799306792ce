"""From the closed books of a box to its regimes, and to notes on what is left open."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import shapely
from shapely import Polygon

from bifurc.arrays import Array
from bifurc.doubts import OF_TRAJECTORIES, Cause, Doubt
from bifurc.explorer.regions.atlas import RESOLUTION, Atlas, Cell
from bifurc.explorer.regions.cells import GRID, pole_of, polygons_in
from bifurc.explorer.regions.looks import Content, Look
from bifurc.results.regime import Regime, in_words

# Shapes this near to each other share an edge.
_TOUCHING = 100 * GRID
_SPECK = (4 * RESOLUTION) ** 2
_IRREGULAR = ("chaos", "torus")


@dataclass(frozen=True)
class _Region:
    content: Content
    shape: Polygon
    looks: list[Look]
    is_sampled: bool


def regimes_and_notes(atlas: Atlas) -> tuple[tuple[Regime, ...], list[Doubt]]:
    """The largest regime comes first."""
    regions = sorted(_regions(atlas), key=lambda region: -round(region.shape.area, 9))
    found = tuple(_regime(atlas, region, number) for number, region in enumerate(regions, start=1))
    notes = [*_sampled_edges(atlas)]
    for region, regime in zip(regions, found):
        if not region.content:
            causes = sum((look.inventory.doubts for look in region.looks), Counter())
            reasons = tuple(cause for cause in OF_TRAJECTORIES if causes[cause])
            notes.append(Doubt(Cause.NOTHING_ATTRACTS_IN, place=regime.label, reasons=reasons))
    return found, notes


def _regions(atlas: Atlas) -> Iterator[_Region]:
    pieces: list[tuple[Content, Polygon]] = []
    slivers = [cell.shape for cell in atlas.cells if not (cell.looks or cell.is_wide)]
    for cell in atlas.cells:
        pieces += [((), cell.shape)] if cell.is_wide and not cell.looks else []
        for content, part in cell.parts(2 * RESOLUTION).items():
            for shape in polygons_in(part):
                if _is_supported(cell, content, shape):
                    pieces.append((content, shape))
                else:
                    slivers.append(shape)
    _share_out(slivers, pieces)
    looks = [look for cell in atlas.cells for look in cell.looks]
    divided = {look for cell in atlas.cells if cell.is_divided for look in cell.looks}
    for content in dict.fromkeys(content for content, _ in pieces):
        whole = shapely.union_all([shape for own, shape in pieces if own == content], grid_size=GRID)
        for shape in polygons_in(whole):
            inside = _looks_in(shape, content, looks)
            if inside or not content:
                yield _Region(content, shape, inside, not divided.isdisjoint(inside))


def _looks_in(shape: Polygon, content: Content, looks: list[Look]) -> list[Look]:
    return [look for look in looks if shapely.intersects_xy(shape, *look.place) and look.content == content]


def _is_supported(cell: Cell, content: Content, shape: Polygon) -> bool:
    """A scrap beyond a bend has no look. A speck with one look, which saw less than others in its cell, is a miss."""
    count = len(_looks_in(shape, content, cell.looks))
    saw_less = any(Counter(content) < Counter(look.content) for look in cell.looks)
    return count > (saw_less and shape.area < _SPECK)


def _share_out(slivers: list[Polygon], pieces: list[tuple[Content, Polygon]]) -> None:
    """Each sliver goes to the neighbour with which it has the longest edge."""
    newest = pieces[:]
    while slivers and newest:
        tree, left, known = shapely.STRtree([shape for _, shape in newest]), [], len(pieces)
        shapely.prepare(tree.geometries)
        for sliver in slivers:
            near, corners = tree.query(sliver), shapely.get_coordinates(sliver.exterior)
            middles = shapely.points((corners[:-1] + corners[1:]) / 2)
            is_shared = shapely.dwithin(tree.geometries[near, None], middles, _TOUCHING)
            lengths = is_shared @ np.hypot(*np.diff(corners, axis=0).T)
            if lengths.max(initial=0.0) > 0:
                pieces.append((newest[near[lengths.argmax()]][0], sliver))
            else:
                left.append(sliver)
        slivers, newest = left, pieces[known:]


def _regime(atlas: Atlas, region: _Region, number: int) -> Regime:
    system, shape = atlas.system, region.shape
    names = [system.parameter_names[index] for index in system.free]
    place = pole_of(shape)[0]
    if region.is_sampled:
        place = max(
            (look.place for look in region.looks), key=lambda own: shape.boundary.distance(shapely.Point(own))
        )
    low, high = _values(atlas, np.reshape(shape.bounds, (2, 2))).tolist()
    rings = shapely.get_rings(shapely.orient_polygons(shape.simplify(GRID)))
    populations = system.population_names(np.ones(system.size, bool))
    return Regime(
        f"regime{number}",
        in_words(region.content, populations, system.model),
        dict(zip(names, zip(low, high))),
        shape.area,
        dict(zip(names, _values(atlas, place).tolist())),
        region.content,
        tuple(_values(atlas, shapely.get_coordinates(ring)) for ring in rings),
        region.is_sampled,
    )


def _values(atlas: Atlas, places: Array) -> Array:
    return np.clip(atlas.box[0] + places * (atlas.box[1] - atlas.box[0]), *atlas.box)


def _sampled_edges(atlas: Atlas) -> Iterator[Doubt]:
    """One note for the edges of chaos and tori, and one for those at which a curve was to be expected."""
    divided = [cell for cell in atlas.cells if cell.is_divided]
    gaps = [edges[0][0] for cell in divided if (edges := cell.open_edges())]
    accuracy = f"{max([RESOLUTION, *gaps]):.0%}"
    looks = [look for cell in atlas.cells for look in cell.looks]
    if irregular := [look for look in looks if any(one.kind in _IRREGULAR for one in look.content)]:
        corners = _values(atlas, np.array([look.place for look in irregular]))
        spans = zip(atlas.system.free, corners.min(axis=0), corners.max(axis=0))
        place = " and ".join(
            f"{atlas.system.parameter_names[k]} = {low:.4g} to {high:.4g}" for k, low, high in spans
        )
        yield Doubt(Cause.CHAOS_SAMPLED, place=place, detail=accuracy)
    for cell in divided:
        for (one, shape), (other, beside) in combinations(cell.parts().items(), 2):
            is_calm = not any(own.kind in _IRREGULAR for look in cell.looks for own in look.content)
            edge = shapely.intersection(shape, beside, grid_size=GRID)
            if is_calm and atlas.lacks_a_curve(one, other) and edge.length > RESOLUTION:
                middle = _values(atlas, shapely.get_coordinates(edge.representative_point())[0])
                place = ", ".join(
                    f"{atlas.system.parameter_names[k]} = {value:.4g}"
                    for k, value in zip(atlas.system.free, middle)
                )
                yield Doubt(Cause.EDGE_WITHOUT_CURVE, place=place, detail=accuracy)
