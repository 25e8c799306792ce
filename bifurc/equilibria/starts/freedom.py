"""Equilibria that are not isolated, and the direction in which they are free."""

from collections.abc import Iterator

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.equilibria.equations import EPSILON
from bifurc.model.system import System

# A second equilibrium is sought this share of the states' sizes away.
_STRIDE = 0.03
_ITERATIONS = 30
# States whose part in the direction is less than this share of the largest are not named.
_NAMED = 0.01
_MOST_NAMED = 6
# Dense factors of larger Jacobians take longer than a whole branch.
_MOST_STATES = 400


def free_states(system: System, state: Array, values: Array) -> list[str]:
    """The states that change along a continuum of equilibria through `state`, the most first; none if it is isolated.

    A singular Jacobian does not tell a continuum from a multiple root. A second equilibrium along its kernel does.
    """
    if system.size > _MOST_STATES:
        return []
    size = _sizes(system, state)
    matrix = _balanced(system, state, values, size)[0]
    for held in _holds(system, state, values, size):
        if not (directions := [*_kernel_directions(np.vstack([matrix, held]))]):
            break
        for direction in directions:
            other = _corrected(system, state + _STRIDE * size * direction, values, size, held)
            if other is not None and np.abs((other - state) / size).max() > _STRIDE / 2:
                change = np.abs(system.full_change(other - state))
                shares = change / (
                    np.abs(system.full_change(np.diag(size))).sum(axis=0) + np.finfo(float).tiny
                )
                order = np.argsort(-shares.round(6), kind="stable")[:_MOST_NAMED]
                return [list(system.model.states)[k] for k in order if shares[k] > _NAMED * shares.max()]
    return []


def nearest_equilibrium(system: System, state: Array, values: Array) -> Array | None:
    """By the shortest corrections, which exist where the Jacobian is singular."""
    size = _sizes(system, state)
    holds = _holds(system, state, values, size) if system.size <= _MOST_STATES else ()
    found = (_corrected(system, state, values, size, held) for held in holds)
    return next((other for other in found if other is not None), None)


def _holds(system: System, state: Array, values: Array, size: Array) -> Iterator[Array]:
    """Linear conditions on a change of state, in units of the sizes: first none; then that the states which lie on
    limits of the domain stay there. In a corner of the domain, the shortest change would leave it."""
    yield np.zeros((0, system.size))
    full, changes = system.full_state(state, values), system.full_change(np.diag(size)).T
    reach = np.abs(changes).sum(axis=1)
    is_held = np.minimum(full - system.low, system.high - full) < np.sqrt(EPSILON) * reach
    if (is_held := is_held & (reach > 0)).any():
        yield changes[is_held] / reach[is_held, None]


def _corrected(system: System, state: Array, values: Array, size: Array, held: Array) -> Array | None:
    for _ in range(_ITERATIONS):
        clock.check("in the search for an equilibrium")
        matrix, weights = _balanced(system, state, values, size)
        rates = system.field.evaluate(state, values) / weights
        if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
            return None
        if np.abs(rates).max() <= len(state) * 4 * EPSILON:
            return state if system.is_inside(state, values, size) else None
        right = np.append(rates, np.zeros(len(held)))
        state = state - size * np.linalg.lstsq(np.vstack([matrix, held]), right, rcond=np.sqrt(EPSILON))[0]
    return None


def _sizes(system: System, state: Array) -> Array:
    size = np.fmax(np.abs(state), np.abs(system.guess))
    return np.where(size > np.sqrt(EPSILON) * size.max(), size, size.max() or 1.0)


def _balanced(system: System, state: Array, values: Array, size: Array) -> tuple[Array, Array]:
    """The Jacobian in units of the sizes, with each row divided by its weight; and the weights."""
    jacobian = system.jacobian(state, values)
    matrix = (jacobian.toarray() if system.is_sparse else jacobian) * size
    weights = np.abs(matrix).sum(axis=1)
    weights[weights == 0] = 1.0
    return matrix / weights[:, None], weights


def _kernel_directions(matrix: Array) -> Iterator[Array]:
    """The coordinate directions that lie nearest to the kernel, brought into it, give the plainest answers."""
    if not np.isfinite(matrix).all():
        return
    _, singular, rows = np.linalg.svd(matrix, full_matrices=False)
    kernel = rows[singular <= np.sqrt(EPSILON)]
    for axis in np.argsort(-np.linalg.norm(kernel, axis=0))[: len(kernel)]:
        direction = kernel.T @ kernel[:, axis]
        yield from (sign * direction / np.abs(direction).max() for sign in (1, -1))
