"""From a trajectory that has settled to the cycle itself, solved by collocation."""

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.flow.fates import End, fates
from bifurc.flow.flow import Flow
from bifurc.flow.laps import Lap


def settled_cycle(curve: CycleBranch, state: Array, looks: int) -> CycleNode | None:
    """The stable cycle that the trajectory from `state` tends to, at the parameter values of the curve's system."""
    flow = Flow(curve.system, curve.typical)
    for fate in fates(flow.trajectory(state, curve.system.values), flow.no_goals, looks):
        node = cycle_through(curve, fate.lap) if fate.end is End.CYCLE and fate.lap else None
        if node is not None and curve.stability(node)[0]:
            return node
    return None


def cycle_through(curve: CycleBranch, lap: Lap) -> CycleNode | None:
    """The cycle near a lap, with its least period."""
    node = None if lap.winding.any() else _through(curve, lap.times, lap.coordinates, lap.logs)
    return node and _single_lap(curve, node)


def _through(curve: CycleBranch, times: Array, points: Array, logs: Array) -> CycleNode | None:
    states = np.exp(points, where=logs, out=points.copy())
    known = np.flatnonzero(
        logs & (np.array(curve.system.field.is_multiplicative) | (states.min(axis=0) == 0))
    )
    return starts.from_samples(curve, times, states, {s: points[:, s] for s in known.tolist()})


def _single_lap(curve: CycleBranch, node: CycleNode) -> CycleNode | None:
    """A transient can make the trajectory seem to close only after several laps of the same cycle."""
    mesh, period = node.frame.mesh, node.data.period
    stages, durations = mesh.stages(node.z), node.data.durations
    times = np.linspace(0, period, 4 * mesh.count, endpoint=False)
    path = radau.interpolate(stages, durations, times)
    for laps in range(min(mesh.count // 2, 40), 1, -1):
        later = radau.interpolate(stages, durations, (times + period / laps) % period)
        if np.abs((later - path) / node.frame.scale[: mesh.size]).max() < 10 * curve.mesh_tolerance:
            times = np.linspace(0, period / laps, 50 * mesh.count)
            return _through(curve, times, radau.interpolate(stages, durations, times), mesh.logs)
    return node
