"""Eliminating each interval's inner unknowns from the linearised collocation equations."""

from bifurc.arrays import Array
from bifurc.cycles.collocation.blocks import begin_blocks, solve_blocks
from bifurc.cycles.collocation.radau import DERIVATIVE, STAGES, WEIGHTS
from bifurc.kernels import call_compiled, subroutine


@subroutine
def condense(
    address: int,
    stages: Array,
    winding: Array,
    durations: Array,
    values: Array,
    scale: Array,
    place: Array,
    band: int,
    field: Array,
    block: Array,
    response: Array,
    flow: Array,
) -> float:
    """Fill response[i, j, s]: how state s at stage j of interval i answers to (the states at the interval's
    start, its log duration, the parameters, 1), all in units of `scale`. Fill flow[i] with the velocity at
    the interval's start. Returns the integral of the Jacobian's trace.

    The first interval starts where the last ends, less the `winding`.
    `place` numbers the states so that no coupled pair is more than `band` apart.
    """
    count, _, size = stages.shape
    rows, columns = len(block), response.shape[3]
    free, reach, width = columns - size - 2, max(band * STAGES, STAGES - 1), rows + columns
    lanes, divergence = block.shape[1] // width, 0.0
    for first in range(0, count, lanes):
        begin_blocks(block, lanes, reach)
        for i in range(first, min(first + lanes, count)):
            before, duration, lane = (i or count) - 1, durations[i], i - first
            sides = rows * lanes + lane
            for j in range(STAGES):
                call_compiled(address, stages[i, j], values, field)
                for s in range(size):
                    row, unit = place[s] * STAGES + j, duration / scale[s]
                    slope, start = 0.0, stages[before, STAGES - 1, s] - (0.0 if i else winding[s])
                    for k in range(STAGES):
                        slope += DERIVATIVE[j + 1, k + 1] * (stages[i, k, s] - start)
                    slope /= scale[s]
                    for t in range(size):
                        if field[s, t] != 0.0:
                            block[row, (place[t] * STAGES + j) * lanes + lane] -= (
                                unit * field[s, t] * scale[t]
                            )
                    for t in range(size, size + free):
                        block[row, sides + (t + 1) * lanes] = unit * field[s, t] * scale[t]
                    block[row, sides + s * lanes] = -DERIVATIVE[j + 1, 0]
                    block[row, sides + size * lanes] = slope
                    block[row, sides + (columns - 1) * lanes] = unit * field[s, size + free] - slope
                    divergence += duration * WEIGHTS[j] * field[s, s]
                    if j == STAGES - 1:
                        flow[(i + 1) % count, s] = slope / duration
        solve_blocks(block, lanes, reach)
        for i in range(first, min(first + lanes, count)):
            for j in range(STAGES):
                for s in range(size):
                    row = place[s] * STAGES + j
                    for column in range(columns):
                        response[i, j, s, column] = block[row, (rows + column) * lanes + i - first]
    return divergence


@subroutine
def condense_map(
    address: int, stages: Array, winding: Array, values: Array, scale: Array, field: Array, response: Array
) -> None:
    """The same for a map. An interval is one step, and each of its stages is the image of its start."""
    count, _, size = stages.shape
    columns = response.shape[3]
    for i in range(count):
        call_compiled(address, stages[(i or count) - 1, STAGES - 1], values, field)
        for s in range(size):
            image = field[s, columns - 2] - (0.0 if i else winding[s])
            for j in range(STAGES):
                for t in range(columns - 2):
                    response[i, j, s, t + (t >= size)] = field[s, t] * scale[t] / scale[s]
                response[i, j, s, size], response[i, j, s, columns - 1] = (
                    0.0,
                    (image - stages[i, j, s]) / scale[s],
                )
