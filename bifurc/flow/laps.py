"""Where a trajectory passes through a section, and whether it has come back to where it was."""

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.flow.flow import Flow, Path
from bifurc.flow.running import NEGLIGIBLE
from bifurc.model.chart import Chart
from bifurc.model.structure.angles import Angles
from bifurc.phasing import phasing

# The most passages through the section that one period of a cycle may have.
MOST_LOOPS = 64
# A lap cannot be seen to close better than this share of the extent, since the path is interpolated.
CLOSED = 2e-5
# A return within this share of the extent is near enough for Newton's method. On a torus or in chaos, returns
# after many loops come near by chance, so those must be nearer, down to `CLOSED`.
_NEAR = 1e-3
_SAMPLES_PER_STEP = 3
# A map's population must also return in its logarithm, whose extent is taken to be this.
_DEEPEST = 10.0


@dataclass(frozen=True)
class Lap:
    """One period of a trajectory that closes to within `gap`, after `loops` passages through the section.

    `coordinates` are those of the `chart`. `winding` is what the `angles` gain in it.
    """

    times: Array
    coordinates: Array
    chart: Chart
    gap: float
    loops: int
    angles: Angles

    @property
    def winding(self) -> Array:
        return self.angles.whole(self.coordinates[-1] - self.coordinates[0])

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def states(self) -> Array:
        return self.chart.states(self.coordinates)

    @property
    def mean(self) -> Array:
        return np.trapezoid(self.states, self.times, axis=0) / self.period

    @property
    def moments(self) -> Array:
        """Rows of the means, the standard deviations and the phasing, by which cycles are told apart.

        An angle that gains turns has the means of its cosine and sine, in units of its radius.
        """
        mean, winds = self.mean, self.winding != 0
        found = np.array(
            [mean, np.sqrt(np.trapezoid((self.states - mean) ** 2, self.times, axis=0) / self.period)]
        )
        radii = self.angles.turns[winds] / (2 * np.pi)
        circular = (
            np.trapezoid(np.exp(1j * self.coordinates[:, winds] / radii), self.times, axis=0) / self.period
        )
        found[:, winds] = radii * circular.real, radii * circular.imag
        gaps = np.diff(self.times) / 2
        weights = np.append(gaps, 0.0) + np.append(0.0, gaps)
        timing = phasing(self.states, self.times, weights, winds * self.angles.turns / (2 * np.pi))
        return np.concatenate([found, timing])


