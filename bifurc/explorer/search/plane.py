"""Further slices of a box in two parameters, which lead to the curves that the start's own slices miss."""

import copy
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.explorer.following.connections import add_planar_connections
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.search.books import INSET, SCOUTING, Books
from bifurc.explorer.survey import Survey
from bifurc.model.system import System
from bifurc.threads import in_background

# Every curve but a closed one meets an edge, or ends on another curve. The shares avoid round numbers.
_SHARES = (INSET, 1 - INSET, 0.382, 0.618, 0.191, 0.809)


def scouting(
    survey: Survey, system: System, tolerance: float | None, keeps_all: bool
) -> AbstractContextManager[Iterator[list[Event]]]:
    """The special points of each slice in turn, the edges first. Cycles are followed if there is a `tolerance`.

    The slices need nothing of the diagram, so they are begun at once on other cores.
    """
    low, high = np.array([*system.ranges.values()]).T
    silent = Survey(survey.time_limit)
    silent.deadline = copy.copy(survey.deadline)
    places = [system.values_at(low + share * (high - low)) for share in _SHARES]
    tasks = [task for place in places for task in slices_through(silent, system, place, tolerance, keeps_all)]
    return in_background(tasks, silent.deadline.expire)


def slices_through(
    survey: Survey,
    system: System,
    through: Array,
    tolerance: float | None,
    keeps_all: bool,
    looks_there: bool = False,
) -> Iterator[Callable[[], list[Event]]]:
    """For each of the two slices through some parameter values, a function that finds its special points."""
    for moving in system.free:
        values = through.copy()
        values[moving] = through[moving] if looks_there else sum(system.ranges[moving]) / 2
        yield partial(_points_on, survey.scout(), system.freeing([moving], values), tolerance, keeps_all)


def _points_on(scout: Survey, system: System, tolerance: float | None, keeps_all: bool) -> list[Event]:
    with scout.deadline.in_force():
        equilibria = BranchExplorer(scout, system)
        cycles = None if tolerance is None else CycleExplorer(equilibria, tolerance, 0, is_scout=True)
        Books(equilibria, cycles, keeps_all, SCOUTING).close([])
        if tolerance is not None:
            add_planar_connections(scout, equilibria.system, tolerance, SCOUTING.places)
    return scout.events
