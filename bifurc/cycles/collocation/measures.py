"""Kernels that measure a cycle: its extent, its averages, its error, and the weights of arclength near it."""

import math

from bifurc.arrays import Array
from bifurc.cycles.collocation.radau import (
    COEFFICIENTS,
    DERIVATIVE,
    ERROR_PER_DEFECT,
    POINTS,
    STAGES,
    WEIGHTS,
)
from bifurc.kernels import kernel, subroutine
from bifurc.model.chart import ODDS, state_of

# Rows of `traits`, which has a column for each coordinate and then for each free parameter. Headroom is finite
# for a logarithm only: near its peak that matters by its absolute change, however deep its trough is.
# A forced or rotating state need not swing much, so a share of its level adds to its scale. An angle has a turn.
UNIT, LEAST_SCALE, HEADROOM, USUAL_LEVEL, LEVEL_SHARE, TURN, KIND = range(7)
# Rows of `summary`. The extremes are of the coordinates; the mean and the deviation are of the states.
# An angle that gains turns has the extremes of one turn, and the means of its cosine and sine, in units of its radius.
LOW, HIGH, MEAN, DEVIATION = range(4)
# The weight of the log durations in arclength, against 1 for the states.
_DURATION_WEIGHT = 0.3


@subroutine
def crest(traits: Array, s: int, low: float, high: float) -> float:
    """The coordinate at which a state is furthest from its faces."""
    return min(max(0.0, low), high) if traits[KIND, s] == ODDS else high


@subroutine
def room_to_fall(traits: Array, s: int, peak: float) -> float:
    """A logarithm whose crest is far below its usual level is dying out, and may fall ever faster."""
    return 0.3 * max(traits[USUAL_LEVEL, s] + (abs(peak) if traits[KIND, s] == ODDS else -peak) - 1.0, 0.0)


@subroutine
def measure(
    stages: Array, winding: Array, durations: Array, traits: Array, summary: Array, errors: Array
) -> float:
    """Fill `summary`, and `errors` with each interval's error relative to the orbit's extent. That is taken
    from the jump in slope at its start. Returns the largest error."""
    count, _, size = stages.shape
    widest = largest = 0.0
    for s in range(size):
        low, high, period, first, second = math.inf, -math.inf, 0.0, 0.0, 0.0
        origin = state_of(stages[0, 0, s], traits[KIND, s])
        for i in range(count):
            period += durations[i]
            for j in range(STAGES):
                value = stages[i, j, s]
                low, high = min(low, value), max(high, value)
                offset = state_of(value, traits[KIND, s]) - origin
                first += durations[i] * WEIGHTS[j] * offset
                second += durations[i] * WEIGHTS[j] * offset * offset
        summary[LOW, s], summary[HIGH, s], summary[MEAN, s] = low, high, origin + first / period
        summary[DEVIATION, s] = math.sqrt(max(second - first * first / period, 0.0) / period)
        if winding[s]:
            radius, first, second = traits[TURN, s] / (2 * math.pi), 0.0, 0.0
            for i in range(count):
                for j in range(STAGES):
                    first += durations[i] * WEIGHTS[j] * math.cos(stages[i, j, s] / radius)
                    second += durations[i] * WEIGHTS[j] * math.sin(stages[i, j, s] / radius)
            summary[LOW, s], summary[HIGH, s] = 0.0, traits[TURN, s]
            summary[MEAN, s], summary[DEVIATION, s] = radius * first / period, radius * second / period
        widest = max(widest, min((high - low) / traits[UNIT, s], 1.0))
    for i in range(count):
        before, errors[i] = (i or count) - 1, 0.0
        for s in range(size):
            start, earlier = stages[before, STAGES - 1, s], stages[(before or count) - 1, STAGES - 1, s]
            start, earlier = start - (0.0 if i else winding[s]), earlier - (0.0 if before else winding[s])
            leaving = arriving = 0.0
            for k in range(STAGES):
                leaving += DERIVATIVE[0, k + 1] * (stages[i, k, s] - start)
                arriving += DERIVATIVE[STAGES, k + 1] * (stages[before, k, s] - earlier)
            # A logarithm's error is a relative one; a state that hardly oscillates is judged by the others.
            extent = min(summary[HIGH, s] - summary[LOW, s], 0.7 * traits[HEADROOM, s])
            extent = max(extent, 0.01 * widest * traits[UNIT, s] + 1e-7 * abs(summary[HIGH, s]) + 1e-300)
            defect = abs(leaving - arriving * durations[i] / durations[before])
            errors[i] = max(errors[i], ERROR_PER_DEFECT * defect / extent)
        largest = max(largest, errors[i])
    return largest


