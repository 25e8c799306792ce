"""Floquet multipliers, by orthogonal iteration round the cycle (a periodic Schur method).

The monodromy matrix is never formed and sizes are kept as logarithms, so multipliers may differ by any
number of orders. The direction of the flow is divided out at every mesh point. That removes the trivial
multiplier exactly, and how far the computed maps are from preserving the flow measures the error.
"""

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import lapack

from bifurc.arrays import Array
from bifurc.kernels import kernel, subroutine
from bifurc.vectors import add_multiple

# Multipliers are separated from one another until a group spans at most this many powers of e.
_GROUP_SPAN = 12.0


def log_multipliers(transfer: Array, flow: Array, sweeps: int) -> tuple[list[complex], float, float]:
    """The logarithms of the non-trivial multipliers, largest first; an estimate of their error; and the logarithm of
    the factor by which that may be magnified, where a weaker mode outgrows a stronger one for a while.

    A perturbation, as a row, times transfer[i] is that perturbation after interval i,
    and flow[i] is the velocity at its start.
    """
    size = flow.shape[1]
    work, logs, ends = np.zeros((9, size, size)), np.zeros(size), np.zeros(size, np.int64)
    error, lead = _iterate(transfer, flow, sweeps, work, logs, ends)
    if not error < math.inf:
        return [complex(math.nan)] * (size - 1), math.inf, 0.0
    found, start, product, stops, levels = [], 1, work[5], ends.tolist(), logs.tolist()
    while start < size:
        end = stops[start]
        if end == start + 1:
            values = [product.item(start, start)]
        else:
            real, imaginary = lapack.dgeev(product[start:end, start:end], 0, 0)[:2]
            values = [*map(complex, real.tolist(), imaginary.tolist())]
        found += [cmath.log(value or 1e-300) + levels[start] for value in values]
        start = end
    return largest_first(found), error, lead


def scaled_product(transfer: Array) -> tuple[Array, float]:
    """A product of matrices over its largest entry, and that entry's logarithm: it may be beyond the floats."""
    product, logarithm = np.eye(transfer.shape[1]), 0.0
    for matrix in transfer:
        product = product @ matrix
        size = np.abs(product).max() + 1e-300
        product, logarithm = product / size, logarithm + math.log(size)
    return product, logarithm


def largest_first(logarithms: Iterable[complex]) -> list[complex]:
    return sorted(logarithms, key=lambda value: (-value.real, -value.imag))


def largest_log_multiplier(transfer: Array) -> float:
    product, logarithm = scaled_product(transfer)
    return logarithm + math.log(np.abs(np.linalg.eigvals(product)).max() + 1e-300)


def distance_product(multipliers: Sequence[complex], target: float) -> float:
    """The product of (multiplier - target), given logarithms, kept within the range of floats."""
    product = 1 + 0j
    for value in multipliers:
        if value.real > -20:
            product *= cmath.exp(complex(min(value.real, 200), value.imag)) - target
            product /= max(1.0, abs(product) / 1e100)
        else:
            product *= -target
    return product.real


def nearest(multipliers: Sequence[complex], angle: float) -> complex:
    """The logarithm of the multiplier nearest to exp(i angle), less i angle."""
    return min(
        [complex(value.real, abs(value.imag) - angle) for value in multipliers],
        key=abs,
        default=complex(math.inf),
    )


