"""Finding the periodic windows in stretches of chaos, and the tongues in which a torus locks.

Beside a window of k loops, a trajectory often all but returns after k passages through a section. So the stretches
are scanned on a grid, and then more closely wherever such returns are nearer than on both sides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from bifurc.arrays import Array
from bifurc.explorer.search.sampling import BRIEF_LOOKS, Sample, Sampler
from bifurc.flow.laps import Section
from bifurc.flow.running import GOING

# The grid has this many places over all the stretches of one kind, but none closer than this share of the range.
_PLACES, _GRID_SPACING = 160, 2.5e-4
# Closer looks go down to this share of the range.
_FINEST = 2e-5
_MOST_LOOPS = 12
# A place is judged by this many passages, within these numbers of steps.
_PASSAGES, _FEWEST_STEPS, _MOST_STEPS = 80, 1000, 16_000
_TOLERANCE = 1e-6
# Returns within this share of the passages' scatter hint at a window, and within this one may be in it.
_HINT, _LINGERING = 0.15, 0.005
# A hint must be nearer than at one of its neighbours by this factor, or it is chance.
_DIP = 0.7


@dataclass(frozen=True)
class _Place:
    """`gaps[k]` is how nearly the trajectory returns after k + 1 passages; zero if it has settled."""

    value: float
    state: Array
    gaps: Array


class Windows:
    """Hands the cycles that it meets to the sampler, which may do `work` more."""

    def __init__(self, sampler: Sampler, span: tuple[float, float], work: float) -> None:
        self._sampler, self._low, self._width = sampler, span[0], span[1] - span[0]
        self._last_work, self._steps = sampler.work + work, _FEWEST_STEPS

    def search(self, samples: list[Sample]) -> None:
        runs = [self._scan(run, spacing) for run, spacing in self._stretches(samples)]
        while hints := sorted((hint for run in runs for hint in self._hints(run)), key=lambda hint: hint[0]):
            for _, run, centre, values in hints:
                if self._sampler.work > self._last_work:
                    return
                run += [self._look(value, centre.state) for value in values]
                run.sort(key=lambda place: place.value)

    def _stretches(self, samples: list[Sample]) -> Iterator[tuple[list[tuple[Sample, Sample]], float]]:
        """Runs of neighbours of which one saw chaos, or else a torus, with the spacing for that kind."""

        def kind(pair: tuple[Sample, Sample]) -> str:
            return min(
                (seen.kind for sample in pair for seen in sample.sightings if seen.is_irregular), default=""
            )

        runs = [(name, list(run)) for name, run in groupby(pairwise(samples), key=kind) if name]
        for name, run in runs:
            length = sum(other[-1][1].value - other[0][0].value for own, other in runs if own == name)
            yield run, max(length / _PLACES, _GRID_SPACING * self._width)

    def _scan(self, run: list[tuple[Sample, Sample]], spacing: float) -> list[_Place]:
        places: list[_Place] = []
        for left, right in run if self._sampler.work < self._last_work else ():
            witness = next(
                state for seen, state in (left.sightings | right.sightings).items() if seen.is_irregular
            )
            count = max(1, round((right.value - left.value) / spacing))
            for value in np.linspace(left.value, right.value, 2 * count + 1)[1::2].tolist():
                is_carried = places and places[-1].gaps.all() and places[-1].value > left.value
                places.append(self._look(value, places[-1].state if is_carried else witness))
        return places

    def _hints(self, run: list[_Place]) -> Iterator[tuple[float, list[_Place], _Place, list[float]]]:
        """For each dip of the returns: its rank, and where to look next. Short cycles and wide gaps come first."""
        taken: set[float] = set()
        for before, here, after in zip(run, run[1:], run[2:]):
            nearer, further = np.minimum(before.gaps, after.gaps), np.maximum(before.gaps, after.gaps)
            dips = (here.gaps > 0) & (here.gaps < np.minimum(np.minimum(nearer, _HINT), _DIP * further))
            sides = [
                side.value
                for side in (before, after)
                if abs(side.value - here.value) > 2 * _FINEST * self._width
            ]
            values = [value for side in sides if (value := (side + here.value) / 2) not in taken]
            if dips.any() and values:
                taken.update(values)
                yield (dips.argmax() + 1) ** 2 / (after.value - before.value), run, here, values

    def _look(self, value: float, state: Array) -> _Place:
        sampler = self._sampler
        settled = _Place(value, state, np.zeros(_MOST_LOOPS))
        trajectory, goals = sampler.stray(value, state)
        if trajectory is None:
            return settled
        trajectory.advance(self._steps, _TOLERANCE, goals)
        if trajectory.outcome != GOING:
            return settled
        flow, path = trajectory.flow, trajectory.path
        section = Section(path, flow, flow.dying(path))
        wanted = self._steps * _PASSAGES / max(len(section.points), 1)
        self._steps = int(np.clip((self._steps + wanted) / 2, _FEWEST_STEPS, _MOST_STEPS))
        gaps, state = section.return_gaps(_MOST_LOOPS), sampler.starts.near(trajectory.state)
        if gaps.min() < _LINGERING or section.last_lap():
            is_given_up = sampler.follow(Sample(value), trajectory.state[None], BRIEF_LOOKS + 1)
            return _Place(value, state, gaps) if is_given_up else settled
        return _Place(value, state, gaps)
