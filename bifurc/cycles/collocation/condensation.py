"""Eliminating each interval's inner unknowns from the linearised collocation equations."""

from bifurc.arrays import Array
from bifurc.continuation.linear import eliminate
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
    rows, width = block.shape
    free, reach = width - rows - size - 2, max(band * STAGES, STAGES - 1)
    divergence = 0.0
    for i in range(count):
        before, duration = (i or count) - 1, durations[i]
        for row in range(rows):
            for column in range(max(row - reach, 0), min(row + 2 * reach + 1, rows)):
                block[row, column] = 0.0
            for column in range(rows, width):
                block[row, column] = 0.0
        for j in range(STAGES):
            call_compiled(address, stages[i, j], values, field)
            for s in range(size):
                row, unit = place[s] * STAGES + j, duration / scale[s]
                slope, start = 0.0, stages[before, STAGES - 1, s] - (0.0 if i else winding[s])
                for k in range(STAGES):
                    block[row, row - j + k] = DERIVATIVE[j + 1, k + 1]
                    slope += DERIVATIVE[j + 1, k + 1] * (stages[i, k, s] - start)
                for t in range(size):
                    if field[s, t] != 0.0:
                        block[row, place[t] * STAGES + j] -= unit * field[s, t] * scale[t]
                for t in range(free):
                    block[row, rows + size + 1 + t] = unit * field[s, size + t] * scale[size + t]
                block[row, rows + s] = -DERIVATIVE[j + 1, 0]
                block[row, rows + size] = slope / scale[s]
                block[row, width - 1] = unit * field[s, size + free] - slope / scale[s]
                divergence += duration * WEIGHTS[j] * field[s, s]
                flow[(i + 1) % count, s] = slope / (scale[s] * duration)
        eliminate(block, reach)
        for j in range(STAGES):
            for s in range(size):
                row = place[s] * STAGES + j
                for column in range(width - rows):
                    response[i, j, s, column] = block[row, rows + column]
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
