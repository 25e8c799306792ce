"""Canard explosions on a branch of cycles.

A cycle's passage beyond a fold lasts while a real fast eigenvalue is unstable, and its repulsion is that
eigenvalue's integral. It rises as cycles without a head follow more of the repelling sheet, and falls as
those with a head leave the sheet ever earlier, so each explosion is a peak. A passage without a head ends on
the side where it began, and one with a head on the far side; the maximal canard lies between the two.
The parameter is flattest at the peak, and so is read there. The two places differ exponentially little.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.step import Step
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.curve import CycleCurve
from bifurc.explorer.survey import Track
from bifurc.results.branch import Branch
from bifurc.results.point import Orbit, Point
from bifurc.slowfast.geometry.manifold import Manifold
from bifurc.slowfast.results import Explosion, Singularity

# A peak must stand this far above the cycles on both sides of it.
_LEAST_PROMINENCE = 1.5
# The parameter of a cycle that could not be refined is good to this share of the branch's range.
_ROW_ACCURACY = 1e-5


class Passage(NamedTuple):
    repulsion: float
    has_head: bool


def passage(manifold: Manifold, values: Array, orbit: Orbit) -> Passage:
    """The cycle's most repelled passage beyond a fold."""
    split = manifold.split.at(values)
    rows = split.rows_of(orbit.states)
    eigenvalues = split.fast_eigenvalues(rows)
    # Beyond a fold one real eigenvalue is unstable. A complex pair is a delayed Hopf bifurcation instead.
    rates = np.where(eigenvalues.imag == 0, eigenvalues.real, -np.abs(eigenvalues)).max(axis=1)
    before, after = rates[:-1], rates[1:]
    tops = np.maximum(before, 0) + np.maximum(after, 0)
    gains = np.diff(orbit.time) * tops**2 / (2 * (np.abs(before) + np.abs(after)) + 1e-300)
    starts = np.flatnonzero((before <= 0) & (after > 0))
    if not len(starts):
        return Passage(0.0, False)
    totals = np.add.reduceat(np.roll(gains, -starts[0]), starts - starts[0])
    counts = np.ones(len(starts), bool)
    for sheet in manifold.sheets:
        for name, level in sheet.invariant.items():
            # A passage that begins on an invariant sheet is an entry and exit, not a canard of a fold.
            counts &= ~(np.abs(orbit[name][starts] - level) < 0.01 * np.ptp(orbit[name]))
    best = np.where(counts, totals, 0.0).argmax()
    length = int((np.roll(after, -starts[best]) <= 0).argmax()) + 1
    path = np.roll(rows[1:] / manifold.window.scale, -starts[best], axis=0)[:length, split.fast]
    farthest = path[np.linalg.norm(path - path[0], axis=1).argmax()] - path[0]
    return Passage(
        float(totals[best] * counts[best]), bool((path[-1] - path[0] - farthest / 2) @ farthest > 0)
    )


