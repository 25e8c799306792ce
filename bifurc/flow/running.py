"""The kernel that follows one trajectory until its fate is clear, or its steps are used up."""

import math

from bifurc.arrays import Array
from bifurc.flow.methods import EXPLICIT, LAST_ARGUMENT, NEW_RATE, STAGES, STIFF, invert, step
from bifurc.kernels import call_compiled, parallel_kernel, subroutine
from bifurc.model.chart import ODDS, state_of

# How a run ends. From 0 up, the number of the goal that it reached.
GOING, MERGED, AT_REST, ESCAPED, LEFT, STUCK, AT_POLE = range(-1, -8, -1)
# Rows of `traits`, with a column for each state. The flow cannot pass a floor or a ceiling, but may leave
# by the other limits. Each further row has the weights of a wall, whose load cannot pass 1.
KIND, SCALE, TURN, FLOOR, CEILING, LOW, HIGH, FAR, WALLS = range(9)
# Rows of a goal: its centre, the half-widths of the box round it, and for a cycle the normal of its section.
CENTRE, RADIUS, NORMAL = range(3)
# Columns of the path before the coordinates and their rates: the step's duration, and the shadow's growth in it.
DURATION, GROWTH, COORDINATES = range(3)
# Entries of `clock`, which carries a run from one call to the next. The partner is the run whose trail it met.
NEXT_STEP, METHOD, STRAIN, SINCE_MOVING, LAST_PAUSE, PARTNER = range(6)
CLOCK_SIZE = 6
VECTORS = 9

# A population below this share of its scale has no effect on the rest.
NEGLIGIBLE = 1e-7
# A run is at rest when nothing has moved for this many times as long as its last move took.
_PATIENCE = 1e8
# The explicit method is stable up to a step of 3.3 over the fastest rate, and held back well before that.
_STIFF_FROM, _STIFF_UNTIL = 2.0, 0.7
_STIFF_STEPS = 8
_MOST_REJECTIONS = 60
_ROUNDING = 1e-13
# The side of the cells in which trails are kept, as a share of a state's size.
_CELL = 0.01
_SHADOW_DISTANCE = 1e-7
_MOST_TURN = 0.2


@subroutine
def offset_from(state: float, centre: float, turn: float) -> float:
    offset = state - centre
    return offset - turn * math.floor(offset / turn + 0.5) if turn else offset


@subroutine
def within_step(path: Array, row: int, i: int, share: float) -> float:
    """A coordinate at a share of the step that ends at `row`, by cubic interpolation."""
    rate = (path.shape[1] + COORDINATES) // 2 + i
    start, end = path[row - 1, COORDINATES + i], path[row, COORDINATES + i]
    early = path[row, DURATION] * path[row - 1, rate] - (end - start)
    late = path[row, DURATION] * path[row, rate] - (end - start)
    return start + share * (end - start + (1 - share) * ((1 - share) * early - share * late))


@subroutine
def _reached(goal: Array, traits: Array, before: Array, after: Array, path: Array, row: int) -> bool:
    """Whether the step to `row` ends in the box of an equilibrium, or crosses a cycle's section inside its box."""
    size, first, last, is_cycle = len(after), 0.0, 0.0, False
    for i in range(size):
        is_cycle |= goal[NORMAL, i] != 0.0
        offset = offset_from(after[i], goal[CENTRE, i], traits[TURN, i])
        first += goal[NORMAL, i] * (offset + before[i] - after[i])
        last += goal[NORMAL, i] * offset
    if is_cycle and not first < 0.0 <= last:
        return False
    low, high = 0.0, 1.0
    for _ in range(4 if is_cycle else 1):
        share = low + (high - low) * first / (first - last) if is_cycle else 1.0
        height, is_inside = 0.0, True
        for i in range(size):
            value = within_step(path, row, i, share)
            value = after[i] if not is_cycle else state_of(value, traits[KIND, i])
            offset = offset_from(value, goal[CENTRE, i], traits[TURN, i])
            height += goal[NORMAL, i] * offset
            is_inside &= abs(offset) <= goal[RADIUS, i]
        if is_inside:
            return True
        low, first, high, last = (share, height, high, last) if height < 0 else (low, first, share, height)
    return False


@subroutine
def trail_here(u: Array, traits: Array, trails: Array, own: int, oldest: int) -> int:
    """The earlier run, numbered `oldest` or more, that has been in this cell. If none, 0: it becomes `own`."""
    key = 0
    for i in range(len(u)):
        place = u[i]
        if not traits[KIND, i]:
            # Cells grow with the distance from zero, as they do for logarithms.
            place = offset_from(place, 0.0, traits[TURN, i]) / traits[SCALE, i]
            place = math.copysign(math.log(1.0 + 3.0 * abs(place)), place)
        key = key * 6364136223846793005 + int(math.floor(max(place, -1e12) / _CELL)) + 1
    slot = (key * 6364136223846793005 >> 40) & (len(trails) - 1)
    if trails[slot, 0] == key and oldest <= trails[slot, 1] < own:
        return trails[slot, 1]
    trails[slot, 0], trails[slot, 1] = key, own
    return 0