class Section:
    """The upward passages of a path through the middle of its liveliest state. The `absent` ones do not count,
    which may be frequencies at 1.

    With a clock, they are its whole turns.
    `extent` is the path's size in each coordinate, and `points` are the coordinates at the passages.
    """

    def __init__(self, path: Path, flow: Flow, absent: Array) -> None:
        system, scale, turns = flow.system, flow.scale, flow.turns
        self._path, self._turns, self._absent = path, turns, absent
        self._angles, self._is_map, self._populations = system.angles, system.is_map, flow.populations
        unit = np.where(path.logs, 1.0, np.where(turns > 0, turns / 6, scale))
        spans = np.ptp(path.coordinates, axis=0)
        is_winding = (turns > 0) & (spans > 2 * turns)
        is_winding[-1] |= system.clock is not None
        spans = np.where(absent, 0.0, np.where(is_winding, turns, spans))
        self.size = float((spans / unit).max())
        # A state that hardly moves is judged by the others.
        self.extent = np.where(absent, np.inf, spans + 0.01 * min(self.size, 1.0) * unit + 1e-300)
        if system.is_map:
            self._rows, self._shares = np.arange(1, len(path.rows)), np.ones(len(path.rows) - 1)
            self.points = path.coordinates[1:]
            return
        liveliest = -1 if system.clock else int((spans / unit * (1 + 9 * is_winding)).argmax())
        self._rows, self._shares = self._passages(liveliest, is_winding)
        self.points = path.between(self._rows, self._shares)

    def _passages(self, index: int, is_winding: Array) -> tuple[Array, Array]:
        path = self._path
        column = path.coordinates[:, index]
        if is_winding[index]:
            turn = self._turns[index] * np.sign(column[-1] - column[0] or 1.0)
            count = np.floor(column / turn)
            rows = np.flatnonzero(np.diff(count) > 0) + 1
            level = count[rows] * turn
        else:
            # A logarithm is cut near its peaks, which every loop has, and not in its deepest trough.
            low, high = column.min(), column.max()
            level = np.logaddexp(low, high) - np.log(2) if path.logs[index] else (low + high) / 2
            if path.chart.odds[index]:
                # The log odds of the mean of the least and the greatest frequency.
                shares = -np.logaddexp(0.0, [[-low, -high], [low, high]])
                level = np.subtract(*np.logaddexp(*shares.T))
            rows = np.flatnonzero((column[:-1] < level) & (column[1:] >= level)) + 1
        rise = column[rows] - column[rows - 1]
        shares = (level - column[rows - 1]) / rise
        early, late = (path.durations[rows] * path.rates[own, index] - rise for own in (rows - 1, rows))
        straight = shares
        for _ in range(6):
            bulge = shares * (1 - shares) * ((1 - shares) * early - shares * late)
            shares = np.minimum(np.maximum(straight - bulge / rise, 0.0), 1.0)
        return rows, shares

    @property
    def spread(self) -> float:
        """How widely the passages scatter, as a share of the extent."""
        if len(self.points) < 2:
            return np.nan
        offsets = self._angles.nearest(self.points, self.points[-1]) / self.extent
        return float(np.linalg.norm(offsets.std(axis=0)))

    @property
    def bounds(self) -> list[Array]:
        """For the first and the last quarter of the passages: the least coordinates, and then the greatest."""
        quarters = np.array_split(self.points[:, self._turns == 0], 4)[::3] if len(self.points) > 3 else []
        return [np.array([part.min(axis=0), part.max(axis=0)]) for part in quarters]

    def return_gaps(self, most_loops: int) -> Array:
        """For 1 to so many loops: how nearly the path returns after them twice running, for a tenth of its passages.

        These are shares of the passages' scatter.
        """
        gaps = np.full(most_loops, np.inf)
        for loops in range(1, min(most_loops, len(self.points) // 4) + 1):
            later, earlier = self.points[loops:], self.points[:-loops]
            distances = np.linalg.norm((self._angles.nearest(later, earlier) - earlier) / self.extent, axis=1)
            twice = np.sort(np.maximum(distances[loops:], distances[:-loops]))
            gaps[loops - 1] = twice[len(twice) // 10] + 1e-300
        return gaps / (self.spread or 1.0) if len(self.points) > 1 else gaps

    def last_lap(self) -> Lap | None:
        """The shortest stretch at the end of the path that closes."""
        if len(self.points) < 2:
            return None
        last, earlier = self.points[-1], self.points[-2 : -MOST_LOOPS - 2 : -1]
        gaps = np.abs((self._angles.nearest(earlier, last) - last) / self.extent).max(axis=1)
        if self._is_map:
            # Beside a saddle, a population that is recovering from a deep trough only seems to stand still.
            is_present = self._populations & ~self._absent & (last > 0) & (earlier > 0).all(axis=0)
            changes = np.log(last[is_present] / earlier[:, is_present])
            # A year class that dies out leaves its place empty in some steps only, and never comes to a stand.
            is_empty = (last < NEGLIGIBLE * self.points.max(axis=0))[is_present]
            changes = np.where(is_empty, changes, np.abs(changes))
            gaps = np.maximum(gaps, changes.max(axis=1, initial=0.0) / _DEEPEST)
        closing = np.flatnonzero(gaps < np.maximum(_NEAR / np.arange(1, len(gaps) + 1) ** 2, CLOSED))
        return self._lap(int(closing[0]) + 1, float(gaps[closing[0]])) if len(closing) else None

    def last_loop(self) -> Lap | None:
        """The stretch between the last two passages, whether it closes or not."""
        return self._lap(1, np.inf) if len(self.points) > 1 else None

    def _lap(self, loops: int, gap: float) -> Lap:
        if self._is_map:
            points = np.where(self._absent, 0.0, self.points[-1 - loops :])
            return Lap(np.arange(loops + 1.0), points, self._path.chart, gap, loops, self._angles)
        path, ends = self._path, (self._rows + self._shares)[[-1 - loops, -1]]
        places = np.linspace(ends[0], ends[1], _SAMPLES_PER_STEP * int(ends[1] - ends[0] + 2))
        rows = np.clip(places.astype(int), self._rows[-1 - loops], self._rows[-1])
        durations = path.durations[rows[0] : rows[-1] + 1]
        times = (durations.cumsum() - durations)[rows - rows[0]] + (places - rows) * path.durations[rows]
        # Beside a long pause, the times of a quick jump can be equal in floats.
        distinct = np.append(True, np.diff(times) > 0)
        faces = path.chart.odds & (path.coordinates[-1] > 0)
        coordinates = np.where(self._absent, faces, path.between(rows, places - rows))[distinct]
        return Lap(
            times[distinct] - times[0],
            coordinates,
            path.chart.within(~self._absent),
            gap,
            loops,
            self._angles,
        )
