"""A curve of folds in two parameters: f = 0, J v = 0, c . v = 1."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Arrival, Event
from bifurc.continuation.step import length_of
from bifurc.endings import Ending, Stop
from bifurc.equilibria.curve import AlgebraicCurve, LocalFinding, LocalNode
from bifurc.equilibria.curves import codim2
from bifurc.equilibria.equations import Equations
from bifurc.equilibria.normal_form import Linearisation
from bifurc.equilibria.spectrum import other_eigenvalues
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.system import System

_CUSP = 0
# The parameters drive a fold by more than this, and a branch point by no more than its error.
_LEAST_DRIVE = 1e-5
# From this arclength before a curve of branch points, the point at which they meet is sought.
_NEAR_CROSSING = 0.02
# A unit tangent with no larger part along the parameters has none, but for rounding.
_STANDSTILL = 1e-10


class FoldCurve(AlgebraicCurve):
    """Monitors: the quadratic coefficient, and the real parts of the other eigenvalues."""

    kind, title = "LP", "fold curve"

    def __init__(self, system: System, typical: Array) -> None:
        super().__init__(system, typical)
        self.equations = system.field.once(("fold", system.free), self._define)
        # Finds the point at which a curve of branch points beside a node meets this curve.
        self.cusp_near: Callable[[LocalNode], Event | None] = lambda node: None
        self._drive: float | None = None
        self._to_crossing = math.inf

    def _define(self) -> Equations:
        field = self.system.field
        vector, row = ex.symbols("v", self.size), ex.symbols("c", self.size)
        image = derivative_along(field.rates, dict(zip(field.states, vector)))
        residuals = [*field.rates, *image, ex.dot(row, vector) - 1]
        unknowns = [*field.states, *vector, *self.free_symbols()]
        return Equations(residuals, unknowns, [*field.parameters, *row], self.system.is_sparse)

    def guesses(self, local: Linearisation, event: Event) -> list[Array]:
        vector = linear.null_vectors(local.matrix)[0] * local.scale
        return [np.concatenate([local.state, vector, local.values[list(self.system.free)]])]

    def normalise(self, z: Array, scale: Array) -> tuple[Array, Array]:
        n = self.size
        z[n : 2 * n] /= np.linalg.norm(z[n : 2 * n] / scale[:n])
        return scale[:n], z[n : 2 * n] / scale[:n] ** 2

    def observe(self, node: LocalNode, reference: LocalNode | None) -> None:
        n, local = self.size, node.data
        matrix, scale, vector = local.solution.matrix, node.frame.scale, node.z[n : 2 * n]
        jacobian = linear.rescaled(matrix[:n, :n], scale[:n])
        earlier = None if reference is None else reference.data.null_vector * scale[:n]
        left = linear.right_null_vector(jacobian.T, vector / scale[:n], earlier)
        local.null_vector = left = left / scale[:n] / self.dual_length(left / scale[:n])
        second, square = matrix[n : 2 * n, :n], self.length(vector) ** 2
        known = None if reference is None else reference.data.eigenvalues
        local.eigenvalues, local.noise = other_eigenvalues(matrix, [vector], scale, known)
        slope = 1e-2 * np.abs(vector / scale[:n]).max() * abs(matrix[:n, :n])
        terms = np.abs(left) @ ((abs(second) + slope) @ np.abs(vector))
        monitors = [float(left @ (second @ vector) / square), *local.eigenvalues.real.tolist()]
        node.set_monitors(monitors, [1e-11 * terms / square, *local.noise])

    def is_genuine(self, node: LocalNode) -> bool:
        """These equations also hold all along a curve of branch points, and along a line of equilibria."""
        moves = np.abs(node.tangent / node.frame.scale)[-2:].max() > _STANDSTILL
        return bool(moves) and self.drive(node, node.data.null_vector) > _LEAST_DRIVE

    def step_limit(self, node: LocalNode) -> float:
        return min(self.longest_step, max(0.6 * self._to_crossing, 0.005))

    def end(self, nodes: Sequence[LocalNode]) -> Ending | None:
        """Where the curve meets one of branch points its equations are singular, so it stops just short."""
        before, node = nodes[-2:]
        if len(nodes) == 2 or self._drive is None:
            self._drive = self.drive(before, before.data.null_vector)
        earlier, self._drive = self._drive, self.drive(node, node.data.null_vector)
        stride = length_of((node.z - before.z)[self._main], node.frame.metric[self._main])
        self._to_crossing = (
            stride * self._drive / (earlier - self._drive) if earlier > self._drive else math.inf
        )
        if self._to_crossing < _NEAR_CROSSING and (event := self.cusp_near(node)):
            self._to_crossing = math.inf
            return Arrival(Stop.MET_BRANCH_POINTS, event=event)
        return super().end(nodes)

    def node_at_cusp(self, last: LocalNode, event: Event) -> LocalNode:
        """The point that the curve has arrived at, as its last node. Its eigenvalues are those of `last`."""
        z = last.z.copy()
        z[self._main] = np.append(event.state, event.values[list(self.system.free)])
        return Node(z, last.tangent, last.frame, last.data, 0.0, last.monitors, last.signs, [event])

    def identify(self, finding: LocalFinding) -> Sequence[Event]:
        if finding.is_jump:
            return self.corner(finding.before, finding.after)
        events = codim2.beside_zero_eigenvalue(self, finding)
        if _CUSP in finding.vanishing and len(finding.vanishing) == 1 and self.is_more_than_noise(finding):
            events += codim2.cusp(self, finding)
        return events