@subroutine
def _side(u: Array, traits: Array, i: int) -> float:
    """-1 for a frequency that is nearer to 1, which it reaches as a population does 0; else 1."""
    return -1.0 if traits[KIND, i] == ODDS and u[i] > 0.0 else 1.0


@subroutine
def _load(u: Array, traits: Array, wall: int) -> float:
    load = 0.0
    for i in range(len(u)):
        load += traits[wall, i] * state_of(u[i], traits[KIND, i]) if traits[wall, i] else 0.0
    return load


@subroutine
def _is_balanced(
    address: int,
    values: Array,
    u: Array,
    rate: Array,
    traits: Array,
    linear: Array,
    tolerance: float,
    time: float,
) -> bool:
    """Whether a move within the tolerance could cancel each rate, and each state has had the time to relax.

    If not, a slower time scale is still to come.
    """
    call_compiled(address, u, values, linear)
    for i in range(len(u)):
        slack = 0.0
        for j in range(len(u)):
            slack += abs(linear[i, j]) * (1.0 if traits[KIND, j] else abs(u[j]) + 0.01 * traits[SCALE, j])
        is_moving = abs(rate[i]) > tolerance * slack or 0.0 < abs(linear[i, i]) * time < 0.1
        if is_moving and rate[i] != 0.0 and not (traits[KIND, i] and _side(u, traits, i) * rate[i] < 0.0):
            return False
    return True


@subroutine
def _renew_shadow(shadow: Array, weights: Array, new: Array, moved: Array, rate: Array) -> float:
    """Make the shadow the unit offset of `moved` across the flow. Returns the logarithm of its growth."""
    along, speed, square = 0.0, 1e-300, 1e-300
    for i in range(len(new)):
        shadow[i] = (moved[i] - new[i]) / _SHADOW_DISTANCE if weights[i] else 0.0
        along += weights[i] * shadow[i] * rate[i]
        speed += weights[i] * rate[i] * rate[i]
    for i in range(len(new)):
        shadow[i] -= along / speed * rate[i]
        square += weights[i] * shadow[i] * shadow[i]
    for i in range(len(new)):
        shadow[i] /= math.sqrt(square)
    return math.log(square) / 2


