"""A special point that lies on a cycle."""

from collections.abc import Sequence
from dataclasses import dataclass

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.model.system import System
from bifurc.results.point import Orbit

# A point on a face is located less well than `is_inside` assumes, by this factor.
_SLACK = 1e5


@dataclass(eq=False, kw_only=True)
class CycleEvent(Event):
    """Other curves start from `node`. The multipliers are logarithms. A loop passes its `equilibria`."""

    node: CycleNode
    orbit: Orbit
    multipliers: list[complex]
    multiplier_error: float
    equilibria: Sequence[Array] = ()

    def lies_beyond(self, meant: System) -> bool:
        """Whether it visits states that the model cannot mean. Cascades abound there."""
        mesh = self.node.frame.mesh
        states = mesh.states(mesh.stages(self.node.z)[:, -1])
        return not meant.is_inside(states, self.values, _SLACK * self.scale)
