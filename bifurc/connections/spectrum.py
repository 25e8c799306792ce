"""The eigenvalues at an end of a connecting orbit."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from bifurc.arrays import Array
from bifurc.continuation import linear


class Spectrum:
    """`values` are in order of their real parts, the rightmost first."""

    def __init__(self, matrix: Array) -> None:
        # LAPACK answers a NaN by printing to the standard output.
        if not math.isfinite(matrix.sum()):
            raise np.linalg.LinAlgError("the Jacobian is not finite")
        real, imaginary, _, self._pairs, failed = lapack.dgeev(matrix, compute_vl=0)
        if failed:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        self.matrix, self._imaginary, self._order = matrix, imaginary, (-real).argsort(kind="stable")
        self.values = (real + 1j * imaginary)[self._order]

    @cached_property
    def modes(self) -> Array:
        """LAPACK gives a complex pair's real part and then its imaginary part."""
        modes = self._pairs.astype(complex)
        for k in np.flatnonzero(self._imaginary > 0).tolist():
            modes[:, k] += 1j * self._pairs[:, k + 1]
            modes[:, k + 1] = modes[:, k].conj()
        return modes[:, self._order]

    @cached_property
    def _duals(self) -> Array:
        found = linear.solve(self.modes, np.eye(len(self.modes)))
        return found if np.isfinite(found).all() else np.linalg.pinv(self.modes)

    def vectors(self, index: int) -> tuple[Array, Array]:
        """The left and the unit right eigenvector of a real eigenvalue, with a product of 1."""
        return self._duals[index].real, self.modes[:, index].real

    def rightmost_rows(self, count: int) -> Array:
        """Rows that vanish on all modes but so many of the rightmost."""
        return self._rows(count, 1)

    def leftmost_rows(self, count: int) -> Array:
        return self._rows(count, -1)

    def _rows(self, count: int, side: int) -> Array:
        """By Schur's form, which stays sound where two of the eigenvalues meet."""
        if count in (0, len(self.matrix)):
            return np.eye(len(self.matrix))[:count]
        border = sum(sorted((side * self.values.real).tolist(), reverse=True)[count - 1 : count + 1]) / 2
        _, found, _, _, basis, _, failed = lapack.dgees(
            lambda real, _: side * real > border, self.matrix.T, sort_t=1
        )
        if failed or found != count:
            raise np.linalg.LinAlgError("no gap parts the eigenvalues")
        return basis[:, :count].T

    def decayed(self, offset: Array, chosen: slice, times: Array) -> Array:
        """The linear flow of the chosen modes, a row for each time. None of them may grow."""
        exponents = np.outer(times, self.values[chosen])
        factors = np.exp(np.minimum(exponents.real, 0.0) + 1j * exponents.imag)
        return (factors * (self._duals[chosen] @ offset) @ self.modes[:, chosen].T).real