@parallel_kernel
def run(
    model: tuple[int, int, Array, Array],
    work: tuple[Array, Array, Array, Array],
    runner: tuple[Array, Array, Array],
    control: tuple[int, float, int, int],
    goals: Array,
    trails: Array,
    path: Array,
) -> tuple[int, int]:
    """Move the coordinates u on, recording each step. Returns how the run ended, and the rows of the path.

    `probe` has three rows: where the run last paused, the shadow, and the shadow's weights. If there are weights,
    a second state follows close beside u, and the growth of their distance across the flow is recorded.
    """
    evaluate, linearise, values, traits = model
    scratch, vectors, linear, inverse = work
    u, clock, probe = runner
    steps, tolerance, own, oldest = control
    rate, new, error, before, after = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    beside, moved, beside_rate, new_rate = vectors[5], vectors[6], vectors[7], vectors[8]
    pause, shadow, weights = probe[0], probe[1], probe[2]
    size, has_shadow, duration, growth = len(u), False, 0.0, 0.0
    call_compiled(evaluate, u, values, rate)
    if not clock[NEXT_STEP]:
        fastest = invert(linearise, values, u, 1.0, linear, inverse)
        clock[NEXT_STEP] = clock[LAST_PAUSE] = 0.03 / fastest if 0.0 < fastest < math.inf else 1e-3
        for i in range(size):
            pause[i] = u[i]
    for row in range(steps + 1):
        path[row, DURATION], path[row, GROWTH], is_moving = duration, growth, False
        for i in range(size):
            path[row, COORDINATES + i], path[row, COORDINATES + size + i] = u[i], rate[i]
            before[i], after[i] = after[i], state_of(u[i], traits[KIND, i])
            has_shadow |= weights[i] != 0.0
        for i in range(size):
            if not traits[TURN, i] and abs(after[i]) > traits[FAR, i]:
                return ESCAPED, row + 1
            if not traits[LOW, i] <= after[i] <= traits[HIGH, i]:
                return LEFT, row + 1
            if traits[KIND, i]:
                side = _side(u, traits, i)
                left = after[i] if side > 0.0 else 1.0 - after[i]
                is_gone = left < NEGLIGIBLE * traits[SCALE, i] and side * rate[i] <= 0.0
                is_moving |= not is_gone and abs(u[i] - pause[i]) > 10 * tolerance
            else:
                is_moving |= abs(u[i] - pause[i]) > 10 * tolerance * (abs(u[i]) + 0.01 * traits[SCALE, i])
        clock[SINCE_MOVING] += duration
        if is_moving:
            clock[LAST_PAUSE], clock[SINCE_MOVING] = clock[SINCE_MOVING], 0.0
            for i in range(size):
                pause[i] = u[i]
        elif clock[SINCE_MOVING] > _PATIENCE * clock[LAST_PAUSE]:
            if _is_balanced(linearise, values, u, rate, traits, linear, 10 * tolerance, clock[SINCE_MOVING]):
                return AT_REST, row + 1
            clock[LAST_PAUSE] = clock[SINCE_MOVING]
        for number in range(len(goals) if row else 0):
            if _reached(goals[number], traits, before, after, path, row):
                return number, row + 1
        clock[PARTNER] = trail_here(u, traits, trails, own, oldest) if own else 0
        if clock[PARTNER]:
            return MERGED, row + 1
        if row == steps:
            break
        method, stiffness, excess = int(clock[METHOD]), 0.0, math.inf
        is_blocked, is_moving = False, False
        for _ in range(_MOST_REJECTIONS):
            duration = clock[NEXT_STEP]
            for i in range(size):
                # An angle that turns steadily has no error to hold the step back.
                duration = (
                    min(duration, _MOST_TURN * traits[TURN, i] / abs(rate[i]))
                    if traits[TURN, i]
                    else duration
                )
            if method == STIFF:
                stiffness = invert(linearise, values, u, duration, linear, inverse)
            step(evaluate, values, method, duration, u, rate, inverse, scratch, new, error)
            excess, bend, reach = 1e-10, 0.0, 1e-300
            for i in range(size):
                # Deep in a trough, a logarithm only has to come back at the right time.
                depth = max(-_side(u, traits, i) * u[i], 0.0)
                unit = 1.0 + 0.01 * depth if traits[KIND, i] else abs(u[i]) + 0.01 * traits[SCALE, i]
                unit = traits[TURN, i] / 6 if traits[TURN, i] else unit
                share = abs(error[i]) / (tolerance * unit) + 0.0 * scratch[NEW_RATE, i]
                excess = max(excess, share if share < math.inf else math.inf)
                bend += abs(scratch[STAGES - 1, i] - scratch[STAGES - 2, i]) / unit
                reach += abs(new[i] - scratch[LAST_ARGUMENT, i]) / unit
            for wall in range(WALLS, len(traits)):
                # The method's own estimate can miss a pole, but no solution passes a wall.
                excess = max(excess, (_load(new, traits, wall) - 1.0) / tolerance)
            stiffness = bend / reach if method == EXPLICIT else stiffness
            clock[NEXT_STEP] = duration * min(5.0, max(0.2, 0.85 / math.sqrt(math.sqrt(excess))))
            is_blocked |= excess == math.inf
            if excess <= 1.0:
                break
        for i in range(size):
            is_moving |= abs(new[i] - u[i]) > _ROUNDING * abs(u[i])
        # Where the rates cease to be finite, the steps shrink until they lead nowhere.
        if not (excess <= 1.0 and 1e-200 < duration < 1e200) or (is_blocked and not is_moving):
            return STUCK if duration < 1e200 else AT_REST, row + 1
        for i in range(size):
            new_rate[i], beside[i] = scratch[NEW_RATE, i], u[i] + _SHADOW_DISTANCE * shadow[i]
        if has_shadow:
            call_compiled(evaluate, beside, values, beside_rate)
            step(evaluate, values, method, duration, beside, beside_rate, inverse, scratch, moved, error)
            growth = _renew_shadow(shadow, weights, new, moved, new_rate)
        is_on_wall = False
        for i in range(size):
            u[i], rate[i] = min(max(new[i], traits[FLOOR, i]), traits[CEILING, i]), new_rate[i]
            is_on_wall |= u[i] != new[i]
        for wall in range(WALLS, len(traits)):
            load = _load(u, traits, wall)
            for i in range(size if load > 1.0 else 0):
                if traits[wall, i]:
                    u[i], is_on_wall = u[i] - math.log(load) if traits[KIND, i] else u[i] / load, True
        if is_on_wall:
            call_compiled(evaluate, u, values, rate)
        is_strained = stiffness > _STIFF_FROM if method == EXPLICIT else stiffness < _STIFF_UNTIL
        clock[STRAIN] = max(clock[STRAIN] + (1.0 if is_strained else -0.5), 0.0)
        if clock[STRAIN] >= _STIFF_STEPS:
            clock[METHOD], clock[STRAIN] = 1 - method, 0.0
    return GOING, steps + 1
