"""Curves of cycles in two parameters. The cycles form a surface, and one scalar condition cuts a curve from it.

Newton's method keeps to the surface with two constraints, along the curve and across it, while a secant
iteration across it meets the condition. No system larger than the cycle's own is ever solved.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.step import length_of
from bifurc.cycles.collocation.corrector import TRANSFER
from bifurc.cycles.collocation.frame import CycleNode, Frame
from bifurc.cycles.collocation.mesh import Across
from bifurc.cycles.curve import MOST_ITERATIONS, CycleCurve
from bifurc.cycles.event import CycleEvent
from bifurc.doubts import Cause, Doubt
from bifurc.endings import Ending, Stop
from bifurc.model.system import System

SHRANK = Ending(Stop.SHRANK)
_MOST_MOVES = 20
# After a smaller correction or move, a cycle is near enough to the surface for its condition to mean something. That
# counts for a result or a secant once the next correction is below the second share of the tolerance or the move.
_NEAR_SURFACE, _LAG = 2e-3, 0.01
# Shrinking cycles have arrived when the parameters have this far to go; or that far, if their place is uncertain.
_ARRIVED = 2e-3
_NEARLY_ARRIVED = 0.05
_UNCERTAIN = 3e-3
# The equations are singular where the two laps agree, so the curve stops this arclength before; or is stopped
# by rounding within the second.
_NEAR_HALVING, _STUCK_AT_HALVING = 0.02, 1.0
# A period is long when it has grown so many times over. The drift is measured since it was this share of itself.
_LONG = 50
_EARLIER = 0.7
# A coefficient is lost in its noise within this share of the scales of a special point.
_BESIDE_POINT = 0.03
# A cycle whose extent is this share of its scale is no longer small.
_FULL_GROWN = 0.9


class LevelCurve(CycleCurve):
    first_step = 0.03
    longest_step = 0.3
    shortest_step = 1e-5
    turn, roughness = 0.35, 0.05
    most_steps = 400
    most_work = 200_000
    # Small cycles have multipliers so near to 1 that the scheme's own damping must be far less than usual.
    fewest_intervals = 12
    # Whether a monitor is read off the tangent, which must then be as accurate as the points it locates.
    watches_tangent = False

    def __init__(self, system: System, typical: Array, tolerance: float, is_doubled: bool = False) -> None:
        super().__init__(system, typical, tolerance, is_doubled)
        self.location_tolerance = 100 * self.tolerance if system.is_map else max(10 * tolerance, 1e-7)
        self.last_point = np.full(2, np.inf)
        # Where each test function became too inaccurate.
        self.vague: dict[Doubt, CycleNode] = {}
        self.most_intervals = min(self.most_intervals, 1000)

    @abstractmethod
    def condition(self, node: CycleNode) -> float:
        """Zero on the curve. `node` has no tangent yet."""

    def is_met(self, node: CycleNode, value: float) -> bool:
        """Where the condition is very steep, a small move across the curve does not yet make it small."""
        return True

    def uncertainty(self, node: CycleNode) -> float:
        """How far across the curve the condition's error could move it."""
        return 0.0

    def is_genuine(self, node: CycleNode) -> bool:
        return True

    def open(self, frame: Frame, guess: Array, along: Array, across: Array) -> CycleNode | None:
        """A first node near `guess`. Only `across` may change to meet the condition.

        Within a face, the cycles stay regular where a multiplier of the absent states passes 1.
        """
        self.held |= self.absent
        frame.across = Across(across / length_of(across, frame.metric))
        node = self.solve(guess, along * frame.metric / length_of(along, frame.metric), frame, True)
        if node is None:
            return None
        node.tangent = node.tangent / length_of(node.tangent, frame.metric)
        frame.across = node.data.across
        self.observe(node, None)
        return node

    def solve(self, guess: Array, normal: Array, frame: Frame, precise: bool) -> CycleNode | None:
        normals = np.array([normal, frame.across.direction * frame.metric])
        tolerance = max(self.location_tolerance / 10, 0.0 if precise else self.mesh_tolerance)
        z, slope, previous = guess.copy(), frame.across.slope, None
        # From here on, each linearisation serves both for a step of Newton's method and for one across the curve.
        if (first := frame.mesh.solve(z, normals, frame.weights, MOST_ITERATIONS, _NEAR_SURFACE)) is None:
            return None
        lag, is_secant = math.inf, False
        for iteration in range(_MOST_MOVES):
            node = self.node_from(z, frame, cycle := frame.mesh.linearise(z, normals))
            lag, earlier_lag = np.abs(cycle.steps[0] * frame.weights).max(), lag
            value = self.condition(node)
            # Off the surface the condition is wrong by about the lag, which counts for more where it is flat.
            is_stalled, flatness = earlier_lag / 3 < lag < tolerance, min(abs(slope) or 1.0, 1.0)
            if flatness < 1 and lag > max(_LAG * abs(value), flatness * tolerance) and not is_stalled:
                z = z + cycle.steps[0]
                continue
            if previous and abs(previous[1] * slope) > 1e-7 * min(abs(slope), 100) and value != previous[0]:
                slope, is_secant = (value - previous[0]) / previous[1], abs(previous[1]) < _NEAR_SURFACE
            slope = slope or self.slope(node, value, cycle.steps[2], normals, central=False)
            move = -value / slope if slope else math.nan
            blur = lag / min(abs(slope) or 1.0, 1.0)
            if abs(move) < tolerance and (blur < _LAG * tolerance or is_stalled) and self.is_met(node, value):
                node.contraction = first.contraction
                is_good_enough = is_secant and not (precise or self.watches_tangent)
                return self._with_tangent(node, value, normals, precise, slope * is_good_enough)
            if not abs(move) < 3 or (
                previous and iteration > 4 and abs(move) > max(abs(previous[1]), tolerance)
            ):
                return None
            move = min(max(move, -0.2), 0.2)
            z, previous = (
                z + cycle.steps[0] + move * cycle.steps[2],
                (value, move) if blur < _LAG * abs(move) else None,
            )
            if abs(move) > _NEAR_SURFACE and not frame.mesh.solve(
                z, normals, frame.weights, MOST_ITERATIONS, _NEAR_SURFACE / 10
            ):
                return None
        return None

    def linearise(self, z: Array, normal: Array, frame: Frame) -> CycleNode | None:
        normals = np.array([normal, frame.across.direction * frame.metric])
        node = self.node_from(z, frame, frame.mesh.linearise(z, normals))
        return self._with_tangent(node, self.condition(node), normals, True)

    def slope(self, node: CycleNode, value: float, direction: Array, normals: Array, central: bool) -> float:
        """A difference quotient. It steers the iteration and gives the tangent; no solution depends on it."""
        frame = node.frame
        reach = (1e-5 if central else 1e-6) / length_of(direction, frame.metric)

        def beside(distance: float) -> float:
            z = node.z + distance * direction
            return self.condition(self.node_from(z, frame, frame.mesh.linearise(z, normals, TRANSFER)))

        return (beside(reach) - beside(-reach)) / (2 * reach) if central else (beside(reach) - value) / reach

    def _with_tangent(
        self, node: CycleNode, value: float, normals: Array, precise: bool, slope: float = 0.0
    ) -> CycleNode | None:
        """`slope` is the condition's across the curve, if that is known."""
        (along, across), central = node.data.steps[1:], precise and self.watches_tangent
        rise = self.slope(node, value, along, normals, central)
        slope = slope or self.slope(node, value, across, normals, central)
        if not slope or not math.isfinite(rise / slope):
            return None
        metric = node.frame.metric
        node.tangent = tangent = along - rise / slope * across
        square = across - tangent * (across.dot(tangent * metric) / tangent.dot(tangent * metric))
        size = length_of(square, metric)
        node.data.across = node.frame.across.turned(square / size, slope / size)
        return node

    @property
    def refined_tolerance(self) -> float:
        return self.location_tolerance / 10

    def companions(self, node: CycleNode) -> list[Array]:
        return [node.data.across.direction]

    def adopt(self, frame: Frame, source: CycleNode, companions: list[Array]) -> None:
        size, known = length_of(companions[0], frame.metric), source.data.across
        frame.across = known.turned(companions[0] / size, known.slope / size)

    def rebase(self, node: CycleNode, curvature: Array) -> tuple[CycleNode, Array] | None:
        rebased = super().rebase(node, curvature)
        if rebased is not None:
            self.adopt(rebased[0].frame, rebased[0], self.companions(rebased[0]))
        return rebased

    def end(self, nodes: Sequence[CycleNode]) -> Ending | None:
        node = nodes[-1]
        distance, uncertainty = self.distance_to_a_point(node), self.uncertainty(node)
        way_left = distance * np.abs(node.tangent * node.frame.weights)[-2:].max()
        if distance < 1 and (
            way_left < _ARRIVED or (way_left < _NEARLY_ARRIVED and uncertainty > _UNCERTAIN)
        ):
            return SHRANK
        if self.distance_to_halving(node) < _NEAR_HALVING:
            return Ending(Stop.MET_HALF_PERIOD_CURVE)
        if self.work > self.most_work:
            return self.give_up("it takes too much work", node)
        is_long = node.data.period > _LONG * min(other.data.period for other in nodes)
        return self._period_diverges(nodes, 0.02 if is_long else 3e-4) or super().end(nodes)

    def stuck(self, nodes: Sequence[CycleNode]) -> Ending | None:
        if self.distance_to_halving(nodes[-1]) < _STUCK_AT_HALVING:
            return Ending(Stop.MET_HALF_PERIOD_CURVE)
        return self._period_diverges(nodes, 3e-3)

    def _period_diverges(self, nodes: Sequence[CycleNode], drift: float) -> Ending | None:
        node = nodes[-1]
        earlier = next(
            (other for other in reversed(nodes) if other.data.period < _EARLIER * node.data.period), None
        )
        if earlier and np.abs((node.z[-2:] - earlier.z[-2:]) * node.frame.weights[-2:]).max() < drift:
            return Ending(Stop.LONG_PERIOD) if self.distance_to_a_point(node) > 1 else SHRANK
        return None

    def codimension_two(self, kind: str, node: CycleNode, index: int) -> list[CycleEvent]:
        """The point, if it is still there on a finer mesh."""
        self.last_point = node.z[-2:]
        fine = self.refined(node, lambda node: node.monitors[index])
        # A map has no mesh to refine, and at a cusp the parameters stand still.
        fine = fine or (node if self.system.is_map and kind == "CPC" else None)
        if fine is None:
            # Where the laps agree the curve turns back on itself, as it does at a cusp.
            if kind != "CPC" or self.distance_to_halving(node) > _STUCK_AT_HALVING:
                self._doubt_from_here(kind, node)
            return []
        return [self.event(kind, fine, self.shift(node, fine), 1e-4)]

    def hidden_zero(self, index: int, node: CycleNode) -> None:
        # Beside a point that the curve shrinks to, or another special point, a coefficient is expected to be lost.
        is_beside = np.abs((node.z[-2:] - self.last_point) * node.frame.weights[-2:]).max() < _BESIDE_POINT
        if node.frame.size > _FULL_GROWN and not is_beside:
            self._doubt_from_here("special point", node)

    def _doubt_from_here(self, kind: str, node: CycleNode) -> None:
        """A doubt among the smallest cycles may yet be excused, so it does not stand for later ones."""
        earlier = (place for doubt, place in self.vague.items() if doubt.detail == kind)
        if not any(place.frame.size > _FULL_GROWN or node.frame.size <= _FULL_GROWN for place in earlier):
            known = len(self.doubts)
            self.doubt(Cause.VAGUE_TEST, node, kind)
            self.vague |= dict.fromkeys(self.doubts[known:], node)
