"""A curve of homoclinic orbits, as the cycles that all but stop somewhere.

The parameters differ from those of the true loop by about the ratio of the slowest speed to the usual one,
or less. That holds for a saddle, a saddle-focus, a saddle-node and a loop through several saddles alike, so
the curve passes from one kind to another with no special treatment.
"""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Finding, Node
from bifurc.cycles import orbit, radau
from bifurc.cycles.level_curve import LevelCurve
from bifurc.equilibria.event import Event
from bifurc.model.system import System


class HomoclinicCurve(LevelCurve):
    """`level` is the logarithm of the speed ratio that the cycles have."""

    kind, title = "HOM", "homoclinic curve"
    level = 0.0
    turn, roughness = 0.5, 0.15

    def __init__(self, system: System, typical: Array, tolerance: float) -> None:
        super().__init__(system, typical, tolerance)
        # The exact level hardly moves the parameters, and so tiny a speed has few digits.
        self.location_tolerance = 1e-4

    def slowness(self, node: Node) -> float:
        """The logarithm of (a smooth minimum of the speed) over (its mean along the orbit's length)."""
        mesh, shape = node.frame.mesh, node.data.shape
        stages, durations = mesh.stages(node.z), mesh.durations(node.z)[:, None]
        whole = radau.with_left_ends(stages)
        velocity = (
            radau.DERIVATIVE[1:] @ (whole - whole[:, :1]) * np.where(mesh.logs, mesh.states(stages), 1.0)
        )
        extent = mesh.states(shape.high) - mesh.states(shape.low) + 1e-6 * self.typical
        speed, weights = np.linalg.norm(velocity / extent, axis=2) / durations, durations * radau.WEIGHTS
        slowest = np.vdot(weights, 1 / speed) / np.vdot(weights, speed**-2)
        return math.log(slowest * np.vdot(weights, speed) / np.vdot(weights, speed**2))

    def condition(self, node: Node) -> float:
        return self.slowness(node) - self.level

    def observe(self, node: Node, reference: Node | None) -> None:
        self.find_multipliers(node)

    def identify(self, finding: Finding) -> Sequence[Event]:
        return ()

    def signature(self, node: Node) -> tuple[Array, Array]:
        """The period and the averages say how closely the loop is approached, not which loop it is."""
        cycle, mesh = node.data, node.frame.mesh
        if cycle.signature is None:
            low, high = (row[0][self.system.kept] for row in orbit.extremes([(mesh, node.z)]))
            size = 10 * (high - low) + 1e-2 * self.typical
            scales = np.concatenate([size, size, node.frame.scale[-2:]])
            cycle.signature = np.concatenate([low, high, node.z[-2:]]), scales
        return cycle.signature

    def quantities(self, node: Node) -> dict[str, float]:
        across = node.data.extra
        if across is None:
            return super().quantities(node) | {"parameter_error": 0.0}
        # How far the parameters move, square to the curve, as the speed ratio falls by a factor e.
        along, beside = (vector[-2:] * node.frame.weights[-2:] for vector in (node.tangent, across.direction))
        square = abs(along[0] * beside[1] - along[1] * beside[0]) / np.hypot(*along)
        return super().quantities(node) | {
            "parameter_error": float(square / abs(across.slope) * node.frame.scale[-2:].max())
        }
