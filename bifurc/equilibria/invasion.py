"""Branch points on an invariant face, where the growth rate of some absent states passes through zero.

On a face the Jacobian is block triangular. Each set of absent states that feed one another has its own block,
and invades when an eigenvalue of that block crosses zero. It brings along whatever it feeds.
"""

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.model.system import System

# An eigenvalue below this share of the largest in its block is zero.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Invasion:
    """Masks of states. The `invaders` and those that they feed are `arriving`; all are `absent` on the face."""

    absent: Array
    invaders: Array
    arriving: Array

    def sharpened(self, directions: list[Array], scale: Array) -> list[Array]:
        """The directions of the two branches, with exact zeros for the states that each lacks."""
        size = len(self.absent)
        shares = [np.linalg.norm((way / scale)[:size][self.invaders]) for way in directions]
        lacking = [self.absent, self.absent & ~self.arriving][:: 1 if shares[0] < shares[1] else -1]
        return [np.where(np.append(zeros, False), 0.0, way) for zeros, way in zip(lacking, directions)]


def invasion_at(system: System, state: Array, values: Array) -> Invasion | None:
    """The invasion at a branch point, or None if its zero eigenvalue belongs to the states that are present."""
    absent = system.absent_in(state, values)
    if system.is_sparse or not absent.any():
        return None
    jacobian = system.jacobian(state, values)
    if not np.isfinite(jacobian).all():
        return None
    found = [b for b in blocks(jacobian != 0, absent) if b.sum() > 1 or _has_rate(system, state, values, b)]
    gaps = [_distance_from_zero(jacobian, block) for block in found]
    if not gaps:
        return None
    invaders = found[np.argmin(gaps)]
    # Both may be zero, as on a line of equilibria.
    rounding = _ROUNDING * np.abs(np.linalg.eigvals(jacobian[invaders][:, invaders])).max()
    if min(gaps) > max(_distance_from_zero(jacobian, ~absent), rounding):
        return None
    return Invasion(absent, invaders, _reach(jacobian != 0, absent) @ invaders)


def blocks(links: Array, absent: Array) -> Array:
    """A row for each set of absent states that all feed one another. links[i, j] says that j feeds i."""
    reach = _reach(links, absent)
    return np.unique((reach & reach.T)[absent], axis=0)


def _has_rate(system: System, state: Array, values: Array, single: Array) -> bool:
    """Whether an absent state has a linear growth rate at all, here or nearby; x' = -x^2 has none."""
    moved = values + 1e-3 * np.cos(np.arange(len(values))) * (np.abs(values) + (values == 0))
    return bool(system.jacobian(state * 1.001, moved)[single, single].any())


def _reach(links: Array, absent: Array) -> Array:
    """reach[i, j]: whether j is i, or feeds it through a chain of absent states."""
    reach = (links & absent & absent[:, None]) | np.eye(len(links), dtype=bool)
    while ((wider := reach @ reach) != reach).any():
        reach = wider
    return reach


def _distance_from_zero(jacobian: Array, block: Array) -> float:
    return float(np.abs(np.linalg.eigvals(jacobian[block][:, block])).min(initial=np.inf))
