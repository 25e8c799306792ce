"""Finding an equilibrium from a guess that may be poor."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.equilibria.equations import EPSILON, Equations
from bifurc.model.algebra import expression as ex
from bifurc.model.system import System

METHODS = "damped Newton, implicit time steps, time integration, a homotopy and random starts"
# The last step is at most this share of the largest state.
_SETTLED = 1e-9
# Terms of the size of the guess are near the rounding of a state of which they are this share.
_FAR_OUT = 1e3 * EPSILON


def find_equilibrium(system: System, guess: Array, values: Array) -> Array | None:
    """An equilibrium in the domain. One that keeps every population that the guess has is preferred."""
    present = (guess > 0) & (system.low[system.kept] == 0)
    fallback = None
    methods: list[Callable[[System, Array, Array], Iterator[Array]]] = [
        _as_given,
        _by_growth_rates,
        _by_implicit_steps,
        _by_homotopy,
        _by_integration,
        partial(random_starts, count=60),
    ]
    with np.errstate(all="ignore"):
        for method in methods:
            if method is _by_homotopy and fallback is not None:
                break
            for start in method(system, guess, values):
                found = newton(system, start, values)
                if found is not None and found[present].all():
                    return found
                fallback = found if fallback is None else fallback
    return fallback


def newton(system: System, guess: Array, values: Array, iterations: int = 60) -> Array | None:
    """Newton's method, damped until the next correction shrinks (Deuflhard), and kept in the domain."""
    low, high = system.low[system.kept], system.high[system.kept]
    state = np.clip(guess, low, high)
    rates, reach = system.field.evaluate(state, values), np.abs(state)
    clock.check("in the search for an equilibrium")
    for _ in range(iterations):
        jacobian = system.jacobian(state, values)
        terms = abs(jacobian) @ np.abs(state)
        if rates[~np.isfinite(terms)].any():
            return None  # an infinite slope makes a step of nothing, which would pass for convergence
        is_rounding = not (np.abs(rates) > 4 * EPSILON * terms).any()
        step = 0 * state if is_rounding else -linear.solve(jacobian, rates)
        if not np.isfinite(step).all():
            return None
        scale = np.maximum(np.abs(state), 1e-3 * reach)
        if (np.abs(step) <= np.maximum(1e-11 * scale, 1e-15 * scale.max())).all():
            negligible = np.maximum(1e-10 * scale, 10 * np.abs(step)) + np.finfo(float).tiny
            state = system.with_exact_zeros(state + step, values, negligible)
            if (
                np.abs(step).max() > _SETTLED * np.abs([state, system.guess]).max()
                and (rates := system.field.evaluate(state, values)).any()
            ):
                # The step is small only beside a place far out, which the iteration has left.
                reach = np.abs(state)
                continue
            # The rates also shrink towards a place where they are 0/0, which is no equilibrium.
            if not np.isfinite(system.field.evaluate(state * (np.abs(state) > negligible), values)).all():
                return None
            if is_rounding and _is_lost_in_rounding(system, state, jacobian):
                return None
            return state if system.is_inside(state, values, scale + np.finfo(float).tiny) else None
        scale = np.maximum(scale, np.abs(step)) + np.finfo(float).tiny
        for damping in 0.25 ** np.arange(9):
            trial = np.clip(state + damping * step, low, high)
            rates = system.field.evaluate(trial, values)
            next_size, size = (np.linalg.norm(v / scale) for v in (linear.solve(jacobian, rates), step))
            if next_size < (1 - damping / 4) * size or size < 1e-7:
                break
        else:
            return None
        state, reach = trial, np.maximum(reach, np.abs(trial))
    return None


def _is_lost_in_rounding(system: System, state: Array, jacobian: Array) -> bool:
    """Far out, large terms that cancel swallow the small ones: 1 - x + y is then 0 all along x = y."""
    is_far = np.abs(state) * _FAR_OUT > (np.abs(system.guess).max() or 1.0)
    if system.is_sparse or not is_far.any():
        return False
    block = (jacobian * np.abs(state))[is_far][:, is_far]
    block /= np.abs(block).sum(axis=1, keepdims=True) + np.finfo(float).tiny
    return bool(np.linalg.svd(block, compute_uv=False)[-1] < _FAR_OUT)


def _as_given(system: System, guess: Array, values: Array) -> Iterator[Array]:
    yield guess


def _by_growth_rates(system: System, guess: Array, values: Array) -> Iterator[Array]:
    """Newton's method on logarithms, which cannot be drawn to a state of extinction."""
    chosen = (guess > 0) & (system.low[system.kept] == 0)
    if system.is_sparse or not chosen.any():
        return
    field = system.field.in_logarithms(chosen)
    point = np.where(chosen, np.log(np.abs(guess)), guess)
    for _ in range(40):
        step = -linear.solve(field.jacobian(point, values), field.evaluate(point, values))
        largest = np.abs(step[chosen]).max()
        if not np.isfinite(step).all():
            return
        point += step / max(1.0, largest)
        if largest < 1e-6:
            yield np.where(chosen, np.exp(point), point)
            return


