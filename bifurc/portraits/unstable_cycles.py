"""Finding the cycles that no trajectory settles on.

Those that repel attract when time runs backwards. The others are reached by continuation: a pull towards a focus,
of strength mu, moves all its eigenvalues by -mu and so makes a Hopf point. The cycles born there are the model's
own wherever their branch passes mu = 0. Under a forcing, any one period of a trajectory is a guess for a response.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.cycles.branches.settling import cycle_through
from bifurc.cycles.collocation import orbit
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.measures import HIGH
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.explorer.following.equilibria import BranchExplorer
from bifurc.explorer.search.finds import Equilibrium, Oscillation
from bifurc.explorer.search.inventory import Inventory
from bifurc.explorer.search.sampling import BRIEF_LOOKS, DECADES
from bifurc.explorer.search.starts import Starts
from bifurc.explorer.survey import Survey
from bifurc.flow.fates import End, fates
from bifurc.flow.flow import Flow
from bifurc.flow.laps import Lap
from bifurc.model.algebra import expression as ex
from bifurc.model.field import VectorField
from bifurc.model.system import System
from bifurc.portraits.stock import TOLERANCE, Stock

_BACKWARD_STARTS, _FORCED_STARTS, _MOST_FOCI = 12, 16, 8
# The branch from a focus is followed for so many steps at most.
_MOST_STEPS = 120


def add_unstable_cycles(stock: Stock, survey: Survey) -> None:
    inventory, starts = stock.inventory, stock.starts
    if inventory.system.clock:
        for lap in _first_periods(inventory, starts):
            _add(inventory, lap, is_rough=True)
        return
    foci = [
        find
        for find in inventory.equilibria
        if find.local.is_hyperbolic and find.local.eigenvalues.imag.any()
    ]
    for focus in sorted(foci, key=lambda find: find.absent.sum())[:_MOST_FOCI]:
        for lap in _by_continuation(inventory.system, focus, survey.scout()):
            _add(inventory, lap)
    if inventory.system.size == 2:
        for lap in _backwards(inventory, starts):
            _add(inventory, lap)


def _add(inventory: Inventory, lap: Lap, is_rough: bool = False) -> None:
    curve = inventory.new_curve(lap.states)
    node = cycle_through(curve, lap, is_rough)
    if node is None or curve.margins(node).min(initial=0.0) < 0:
        return
    # The time spent in a trough depends on its depth, which means nothing if it is within the error.
    low, high = node.data.summary[: HIGH + 1]
    is_shaky = (
        inventory.flow.populations & ~node.frame.mesh.logs & (np.abs(low) < node.data.profile_error * high)
    )
    # One whose stability is undecided belongs to a family of neutral cycles.
    if not (is_shaky.any() or node.data.is_undecided):
        inventory.add_cycle(curve, node)


def _first_periods(inventory: Inventory, starts: Starts) -> Iterator[Lap]:
    """From states on the known cycles, since a saddle is often like one of them at another phase; and between."""
    known = np.vstack([find.states for find in inventory.finds if find.kind != "unbounded"] or [starts.scale])
    random = np.random.default_rng(0)
    between = random.uniform(known.min(axis=0), known.max(axis=0), (_FORCED_STARTS, known.shape[1]))
    states = np.vstack([random.choice(known, 2 * _FORCED_STARTS), between])
    states[:, -1] = 0.0
    for state in states:
        clock.check("in the search for unstable responses")
        path = inventory.flow.trajectory(state, inventory.values).path
        end = int(path.coordinates[:, -1].searchsorted(1.0))
        if 0 < end < len(path.rows):
            coordinates = path.coordinates[: end + 1].copy()
            coordinates[-1] = coordinates[0] + inventory.system.angles.whole(coordinates[-1] - coordinates[0])
            times = coordinates[:, -1] / path.rates[0, -1]
            yield Lap(times, coordinates, path.chart, 0.0, 1, inventory.system.angles)


def _backwards(inventory: Inventory, starts: Starts) -> Iterator[Lap]:
    system = inventory.system.idling(backwards=True)
    flow = Flow(system, starts.scale)
    stable = [find for find in inventory.attractors if isinstance(find, Equilibrium | Oscillation)]
    states = np.vstack([starts.beside(stable), starts.spread(_BACKWARD_STARTS, DECADES)])
    for trajectory in flow.strays(states, system.values, lambda: flow.no_goals):
        fate = next(fates(trajectory, flow.no_goals, BRIEF_LOOKS + 2))
        if fate.end is End.CYCLE and (lap := fate.lap):
            yield replace(lap, times=lap.period - lap.times[::-1], coordinates=lap.coordinates[::-1])


def _by_continuation(system: System, focus: Equilibrium, scout: Survey) -> Iterator[Lap]:
    eigenvalues, state = focus.local.eigenvalues, focus.states[0]
    leading = eigenvalues[
        np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real / eigenvalues), np.inf).argmin()
    ]
    reach = 2 * abs(leading.real) + leading.imag / 2
    pulled = system.with_field(
        _pulled(system.field, state > 0), [*state, leading.real + reach / 50], (-reach, reach)
    )
    equilibria = BranchExplorer(scout, pulled, switching=False)
    equilibria.follow_through(state, pulled.values)
    cycles = CycleExplorer(equilibria, TOLERANCE, 0, most_steps=_MOST_STEPS)
    for hopf in [event for event in scout.events if event.kind == "H"]:
        if np.allclose(hopf.state, state, atol=1e-6 * focus.size):
            cycles.leave(hopf)
    for track in scout.tracks:
        yield from map(_as_lap, track.crossings(0.0) if track.curve.kind == "cycle" else ())


def _pulled(field: VectorField, is_positive: Array) -> VectorField:
    """A population is pulled in proportion to itself, so that it stays positive."""
    in_proportion = tuple((is_positive & field.is_multiplicative).tolist())

    def make() -> VectorField:
        centres, strength = ex.symbols("centre", field.size), ex.symbol("pull#")
        rates = [
            rate - strength * (x * (2 * (x - centre) / (x + centre)) if is_population else x - centre)
            for rate, x, centre, is_population in zip(field.rates, field.states, centres, in_proportion)
        ]
        return VectorField(rates, field.states, [*field.parameters, *centres, strength])

    return field.once(("pulled", in_proportion), make)


def _as_lap(node: CycleNode) -> Lap:
    mesh = node.frame.mesh
    sampled = orbit.as_orbit(mesh, node.z, 0.0)
    columns = [sampled.logarithms.get(name, sampled.states[name]) for name in mesh.system.state_names]
    return Lap(
        sampled.time, mesh.chart.from_logarithms(np.array(columns).T), mesh.chart, 0.0, 1, mesh.system.angles
    )
