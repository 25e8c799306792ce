"""The slow manifolds near a folded node, and the canards in which they meet.

Each manifold is swept out by the orbits from a line on its sheet, parallel to the fold: the attracting one
forwards in time, the repelling one backwards. On a section through the node both are spirals about the
weak canard, and their other common points are the strong canard and the secondary ones.
"""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.slowfast.canards.twisting import ESCAPE, TOLERANCE, NodeFlow
from bifurc.slowfast.geometry.fold import Fold
from bifurc.slowfast.results import Canard

# From this far out, in the units of NodeFlow, an orbit has forgotten its start to exp(-7^2 / 2).
_DISTANCE = 7.0
_MOST_ORBITS = 2000
_NOISE = 300 * TOLERANCE
_PARTS = 5


class Spiral:
    """One manifold's curve on the section: `points`, from the orbits that start at `along`, outside first."""

    def __init__(self, flow: NodeFlow, sign: int) -> None:
        self.flow, self.sign = flow, sign
        # Far from the fold the slow flow may turn away from it; then the line must lie nearer.
        for distance in self._usable_distance() * 0.75 ** np.arange(6):
            self.distance, self.along, self.points = distance, np.empty(0), np.empty((0, len(flow.axes)))
            self.add(distance * np.geomspace(0.2, 1.1 / flow.ratio, 60))
            if (arrived := np.flatnonzero(self.radii(0.0) < 1)).size:
                break
        else:
            raise AnalysisError("no orbit from the sheets beside the folded node reaches the section")
        self.tip = self.points[arrived[-1]]
        for _ in range(8):
            if not self.subdivide(self._coarse_segments()):
                break

    def _usable_distance(self) -> float:
        """As far from the fold as is needed, but not beyond where the sheet attracts or repels the most."""
        distances, split = np.linspace(0.1, 1, 19) * _DISTANCE, self.flow.split
        rows = self.flow.states(
            np.vstack([self.flow.on_sheet(-self.sign * d, np.zeros(1)) for d in distances])
        )
        values = split.fast_eigenvalues(rows).real.max(axis=1)
        strength = np.where(np.isfinite(rows).all(axis=1), -self.sign * values, -np.inf)
        weaker = np.flatnonzero(np.diff(strength) <= 0)
        return float(distances[weaker[0] if len(weaker) else -1])

    def starts(self, along: Array) -> Array:
        return self.flow.on_sheet(-self.sign * self.distance, -self.sign * along)

    def orbits(self, along: Array, samples: int = 1) -> Array:
        return self.flow.orbits(self.starts(along), self.sign, samples)

    def add(self, along: Array) -> None:
        starts, split = self.starts(along), self.flow.split
        states = self.flow.states(starts)
        usable = ((states >= split.low) & (states <= split.high)).all(axis=1)
        usable &= self.sign * split.fast_eigenvalues(states).real.max(axis=1) < 0
        points = np.full(starts.shape, np.nan)
        if usable.any():
            points[usable] = self.orbits(along[usable])[:, -1]
        points[~(np.abs(points[:, 2]) < 1e-8)] = np.nan
        order = np.append(self.along, along).argsort()
        self.along, self.points = np.append(self.along, along)[order], np.vstack([self.points, points])[order]

    def subdivide(self, segments: Array) -> bool:
        if not 0 < len(segments) * _PARTS < _MOST_ORBITS - len(self.along):
            return False
        ends = self.along[segments], self.along[segments + 1]
        self.add(np.linspace(*ends, _PARTS + 1)[1:-1].ravel())
        return True

    def radii(self, centre: Array | float) -> Array:
        return np.linalg.norm((self.points - centre)[:, :2], axis=1)

    @property
    def plane(self) -> Array:
        """The points on the section as complex numbers, measured from the node."""
        return self.points[:, 0] + 1j * self.points[:, 1]

    def miss(self, segments: Array) -> Array:
        """By how much the line through each segment misses the tip."""
        steps = np.diff(self.plane)[segments]
        return np.abs(_cross(complex(*self.tip[:2]) - self.plane[segments], steps / np.abs(steps)))

    def _coarse_segments(self) -> Array:
        """Those that are long beside their distance from the tip, or at which the curve is lost too early."""
        radii, chords = self.radii(self.tip), np.abs(np.diff(self.plane))
        nearer = np.fmin(radii[:-1], radii[1:])
        is_lost = np.isnan(radii[:-1]) & (radii[1:] < ESCAPE)
        is_long = (chords > 0.25 * nearer) & (chords > _NOISE) & (nearer < 3 * ESCAPE)
        return np.flatnonzero((is_long | is_lost) & (np.diff(self.along) > 1e-9 * self.along[1:]))


