"""Multipliers of a model in which a total has an equation of its own, as the population has in most epidemics.

The total's multiplier is then known, and no other direction acts on it. A mesh in logarithms keeps that only to
within its error, which a canard can magnify until the multipliers meet and turn negative. So they are taken apart.
"""

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.stability.floquet import largest_first, log_multipliers

# A vector is a common eigenvector if what is left is this share of the terms; rounding leaves far less.
_COMMON = 1e-9
_PLACES = 5


def closed_totals(node: CycleNode) -> Array:
    """The weights of each such total, in a row: left eigenvectors that the Jacobians all along the cycle share."""
    mesh, system = node.frame.mesh, node.frame.mesh.system
    states = mesh.states(mesh.stages(node.z)).reshape(-1, mesh.size)
    unit = np.abs(states).max(axis=0)
    unit = np.where(unit > 0, unit, node.frame.scale[: mesh.size])
    places = np.linspace(0, len(states), _PLACES, endpoint=False).astype(int)
    jacobians = system.field.jacobian(states[places], system.values_at(node.z)) * unit / unit[:, None]
    if not np.isfinite(jacobians).all():
        return np.zeros((0, mesh.size))
    rows = np.linalg.eig(jacobians.sum(axis=0).T)[1].T.real
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    images = rows @ jacobians
    left_over = np.abs(images - (images * rows).sum(axis=-1, keepdims=True) * rows).max(axis=(0, 2))
    is_common = left_over <= _COMMON * (np.abs(rows) @ np.abs(jacobians)).max(axis=(0, 2))
    # A single state that is on its own is kept apart by exact zeros, in any coordinates.
    found = rows[is_common & (np.abs(rows).max(axis=1) < 1 - _COMMON)]
    is_independent = len(found) and np.linalg.matrix_rank(found, _COMMON**0.5) == len(found) < mesh.size - 1
    return found / unit if is_independent else found[:0]


def log_multipliers_apart(node: CycleNode, totals: Array, sweeps: int) -> tuple[list[complex], float]:
    """Those of the totals, and those of the directions in which no total changes; and the error."""
    mesh, cycle = node.frame.mesh, node.data
    states = mesh.states(mesh.stages(node.z))
    jacobians = mesh.system.field.jacobian(states, mesh.system.values_at(node.z))
    mean = np.tensordot(np.outer(cycle.durations, radau.WEIGHTS), jacobians, 2)
    own = ((totals @ mean) * totals).sum(axis=1) / (totals * totals).sum(axis=1)
    stretch = mesh.chart.stretch(np.roll(mesh.stages(node.z)[:, -1], 1, axis=0)) * cycle.scale[: mesh.size]
    bases = np.linalg.qr(totals.T * stretch[..., None], "complete")[0][..., len(totals) :]
    transfer = bases.swapaxes(1, 2) @ cycle.transfer @ np.roll(bases, -1, axis=0)
    others, error, _ = log_multipliers(transfer, (cycle.flow[:, None] @ bases)[:, 0], sweeps)
    if len(others) == 1:
        others = [complex(cycle.divergence - own.sum())]
    return largest_first([*others, *map(complex, own.tolist())]), error
