"""The adjoint of a cycle: the periodic solution of Z' = -J^T Z whose product with the flow is 1."""

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.stability.variational import Variational

# The mesh is halved until the product with the flow is constant to this share of its terms, or has this many entries.
_ACCURATE, _MOST_ENTRIES = 1e-9, 200_000
_PLACING_STEPS = 8


def adjoint(node: CycleNode, start: Array, times: Array) -> tuple[Array, float]:
    """At these times after the cycle passes the coordinates `start`, by the coordinates; and its relative error."""
    mesh, period = node.frame.mesh, node.data.period
    values, durations = mesh.system.values_at(node.z), mesh.durations(node.z)[::-1]
    best: tuple[float, Array, Array] | None = None
    # Backwards in time the equation is as stable as the cycle is.
    while best is None or (best[0] > _ACCURATE and len(durations) * mesh.size**2 < _MOST_ENTRIES):
        points = mesh.at(node.z, period - radau.stage_times(durations)).reshape(len(durations), -1, mesh.size)
        transposed = mesh.jacobians(points, node.z).swapaxes(-1, -2)
        equation = Variational(durations, transposed, 1 / node.frame.scale[: mesh.size])
        found = equation.mode(1.0)[0]
        terms = found * mesh.coordinates.field.evaluate(points, values)
        product = np.outer(durations, radau.WEIGHTS).ravel() @ terms.sum(axis=-1).ravel() / period
        error = float((np.abs(terms.sum(axis=-1) - product) / np.abs(terms).sum(axis=-1)).max())
        if best is not None and not error < best[0] / 2:
            break
        best, durations = (error, found / product, durations), np.repeat(durations / 2, 2)
    error, found, durations = best
    return radau.interpolate(found, durations, -(times + _time_of(node, start)) % period), error


def _time_of(node: CycleNode, start: Array) -> float:
    mesh, scale = node.frame.mesh, node.frame.scale[: node.frame.mesh.size]
    angles, times = mesh.system.angles, radau.stage_times(mesh.durations(node.z))
    offsets = (angles.nearest(mesh.at(node.z, times), start) - start) / scale
    time = times[[np.linalg.norm(offsets, axis=1).argmin()]]
    for _ in range(_PLACING_STEPS):
        point = angles.nearest(mesh.at(node.z, time)[0], start)
        flow = mesh.coordinates.field.evaluate(point, mesh.system.values_at(node.z)) / scale
        time -= flow @ ((point - start) / scale) / (flow @ flow)
    return float(time[0])
