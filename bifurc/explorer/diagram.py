"""The main call: from a model and ranges to a whole diagram."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.clock import OutOfTime
from bifurc.doubts import Cause, Doubt
from bifurc.errors import AnalysisError, InputError
from bifurc.explorer import request
from bifurc.explorer.assumptions import prepared, unsearched
from bifurc.explorer.exploration import Exploration
from bifurc.explorer.firing import flagged
from bifurc.explorer.survey import Survey
from bifurc.model.model import Model, checked_model
from bifurc.model.system import System
from bifurc.results.diagram import Diagram


def diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    at: Mapping[str, Sequence[float] | float] | None = None,
    start: Any = None,
    connection: Any = None,
    cycles: bool = True,
    search: bool | None = None,
    doublings: int = 4,
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Every stable equilibrium and cycle in the ranges, with all that is connected to them or to the start.

    `vary` gives the range of one or two parameters. `at` asks for every equilibrium and cycle at given
    values. `cycles=False` leaves cycles out. `search=False` gives only what is connected to the start, and
    no regimes; `search=True` adds the branches that are unstable throughout. Period-doubled branches are
    followed `doublings` deep. `tolerance` is the relative accuracy aimed at for cycles; equilibria are always
    solved to rounding. After `time_limit` seconds (60 by default) or Ctrl-C, the diagram so far is returned
    and says so. `progress` is called with a line of text.

    `start` is an orbit near a cycle, stable or not, and `connection` one near a homoclinic or heteroclinic orbit, at
    the model's own values. Each is a trajectory, an array with a row for each time, or the path of a CSV file.
    """
    model, vary, at = request.with_varied_starts(checked_model(model), vary, at)
    ranges = request.checked_ranges(model, vary)
    asked, tolerance = request.checked_values(ranges, at), request.checked_tolerance(tolerance)
    if not isinstance(doublings, int) or doublings < 0:
        raise InputError(f"doublings must be a whole number, 0 or more, not {doublings!r}")
    survey = Survey(request.checked_time_limit(time_limit), progress)
    with np.errstate(all="ignore"):
        try:
            with survey.deadline.in_force():
                ready = prepared(model, ranges)
                system = System(ready.model, ranges)
        except OutOfTime as place:
            raise AnalysisError(f"the time limit of {survey.time_limit:g} s ran out {place}") from None
        if system.clock and not cycles:
            raise InputError(
                "the solutions of a forced system or a map are all followed as cycles; for those of one period alone, "
                "give no doublings and no search"
            )
        survey.notes += [Doubt(Cause.UNUSED_PARAMETER, name) for name in system.unused_names]
        given = {"start": start, "connection": connection}
        guesses = [request.checked_orbit(ready.model, ranges, orbit, name) for name, orbit in given.items()]
        if any(guesses) and (not cycles or system.is_sparse):
            raise InputError("an orbit can be started from only where cycles are followed")
        exploration = Exploration(survey, system, asked, tolerance, *guesses)
        found = exploration.run(doublings if cycles else None, None if search is None else bool(search))
        beyond = unsearched(system.as_meant()) if found.regimes else ()
        return flagged(replace(found, assumptions=ready.assumptions + beyond))
