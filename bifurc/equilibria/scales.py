"""The natural size of each state and parameter, so that results do not depend on the user's units."""

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.continuation.event import Event
from bifurc.equilibria.normal_form import Mode
from bifurc.kernels import kernel
from bifurc.model.system import System

_DECADES = 10.0 ** np.arange(-18.0, 19.0)
_PROBE_SINGLY_UP_TO = 30
# A state at a fold looks as if it were rushing through zero, so its scale grows to no more than so many sizes.
_MOST_PASSING = 30.0
# A reach that falls to this share beside a state is due to a slope that vanishes just there, as at the peak of a rate.
_ACCIDENT = 1e-6


def parameter_scales(system: System, values: Array) -> dict[int, float]:
    """A parameter's own size, kept within bounds that its range sets."""
    return {
        index: min((high - low) / 4, max(abs(values[index]), (high - low) / 50))
        for index, (low, high) in system.ranges.items()
    }


def state_scales(system: System, state: Array, values: Array) -> Array:
    """A state's own size; or, if it is zero or only passing near zero, the size at which it matters."""
    size = np.abs(state)
    if system.size > _PROBE_SINGLY_UP_TO:
        return _scales_of_many(system, state, values)
    samples = [values] + [
        np.where(np.arange(len(values)) == index, low + share * (high - low), values)
        for index, (low, high) in system.ranges.items()
        for share in (0.3, 0.7)
    ]
    # At an invasion the invader's own rate is zero, so it is also taken where the others are a little fewer.
    fewer = state * (0.8 + 0.1 * np.cos(np.arange(system.size)))
    taken = [*(system.jacobian(state, sample) for sample in samples), system.jacobian(fewer, values)]
    jacobians = np.nan_to_num(np.abs(taken), posinf=0.0)
    rates = _rates(jacobians[0])
    rates = np.where(rates > 1e-3 * (wide := _rates(jacobians.max(axis=0))), rates, wide)
    rates = np.where(rates > 0, rates, rates.max() or 1.0)
    reach = _nonlinear_reach(system, state, values, rates)
    if (is_faint := (size > 0) & (size < _ACCIDENT * reach) & (reach < np.inf)).any():
        beside = _nonlinear_reach(system, fewer, values, rates)
        reach = np.where(is_faint & (beside < _ACCIDENT * reach), beside, reach)
    drift = _drift(system, state, values)
    size = np.where(size > 1e-12 * np.where(reach < np.inf, reach, 0.0), size, 0.0)
    most = np.where(reach < np.inf, 0.1 * reach, 10 * size)
    scale = np.where(size > 0, np.maximum(size, np.fmin(most, drift)), 0.5 * reach)
    return _spread(system, state, values, np.where(scale < np.inf, scale, size), rates)


def _rates(jacobian: Array) -> Array:
    """For each state, the fastest feedback through itself or one other state. Units of states cancel in it."""
    return np.sqrt((jacobian * jacobian.T).max(axis=1))


def _nonlinear_reach(system: System, state: Array, values: Array, rates: Array) -> Array:
    """How far each state can rise before some feedback changes by as much as its own rate."""
    here = system.jacobian(state, values)
    moved = state + np.eye(system.size)[:, None, :] * _DECADES[:, None]
    change = np.abs(system.jacobian(moved, values) - here)
    feedback = change * (np.abs(here.T) + change.swapaxes(-1, -2)) / np.outer(rates, rates)
    strength = np.nan_to_num(feedback, nan=0.0, posinf=1e300).max(axis=(-1, -2))
    first = (strength >= 0.25).argmax(axis=1)
    reached = strength[np.arange(system.size), first]
    return np.where(reached >= 0.25, _DECADES[first] / np.clip(np.sqrt(reached), 1, 10), np.inf)


