"""Newton's method for a defining system: m equations, written as expressions, in m + 1 unknowns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bifurc.arrays import Array, Matrix
from bifurc.continuation import linear
from bifurc.continuation.linear import eliminate
from bifurc.kernels import call_compiled, kernel, subroutine
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import Expr
from bifurc.model.compiler import CompiledFunction

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

EPSILON = float(np.finfo(float).eps)
MOST_ITERATIONS = 10
# Newton has converged when a correction is this small, in units of each unknown's scale.
_SMALL_CORRECTION = 1e-12
# Rounding can keep corrections above that; below this level, failing to shrink is convergence too.
_STALLED_CORRECTION = 1e-9
# An unknown's role is the number of the group with which it can vanish, or one of these. An absent one is held at
# zero. A neutral one is absent too, and has no linear rate that could bear on the determinant.
ORDINARY, ABSENT, NEUTRAL = -1, -2, -3
# Newton's contraction cannot be measured on a smaller correction, which rounding has a part in.
_MEASURABLE = 1e-6


@dataclass(slots=True)
class Solution:
    """`matrix` is the Jacobian, with the residual as one more column. The determinant is that of the
    Jacobian with the normal as its last row, given as a sign and a logarithm. `blur` is the last correction,
    which is how well rounding lets z be known."""

    z: Array
    tangent: Array
    matrix: Matrix
    sign: float
    log_determinant: float
    contraction: float
    blur: float = 0.0


class Equations:
    def __init__(
        self,
        residuals: Sequence[Expr],
        unknowns: Sequence[Expr],
        constants: Sequence[Expr],
        sparse: bool,
        slopes: list[dict[int, Expr]] | None = None,
    ) -> None:
        """`slopes` are the residuals' derivatives, if the caller has them."""
        self.shape = len(residuals), len(unknowns) + 1
        rows = slopes or sparse_jacobian(residuals, unknowns)
        entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items()}
        entries |= {(i, len(unknowns)): residual for i, residual in enumerate(residuals)}
        self._places = tuple(np.array([*entries]).T) if sparse else None
        positions = None if sparse else [i * self.shape[1] + j for i, j in entries]
        self._function = CompiledFunction([*entries.values()], unknowns, constants, positions)
        self.ordinary = np.full(len(unknowns), ORDINARY)

    def matrix(self, z: Array, constants: Array) -> Matrix:
        if self._places is None:
            return self._function(z, constants).reshape(self.shape)
        from scipy.sparse import csr_array

        return csr_array((self._function(z, constants), self._places), shape=self.shape)

    def solve(
        self,
        guess: Array,
        normal: Array,
        constants: Array,
        scale: Array,
        iterations: int = MOST_ITERATIONS,
        roles: Array | None = None,
    ) -> Solution | None:
        """Solve on the hyperplane through `guess`. With no iterations, only linearise there.

        `roles` ties unknowns, and the equations of the same number, to invariant faces. The solution stays on
        the face of the absent ones. The equations of each other group are divided by the group's size, which
        takes away the solutions that lack it (deflation). So Newton's method can neither leave nor fall onto
        a face, however near a branch point it is.
        """
        roles = self.ordinary if roles is None else roles
        if self._places is not None:
            return self._solve_sparse(guess, normal, constants, scale, iterations, roles > ABSENT)
        size = len(guess)
        z, tangent, matrix = guess.copy(), np.empty(size), np.zeros(self.shape)
        work = np.empty((size, size + 2))
        converged, *numbers = _newton(
            self._function.address, z, constants, normal, scale, roles, iterations, matrix, work, tangent
        )
        return Solution(z, tangent, matrix, *numbers) if converged else None

    def _solve_sparse(
        self, guess: Array, normal: Array, constants: Array, scale: Array, iterations: int, moving: Array
    ) -> Solution | None:
        z, previous, contraction = guess * moving, math.inf, 0.0
        for iteration in range(iterations + 1):
            matrix = self.matrix(z, constants)
            factors = _SparseFactors.of(matrix[:, :-1], normal, scale)
            if factors is None:
                return None if iterations else Solution(z, normal * 0, matrix, 0.0, -math.inf, 0.0)
            correction = factors.solve(np.append(matrix[:, [-1]].toarray(), 0.0)) * moving
            size = np.abs(correction / scale).max()
            contraction = size / previous if iteration == 1 and previous > _MEASURABLE else contraction
            if not iterations or size < _SMALL_CORRECTION or previous / 2 < size < _STALLED_CORRECTION:
                tangent = factors.solve(np.append(np.zeros(len(z) - 1), 1.0)) * moving
                return Solution(z, tangent, matrix, *factors.determinant(), contraction, size)
            if not size < previous:
                return None
            z, previous = z - correction, size
        return None

    def error(self, solution: Solution, normal: Array, position: int) -> float:
        """A first-order bound on one unknown's error, from the residual and the rounding of each term."""
        jacobian, residual = solution.matrix[:, :-1], solution.matrix[:, [-1]] @ np.ones(1)
        if isinstance(jacobian, np.ndarray):
            square = np.vstack([jacobian, normal])
        else:
            from scipy.sparse import vstack

            square = vstack([jacobian, normal[None]])
        unit = np.zeros(len(normal))
        unit[position] = 1.0
        sensitivity = np.abs(linear.solve(square.T, unit)[:-1])
        return float(sensitivity @ (np.abs(residual) + 2 * EPSILON * (abs(jacobian) @ np.abs(solution.z))))


