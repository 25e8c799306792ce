"""Further slices of a box in two parameters, which lead to the curves that the start's own slices miss."""

from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.explorer.connections import add_planar_connections
from bifurc.explorer.cycles import CycleExplorer
from bifurc.explorer.equilibria import BranchExplorer
from bifurc.explorer.search.books import INSET, SCOUTING, Books
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

# Every curve but a closed one meets an edge, or ends on another curve. The shares avoid round numbers.
_SHARES = (INSET, 1 - INSET, 0.382, 0.618, 0.191, 0.809)


def scouted_points(
    survey: Survey, system: System, tolerance: float | None, keeps_all: bool
) -> Iterator[list[Event]]:
    """The special points of each slice in turn, the edges first. Cycles are followed if there is a `tolerance`."""
    low, high = np.array([*system.ranges.values()]).T
    for share in _SHARES:
        yield from points_across(
            survey, system, system.values_at(low + share * (high - low)), tolerance, keeps_all
        )


def points_across(
    survey: Survey,
    system: System,
    through: Array,
    tolerance: float | None,
    keeps_all: bool,
    looks_there: bool = False,
) -> Iterator[list[Event]]:
    """The special points of the two slices through some parameter values."""
    for moving in system.free:
        values = through.copy()
        values[moving] = through[moving] if looks_there else sum(system.ranges[moving]) / 2
        scout = survey.scout()
        equilibria = BranchExplorer(scout, system.freeing([moving], values))
        cycles = None if tolerance is None else CycleExplorer(equilibria, tolerance, 0, is_scout=True)
        Books(equilibria, cycles, keeps_all, SCOUTING).close([])
        if tolerance is not None:
            add_planar_connections(scout, equilibria.system, tolerance, SCOUTING.places)
        yield scout.events
