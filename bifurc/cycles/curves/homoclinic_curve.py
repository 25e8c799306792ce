"""A curve of homoclinic orbits, as the cycles that all but stop somewhere.

The parameters differ from those of the true loop by about the ratio of the slowest speed to the usual one,
or less. That holds for a saddle, a saddle-focus, a saddle-node and a loop through several saddles alike, so
the curve passes from one kind to another with no special treatment.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.step import normal_along
from bifurc.cycles.collocation import orbit, radau
from bifurc.cycles.collocation.frame import CycleFinding, CycleNode
from bifurc.cycles.collocation.measures import DEVIATION, HIGH
from bifurc.cycles.curves.level_curve import SHRANK, LevelCurve
from bifurc.doubts import Cause
from bifurc.endings import JOINED, Ending, Stop
from bifurc.model.system import System

# In logarithms: how far a step may raise the speed ratio, and the band about the target that is restored after it.
_MOST_RISE = 2.5
_BELOW_TARGET = 2.0
_ABOVE_TARGET = 0.5
# The period grows until its pull on the parameters is below the first. Above the second, that is a doubt.
_MOST_PULL, _DOUBTFUL_PULL = 3e-4, 5e-3
# A shrinking loop this near to a Bogdanov-Takens point, as a share of the scales, ends there.
_NEAR_CRADLE = 0.01


class HomoclinicCurve(LevelCurve):
    """Each step keeps the period fixed. Between steps it is changed to keep the speed ratio near its target."""

    kind, title = "HOM", "homoclinic curve"
    fewest_intervals = 6

    def __init__(
        self, system: System, typical: Array, tolerance: float, is_known: Callable[[CycleNode], bool]
    ) -> None:
        super().__init__(system, typical, tolerance)
        self.is_known = is_known
        # The parameters of the Bogdanov-Takens points, at which loops shrink to nothing.
        self.cradles: list[Array] = []
        # As close to the loop as the tolerance asks, but not so close that rounding shows.
        self.target = self._slowest = math.log(max(3 * tolerance, 1e-8))
        self._allowed_pull = _DOUBTFUL_PULL

    def slowness(self, node: CycleNode) -> float:
        """The logarithm of (a smooth minimum of the speed) over (its mean along the orbit's length)."""
        mesh, (low, high) = node.frame.mesh, node.data.summary[: HIGH + 1]
        stages, durations = mesh.stages(node.z), mesh.durations(node.z)[:, None]
        whole = mesh.with_left_ends(node.z)
        velocity = radau.DERIVATIVE[1:] @ (whole - whole[:, :1]) * mesh.chart.stretch(stages)
        extent = mesh.states(high) - mesh.states(low) + 1e-6 * self.typical
        speed, weights = np.linalg.norm(velocity / extent, axis=2) / durations, durations * radau.WEIGHTS
        speed += 1e-100  # an orbit can be at rest to the last digit
        slowest = np.vdot(weights, 1 / speed) / np.vdot(weights, speed**-2)
        return math.log(slowest * np.vdot(weights, speed) / np.vdot(weights, speed**2))

    def pull(self, node: CycleNode) -> float:
        """How far the parameters would move off the curve if the period grew by the factor e, as a share of the ranges.

        It is tiny beside a loop. A speed ratio alone can mislead, where the whole flow is slow in some place.
        """
        widths, across = np.ptp([*self.box.values()], axis=1), node.data.across
        along, change = node.tangent[-2:] / widths, across.direction[-2:] / (widths * across.slope)
        return float(abs(along[0] * change[1] - along[1] * change[0]) / (np.hypot(*along) + 1e-300))

    def _shortfall(self, node: CycleNode) -> float:
        """In logarithms, how much further from the loop the cycle is than it should be."""
        return max(self.slowness(node) - self.target, math.log(self.pull(node) / _MOST_PULL + 1e-300))

    def condition(self, node: CycleNode) -> float:
        across = node.frame.across
        across.period = across.period or node.data.period
        return math.log(node.data.period / across.period)

    def slope(self, node: CycleNode, value: float, direction: Array, normals: Array, central: bool) -> float:
        mesh = node.frame.mesh
        return float(mesh.durations(node.z) @ mesh.log_durations(direction) / node.data.period)

    def accepts(self, node: CycleNode) -> bool:
        is_near = self.slowness(node) < self._slowest + _MOST_RISE and self.pull(node) < self._allowed_pull
        return is_near and super().accepts(node)

    def rebase(self, node: CycleNode, curvature: Array) -> tuple[CycleNode, Array] | None:
        rebased = super().rebase(node, curvature)
        rate = self.target
        for _ in range(60):
            if rebased is None:
                return None
            base, shortfall = rebased[0], self._shortfall(rebased[0])
            self._slowest = max(self.target, self.slowness(base))
            self._allowed_pull = max(_DOUBTFUL_PULL, 2 * self.pull(base))
            if -_BELOW_TARGET < shortfall < _ABOVE_TARGET:
                break
            change = min(max((-0.7 - shortfall) / rate, -0.2), 0.2)
            if (moved := self._with_period(base, base.data.period * math.exp(change))) is None:
                break
            rate = min((self._shortfall(moved) - shortfall) / change, -2.0)
            rebased = super().rebase(moved, rebased[1])
        if rebased and self.pull(rebased[0]) > _DOUBTFUL_PULL:
            self.doubt(Cause.INEXACT_CURVE, rebased[0])
        return rebased

    def _with_period(self, node: CycleNode, period: float) -> CycleNode | None:
        frame, across = node.frame, node.frame.across
        guess = node.z + across.direction * (math.log(period / across.period) / across.slope)
        across.period, held = period, across.period
        moved = self.solve(guess, normal_along(node.tangent, frame.metric), frame, False)
        across.period = held
        if moved is None or not all(low <= moved.z[k] <= high for k, (low, high) in self.box.items()):
            return None
        self.observe(moved, None)
        return moved

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        self.find_multipliers(node)

    def end(self, nodes: Sequence[CycleNode]) -> Ending | None:
        # These curves have no special points at which a second visit would show.
        if self.is_known(node := nodes[-1]):
            return JOINED
        ending = super().end(nodes)
        # The period also grows without bound as a loop shrinks.
        reach = _NEAR_CRADLE * (10 if ending and ending.stop is Stop.LONG_PERIOD else 1)
        for cradle in self.cradles:
            gap, before = (
                np.hypot(*(cradle - other.z[-2:]) * node.frame.weights[-2:]) for other in nodes[-2:][::-1]
            )
            if (
                gap < min(before, reach)
                and (node.data.summary[DEVIATION] < nodes[-2].data.summary[DEVIATION]).any()
            ):
                return SHRANK
        return ending

    def identify(self, finding: CycleFinding) -> Sequence[Event]:
        return ()

    def signature(self, node: CycleNode) -> tuple[Array, Array]:
        """The period and the averages say how closely the loop is approached, not which loop it is."""
        cycle, mesh = node.data, node.frame.mesh
        if cycle.signature is None:
            low, high = orbit.extremes(mesh, node.z)[:, self.system.kept]
            size = 10 * (high - low) + 1e-2 * self.typical
            scales = np.concatenate([size, size, node.frame.scale[-2:]])
            cycle.signature = np.concatenate([low, high, node.z[-2:]]), scales
        return cycle.signature

    def quantities(self, node: CycleNode) -> dict[str, float]:
        ratio = math.exp(self.slowness(node)) if node.data.across.slope else 0.0
        return super().quantities(node) | {"speed_ratio": ratio}


class HeteroclinicCurve(HomoclinicCurve):
    """The same, where it is taken up at a loop through several equilibria."""

    kind, title = "HET", "heteroclinic curve"
