"""Kernels for one Newton step on a cycle, in time and memory linear in the number of intervals.

The unknowns are the states at the collocation points, the logarithm of each interval's duration, and the
free parameters. Each interval's inner unknowns are eliminated first (`condense`). What is left couples
only neighbouring mesh points, and is solved by orthogonal elimination (`solve_chain`; Wright 1992).

Durations are unknowns so that the mesh moves with the orbit: a spike that shifts in time then takes its
mesh points along, and the steps can be long. Of all the corrections that differ only by sliding mesh points
along the orbit, the smallest is taken. That rule replaces the usual phase condition.
"""

import math

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
from bifurc.cycles.radau import DERIVATIVE, STAGES, WEIGHTS
from bifurc.kernels import call_compiled, kernel

# The price of stretching an interval, against that of moving a mesh point by one typical chord.
_MESH_STIFFNESS = 0.3


@kernel
def condense(
    address: int,
    stages: Array,
    durations: Array,
    values: Array,
    scale: Array,
    peaks: Array,
    place: Array,
    field: Array,
    block: Array,
    response: Array,
    flow: Array,
) -> float:
    """Fill response[i, j, s]: how state s at stage j of interval i answers to (the states at the interval's
    start, its log duration, the parameters, 1), all in units of `scale`. Fill flow[i] with the velocity at
    the interval's start. `place` numbers the states so that blocks are banded. Returns the integral of the
    Jacobian's trace.

    Each state's extent is first added to its entry of `scale`, and its greatest value to `peaks`. The scale decides which correction is the
    smallest, so it must depend on the orbit alone for the tangents of neighbouring cycles to agree.
    """
    count, _, size = stages.shape
    rows, width = block.shape
    free = response.shape[3] - size - 2
    for s in range(size):
        low, high = math.inf, -math.inf
        for i in range(count):
            for j in range(STAGES):
                low, high = min(low, stages[i, j, s]), max(high, stages[i, j, s])
        scale[s] += high - low
        peaks[s] += high
    divergence = 0.0
    for i in range(count):
        before, duration = (i or count) - 1, durations[i]
        for row in range(rows):
            for column in range(width):
                block[row, column] = 0.0
        for j in range(STAGES):
            call_compiled(address, stages[i, j], values, field)
            for s in range(size):
                row, unit = place[s] * STAGES + j, duration / scale[s]
                slope = 0.0
                for k in range(STAGES):
                    block[row, row - j + k] = DERIVATIVE[j + 1, k + 1]
                    slope += DERIVATIVE[j + 1, k + 1] * (stages[i, k, s] - stages[before, STAGES - 1, s])
                for t in range(size):
                    block[row, place[t] * STAGES + j] -= unit * field[s, t] * scale[t]
                for t in range(free):
                    block[row, rows + size + 1 + t] = unit * field[s, size + t] * scale[size + t]
                block[row, rows + s] = -DERIVATIVE[j + 1, 0]
                block[row, rows + size] = slope / scale[s]
                block[row, width - 1] = unit * field[s, size + free] - slope / scale[s]
                divergence += duration * WEIGHTS[j] * field[s, s]
                if j == STAGES - 1:
                    flow[(i + 1) % count, s] = slope / (scale[s] * duration)
        eliminate(block)
        for j in range(STAGES):
            for s in range(size):
                for column in range(width - rows):
                    response[i, j, s, column] = block[place[s] * STAGES + j, rows + column]
    return divergence


