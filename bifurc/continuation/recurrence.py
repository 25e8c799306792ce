"""Linear recurrences whose conditions tie their two ends together, as those of boundary-value problems do.

The inner points are eliminated by reflections, which is stable however fast solutions grow (Wright 1992).
"""

import math

import numpy as np

from bifurc.arrays import Array
from bifurc.kernels import kernel, subroutine
from bifurc.vectors import LANES, copies, load, padded, plus_product, store, times


class Recurrence:
    """y[i + 1] = y[i] @ transfer[i] + gains[i]. It is factored once, for any gains and any conditions.

    Gains and points are by (step, entry, case), and may be complex. What is left of the recurrence is
    on_first @ y[0] + on_last @ y[-1] = reduced(gains)[-1].
    """

    def __init__(self, transfer: Array) -> None:
        count, size, _ = transfer.shape
        self._factors = np.empty((count, 2 * size, padded(5 * size)))
        work = np.zeros(self._factors.shape[1:])
        _factor(np.ascontiguousarray(transfer), work, self._factors)
        self.on_last, self.on_first = work[:size, :size], work[:size, 2 * size : 3 * size]

    def reduced(self, gains: Array) -> Array:
        """It is linear in the gains, so its cases may be combined."""
        found = np.empty((len(gains) + 1, *gains.shape[1:]), gains.dtype)
        found[0] = 0.0
        _reduce(self._factors, np.ascontiguousarray(gains).view(float), found.view(float))
        return found

    def points(self, reduced: Array, first: Array, last: Array) -> Array:
        """All of y, from ends that meet the equation above."""
        found = np.array(reduced, np.result_type(reduced, first), order="C")
        found[0], found[-1] = first, last
        _substitute(self._factors, found.view(float))
        return found

    def influences(self, weights: Array) -> Array:
        """The derivatives of weights @ reduced(gains)[-1] by the gains."""
        size = len(weights)
        found = np.empty((len(self._factors), size))
        for i in range(len(found) - 1, 0, -1):
            weights, found[i] = (weights @ self._factors[i, size:, 3 * size : 5 * size]).reshape(2, size)
        found[0] = weights
        return found


@subroutine
def reflect(work: Array, c: int, height: int, pivots: Array) -> float:
    """Clear column c of the first `height` rows by a Householder reflection, and of the rest with the row that
    it leaves on top. That row, divided by its leading entry, goes to pivots[c]; the entry is returned."""
    norm = 0.0
    for row in range(c, height):
        norm += work[row, c] * work[row, c]
    top = -math.copysign(math.sqrt(norm), work[c, c])
    work[c, c] -= top
    factor = 1.0 / (top * work[c, c])
    # Column c is the mirror, so its turn comes last. What it and those before it become is never read.
    for column in range(work.shape[1] - LANES, c - LANES, -LANES):
        image = copies(0.0)
        for row in range(c, height):
            image = plus_product(image, work[row, c], load(work, row, column))
        image = times(image, factor)
        for row in range(c, height):
            store(work, row, column, plus_product(load(work, row, column), work[row, c], image))
        pivot = times(load(work, c, column), 1.0 / top)
        store(pivots, c, column, pivot)
        for row in range(height, len(work)):
            store(work, row, column, plus_product(load(work, row, column), -work[row, c], pivot))
    return top


@kernel
def _factor(transfer: Array, work: Array, factors: Array) -> None:
    """The rows of `work` are the equations carried so far, then those of one step. Its columns are the point being
    eliminated, the next and the first; then the right-hand sides of all those rows."""
    count, size, _ = transfer.shape
    for i in range(count):
        row, old, new = (size, 0, size) if i else (0, 2 * size, 0)
        for s in range(size):
            work[row + s, new + s] = work[s, 3 * size + s] = work[size + s, 4 * size + s] = 1.0
            for t in range(size):
                work[row + s, old + t] = -transfer[i, t, s]
        for c in range(size if i else 0):
            reflect(work, c, 2 * size, factors[i])
        for s in range(size if i else 0):
            for column in range(0, work.shape[1], LANES):
                store(factors[i], size + s, column, load(work, size + s, column))
                store(work, s, column, copies(0.0))
                store(work, size + s, column, copies(0.0))
            for t in range(size):
                work[s, t] = factors[i, size + s, size + t]
                work[s, 2 * size + t] = factors[i, size + s, 2 * size + t]


@kernel
def _reduce(factors: Array, gains: Array, found: Array) -> None:
    """The right-hand side that is carried along waits in the next place."""
    count, size, cases = gains.shape
    for case in range(cases):
        for s in range(size):
            found[1, s, case] = gains[0, s, case]
        for i in range(1, count):
            for s in range(size):
                found[0, s, case] = found[i, s, case]
            for row in range(2 * size):
                total = 0.0
                for t in range(size):
                    total += factors[i, row, 3 * size + t] * found[0, t, case]
                    total += factors[i, row, 4 * size + t] * gains[i, t, case]
                found[i + (row >= size), row - size * (row >= size), case] = total


@kernel
def _substitute(factors: Array, points: Array) -> None:
    _, size, cases = points.shape
    for i in range(len(factors) - 1, 0, -1):
        for c in range(size - 1, -1, -1):
            for case in range(cases):
                total = points[i, c, case]
                for t in range(size):
                    total -= factors[i, c, size + t] * points[i + 1, t, case]
                    total -= factors[i, c, 2 * size + t] * points[0, t, case]
                for t in range(c + 1, size):
                    total -= factors[i, c, t] * points[i, t, case]
                points[i, c, case] = total