@kernel
def weigh(
    z: Array, count: int, traits: Array, summary: Array, scale: Array, weights: Array, metric: Array
) -> float:
    """Complete `scale`, which has the parameters' entries already. Fill `weights` with the inverse local
    scale of each entry of z, and `metric`. Returns the cycle's extent in units of its scale."""
    size = summary.shape[1]
    first_duration, relative = count * STAGES * size, 0.0
    share = min(1.0, 3.0 / size) / count
    for s in range(size):
        extent = summary[HIGH, s] - summary[LOW, s]
        scale[s] = extent + traits[LEAST_SCALE, s]
        relative = max(relative, extent / scale[s])
        peak = crest(traits, s, summary[LOW, s], summary[HIGH, s])
        scale[s] += room_to_fall(traits, s, peak)
        scale[s] += traits[LEVEL_SHARE, s] * abs(summary[HIGH, s] + summary[LOW, s])
        for point in range(count * STAGES):
            k = point * size + s
            weights[k] = 1.0 / min(scale[s], traits[HEADROOM, s] + abs(peak - z[k]))
            metric[k] = share * weights[k] * weights[k] if point % STAGES == STAGES - 1 else 0.0
    for k in range(first_duration, len(z)):
        is_duration = k < first_duration + count
        weights[k] = 1.0 if is_duration else 1.0 / scale[size + k - first_duration - count]
        metric[k] = _DURATION_WEIGHT / count if is_duration else weights[k] * weights[k]
    return relative


@kernel
def peaks(stages: Array, sign: float, out: Array) -> None:
    """Fill `out` with the greatest value (for sign 1) or the least (for -1) of each state's polynomials."""
    count, _, size = stages.shape
    for s in range(size):
        top = -math.inf
        for i in range(count):
            for j in range(STAGES):
                top = max(top, sign * stages[i, j, s])
        for i in range(count):
            start = stages[(i or count) - 1, STAGES - 1, s]
            low = high = sign * start
            for j in range(STAGES):
                low, high = min(low, sign * stages[i, j, s]), max(high, sign * stages[i, j, s])
            # Between its samples, a polynomial of this degree passes them by less than their spread.
            for j in range(STAGES + 1 if 2 * high - low >= top else 0):
                value = stages[i, j - 1, s] if j else start
                before = stages[i, j - 2, s] if j > 1 else start
                if sign * value < sign * before or sign * value < sign * stages[i, min(j, STAGES - 1), s]:
                    continue
                # Newton's method on the slope, from a sample that is no lower than its neighbours.
                x = 2.0 * POINTS[j] - 1.0
                for _ in range(4):
                    height = slope = bend = 0.0
                    for power in range(STAGES, -1, -1):
                        coefficient = 0.0
                        for k in range(STAGES):
                            coefficient += COEFFICIENTS[power, k + 1] * (stages[i, k, s] - start)
                        height, slope, bend = (
                            height * x + coefficient,
                            slope * x + height,
                            bend * x + 2 * slope,
                        )
                    top = max(top, sign * (start + height))
                    if not sign * bend < 0:
                        break
                    x = min(max(x - slope / bend, -1.0), 1.0)
        out[s] = sign * top
