"""Closing the books on one slice: choosing the values at which to look, until every stretch is accounted for."""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from bifurc.doubts import Cause
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.search.additions import Additions
from bifurc.explorer.search.known import Piece
from bifurc.explorer.search.sampling import BRIEF_LOOKS, FULL_LOOKS, Sample, Sampler
from bifurc.explorer.search.seeds import seed_equilibria
from bifurc.explorer.search.windows import Windows
from bifurc.results.kinds import REQUESTED

# The looks nearest to the ends are this share of the range inside them, since a model often degenerates on an end.
INSET = 2e-3
# The edge of an attractor that is on no branch is located to this share of the range.
RESOLUTION = 1e-3
# A narrower stretch gets a look if nothing is stable in it, down to this share.
_NARROWEST_GAP = 1e-5
# The work (see `Flow`) after which witnesses are no longer passed on. Edges get half of it, windows as much again.
_MOST_WORK = 3e6
# A trajectory may be too slow to tell at one value, as beside a resonance, and not at the next.
_LOOKS_IN_A_GAP = 3
_MOST_WIDE_WINDOWS = 3
# A look where a cycle attracts costs about a tenth as much as following so many cycles, or as so much work.
_ROWS_FOR_A_LOOK, _WORK_FOR_A_LOOK = 40, 2e4
_GOLDEN = (5**0.5 - 1) / 2
# A range whose ends differ by this factor spans decades.
_DECADES_APART = 20


@dataclass(frozen=True)
class Effort:
    """The number of values looked at, and at each the starts for Newton's method and for trajectories.

    Only a slice that `is_reported` has the edges of its attractors and its periodic windows sought.
    """

    places: int
    newton_starts: int
    trajectories: int
    looks: int = FULL_LOOKS
    is_reported: bool = True

    def for_size(self, size: int) -> "Effort":
        """A step costs more with each state, and faster than a diagram does."""
        share = min(1.0, 8 / size)
        places, newton_starts = (
            max(3, round(count * share**0.5)) for count in (self.places, self.newton_starts)
        )
        trajectories = max(2, round(self.trajectories * share))
        return replace(self, places=places, newton_starts=newton_starts, trajectories=trajectories)


# By the number of parameters that vary.
FULL = {1: Effort(24, 12, 6), 2: Effort(16, 12, 6, FULL_LOOKS - 2, is_reported=False)}
SCOUTING = Effort(8, 16, 4, BRIEF_LOOKS + 1, is_reported=False)


