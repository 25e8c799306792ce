"""The Lyapunov exponents of an attractor, by Benettin's method: neighbours that are kept square to one another."""

import math

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.flow import iterating
from bifurc.flow.flow import Flow, Path
from bifurc.flow.methods import EXPLICIT, SCRATCH_ROWS, STIFF, invert, step
from bifurc.flow.running import COORDINATES, DURATION, GOING
from bifurc.kernels import call_compiled, kernel

MOST_EXPONENTS = 12
_TOLERANCE = 1e-7
# The trajectory is cut into blocks of so many steps; fewer in larger models, down to the last number.
_BLOCKS, _STEPS, _FEWEST_STEPS = 32, 12_000, 2000
# The error is so many standard errors of the blocks' mean, and this share for the steps' own error.
_STANDARD_ERRORS, _BIAS = 3.0, 1e-4
_DISTANCE = 1e-7
# The explicit method follows a neighbour while a step is shorter than this, over the fastest rate.
_EXPLICIT_UNTIL = 2.0


def with_error(growths: Array, times: Array) -> tuple[Array, Array]:
    """The mean rate of growth over blocks, which are rows, and its error."""
    rates = growths.sum(axis=0) / times.sum()
    scatter = (growths - np.multiply.outer(times, rates)).std(axis=0, ddof=1)
    return rates, _STANDARD_ERRORS * scatter * math.sqrt(len(times)) / times.sum() + _BIAS * np.abs(rates)


def exponents(flow: Flow, state: Array, values: Array, absent: Array) -> tuple[Array, Array] | None:
    """The largest exponents along the trajectory from a state, and their errors. None if it does not go on."""
    size, system = len(state), flow.system
    count, steps = (
        min(size - system.is_map, MOST_EXPONENTS),
        max(_FEWEST_STEPS, int(_STEPS * min(1.0, 4 / size))),
    )
    trajectory = flow.trajectory(np.where(absent, 0.0, state), values, absent=absent)
    basis = np.linalg.qr(np.cos(np.arange(size * count) ** 2).reshape(size, count))[0].T.copy()
    blocks = []
    for _ in range(_BLOCKS + 1):
        clock.check("on the Lyapunov exponents")
        trajectory.advance(steps, _TOLERANCE, flow.no_goals)
        if trajectory.outcome != GOING:
            return None
        blocks.append((_growths_of_map if system.is_map else _growths)(flow, trajectory.path, values, basis))
    # In the first block, the neighbours are still finding their directions.
    table = np.array(blocks[1:])
    rates, errors = with_error(table[:, :count], table[:, -1])
    if count == size:
        # The sum is the mean divergence (Liouville), which mends an exponent that is too stiff for the steps.
        shortfall = table[:, -2].sum() / table[:, -1].sum() - rates.sum()
        is_stiff = rates[:-1] * table[:, -1].mean() / steps < -1
        rates[-1] += shortfall
        errors[-1] = max(
            errors[-1], with_error(table[:, -2] - table[:, : count - 1].sum(axis=1), table[:, -1])[1]
        )
        errors += abs(shortfall) * np.append(is_stiff, is_stiff.any())
    order = np.argsort(-rates)
    if system.clock and not system.is_map:
        # The clock's own exponent is 0.
        order = order[order != np.abs(rates).argmin()]
    return rates[order], errors[order]


def _growths_of_map(flow: Flow, path: Path, values: Array, basis: Array) -> Array:
    size, found = len(path.logs), np.zeros(len(basis) + 2)
    work = np.zeros((size, size + 1)), np.zeros(size), flow.scale**-2.0
    states = np.ascontiguousarray(path.coordinates[:-1])
    iterating.accompany(flow.system.field.images.linearisation().address, values, states, work, basis, found)
    found[-1] = len(states)
    return found


def _growths(flow: Flow, path: Path, values: Array, basis: Array) -> Array:
    """The logarithm of each neighbour's growth along a path, then that of volumes, then the time."""
    size, field = len(path.logs), flow.system.field.in_logarithms(path.logs.tolist(), as_odds=True)
    unit, found = np.where(path.logs, 1.0, flow.scale), np.zeros(len(basis) + 2)
    work = (
        np.zeros((SCRATCH_ROWS, size)),
        np.zeros((5, size)),
        np.zeros((size, size + 1)),
        np.zeros((size, 2 * size)),
    )
    _accompany(
        (field.evaluate.address, field.linearisation().address, values), work, path.rows, unit, basis, found
    )
    rows = np.arange(1, len(path.rows))
    ends, middles = (
        np.trace(field.jacobian(points, values), axis1=1, axis2=2)
        for points in (path.coordinates, path.between(rows, np.full(len(rows), 0.5)))
    )
    found[-2:] = path.durations[1:] @ (ends[:-1] + 4 * middles + ends[1:]) / 6, path.durations[1:].sum()
    return found


@kernel
def _accompany(
    model: tuple[int, int, Array],
    work: tuple[Array, Array, Array, Array],
    path: Array,
    unit: Array,
    basis: Array,
    growths: Array,
) -> None:
    """Take each step of the path again, from its start and from beside it along each row of `basis`."""
    evaluate, linearise, values = model
    scratch, vectors, linear, inverse = work
    start, rate, centre, moved, error = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    count, size = basis.shape
    for row in range(1, len(path)):
        duration, method = path[row, DURATION], STIFF
        for k in range(-1, count):
            for i in range(size):
                start[i] = path[row - 1, COORDINATES + i] + (
                    _DISTANCE * unit[i] * basis[k, i] if k >= 0 else 0.0
                )
            if method == STIFF:
                stiffness = invert(linearise, values, start, duration, linear, inverse)
                method = EXPLICIT if k < 0 and stiffness < _EXPLICIT_UNTIL else method
            call_compiled(evaluate, start, values, rate)
            step(evaluate, values, method, duration, start, rate, inverse, scratch, moved, error)
            for i in range(size):
                if k < 0:
                    centre[i] = moved[i]
                else:
                    basis[k, i] = (moved[i] - centre[i]) / (_DISTANCE * unit[i])
        for k in range(count):
            for earlier in range(k + 1):
                product = 0.0
                for i in range(size):
                    product += basis[k, i] * basis[earlier, i]
                for i in range(size if earlier < k else 0):
                    basis[k, i] -= product * basis[earlier, i]
            # A direction that a step has damped to nothing begins afresh.
            for i in range(size):
                basis[k, i] = (
                    basis[k, i] / math.sqrt(product) if product > 0 else math.cos(i + k) / math.sqrt(size)
                )
            growths[k] += math.log(max(product, _DISTANCE**4)) / 2
