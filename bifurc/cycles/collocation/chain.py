"""Solving the condensed equations, which couple only neighbouring mesh points, by orthogonal elimination.

Unlike Gaussian elimination it is stable however fast perturbations grow (Wright 1992). The unknowns of link
i are the states at the end of interval i and that interval's log duration. Columns of `work` are: the link
being eliminated, the next, the last link, the parameters, the right-hand sides, padding. Its rows are: what is
carried so far, one interval's equations, the normals.
"""

import math

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.cycles.collocation.radau import STAGES
from bifurc.kernels import subroutine
from bifurc.vectors import LANES, copies, load, plus_product, store, times


@subroutine
def factor_chain(
    response: Array, gauge: Array, normals: Array, scale: Array, work: Array, pivots: Array, last: Array
) -> tuple[float, float]:
    """gauge[i] is the equation that places mesh point i: its coefficients on link i - 1, then on the log
    duration of interval i. Leaves the last link and the parameters solved in `last`, and in `pivots` how each
    other link follows from the next. Returns the determinant's sign and logarithm."""
    count, _, size, columns = response.shape
    link, free, width = size + 1, len(normals), work.shape[1]
    first_duration, sides = count * STAGES * size, 3 * link + free
    for row in range(2 * link + free):
        for column in range(width):
            work[row, column] = 0.0
    for k in range(free):
        work[2 * link + k, sides + 1 + k] = 1.0
        for t in range(free):
            work[2 * link + k, 3 * link + t] = normals[k, first_duration + count + t] * scale[size + t]
    sign, log_determinant = 1.0, 0.0
    for i in range(count):
        old, new = (0 if i else 2 * link), (link if i < count - 1 else 2 * link)
        for s in range(size):
            work[link + s, new + s] = 1.0
            for t in range(size):
                work[link + s, old + t] -= response[i, STAGES - 1, s, t]
            work[link + s, new + size] = -response[i, STAGES - 1, s, size]
            for t in range(free):
                work[link + s, 3 * link + t] = -response[i, STAGES - 1, s, link + t]
            work[link + s, sides] = response[i, STAGES - 1, s, columns - 1]
        for t in range(link):
            work[link + size, old + t] = gauge[i, t]
        work[link + size, new + size] += gauge[i, link]
        for k in range(free):
            for s in range(size):
                work[2 * link + k, new + s] += normals[k, ((i + 1) * STAGES - 1) * size + s] * scale[s]
            work[2 * link + k, new + size] += normals[k, first_duration + i]
        for c in range(link if i else 0):
            top = _reflect(work, c, 2 * link, pivots[i])
            sign = sign if top < 0 else -sign
            log_determinant += math.log(abs(top))
        for row in range(link + free):
            source = link + row
            target = row if row < link else source
            for column in range(link):
                work[target, column], work[target, link + column] = work[source, link + column], 0.0
            for column in range(2 * link, width):
                work[target, column] = work[source, column]
            for column in range(width if row < link else 0):
                work[source, column] = 0.0
    for row in range(link + free):
        for column in range(link + 2 * free + 1):
            last[row, column] = work[row if row < link else link + row, 2 * link + column]
    sign *= eliminate(last, len(last))
    for row in range(link + free):
        sign = sign if last[row, row] > 0 else -sign
        log_determinant += math.log(abs(last[row, row]))
    return sign, log_determinant


@subroutine
def _reflect(work: Array, c: int, height: int, pivots: Array) -> float:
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


@subroutine
def substitute(response: Array, scale: Array, pivots: Array, last: Array, links: Array, out: Array) -> None:
    """Fill out[0] with Newton's correction, which is orthogonal to every normal; and out[1 + k] with the
    solution of the homogeneous equations that has a product of 1 with normal k and of 0 with the others."""
    count, _, size, columns = response.shape
    link, free, first_duration = size + 1, len(out) - 1, count * STAGES * size
    for side in range(free + 1):
        solved = link + free + side
        for c in range(link):
            links[count - 1, c] = last[c, solved]
        for i in range(count - 1, 0, -1):
            for c in range(link - 1, -1, -1):
                total = pivots[i, c, 2 * link + solved]
                for t in range(c + 1, link):
                    total -= pivots[i, c, t] * links[i - 1, t]
                for t in range(link):
                    total -= pivots[i, c, link + t] * links[i, t]
                for t in range(link + free):
                    total -= pivots[i, c, 2 * link + t] * last[t, solved]
                links[i - 1, c] = total
        for i in range(count):
            before = (i or count) - 1
            out[side, first_duration + i] = links[i, size]
            for j in range(STAGES):
                for s in range(size):
                    total = response[i, j, s, size] * links[i, size]
                    total += 0.0 if side else response[i, j, s, columns - 1]
                    for t in range(size):
                        total += response[i, j, s, t] * links[before, t]
                    for t in range(free):
                        total += response[i, j, s, link + t] * last[link + t, solved]
                    out[side, (i * STAGES + j) * size + s] = total * scale[s]
        for t in range(free):
            out[side, first_duration + count + t] = last[link + t, solved] * scale[size + t]
