"""Newton's method on a cycle, in time and memory linear in the number of intervals.

The unknowns are the states at the collocation points, the logarithm of each interval's duration, and the
free parameters. Durations are unknowns so that the mesh moves with the orbit: a spike that shifts in time
takes its mesh points along, and steps can be long. Of all the corrections that differ only by sliding mesh
points along the orbit, the smallest is taken. That rule replaces the usual phase condition. Under a forcing the
mesh points keep their readings of the clock, since the features of the forcing do.
"""

import math

from bifurc.arrays import Array
from bifurc.cycles.collocation.chain import factor_chain, substitute
from bifurc.cycles.collocation.condensation import condense, condense_map
from bifurc.cycles.collocation.measures import (
    HEADROOM,
    LEAST_SCALE,
    LEVEL_SHARE,
    TURN,
    crest,
    measure,
    room_to_fall,
)
from bifurc.cycles.collocation.radau import STAGES
from bifurc.kernels import parallel_kernel, subroutine

# Instead of a number of iterations: only linearise; put a pseudo-random forcing in the residual's place; or stop at
# what the multipliers need.
LINEARISE, PROBE, TRANSFER = 0, -1, -2
# The price of stretching an interval, against that of moving a mesh point by one typical chord.
_MESH_STIFFNESS = 0.3
# The price of changing an interval's rise in a trough, against that of moving as far at the peak. It is low so that
# only troughs some 30 powers of e deep feel it: in shallower ones it shortens the steps.
_DEEP_GRIP = 0.1


@subroutine
def _place_mesh_points(
    stages: Array,
    durations: Array,
    flow: Array,
    transfer: Array,
    scale: Array,
    traits: Array,
    peaks: Array,
    gauge: Array,
) -> None:
    """The conditions for the sum of squares of a correction's moves and stretches to be least.

    A logarithm may span thousands, but the rates bend within a few units of it: near its peak, and where an influx
    takes over from its own decay. So moves near the peak count for more, and below it so do changes of an interval's
    rise. Otherwise such a corner would slide out of the mesh that resolves it, in any but a tiny step.
    """
    count, _, size = stages.shape
    smallness = 1.0
    for s in range(size):
        smallness = min(smallness, traits[LEAST_SCALE, s] / scale[s])
    # This term holds the mesh of a small cycle rigid.
    stiffness = size * (3.0 / count) * (3.0 / count) * (0.05 + 10.0 * smallness)
    for i in range(count):
        for s in range(size):
            gauge[i, s] = 0.0
        for s in range(size):
            depth = traits[HEADROOM, s] + abs(peaks[s] - stages[(i or count) - 1, STAGES - 1, s])
            grip = max(1.0, scale[s] / depth)
            deep_grip = max(0.0, _DEEP_GRIP * scale[s] / traits[HEADROOM, s] - grip)
            move, bend = grip * flow[i, s], deep_grip * (flow[(i + 1) % count, s] - flow[i, s])
            stiffness += _MESH_STIFFNESS / count * (move * move + bend * bend) * durations[i] * durations[i]
            gauge[i, s] += grip * move
            for t in range(size if deep_grip else 0):
                gauge[i, t] += deep_grip * bend * (transfer[i, t, s] - (s == t))
    for i in range(count):
        gauge[i, size], gauge[i, size + 1] = (
            stiffness / durations[(i or count) - 1],
            -stiffness / durations[i],
        )
        norm = 0.0
        for t in range(size + 2):
            norm += abs(gauge[i, t])
        for t in range(size + 2):
            gauge[i, t] /= norm


