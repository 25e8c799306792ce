"""The single steps of a diagram, for those who want to steer."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.requirements import REQUIREMENTS, Mode
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.branches.settling import settled_cycle
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.stability.adjoint import adjoint
from bifurc.equilibria.branch import EquilibriumBranch
from bifurc.equilibria.events import BranchPoint
from bifurc.equilibria.scales import state_scales
from bifurc.errors import AnalysisError, InputError
from bifurc.explorer import request
from bifurc.explorer.assembly import as_diagram, as_point, kind_of, unvaried_point
from bifurc.explorer.assumptions import prepared
from bifurc.explorer.firing import Triggers, flagged
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer, first_equilibrium, inside_ranges
from bifurc.explorer.following.guesses import follow_cycle, unwound
from bifurc.explorer.following.responses import start_from_guess
from bifurc.explorer.survey import Survey
from bifurc.formats.samples import Samples
from bifurc.model.chart import Chart
from bifurc.model.model import Model, checked_model, placed
from bifurc.model.system import System
from bifurc.results.diagram import Diagram
from bifurc.results.kinds import ON_CONNECTIONS
from bifurc.results.phase_response import PhaseResponse
from bifurc.results.point import Orbit, Point

# An adjoint follows the derivatives of the profile, so its cycle is solved to this tolerance.
_FOR_ADJOINT = 1e-11
# A point is looked for within so many steps of its row first, and is found if it agrees to this share.
_FEW_STEPS, _SAME_POINT = 4, 1e-5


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
    start: Any = None,
    tolerance: float = 1e-8,
) -> Diagram:
    """The one branch through `start`, in one parameter, with its special points.

    `start` is an equilibrium or a cycle of the model; by default, the equilibrium that its guess leads to. It may
    also be an orbit near a cycle, as for `diagram`.
    """
    model, vary, _ = request.with_varied_starts(checked_model(model), vary)
    ranges = request.checked_ranges(model, vary)
    ready = prepared(model, ranges)
    if len(ranges) != 1:
        raise InputError("follow takes one parameter; bifurc.diagram follows curves in two")
    is_point = isinstance(start, Point)
    if is_point and start.state.keys() != ready.model.states.keys():
        raise InputError("the start must be a Point with the states of this model")
    model = placed(ready.model, start.parameters | start.state) if is_point else ready.model
    orbit = start.orbit if is_point else request.checked_orbit(model, ranges, start, "start")
    survey, tolerance = Survey(), request.checked_tolerance(tolerance)
    with np.errstate(all="ignore"):
        system = System(model, ranges)
        with survey.keeping_what_is_done():
            _follow_one(survey, system, orbit, tolerance)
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


def phase_response(point: Point) -> PhaseResponse:
    """See `Point.phase_response`."""
    orbit = point.orbit
    if orbit is None or point.model is None or point.kind in ON_CONNECTIONS:
        raise InputError(f"{point.label} is no cycle, so it has no phase response")
    if point.kind in REQUIREMENTS and Mode.STEADY in REQUIREMENTS[point.kind].modes:
        raise InputError(f"{point.label} has a multiplier at 1, so a push can shift its phase without bound")
    with np.errstate(all="ignore"):
        system = System(placed(point.model, point.parameters | point.state), {}).idling()
        if system.clock:
            raise InputError(
                "a forced system or a map has no phase response: the time sets the phase of its cycles"
            )
        curve, node = _solved(system, orbit, lambda typical: CycleBranch(system, typical, _FOR_ADJOINT))
        node = curve.finer(node) or node
        columns = zip(system.state_names, node.frame.mesh.logs)
        points = np.array(
            [orbit.logarithms.get(k, np.log(orbit[k])) if is_log else orbit[k] for k, is_log in columns]
        ).T
        points = node.frame.mesh.chart.from_logarithms(points)
        found, error = adjoint(node, points[0], orbit.time)
        found /= node.frame.mesh.chart.stretch(points)
    states = dict.fromkeys(orbit.states, 0 * orbit.time) | dict(zip(system.state_names, found.T))
    low, high = ({name: float(extreme(own)) for name, own in states.items()} for extreme in (np.min, np.max))
    return PhaseResponse(orbit.period, orbit.time, states, {}, low, high, error + orbit.error)


def _follow_one(survey: Survey, system: System, orbit: Orbit | Samples | None, tolerance: float) -> None:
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
    if isinstance(orbit, Samples):
        follow_cycle(cycles, orbit)
    else:
        cycles.through(*_solved(system, orbit, cycles.new_curve))


def _solved(
    system: System, orbit: Orbit, new_curve: Callable[[Array], CycleBranch]
) -> tuple[CycleBranch, CycleNode]:
    times, states = unwound(system, Samples(orbit.time, np.array([*orbit.states.values()]).T), is_exact=True)
    curve = new_curve(state_scales(system.averaged, states.mean(axis=0), system.values))
    is_known = np.isin(system.state_names, [*orbit.logarithms])
    known = np.array([orbit.logarithms.get(name, 0 * orbit.time) for name in system.state_names]).T
    known = Chart.of_field(system.field, is_known).from_logarithms(known)
    logarithms = {k: known[:, k] for k in np.flatnonzero(is_known).tolist() if np.isfinite(known[:, k]).all()}
    node = starts.from_samples(curve, times, states, logarithms)
    if node is None:
        raise AnalysisError(f"the start is not near a cycle at {curve.system.describe(curve.system.values)}")
    return curve, node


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

    def distance(event: Event) -> float:
        found = as_point(event, "", system)
        pairs = [(found.parameters[moving], point.parameters[moving])]
        pairs += (
            [(found.period, point.period)]
            if found.period and point.period
            else zip(found.state.values(), point.state.values())
        )
        return sum(abs(a - b) / (abs(a) + abs(b) + 1e-9) for a, b in pairs)

    for survey in (Survey(most_steps=_FEW_STEPS), Survey()):
        _follow_one(survey, system, orbit, diagram.tolerance)
        event = min(
            (own for own in survey.events if kind_of(own, system) == point.kind), key=distance, default=None
        )
        if event is not None and distance(event) < _SAME_POINT:
            break
    if event is None:
        raise AnalysisError(f"{point.label} was not found again on its branch")
    return system, event


@contextmanager
def _at_fixed_values(model: Model) -> Iterator[System]:
    with np.errstate(all="ignore"):
        yield System(prepared(checked_model(model), {}).model, {}).idling()
