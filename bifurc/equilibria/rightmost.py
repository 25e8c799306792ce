"""The eigenvalues of a large sparse Jacobian that bear on stability, by shift-and-invert Arnoldi.

Bendixson's bounds put every unstable eigenvalue in a rectangle. More and more eigenvalues are computed,
nearest to its centre first, until they reach beyond its corners; then none can have been missed.
"""

import math

import numpy as np
from scipy.sparse.linalg import ArpackError, eigs

from bifurc import clock
from bifurc.arrays import Array, Matrix
from bifurc.continuation import linear

# Every spectrum has this length, made up with -inf.
SLOTS = 200
_FEWEST = 12
_DENSE_UP_TO = 1200
# Arnoldi's method for more than one in so many eigenvalues takes longer than the QR algorithm for all.
_WORTH_ITERATING = 16


class RightmostSpectrum:
    """Remembers how many eigenvalues were needed last time. `is_complete` turns false if some may be missing."""

    def __init__(self) -> None:
        self._count, self.is_complete = _FEWEST, True

    def __call__(self, jacobian: Matrix, scale: Array) -> tuple[Array, list[float]]:
        """The eigenvalues by falling real part, and their noise levels."""
        size = jacobian.shape[0]
        right, top, matrix = min(
            ((*_bounds(matrix), matrix) for matrix in (jacobian.tocsc(), linear.rescaled(jacobian, scale))),
            key=lambda found: math.hypot(found[0], found[1]),
        )
        values = self._near(matrix, right, top)
        if values is None and size <= _DENSE_UP_TO:
            values = np.linalg.eigvals(matrix.toarray()).astype(complex)
        elif values is None:
            values, self.is_complete = self._nearest(matrix, 0.0, SLOTS // 4), False
        values = values[np.lexsort((-values.imag, -values.real))][:SLOTS]
        self.is_complete &= bool(len(values) and values[-1].real < 0)
        padded = np.full(min(SLOTS, size), -np.inf, complex)
        padded[: len(values)] = values
        return padded, [1e-14 * abs(matrix).max()] * len(padded)

    def _near(self, matrix: Matrix, right: float, top: float) -> Array | None:
        centre, count = 0.51 * right + 0.01 * top, self._count
        # The margin shows eigenvalues a little before they reach the axis.
        reach = 1.1 * math.hypot(centre, top)
        size = matrix.shape[0]
        while count <= min(SLOTS, size // (_WORTH_ITERATING if size <= _DENSE_UP_TO else 3)):
            values = self._nearest(matrix, centre, count)
            if len(values) and np.abs(values - centre).max() > reach and values.real.min() < 0:
                self._count = max(_FEWEST, int((np.abs(values - centre) <= reach).sum() * 1.2) + 4)
                return values
            count *= 2
        # What was too much here will be so at the next node too.
        self._count = count if size <= _DENSE_UP_TO else self._count
        return None

    def _nearest(self, matrix: Matrix, centre: float, count: int) -> Array:
        clock.check("among the eigenvalues")
        start = np.random.default_rng(0).normal(size=matrix.shape[0])
        shift = centre or 1e-9 * abs(matrix).max()
        try:
            return eigs(
                matrix, count, sigma=shift, v0=start, ncv=3 * count, maxiter=300, return_eigenvectors=False
            )
        except (ArpackError, RuntimeError):
            return np.zeros(0, complex)


def _bounds(matrix: Matrix) -> tuple[float, float]:
    """Upper bounds on the eigenvalues' real parts (but at least 0) and on their imaginary parts."""
    symmetric, diagonal = abs(matrix + matrix.T) / 2, matrix.diagonal()
    right = (symmetric.sum(axis=1) - np.abs(diagonal) + diagonal).max()
    return max(float(right), 0.0), float(abs(matrix - matrix.T).sum(axis=1).max() / 2)