@subroutine
def _dot(a: Array, i: int, b: Array, k: int) -> float:
    """Four sums, which the processor can work on at once."""
    size = a.shape[1]
    first = second = third = fourth = 0.0
    for s in range(size // 4):
        first += a[i, 4 * s] * b[k, 4 * s]
        second += a[i, 4 * s + 1] * b[k, 4 * s + 1]
        third += a[i, 4 * s + 2] * b[k, 4 * s + 2]
        fourth += a[i, 4 * s + 3] * b[k, 4 * s + 3]
    for s in range(size // 4 * 4, size):
        first += a[i, s] * b[k, s]
    return first + second + third + fourth


@kernel
def _iterate(
    transfer: Array, flow: Array, sweeps: int, work: Array, logs: Array, ends: Array
) -> tuple[float, float]:
    """Leaves the groups' monodromy blocks on the diagonal of work[5]. For a group that starts at k, ends[k]
    is its end and logs[k] the logarithm of the factor taken out of it."""
    count, size = flow.shape
    first, basis, image, triangle, product, result = work[0], work[1], work[2], work[3], work[4], work[5]
    most, least, fall = work[6, 0], work[7, 0], work[8, 0]
    error = lead = 0.0
    for k in range(size):
        for s in range(size):
            image[k, s] = math.cos(1.0 + k * (2.4 + s * s) + 0.7 * s)
    for sweep in range(sweeps):
        error, trivial = 0.0, 0.0
        for i in range(-1 if sweep == 0 else 0, count):
            # Rows of `basis` are orthonormal, and the first is the direction of the flow.
            for k in range(size if i >= 0 else 0):
                for s in range(size):
                    image[k, s] = 0.0
                for t in range(size):
                    add_multiple(image, k, transfer[i], t, 0, size, basis[k, t])
            if i == 0:
                for k in range(size):
                    logs[k] = most[k] = least[k] = fall[k] = 0.0
                    for s in range(size):
                        first[k, s], product[k, s] = basis[k, s], 1.0 if k == s else 0.0
            for k in range(size):
                for s in range(size):
                    basis[k, s] = image[k, s] if k else flow[(i + 1) % count, s]
                    triangle[s, k] = 0.0
                # Gram-Schmidt, and once more if so much cancelled that what is left is not orthogonal.
                norm = math.sqrt(_dot(basis, k, basis, k))
                for _ in range(2):
                    for j in range(k):
                        along = _dot(basis, j, basis, k)
                        add_multiple(basis, k, basis, j, 0, size, -along)
                        triangle[j, k] += along
                    triangle[k, k] = math.sqrt(_dot(basis, k, basis, k))
                    if triangle[k, k] > 1e-2 * norm:
                        break
                for s in range(size):
                    basis[k, s] /= triangle[k, k]
            if i < 0:
                continue
            along = _dot(image, 0, basis, 0)
            add_multiple(image, 0, basis, 0, 0, size, -along)
            across = _dot(image, 0, image, 0)
            trivial += math.log(abs(along))
            error = max(error, math.sqrt(across) / max(abs(along), 1.0))
            # The product of the triangles is diag(exp(logs)) times `product`, whose diagonal is 1.
            for k in range(1, size):
                for j in range(k + 1, size):
                    factor = triangle[k, j] / triangle[k, k] * math.exp(min(logs[j] - logs[k], 300.0))
                    add_multiple(product, k, product, j, j, size, factor)
                logs[k] += math.log(triangle[k, k])
            for k in range(1, size - 1):
                ahead = logs[k] - logs[k + 1]
                most[k], least[k] = max(most[k], ahead), min(least[k], ahead)
                fall[k] = max(fall[k], most[k] - ahead)
        error, lead = error + abs(trivial), 0.0
        for k in range(1, size - 1):
            # The second stretch runs over the end of the lap.
            lead = max(lead, max(fall[k], most[k] - (logs[k] - logs[k + 1]) - least[k]))
        for k in range(size):
            for j in range(size):
                triangle[k, j] = _dot(first, k, basis, j)
        start, settled = 1, True
        while start < size:
            end, k, top, bottom = start + 1, start, -math.inf, math.inf
            while k < end:
                top, bottom = max(top, logs[k]), min(bottom, logs[k])
                for j in range(end, size):
                    if abs(triangle[j, k]) * max(1.0, min(abs(product[k, j]), 1e3)) > 1e-11:
                        end = j + 1
                k += 1
            # With few sweeps allowed, small multipliers may stay grouped with moderate ones.
            settled &= top - bottom < _GROUP_SPAN or (sweeps < 10 and size > 6 and top < _GROUP_SPAN)
            for k in range(start, end):
                for s in range(start, end):
                    result[k, s] = 0.0
                for j in range(start, end):
                    add_multiple(result, k, product, j, j, end, triangle[k, j] * math.exp(logs[j] - top))
            ends[start], logs[start], start = end, top, end
        if settled:
            break
    return error, lead