def _crossings(a: Spiral, b: Spiral) -> tuple[Array, Array, Array, Array]:
    """The segments of a and of b that cross, outside first, and how far along each they do."""
    step, other, offset = np.diff(a.plane)[:, None], np.diff(b.plane), b.plane[:-1] - a.plane[:-1, None]
    area = _cross(step, other)
    s, t = _cross(offset, other) / area, _cross(offset, step) / area
    radii = a.radii(a.tip)[1:, None]
    i, j = np.nonzero((s >= 0) & (s < 1) & (t >= 0) & (t < 1) & (radii > 10 * _NOISE) & (radii < ESCAPE))
    return i, j, s[i, j], t[i, j]


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


class FoldedNode:
    def __init__(self, fold: Fold) -> None:
        self.flow = flow = NodeFlow(fold)
        self.attracting, self.repelling = a, b = Spiral(flow, 1), Spiral(flow, -1)
        for _ in range(4):
            for spiral, segments in zip((a, b), _crossings(a, b)):
                spiral.subdivide(np.unique(segments))
        self.canards = self._canards(*self._meetings())
        # With 2k + 1 < 1/ratio < 2k + 3 there are k secondary canards (Wechselberger, 2005).
        self.expected = 2 + max(0, math.ceil((1 / flow.ratio - 3) / 2 - 1e-9))

    def _meetings(self) -> tuple[list[str], Array]:
        """The kind of each canard, and where it starts on the two lines."""
        a, b = self.attracting, self.repelling
        i, j, s, t = _crossings(a, b)
        pairs = np.column_stack([a.along[i] + s * np.diff(a.along)[i], b.along[j] + t * np.diff(b.along)[j]])
        kinds = ["secondary" if k else "strong" for k in range(len(pairs))]
        # At the weak canard the spirals have stopped turning: each runs straight on to its tip.
        gap = np.linalg.norm((a.tip - b.tip)[:2])
        straight = np.flatnonzero(a.miss(i) + b.miss(j) < 0.3 * gap)
        if len(straight) and straight[0]:
            return [*kinds[: straight[0]], "weak"], pairs[: straight[0] + 1]
        # Usually that stretch is too short to see, and the tips coincide.
        if gap < 0.1 * a.radii(a.tip)[i].min(initial=1.0) or gap < 10 * _NOISE:
            tips = [spiral.along[(spiral.radii(spiral.tip) < _NOISE).argmax()] for spiral in (a, b)]
            return [*kinds, "weak"], np.vstack([pairs, tips])
        return kinds, pairs

    def _canards(self, kinds: list[str], pairs: Array) -> list[Canard]:
        if not kinds:
            return []
        split = self.flow.split
        before, after = (
            self.flow.states(_evenly(spiral.orbits(along, 400), 300))
            for spiral, along in zip((self.attracting, self.repelling), pairs.T)
        )
        return [
            Canard(kind, split.as_state(first[-1]), split.as_columns(np.vstack([first, second[-2::-1]])))
            for kind, first, second in zip(kinds, before, after)
        ]

    def surface(self, spiral: Spiral) -> dict[str, Array]:
        arrived = spiral.along[spiral.radii(spiral.tip) < ESCAPE]
        return self.flow.split.as_columns(self.flow.states(_evenly(spiral.orbits(arrived, 150), 80)))

    def doubts(self) -> list[str]:
        notes, distance = [], min(self.attracting.distance, self.repelling.distance)
        if len(self.canards) != self.expected:
            notes.append(
                f"{len(self.canards)} canards were found where the limit has {self.expected}: inner ones may "
                "be too close together to tell apart, and the number shifts with the time scales"
            )
        if distance < 4:
            notes.append(
                "the sheets are short for these time scales, so the slow manifolds are defined only to "
                f"about {math.exp(-(distance**2) / 2):.0e} of the funnel's size"
            )
        if self.flow.gap < 10:
            notes.append(
                f"the other fast states are only {self.flow.gap:.2g} times faster than the rotation at the "
                "node, so slaving them is inaccurate"
            )
        return notes


def _evenly(orbits: Array, count: int) -> Array:
    """Each orbit at `count` of its samples, spaced by length. The last one is kept."""
    length = np.cumsum(np.linalg.norm(np.diff(np.arcsinh(orbits[..., :3]), axis=1), axis=2), axis=1)
    rows = np.array([np.searchsorted(row, np.linspace(0, row[-1], count)) for row in length])
    rows[:, -1] = -1
    return orbits[np.arange(len(orbits))[:, None], rows]
