"""The order of the work on one diagram: what is connected to the start, then the search, then the values asked."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.doubts import Cause, Doubt
from bifurc.errors import AnalysisError
from bifurc.explorer.assembly import as_diagram
from bifurc.explorer.crew.crew import Crew, Job
from bifurc.explorer.following.connections import add_planar_connections
from bifurc.explorer.following.cycle_curves import CycleCurveExplorer
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.degenerate import explain_crossings, lies_along_a_curve
from bifurc.explorer.following.equilibria import BranchExplorer, first_equilibrium, inside_ranges
from bifurc.explorer.following.guesses import connection_near, follow_cycle
from bifurc.explorer.following.responses import start_from_guess
from bifurc.explorer.following.two_parameters import CurveExplorer
from bifurc.explorer.search import regimes
from bifurc.explorer.search.books import FULL, Books
from bifurc.explorer.search.plane import scouting, slices_through
from bifurc.explorer.survey import Survey
from bifurc.formats.samples import Samples
from bifurc.model.system import System
from bifurc.results.diagram import Diagram
from bifurc.results.regime import Regime
from bifurc.results.text.wording import of_trajectories

# The regions need a geometry library, which a diagram in one parameter does not wait for.
if TYPE_CHECKING:
    from bifurc.explorer.regions.atlas import Atlas

_NO_CYCLE = {
    False: "no periodic response was found in the domain, and nothing else that attracts. Give a better guess of the "
    "state at t = 0 under [states], or check the equations and the domain",
    True: "no fixed point or cycle was found in the domain, and nothing else that attracts. Give a better guess under "
    "[states], or check the map and the domain",
}


class Exploration:
    """A diagram has a slice through the start along each of its parameters, and curves if there are two."""

    def __init__(
        self,
        survey: Survey,
        system: System,
        asked: Mapping[str, list[float]],
        tolerance: float,
        start: Samples | None,
        connection: Samples | None,
    ) -> None:
        self._survey, self._system, self._tolerance = survey, system, tolerance
        self._start, self._connection = start, connection
        self._asked = {system.parameter_names.index(name): values for name, values in asked.items()}
        self._slices: list[tuple[BranchExplorer, CycleExplorer | None]] = []
        self._curves: list[CurveExplorer | CycleCurveExplorer] = []
        self._books: dict[int, Books] = {}
        self._slice_notes: dict[int, list[Doubt]] = {index: [] for index in system.free}
        self._atlas: Atlas | None = None
        self._crew = Crew(survey, system)

    def run(self, doublings: int | None, search: bool | None) -> Diagram:
        """Cycles are followed if there is a depth of `doublings`."""
        survey, failure = self._survey, None
        doublings_of_cycles = doublings if self._system.may_cycle else None
        tolerance = None if doublings_of_cycles is None or self._system.is_sparse else self._tolerance
        with survey.keeping_what_is_done(), self._crew:
            slices = []
            if search is not False and len(self._system.free) == 2:
                slices = self._offered(scouting(self._system.as_meant(), tolerance, bool(search)))
            failure = self._follow_connected(doublings_of_cycles)
            if search is not False:
                self._search(bool(search))
            if search is not False and self._curves:
                self._follow_from(slices)
                self._find_regions(tolerance, bool(search))
        # A forced system or a map can be chaotic throughout.
        is_told = self._system.clock and any(
            s.sightings for books in self._books.values() for s in books.samples
        )
        if failure and not (survey.tracks or survey.events or survey.interrupted or is_told):
            raise self._explained(failure)
        is_line = len(self._system.free) == 1
        # Without trajectories or cycles, a gap is only where the cycles would be that were not asked for.
        with_gaps = is_line and not (self._system.is_sparse and doublings is None)
        if self._atlas is not None and self._atlas.is_surveyed:
            self._excuse_slices()
        closed = [books for books in self._books.values() if books.is_surveyed]
        survey.notes += [note for books in closed for note in regimes.notes(books, with_gaps)]
        self._add_asked()
        if is_line:
            return as_diagram(survey, self._system, self._tolerance, closed[0] if closed else None)
        regions = self._regions()
        return replace(as_diagram(survey, self._system, self._tolerance), regimes=regions)

    def _explained(self, failure: AnalysisError) -> AnalysisError:
        """Add what the search can say of why nothing was found. A forced system or a map has only that."""
        if late := next((note for note in self._survey.notes if note.cause is Cause.OUT_OF_TIME), None):
            return AnalysisError(f"{failure}. The search was cut short by the time limit of {late.detail} s")
        seen = {doubt for books in self._books.values() for s in books.samples for doubt in s.doubts}
        if not (self._system.clock and seen):
            return failure
        return AnalysisError(f"{failure}. In the search, {of_trajectories(seen)}")

    def _follow_connected(self, doublings: int | None) -> AnalysisError | None:
        """Cheap work comes first, in case time runs out. Returns why there is no start, if there is none."""
        survey, system = self._survey, self._system
        try:
            state, values = (None, inside_ranges(system)) if system.clock else first_equilibrium(system)
            failure = AnalysisError(_NO_CYCLE[system.is_map]) if system.clock else None
        except AnalysisError as error:
            state, values, failure = None, inside_ranges(system), error
        # The user's orbit belongs to the model's own values, wherever an equilibrium was found.
        through = system.values if self._start else values
        for index in system.free:
            equilibria = BranchExplorer(survey, system.freeing([index], through))
            cycles = None if doublings is None else CycleExplorer(equilibria, self._tolerance, doublings)
            self._slices.append((equilibria, cycles))
            if state is not None and not np.delete(values - through, index).any():
                with self._noting(index):
                    equilibria.start_anyhow(state, values)
            elif cycles is not None and system.angles.leaders:
                start_from_guess(cycles, through)
            if cycles is not None and self._start:
                follow_cycle(cycles, self._start)
        if self._connection:
            survey.register(connection_near(system, self._connection, self._tolerance))
        if len(system.free) == 2:
            self._curves.append(CurveExplorer(survey, system))
            self._curves[-1].explore()
        # It is there before the slices' cycles, so that the crew can begin on the curves from their first points.
        if self._curves and doublings is not None and not system.is_sparse:
            self._curves.append(CycleCurveExplorer(survey, system, self._tolerance, doublings, self._crew))
        for _, cycles in self._slices:
            if cycles is not None:
                cycles.explore()
        for curves in self._curves[1:]:
            curves.explore()
        return failure

    def _search(self, keeps_all: bool) -> None:
        survey, meant = self._survey, self._system.as_meant()
        survey.is_searching = True
        for curves in self._curves:
            curves.system = meant
        for equilibria, cycles in self._slices:
            books = self._books[equilibria.index] = Books(
                equilibria, cycles, keeps_all, FULL[len(self._slices)]
            )
            with self._noting(equilibria.index):
                books.close(self._asked.get(equilibria.index, []))
                if cycles is not None:
                    add_planar_connections(
                        survey, equilibria.system, self._tolerance, FULL[len(self._slices)].places
                    )
        for curves in self._curves:
            curves.explore()

    @contextmanager
    def _noting(self, index: int) -> Iterator[None]:
        known = len(self._survey.notes)
        yield
        self._slice_notes[index] += self._survey.notes[known:]

    def _excuse_slices(self) -> None:
        """Nothing settles on a slice along a curve. The regions say what does on both sides of it."""
        survey = self._survey
        explain_crossings(survey, self._system)
        for part in (equilibria.system for equilibria, _ in self._slices):
            if (index := part.free[0]) not in self._asked and lies_along_a_curve(survey, self._system, part):
                del self._books[index]
                survey.notes[:] = [note for note in survey.notes if note not in self._slice_notes[index]]
                for track in (own for own in survey.tracks if own.curve.system.free == part.free):
                    track.curve.doubts.clear()

    def _find_regions(self, tolerance: float | None, keeps_all: bool) -> None:
        from bifurc.explorer.regions.atlas import Atlas

        survey, system = self._survey, self._system.as_meant()

        def scout(values: Array) -> None:
            self._follow_from(self._offered(slices_through(system, values, tolerance, keeps_all, True)))

        if not system.is_sparse:
            self._atlas = Atlas(survey, system, tolerance is not None, scout)
            self._atlas.close()

    def _offered(self, slices: Iterable[Job[list[Event]]]) -> list[Job[list[Event]]]:
        jobs = list(slices)
        self._crew.sources.append(lambda: next((job for job in jobs if not job.is_begun), None))
        return jobs

    def _follow_from(self, slices: Iterable[Job[list[Event]]]) -> None:
        for points in map(self._crew.result, slices):
            for curves in self._curves:
                curves.explore(points)

    def _regions(self) -> tuple[Regime, ...]:
        if self._atlas is None or not self._atlas.is_surveyed:
            return ()
        from bifurc.explorer.regions.regimes import regimes_and_notes

        found, notes = regimes_and_notes(self._atlas)
        self._survey.notes += notes
        return found

    def _add_asked(self) -> None:
        survey, system = self._survey, self._system
        survey.is_searching = False
        for index, values in self._asked.items():
            answered = set()
            for track in [track for track in survey.tracks if track.curve.system.free == (index,)]:
                for value in values:
                    for node in track.crossings(value):
                        event = track.curve.solution_event(node, value)
                        event.connected = track.connected
                        survey.register(event)
                        answered.add(value)
            for value in (value for value in values if value not in answered):
                books = self._books.get(index)
                fate = f"; {regimes.words_at(books, value)}" if books and books.is_surveyed else ""
                place = f"{system.parameter_names[index]} = {value:.10g}"
                survey.notes.append(Doubt(Cause.NOTHING_AT_ASKED, place=place, detail=fate))