def _drift(system: System, state: Array, values: Array) -> Array:
    """How far each state moves, to first order, when the parameters change by their scales."""
    drift = np.zeros(system.size)
    jacobian, here = system.jacobian(state, values), system.field.evaluate(state, values)
    for index, scale in parameter_scales(system, values).items():
        nudged = values.copy()
        nudged[index] += 1e-3 * scale
        drift += 1e3 * np.abs(linear.solve(jacobian, system.field.evaluate(state, nudged) - here))
    return np.nan_to_num(drift, nan=np.inf, posinf=np.inf)


def _spread(system: System, state: Array, values: Array, scale: Array, rates: Array) -> Array:
    """Give each state that still has no scale the size to which the others drive it, or it drives them."""
    while not scale.all():
        unknown = scale == 0
        moved = state + 0.5 * scale
        coupling = np.nan_to_num(np.abs(system.jacobian(moved, values)), posinf=0.0)
        # A drive that has saturated has no slope left.
        drive = np.nan_to_num(np.abs(system.field.evaluate(moved, values)), posinf=0.0)
        found = np.maximum(coupling @ scale, drive) / rates
        if not found[unknown].any():
            effect = (coupling[~unknown] / (rates * scale)[~unknown, None]).max(axis=0, initial=0.0)
            found = np.divide(1.0, effect, out=np.zeros_like(effect), where=effect > 0)
        if not found[unknown].any():
            found[unknown.argmax()] = abs(system.guess[unknown.argmax()]) or 1.0
        scale = np.where(unknown, found, scale)
    return scale


def _scales_of_many(system: System, state: Array, values: Array) -> Array:
    """Large models are mostly many copies of a few quantities, so the zero states are probed together."""
    size = np.abs(state)
    scale = np.maximum(size, np.fmin(_drift(system, state, values), 0.1 * size.max()))
    if scale.all():
        return scale
    here = system.jacobian(state, values).diagonal()
    rate = np.abs(system.jacobian(state, values).sum(axis=1)).mean() or 1.0
    for trial in _DECADES:
        if (
            not np.abs(system.jacobian(state + trial * (scale == 0), values).diagonal() - here).max()
            < rate / 2
        ):
            return np.where(scale > 0, scale, trial / 3)
    return np.where(scale > 0, scale, size.max() or 1.0)


def oscillation_scales(system: System, event: Event, mode: Mode) -> Array:
    """Each state's scale for the cycles born at a Hopf point: how far it swings when the oscillation stops being
    nearly linear, there or a little way along the parameter. It is no less than the state's own scale."""
    index = system.free[0]
    amplitudes = 2.0 ** np.arange(21.0) / np.abs(mode.right / event.scale).max()
    swings = amplitudes[:, None, None] * (np.array([1, 1j, -1, -1j])[:, None] * mode.right).real
    beside = event.values.copy()
    beside[index] += 0.1 * parameter_scales(system, event.values)[index]
    is_linear = np.ones(len(amplitudes), bool)
    for values in (event.values, beside):
        linear_part = (
            system.field.evaluate(event.state, values) + swings @ system.jacobian(event.state, values).T
        )
        rest = np.abs((system.field.evaluate(event.state + swings, values) - linear_part) @ mode.left).max(
            axis=1
        )
        is_linear &= rest < 0.5 * mode.value.imag * amplitudes
    reach = 0.0 if is_linear.all() else amplitudes[is_linear.argmin()] / 2
    return np.maximum(event.scale, reach * np.abs(mode.right))


@kernel
def adapt(scale: Array, z: Array, tangent: Array, bounds: Array, free: int, out: Array) -> None:
    """The scales for the next step: each number's own size, unless it is on its way through zero.

    `bounds` has rows for the typical, least and largest scales of the states and the `free` parameters, which begin
    and end the other vectors.
    """
    for k in range(len(out)):
        own = k if k < len(out) - free else k - len(out)
        size, typical = abs(z[own]), bounds[0, k]
        wanted = min(3 * abs(tangent[own]), max(scale[own], _MOST_PASSING * size))
        passing = min(typical, max(wanted, scale[own] / 2))
        out[k] = min(
            max(max(size, passing), bounds[1, k]) if size > 1e-13 * typical else typical, bounds[2, k]
        )
