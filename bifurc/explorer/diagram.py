"""The main call: from a model and ranges to a whole diagram."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from bifurc.errors import InputError
from bifurc.explorer import request
from bifurc.explorer.assembly import as_diagram
from bifurc.explorer.cycle_curves import CycleCurveExplorer
from bifurc.explorer.cycles import CycleExplorer
from bifurc.explorer.equilibria import BranchExplorer, first_equilibrium
from bifurc.explorer.survey import Survey
from bifurc.explorer.two_parameters import follow_curves
from bifurc.model.model import Model
from bifurc.model.system import System
from bifurc.results.diagram import Diagram


def diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    at: Mapping[str, Sequence[float] | float] | None = None,
    cycles: bool = True,
    search: bool = False,
    doublings: int = 4,
    tolerance: float = 1e-8,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Every branch that is connected to the model's own equilibrium, with its special points.

    `vary` gives the range of one or two parameters. `at` asks for every equilibrium and cycle at given
    values. `cycles=False` leaves cycles out. `search` also looks for equilibria that are not connected to
    the start. Period-doubled branches are followed `doublings` deep. `tolerance` is the relative accuracy
    aimed at for cycles; equilibria are always solved to rounding. After `time_limit` seconds (60 by
    default) or Ctrl-C, the diagram so far is returned and says so. `progress` is called with a line of text.
    """
    ranges = request.checked_ranges(request.checked_model(model), vary)
    asked, tolerance = request.checked_values(ranges, at), request.checked_tolerance(tolerance)
    if not isinstance(doublings, int) or doublings < 0:
        raise InputError(f"doublings must be a whole number, 0 or more, not {doublings!r}")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be positive, not {time_limit!r}")
    survey = Survey(time_limit, progress)
    with np.errstate(all="ignore"):
        system = System(model, ranges)
        with survey.keeping_what_is_done():
            _explore(survey, system, asked, search, (tolerance, doublings) if cycles else None)
        _add_asked(survey, system, asked)
        return as_diagram(survey, system, tolerance)


def _explore(
    survey: Survey,
    system: System,
    asked: Mapping[str, list[float]],
    search: bool,
    cycles: tuple[float, int] | None,
) -> None:
    """`cycles` is the tolerance and the depth of doubling. Cheap work comes first, in case time runs out."""
    state, values = first_equilibrium(system)
    slices = [BranchExplorer(survey, system.freeing([index], values)) for index in system.free]
    for explorer in slices:
        explorer.start_from(state, values)
        if search:
            explorer.search(state)
    if len(slices) == 2:
        follow_curves(survey, system)
    if cycles is None or system.size == 1:
        return
    for explorer in slices:
        cycle_explorer = CycleExplorer(explorer, *cycles)
        cycle_explorer.explore()
        places = [values[explorer.index], *asked.get(system.parameter_names[explorer.index], [])]
        low, high = system.ranges[explorer.index]
        shares = (0.1, 0.3, 0.5, 0.7, 0.9) if search else (0.1, 0.5, 0.9) if len(slices) == 1 else ()
        places += [low + share * (high - low) for share in shares]
        for value in places:
            cycle_explorer.seek_attractor(value, everywhere=search)
    if len(slices) == 2 and not system.is_sparse:
        CycleCurveExplorer(survey, system, *cycles).explore()


def _add_asked(survey: Survey, system: System, asked: Mapping[str, Sequence[float]]) -> None:
    for name, values in asked.items():
        index = system.parameter_names.index(name)
        for track in survey.tracks:
            if track.curve.system.free == (index,):
                for value in values:
                    for node in track.crossings(value):
                        survey.register(track.curve.solution_event(node, value))