@parallel_kernel
def correct(
    unknowns: tuple[Array, Array, Array, Array, Array],
    control: tuple[int, float],
    model: tuple[int, Array, Array, Array, Array, Array, bool, bool, Array, int],
    scratch: tuple[Array, Array, Array, Array, Array, Array, Array, Array, Array],
    results: tuple[Array, Array, Array, Array, Array, Array, Array],
) -> tuple[bool, float, float, float, float, float, float, float]:
    """Correct z in place until a correction, times the weights, is below the tolerance. See `Mesh.solve`."""
    z, stages, winding, normals, weights = unknowns
    iterations, tolerance = control
    address, values, free, traits, absent, held, has_clock, is_map, place, band = model
    peaks, field, block, response, gauge, work, pivots, last, links = scratch
    steps, transfer, flow, scale, durations, summary, errors = results
    count, _, size = stages.shape
    first_duration = count * STAGES * size
    converged, change, previous, contraction = False, 0.0, math.inf, 0.0
    divergence = sign = log_determinant = 0.0
    for iteration in range(max(iterations, 1)):
        for i in range(count):
            durations[i] = math.exp(z[first_duration + i])
        for k in range(len(free)):
            values[free[k]], scale[size + k] = z[first_duration + count + k], traits[LEAST_SCALE, size + k]
        # The scale decides which correction is the smallest. It must depend on the orbit alone, for the
        # tangents of neighbouring cycles to agree.
        for s in range(size):
            low, high = math.inf, -math.inf
            for k in range(s, first_duration, size):
                low, high = min(low, z[k]), max(high, z[k])
            scale[s], peaks[s] = (
                traits[LEAST_SCALE, s] + (traits[TURN, s] if winding[s] else high - low),
                crest(traits, s, low, high),
            )
            scale[s] += room_to_fall(traits, s, peaks[s]) + traits[LEVEL_SHARE, s] * abs(high + low)
        if is_map:
            condense_map(address, stages, winding, values, scale, field, response)
        else:
            divergence = condense(
                address, stages, winding, durations, values, scale, place, band, field, block, response, flow
            )
        for i in range(count if iterations == PROBE else 0):
            for s in range(size):
                for j in range(STAGES):
                    response[i, j, s, response.shape[3] - 1] = math.cos(1.0 + 2.4 * (i * size + s) * (i + s))
        for i in range(count):
            for s in range(size):
                for t in range(size):
                    transfer[i, t, s] = response[i, STAGES - 1, s, t]
                for j in range(STAGES if held[s] else 0):
                    for t in range(response.shape[3]):
                        response[i, j, s, t] = 0.0
            for t in range(size + 2 if has_clock else 0):
                gauge[i, t] = t == (size + 1 if is_map else size - 1)
        if iterations == TRANSFER:
            converged = True
            break
        if not has_clock:
            _place_mesh_points(stages, durations, flow, transfer, scale, traits, peaks, gauge)
        sign, log_determinant = factor_chain(response, gauge, normals, scale, work, pivots, last)
        substitute(response, scale, pivots, last, links, steps)
        for side in range(len(steps)):
            for s in range(size):
                for k in range(
                    s, first_duration if held[s] or (absent[s] and iterations != PROBE) else 0, size
                ):
                    steps[side, k] = 0.0
            for i in range(count if is_map else 0):
                steps[side, first_duration + i] = 0.0
        if iterations <= LINEARISE:
            converged = True
            break
        change = 0.0
        for k in range(len(z)):
            z[k] += steps[0, k]
            move = abs(steps[0, k]) * weights[k]
            change = max(change, move if move < math.inf else math.inf)
        if iteration == 1 and previous > 0.02:
            contraction = change / previous
        converged = change < tolerance or previous / 3 < change < 100 * tolerance + 1e-8
        # Beside a Hopf or branch point, the second correction can be as large as the first.
        if converged or not (change < min(previous, 3.0) or (iteration == 1 and change < 0.05)):
            break
        previous = change
    period = error = 0.0
    for i in range(count):
        durations[i] = math.exp(z[first_duration + i])
        period += durations[i]
    if converged and iterations != TRANSFER:
        error = measure(stages, winding, durations, traits, summary, errors) * (not is_map)
    return converged, change, contraction, divergence, sign, log_determinant, period, error
