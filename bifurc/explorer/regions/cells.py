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
# The curves are no surer than this, so nothing can be said of a cell that is thinner.
THINNEST = 5e-5
# Lines that are that near for so many times as long run along each other, and do not just cross.
_ALONG = 40
# Places beside a curve are this far apart, and this far from it.
_SPACING, _BESIDE = 0.1, 4e-3


def cells_between(tracks: Sequence[Track], box: Array) -> tuple[list[Polygon], list[Array]]:
    """The cells, and places beside the lines at which a look is wanted. `box` has the ranges' low ends, and in a second
    row their high ends.

    A curve that ends in the open is carried straight on, so that it still bounds a cell. That is only a guess, which
    the looks check. Beside a curve of tori they find a torus that does not last far.
    """
    paths = [
        (t.curve.kind, (rows - box[0]) / (box[1] - box[0])) for t in tracks for rows in _telling_parts(t)
    ]
    # A curve that winds on the spot, as on a homoclinic tail, would cross itself thousands of times.
    parts = [
        (kind, shapely.remove_repeated_points(LineString(path), THINNEST / 10))
        for kind, path in paths
        if np.ptp(path, axis=0).max() > THINNEST
    ]
    lines = _once([line for _, line in parts])
    links = list(_links(lines))
    crosses = [arm for link in links for arm in _cross_at(np.array(link.coords[-1]))]
    network = shapely.union_all([SQUARE.exterior, *lines, *links, *crosses], grid_size=GRID)
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    doubtful = [
        *(line for kind, line in parts if kind == "NS"),
        *(link for link in links if link.length > _GAP),
    ]
    inside = [cell for cell in cells if SQUARE.contains(cell.representative_point())]
    return inside, [place for line in doubtful for place in _beside(line)]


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


def _once(lines: list[LineString]) -> list[LineString]:
    """Without the stretches that run along an earlier line. Twins by symmetry would cross again and again."""
    sleeves = shapely.buffer(lines, THINNEST, quad_segs=2)
    shapely.prepare(sleeves)
    tree, kept = shapely.STRtree(sleeves), []
    for index, line in enumerate(lines):
        corners = shapely.get_coordinates(line.segmentize(_PIECE))
        lengths = np.hypot(*np.diff(corners, axis=0).T)
        is_twin = np.zeros(len(lengths), bool)
        for other in (other for other in tree.query(line) if other < index):
            is_near = shapely.intersects_xy(sleeves[other], *corners.T)
            is_twin |= _run_lengths(is_near[:-1] & is_near[1:], lengths) > _ALONG * THINNEST
        is_kept = _run_lengths(~is_twin, lengths) > THINNEST
        runs = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2)
        kept += [LineString(corners[first : last + 1]) for first, last in runs]
    return kept


def _run_lengths(chosen: Array, lengths: Array) -> Array:
    """For each piece of a line, the length of the unbroken run of chosen pieces that it is in."""
    runs = np.cumsum(~chosen)
    return np.bincount(runs, lengths * chosen)[runs] * chosen


def _links(lines: list[LineString]) -> Iterator[LineString]:
    """From each end of a line to the nearest place on another, if that is close by; or else straight on to one."""
    tree = shapely.STRtree([*lines, SQUARE.exterior])
    for index, line in enumerate(lines):
        first, last = Point(line.coords[0]), Point(line.coords[-1])
        # A closed curve comes back only to within its error.
        if first.distance(last) < min(_GAP, line.length / 10):
            yield LineString([first, last])
            continue
        for end, behind in ((first, line.interpolate(_PIECE)), (last, line.interpolate(-_PIECE))):
            others = tree.geometries[np.setdiff1d(tree.query(end, "dwithin", _GAP), index)]
            if not len(others):
                start, heading = np.array(end.coords[0]), np.subtract(end.coords[0], behind.coords[0])
                ray = LineString([start + GRID * heading, start + 2 * heading / np.hypot(*heading)])
                others = shapely.intersection(ray, np.delete(tree.geometries, index))
                others = others[~shapely.is_empty(others)]
            if len(others):
                yield shapely.shortest_line(end, others[shapely.distance(end, others).argmin()])


def _cross_at(place: Array) -> list[LineString]:
    """A small cross, which no rounding keeps from meeting the line that the place is on."""
    return [
        LineString([place - arm, place, place + arm])
        for arm in 10 * GRID * np.array([[1.0, 1.0], [1.0, -1.0]])
    ]


def _beside(line: LineString) -> Iterator[Array]:
    count = int(line.length / _SPACING + 0.8)
    for distance in (np.arange(count) + 0.5) * line.length / max(count, 1):
        here, ahead = shapely.get_coordinates(line.interpolate([distance, distance + _BESIDE]))
        yield from here + np.outer([1, -1], (ahead - here)[::-1] * [1, -1])


def pole_of(shape: Polygon) -> tuple[Array, float]:
    """The place that is furthest inside a shape, and how far. A mere sliver is not measured."""
    if shape.area < THINNEST**2 or shape.area < THINNEST * shape.length / _ALONG:
        return np.array(shape.representative_point().coords[0]), 0.0
    radius = shapely.maximum_inscribed_circle(shape, max(shape.area / shape.length / 10, THINNEST / 2))
    return np.array(radius.coords[0]), radius.length


def tiles_around(places: Array) -> Array:
    """For each place, the polygon of all that is nearer to it than to the others.

    GEOS gives tiles that cross themselves and overlap where four places lie on a circle, so all are moved a little.
    """
    moves = THINNEST / 10 * np.random.default_rng(0).uniform(-1, 1, places.shape)
    sites = shapely.multipoints(places + moves)
    return shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=SQUARE.buffer(1), ordered=True))


def polygons_in(shape: shapely.Geometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]
