"""Curves given by equations in the limit's states and parameters: solving on them and following them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Curve, Finding, Node
from bifurc.continuation.event import Event
from bifurc.continuation.follower import Follower
from bifurc.continuation.trace import Trace
from bifurc.endings import CLOSED, Ending, Stop
from bifurc.equilibria.equations import Equations
from bifurc.model.algebra.expression import Expr


@dataclass(frozen=True)
class _Frame:
    metric: Array


class Locus:
    """Equations in a vector u of `symbols`. The `free` entries, one more than the equations, are unknown."""

    def __init__(
        self, residuals: Sequence[Expr], symbols: Sequence[Expr], free: Sequence[int], scale: Array
    ) -> None:
        self.free, self.held = np.array(free), np.delete(np.arange(len(symbols)), free)
        self.scale = scale[self.free]
        unknowns, constants = ([symbols[k] for k in part.tolist()] for part in (self.free, self.held))
        self.equations = Equations(residuals, unknowns, constants, sparse=False)

    def project(self, u: Array, heading: Array) -> Array | None:
        """The solution on the hyperplane through u that is across `heading`."""
        normal = heading[self.free] / self.scale**2
        solution = self.equations.solve(u[self.free], normal, u[self.held], self.scale)
        return None if solution is None else self.filled(u, solution.z)

    def filled(self, u: Array, unknowns: Array) -> Array:
        whole = u.copy()
        whole[self.free] = unknowns
        return whole


class LocusCurve(Curve[_Frame, None]):
    """A locus within the limits `low` and `high` on u. `zeros` collects the zeros of `monitor`."""

    longest_step, turn = 0.04, 0.1

    def __init__(
        self,
        title: str,
        locus: Locus,
        limits: tuple[Array, Array],
        monitor: Callable[[Array], float],
        place: Callable[[Array], str],
    ) -> None:
        super().__init__()
        self.title, self.locus, self.box = title, locus, {}
        self._low, self._high = (limit[locus.free] for limit in limits)
        self._monitor, self._place = monitor, place
        self._frame, self._held = _Frame(locus.scale**-2.0), limits[0]
        self._traces: list[Trace] = []
        self.zeros: list[Array] = []

    def follow(self, guess: Array) -> Array | None:
        """The points u, in order, of the curve near `guess`; None if there is none, or it is known."""
        self._held = guess
        start = self._first_node(guess[self.locus.free])
        if start is None or self._is_known(start):
            return None
        rows: list[Array] = []
        for sign in (-1, 1):
            node = Node(start.z, sign * start.tangent, self._frame, None)
            self.observe(node, None)
            self._traces.append(trace := Trace(self, [node]))
            list(Follower(trace, lambda _, found: self.zeros.append(self.whole(found))))
            rows = rows[:0:-1] + [self.whole(node) for node in trace.nodes]
            if trace.end == CLOSED:
                break
        return np.array(rows)

    def _first_node(self, z: Array) -> Node | None:
        """A node beside z, since a start that the user chose is often a zero of the monitor itself."""
        matrix = self.locus.equations.matrix(z, self._held[self.locus.held])[:, :-1] * self.locus.scale
        if not np.isfinite(matrix).all():
            return None
        matrix /= np.abs(matrix).max(axis=1, keepdims=True) + 1e-300
        heading = np.linalg.svd(matrix)[2][-1] * self.locus.scale
        for distance in (1.3e-3, -1.3e-3, 1e-6, -1e-6):
            node = self.solve(z + distance * heading, heading * self._frame.metric, self._frame, True)
            if node is not None and np.isfinite(node.tangent).all() and self.margins(node).min() >= 0:
                return node
        return None

    def _is_known(self, node: Node) -> bool:
        return any(trace.passes_through(self.signature(node)[0], 1e-6) for trace in self._traces)

    def whole(self, node: Node) -> Array:
        return self.locus.filled(self._held, node.z)

    def solve(self, guess: Array, normal: Array, frame: _Frame, precise: bool) -> Node | None:
        return self._node(guess, normal, 10)

    def linearise(self, z: Array, normal: Array, frame: _Frame) -> Node | None:
        return self._node(z, normal, 0)

    def _node(self, guess: Array, normal: Array, iterations: int) -> Node | None:
        locus = self.locus
        solution = locus.equations.solve(guess, normal, self._held[locus.held], locus.scale, iterations)
        if solution is None:
            return None
        return Node(solution.z, solution.tangent, self._frame, None, solution.contraction)

    def observe(self, node: Node, reference: Node | None) -> None:
        node.set_monitors([self._monitor(self.whole(node))], [1e-13])

    def rebase(self, node: Node, curvature: Array) -> tuple[Node, Array]:
        return node, curvature

    def identify(self, finding: Finding) -> Sequence[Event]:
        node, scale = finding.node, self.locus.scale
        return (
            () if finding.is_jump else (Event("zero", node.z, self._held, scale, 0.0, node.z, finding.error),)
        )

    def margins(self, node: Node) -> Array:
        return np.minimum(node.z - self._low, self._high - node.z) / self.locus.scale

    def margin_reason(self, index: int) -> Ending:
        return Ending(Stop.EDGE_OF_DOMAIN)

    def range_reason(self, position: int, value: float) -> Ending:
        return self.margin_reason(position)

    def signature(self, node: Node) -> tuple[Array, Array]:
        """Squares of unknowns without limits: these are null vectors, whose sign means nothing."""
        return np.where(np.isinf(self._low), node.z**2, node.z), self.locus.scale

    def describe(self, node: Node) -> str:
        return self._place(self.whole(node))
