"""Cutting the box of two parameters into cells along the curves. Places are in the unit square."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import shapely
from shapely import LineString, Point, Polygon

from bifurc.arrays import Array
from bifurc.continuation.step import Step
from bifurc.explorer.survey import Track
from bifurc.results.kinds import is_curve

SQUARE = shapely.box(0, 0, 1, 1)
# Lines are joined on a grid this fine.
GRID = 1e-9
# A step is drawn in straight pieces of about this length, and in no more than so many.
_PIECE, _MOST_PIECES = 2e-3, 64
# A curve that ends this near to another, as it does before a singular point, is carried on to it.
_GAP = 0.02


def cells_between(tracks: Sequence[Track], box: Array) -> list[Polygon]:
    """`box` has the low ends of the ranges, and in a second row the high ends."""
    paths = [(rows - box[0]) / (box[1] - box[0]) for track in tracks for rows in _telling_parts(track)]
    lines = [LineString(path) for path in paths if np.ptp(path, axis=0).max() > GRID]
    network = shapely.union_all([SQUARE.exterior, *lines, *_bridges(lines)], grid_size=GRID)
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return [cell for cell in cells if SQUARE.contains(cell.representative_point())]


def _telling_parts(track: Track) -> Iterator[Array]:
    """The parts of a curve across which an attractor can change: elsewhere its solution is unstable on both sides."""
    curve = track.curve

    def tells(step: Step) -> bool:
        return (
            curve.kind in ("HOM", "HET")
            or min(curve.stability(step.start)[1], curve.stability(step.end)[1]) <= 0
        )

    widths = np.array([high - low for low, high in curve.box.values()])
    traces = (
        [[list(run) for is_telling, run in groupby(t.steps, tells) if is_telling] for t in track.traces]
        if is_curve(curve.kind)
        else []
    )
    for steps in (steps for runs in traces for steps in runs):
        yield np.vstack([steps[0].start.z[-2:], *(_along(step, widths) for step in steps)])


def _along(step: Step, widths: Array) -> Array:
    """The parameters along a step, without its start."""
    chord = step.end.z[-2:] - step.start.z[-2:]
    early, late = (step.length * end.tangent[-2:] - chord for end in (step.start, step.end))
    count = int(np.clip(np.linalg.norm(chord / widths) / _PIECE, 2, _MOST_PIECES))
    # Tangents that do not fit the chord are those of a singular end.
    if not np.linalg.norm(np.array([early, late]) / widths) < 2 * np.linalg.norm(chord / widths):
        return step.end.z[None, -2:]
    shares = np.arange(1, count + 1)[:, None] / count
    return step.start.z[-2:] + shares * (chord + (1 - shares) * ((1 - shares) * early - shares * late))


def _bridges(lines: list[LineString]) -> Iterator[LineString]:
    """From each end of a line, to a little beyond the nearest place on each other line that is close by."""
    others = np.array([*lines, SQUARE.exterior], object)
    for index, line in enumerate(lines):
        for end in (Point(line.coords[0]), Point(line.coords[-1])):
            distances = shapely.distance(end, others)
            distances[index] = np.inf
            nearest = distances.argmin()
            if distances[nearest] < _GAP:
                start, stop = np.array(shapely.shortest_line(end, others[nearest]).coords)
                yield from _across(start, stop)
        # A closed curve comes back only to within its error.
        if Point(line.coords[0]).distance(Point(line.coords[-1])) < min(_GAP, line.length / 10):
            yield LineString([line.coords[0], line.coords[-1]])


def _across(start: Array, stop: Array) -> list[LineString]:
    """The way from start to stop, and a small cross there, which no rounding keeps from meeting the other line."""
    arms = 10 * GRID * np.array([[1.0, 1.0], [1.0, -1.0]])
    return [LineString([start, stop]), *(LineString([stop - arm, stop, stop + arm]) for arm in arms)]


def pole_of(shape: Polygon) -> tuple[Array, float]:
    """The place that is furthest inside a shape, and how far."""
    radius = shapely.maximum_inscribed_circle(shape, shape.area / shape.length / 10 + GRID)
    return np.array(radius.coords[0]), radius.length


def polygons_in(shape: shapely.Geometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]
