"""Curves on which a cycle has a multiplier at 1, at -1, or a pair on the unit circle."""

import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from bifurc.continuation.requirements import REACH
from bifurc.cycles.collocation.frame import CycleFinding, CycleNode
from bifurc.cycles.curves.level_curve import LevelCurve
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.stability.floquet import distance_product, nearest
from bifurc.endings import Ending, Stop

_COEFFICIENT = 0
# At a located point, logarithms of multipliers this near to the unit circle, or to the real axis, are on it.
_ON = 1e-3
# A torus's pair has angles that cancel to rounding, logarithms below this size, and a product this near to 1.
_CONJUGATE = 1e-6
_MEASURABLE = 50
_UNIT_PRODUCT = 1e-4
# A pair is real if its cosine is this near to 1 or -1. The coefficient's poles there blur it from further off.
_REAL = 1e-9
_NEAR_POLE = 1e-5


class MultiplierCurve(LevelCurve):
    """Monitors: a normal form coefficient, the tests in `names`, then the other multipliers' log moduli."""

    # The point at which each of the first monitors vanishes,
    names: tuple[str, ...]
    # and the one at which another pair of multipliers is on the unit circle.
    with_torus: str
    poles: tuple[int, ...] = (_COEFFICIENT,)

    def set_monitors(self, node: CycleNode, coefficient: tuple[float, float], tests: Sequence[float]) -> None:
        """`coefficient` is its value and its noise."""
        noise, others = node.data.noise, self.free_multipliers(node)
        lost = math.inf if noise == math.inf else 0.0
        node.set_monitors(
            [coefficient[0], *tests, *(max(value.real, -30.0) for value in others)],
            [coefficient[1] + lost, *[lost] * len(tests), *[noise] * len(others)],
        )

    def known_coefficient(self, node: CycleNode, value: float) -> float:
        """NaN where it is lost in its noise, but for a special point."""
        return value if node.events or node.signs[_COEFFICIENT] else math.nan

    def uncertainty(self, node: CycleNode) -> float:
        return min(node.data.multiplier_error, 1.0) / abs(node.data.across.slope)

    def identify(self, finding: CycleFinding) -> Sequence[CycleEvent]:
        node, index, first = finding.node, finding.index, len(self.names)
        others = self.free_multipliers(node)
        finding.vanishing[:] = [
            index,
            *(first + k for k, value in enumerate(others) if abs(value.real) < _ON),
        ]
        if index < first:
            is_pole = index == _COEFFICIENT and finding.is_jump
            return () if is_pole else self.codimension_two(self.names[index], node, index)
        is_complex = _ON < abs(others[index - first].imag) < math.pi - _ON
        if is_complex and not finding.is_jump:
            return self.codimension_two(self.with_torus, node, index)
        return ()


class _RealMultiplierCurve(MultiplierCurve):
    angle: float
    sign_only = (1, 2)

    def condition(self, node: CycleNode) -> float:
        self.find_multipliers(node)
        return distance_product(node.data.multipliers, math.cos(self.angle))

    def is_met(self, node: CycleNode, value: float) -> bool:
        return abs(nearest(node.data.multipliers, self.angle)) < REACH

    def free_multipliers(self, node: CycleNode) -> list[complex]:
        others = list(node.data.multipliers)
        others.remove(min(others, key=lambda value: abs(nearest([value], self.angle))))
        return others

    def tests(self, node: CycleNode) -> list[float]:
        """A second multiplier at the critical value, and one at minus that value.

        The first is the characteristic polynomial's slope, which stays smooth where the two multipliers meet.
        """
        target, multipliers = math.cos(self.angle), node.data.multipliers
        double = sum(
            distance_product(multipliers[:k] + multipliers[k + 1 :], target) for k in range(len(multipliers))
        )
        return [double, distance_product(multipliers, -target)]


class CycleFoldCurve(_RealMultiplierCurve):
    """At a cusp the curve stands still in the parameter plane, then goes back the way it came."""

    kind, title, angle = "LPC", "curve of cycle folds", 0.0
    names, with_torus = ("CPC", "R1", "LPPD"), "LPNS"
    poles, watches_tangent = (), True

    def is_genuine(self, node: CycleNode) -> bool:
        """A multiplier of absent states at 1 is an invasion."""
        return not self.invaders_of(node, self.absent).any()

    def identify(self, finding: CycleFinding) -> Sequence[CycleEvent]:
        """A curve that stands still on both sides too is a family of cycles at one place, as around a centre."""
        node, weights = finding.node, finding.node.frame.weights[-2:]
        move = max(np.hypot(*((side.z - node.z)[-2:] * weights)) for side in (finding.before, finding.after))
        blur = self.mesh_tolerance * np.hypot(*(node.data.across.direction[-2:] * weights))
        if finding.index == _COEFFICIENT and move < blur:
            # Where the laps come to agree, it stands still by rights.
            if not self._has_like_laps(node):
                self._doubt_from_here("CPC", node)
            return ()
        return super().identify(finding)

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        across, weights = node.data.across, node.frame.weights[-2:]
        # On a fold, every direction in the surface has the same image line in the parameter plane.
        line = max(node.tangent[-2:], across.direction[-2:], key=lambda v: float(np.hypot(*(v * weights))))
        line = line * weights / np.hypot(*(line * weights))
        known = across.line if reference is None else reference.data.across.line
        line = -line if known is not None and line @ (known * weights) < 0 else line
        across.line = line / weights
        noise = 1e-7 + self.uncertainty(node) * np.hypot(*(across.direction[-2:] * weights))
        self.set_monitors(node, (float(line @ (node.tangent[-2:] * weights)), noise), self.tests(node))


