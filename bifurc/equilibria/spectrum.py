"""Eigenvalues of a Jacobian, each with the level below which its real part means nothing."""

import math

import numpy as np
from scipy.linalg import lapack

from bifurc.arrays import Array, Matrix
from bifurc.kernels import kernel

# Rounding moves an eigenvalue by less than this share of the rates that bear on it.
_NOISE = 2e-13
# The QR algorithm is accurate relative to the fastest rate only; below this share of it, look closer.
_SUSPECT = 1e-7
# Beyond this condition number, an eigenvalue's vectors are too inaccurate to improve it.
_MOST_CONDITION = 1e6
# A noise level is so many times an estimate of the error.
_MARGIN = 10
_NO_REFERENCE = np.zeros(0, complex)


def spectrum(
    jacobian: Array, scale: Array, rates: Array, reference: Array | None
) -> tuple[Array, list[float]]:
    """The eigenvalues, in the order that continues `reference`, and their noise levels.

    `rates` gives, for each equation, how large its terms are per unit of `scale`.
    """
    # LAPACK answers a NaN by printing to the standard output, where the user's JSON goes.
    is_finite = math.isfinite(jacobian.sum())
    real, imaginary, _, _, failed = lapack.dgeev(jacobian if is_finite else np.eye(1), 0, 0)
    if failed or not is_finite:
        return np.full(len(jacobian), np.nan, complex), [0.0] * len(jacobian)
    values, noise = np.empty(len(real), complex), np.zeros(len(real))
    known = _NO_REFERENCE if reference is None else reference
    if _arrange(real, imaginary, noise, known, values) <= _SUSPECT * max(rates.tolist()):
        refined, noise = _refined(jacobian * scale / scale[:, None], rates)
        _arrange(refined.real.copy(), refined.imag.copy(), noise, known, values)
    return values, noise.tolist()


def _refined(jacobian: Array, rates: Array) -> tuple[Array, Array]:
    """Two-sided Rayleigh quotients, whose error depends on the rates each eigenvalue really involves."""
    values, right = np.linalg.eig(jacobian)
    try:
        left = np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return values.astype(complex), np.full(len(values), _NOISE * rates.max())
    condition = (np.abs(left) * np.abs(right.T)).sum(axis=1)
    terms = (np.abs(left) * ((np.abs(jacobian) + np.diag(rates)) @ np.abs(right)).T).sum(axis=1)
    projected = left @ (jacobian @ right)
    quotients = np.where(values.imag == 0, projected.diagonal().real, projected.diagonal())
    # One repeated eigenvalue can spoil all the left vectors. A sound quotient is within the QR algorithm's error.
    rough = _NOISE * np.abs(jacobian).max() * condition
    is_sound = (condition < _MOST_CONDITION) & (np.abs(quotients - values) <= rough)
    # The vectors' own errors leave a term of second order.
    couplings = np.abs(projected * projected.T)
    np.fill_diagonal(couplings, 0.0)
    left_over = (couplings / (np.abs(values - values[:, None]) + np.sqrt(couplings) + 1e-300)).sum(axis=1)
    # A repeated eigenvalue has no finite condition number, yet is often exact; cap what is assumed of it.
    noise = _NOISE * terms / np.maximum(1.0, condition / 1e4)
    noise += np.where(is_sound, np.fmin(_MARGIN * left_over, rough), 0.0)
    return np.where(is_sound, quotients, values).astype(complex), noise


@kernel
def _arrange(real: Array, imaginary: Array, noise: Array, reference: Array, values: Array) -> float:
    """Fill `values`, the rightmost first; then swap them until no swap brings them nearer to the `reference`, if there
    is one, in the mean square. `noise` moves with them. Returns the least size of a real part."""
    least = math.inf
    for i in range(len(values)):
        values[i], least = complex(real[i], imaginary[i]), min(least, abs(real[i]))
        for j in range(i, 0, -1):
            if values[j].real > values[j - 1].real:
                values[j], values[j - 1], noise[j], noise[j - 1] = (
                    values[j - 1],
                    values[j],
                    noise[j - 1],
                    noise[j],
                )
    for _ in range(2 * len(reference)):
        swapped = False
        for i in range(len(values)):
            for j in range(i):
                a, b = values[i] - values[j], reference[i] - reference[j]
                if a.real * b.real + a.imag * b.imag < 0:
                    values[i], values[j], noise[i], noise[j] = values[j], values[i], noise[j], noise[i]
                    swapped = True
        if not swapped:
            break
    return least


def other_eigenvalues(
    matrix: Matrix, vectors: list[Array], scale: Array, reference: Array | None
) -> tuple[Array, list[float]]:
    """The spectrum that remains when the invariant subspace spanned by `vectors` is divided out.

    `matrix` has the Jacobian in its top left corner. These eigenvalues stay accurate where they meet the
    ones that were removed.
    """
    size = len(vectors[0])
    if len(vectors) == size:
        return _NO_REFERENCE, []
    jacobian, kept = matrix[:size, :size], np.arange(size)
    jacobian = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
    while vectors:
        vector, *vectors = vectors
        pivot = int(np.abs(vector / scale[kept]).argmax())
        rest = np.arange(len(kept)) != pivot
        ratios = vector[rest] / vector[pivot]
        jacobian = (jacobian[rest] - ratios[:, None] * jacobian[pivot])[:, rest]
        vectors, kept = [other[rest] - ratios * other[pivot] for other in vectors], kept[rest]
    return spectrum(jacobian, scale[kept], term_rates(matrix[:size], scale)[kept], reference)


def term_rates(matrix: Matrix, scale: Array) -> Array:
    """For the equations f = 0 in the first rows of a Jacobian: the size of each one's terms per unit state."""
    rows = matrix.shape[0]
    return (abs(matrix[:, : len(scale)]) @ scale) / scale[:rows]
