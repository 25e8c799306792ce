"""A curve of branch points in two parameters, as an invariant plane or a symmetry produces."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.continuation.event import Event
from bifurc.endings import Ending, Stop
from bifurc.equilibria.crossing import moore_equations, null_space
from bifurc.equilibria.curve import AlgebraicCurve, Frame, LocalFinding, LocalNode
from bifurc.equilibria.curves import codim2
from bifurc.equilibria.events import FoldOnCrossing
from bifurc.equilibria.invasion import invasion_at
from bifurc.equilibria.normal_form import Linearisation, fold_coefficients
from bifurc.equilibria.spectrum import other_eigenvalues
from bifurc.model.system import System

_QUADRATIC, _CUBIC = range(2)
# The unfolding, its rate and the parameters' drive are zero on a true curve, but for rounding.
_ZERO_UNFOLDING = 1e-12
_ZERO_DRIVE = 1e-9


class BranchPointCurve(AlgebraicCurve):
    """Monitors: the quadratic coefficient; the cubic one, where symmetry keeps the quadratic at zero; and
    the real parts of the other eigenvalues. Where a coefficient vanishes, a fold curve meets this one."""

    kind, title = "BP", "curve of branch points"
    poles = (_CUBIC,)

    def __init__(self, system: System, typical: Array) -> None:
        super().__init__(system, typical)
        self.equations = moore_equations(self)

    def keep_to(self, absent: Array) -> None:
        """Moore's system needs the absent states as unknowns. It is regular, so they are cleared afterwards."""
        self.absent = absent

    def open(self, guess: Array, heading: Array) -> LocalNode | None:
        # An earlier try may have strayed onto another face, which must not be imposed on this one.
        self.invaders = np.zeros_like(self.invaders)
        node = super().open(guess, heading)
        invasion = node and invasion_at(self.system, node.z[: self.size], self.system.values_at(node.z))
        if invasion:
            self.absent, self.invaders = invasion.absent, invasion.invaders
        return node

    def solve(self, guess: Array, normal: Array, frame: Frame, precise: bool) -> LocalNode | None:
        node = super().solve(guess, normal, frame, precise)
        if node is not None and self.invaders.any():
            node.z[: self.size][self.absent] = node.tangent[: self.size][self.absent] = 0.0
        return node

    def guesses(self, local: Linearisation, event: Event | None) -> list[Array]:
        left = linear.null_vectors(local.matrix)[1] / local.scale
        return [np.concatenate([local.state, left, [0.0], local.values[list(self.system.free)]])]

    def normalise(self, z: Array, scale: Array) -> tuple[Array, Array]:
        n, state_scale = self.size, scale[: self.size]
        z[n : 2 * n] /= np.linalg.norm(z[n : 2 * n] * state_scale)
        row = z[n : 2 * n] * state_scale**2
        first, second = (
            self.equations.matrix(z, np.concatenate([self.system.values, row, row, across]))
            for across in np.eye(2)
        )
        columns = np.r_[:n, -3, -2]
        bent = np.vstack([matrix[[2 * n]][:, columns] @ np.eye(n + 2) for matrix in (first, second)])
        basis = null_space(first[:n][:, columns], scale)
        form = basis[:, :n] @ (first[n : 2 * n][:, columns] @ basis.T) + basis[:, n:] @ bent @ basis.T
        # The crossing shows only along parameters that cut the curve; the branching discriminant says which.
        discriminant = np.outer(form[0, 1:], form[0, 1:]) - form[0, 0] * form[1:, 1:]
        strengths, directions = np.linalg.eigh(np.nan_to_num(discriminant, posinf=0.0, neginf=0.0))
        rate = abs(strengths[-1]) ** 0.5 or 1.0
        return np.append(1 / state_scale, 1.0), np.concatenate(
            [rate * row, row, directions[:, -1] * scale[n:]]
        )

    def observe(self, node: LocalNode, reference: LocalNode | None) -> None:
        n, data = self.size, node.data
        matrix, scale, left = data.solution.matrix, node.frame.scale, node.z[n : 2 * n]
        jacobian = linear.rescaled(matrix[:n, :n], scale[:n])
        earlier = None if reference is None else reference.data.null_vector / scale[:n]
        right = linear.right_null_vector(jacobian, left * scale[:n], earlier)
        data.null_vector = right = right * scale[:n] / self.length(right * scale[:n])
        known = None if reference is None else reference.data.eigenvalues
        data.eigenvalues, data.noise = other_eigenvalues(matrix, [right], scale, known)
        hessian, length = matrix[n : 2 * n, :-1], self.dual_length(left)
        quadratic = float(right @ (hessian[:, :n] @ right) / length)
        noise = 1e-10 * (np.abs(right) @ (abs(hessian) @ scale)) * np.abs(right / scale[:n]).max() / length
        cubic, cubic_noise = math.nan, 0.0
        if abs(quadratic) <= noise and not (reference and reference.signs[_QUADRATIC]):
            local = self.local(node)
            mode = local.mode(0.0, right)
            cubic = (
                fold_coefficients(local, mode)[1]
                * float(left @ right / length)
                / self.length(mode.right) ** 2
            )
            cubic_noise = 10 * noise * np.abs(right / scale[:n]).max()
        node.set_monitors(
            [quadratic, cubic, *data.eigenvalues.real.tolist()], [noise, cubic_noise, *data.noise]
        )

    def is_genuine(self, node: LocalNode) -> bool:
        """The equations also hold where the second parameter unfolds the crossing, and at folds that one
        parameter does not move."""
        n = self.size
        is_unfolded = abs(node.z[2 * n]) > _ZERO_UNFOLDING or abs(node.tangent[2 * n]) > _ZERO_DRIVE
        return not is_unfolded and self.drive(node, node.z[n : 2 * n]) < _ZERO_DRIVE

    def end(self, nodes: Sequence[LocalNode]) -> Ending | None:
        if abs(nodes[-1].z[2 * self.size]) > _ZERO_DRIVE:
            return Ending(Stop.NO_LONGER_CROSSING)
        return super().end(nodes)

    def identify(self, finding: LocalFinding) -> Sequence[Event]:
        if finding.is_jump:
            return () if finding.index == _CUBIC else self.corner(finding.before, finding.after)
        if max(finding.vanishing) > _CUBIC:
            return codim2.beside_zero_eigenvalue(self, finding)
        if not self.is_more_than_noise(finding):
            return ()
        events = [FoldOnCrossing(**vars(event)) for event in codim2.cusp(self, finding)]
        for event in events:
            event.note = event.note or "a fold curve meets a curve of branch points"
        return events
