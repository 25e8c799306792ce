"""Cycles that nearly repeat after half their period, as they do beside a period doubling."""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.mesh import Mesh

# Laps that differ by more than the first are not about to agree; by less than the second, they do to rounding.
_UNLIKE = 0.3
EQUAL = 1e-9


def _half_lap_difference(mesh: Mesh, z: Array) -> Array:
    times = np.cumsum(mesh.durations(z))
    return mesh.at(z, times + times[-1] / 2) - mesh.winding / 2 - mesh.stages(z)[:, -1]


def _scaled_difference(node: CycleNode) -> Array:
    mesh, cycle = node.frame.mesh, node.data
    if cycle.lap_difference is None:
        cycle.lap_difference = _half_lap_difference(mesh, node.z)
    return cycle.lap_difference / node.frame.scale[: mesh.size]


def asymmetry(node: CycleNode) -> float:
    """How much the cycle's two laps differ."""
    if not node.frame.mesh.repeats_after(2):
        return math.inf
    here = _scaled_difference(node)
    return math.sqrt(np.vdot(here, here) / len(here))


def distance(node: CycleNode) -> float:
    """The arclength after which, at the present rate, the two laps will agree."""
    if not EQUAL < asymmetry(node) <= _UNLIKE:
        return math.inf
    mesh, here = node.frame.mesh, _scaled_difference(node)
    ahead = _half_lap_difference(mesh, node.z + 1e-6 * node.tangent) / node.frame.scale[: mesh.size]
    closing = np.vdot(here, here - ahead) / 1e-6
    return np.vdot(here, here) / closing if closing > 0 else math.inf


def first_lap(durations: Array) -> Array:
    """The durations that make up the first half of the period."""
    times = np.cumsum(durations)
    half = times[-1] / 2
    return np.diff(np.concatenate([[0.0], times[times < half - 0.3 * durations], [half]]))


def same_for_both_laps(durations: Array, pieces: Array) -> tuple[Array, Array]:
    """One lap's intervals, and how many new ones each should become to serve both laps.

    With different meshes for its two laps, a doubled cycle would miss the cycle that it branches from.
    """
    times = np.cumsum(durations)
    half = times[-1] / 2
    edges = np.unique(np.concatenate([[0.0, half], times[:-1] % half]))
    middles = (edges[:-1] + edges[1:]) / 2
    rates = (pieces / durations)[np.searchsorted(times, [middles, middles + half]).clip(max=len(times) - 1)]
    return np.diff(edges), np.diff(edges) * rates.max(axis=0)
