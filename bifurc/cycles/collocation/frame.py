"""The frame in which nearby cycles are compared, and the nodes of curves of cycles."""

from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Finding, Node
from bifurc.cycles.collocation.adaptation import Demand
from bifurc.cycles.collocation.measures import weigh
from bifurc.cycles.collocation.mesh import Across, Cycle, Mesh


class Frame:
    """For the cycles near z, whose `summary` is given. `scale` has an entry for each coordinate and free parameter;
    `weights` is its inverse, spread over z. `size` is the cycle's extent in units of `scale`. `allowance` is the
    largest error that a step may end with. `age` counts the steps since the demand was measured."""

    def __init__(
        self,
        mesh: Mesh,
        z: Array,
        summary: Array,
        parameter_scale: list[float],
        demand: Demand,
        allowance: float,
    ) -> None:
        self.mesh, self.demand, self.allowance, self.age = mesh, demand, allowance, 0
        self._z, self._summary = z if z.base is None else z.copy(), summary
        self.scale = np.array([0.0] * mesh.size + parameter_scale)
        self.size, self.weights, self.metric = self._measured()
        self.determinant: tuple[float, float] | None = None
        self.across = Across()

    def _measured(self) -> tuple[float, Array, Array]:
        mesh, weights, metric = self.mesh, np.empty(len(self._z)), np.empty(len(self._z))
        size = weigh(self._z, mesh.count, mesh.coordinates.traits, self._summary, self.scale, weights, metric)
        return size, weights, metric

    @cached_property
    def weights(self) -> Array:
        return self._measured()[1]

    @cached_property
    def metric(self) -> Array:
        return self._measured()[2]

    def shed(self) -> None:
        """Forget the long arrays until they are next asked for."""
        for name in ("weights", "metric"):
            vars(self).pop(name, None)


CycleNode = Node[Frame, Cycle]
CycleFinding = Finding[Frame, Cycle]
