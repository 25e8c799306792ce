"""Further slices of a box in two parameters, which lead to the curves that the start's own slices miss."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.explorer.crew.crew import Job
from bifurc.explorer.following.connections import add_planar_connections
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.search.books import INSET, SCOUTING, Books
from bifurc.explorer.survey import Survey
from bifurc.model.system import System

# Every curve but a closed one meets an edge, or ends on another curve. The shares avoid round numbers.
_SHARES = (INSET, 1 - INSET, 0.382, 0.618, 0.191, 0.809)


def scouting(system: System, tolerance: float | None, keeps_all: bool) -> list[Job[list[Event]]]:
    """A job for the special points of each slice, the edges first. Cycles are followed if there is a `tolerance`."""
    low, high = np.array([*system.ranges.values()]).T
    places = [system.values_at(low + share * (high - low)) for share in _SHARES]
    return [job for place in places for job in slices_through(system, place, tolerance, keeps_all)]


def slices_through(
    system: System, through: Array, tolerance: float | None, keeps_all: bool, looks_there: bool = False
) -> Iterator[Job[list[Event]]]:
    """The same for the two slices through some parameter values."""
    for moving in system.free:
        values = through.copy()
        values[moving] = through[moving] if looks_there else sum(system.ranges[moving]) / 2
        yield Job(partial(_points_on, system.freeing([moving], values), tolerance, keeps_all))


def _points_on(system: System, tolerance: float | None, keeps_all: bool, scout: Survey) -> list[Event]:
    equilibria = BranchExplorer(scout, system)
    cycles = None if tolerance is None else CycleExplorer(equilibria, tolerance, 0, is_scout=True)
    Books(equilibria, cycles, keeps_all, SCOUTING).close([])
    if tolerance is not None:
        add_planar_connections(scout, equilibria.system, tolerance, SCOUTING.places)
    return scout.events
