"""The kernels for a map's trajectories. They keep to the conventions of `running`, with steps of duration 1."""

import math

from bifurc.arrays import Array
from bifurc.flow.running import (
    CENTRE,
    COORDINATES,
    DURATION,
    ESCAPED,
    FAR,
    GOING,
    GROWTH,
    HIGH,
    LEFT,
    LOW,
    MERGED,
    PARTNER,
    RADIUS,
    TURN,
    offset_from,
    trail_here,
)
from bifurc.kernels import call_compiled, parallel_kernel, subroutine

# A neighbour that a step brings nearer than this has met a critical point, and begins afresh.
_LEAST = 1e-150


@subroutine
def _carry(linear: Array, vector: Array, moved: Array) -> None:
    """The clock is last, and has no neighbours."""
    for i in range(len(vector) - 1):
        moved[i] = 0.0
        for j in range(len(vector) - 1):
            moved[i] += linear[i, j] * vector[j]
    for i in range(len(vector)):
        vector[i] = moved[i] if i < len(vector) - 1 else 0.0


@subroutine
def _normalise(vector: Array, weights: Array, seed: int) -> float:
    """Returns the logarithm of its length."""
    square = 0.0
    for i in range(len(vector) - 1):
        square += weights[i] * vector[i] * vector[i]
    for i in range(len(vector) - 1):
        fresh = math.cos(seed + i * i) / math.sqrt(weights[i] * len(vector)) if weights[i] else 0.0
        vector[i] = vector[i] / math.sqrt(square) if _LEAST**2 < square < math.inf and weights[i] else fresh
    return math.log(max(square, _LEAST**2)) / 2 if square < math.inf else 0.0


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
    evaluate, linearise, values, traits = model
    (_, vectors, linear, _), (u, clock, probe), (steps, _, own, oldest) = work, runner, control
    size, new, shadow, weights, growth = len(u), vectors[0], probe[1], probe[2], 0.0
    u[size - 1] = math.floor(u[size - 1] + 0.5)
    for row in range(steps + 1):
        path[row, DURATION], path[row, GROWTH], has_shadow = min(row, 1), growth, False
        for i in range(size):
            path[row, COORDINATES + i], path[row, COORDINATES + size + i] = u[i], i == size - 1
            has_shadow |= weights[i] != 0.0
        for i in range(size):
            if not traits[TURN, i] and abs(u[i]) > traits[FAR, i]:
                return ESCAPED, row + 1
            if not traits[LOW, i] <= u[i] <= traits[HIGH, i]:
                return LEFT, row + 1
        for number in range(len(goals) if row else 0):
            is_inside = True
            for i in range(size - 1):
                is_inside &= (
                    abs(offset_from(u[i], goals[number, CENTRE, i], traits[TURN, i]))
                    <= goals[number, RADIUS, i]
                )
            if is_inside:
                return number, row + 1
        clock[PARTNER] = trail_here(u, traits, trails, own, oldest) if own else 0
        if clock[PARTNER]:
            return MERGED, row + 1
        if row == steps:
            break
        if has_shadow:
            call_compiled(linearise, u, values, linear)
            _carry(linear, shadow, new)
        call_compiled(evaluate, u, values, new)
        for i in range(size):
            u[i] = new[i]
        if has_shadow:
            for i in range(size):
                new[i] = weights[i] if weights[i] >= 0 else 1.0 / max(u[i] * u[i], _LEAST**2)
            growth = _normalise(shadow, new, row)
    return GOING, steps + 1


@parallel_kernel
def accompany(
    address: int, values: Array, states: Array, work: tuple[Array, Array, Array], basis: Array, growths: Array
) -> None:
    """Carry the rows of `basis` along the states, keep them orthonormal, and add up the logarithms of their growth."""
    linear, moved, weights = work
    for row in range(len(states)):
        call_compiled(address, states[row], values, linear)
        for k in range(len(basis)):
            _carry(linear, basis[k], moved)
            for earlier in range(k):
                product = 0.0
                for i in range(len(moved)):
                    product += weights[i] * basis[k, i] * basis[earlier, i]
                for i in range(len(moved)):
                    basis[k, i] -= product * basis[earlier, i]
            growths[k] += _normalise(basis[k], weights, k + row)
