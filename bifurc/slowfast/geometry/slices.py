"""The critical manifold along one slow state: the equilibria of the fast subsystem."""

import itertools
from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.endings import CLOSED, Stop
from bifurc.equilibria.starts.start import find_equilibrium, newton, random_starts
from bifurc.errors import AnalysisError
from bifurc.explorer.assembly import as_diagram
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.following.two_parameters import CurveExplorer
from bifurc.explorer.survey import Survey
from bifurc.model.system import System
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point
from bifurc.slowfast.geometry.window import Window
from bifurc.slowfast.split import Split

TOLERANCE = 1e-8
_TIME_LIMIT = 30.0
_SEARCH_PLACES = 19
_MOST_FOLDS = 50


class Slice:
    """The slow state `moving` runs through the window, and the others keep their values in `base`."""

    def __init__(self, split: Split, window: Window, moving: int, base: Array) -> None:
        self.split, self.moving, self.base, self.span = split, moving, base, window.span(moving)
        layer = split.layer.with_values(split.as_state(base))
        self.system = System(layer, {split.names[moving]: self.span})
        self.survey = Survey(_TIME_LIMIT, self._check_size)
        self._explorer = BranchExplorer(self.survey, self.system)
        self._tried: set[str] = set()
        self.diagram = as_diagram(self.survey, self.system, TOLERANCE)

    def explore(self, seeds: Array, search: bool = False) -> None:
        """Add the branches that Newton's method reaches from these states, or with `search` from anywhere."""
        system, fast, known = self.system, self.split.fast, len(self.survey.tracks)
        with self.survey.keeping_what_is_done():
            for seed in seeds:
                values = system.values_at(np.clip(seed[[self.moving]], *self.span))
                self._start((find_equilibrium if search else newton)(system, seed[fast], values), values)
            if search:
                self._search(np.abs(seeds[:, fast]).max(axis=0))
        self._update(known)

    def _search(self, centre: Array) -> None:
        """Seeded random starts, at many places since a closed sheet may be short."""
        system, count = self.system, 80 + 40 * min(self.system.size, 10)
        places = self.span[0] + np.ptp(self.span) * np.random.default_rng(0).beta(2, 2, _SEARCH_PLACES)
        for place, guess in zip(itertools.cycle(places), random_starts(system, centre, system.values, count)):
            values = system.values_at(np.array([place]))
            self._start(newton(system, guess, values, 30), values)

    def _start(self, state: Array | None, values: Array) -> None:
        if state is not None and (key := " ".join(f"{v:.8g}" for v in [*state, *values])) not in self._tried:
            self._tried.add(key)
            self._explorer.start_from(state, values)
            self._check_size()

    def add_cycles(self) -> None:
        """Follow the fast subsystem's cycles from its Hopf points."""
        known = len(self.survey.tracks)
        with self.survey.keeping_what_is_done():
            CycleExplorer(self._explorer, TOLERANCE, 0).explore()
        self._update(known)

    def _check_size(self, _progress: str = "") -> None:
        stops = {trace.end.stop for track in self.survey.tracks for trace in track.traces}
        repeats, folds = Stop.REPEATS in stops, sum(event.kind == "LP" for event in self.survey.events)
        if repeats or Stop.ENDLESS_POINTS in stops or folds > _MOST_FOLDS:
            cause = "repeats within the domain" if repeats else "has too many folds"
            raise AnalysisError(f"the critical manifold {cause}; bound the fast states more closely")

    def _update(self, known: int) -> None:
        if self.survey.interrupted:
            raise KeyboardInterrupt
        if len(self.survey.tracks) > known or self.survey.notes:
            self.diagram = as_diagram(self.survey, self.system, TOLERANCE)

    def state_of(self, point: Point) -> Array:
        return self.split.rows_of(self.split.as_state(self.base) | point.parameters | point.state)

    def special(self, *kinds: str) -> list[Array]:
        branches = self.diagram.branches_of("equilibrium")
        labels = {label for branch in branches for label in self._special_rows(branch)}
        return [self.state_of(p) for p in self.diagram.points if p.kind in kinds and p.label in labels]

    def _special_rows(self, branch: Branch) -> dict[str, int]:
        """A branch along which the slow state stands still is degenerate throughout, and has no folds."""
        moves = np.ptp(branch.parameters[self.split.names[self.moving]]) > 1e-10 * np.ptp(self.span)
        return {k: row for k, row in branch.points.items() if moves or self.diagram.point(k).kind != "LP"}

    def curves(self) -> Iterator[Array]:
        """The states along each branch, from one special point or end to the next."""
        tracks = [track for track in self.survey.drawn_tracks if track.curve.kind == "equilibrium"]
        for track, branch in zip(tracks, self.diagram.branches_of("equilibrium")):
            rows = self.split.rows_of(self.split.as_state(self.base) | branch.parameters | branch.states)
            cuts = sorted({0, *self._special_rows(branch).values(), len(rows) - 1})
            pieces = [rows[first : last + 1] for first, last in zip(cuts, cuts[1:])]
            if track.traces[-1].end == CLOSED and len(pieces) > 1 and 0 not in branch.points.values():
                pieces = [np.vstack([pieces[-1], pieces[0][1:]]), *pieces[1:-1]]
            yield from pieces

    def seeds(self, count: int) -> Array:
        """Some states within every part, and its ends at the window's edge, where it is seen the longest."""
        shares = (np.arange(count) + 0.5) / count
        rows = [curve[np.unique((shares * len(curve)).astype(int))] for curve in self.curves()]
        rows += [curve[np.isin(curve[:, self.moving], self.span)][:2] for curve in self.curves()]
        return np.vstack([np.empty((0, len(self.base))), *rows])


def plane_diagram(split: Split, window: Window, shown: list[int], slices: list[Slice]) -> Diagram:
    """The fast subsystem's curves of bifurcations in two slow states, through the points of all slices."""
    system = System(split.layer, {split.names[index]: window.span(index) for index in shown})
    survey = Survey(_TIME_LIMIT)
    survey.events += [event for part in slices for event in part.survey.events]
    starts = len(survey.events)
    with survey.keeping_what_is_done():
        CurveExplorer(survey, system).explore()
    if survey.interrupted:
        raise KeyboardInterrupt
    del survey.events[:starts]
    return as_diagram(survey, system, TOLERANCE)
