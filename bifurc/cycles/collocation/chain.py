"""Solving the condensed equations, which couple only neighbouring mesh points, by orthogonal elimination.

Unlike Gaussian elimination it is stable however fast perturbations grow (Wright 1992). The unknowns of link
i are the states at the end of interval i and that interval's log duration. Columns of `work` are: the link
being eliminated, the next, the last link, the parameters, the right-hand sides, padding. Its rows are: what is
carried so far, one interval's equations, the normals.
"""

import math

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.continuation.recurrence import reflect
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
            top = reflect(work, c, 2 * link, pivots[i])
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
def substitute(response: Array, scale: Array, pivots: Array, last: Array, links: Array, out: Array) -> None:
    """Fill out[0] with Newton's correction, which is orthogonal to every normal; and out[1 + k] with the
    solution of the homogeneous equations that has a product of 1 with normal k and of 0 with the others."""
    count, _, size, columns = response.shape
    link, free, first_duration = size + 1, len(out) - 1, count * STAGES * size
    # Each solution has a lane. `links` has the unknowns of one link after another, and then the parameters.
    final = (count - 1) * link
    for c in range(link + free):
        for side in range(LANES):
            links[final + c, side] = last[c, link + free + side] if side <= free else 0.0
    for i in range(count - 1, 0, -1):
        for c in range(link - 1, -1, -1):
            total = times(load(pivots[i], c, 3 * link + free), -1.0)
            for t in range(link + free):
                total = plus_product(total, pivots[i, c, 2 * link + t], load(links, final + t, 0))
            for t in range(2 * link - 1, c, -1):
                total = plus_product(total, pivots[i, c, t], load(links, (i - 1) * link + t, 0))
            store(links, (i - 1) * link + c, 0, times(total, -1.0))
    for side in range(LANES):
        links[final + link + free, side] = 0.0 if side else 1.0
    for i in range(count):
        before = ((i or count) - 1) * link
        for j in range(STAGES):
            for s in range(size):
                total = copies(0.0)
                for t in range(size):
                    total = plus_product(total, response[i, j, s, t], load(links, before + t, 0))
                total = plus_product(total, response[i, j, s, size], load(links, i * link + size, 0))
                for t in range(link, columns):
                    total = plus_product(total, response[i, j, s, t], load(links, final + t, 0))
                store(links, len(links) - 1, 0, times(total, scale[s]))
                for side in range(free + 1):
                    out[side, (i * STAGES + j) * size + s] = links[len(links) - 1, side]
        for side in range(free + 1):
            out[side, first_duration + i] = links[i * link + size, side]
    for side in range(free + 1):
        for t in range(free):
            out[side, first_duration + count + t] = links[final + link + t, side] * scale[size + t]
