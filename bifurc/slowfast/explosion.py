"""Canard explosions on a branch of cycles.

A cycle's repulsion is the integral of the unstable fast eigenvalue over its longest passage beyond a fold.
It rises as cycles without a head follow more of the repelling sheet, and falls as those with a head leave
the sheet ever earlier. So the maximal canard is at its peak, whatever the coordinates.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import Step
from bifurc.explorer.survey import Track
from bifurc.results.branch import Branch
from bifurc.results.point import Orbit, Point
from bifurc.slowfast.manifold import Manifold
from bifurc.slowfast.results import Explosion, Singularity

# A peak must stand this far above the cycles on both sides of it.
_LEAST_PROMINENCE = 0.5
# The parameter of a cycle that could not be refined is good to this share of the branch's range.
_ROW_ACCURACY = 1e-5
_GOLDEN = (5**0.5 - 1) / 2


def repulsion(manifold: Manifold, orbit: Orbit, values: Array) -> float:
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
        return 0.0
    totals = np.add.reduceat(np.roll(gains, -starts[0]), starts - starts[0])
    counts = np.ones(len(starts), bool)
    for sheet in manifold.sheets:
        for name, level in sheet.invariant.items():
            # A passage that begins on an invariant sheet is an entry and exit, not a canard of a fold.
            counts &= ~(np.abs(orbit[name][starts] - level) < 0.01 * np.ptp(orbit[name]))
    return float(totals[counts].max(initial=0.0))


class Family:
    """A branch of cycles. A position along it is a row number, or lies between two."""

    def __init__(self, manifold: Manifold, track: Track, branch: Branch) -> None:
        self.manifold, self.curve, self.branch = manifold, track.curve, branch
        forward, *rest = track.traces
        self._steps: list[tuple[Step, bool]] = [(s, True) for trace in rest for s in trace.steps[::-1]]
        self._steps += [(step, False) for step in forward.steps]
        (self.name, self.values), *_ = branch.parameters.items()
        self.repulsions = np.array([self._repulsion(*pair) for pair in zip(branch.orbits, self.values)])
        extents = np.array([branch.maximum[name] - branch.minimum[name] for name in branch.states]).T
        self.sizes = (extents / manifold.window.scale).sum(axis=1)

    def _repulsion(self, orbit: Orbit, value: float) -> float:
        split = self.manifold.split
        values = np.where(np.array(list(split.model.parameters)) == self.name, value, split.values)
        return repulsion(self.manifold, orbit, values)

    def _node(self, position: float) -> Node:
        row = min(int(position), len(self._steps) - 1)
        step, is_reversed = self._steps[row]
        share = 1 - (position - row) if is_reversed else position - row
        return step.node_at(share * step.length) or (step.start if share < 0.5 else step.end)

    def _repulsion_at(self, position: float) -> float:
        node = self._node(position)
        return self._repulsion(self.curve.columns([node])["orbits"][0], node.z[-1])

    def _size(self, node: Node) -> float:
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

    def peaks(self) -> Iterator[tuple[int, int, int]]:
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

    def explosion(self, left: int, peak: int, right: int, points: Sequence[Singularity]) -> Explosion:
        low, high, top = self._summit(peak)
        cycle, near = self._cycle(low), self._cycle(high)
        value = cycle.parameters[self.name]
        error = max(cycle.error, abs(near.parameters[self.name] - value))
        before, after = np.arange(int(low), left - 1, -1), np.arange(int(low) + 1, right + 1)
        sides = [self._flank(rows, top) for rows in (before, after)]
        ends = [self._half_way(rows, middle, top) for rows, middle in zip((before, after), (low, high))]
        values = [value, *(self._cycle(end).parameters[self.name] for end in ends)]
        # Where the family folds within the explosion, the parameter's extreme lies between the ends.
        values += [self.values[row] for row in self.branch.points.values() if ends[0] < row < ends[1]]
        small, large = sides if self.sizes[left] < self.sizes[right] else sides[::-1]
        cause = min(points, key=lambda point: abs(point.parameters[self.name] - value), default=None)
        cycle = dataclasses.replace(cycle, error=error)
        return Explosion(cycle, top, float(np.ptp(values)), self.branch, small[::-1], large, cause)

    def _summit(self, peak: int) -> tuple[float, float, float]:
        """A short interval that holds the peak, and its height (golden section: the peak may be a cliff)."""
        low, high = peak - 1.0, peak + 1.0
        inner = [high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)]
        heights = [self._repulsion_at(position) for position in inner]
        for _ in range(12):
            if heights[0] < heights[1]:
                low = inner[0]
                inner = [inner[1], low + _GOLDEN * (high - low)]
                heights = [heights[1], self._repulsion_at(inner[1])]
            else:
                high = inner[1]
                inner = [high - _GOLDEN * (high - low), inner[0]]
                heights = [self._repulsion_at(inner[0]), heights[0]]
        return low, high, max(heights)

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
        if not self._repulsion_at(inner) > level > self._repulsion_at(outer):
            return inner
        return brentq(lambda position: self._repulsion_at(position) - level, inner, outer, xtol=1e-3)

    def unfinished(self) -> list[str]:
        """A note for each end of the branch at which the cycles are canards that have not yet peaked."""
        values = self.repulsions
        return [
            f"the canards on {self.branch.label} reach no maximal one: they are still growing where the "
            f"branch ends, near {self.name} = {self.values[row]:.9g} ({reason})"
            for row, inner, reason in zip((0, -1), (values[:4], values[-4:]), self.branch.ends)
            if values[row] > max(5 + 2 * values.min(), values.max() / 2) and values[row] >= inner.max()
        ]