def _by_implicit_steps(system: System, guess: Array, values: Array) -> Iterator[Array]:
    """Pseudo-transient continuation: ever longer backward Euler steps, which also damp unstable spirals."""
    low, high = system.low[system.kept], system.high[system.kept]
    state = np.clip(guess, low, high)
    duration = 0.1 / (np.abs(system.jacobian(state, values).diagonal()).max() or 1.0)
    for count in range(1, 301):
        matrix = linear.shifted(system.jacobian(state, values), 1 / duration)
        trial = state - linear.solve(matrix, system.field.evaluate(state, values))
        slack = 1e-12 * np.abs(state).max()
        if np.isfinite(trial).all() and (trial >= low - slack).all() and (trial <= high + slack).all():
            state, duration = np.clip(trial, low, high), duration * 1.5
        else:
            duration /= 4
        if count % 30 == 0:
            yield state


def _by_integration(system: System, guess: Array, values: Array) -> Iterator[Array]:
    """Where a trajectory has got to, and its recent average, which lies inside a cycle."""
    for path in stretches_of_path(system, guess, values):
        yield from (path[-1], np.mean(path, axis=0))


def stretches_of_path(system: System, guess: Array, values: Array) -> Iterator[list[Array]]:
    """The states of a rough trajectory, a few hundred steps at a time."""
    from scipy.integrate import BDF
    from scipy.linalg import LinAlgWarning

    state = np.clip(guess, system.low[system.kept], system.high[system.kept])
    if not np.isfinite(system.field.evaluate(state, values)).all():
        return
    tolerance = 1e-8 * np.where(state != 0, np.abs(state), np.abs(state).max() or 1.0)
    try:
        solver = BDF(
            lambda _, x: system.field.evaluate(x, values),
            *(0.0, state, 1e30),
            jac=lambda _, x: system.jacobian(x, values),
            rtol=1e-5,
            atol=tolerance,
        )
        for _ in range(5):
            path: list[Array] = []
            while len(path) < 200 and solver.status == "running":
                # A step so long that its matrix is singular is shortened, after a warning.
                with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
                    solver.step()
                path.append(solver.y.copy())
            yield from [path] if path else ()
    except (ValueError, RuntimeError):
        return  # the trajectory left the finite numbers


def _by_homotopy(system: System, guess: Array, values: Array) -> Iterator[Array]:
    """Follow f(x) = t f(guess) from t = 1 to 0, round any folds."""
    field, share, offsets = system.field, ex.symbol("t#"), ex.symbols("f", system.size)
    residuals = [rate - share * offset for rate, offset in zip(field.rates, offsets)]
    equations = field.once(
        "homotopy",
        lambda: Equations(residuals, [*field.states, share], [*field.parameters, *offsets], system.is_sparse),
    )
    constants = np.append(values, field.evaluate(guess, values))
    floor = np.append(np.where(guess != 0, 0.1 * np.abs(guess), np.abs(guess).max() or 1.0), 1.0)
    for sign in (-1.0, 1.0):
        z, tangent, length = np.append(guess, 1.0), np.append(0 * guess, sign), 0.01
        for _ in range(400):
            scale = np.maximum(np.abs(z), floor)
            tangent = tangent / np.linalg.norm(tangent / scale)
            found = equations.solve(z + length * tangent, tangent / scale**2, constants, scale)
            if found is None or not np.isfinite(found.tangent).all():
                length /= 3
                continue
            if found.z[-1] * z[-1] <= 0:
                yield (z + (found.z - z) * z[-1] / (z[-1] - found.z[-1]))[:-1]
            z, tangent, length = found.z, found.tangent, min(1.5 * length, 0.2)


def random_starts(system: System, centre: Array, values: Array, count: int) -> Iterator[Array]:
    """Seeded points of the domain, over several orders of magnitude around `centre`, and on its faces."""
    random = np.random.default_rng(0)
    low, high = system.low[system.kept], system.high[system.kept]
    size = np.where(centre != 0, np.abs(centre), np.abs(centre).max() or 1.0)
    can_vanish = np.array(system.field.is_multiplicative) | (low == 0)
    for index in range(count):
        spread = (1.0, 2.0, 4.0)[index % 3]
        distance = size * 10 ** (
            spread * (0.7 * random.uniform(-1, 1) + 0.5 * random.uniform(-1, 1, len(size)))
        )
        free = np.where(index % 2, centre, 0.0) + distance * random.choice([-1.0, 1.0], len(size))
        start = np.where(low > -np.inf, low + distance, np.where(high < np.inf, high - distance, free))
        start = np.where(start > high, low + random.random(len(size)) * (high - low), start)
        yield np.where(can_vanish & (random.random(len(size)) < 0.4) & (index % 4 == 3), 0.0, start)