class DoublingCurve(_RealMultiplierCurve):
    kind, title, angle = "PD", "period-doubling curve", math.pi
    names, with_torus = ("GPD", "R2", "LPPD"), "PDNS"

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        tests = self.tests(node)
        # The coefficient has a pole at each of the other two points; the tests' signs cancel that.
        sign = math.copysign(1.0, tests[0] * tests[1])
        value, noise = self.cubic(node, math.pi)
        noise = math.inf if min(map(abs, tests)) < _NEAR_POLE**0.5 else noise
        node.data.across.cubic = value
        self.set_monitors(node, (sign * value, noise), tests)

    def quantities(self, node: CycleNode) -> dict[str, float]:
        return super().quantities(node) | {"cubic": self.known_coefficient(node, node.data.across.cubic)}


class TorusCurve(MultiplierCurve):
    """The condition is that two multipliers have product 1, which stays regular where they meet and turn real."""

    kind, title = "NS", "torus curve"
    names, with_torus = ("CH", "R1", "R2", "R3", "R4", "LPNS", "PDNS"), "NSNS"
    sign_only = (5, 6)

    def _pair(self, node: CycleNode) -> tuple[int, int]:
        multipliers, known = node.data.multipliers, node.frame.across.cosine

        def misfit(pair: tuple[int, int]) -> float:
            a, b = (multipliers[k] for k in pair)
            if (
                abs(math.remainder(a.imag + b.imag, 2 * math.pi)) > _CONJUGATE
                or not abs(a.real) + abs(b.real) < _MEASURABLE
            ):
                return math.inf
            return abs(a.real + b.real) + (abs(a.real) if known is None else abs(_cosine(a, b) - known))

        return min(itertools.combinations(range(len(multipliers)), 2), key=misfit)

    def cosine(self, node: CycleNode) -> float:
        """The cosine of the pair's angle; beyond 1 or -1 where the pair is real."""
        return _cosine(*(node.data.multipliers[k] for k in self._pair(node)))

    def condition(self, node: CycleNode) -> float:
        self.find_multipliers(node)
        return sum(node.data.multipliers[k].real for k in self._pair(node))

    def free_multipliers(self, node: CycleNode) -> list[complex]:
        pair = self._pair(node)
        return [value for k, value in enumerate(node.data.multipliers) if k not in pair]

    def is_met(self, node: CycleNode, value: float) -> bool:
        return abs(value) < _UNIT_PRODUCT

    def is_genuine(self, node: CycleNode) -> bool:
        return abs(self.cosine(node)) < 1 - _REAL

    def observe(self, node: CycleNode, reference: CycleNode | None) -> None:
        node.data.across.cosine = cosine = self.cosine(node)
        others = self.free_multipliers(node)
        coefficient = self.cubic(node, math.acos(cosine)) if abs(cosine) < 1 - _NEAR_POLE else (math.nan, 0.0)
        tests = [cosine - 1, cosine + 1, cosine + 0.5, cosine]
        self.set_monitors(
            node, coefficient, tests + [distance_product(others, target) for target in (1.0, -1.0)]
        )

    def identify(self, finding: CycleFinding) -> Sequence[CycleEvent]:
        events = super().identify(finding)
        for event in events:
            event.coefficients["angle"] = math.acos(min(max(self.cosine(event.node), -1.0), 1.0))
            if event.kind in ("R1", "R2"):
                finding.node.monitors[_COEFFICIENT] = math.nan
                finding.vanishing.append(_COEFFICIENT)
                event.ends = Ending(Stop.AT_POINT, event.kind)
        return events

    def quantities(self, node: CycleNode) -> dict[str, float]:
        angle = math.acos(min(max(self.cosine(node), -1.0), 1.0))
        cubic = self.known_coefficient(node, node.monitors[_COEFFICIENT])
        return super().quantities(node) | {"angle": angle, "cubic": cubic}


def _cosine(a: complex, b: complex) -> float:
    return ((cmath.exp(a - (a.real + b.real) / 2) + cmath.exp(b - (a.real + b.real) / 2)) / 2).real
