"""What all curves of equilibria share: z is the state, then any auxiliary unknowns, then the parameters."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import requirements
from bifurc.continuation.curve import Finding, Node
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of, normal_along
from bifurc.doubts import Cause
from bifurc.endings import Ending, Stop
from bifurc.equilibria.equations import ABSENT, EPSILON, NEUTRAL, Equations, Solution
from bifurc.equilibria.normal_form import Linearisation
from bifurc.equilibria.parameter_curve import ParameterCurve
from bifurc.equilibria.scales import adapt, parameter_scales
from bifurc.equilibria.starts.freedom import free_states
from bifurc.model.algebra.expression import Expr, symbol
from bifurc.model.system import System

# Rates that vanish at a point are of their usual size this share of the scales away from it.
_BESIDE = 0.1
_EMPTY = np.zeros(0, complex)
# On a face, a smaller part of a tangent is rounding.
_ZERO_PART = 1e-13
# A state is watched from the first multiple of its scale. It has run off at the last; or at the second, if the
# parameters move less than `_SETTLED` per unit of arclength; or as soon as they are `_AT_REST`.
_LARGE = 1e4
_VAST = 1e6
_BEYOND_ROUNDING = 1e14
_SETTLED = 1e-6
_AT_REST = 1e-11
# Rounding splits a double zero into a pair, by these shares of its movement and its frequency over the step.
_SPLIT_OF_MOVEMENT = 1e-5
_SPLIT_OF_TURN = 1e-3
# A monitor that is more than noise comes out the same to this share when it is solved for again.
_REPEATABLE = 0.02


@dataclass(slots=True)
class Frame:
    """`constants` are the field's parameters, then the defining system's normalising vectors."""

    scale: Array
    metric: Array
    constants: Array
    log_determinant: float | None = None


@dataclass(slots=True)
class Local:
    """A node's data. `eigenvalues` leaves out those that define the curve.

    On a curve of folds or branch points, `null_vector` is the one that z does not hold. A Hopf curve has `l1`.
    """

    solution: Solution
    eigenvalues: Array
    noise: Sequence[float] = ()
    null_vector: Array = field(default_factory=lambda: _EMPTY)
    l1: float = math.nan


LocalNode = Node[Frame, Local]
LocalFinding = Finding[Frame, Local]


class AlgebraicCurve(ParameterCurve[Frame, Local]):
    """`typical` is the scale of each state. The eigenvalues' real parts are the last monitors."""

    equations: Equations

    def __init__(self, system: System, typical: Array) -> None:
        super().__init__(system)
        self.size, self.count = system.size, len(system.free)
        scales = parameter_scales(system, system.values)
        self._typical = np.concatenate([typical, [scales[index] for index in system.free]])
        # A state with x' = x g(...) keeps its relative accuracy as it gets small; another may be lost to rounding.
        least = self._typical * np.where([*system.field.is_multiplicative, *[True] * self.count], 1e-9, 1e-6)
        widths = [(high - low) / 4 for low, high in self.box.values()]
        self._bounds = np.array([self._typical, least, [*[math.inf] * self.size, *widths]])
        self._weights = np.concatenate([np.full(self.size, min(1, 4 / self.size)), np.ones(self.count)])
        self._main = np.array([*range(self.size), *range(-self.count, 0)])
        self._roles: Array | None = None
        # A start that is all but zero, as on the edge of a root's domain, is no measure of what is large.
        self._small = np.maximum(self._typical[: self.size], np.abs(system.guess) / _VAST)

    def keep_to(self, absent: Array) -> None:
        """Hold these states, which form a face, at zero; and keep the others from falling onto further faces."""
        self.absent, self._roles = absent, self.equations.ordinary.copy()
        self._roles[: self.size] = np.where(absent, ABSENT, self.system.faces.groups(absent))
        if absent.any() and not self.system.is_sparse:
            self._roles[: self.size][self._neutral()] = NEUTRAL

    def free_of_faces(self) -> Self:
        """The same curve, for solving on any branch that meets it. Its notes go to this one."""
        other = copy.copy(self)
        other._roles = None
        return other

    def _neutral(self) -> Array:
        """The absent states whose eigenvalue is zero all over the face, as that of x' = -x^2 is."""
        moved = self._typical * (1.2 + 0.3 * np.cos(np.arange(len(self._typical))))
        values = self.system.values_at(self.system.values[list(self.system.free)] + 0.1 * moved[self.size :])
        linked = self.system.jacobian(moved[: self.size] * ~self.absent, values) != 0
        linked &= self.absent & self.absent[:, None]
        return self.absent & ~(linked.any(axis=0) & linked.any(axis=1))

    def length(self, change: Array) -> float:
        """The size of a change of state, in units that neither the frame nor the user's choice affects."""
        return float(np.linalg.norm(change / self._typical[: self.size]))

    def dual_length(self, left: Array) -> float:
        return float(np.linalg.norm(left * self._typical[: self.size]))

    def free_symbols(self, count: int = 0) -> list[Expr]:
        """The free parameters, padded with unused unknowns up to `count`."""
        free = [self.system.field.parameters[index] for index in self.system.free]
        return free + [symbol("unused#")] * (count - len(free))

    @abstractmethod
    def normalise(self, z: Array, scale: Array) -> tuple[Array, Array]:
        """Rescale the auxiliary unknowns of z in place. Returns their scales and the normalising vectors."""

    def frame_at(self, z: Array, scale: Array) -> Frame:
        """`scale` is of the states and the free parameters."""
        metric, constants = self._weights / scale**2, self.system.values
        if len(z) > len(scale):
            n = self.size
            auxiliary, borders = self.normalise(z, scale)
            # Auxiliary unknowns count a little, so that a step cannot turn an eigenvector far.
            metric = np.concatenate([metric[:n], 0.02 / auxiliary**2, metric[n:]])
            scale, constants = (
                np.concatenate([scale[:n], auxiliary, scale[n:]]),
                np.append(constants, borders),
            )
        return Frame(scale, metric, constants)

    def first_frame(self, z: Array) -> Frame:
        return self.frame_at(z, np.minimum(np.maximum(np.abs(z[self._main]), self._typical), self._bounds[2]))

    def open(self, guess: Array, heading: Array) -> LocalNode | None:
        """A first node, on the hyperplane through `guess` across `heading`, and pointing along it."""
        guess = guess.copy()
        frame = self.first_frame(guess)
        node = self.solve(guess, heading * frame.metric, frame, precise=True)
        if node is None or not np.isfinite(node.tangent).all():
            return None
        n, values = self.size, self.system.values_at(node.z)
        node.z[:n] = self.system.with_exact_zeros(node.z[:n], values, 1e-12 * frame.scale[:n])
        node = self.linearise(
            node.z, node.tangent * frame.metric / length_of(node.tangent, frame.metric), frame
        )
        if node is None or not np.isfinite(node.tangent).all():
            return None
        self.observe(node, None)
        return node

    def solve(self, guess: Array, normal: Array, frame: Frame, precise: bool) -> LocalNode | None:
        found = self.equations.solve(guess, normal, frame.constants, frame.scale, roles=self._roles)
        return self._node(found, frame)

    def linearise(self, z: Array, normal: Array, frame: Frame) -> LocalNode | None:
        return self._node(
            self.equations.solve(z, normal, frame.constants, frame.scale, 0, self._roles), frame
        )

    def _node(self, solution: Solution | None, frame: Frame) -> LocalNode | None:
        if solution is None:
            return None
        z, tangent = solution.z, solution.tangent
        if 0.0 in z.tolist():
            tangent[(z == 0) & (np.abs(tangent) < _ZERO_PART * frame.scale)] = 0.0
        return Node(z, tangent, frame, Local(solution, _EMPTY), solution.contraction)

    def next_frame(self, node: LocalNode, z: Array) -> Frame:
        scale = np.empty(len(self._main))
        adapt(node.frame.scale, z, node.tangent, self._bounds, self.count, scale)
        return self.frame_at(z, scale)

    def rebase(self, node: LocalNode, curvature: Array) -> tuple[LocalNode, Array] | None:
        z = node.z.copy()
        frame = self.next_frame(node, z)
        moved = self.linearise(z, node.tangent * frame.metric, frame)
        if moved is None:
            return None
        stretch = length_of(node.tangent, frame.metric) / length_of(moved.tangent, frame.metric)
        return Node(z, moved.tangent * stretch, frame, node.data, 0.0, node.monitors, node.signs), curvature

    def blur(self, node: LocalNode) -> float:
        return 1e-10 + min(10 * node.data.solution.blur, 1e-5)

    def margins(self, node: LocalNode) -> Array:
        return self.system.margins(
            node.z[: self.size], self.system.values_at(node.z), node.frame.scale[: self.size]
        )

    def is_clearly_inside(self, node: LocalNode) -> bool:
        system = self.system
        return system.is_box and all(
            low <= state <= high
            for low, state, high in zip(system.low.tolist(), node.z.tolist(), system.high.tolist())
        )

    def signature(self, node: LocalNode) -> tuple[Array, Array]:
        return node.z[self._main], node.frame.scale[self._main]

    def end(self, nodes: Sequence[LocalNode]) -> Ending | None:
        node = nodes[-1]
        if self.count == 2 and (end := self.end_of_range_at(nodes)):
            return end
        growth = (node.z[: self.size] / self._small).tolist()
        if (largest := abs(fastest := max(growth, key=abs))) < _LARGE:
            return None
        drift = np.abs(node.tangent[-self.count :] / self._typical[-self.count :]).max()
        if largest > _BEYOND_ROUNDING or drift < _AT_REST or (largest > _VAST and drift < _SETTLED):
            return Ending(Stop.UNBOUNDED, self.system.state_names[growth.index(fastest)])
        return None

    def stuck(self, nodes: Sequence[LocalNode]) -> Ending | None:
        """A curve may run into a place where the model stops being defined, without crossing it."""
        node = nodes[-1]
        if self.count == 1 and all(map(self.is_at_zero_end, nodes[-2:])):
            return self.range_reason(-1, 0.0)
        beyond = Node(node.z + 1e-4 * node.tangent, node.tangent, node.frame, node.data)
        if (margins := self.margins(beyond)).min(initial=0.0) < 0:
            return self.margin_reason(int(margins.argmin()))
        return None

    def stability(self, node: LocalNode) -> tuple[bool, int]:
        signs = node.signs[len(node.signs) - len(node.data.eigenvalues) :]
        return all(sign < 0 for sign in signs), sum(sign > 0 for sign in signs)

    def state_on(self, node: LocalNode) -> Array:
        return node.z[: self.size]

    def columns(self, nodes: Sequence[LocalNode]) -> dict[str, Any]:
        states = np.array(
            [self.system.full_state(node.z[: self.size], self.system.values_at(node.z)) for node in nodes]
        )
        return {
            "states": dict(zip(self.system.model.states, states.T)),
            "eigenvalues": np.array([node.data.eigenvalues for node in nodes]),
        }

    def flaw(self, event: Event) -> Cause | None:
        """The eigenvalues are computed afresh, and judged against the fastest rate at the point and around it."""
        system = self.system
        if event.kind != "BP" and self._is_in_continuum(event):
            return Cause.IN_CONTINUUM
        if system.is_sparse or system.has_kinks:
            return super().flaw(event)
        moved = event.values.copy()
        for index, size in parameter_scales(system, event.values).items():
            moved[index] += _BESIDE * size
        here = system.jacobian(event.state, event.values)
        around = np.nan_to_num(
            system.jacobian(event.state + _BESIDE * event.scale, moved), posinf=0, neginf=0
        )
        if not np.isfinite(here).all():
            return super().flaw(event)
        eigenvalues = np.linalg.eigvals([here, around]) + 0j
        return requirements.flaw(event.kind, self.size, eigenvalues[0] / (np.abs(eigenvalues).max() or 1.0))

    def _is_in_continuum(self, event: Event) -> bool:
        """Where a range ends at a rate of 0, every equilibrium has a zero eigenvalue, so only a crossing is a point."""
        system = self.system
        return system.is_at_zero_end(event.values) and bool(
            free_states(system, event.state, system.on_zero_ends(event.values))
        )

    def local(self, node: LocalNode) -> Linearisation:
        n = self.size
        return Linearisation(self.system, node.z[:n], self.system.values_at(node.z), node.frame.scale[:n])

    def event(self, kind: str, node: LocalNode, error: Array, **coefficients: float) -> Event:
        """`error` is the uncertainty of the place along the curve; rounding across it is added here."""
        n, main, scale = self.size, self._main, node.frame.scale
        values, normal = self.system.values_at(node.z), node.tangent * node.frame.metric
        across = np.array([self.equations.error(node.data.solution, normal, k) for k in self.box])
        if kind == "BP" or self.count == 2:
            # That bound is infinite where another curve crosses, and the point is known better than that.
            across = np.fmin(across, (0.0 if kind == "BP" else 1e-8) * scale[-self.count :])
        total = (error[-self.count :] + across + EPSILON * np.abs(node.z[-self.count :])).max()
        state = self.system.with_exact_zeros(
            node.z[:n], values, np.maximum(1e-12 * scale[:n], 10 * error[:n])
        )
        varied = list(self.system.ranges)
        frequency = coefficients.get("omega", 0.0)
        sizes = parameter_scales(self.system, values)
        blur = max(1e-9, 10 * (error[main] / scale[main]).max()) if self.count == 1 else 1e-5
        signature = np.concatenate([state, values[varied], [frequency]])
        resolution = blur * np.concatenate([scale[:n], [sizes[index] for index in varied], [100 * frequency]])
        return Event(kind, state, values, scale[:n], float(total), signature, resolution, coefficients)

    def crossing_eigenvalues(self, finding: LocalFinding) -> tuple[list[int], list[int]]:
        """Which of the node's eigenvalues are on the axis: the real ones, and one of each complex pair."""
        values = finding.node.data.eigenvalues
        first = len(finding.node.monitors) - len(values)
        real, turning = [], []
        for j in (j for j in finding.vanishing if j >= first):
            movement = max(abs(finding.before.monitors[j]), abs(finding.after.monitors[j]))
            turn = max(abs(end.data.eigenvalues[j - first].imag) for end in (finding.before, finding.after))
            if abs(values[j - first].imag) <= _SPLIT_OF_MOVEMENT * movement + _SPLIT_OF_TURN * turn:
                real.append(j - first)
            elif values[j - first].imag > 0:
                turning.append(j - first)
        return real, turning

    def drive(self, node: LocalNode, left: Array) -> float:
        """How hard the parameters push out of the Jacobian's range, given its left null vector, against the other
        terms. It is zero at a branch point and not at a fold."""
        n, scale, matrix = self.size, node.frame.scale, node.data.solution.matrix
        push = np.abs(left @ matrix[:n, -3:-1]) @ scale[-2:]
        terms = np.abs(left) @ (abs(matrix[:n, -3:-1]) @ scale[-2:])
        # In one dimension the Jacobian and all these terms can vanish, so it is also taken a little way off.
        beside = self.system.jacobian(node.z[:n] + _BESIDE * scale[:n], self.system.values_at(node.z))
        return float(push / (terms + np.abs(left @ beside) @ scale[:n] + 1e-300))

    def is_more_than_noise(self, finding: LocalFinding) -> bool:
        """Whether the monitor keeps its values at the ends of the step when they are solved for afresh."""
        for end in (finding.before, finding.after):
            nudge = 1e-9 * end.frame.scale * np.cos(np.arange(len(end.z))) * (end.z != 0)
            again = self.solve(end.z + nudge, normal_along(end.tangent, end.frame.metric), end.frame, True)
            if again is not None:
                self.observe(again, end)
                if not abs(again.monitors[finding.index] / end.monitors[finding.index] - 1) < _REPEATABLE:
                    return False
        return True

    def report_jump(self, node: LocalNode) -> None:
        cause = "the model has a kink there" if self.has_corners else "the eigenvalues could not be followed"
        self.doubt(Cause.ABRUPT_CHANGE, node, cause)

    def corner(self, before: LocalNode, after: LocalNode) -> Sequence[Event]:
        if self.stability(before) != self.stability(after):
            self.report_jump(after)
        return ()