@kernel
def solve_chain(
    response: Array,
    flow: Array,
    stages: Array,
    peaks: Array,
    durations: Array,
    normals: Array,
    scale: Array,
    smallness: float,
    work: Array,
    pivots: Array,
    last: Array,
    links: Array,
    out: Array,
) -> tuple[float, float]:
    """Solve for out[0], Newton's correction, which is orthogonal to every normal; and for out[1 + k], the
    solution of the homogeneous equations with a product of 1 with normal k and 0 with the others.

    The unknowns of link i are the states at the end of interval i and its log duration. Columns of `work`
    are: the link being eliminated, the next, the last link, the parameters, the right-hand sides. Its rows
    are: what is carried so far, one interval's equations, the normals. Returns the determinant's sign and log.
    `smallness` is 1 for a cycle of no extent, and near 0 for a large one. A coordinate's local scale
    is at most its distance below its entry of `peaks`.
    """
    count, _, size, columns = response.shape
    link, free = size + 1, len(normals)
    first_duration = count * STAGES * size
    width, sides = work.shape[1], 3 * link + free
    # This term holds the mesh of a small cycle rigid.
    stiffness = size * (3.0 / count) ** 2 * (0.1 + 3.0 * smallness**2)
    for i in range(count):
        for s in range(size):
            grip = max(1.0, scale[s] / (peaks[s] - stages[(i or count) - 1, STAGES - 1, s]))
            stiffness += _MESH_STIFFNESS / count * (grip * flow[i, s] * durations[i]) ** 2
            links[i, s] = grip * grip * flow[i, s]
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
                work[link + s, old + t] = -response[i, STAGES - 1, s, t]
            work[link + s, new + size] = -response[i, STAGES - 1, s, size]
            for t in range(free):
                work[link + s, 3 * link + t] = -response[i, STAGES - 1, s, link + t]
            work[link + s, sides] = response[i, STAGES - 1, s, columns - 1]
        earlier, later = stiffness / durations[(i or count) - 1], stiffness / durations[i]
        norm = earlier + later
        for s in range(size):
            norm += abs(links[i, s])
        for s in range(size):
            work[link + size, old + s] = links[i, s] / norm
        work[link + size, old + size], work[link + size, new + size] = earlier / norm, -later / norm
        log_determinant += math.log(norm)
        for k in range(free):
            for s in range(size):
                work[2 * link + k, new + s] += normals[k, ((i + 1) * STAGES - 1) * size + s] * scale[s]
            work[2 * link + k, new + size] += normals[k, first_duration + i]
        for c in range(link if i else 0):
            # A Householder reflection clears column c; the row that it leaves on top then clears the normals.
            norm = 0.0
            for row in range(c, 2 * link):
                norm += work[row, c] ** 2
            top = -math.copysign(math.sqrt(norm), work[c, c])
            work[c, c] -= top
            factor = 1.0 / (top * work[c, c])
            for column in range(width):
                pivots[i, c, column] = 0.0
            for row in range(c, 2 * link):
                entry = work[row, c] * factor
                for column in range(c + 1, width):
                    pivots[i, c, column] += entry * work[row, column]
            for row in range(c, 2 * link):
                entry = work[row, c]
                for column in range(c + 1, width):
                    work[row, column] += entry * pivots[i, c, column]
            for column in range(c + 1, width):
                pivots[i, c, column] = work[c, column] / top
            for row in range(2 * link, 2 * link + free):
                entry = work[row, c]
                for column in range(c + 1, width):
                    work[row, column] -= entry * pivots[i, c, column]
            sign = sign if top < 0 else -sign
            log_determinant += math.log(abs(top))
        for row in range(link + free):
            source = link + row
            target = row if row < link else source
            for column in range(width):
                entry = work[source, column + link] if column < link else work[source, column]
                work[target, column] = 0.0 if link <= column < 2 * link else entry
            for column in range(width if row < link else 0):
                work[source, column] = 0.0
    for row in range(link + free):
        for column in range(link + 2 * free + 1):
            last[row, column] = work[row if row < link else link + row, 2 * link + column]
    sign *= eliminate(last)
    for row in range(link + free):
        sign = sign if last[row, row] > 0 else -sign
        log_determinant += math.log(abs(last[row, row]))
    for side in range(free + 1):
        for c in range(link):
            links[count - 1, c] = last[c, link + free + side]
        for i in range(count - 1, 0, -1):
            for c in range(link - 1, -1, -1):
                total = pivots[i, c, sides + side]
                for t in range(c + 1, link):
                    total -= pivots[i, c, t] * links[i - 1, t]
                for t in range(link):
                    total -= pivots[i, c, link + t] * links[i, t]
                for t in range(link + free):
                    total -= pivots[i, c, 2 * link + t] * last[t, link + free + side]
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
                        total += response[i, j, s, link + t] * last[link + t, link + free + side]
                    out[side, (i * STAGES + j) * size + s] = total * scale[s]
        for t in range(free):
            out[side, first_duration + count + t] = last[link + t, link + free + side] * scale[size + t]
    return sign, log_determinant


@kernel
def measure(stages: Array, durations: Array, summary: Array, defects: Array) -> None:
    """Fill `summary` with each state's least and greatest value, and defects[i, s] with the jump in slope at
    the start of interval i, times its duration."""
    count, _, size = stages.shape
    for s in range(size):
        low, high = math.inf, -math.inf
        for i in range(count):
            before = (i or count) - 1
            start, earlier = stages[before, STAGES - 1, s], stages[(before or count) - 1, STAGES - 1, s]
            leaving, arriving = 0.0, 0.0
            for k in range(STAGES):
                low, high = min(low, stages[i, k, s]), max(high, stages[i, k, s])
                leaving += DERIVATIVE[0, k + 1] * (stages[i, k, s] - start)
                arriving += DERIVATIVE[STAGES, k + 1] * (stages[before, k, s] - earlier)
            defects[i, s] = abs(leaving - arriving * durations[i] / durations[before])
        summary[0, s], summary[1, s] = low, high
