"""A curve of branch points of cycles: the boundary at which a cycling community can be invaded, or loses a symmetry."""

from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.requirements import REACH
from bifurc.continuation.step import length_of
from bifurc.cycles.collocation.frame import CycleFinding, CycleNode, Frame
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.curve import growth_of
from bifurc.cycles.curves.level_curve import LevelCurve
from bifurc.cycles.stability.floquet import distance_product, nearest

# Off a face the cycle's own equations are singular on the curve, so it is followed where the condition is this.
_NEAREST = 1e-7
# For the same reason its first guess is this arclength beside the point.
_BESIDE = 1e-3


def faces_of(mesh: Mesh, z: Array) -> Array:
    """The states that a cycle holds on a face: the absent ones, and the frequencies at 1."""
    system = mesh.system
    is_full = np.isin(system.state_names, system.fixed_names(mesh.stages(z)[:, -1]))
    return np.asarray(mesh.coordinates.absent | is_full & ~mesh.logs)


class CycleCrossingCurve(LevelCurve):
    kind, title = "BPC", "curve of branch points of cycles"

    def open(self, frame: Frame, guess: Array, along: Array, across: Array) -> CycleNode | None:
        self._leaving = faces = faces_of(frame.mesh, guess)
        if faces.any():
            node = self.node_from(guess, frame, frame.mesh.linearise(guess))
            self.find_multipliers(node)
            self._leaving = self.invaders_of(node, faces)
            self.invaders = self._leaving & self.absent
            self.held |= faces
        if not self._leaving.any():
            self.location_tolerance = max(self.location_tolerance, _NEAREST)
            guess = guess + _BESIDE * across / length_of(across, frame.metric)
        return super().open(frame, guess, along, across)

    def condition(self, node: CycleNode) -> float:
        if self._leaving.any():
            return growth_of(node, self._leaving)
        self.find_multipliers(node)
        return distance_product(node.data.multipliers, 1.0) - _NEAREST

    def is_met(self, node: CycleNode, value: float) -> bool:
        return abs(value if self._leaving.any() else nearest(node.data.multipliers, 0.0)) < REACH

    def free_multipliers(self, node: CycleNode) -> list[complex]:
        return sorted(node.data.multipliers, key=abs)[1:]

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        self.find_multipliers(node)

    def identify(self, finding: CycleFinding) -> Sequence[Event]:
        return ()
