"""A branch of cycles in one parameter: its steps, and the monitors that show its special points."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.requirements import REACH
from bifurc.continuation.step import length_of, normal_along
from bifurc.cycles.branches import ends, loops, points, starts
from bifurc.cycles.branches.points import DETERMINANT, FLIP, FOLD, MODULI
from bifurc.cycles.collocation import adaptation
from bifurc.cycles.collocation.frame import CycleFinding, CycleNode, Frame
from bifurc.cycles.collocation.mesh import UNTRUSTED
from bifurc.cycles.curve import MOST_ITERATIONS, CycleCurve
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.stability.floquet import distance_product, nearest
from bifurc.doubts import Cause, Doubt
from bifurc.endings import Ending, Stop
from bifurc.equilibria.events import SimpleHopf
from bifurc.model.system import System

# A tangent is less accurate than its cycle by up to this factor.
_HEADING_ERROR = 100
# Newton's method stalls on rounding within this many location tolerances of a true cycle.
_STALL = 100
# Logarithms of multipliers are cut off here. With one this vast and none nearer the circle than `_FAR`, a cycle may
# be on a tail, where the parameter moves by no more than `_FLAT` tolerances.
_VAST = 30.0
_FAR = 10
_FLAT = 10
# The product of the multipliers' distances is nearly a polynomial while it is smaller than this.
_SMOOTH_PRODUCT = 10
# Multipliers with less noise are not improved by a finer mesh; parameters nearer than this share are one place.
_SHARP = 1e-6
_SAME_PLACE = 1e-6


class CycleBranch(CycleCurve):
    """Monitors: the bordered determinant; the products of the multipliers' distances from -1 and from 1,
    which catch even one that sweeps through the whole unit disc within a step; and their log moduli.

    A fold is a multiplier passing 1, never a turn of the parameter: along a canard or a homoclinic tail the
    parameter is flat to rounding, and its turns mean nothing. `hopf_near` finds a Hopf point for a cycle
    that is shrinking to one.
    """

    kind, title = "cycle", "branch of cycles"

    def __init__(
        self,
        system: System,
        typical: Array,
        tolerance: float,
        hopf_near: ends.HopfFinder = lambda *_: None,
        is_doubled: bool = False,
    ) -> None:
        super().__init__(system, typical, tolerance, is_doubled)
        self._hopf_near = hopf_near
        self.is_only_stable = False
        self.sign_only = (DETERMINANT, FLIP, FOLD)
        # The Hopf point that the branch is about to leave.
        self._leaving: SimpleHopf | None = None
        self._loops = loops.LoopWatch(self)
        # The cycle that the next step starts from, and the last one whose multipliers were trusted.
        self._base: CycleNode | None = None
        self._last_trusted: CycleNode | None = None
        self._is_blind = False

    def leave(self, hopf: SimpleHopf) -> CycleNode:
        """The first node of the branch that is born at a Hopf point."""
        node = starts.point_cycle(self, hopf.state, hopf.values, hopf.mode)
        self.set_monitors(node)
        node.frame.determinant, node.events, self._leaving = None, [hopf], hopf
        return node

    def solve(self, guess: Array, normal: Array, frame: Frame, precise: bool) -> CycleNode | None:
        # Newton's error is the square of its last correction, but the multipliers lag behind by all of it.
        tolerance = self.location_tolerance / 30 if precise else min(1e-3, 20 * self.mesh_tolerance)
        z = guess.copy()
        cycle = frame.mesh.solve(
            z, normal[None], frame.weights, MOST_ITERATIONS, tolerance * max(frame.size, 0.01)
        )
        # Newton's method also comes to a standstill just beyond a sharp fold, where there is no cycle.
        if cycle is None or cycle.correction > max(tolerance, _STALL * self.location_tolerance):
            return None
        return self.node_from(z, frame, cycle)

    def linearise(self, z: Array, normal: Array, frame: Frame) -> CycleNode | None:
        return self.node_from(z, frame, frame.mesh.linearise(z, normal[None]))

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        cycle = node.data
        self.find_multipliers(node)
        lag = 30 * cycle.correction + 10 * cycle.multiplier_error
        if cycle.correction > self.refined_tolerance and (
            cycle.gap_to_circle < lag or cycle.multiplier_error > REACH
        ):
            # The multipliers lag one Newton correction behind, which matters this near the unit circle.
            normal = normal_along(node.tangent, node.frame.metric)
            node.data = node.frame.mesh.linearise(node.z, normal[None])
            self.find_multipliers(node)
        self.set_monitors(node)

    def set_monitors(self, node: CycleNode) -> None:
        cycle, frame = node.data, node.frame
        multipliers, noise = cycle.multipliers, cycle.noise
        sign, logarithm = frame.determinant = frame.determinant or (1.0, cycle.log_determinant)
        determinant = sign * cycle.sign * math.exp(max(-200, min(cycle.log_determinant - logarithm, 200)))
        on_circle = [abs(value.imag) for value in multipliers if abs(value.real) <= noise]
        at_minus_one, at_one = (
            any(abs(own - angle) <= noise for own in on_circle) for angle in (math.pi, 0.0)
        )
        products = [distance_product(multipliers, -1.0), distance_product(multipliers, 1.0)]
        # Far out on a tail, where the parameter is flat to the tolerance, only a vast multiplier's sign changes.
        is_vast = any(value.real > _VAST for value in multipliers[:1]) and cycle.gap_to_circle > _FAR
        on_tail = is_vast and abs(node.tangent[-1]) < _FLAT * self.tolerance * frame.scale[-1]
        is_lost = [noise == math.inf or on_tail, at_minus_one or on_tail, at_one or on_tail]
        node.set_monitors(
            [determinant, *products, *(max(value.real, -_VAST) for value in multipliers)],
            [math.inf if lost else 0.0 for lost in is_lost] + [noise] * len(multipliers),
        )

    def is_smooth(self, index: int, size: float) -> bool:
        # A pair that meets on the real axis bends the moduli sharply, but not the products, while none is vast.
        return index >= MODULI or (index != DETERMINANT and size < _SMOOTH_PRODUCT)

    def hidden_zero(self, index: int, node: CycleNode) -> None:
        """In a canard the determinant has poles. Where it hides a point, a multiplier changes sides or is lost too."""
        if index != DETERMINANT:
            super().hidden_zero(index, node)

    def mark_branch_point(self, node: CycleNode) -> None:
        multipliers = node.data.multipliers
        critical = min(range(len(multipliers)), key=lambda k: abs(multipliers[k]))
        node.signs[DETERMINANT] = node.signs[FOLD] = node.signs[MODULI + critical] = 0

    def rebase(self, node: CycleNode, curvature: Array) -> tuple[CycleNode, Array] | None:
        self._leaving = None
        rebased = super().rebase(node, curvature)
        if rebased is not None and self._is_reversed(node, rebased[0]):
            rebased[0].tangent, rebased[0].data.sign = -rebased[0].tangent, -rebased[0].data.sign
            rebased = rebased[0], 0 * rebased[1]
        if rebased is not None:
            # The determinant's sign depends on the number of intervals, and its size on the scales.
            base, sign = rebased[0], node.signs[DETERMINANT] or math.copysign(1, node.monitors[DETERMINANT])
            base.frame.determinant = sign * base.data.sign, base.data.log_determinant
            base.monitors, self._base = [float(sign), *node.monitors[1:]], base
        return rebased

    def _is_reversed(self, old: CycleNode, new: CycleNode) -> bool:
        """Beside a sharp spike, a tangent is mostly the mesh's own sliding, and its sense may be lost on a new mesh.
        Away from a fold the parameter tells it."""
        is_opposed = old.tangent[-1] * new.tangent[-1] < 0 and self.heading(old) * self.heading(new) < 0
        return is_opposed and abs(nearest(old.data.multipliers, 0.0)) > 1

    def step_limit(self, node: CycleNode) -> float:
        return min(super().step_limit(node), loops.distance_to_next_winding(self, node))

    def unstable_count(self, node: CycleNode) -> int | None:
        signs = node.signs[MODULI:]
        return signs.count(1) if all(signs) else None

    def heading(self, node: CycleNode) -> int:
        rate = node.tangent[-1] / node.frame.scale[-1] / length_of(node.tangent, node.frame.metric)
        return (
            int(np.sign(rate))
            if abs(rate) > _HEADING_ERROR * max(node.data.error, self.mesh_tolerance)
            else 0
        )

    def accepts(self, node: CycleNode) -> bool:
        if self._leaving is not None and self.relative_size(node) > 1e-3:
            self.observe(node, None)
            if not starts.agrees_with_hopf(node.data, self._leaving):
                return False
        if not super().accepts(node):
            return False
        if self.compares_laps and self._base and ends.has_fallen_onto_half(self._base, node):
            return False
        if not node.signs:
            self.observe(node, None)
        if self._base is not None and node.data.is_undecided and not self._base.data.is_undecided:
            self._sharpen(node)
        return not self._is_blinded(node)

    def _sharpen(self, node: CycleNode) -> None:
        """Take the multipliers from a finer mesh, on which their side of the unit circle may show."""
        if _SHARP < node.data.noise < math.inf and (fine := self.finer(node)):
            self.find_multipliers(fine)
            if fine.data.noise < node.data.noise:
                node.data.multipliers, node.data.multiplier_error = (
                    fine.data.multipliers,
                    fine.data.multiplier_error,
                )
                self.set_monitors(node)

    def _is_blinded(self, node: CycleNode) -> bool:
        """Whether the step has outrun its mesh so far that the multipliers, and all they show, are lost."""
        base, cycle = self._base.data if self._base else None, node.data
        if base is None or not base.noise < cycle.noise == math.inf:
            return False
        return bool(cycle.error > 2 * max(base.error, self.mesh_tolerance))

    def _note_blind_stretch(self, node: CycleNode) -> None:
        """Multipliers that are far from the unit circle beside even a large error hide nothing."""
        if (cycle := node.data).noise == math.inf:
            self._is_blind |= not cycle.gap_to_circle > _FAR * cycle.multiplier_error
            return
        last, was_blind, self._last_trusted, self._is_blind = self._last_trusted, self._is_blind, node, False
        # A homoclinic tail stays at one parameter value, which its end reports.
        if was_blind and last and abs(node.z[-1] - last.z[-1]) > _SAME_PLACE * node.frame.scale[-1]:
            stretch = f"{self.describe(last)} and {self.describe(node)}"
            self.doubts.append(Doubt(Cause.BLIND_STRETCH, self.title, stretch))

    def end(self, nodes: Sequence[CycleNode]) -> Ending | None:
        self._note_blind_stretch(nodes[-1])
        if self.is_only_stable and self.stability(nodes[-1])[1] > 0:
            return Ending(Stop.BEYOND_STABLE)
        self.compares_laps = self.compares_laps or ends.nears_halving(nodes)
        reason = ends.reason(self, nodes, self._hopf_near) or self._loops.ending(nodes)
        return reason or self._settled_at_zero(nodes) or super().end(nodes)

    def _settled_at_zero(self, nodes: Sequence[CycleNode]) -> Ending | None:
        """As a half-saturation falls to 0, so does a trough, and its logarithm would be followed for ever."""
        is_settled = abs(nodes[-1].data.period / nodes[-2].data.period - 1) < self.mesh_tolerance
        return self.end_of_range_at(nodes) if is_settled else None

    def stuck(self, nodes: Sequence[CycleNode]) -> Ending | None:
        return self._loops.ending(nodes, last_resort=True)

    def identify(self, finding: CycleFinding) -> Sequence[Event]:
        return points.identify(self, finding)

    def complete(self, event: Event) -> None:
        points.complete(self, event)

    def at_value(self, node: CycleNode, value: float) -> CycleNode | None:
        """The cycle near a node at which the parameter is `value`, on a finer mesh."""
        found = self.refined(node, lambda node: node.z[-1] - value, node.tangent[-1])
        if found is not None:
            found.z[-1] = value
        return found

    def solution_event(self, node: CycleNode, value: float) -> CycleEvent:
        """Report the cycle at a node whose parameter is `value`, with every multiplier that can be afforded."""
        is_special = bool(node.events)
        exact = node if is_special else self.at_value(node, value)
        node = exact or node
        mesh, durations = node.frame.mesh, node.data.durations
        pieces = np.maximum(1.0, durations * node.frame.demand.speeds[:, 0] / 1.5)
        if mesh.size > 2 and pieces.max() > 1 and pieces.sum() <= self.most_intervals:
            moved = self.on_mesh(
                node, adaptation.equidistributed(durations, 1.2 * pieces), node.tangent, True
            )
            if moved is not None:
                self.find_multipliers(moved[0], sweeps=40)
                node.data.multipliers = moved[0].data.multipliers
        event = self.event("LC", node, 0.0 if exact else node.data.error * node.frame.scale[-1], 1e-7)
        event.values[self.system.free[0]] = value
        stable, unstable = self.stability(node)
        event.stable = stable if (stable or unstable > 0) and not is_special else None
        if exact is None:
            event.note = "the branch is too steep here for the parameter to single out one cycle"
        elif node.data.multiplier_error >= UNTRUSTED:
            event.note = "the multipliers cannot be trusted"
        return event