class _SparseFactors:
    def __init__(self, factors: "SuperLU", rows: Array, scale: Array) -> None:
        self._factors, self._rows, self._scale = factors, rows, scale

    @classmethod
    def of(cls, jacobian: Matrix, normal: Array, scale: Array) -> "_SparseFactors | None":
        from scipy.sparse import vstack
        from scipy.sparse.linalg import splu

        square = vstack([jacobian, normal[None]]).multiply(scale).tocsr()
        rows = abs(square).max(axis=1).toarray().ravel()
        # The last row is dense; making it small keeps it from being a pivot, which would fill the factors.
        rows[-1] *= 1e8
        try:
            return cls(splu(square.multiply(1 / np.maximum(rows, 1e-300)[:, None]).tocsc()), rows, scale)
        except RuntimeError:
            return None

    def solve(self, right: Array) -> Array:
        return self._factors.solve(right / self._rows) * self._scale

    def determinant(self) -> tuple[float, float]:
        pivots = self._factors.U.diagonal()
        sign = np.prod(np.sign(pivots)) * _parity(self._factors.perm_r) * _parity(self._factors.perm_c)
        return float(sign), float(np.log(np.abs(pivots) * self._rows / self._scale).sum())


def _parity(permutation: Array) -> int:
    remaining, sign = dict(enumerate(permutation.tolist())), 1
    while remaining:
        start, position = remaining.popitem()
        while position != start:
            position, sign = remaining.pop(position), -sign
    return sign


@subroutine
def keep_to_faces(work: Array, row: int, z: Array, scale: Array, roles: Array, residual: float) -> None:
    """Adapt one row of a Jacobian, whose columns are in units of `scale`, to the roles of the unknowns."""
    size, role, square = len(z), roles[row], 0.0
    for j in range(size):
        if (roles[j] <= ABSENT) != (role <= ABSENT) or role == NEUTRAL or roles[j] == NEUTRAL:
            work[row, j] = 1.0 if j == row else 0.0
        elif roles[j] == role > ORDINARY:
            square += (z[j] / scale[j]) * (z[j] / scale[j])
    for j in range(size if square > 0.0 else 0):
        if roles[j] == role:
            work[row, j] -= residual * z[j] / scale[j] / square


@kernel
def _newton(
    address: int,
    z: Array,
    constants: Array,
    normal: Array,
    scale: Array,
    roles: Array,
    iterations: int,
    matrix: Array,
    work: Array,
    tangent: Array,
) -> tuple[bool, float, float, float, float]:
    size = len(z)
    previous, contraction = math.inf, 0.0
    for j in range(size):
        z[j] = 0.0 if roles[j] <= ABSENT else z[j]
    for iteration in range(iterations + 1):
        call_compiled(address, z, constants, matrix)
        log_determinant, is_rounding = 0.0, True
        for i in range(size):
            largest, terms = 1e-300, 0.0
            for j in range(size):
                entry = matrix[i, j] if i < size - 1 else normal[j]
                work[i, j], terms = entry * scale[j], terms + abs(entry * z[j])
            work[i, size], work[i, size + 1] = (matrix[i, size], 0.0) if i < size - 1 else (0.0, 1.0)
            keep_to_faces(work, i, z, scale, roles, work[i, size] if iterations else 0.0)
            for j in range(size):
                largest = max(largest, abs(work[i, j]))
            if not terms < math.inf:
                return False, 0.0, 0.0, 0.0, 0.0
            is_rounding &= abs(work[i, size]) <= 2 * EPSILON * terms
            for j in range(size + 2):
                work[i, j] /= largest
            log_determinant += math.log(largest)
        sign, correction = eliminate(work, size), 0.0
        for j in range(size):
            sign = -sign if work[j, j] < 0 else sign
            log_determinant += math.log(abs(work[j, j]) / scale[j])
            if roles[j] <= ABSENT:
                work[j, size] = work[j, size + 1] = 0.0
            tangent[j] = work[j, size + 1] * scale[j]
            correction = abs(work[j, size]) if not abs(work[j, size]) <= correction else correction
        if iteration == 1 and previous > _MEASURABLE:
            contraction = correction / previous
        if iterations == 0 or is_rounding or previous / 2 < correction < _STALLED_CORRECTION:
            return True, sign, log_determinant, contraction, correction
        if not correction < previous:
            break
        for j in range(size):
            # Rounding must not move an unknown off zero, where a symmetry keeps it.
            if z[j] != 0.0 or abs(work[j, size]) > 1e-13:
                z[j] -= work[j, size] * scale[j]
        if correction < _SMALL_CORRECTION:
            return True, sign, log_determinant, contraction, correction
        previous = correction
    return False, 0.0, 0.0, 0.0, 0.0
