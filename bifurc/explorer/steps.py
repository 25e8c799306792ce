"""The single steps of a diagram, for those who want to steer."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Event
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.branches.settling import settled_cycle
from bifurc.equilibria.branch import EquilibriumBranch
from bifurc.equilibria.events import BranchPoint
from bifurc.equilibria.scales import state_scales
from bifurc.errors import AnalysisError, InputError
from bifurc.explorer import request
from bifurc.explorer.assembly import as_diagram, as_point, kind_of, unvaried_point
from bifurc.explorer.assumptions import prepared
from bifurc.explorer.cycles import CycleExplorer
from bifurc.explorer.equilibria import BranchExplorer, first_equilibrium, inside_ranges
from bifurc.explorer.firing import Triggers, flagged
from bifurc.explorer.responses import start_from_guess
from bifurc.explorer.survey import Survey
from bifurc.model.model import Model, placed
from bifurc.model.system import System
from bifurc.results.diagram import Diagram
from bifurc.results.point import Orbit, Point

# A clock that has seasons is read off a table of this length.
_READINGS = 4097


def equilibrium(model: Model) -> Point:
    """The equilibrium that the model's guess leads to, with its eigenvalues and stability; or a map's fixed point."""
    with _at_fixed_values(model) as system:
        if system.clock:
            return _fixed_point(system)
        state, values = first_equilibrium(system, elsewhere=False)
        curve = EquilibriumBranch(system, state_scales(system, state, values))
        z = np.append(state, 0.0)
        node = curve.linearise(z, np.append(0 * state, 1.0), curve.first_frame(z))
        if node is None:
            raise AnalysisError("the Jacobian is not finite at the equilibrium that was found")
        curve.observe(node, None)
        return Triggers(system.model).on_point(unvaried_point(curve.solution_event(node, 0.0), system))


def _fixed_point(system: System) -> Point:
    if not system.is_map:
        raise InputError("a periodically forced system has no equilibria; bifurc.cycle finds its response")
    state, values = first_equilibrium(system.averaged, elsewhere=False)
    curve = CycleBranch(system, state_scales(system.averaged, state, values), 0.0)
    if (node := starts.response(curve, state)) is None:
        raise AnalysisError(
            "the fixed point that was found has a multiplier at 1, or the map is not smooth there"
        )
    return Triggers(system.model).on_point(unvaried_point(curve.solution_event(node, 0.0), system))


def cycle(model: Model, *, tolerance: float = 1e-8) -> Point:
    """The stable cycle that the trajectory from the model's own state settles on, solved by collocation."""
    with _at_fixed_values(model) as system:
        typical = state_scales(system.averaged, system.guess, system.values)
        curve = CycleBranch(system, typical, request.checked_tolerance(tolerance))
        # The nudge takes the state off an equilibrium, but not off an invariant plane.
        node = settled_cycle(curve, system.guess * (1 + 1e-3 * np.cos(np.arange(system.size))), looks=9)
        if node is None:
            raise AnalysisError(
                "the trajectory from the model's state did not settle on a cycle: it may tend to an "
                "equilibrium, escape, or be chaotic. Try another state, or reach the cycle from a Hopf point"
            )
        return Triggers(system.model).on_point(unvaried_point(curve.solution_event(node, 0.0), system))


def follow(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    start: Point | None = None,
    tolerance: float = 1e-8,
) -> Diagram:
    """The one branch through `start`, in one parameter, with its special points.

    `start` is an equilibrium or a cycle of the model; by default, the equilibrium that its guess leads to.
    """
    model, vary, _ = request.with_varied_starts(request.checked_model(model), vary)
    ranges = request.checked_ranges(model, vary)
    ready = prepared(model, ranges)
    if len(ranges) != 1:
        raise InputError("follow takes one parameter; bifurc.diagram follows curves in two")
    if start is not None and not (
        isinstance(start, Point) and start.state.keys() == ready.model.states.keys()
    ):
        raise InputError("the start must be a Point with the states of this model")
    model = ready.model if start is None else placed(ready.model, start.parameters | start.state)
    survey, tolerance = Survey(), request.checked_tolerance(tolerance)
    with np.errstate(all="ignore"):
        system = System(model, ranges)
        with survey.keeping_what_is_done():
            _follow_one(survey, system, None if start is None else start.orbit, tolerance)
        return flagged(replace(as_diagram(survey, system, tolerance), assumptions=ready.assumptions))


