"""From a trajectory that has settled to the cycle itself, solved by collocation."""

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.mesh import UNTRUSTED
from bifurc.flow.fates import End, fates
from bifurc.flow.flow import Flow
from bifurc.flow.laps import Lap, Section
from bifurc.flow.running import GOING
from bifurc.model.chart import Chart

# The steps and the tolerance of a trajectory that is to give a guess.
_FOR_A_LAP = (8000, 1e-6)


def settled_cycle(curve: CycleBranch, state: Array, looks: int) -> CycleNode | None:
    """The stable cycle that the trajectory from `state` tends to, at the parameter values of the curve's system."""
    flow = Flow(curve.system, curve.typical)
    for fate in fates(flow.trajectory(state, curve.system.values), flow.no_goals, looks):
        node = cycle_through(curve, fate.lap) if fate.end is End.CYCLE and fate.lap else None
        if node is not None and curve.stability(node)[0]:
            return node
    return None


def response_from(curve: CycleBranch, state: Array) -> CycleNode | None:
    """The cycle of one turn of the clock that a constant state stands for. Under a strong forcing it is far from
    that state, and a lap of the state's trajectory is a better guess, however far that is from settling."""
    node = starts.response(curve, state, starts.COUNTS[:1])
    if curve.system.is_map or (node and node.data.multiplier_error < UNTRUSTED):
        return node
    found = None if node else _from_a_lap(curve, state)
    return found or starts.response(curve, state, starts.COUNTS[1:]) or node


def _from_a_lap(curve: CycleBranch, state: Array) -> CycleNode | None:
    flow = Flow(curve.system, curve.typical)
    trajectory = flow.trajectory(state, curve.system.values, first=_FOR_A_LAP)
    if trajectory.outcome != GOING:
        return None
    lap = Section(trajectory.path, flow, np.zeros(len(state), bool)).last_loop()
    return cycle_through(curve, lap) if lap else None


def cycle_through(curve: CycleBranch, lap: Lap, is_rough: bool = False) -> CycleNode | None:
    """The cycle near a lap, with its least period."""
    node = _through(curve, lap.times, lap.coordinates, lap.chart, is_rough)
    return node and _single_lap(curve, node)


def _through(
    curve: CycleBranch, times: Array, points: Array, chart: Chart, is_rough: bool = False
) -> CycleNode | None:
    states = chart.states(points)
    known = np.flatnonzero(
        chart.logs & (np.array(curve.system.field.is_multiplicative) | (states.min(axis=0) == 0))
    )
    return starts.from_samples(curve, times, states, {s: points[:, s] for s in known.tolist()}, is_rough)


def _single_lap(curve: CycleBranch, node: CycleNode) -> CycleNode | None:
    """A transient can make the trajectory seem to close only after several laps of the same cycle."""
    mesh, period = node.frame.mesh, node.data.period
    times = np.linspace(0, period, 4 * mesh.count, endpoint=False)
    path = mesh.at(node.z, times)
    is_map = curve.system.is_map
    for laps in filter(mesh.repeats_after, range(mesh.count if is_map else min(mesh.count // 2, 40), 1, -1)):
        later = mesh.at(node.z, times + period / laps) - mesh.winding / laps
        if np.abs((later - path) / node.frame.scale[: mesh.size]).max() < 10 * curve.mesh_tolerance:
            times = np.linspace(0, period / laps, mesh.count // laps + 1 if is_map else 50 * mesh.count)
            return _through(curve, times, mesh.at(node.z, times), mesh.chart)
    return node