class Family:
    """A branch of cycles. A position along it is a row number, or lies between two."""

    def __init__(self, manifold: Manifold, track: Track, branch: Branch) -> None:
        assert isinstance(track.curve, CycleCurve)
        self.manifold, self.curve, self.branch = manifold, track.curve, branch
        forward, *rest = track.traces
        self._steps: list[tuple[Step, bool]] = [(s, True) for trace in rest for s in trace.steps[::-1]]
        self._steps += [(step, False) for step in forward.steps]
        (self.name, self.values), *_ = branch.parameters.items()
        passages = [self._passage(*pair) for pair in zip(branch.orbits, self.values)]
        self.repulsions, self.heads = (np.array(column) for column in zip(*passages))

    def _passage(self, orbit: Orbit, value: float) -> Passage:
        return passage(self.manifold, self.manifold.split.values_with(self.name, value), orbit)

    def _node(self, position: float) -> CycleNode:
        row = min(int(position), len(self._steps) - 1)
        step, is_reversed = self._steps[row]
        share = 1 - (position - row) if is_reversed else position - row
        return step.node_at(share * step.length) or (step.start if share < 0.5 else step.end)

    def _passage_at(self, position: float) -> Passage:
        node = self._node(position)
        return self._passage(self.curve.columns([node])["orbits"][0], node.z[-1])

    def _size(self, node: CycleNode) -> float:
        columns = self.curve.columns([node])
        extents = [columns["maximum"][name][0] - columns["minimum"][name][0] for name in self.branch.states]
        return float(np.sum(extents / self.manifold.window.scale))

    def _cycle(self, position: float) -> Point:
        """The cycle of the same size on finer meshes. Its error is how far the last moved the parameter."""
        node = self._node(position)
        size, error = self._size(node), np.ptp(self.values) * _ROW_ACCURACY
        for _ in range(2):
            finer = self.curve.refined(node, lambda other: self._size(other) - size)
            if finer is None:
                break
            node, error = finer, abs(finer.z[-1] - node.z[-1]) + 1e-13 * abs(node.z[-1])
            if error < self.curve.tolerance * abs(node.z[-1]):
                break
        orbit, (stable, unstable) = self.curve.columns([node])["orbits"][0], self.curve.stability(node)
        state = {name: float(values[0]) for name, values in orbit.states.items()}
        known = stable if stable or unstable > 0 else None
        return Point("LC", "LC1", {self.name: float(node.z[-1])}, state, float(error), known, orbit=orbit)

    def _peaks(self) -> Iterator[tuple[int, int, int]]:
        """The row of each peak of the repulsion, between those of the valleys on its two sides."""
        values = self.repulsions
        for peak in range(1, len(values) - 1):
            if values[peak - 1] < values[peak] >= values[peak + 1]:
                higher = np.flatnonzero(values > values[peak])
                first, last = (
                    higher[higher < peak].max(initial=0),
                    higher[higher > peak].min(initial=len(values)),
                )
                left, right = first + int(values[first:peak].argmin()), peak + int(values[peak:last].argmin())
                if values[peak] - max(values[left], values[right]) > max(
                    _LEAST_PROMINENCE, values[peak] / 10
                ):
                    yield left, peak, right

    def explosions(self, causes: Sequence[Singularity]) -> Iterator[Explosion]:
        for left, peak, right in self._peaks():
            changes = left + np.flatnonzero(np.diff(self.heads[left : right + 1]))
            if len(changes):
                row = int(changes[np.abs(changes + 0.5 - peak).argmin()])
                if self.repulsions[row : row + 2].max() > 0.75 * self.repulsions[peak]:
                    yield self._explosion(left, peak, row, right, causes)

    def _explosion(
        self, left: int, peak: int, row: int, right: int, causes: Sequence[Singularity]
    ) -> Explosion:
        """The head appears between `row` and the next."""
        top, summit = max(
            (self._passage_at(place).repulsion, place) for place in peak + np.linspace(-1, 1, 13)
        )
        centre, maximal = self._cycle(summit), self._cycle(self._head_onset(row))
        value = centre.parameters[self.name]
        error = max(centre.error, maximal.error) + abs(maximal.parameters[self.name] - value)
        outwards = np.arange(int(summit), left - 1, -1), np.arange(min(int(summit) + 1, right), right + 1)
        first, last = (self._half_way(rows, summit, top) for rows in outwards)
        values = [value, *(self._cycle(end).parameters[self.name] for end in (first, last))]
        # Where the family folds within the explosion, the parameter's extreme lies between the ends.
        values += [self.values[k] for k in self.branch.points.values() if first < k < last]
        sides = [
            self._flank(rows, top) for rows in (np.arange(row, left - 1, -1), np.arange(row + 1, right + 1))
        ]
        small, large = sides[::-1] if self.heads[row] else sides
        cause = min(causes, key=lambda point: abs(point.parameters[self.name] - value), default=None)
        width = float(np.ptp(values))
        return Explosion(
            centre.parameters, error, width, top, maximal, self.branch, small[::-1], large, cause
        )

    def _head_onset(self, row: int) -> float:
        low, high = float(row), row + 1.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self._passage_at(middle).has_head == self.heads[row] else (low, middle)
            )
        return low

    def _flank(self, rows: Array, top: float) -> Array:
        """Those of the rows, leading away from the peak, that are repelled clearly more than the last."""
        floor = self.repulsions[rows[-1]]
        return rows[: max(1, int((self.repulsions[rows] < floor + 0.05 * (top - floor)).argmax()))]

    def _half_way(self, rows: Array, summit: float, top: float) -> float:
        """The position on this side at which the repulsion has fallen half way to its valley."""
        from scipy.optimize import brentq

        level = (top + self.repulsions[rows[-1]]) / 2
        k = int((self.repulsions[rows] < level).argmax())
        inner, outer = float(rows[k - 1] if k else summit), float(rows[k])
        if not self._passage_at(inner).repulsion > level > self._passage_at(outer).repulsion:
            return inner
        return brentq(lambda position: self._passage_at(position).repulsion - level, inner, outer, xtol=1e-3)

    def unfinished(self) -> list[str]:
        """A note for each end of the branch at which the cycles are canards that have not yet peaked."""
        values = self.repulsions
        return [
            f"the canards on {self.branch.label} reach no maximal one: they are still growing where the "
            f"branch ends, near {self.name} = {self.values[row]:.9g} ({reason})"
            for row, inner, reason in zip((0, -1), (values[:4], values[-4:]), self.branch.ends)
            if values[row] > max(5 + 2 * values.min(), values.max() / 2) and values[row] >= inner.max()
        ]