def switch(diagram: Diagram, label: str) -> Diagram:
    """The branches that leave one BP, H, PD or BPC of a diagram, without those that leave them in turn."""
    point = diagram.point(label)
    if point.kind not in ("BP", "H", "PD", "BPC"):
        raise InputError(f"no branch leaves {label}: switch at a BP, H, PD or BPC")
    with np.errstate(all="ignore"):
        system, event = _found_again(diagram, point)
        survey = Survey()
        survey.register(event)
        equilibria = BranchExplorer(survey, system, switching=False)
        with survey.keeping_what_is_done():
            if isinstance(event, BranchPoint):
                equilibria.leave_branch_point(event)
            else:
                equilibria.events[event] = None
                CycleExplorer(equilibria, diagram.tolerance, 0).leave(event)
        return flagged(
            replace(as_diagram(survey, system, diagram.tolerance), assumptions=diagram.assumptions)
        )


def _follow_one(survey: Survey, system: System, orbit: Orbit | None, tolerance: float) -> None:
    equilibria = BranchExplorer(survey, system, switching=False)
    if orbit is None:
        if not system.clock:
            equilibria.start_anyhow(*first_equilibrium(system))
        elif not start_from_guess(CycleExplorer(equilibria, tolerance, 0), inside_ranges(system)):
            raise AnalysisError(
                "no cycle was found from the model's state; give a better guess under [states]"
            )
        return
    (low, high), value = system.ranges[system.free[0]], system.values[system.free[0]]
    if not low <= value <= high:
        raise InputError(f"the cycle, at {system.describe(system.values)}, is outside the range")
    cycles = CycleExplorer(equilibria, tolerance, 0)
    times, states = _unwound(system, orbit)
    curve = cycles.new_curve(state_scales(system.averaged, states.mean(axis=0), system.values))
    cycles.through(curve, _solved(curve, orbit, times, states))


def _unwound(system: System, orbit: Orbit) -> tuple[Array, Array]:
    """The times and the states of an orbit as the numerics have them: with any clock, and angles that gain turns."""
    times, states = orbit.time, np.array([*orbit.states.values(), 0 * orbit.time]).T[:, system.kept]
    if system.is_map:
        states[:, -1] = times
        steps = system.field.evaluate(states[:-1], system.values)
    else:
        if system.clock:
            frequency, grid = (
                system.field.evaluate(states[0], system.values)[-1],
                np.linspace(0, 1, _READINGS),
            )
            passed = system.times(np.outer(grid[:-1], np.eye(system.size)[-1]), system.values)[0]
            laps, shares = np.divmod(times * frequency, 1)
            states[:, -1] = laps + np.interp(shares, np.maximum.accumulate([*passed, 1.0]), grid)
            times = states[:, -1] / frequency
        steps = 0 * states[1:]
    states[1:] += np.cumsum(system.angles.whole(steps - np.diff(states, axis=0)), axis=0)
    return times, states


def _solved(curve: CycleBranch, orbit: Orbit, times: Array, states: Array) -> Node:
    logarithms = {
        curve.system.state_names.index(k): v
        for k, v in orbit.logarithms.items()
        if k in curve.system.state_names
    }
    node = starts.from_samples(curve, times, states, logarithms)
    if node is None:
        raise AnalysisError(f"the start is not near a cycle at {curve.system.describe(curve.system.values)}")
    return node


def _found_again(diagram: Diagram, point: Point) -> tuple[System, Event]:
    """A diagram keeps no meshes or null vectors, so follow the point's branch once more, from beside it."""
    kinds = ("equilibrium",) if point.orbit is None else ("cycle", "equilibrium")
    branch = next(own for own in diagram.branches if own.kind in kinds and point.label in own.points)
    row = branch.points[point.label]
    row = min(set(range(len(branch))) - set(branch.points.values()), key=lambda other: abs(other - row))
    values = {name: column[row] for name, column in branch.parameters.items()}
    orbit = branch.orbits[row] if branch.orbits else None
    state = {name: orbit[name][0] if orbit else branch[name][row] for name in branch.states}
    moving = max(diagram.vary, key=lambda name: np.ptp(branch.parameters[name]) > 0)
    system = System(placed(diagram.model, values | state), {moving: diagram.vary[moving]})
    survey = Survey()
    _follow_one(survey, system, orbit, diagram.tolerance)

    def distance(event: Event) -> float:
        found = as_point(event, "", system)
        pairs = [(found.parameters[moving], point.parameters[moving])]
        pairs += (
            [(found.period, point.period)]
            if found.period and point.period
            else zip(found.state.values(), point.state.values())
        )
        return sum(abs(a - b) / (abs(a) + abs(b) + 1e-9) for a, b in pairs)

    event = min(
        (event for event in survey.events if kind_of(event, system) == point.kind), key=distance, default=None
    )
    if event is None:
        raise AnalysisError(f"{point.label} was not found again on its branch")
    return system, event


@contextmanager
def _at_fixed_values(model: Model) -> Iterator[System]:
    with np.errstate(all="ignore"):
        yield System(prepared(request.checked_model(model), {}).model, {}).idling()