class Books:
    """The search of the slice that `equilibria` and `cycles` have explored from its start."""

    def __init__(
        self, equilibria: BranchExplorer, cycles: CycleExplorer | None, keeps_all: bool, effort: Effort
    ) -> None:
        equilibria.confine(equilibria.system.as_meant())
        if cycles is not None:
            cycles.begin_search()
        self.survey, self.system = equilibria.survey, equilibria.system
        self.low, self.high = self.system.ranges[equilibria.index]
        self._additions = Additions(equilibria, cycles, keeps_all)
        self._effort, self._follows_cycles = effort.for_size(self.system.size), cycles is not None
        self._samples: dict[float, Sample] = {}
        self.is_surveyed = False

    @property
    def samples(self) -> list[Sample]:
        return [self._samples[value] for value in sorted(self._samples)]

    @property
    def pieces(self) -> list[Piece]:
        known = self._additions.known
        return [piece for track in known.tracks for piece in known.pieces(track)]

    def close(self, asked: list[float]) -> None:
        try:
            self._search(asked)
        finally:
            self._additions.finish()

    def _search(self, asked: list[float]) -> None:
        effort, (ends, inner) = self._effort, self._places()
        # What happens near 0 can be decades below the rest of the range. A frequency there is only slower still.
        is_forced = self.system.clock is not None and not self.system.is_map
        rims = [INSET**1.5 * (self.low + self.high)] * (0 in (self.low, self.high) and not is_forced)
        # Every branch but an isola meets an end, a face or infinity.
        counts = [4 * effort.newton_starts] * len(ends) + [effort.newton_starts] * (len(inner) + len(rims))
        places = ends + inner + rims
        if self.system.is_sparse:
            places, counts = ends + inner[:1], [2] * (len(ends) + 1)
        seed_equilibria(self.survey, self.system.averaged, self._additions, places, counts)
        if self.system.is_sparse:
            self.is_surveyed = True
            return
        self._sampler = Sampler(self.survey, self.system, self._additions, self._follows_cycles, effort.looks)
        own = float(self.system.values[self.system.free[0]])
        for value in [*inner, *ends, *([self._off_points(own)] if self.low < own < self.high else [])]:
            self._look(value)
        self.is_surveyed = True
        self._look_in_every_stretch()
        if effort.is_reported:
            self._look_for_rival_rhythms()
            self._find_edges()
            if self._follows_cycles:
                Windows(self._sampler, (self.low, self.high), _MOST_WORK).search(self.samples)
                self._follow_wide_windows()
            self._look_in_every_stretch()
        # These come last, so that asking for values does not change what is found elsewhere.
        for value in asked:
            self._look(
                min(max(value, ends[0]), ends[1])
                if value in (self.low, self.high)
                else self._off_points(value)
            )
        if asked and effort.is_reported:
            self._look_in_every_stretch()
        self._pass_witnesses_on()

    def _places(self) -> tuple[list[float], list[float]]:
        """The two ends; and inner values, in an order that spreads them. They avoid round numbers."""
        low, high, count = self.low, self.high, self._effort.places
        shares = (np.argsort(np.arange(count) * _GOLDEN % 1) + _GOLDEN) / count
        inner = low + (high - low) * np.roll(shares, 1)
        ends = [low + INSET * (high - low), high - INSET * (high - low)]
        if low > 0 and high > _DECADES_APART * low:
            # A range over several decades is meant to be read on a logarithmic axis.
            ends[0] = min(ends[0], 1.1 * low)
            inner = np.append(inner, np.geomspace(ends[0], inner.min(), count // 4 + 2)[1:-1])
        return ends, inner.tolist()

    def _off_points(self, value: float) -> float:
        """People choose round values, and textbook models bifurcate at them. Nothing settles on the point itself."""
        index, width = self.system.free[0], self.high - self.low
        points = [event.values[index] for event in self.survey.events if event.kind not in REQUESTED]
        is_on = any(abs(point - value) < INSET**2 * width for point in points)
        return value + is_on * math.copysign(INSET * width, self.low + self.high - 2 * value)

    def _look(self, value: float) -> Sample:
        if value not in self._samples:
            nearest = min(self._samples.values(), key=lambda other: abs(other.value - value), default=None)
            sample = self._samples[value] = Sample(value)
            if nearest is not None and nearest.runs_off:
                self._try_witnesses(nearest, sample)
            self._sampler.survey_value(sample, self._effort.trajectories)
            # In three dimensions or more, oscillations often have rivals that no equilibrium gives away.
            is_lively = sample.is_irregular or any(s.is_cycle for s in self._additions.known.at(value))
            if is_lively and self.system.size > 2:
                self._sampler.survey_value(sample, 4 * self._effort.trajectories, is_again=True)
        return self._samples[value]

    def _look_in_every_stretch(self) -> None:
        """The ends of the stable pieces cut the range into stretches, and what is found cuts it further."""
        while True:
            cuts = np.unique([self.low, self.high, *(end for p in self.pieces for end in (p.low, p.high))])
            places = [self._next_place(low, high) for low, high in pairwise(cuts.tolist())]
            if not (wanted := [value for value in places if value is not None]):
                return
            for value in wanted:
                self._look(value)

    def _look_for_rival_rhythms(self) -> None:
        """Where there is much, more is likely. Look along the stable cycles, for a share of the cost so far."""
        pieces = [piece for piece in self.pieces if piece.track.curve.kind == "cycle"]
        if self.system.size < 3 or not pieces:
            return
        tracks = [track for track in self._additions.known.tracks if track.curve.kind == "cycle"]
        rows = sum(len(trace.nodes) for track in tracks for trace in track.traces)
        count = min(
            int(rows / _ROWS_FOR_A_LOOK + self._sampler.work / _WORK_FOR_A_LOOK), 2 * self._effort.places
        )
        lengths = np.cumsum([0.0, *(piece.high - piece.low for piece in pieces)])
        for along in (np.arange(count) + _GOLDEN) / max(count, 1) * lengths[-1]:
            index = min(int(np.searchsorted(lengths, along, side="right")), len(pieces)) - 1
            sample = self._look(pieces[index].low + float(along - lengths[index]))
            self._sampler.seek_rivals(sample, 4 * self._effort.trajectories)

    def _next_place(self, low: float, high: float) -> float | None:
        """The middle of a stretch; then other places, while nothing at all is known to attract in it."""
        inside = [sample for value, sample in self._samples.items() if low <= value < high]
        if high - low <= RESOLUTION * (self.high - self.low):
            return (low + high) / 2 if not inside and self._is_lone_gap(low, high) else None
        is_told = any(not s.is_undecided or self._sampler.has_stable(s.value) for s in inside)
        if is_told or len(inside) >= _LOOKS_IN_A_GAP:
            return None
        return low + (high - low) * ((0.5 + len(inside) * _GOLDEN) % 1)

    def _is_lone_gap(self, low: float, high: float) -> bool:
        """Whether nothing is stable in a narrow inner stretch, and nothing that was seen beside it would fill it."""
        is_inner = self.low < low and high < self.high
        is_too_narrow = high - low < _NARROWEST_GAP * (self.high - self.low)
        if is_too_narrow or not (is_inner and self._effort.is_reported):
            return False
        below = [sample for sample in self.samples if sample.value < low]
        above = [sample for sample in self.samples if sample.value > high]
        is_in_chaos = any(side.is_irregular for side in below[-1:] + above[:1])
        return not (is_in_chaos or self._sampler.has_stable((low + high) / 2))

    def _follow_wide_windows(self) -> None:
        """The budget may have gone on narrow windows. A cycle that is seen at several values in a row matters more."""
        groups = groupby(self.samples, key=lambda sample: Cause.LONG_CYCLE in sample.doubts)
        runs = [list(run) for is_unfollowed, run in groups if is_unfollowed]
        runs.sort(key=lambda run: run[0].value - run[-1].value)
        for run in [run for run in runs if len(run) > 1][:_MOST_WIDE_WINDOWS]:
            run[len(run) // 2].is_vital = True
            for sample in sorted(run, key=lambda sample: not sample.is_vital):
                self._sampler.look_again_at_cycles(sample)

    def _pass_witnesses_on(self) -> None:
        """An attractor with a small basin is easily missed, so go to it from where it was seen."""
        for order in (1, -1):
            samples = self.samples[::order]
            for source, sample in zip(samples, samples[1:]):
                self._try_witnesses(source, sample)

    def _try_witnesses(self, source: Sample, sample: Sample) -> None:
        for sighting, witness in list(source.sightings.items()):
            is_same = sighting in sample.sightings or (sighting.is_irregular and sample.is_irregular)
            is_affordable = sighting.kind == "unbounded" or self._sampler.work < _MOST_WORK
            if is_affordable and not is_same and (sighting, source.value) not in sample.tried:
                sample.tried.add((sighting, source.value))
                self._sampler.carry(sighting, witness, sample)

    def _find_edges(self) -> None:
        """Bisect between neighbours that saw different things, unless a stable piece that ends explains it."""
        self._pass_witnesses_on()
        while self._sampler.work < _MOST_WORK / 2 and (pair := self._pair_with_an_edge()):
            sample = Sample((pair[0].value + pair[1].value) / 2)
            self._samples[sample.value] = sample
            for source in pair:
                self._try_witnesses(source, sample)
            if not self._is_accounted_for(sample):
                self._sampler.survey_value(sample, self._effort.trajectories)

    def _pair_with_an_edge(self) -> tuple[Sample, Sample] | None:
        """The widest of them."""
        pairs = [
            (left, right)
            for left, right in pairwise(self.samples)
            if left.sightings.keys() != right.sightings.keys()
            and right.value - left.value > RESOLUTION * (self.high - self.low)
            and not (left.is_undecided or right.is_undecided or self._is_handover(left, right))
        ]
        return max(pairs, key=lambda pair: pair[1].value - pair[0].value, default=None)

    def _is_handover(self, left: Sample, right: Sample) -> bool:
        """Whether the only attractor on one side takes over where the last stable piece on the other ends."""
        bare = [sample for sample in (left, right) if not self._sampler.has_stable(sample.value)]
        return (
            len(bare) == 1 and not (right if bare[0] is left else left).sightings and not bare[0].is_irregular
        )

    def _is_accounted_for(self, sample: Sample) -> bool:
        return bool(sample.sightings) or sample.is_undecided or self._sampler.has_stable(sample.value)
