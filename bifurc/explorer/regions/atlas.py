"""Closing the books on a box: each cell between the curves is looked at, and so is any edge that no curve explains."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from shapely import Polygon

from bifurc.arrays import Array
from bifurc.explorer.regions.cells import (
    GRID,
    THINNEST,
    cells_between,
    pole_of,
    polygons_in,
    tiles_around,
)
from bifurc.explorer.regions.looks import Content, Look, Looker, is_one_step
from bifurc.explorer.search.starts import spread_over
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

# An edge that is no curve is located to this share of the ranges, if the work allows.
RESOLUTION = 0.01
# So many places are spread over the box. They keep this far from the curves, beside which all is slow.
_SPREAD, _CLEARANCE = 48, 0.01
# The work (see `Flow`) after which thin cells are left out, and that after which edges are left as they are.
_WORK_FOR_CELLS, _MOST_WORK = 4e6, 7e6
_NEIGHBOURS, _MOST_SCOUTS = 3, 3
_AROUND = (
    3 * RESOLUTION * np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(8) * np.pi / 4 + 0.3])
)


@dataclass(eq=False)
class Cell:
    """`looks` are those inside it that could tell what attracts, and `visited` the places of all."""

    shape: Polygon
    looks: list[Look] = field(default_factory=list)
    visited: list[Array] = field(default_factory=list)

    @cached_property
    def pole(self) -> tuple[Array, float]:
        return pole_of(self.shape)

    @property
    def is_wide(self) -> bool:
        return self.pole[1] > RESOLUTION

    def add(self, look: Look) -> None:
        self.visited.append(look.place)
        self.looks += [] if look.is_undecided else [look]

    def nearest(self, place: Array, count: int) -> list[Look]:
        return sorted(self.looks, key=lambda look: np.hypot(*(look.place - place)))[:count]

    @property
    def is_divided(self) -> bool:
        return len({look.content for look in self.looks}) > 1

    def parts(self, smoothing: float = 0.0) -> dict[Content, shapely.Geometry]:
        """Each place belongs to its nearest look, but for a `smoothing` of the edges."""
        if not self.is_divided:
            return {look.content: self.shape for look in self.looks[:1]}
        tiles = tiles_around(np.array([look.place for look in self.looks]))
        groups: dict[Content, list[Polygon]] = {}
        for look, tile in zip(self.looks, tiles):
            groups.setdefault(look.content, []).append(tile)
        areas = [shapely.union_all(own, grid_size=GRID) for own in groups.values()]
        # The tiles' corners only show where the looks happen to be.
        areas = shapely.make_valid(shapely.coverage_simplify(areas, smoothing, simplify_boundary=False))
        clipped = shapely.intersection(
            [shapely.multipolygons(polygons_in(area)) for area in areas], self.shape, grid_size=GRID
        )
        return {content: shapely.multipolygons(polygons_in(part)) for content, part in zip(groups, clipped)}

    def junctions(self) -> Array:
        """The places at which the edges between its parts meet its own."""
        corners = [shapely.get_coordinates(part) for part in self.parts().values()]
        places, counts = np.unique(
            np.vstack([np.unique(own, axis=0) for own in corners]), axis=0, return_counts=True
        )
        shared = places[counts > 1]
        return shared[shapely.dwithin(shapely.points(shared), self.shape.boundary, 10 * GRID)]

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
        while self._looker.work < _MOST_WORK and (self._cross_curves() | self._narrow_edges()):
            pass

    def _survey_cells(self, places: Array) -> None:
        """Cut the box afresh. Look in each cell that has no look yet, the widest first, and at the `places`."""
        looker = self._looker
        looker.read_curves()
        shapes, wanted = cells_between(self._survey.drawn_tracks, self.box)
        cells = [Cell(shape) for shape in shapes]
        self.cells, self._tree = cells, shapely.STRtree(shapes)
        for look in looker.looks:
            for cell in self._cells_at(look.place):
                cell.add(look)
        for cell in sorted(cells, key=lambda cell: -cell.pole[1]):
            if not cell.looks and (
                cell.is_wide or (cell.pole[1] > THINNEST and looker.work < _WORK_FOR_CELLS)
            ):
                cell.add(looker.look(cell.pole[0]))
        for place in places:
            for cell in self._cells_at(place):
                if cell.shape.boundary.distance(shapely.Point(place)) > _CLEARANCE:
                    self._look_in(cell, place, is_light=looker.work > _WORK_FOR_CELLS)
        for place in wanted:
            for cell in self._cells_at(place) if looker.work < _MOST_WORK else ():
                if all(np.hypot(*(place - other)) > THINNEST for other in cell.visited):
                    self._look_in(cell, place, is_light=True)
        self._look_beside_jumps()
        self._pass_witnesses_on()

    def _look_beside_jumps(self) -> None:
        """Where two cells differ by more than one curve can explain, another may run close by, between the looks."""
        for first, second in self._tree.query(self._tree.geometries, "touches").T.tolist():
            cell, other = self.cells[first], self.cells[second]
            if not (cell.is_wide and cell.looks and other.looks) or self._looker.work > _MOST_WORK:
                continue
            if (edge := cell.shape.intersection(other.shape)).length < RESOLUTION:
                continue
            middle = np.array(shapely.shortest_line(edge, edge.centroid).coords[0])
            (near,), (across,) = cell.nearest(middle, 1), other.nearest(middle, 1)
            if not is_one_step(near.content, across.content):
                inner = cell.shape.buffer(-RESOLUTION / 2)
                place = np.array(shapely.shortest_line(inner, shapely.Point(middle)).coords[0])
                if all(np.hypot(*(place - visited)) > RESOLUTION for visited in cell.visited):
                    cell.add(self._looker.look(place, [near, across]))

    def _cells_at(self, place: Array) -> list[Cell]:
        return [self.cells[index] for index in self._tree.query(shapely.Point(place), "within")]

    def _look_in(self, cell: Cell, place: Array, is_light: bool) -> Look:
        cell.add(look := self._looker.look(place, cell.nearest(place, _NEIGHBOURS) if is_light else ()))
        return look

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

    def _cross_curves(self) -> bool:
        """An edge that runs into a curve may go on beyond it. Returns whether any look was made there."""
        count = len(self._looker.looks)
        for source in [cell for cell in self.cells if cell.is_divided]:
            for place in (junction + move for junction in source.junctions() for move in _AROUND):
                for cell in self._cells_at(place) if self._looker.work < _MOST_WORK else ():
                    is_new = all(np.hypot(*(place - other)) > 4 * RESOLUTION for other in cell.visited)
                    if cell.looks and not cell.is_divided and is_new:
                        cell.add(
                            self._looker.look(
                                place, [*cell.nearest(place, 1), *source.nearest(place, _NEIGHBOURS)]
                            )
                        )
        return len(self._looker.looks) > count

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
                look = self._look_in(cell, place, is_light=True)
                for other in beside:
                    self._looker.carry(look, other)
        return bool(taken)
