"""Linear solves. Small ones run inside kernels; the rest take a dense or a sparse matrix alike."""

import numpy as np
from scipy.linalg import lapack

from bifurc.arrays import Array, Matrix
from bifurc.kernels import subroutine
from bifurc.vectors import add_multiple


@subroutine
def eliminate(a: Array, band: int) -> float:
    """Solve in place, by Gaussian elimination with row pivoting. `a` is a square matrix followed by columns
    of right-hand sides, which become the solutions. The pivots stay on the diagonal.

    The matrix has no entries further than `band` from its diagonal. Beyond that on the left, and twice that
    on the right, `a` is never read. Returns the sign of the row permutation.
    """
    size, width = a.shape
    sign, end = 1.0, 0
    for k in range(size):
        below = min(k + band + 1, size)
        pivot, largest = k, abs(a[k, k])
        for i in range(k + 1, below):
            if abs(a[i, k]) > largest:
                pivot, largest = i, abs(a[i, k])
        end = max(end, min(pivot + band + 1, size))
        # Where the band reaches the right-hand sides, one loop serves both.
        stop, resume = (width, width) if end == size else (end, size)
        if pivot != k:
            sign = -sign
            for j in range(k, stop):
                a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
            for j in range(resume, width):
                a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
        inverse = 1.0 / a[k, k]
        for i in range(k + 1, below):
            if a[i, k] != 0.0:
                factor = -a[i, k] * inverse
                add_multiple(a, i, a, k, k + 1, stop, factor)
                add_multiple(a, i, a, k, resume, width, factor)
    for back in range(size):
        k = max(size - 1 - back, 0)
        inverse = 1.0 / a[k, k]
        for j in range(size, width):
            a[k, j] *= inverse
        for i in range(max(k - 2 * band, 0), k):
            if a[i, k] != 0.0:
                add_multiple(a, i, a, k, size, width, -a[i, k])
    return sign


def solve(matrix: Matrix, right: Array) -> Array:
    """matrix^-1 right, or NaN if the matrix is singular."""
    if isinstance(matrix, np.ndarray):
        # NumPy's own checks take several times as long as a small solve.
        routine = lapack.zgesv if "c" in (matrix.dtype.kind, right.dtype.kind) else lapack.dgesv
        *_, solution, failed = routine(matrix, right)
        return np.full_like(right, np.nan) if failed else np.ascontiguousarray(solution)
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc().astype(np.result_type(matrix.dtype, right.dtype))).solve(right)
    except RuntimeError:
        return np.full_like(right, np.nan)


def shifted(matrix: Matrix, shift: complex) -> Matrix:
    """matrix - shift * identity"""
    if isinstance(matrix, np.ndarray):
        moved = matrix.astype(np.result_type(matrix, shift), order="C")
        moved.ravel()[:: len(matrix) + 1] -= shift
        return moved
    from scipy.sparse import eye_array

    return matrix - shift * eye_array(matrix.shape[0])


def rescaled(matrix: Matrix, scale: Array) -> Matrix:
    """The same linear map, when each coordinate is measured in units of its scale."""
    return (
        matrix * scale / scale[:, None]
        if isinstance(matrix, np.ndarray)
        else (matrix.multiply(scale).multiply(1 / scale[:, None]).tocsc())
    )


def solve_bordered(matrix: Matrix, column: Array, row: Array, right: Array, last: complex) -> Array:
    """The x with matrix x + s column = right for some s, and row . x = last.

    This is regular for a matrix with one null vector, if the borders are not orthogonal to its null vectors.
    """
    if isinstance(matrix, np.ndarray):
        size = len(matrix)
        whole = np.zeros((size + 1, size + 1), np.result_type(matrix, column, row))
        whole[:size, :size], whole[:size, size], whole[size, :size] = matrix, column, row
    else:
        from scipy.sparse import block_array

        whole = block_array([[matrix, column[:, None]], [row[None], None]])
    return solve(whole, np.concatenate([right, [last]]))[:-1]


def null_vectors(matrix: Matrix) -> tuple[Array, Array]:
    """Unit vectors q and p with matrix q = 0 and p matrix = 0, for a matrix with one null vector."""
    size = matrix.shape[0]
    zero = np.zeros(size)
    right, left = np.cos(np.arange(1.0, size + 1) ** 2), np.sin(np.arange(1.0, size + 1) ** 2)
    for _ in range(2):
        right, left = (
            solve_bordered(matrix, left.conj(), right.conj(), zero, 1.0),
            solve_bordered(matrix.T, right.conj(), left.conj(), zero, 1.0),
        )
        right, left = right / np.linalg.norm(right), left / np.linalg.norm(left)
    return right, left


def right_null_vector(matrix: Matrix, left: Array, earlier: Array | None) -> Array:
    """The partner of a `left` null vector. It points the way of an `earlier` one, so monitors keep their sign."""
    if earlier is None:
        return null_vectors(matrix)[0]
    return solve_bordered(matrix, left, earlier, np.zeros(len(left)), 1.0)


def smallest_singular_values(matrix: Matrix) -> Array:
    """In rising order: all of them for a dense matrix, and estimates of a few for a sparse one."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.svd(matrix, compute_uv=False)[::-1]
    basis = np.random.default_rng(0).normal(size=(matrix.shape[0], 6))
    nearly = shifted(matrix, 1e-13 * abs(matrix).max())
    for operator in (nearly.T, nearly) * 3:
        basis = np.linalg.qr(solve(operator, basis))[0]
    return np.linalg.svd(matrix @ basis, compute_uv=False)[::-1]
