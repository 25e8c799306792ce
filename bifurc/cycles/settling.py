"""Finding a stable cycle by letting a trajectory settle on it."""

import warnings

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.cycles import radau, starts
from bifurc.cycles.branch import CycleBranch

_STEPS_PER_LOOK = 1500
# A trajectory that returns within this share of its extent is near enough for Newton's method.
_RETURN = 3e-3


def settled_cycle(curve: CycleBranch, state: Array, looks: int) -> Node | None:
    """The stable cycle that the trajectory from `state` tends to, at the parameter values of the curve's system."""
    from scipy.integrate import LSODA

    system, values = curve.system, curve.system.values
    logs = (state > 0) & system.field.is_multiplicative
    field = system.field.in_logarithms(logs.tolist())
    solver = LSODA(
        lambda _, u: field.evaluate(u, values),
        *(0.0, np.log(state, where=logs, out=state.copy()), 1e200),
        first_step=1e-3 / (np.abs(np.linalg.eigvals(system.jacobian(state, values))).max() or 1.0),
        jac=lambda _, u: field.jacobian(u, values),
        rtol=1e-8,
        atol=1e-10 * np.where(logs, 100.0, curve.typical),
    )
    times, points = [], []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(looks):
            for _ in range(_STEPS_PER_LOOK):
                solver.step()
                if solver.status != "running" or not np.abs(solver.y).max() < 1e100:
                    return None
                times.append(solver.t)
                points.append(solver.y)
            recent = slice(len(times) // 3, None)
            lap = _last_lap(
                np.array(times[recent]), np.array(points[recent]), np.where(logs, 1.0, curve.typical)
            )
            if lap is not None:
                node = _through(curve, *lap, logs)
                node = node and _single_lap(curve, node)
                if node is not None and curve.stability(node)[0]:
                    return node
    return None


def _through(curve: CycleBranch, times: Array, points: Array, logs: Array) -> Node | None:
    states = np.exp(points, where=logs, out=points.copy())
    return starts.from_samples(curve, times, states, {s: points[:, s] for s in np.flatnonzero(logs).tolist()})


def _single_lap(curve: CycleBranch, node: Node) -> Node | None:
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


def _last_lap(times: Array, points: Array, unit: Array) -> tuple[Array, Array] | None:
    """The stretch since the trajectory was last at its final point, if it has been there before."""
    extent = np.ptp(points[len(points) // 2 :], axis=0)
    # A state that hardly moves is judged by the others: its own motion may be a slow transient.
    extent += unit * (1e-6 + 0.1 * min((extent / unit).max(), 1.0))
    # End where a step is long, since the section there is crossed clearly.
    moves = np.diff(points, axis=0) / extent
    end = len(moves) // 2 + int(np.abs(moves[len(moves) // 2 :]).max(axis=1).argmax())
    offsets = (points[:end] - points[end]) / extent
    heights = offsets @ moves[end]
    for k in np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[::-1]:
        share = heights[k] / (heights[k] - heights[k + 1])
        # The chord between two samples strays from the orbit by about the square of its length.
        slack = _RETURN + moves[k] @ moves[k]
        if np.abs(offsets[k] + share * moves[k]).max() < slack and share < 1 - 1e-9:
            start = times[k] + share * (times[k + 1] - times[k])
            return np.append(start, times[k + 1 : end + 1]), np.vstack([points[end], points[k + 1 : end + 1]])
    return None
