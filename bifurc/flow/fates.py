"""What a trajectory tends to: rest, a cycle, a torus, chaos, a heteroclinic cycle, or infinity.

Tori and chaos are told apart by the largest Lyapunov exponent across the flow, which is the growth of a shadow
trajectory. It is positive in chaos, zero on a torus and negative on a cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from bifurc.arrays import Array
from bifurc.flow import poles, running
from bifurc.flow.flow import Path, Trajectory
from bifurc.flow.laps import CLOSED, Lap, Section
from bifurc.flow.outbreaks import RARE, has_blown_up, is_catching_up, is_spike
from bifurc.flow.running import NEGLIGIBLE

_TOLERANCE = 1e-7
# The steps between looks double from the first number to the second.
_FIRST_STEPS, _MOST_STEPS = 1000, 64_000
_SHADOW_FROM = 4000
# On a torus the shadow's distance is bounded, or grows like the time: by fewer powers of e than this in one look.
_BOUNDED_GROWTH = 4.0
_BLOCKS = 8
# A passage through the section counts as evidence. An exponent needs this many, and more if it is not positive.
_LEAST_PASSAGES = 150
# The scatter of the passages changes by less than this share from look to look, unless they are converging.
_STEADY = 0.04
# A path has reached a cycle when less than this share of its extent can be left to go.
_ARRIVED = 0.01
# A torus hardly ever closes by chance within so many loops.
_SHORT_CYCLE = 20
# A drift must show in so many quarters of passages, of which each look gives two.
_DRIFTING_FOR = 6
# Troughs this many powers of e deep that still deepen at a steady or rising pace will not level off.
_DEEP, _TROUGHS = 1e3, 6
# A map whose determinant is this near to 1 in size preserves volumes.
_PRESERVED = 1e-9
# One drifts away if it is so many scales out, and has grown by this factor from each of so many looks to the next.
_WELL_OUT, _GROWTH_PER_LOOK, _GROWING_FOR = 100, 1.3, 5
# Peaks keep pace with the troughs if they grow faster than this power of the depth.
_PEAKS_POWER = 0.2
# The Jacobians along a path have at most so many entries in all, which bounds the memory.
_MOST_ENTRIES = 4_000_000


class End(Enum):
    """The values are the kinds of attractor, where the end is one."""

    KNOWN = "known"
    REST = "equilibrium"
    CYCLE = "cycle"
    TORUS = "torus"
    CHAOS = "chaos"
    HETEROCLINIC = "heteroclinic"
    UNBOUNDED = "unbounded"
    OUTSIDE = "outside the domain"
    NEUTRAL = "neutral"
    STUCK = "stuck"
    TRANSIENT = "transient"
    SPIKE = "spike"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Fate:
    """`state` is where the trajectory has got to, with exact zeros for the `absent` populations.

    A cycle has its last `lap`, unless it is too long for one to be seen. It is only a candidate until
    `is_settled`: the trajectory may be on its way past an unstable cycle, or spiralling slowly. Rest that
    `is_stalled` may only be rounding that holds the steps back, and counts if an equilibrium is found beside it.
    Chaos `may_pass` if a slow state is still drifting. `fixed` names the frequencies that stay at 1.
    """

    end: End
    state: Array
    absent: Array
    lap: Lap | None = None
    is_settled: bool = True
    is_stalled: bool = False
    may_pass: bool = False
    fixed: tuple[str, ...] = ()


def fates(trajectory: Trajectory, goals: Array, looks: int) -> Iterator[Fate]:
    """Any candidates for a cycle, each closer than the one before, and last the settled fate.

    The trajectory ends as KNOWN at one of the `goals`, or on the trail of another.
    """
    watch = _Watch(trajectory)
    for look in range(looks if trajectory.outcome == running.GOING else 0):
        steps = min(_FIRST_STEPS * 2**look, _MOST_STEPS)
        if steps >= _SHADOW_FROM:
            watch.cast_shadow()
        trajectory.advance(steps, _TOLERANCE, goals)
        if trajectory.outcome != running.GOING:
            break
        if fate := watch.look():
            yield fate
            if fate.is_settled:
                return
    yield watch.ending()


def returns_from_deep(trajectory: Trajectory) -> bool:
    """Whether in the latest stretch a population became negligible, and came back."""
    path, scale = trajectory.path, trajectory.flow.scale
    is_deep = path.chart.mirrored(path.coordinates)[:, path.logs] < np.log(NEGLIGIBLE * scale[path.logs])
    return bool((is_deep[:-1] & ~is_deep[1:]).any())


_ENDS = {
    running.AT_REST: End.REST,
    running.ESCAPED: End.UNBOUNDED,
    running.LEFT: End.OUTSIDE,
    running.STUCK: End.STUCK,
    running.AT_POLE: End.STUCK,
    running.GOING: End.UNDECIDED,
}
_KNOWN = Fate(End.KNOWN, np.zeros(0), np.zeros(0, bool))


def _by_deepening(troughs: list[tuple[float, float]]) -> End | None:
    """Each trough is its depth, and the size of the peak after it."""
    if len(troughs) < _TROUGHS or troughs[-1][0] < _DEEP:
        return None
    depths, peaks = np.array(troughs).T
    rises = np.diff(depths)
    is_steady = rises[0] > 0 and (np.diff(rises) > -(_STEADY**2) * rises[0]).all()
    if not (is_steady or depths[3:].max() > _DEEP * depths[:3].max()):
        return None
    pace = np.log(peaks[3:].max() / peaks[:3].max()) / np.log(depths[3:].max() / depths[:3].max())
    return End.UNBOUNDED if pace > _PEAKS_POWER else End.HETEROCLINIC


class _Watch:
    """What has been seen of one trajectory, look by look."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory, self._flow = trajectory, trajectory.flow
        # The states that have reached a face: populations at 0, and frequencies at 1.
        self._gone = np.zeros(len(self._flow.scale), bool)
        self._extent = np.where(trajectory.logs, 1.0, self._flow.scale)
        self._gap = np.inf
        self._spreads: list[float] = []
        self._reaches: list[float] = []
        self._sizes: list[float] = []
        self._growths: list[float] = []
        self._passages = 0
        self._bounds: list[Array] = []
        self._troughs: dict[int, list[tuple[float, float]]] = {}

    def cast_shadow(self) -> None:
        flow, trajectory = self._flow, self._trajectory
        weights = np.minimum(self._extent, np.where(trajectory.logs & ~self._gone, 1.0, np.inf)) ** -2.0
        is_relative = flow.populations & (trajectory.state > 0) & ~self._gone & flow.system.is_map
        trajectory.cast_shadow(np.where(is_relative, -1.0, weights))

    def _fate(self, end: End, lap: Lap | None = None, is_settled: bool = True) -> Fate:
        state = self._trajectory.state
        is_full = self._trajectory.chart.odds & (state > 0.5)
        state = np.where(self._gone, is_full, state)
        return Fate(end, state, self._gone & ~is_full, lap, is_settled, fixed=self._fixed(end, state))

    def _fixed(self, end: End, state: Array) -> tuple[str, ...]:
        system = self._flow.system
        if end is End.REST:
            return system.fixed_names(state[None])
        if end in (End.CYCLE, End.TORUS, End.CHAOS) and system.signs.frequencies.any():
            return system.fixed_names(np.where(self._gone, state, self._trajectory.path.later_half().states))
        return ()

    def ending(self) -> Fate:
        """The fate of a trajectory that the kernel has stopped, or that has used up its steps."""
        if self._trajectory.is_known:
            return _KNOWN
        flow, path, outcome = self._flow, self._trajectory.path, self._trajectory.outcome
        if outcome == running.GOING and self._is_on_its_way():
            return self._fate(End.TRANSIENT)
        self._gone = flow.dying(Path(path.rows[[-min(len(path.rows), 2), -1]], path.chart))
        if outcome == running.STUCK and has_blown_up(self._trajectory):
            outcome = running.ESCAPED
        if outcome == running.ESCAPED and is_catching_up(self._trajectory):
            return self._fate(End.TRANSIENT)
        if outcome == running.ESCAPED and is_spike(self._trajectory):
            return self._fate(End.SPIKE)
        if outcome == running.ESCAPED:
            self._gone = np.zeros_like(self._gone)
        if outcome == running.STUCK and self._has_died_out():
            return self._fate(End.REST)
        return self._fate(_ENDS[outcome])

    def _has_died_out(self) -> bool:
        """Whether all populations are gone, and that is what stops the steps. Other states can be at a pole."""
        flow, absent = self._flow, self._gone
        if not (absent.any() and (absent == flow.populations).all()):
            return False
        slopes = flow.system.field.jacobian(self._fate(End.REST).state, self._trajectory.values)
        return bool(absent.all() or not np.isfinite(slopes).all())

    def _is_on_its_way(self) -> bool:
        """Whether the path's size, or the place or scatter of its passages, has been changing steadily."""
        trends = (np.diff(np.log(series[-3:])) for series in (self._reaches, self._spreads, self._sizes))
        return self._is_drifting() or any(
            len(trend) == 2 and trend.prod() > 0 and abs(trend[-1]) > _STEADY for trend in trends
        )

    def _is_drifting(self, ignored: Array | bool = False) -> bool:
        """Whether the passages have moved one way all through the last looks. On a torus they turn back."""
        if len(self._bounds) < _DRIFTING_FOR:
            return False
        low, high = np.swapaxes(self._bounds[-_DRIFTING_FOR:], 0, 1)
        is_moving = high.max(axis=0) - low.min(axis=0) > CLOSED * self._extent[self._flow.turns == 0]
        is_moving &= ~np.broadcast_to(ignored, self._gone.shape)[self._flow.turns == 0]
        is_one_way = (np.diff(low, axis=0) * np.diff(high, axis=0) > 0).all(axis=0)
        is_one_way &= np.abs(np.sign(np.diff(low, axis=0)).sum(axis=0)) == len(low) - 1
        return bool((is_moving & is_one_way & ((low[-1] > high[0]) | (high[-1] < low[0]))).any())

    def look(self) -> Fate | None:
        flow, whole = self._flow, self._trajectory.path
        if poles.is_caught(self._trajectory):
            return self._fate(End.STUCK)
        path = whole.later_half()
        self._gone = flow.dying(path) | flow.taking_over(path)
        section = Section(path, flow, self._gone)
        self._extent = section.extent
        self._bounds += section.bounds
        reach = whole.sizes(flow.reach)
        self._spreads.append(section.spread)
        self._sizes.append(section.size)
        self._reaches.append(float(reach[-len(path.rows) :].max()))
        if section.size < 100 * _TOLERANCE:
            # Tiny steps that lead nowhere. If the model has a switch, it chatters about that.
            return replace(self._fate(End.REST), is_stalled=not flow.system.has_kinks)
        if lap := section.last_lap():
            return self._closing(lap, path)
        if end := self._by_troughs(whole, reach) or (End.UNBOUNDED if self._drifts_away() else None):
            self._gone = self._gone & (end is End.HETEROCLINIC)
            return self._fate(end)
        end = self._by_exponent(whole, len(section.points))
        if end is End.TORUS and section.return_gaps(_SHORT_CYCLE).min() < CLOSED:
            return None  # it waits beside a cycle, while something that is too rare to show recovers
        if end is None:
            return self._on_a_face(path)
        may_pass = end is End.CHAOS and self._is_drifting(ignored=flow.dying(path, RARE))
        return replace(self._fate(end if self._contraction(path) else End.NEUTRAL), may_pass=may_pass)

    def _on_a_face(self, path: Path) -> Fate | None:
        """A population can take too long to die out. Once it is rare, offer the cycle that is left without it."""
        fading = self._flow.dying(path, RARE) | self._flow.taking_over(path, RARE)
        if not (fading & ~self._gone).any() or not (lap := Section(path, self._flow, fading).last_lap()):
            return None
        self._gone = fading
        return self._fate(End.CYCLE, lap, is_settled=False)

    def _closing(self, lap: Lap, path: Path) -> Fate | None:
        """A lap is offered when it first closes, whenever it closes much better, and when it can no better."""
        is_settled = lap.gap < CLOSED and self._gap < CLOSED
        if is_settled:
            contraction = self._contraction(path, lap)
            # The way that is left is at least the gap over the contraction. Far out, laps are too quick to lose much.
            if 0 < contraction < lap.gap / _ARRIVED:
                return self._fate(End.TRANSIENT)
            return self._fate(End.CYCLE if contraction else End.NEUTRAL, lap)
        if lap.gap < max(self._gap / 10, CLOSED):
            self._gap = lap.gap
            return self._fate(End.CYCLE, lap, is_settled=False)
        return None

    def _contraction(self, path: Path, lap: Lap | None = None) -> float:
        """By how many powers of e volumes shrink along the path, or 0 if they do not, as in a conservative system.
        It is infinite where an attractor needs no contraction."""
        system, values = self._flow.system, self._trajectory.values
        if system.is_map:
            states = path.coordinates[-_FIRST_STEPS:] if lap is None else lap.coordinates[1:]
            present = system.field.images.jacobian(states, values)[:, ~self._gone][:, :, ~self._gone]
            # A map that folds can stretch volumes and still have an attractor.
            may_attract = (np.abs(np.linalg.slogdet(present)[1]) > _PRESERVED).any() or present.shape[1] == 1
            return np.inf if may_attract else 0.0
        if self._is_on_a_torus:
            return np.inf
        if lap is None:
            rows = slice(-min(len(path.rows), _MOST_ENTRIES // system.size**2), None)
            logs, points, times = path.logs, path.coordinates[rows], path.durations[rows].cumsum()
        else:
            logs, points, times = lap.chart.logs, lap.coordinates, lap.times
        jacobians = system.field.in_logarithms(logs.tolist(), as_odds=True).jacobian(points, values)
        divergence = (np.diagonal(jacobians, axis1=1, axis2=2) * ~self._gone).sum(axis=1)
        # The quadrature is good to a thousandth. Without whole laps, what a part of one adds must be outweighed.
        doubt = 1e-3 * np.trapezoid(np.abs(divergence), times) + (_BOUNDED_GROWTH if lap is None else 1e-6)
        contraction = -float(np.trapezoid(divergence, times))
        return contraction if contraction > doubt else 0.0

    @property
    def _is_on_a_torus(self) -> bool:
        """Whether all states are angles, so that there is nowhere else to go."""
        return bool((self._flow.turns > 0)[~self._gone].all())

    def _by_troughs(self, path: Path, reach: Array) -> End | None:
        """Populations return from ever further below on the way to a heteroclinic cycle, and also in oscillations
        that grow without bound. Only in those do the peaks keep pace with the troughs."""
        levels = path.chart.mirrored(path.coordinates)
        for index in np.flatnonzero(path.logs & ~self._gone).tolist():
            depth = np.log(self._flow.scale[index]) - levels[:, index]
            entries = np.flatnonzero(np.diff((depth > -np.log(NEGLIGIBLE)).astype(int)) > 0)
            troughs = self._troughs.setdefault(index, [])
            # The lap that two looks share is lost, so only a long one is worth keeping from the look before.
            troughs *= len(entries) <= _TROUGHS
            troughs += zip(*(np.maximum.reduceat(column, entries)[:-1].tolist() for column in (depth, reach)))
            # A frequency has two troughs in a lap, one at each end, and they differ.
            if end := _by_deepening(troughs[-_TROUGHS:]) or _by_deepening(troughs[::-2][:_TROUGHS][::-1]):
                return end
        return None

    def _drifts_away(self) -> bool:
        """Growth that is slower than exponential, with an oscillation that keeps the steps short."""
        last = np.array(self._reaches[-_GROWING_FOR:])
        is_out = len(last) == _GROWING_FOR and last[-1] > _WELL_OUT
        return is_out and bool((last[1:] > _GROWTH_PER_LOOK * last[:-1]).all())

    def _by_exponent(self, path: Path, passages: int) -> End | None:
        if not path.growth.any():
            return None
        blocks = np.array([block.sum() for block in np.array_split(path.growth, _BLOCKS)])
        growth, error = float(blocks.sum()), float(blocks.std(ddof=1) * np.sqrt(_BLOCKS))
        self._growths.append(growth)
        self._passages += 2 * passages
        if len(self._growths) < 2 or self._passages < _LEAST_PASSAGES:
            return None
        rate = min(self._growths[-2], growth / 2), max(self._growths[-2], growth / 2)
        if rate[0] > _BOUNDED_GROWTH and growth > 2 * error:
            return End.CHAOS
        is_long = self._passages >= 4 * _LEAST_PASSAGES or len(path.rows) > _MOST_STEPS
        if not is_long or self._is_on_its_way():
            return None
        if abs(sum(self._growths)) < _BOUNDED_GROWTH + error / 2 and (
            (~self._gone).sum() > 2 or self._is_on_a_torus
        ):
            return End.TORUS
        return End.CYCLE if rate[1] < -_BOUNDED_GROWTH and growth < -2 * error else None
