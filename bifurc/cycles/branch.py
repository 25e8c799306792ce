"""A branch of cycles in one parameter, and its folds, doublings, torus points and branch points."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Finding, Node
from bifurc.cycles import adaptation, ends, starts
from bifurc.cycles.curve import UNTRUSTED, CycleCurve, Frame
from bifurc.equilibria.event import Event
from bifurc.model.system import System

_DETERMINANT = 0
# A multiplier whose logarithm is this near to 0 or to i pi is at 1 or at -1.
_AT = 1e-4


def distance_product(multipliers: Sequence[complex], target: float) -> float:
    """The product of (multiplier - target), given logarithms, kept within the range of floats."""
    product = 1 + 0j
    for value in multipliers:
        if value.real > -40:
            product *= cmath.exp(complex(min(value.real, 200), value.imag)) - target
            product /= max(1.0, abs(product) / 1e100)
        else:
            product *= -target
    return product.real


def nearest(multipliers: Sequence[complex], angle: float) -> complex:
    """The logarithm of the multiplier nearest to exp(i angle), less i angle."""
    return min((complex(value.real, abs(value.imag) - angle) for value in multipliers), key=abs)


class CycleBranch(CycleCurve):
    """Monitors: the bordered determinant; the multipliers' log moduli; and the products of their distances
    from -1 and from 1, which catch one that sweeps through the whole unit disc within a step.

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
        hopf_near: Callable[[Array, Array, float], Event | None] = lambda *_: None,
    ) -> None:
        super().__init__(system, typical, tolerance)
        self.hopf_near = hopf_near
        self.sign_only = (_DETERMINANT, system.size, system.size + 1)
        # The Hopf point that the branch is about to leave, and the one that it has come to.
        self.leaving: Event | None = None
        self.arrival: Event | None = None
        # A cycle in an invariant plane, which the branch has run into.
        self.boundary_cycle: tuple[Node, Array] | None = None

    def solve(self, guess: Array, normal: Array, frame: Frame, precise: bool) -> Node | None:
        tolerance = self.tolerance / 10 if precise else self.mesh_tolerance * 3
        solved = frame.mesh.newton(guess, normal[None], frame.weights, tolerance)
        if solved is None:
            return None
        z, linearised, *newton = solved
        return self.node_from(z, linearised.steps[1], frame, linearised, *newton)

    def linearise(self, z: Array, normal: Array, frame: Frame) -> Node | None:
        linearised = frame.mesh.linearise(z, normal[None])
        return self.node_from(z, linearised.steps[1], frame, linearised)

    def observe(self, node: Node, reference: Node | None) -> None:
        cycle = node.data
        self.find_multipliers(node)
        if (
            cycle.correction > self.tolerance
            and min(abs(m.real) for m in cycle.multipliers) < 1e3 * cycle.correction
        ):
            # The multipliers lag one Newton correction behind, which matters this near the unit circle.
            normal = node.tangent * node.frame.metric
            if polished := self.solve(node.z, normal / normal.dot(node.tangent), node.frame, True):
                node.z, node.data = polished.z, polished.data
                self.find_multipliers(node)
        self.set_monitors(node)

    def set_monitors(self, node: Node) -> None:
        cycle, frame = node.data, node.frame
        linearised, multipliers, noise = cycle.linearised, cycle.multipliers, cycle.noise
        sign, logarithm = frame.determinant = frame.determinant or (1.0, linearised.log_determinant)
        determinant = (
            sign * linearised.sign * math.exp(max(-200, min(linearised.log_determinant - logarithm, 200)))
        )
        at_minus_one, at_one = (abs(nearest(multipliers, angle)) <= noise for angle in (math.pi, 0.0))
        node.set_monitors(
            [determinant, *(max(value.real, -30.0) for value in multipliers)]
            + [distance_product(multipliers, -1.0), distance_product(multipliers, 1.0)],
            [math.inf if noise == math.inf else 0.0, *[noise] * len(multipliers)]
            + [math.inf if at_minus_one else 0.0, math.inf if at_one else 0.0],
        )

    def rebase(self, node: Node, curvature: Array) -> tuple[Node, Array] | None:
        self.leaving = None
        rebased = super().rebase(node, curvature)
        if rebased is not None:
            # The determinant's sign depends on the number of intervals, and its size on the scales.
            base, sign = rebased[0], node.signs[_DETERMINANT] or math.copysign(1, node.monitors[_DETERMINANT])
            base.frame.determinant = sign * base.data.linearised.sign, base.data.linearised.log_determinant
            base.monitors = [float(sign), *node.monitors[1:]]
        return rebased

    def accepts(self, node: Node) -> bool:
        if self.leaving is not None and self.relative_size(node) > 1e-3:
            self.find_multipliers(node)
            if not starts.agrees_with_hopf(node.data, self.leaving):
                return False
        return super().accepts(node)

    def end(self, nodes: Sequence[Node]) -> str | None:
        return ends.reason(self, nodes) or super().end(nodes)

    def stuck(self, nodes: Sequence[Node]) -> str | None:
        return ends.infinite_period(self, nodes, last_resort=True)

    def identify(self, finding: Finding) -> Sequence[Event]:
        node, size = finding.node, self.system.size
        multipliers = node.data.multipliers
        reach = 0.02 if finding.index == _DETERMINANT else max(_AT, min(node.data.noise, 0.02))
        on_circle = [k for k, value in enumerate(multipliers) if abs(value.real) <= reach]
        if finding.index == _DETERMINANT:
            closest = abs(nearest(multipliers, 0.0))
            on_circle = [k for k in on_circle if abs(multipliers[k]) <= closest + _AT]
        else:
            ends = [end.data.multipliers for end in (finding.before, finding.after)]
            moves = [max(abs(end[k].real) for end in ends) for k in range(len(multipliers))]
            best = min(on_circle, key=lambda k: abs(multipliers[k].real), default=None)
            on_circle = [k for k in on_circle if k == best or abs(multipliers[k].real) <= 1e-3 * moves[k]]
        angles = [multipliers[k].imag for k in on_circle]
        ones, flips = sum(abs(a) <= reach for a in angles), sum(abs(a) >= math.pi - reach for a in angles)
        finding.vanishing[:] = [
            finding.index,
            *(1 + k for k in on_circle),
            *[size] * flips,
            *[size + 1] * ones,
        ]
        if not on_circle:
            self.unresolved.append(
                f"the multipliers change abruptly at {self.describe(node)}, period {node.data.period:.6g}; "
                "a bifurcation of the cycle there could not be located"
            )
            return ()
        events = [self._torus(finding, a) for a in angles if reach < a < math.pi - reach]
        if flips:
            events.append(self._located("PD", finding, math.pi))
        if finding.index == _DETERMINANT or ones > 1:
            events.append(self._branch_point(finding, ones))
        elif ones:
            events.append(self._located("LPC", finding, 0.0))
        return events

    def _located(self, kind: str, finding: Finding, angle: float) -> Event:
        def size(node: Node) -> float:
            if 0 < angle < math.pi:
                return nearest(node.data.multipliers, angle).real
            return distance_product(node.data.multipliers, math.cos(angle))

        return self.located(kind, finding.node, size, finding.error)

    def _torus(self, finding: Finding, angle: float) -> Event:
        event = self._located("NS", finding, angle)
        event.coefficients["angle"] = angle + nearest(event.data.data.multipliers, angle).imag
        return event

    def _branch_point(self, finding: Finding, ones: int) -> Event:
        node = finding.node
        if (half := starts.halved(self, node)) is not None:
            polished = self.refined(half, lambda node: distance_product(node.data.multipliers, -1.0))
            event = self.event("PD", polished or half, abs((polished or half).z[-1] - node.z[-1]), 1e-4)
            event.ends = "ended at a period doubling of a cycle with half its period"
            return event
        error = finding.error[-1] + self.mesh_tolerance * node.frame.scale[-1]
        event = self.event("BPC", node, float(error), 1e-3)
        event.details["type"] = "multiple" if ones > 1 else None
        return event

    def solution_event(self, node: Node, value: float) -> Event:
        """Report the cycle at a node whose parameter is `value`, with every multiplier that can be afforded."""
        node = self.refined(node, lambda node: node.z[-1] - value) or node
        mesh, durations = node.frame.mesh, node.frame.mesh.durations(node.z)
        pieces = np.maximum(1.0, durations * node.frame.demand.speeds.max(axis=1) / 1.5)
        if mesh.size > 2 and mesh.count < pieces.sum() <= self.most_intervals:
            moved = self.on_mesh(
                node, adaptation.equidistributed(durations, 1.2 * pieces), node.tangent, True
            )
            if moved is not None:
                self.find_multipliers(moved[0], sweeps=40)
                node.data.multipliers = moved[0].data.multipliers
        event = self.event("LC", node, 0.0, 1e-7)
        event.values[self.system.free[0]] = value
        stable, unstable = self.stability(node)
        event.details["stable"] = stable if stable or unstable > 0 else None
        if node.data.multiplier_error >= UNTRUSTED:
            event.details["note"] = "the multipliers cannot be trusted"
        return event
