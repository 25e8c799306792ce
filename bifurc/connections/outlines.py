"""The kernels that draw a planar path as a line with few corners, and find where two such lines pass nearest."""

import math

from bifurc.arrays import Array
from bifurc.flow.running import DURATION, within_step
from bifurc.kernels import kernel, subroutine
from bifurc.model.chart import state_of

# Columns of an outline: the place in units of the scales, the time, and the distance from the centre.
X, Y, TIME, DISTANCE = range(4)
COLUMNS = 4
# Each step of a path gives so many points.
PIECES = 3
# Two outlines are near within the first share of their distance from the centres, and part again beyond the second.
NEAR, _PARTED = 0.02, 0.1
# An outline is cut this many scales from its centre, or when it has turned by this angle.
_FAR, _MOST_TURN = 30.0, 3 * math.pi
# It has a corner for so much turning, or growth in the logarithm of its distance.
_CORNERS_APART = 0.2


@kernel
def draw(path: Array, kinds: Array, scale: Array, centre: Array, points: Array, corners: Array) -> int:
    """Fill `points` from the rows of a path that leaves `centre`, and `corners` with the numbers of those that keep
    its shape. Returns the count of the corners."""
    count, time, turning, growth, next_corner = 0, 0.0, 0.0, 0.0, 0.0
    last_x, last_y = 0.0, 0.0
    for point in range(PIECES * (len(path) - 1) + 1):
        row = max(point - 1, 0) // PIECES + 1
        share, duration = point / PIECES - (row - 1), path[row, DURATION]
        for i in range(2):
            value = within_step(path, row, i, share)
            points[point, i] = state_of(value, kinds[i]) / scale[i]
        x, y = points[point, X] - centre[X] / scale[X], points[point, Y] - centre[Y] / scale[Y]
        distance = math.sqrt(x * x + y * y)
        if point:
            x, y = points[point, X] - points[point - 1, X], points[point, Y] - points[point - 1, Y]
            cross, dot = last_x * y - last_y * x, last_x * x + last_y * y
            turning += abs(math.atan2(cross, dot)) if cross or dot else 0.0
            growth += math.sqrt(x * x + y * y) / distance
            time, last_x, last_y = time + duration / PIECES, x, y
        if not (distance < _FAR and turning < _MOST_TURN and duration / PIECES > 1e-12 * time):
            break
        points[point, TIME], points[point, DISTANCE] = time, distance
        if turning + growth >= next_corner:
            corners[count], count = point, count + 1
            next_corner = (math.floor((turning + growth) / _CORNERS_APART) + 1) * _CORNERS_APART
    return count


@subroutine
def _gap(x: float, y: float, line: Array, first: int, last: int) -> float:
    """The squared distance from a place to the chord between two points of a line; negative on its right."""
    x, y = x - line[first, X], y - line[first, Y]
    chord_x, chord_y = line[last, X] - line[first, X], line[last, Y] - line[first, Y]
    along = min(max((x * chord_x + y * chord_y) / (chord_x * chord_x + chord_y * chord_y + 1e-300), 0.0), 1.0)
    off_x, off_y = x - along * chord_x, y - along * chord_y
    return math.copysign(off_x * off_x + off_y * off_y, chord_x * y - chord_y * x)


@kernel
def nearest_pass(
    points: Array, corners: Array, other: Array, other_corners: Array, shift: Array
) -> tuple[float, int, int]:
    """The least gap from one outline to another that is moved by `shift`, as a share of the distance from their
    centres and with the side's sign; and the point of each where that is.

    Gaps are taken from corners to chords, and then once more among the points about the least. Two paths that all but
    connect go round together again, so only the first stretch counts on which they are near and flow the same way.
    """
    least, own, chord, reach, has_met = math.inf, 0, 0, 1.0, False
    for i in range(len(corners)):
        here, before = corners[i], max(corners[i] - 1, 0)
        x, y, meets, closest = points[here, X] - shift[X], points[here, Y] - shift[Y], False, math.inf
        for j in range(len(other_corners) - 1):
            first, last = other_corners[j], other_corners[j + 1]
            unit = min(points[here, DISTANCE], other[first, DISTANCE])
            square = abs(_gap(x, y, other, first, last)) / (unit * unit)
            closest = min(closest, square)
            if square < least:
                least, own, chord, reach = square, here, j, unit
            if square < NEAR * NEAR:
                along = 0.0
                for k in range(2):
                    along += (points[here, k] - points[before, k]) * (other[first, k] - other[last, k])
                meets |= along > 0
            elif meets:
                break
        if has_met and closest > _PARTED * _PARTED:
            break
        has_met |= meets
    x, y = points[own, X] - shift[X], points[own, Y] - shift[Y]
    least, nearest = math.inf, 0
    for j in range(other_corners[max(chord - 1, 0)], other_corners[min(chord + 2, len(other_corners) - 1)]):
        square = _gap(x, y, other, j, j + 1)
        if abs(square) < abs(least):
            least, nearest = square, j
    return math.copysign(math.sqrt(abs(least)), least) / reach, own, nearest
