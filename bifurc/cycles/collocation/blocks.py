"""The linear equations within each mesh interval, solved for several intervals at once.

A work array has a row for each state and stage, by state. Entry (i, j) of lane l is at [i, j * lanes + l], and the
right-hand sides follow the square matrix.
"""

from functools import cache

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.cycles.collocation.radau import DERIVATIVE, STAGES
from bifurc.kernels import kernel, subroutine
from bifurc.vectors import LANES, aligned_zeros, any_larger, copies, load, over, plus_product, store, times

# Up to so many states, a vector's worth of intervals is eliminated at once. More would not fit in the cache.
_FEW_STATES = 7
# Rows are swapped in one lane at a time, so only when the pivot is less than this share of the best.
_GOOD_PIVOT = 0.1


def block_shape(size: int, columns: int) -> tuple[int, int]:
    """Of the work array for so many states and right-hand sides."""
    return STAGES * size, (STAGES * size + columns) * (LANES if size <= _FEW_STATES else 1)


@subroutine
def _eliminate_lanes(a: Array) -> None:
    """`eliminate` for LANES full systems."""
    size, width = a.shape
    # Crout's order stores each entry once. Finished rows are negated, so that all that follows is adding.
    for k in range(size):
        own, is_poor = k * LANES, False
        for i in range(k, size):
            total = load(a, i, own)
            for m in range(k):
                total = plus_product(total, load(a, i, m * LANES), load(a, m, own))
            store(a, i, own, total)
            is_poor |= any_larger(times(total, _GOOD_PIVOT), load(a, k, own))
        for lane in range(LANES if is_poor else 0):
            pivot, largest = k, abs(a[k, own + lane]) / _GOOD_PIVOT
            for i in range(k + 1, size):
                if abs(a[i, own + lane]) > largest:
                    pivot, largest = i, abs(a[i, own + lane])
            for j in range(lane, width if pivot != k else 0, LANES):
                a[k, j], a[pivot, j] = a[pivot, j], a[k, j]
        inverse = over(-1.0, load(a, k, own))
        for j in range(own + LANES, width, LANES):
            total = load(a, k, j)
            for m in range(k):
                total = plus_product(total, load(a, k, m * LANES), load(a, m, j))
            store(a, k, j, times(total, inverse))
    for k in range(size - 1, -1, -1):
        for j in range(size * LANES, width, LANES):
            total = times(load(a, k, j), -1.0)
            for i in range(k + 1, size):
                total = plus_product(total, load(a, k, i * LANES), load(a, i, j))
            store(a, k, j, total)


@subroutine
def begin_blocks(block: Array, lanes: int, reach: int) -> None:
    """Leave only the derivative in every lane. The matrices have no entries beyond `reach` of their diagonals."""
    rows, width = block.shape
    for row in range(rows):
        stage = row % STAGES
        if lanes == 1:
            for column in range(max(row - reach, 0), min(row + 2 * reach + 1, rows)):
                block[row, column] = 0.0
            for column in range(rows, width):
                block[row, column] = 0.0
            for k in range(STAGES):
                block[row, row - stage + k] = DERIVATIVE[stage + 1, k + 1]
        else:
            for column in range(0, width, LANES):
                store(block, row, column, copies(0.0))
            for k in range(STAGES):
                store(block, row, (row - stage + k) * LANES, copies(DERIVATIVE[stage + 1, k + 1]))


@subroutine
def solve_blocks(block: Array, lanes: int, reach: int) -> None:
    if lanes == 1:
        eliminate(block, reach)
    else:
        _eliminate_lanes(block)


def answers(slopes: Array, forcings: Array) -> Array:
    """In each interval of unit length, the solutions of y' = slopes y + forcing that start at 0.

    `slopes` is by (interval, stage, state, state). `forcings` and the result are by (interval, forcing, stage and
    state); one interval's forcings serve all.
    """
    found = np.empty((len(slopes), *forcings.shape[1:]))
    block = aligned_zeros(block_shape(slopes.shape[-1], forcings.shape[1]))
    _fill_answers(np.ascontiguousarray(slopes), np.ascontiguousarray(forcings), block, found)
    return found


@cache
def start_forcings(size: int) -> Array:
    """The forcings that stand for a start at each unit vector."""
    return (np.eye(size)[:, None] * -DERIVATIVE[1:, :1]).reshape(size, -1)


@kernel
def _fill_answers(slopes: Array, forcings: Array, block: Array, found: Array) -> None:
    (count, columns, rows), size = found.shape, slopes.shape[3]
    lanes = block.shape[1] // (rows + columns)
    for first in range(0, count, lanes):
        begin_blocks(block, lanes, rows)
        for i in range(first, min(first + lanes, count)):
            own = forcings[i % len(forcings)]
            for j in range(STAGES):
                for s in range(size):
                    for t in range(size):
                        block[s * STAGES + j, (t * STAGES + j) * lanes + i - first] -= slopes[i, j, s, t]
                    for k in range(columns):
                        block[s * STAGES + j, (rows + k) * lanes + i - first] = own[k, j * size + s]
        solve_blocks(block, lanes, rows)
        for i in range(first, min(first + lanes, count)):
            for j in range(STAGES):
                for s in range(size):
                    for k in range(columns):
                        found[i, k, j * size + s] = block[s * STAGES + j, (rows + k) * lanes + i - first]
