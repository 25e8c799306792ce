"""Closing the books on a box: each cell between the curves is looked at, and so is any edge that no curve explains."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Polygon

from bifurc.arrays import Array
from bifurc.explorer.regions.cells import GRID, SQUARE, cells_between, pole_of, polygons_in
from bifurc.explorer.regions.looks import Content, Look, Looker
from bifurc.explorer.search.starts import spread_over
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

# An edge that is no curve is located to this share of the ranges, if the work allows.
RESOLUTION = 0.01
# The curves are no surer than this, so nothing can be said of a cell that is thinner.
_THINNEST = 5e-5
# So many places are spread over the box. They keep this far from the curves, beside which all is slow.
_SPREAD, _CLEARANCE = 48, 0.01
# The work (see `Flow`) after which thin cells are left out, and that after which edges are left as they are.
_WORK_FOR_CELLS, _MOST_WORK = 4e6, 7e6
_NEIGHBOURS, _MOST_SCOUTS = 3, 3


@dataclass(eq=False)
class Cell:
    """`looks` are those inside it that could tell what attracts, and `visited` the places of all."""

    shape: Polygon
    looks: list[Look] = field(default_factory=list)
    visited: list[Array] = field(default_factory=list)

    def add(self, look: Look) -> None:
        self.visited.append(look.place)
        self.looks += [] if look.is_undecided else [look]

    def nearest(self, place: Array, count: int) -> list[Look]:
        return sorted(self.looks, key=lambda look: np.hypot(*(look.place - place)))[:count]

    @property
    def is_divided(self) -> bool:
        return len({look.content for look in self.looks}) > 1

    def parts(self) -> dict[Content, shapely.Geometry]:
        """Each place belongs to its nearest look."""
        if not self.is_divided:
            return {look.content: self.shape for look in self.looks[:1]}
        sites = shapely.multipoints([look.place for look in self.looks])
        tiles = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=SQUARE.buffer(1), ordered=True))
        groups: dict[Content, list[Polygon]] = {}
        for look, tile in zip(self.looks, tiles):
            groups.setdefault(look.content, []).append(tile)
        return {
            content: shapely.multipolygons(
                polygons_in(
                    shapely.intersection(shapely.union_all(own, grid_size=GRID), self.shape, grid_size=GRID)
                )
            )
            for content, own in groups.items()
        }

    def open_edges(self) -> list[tuple[float, Array]]:
        """Places on the edges between its parts, each with its distance from the nearest look; the furthest first."""
        inner = self.shape.buffer(-min(RESOLUTION / 4, self.shape.area / self.shape.length / 2))
        edges = [part.boundary.intersection(inner) for part in self.parts().values()]
        places = shapely.get_coordinates(shapely.segmentize(edges, RESOLUTION))
        gaps = np.linalg.norm(places[:, None] - np.array(self.visited), axis=2).min(axis=1)
        return [(gaps[row], places[row]) for row in np.argsort(-gaps, kind="stable")]


class Atlas:
    """`scout` follows the curves that slices through some parameter values meet."""

    def __init__(
        self, survey: Survey, system: System, solves_cycles: bool, scout: Callable[[Array], None]
    ) -> None:
        self.system, self._survey, self._scout = system, survey, scout
        self._looker = Looker(survey, system, solves_cycles)
        self.box = self._looker.box
        self.cells: list[Cell] = []
        self.is_surveyed = False

    def close(self) -> None:
        self._survey_cells(spread_over(np.array([[0.0, 0.0], [1.0, 1.0]]), _SPREAD))
        self.is_surveyed = True
        scouted: set[frozenset[Content]] = set()
        while len(scouted) < _MOST_SCOUTS and (found := next(self._missing_curves(scouted), None)):
            scouted.add(found[0])
            count = len(self._survey.tracks)
            self._scout(self.system.values_at(self.box[0] + found[1] * (self.box[1] - self.box[0])))
            if len(self._survey.tracks) > count:
                self._survey_cells(np.zeros((0, 2)))
        while self._looker.work < _MOST_WORK and self._narrow_edges():
            pass

    def _survey_cells(self, places: Array) -> None:
        """Cut the box afresh. Look in each cell that has no look yet, the widest first, and at the `places`."""
        looker = self._looker
        looker.read_curves()
        cells = [Cell(shape) for shape in cells_between(self._survey.drawn_tracks, self.box)]
        for cell in cells:
            for look in looker.looks:
                if shapely.contains_xy(cell.shape, *look.place):
                    cell.add(look)
        poles = sorted(((pole_of(cell.shape), cell) for cell in cells), key=lambda entry: -entry[0][1])
        for (pole, radius), cell in poles:
            is_affordable = radius > RESOLUTION or (radius > _THINNEST and looker.work < _WORK_FOR_CELLS)
            if is_affordable and not cell.looks:
                cell.add(looker.look(pole))
        for place in places:
            for cell in (cell for cell in cells if shapely.contains_xy(cell.shape, *place)):  # noqa: B023
                if cell.shape.boundary.distance(shapely.Point(place)) > _CLEARANCE:
                    cell.add(
                        looker.look(
                            place, cell.nearest(place, _NEIGHBOURS) if looker.work > _WORK_FOR_CELLS else ()
                        )
                    )
        self.cells = cells
        self._pass_witnesses_on()

    def _pass_witnesses_on(self) -> None:
        """An attractor with a small basin is easily missed, so go to it from the neighbours that saw it."""
        looks, is_changing = [look for cell in self.cells for look in cell.looks], True
        while is_changing and self._looker.work < _MOST_WORK:
            is_changing = False
            for cell in self.cells:
                for look in cell.looks:
                    anywhere = sorted(looks, key=lambda other: np.hypot(*(other.place - look.place)))  # noqa: B023
                    for source in [*cell.nearest(look.place, 2 * _NEIGHBOURS), *anywhere[: _NEIGHBOURS + 1]]:
                        is_changing |= self._looker.carry(source, look)

    def _missing_curves(self, scouted: set[frozenset[Content]]) -> Iterator[tuple[frozenset[Content], Array]]:
        """Neighbours in one cell that differ in their equilibria or cycles alone, and the place between them."""
        for cell in (cell for cell in self.cells if cell.is_divided and self._looker.work < _WORK_FOR_CELLS):
            for look in cell.looks:
                for other in cell.nearest(look.place, _NEIGHBOURS + 1):
                    pair = frozenset([look.content, other.content])
                    if (
                        len(pair) > 1
                        and pair not in scouted
                        and self.lacks_a_curve(look.content, other.content)
                    ):
                        # The rarer one is the likelier to lie inside a closed curve.
                        rarer = min(
                            look, other, key=lambda one: sum(own.content == one.content for own in cell.looks)
                        )  # noqa: B023
                        yield pair, rarer.place

    def lacks_a_curve(self, one: Content, other: Content) -> bool:
        """Whether an edge between these should be among the curves that are followed."""
        kinds = {
            attractor.kind for attractor in {*one, *other} if one.count(attractor) != other.count(attractor)
        }
        return kinds <= ({"equilibrium", "cycle"} if self._looker.solves_cycles else {"equilibrium"})

    def _narrow_edges(self) -> bool:
        """One round of looks along the least certain edges. Returns whether there were any."""
        edges = [
            (gap, place, cell) for cell in self.cells if cell.is_divided for gap, place in cell.open_edges()
        ]
        edges.sort(key=lambda edge: -edge[0])
        taken: list[Array] = []
        for gap, place, cell in edges:
            if gap < max(RESOLUTION, edges[0][0] / 2) or self._looker.work > _MOST_WORK:
                break
            if all(np.hypot(*(place - other)) > gap for other in taken):
                taken.append(place)
                beside = cell.nearest(place, _NEIGHBOURS)
                cell.add(look := self._looker.look(place, beside))
                for other in beside:
                    self._looker.carry(look, other)
        return bool(taken)
