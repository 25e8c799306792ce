"""Checking what the user asks for."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.formats.samples import Samples, read_samples
from bifurc.model.conservation import reduction
from bifurc.model.derived import with_start_as_parameter
from bifurc.model.model import Model
from bifurc.model.system import System


def finite(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{place}: {value!r} is not a finite number")
    return float(value)


def with_varied_starts(model: Model, vary: Any, at: Any = None) -> tuple[Model, Any, Any]:
    """A state whose starting value sets a conserved total can be varied. It becomes a parameter, such as x_0."""
    names = {}
    for key in vary if isinstance(vary, Mapping) else ():
        if (state := str(key).removesuffix("(0)")) in model.states:
            changed, name = with_start_as_parameter(model, state)
            if name in reduction(changed, [name]).followed:
                model, names[key], names[state] = changed, name, name
    renamed = [
        {names.get(key, key): own for key, own in table.items()} if isinstance(table, Mapping) else table
        for table in (vary, at)
    ]
    return model, renamed[0], renamed[1]


def checked_ranges(model: Model, vary: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("vary one or two parameters, each with its range, as in {'V': (1, 8)}")
    ranges = {}
    for key, span in vary.items():
        name = str(key)
        if name in model.states or name in model.definitions:
            what = "state" if name in model.states else "definition"
            raise InputError(
                f"{name!r} is a {what}; only a parameter can be varied, or a starting value that sets a conserved total"
            )
        if name not in model.parameters:
            raise InputError(unknown_name("parameter", name, model.parameters))
        ranges[name] = _checked_span(name, span)
    return ranges


def _checked_span(name: str, span: Any) -> tuple[float, float]:
    ends = list(span) if isinstance(span, Iterable) and not isinstance(span, str) else []
    if len(ends) != 2:
        raise InputError(f"the range of {name} must be a pair (low, high), not {span!r}")
    low, high = (finite(end, f"the range of {name}") for end in ends)
    if not low < high:
        cause = "empty" if low == high else f"reversed; write {high:g} first"
        raise InputError(f"the range of {name}, from {low:g} to {high:g}, is {cause}")
    return low, high


def checked_window(model: Model, window: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(window, Mapping | None):
        raise InputError("give the window as ranges by state, as in {'x': (0, 10)}")
    spans = {str(key): _checked_span(str(key), span) for key, span in (window or {}).items()}
    for name, (low, high) in spans.items():
        if name not in model.states:
            raise InputError(f"window: {unknown_name('state', name, model.states)}")
        least, most = model.domain.get(name, (-math.inf, math.inf))
        if high <= least or most <= low:
            raise InputError(f"window: the range of {name}, from {low:g} to {high:g}, is outside its domain")
    return spans


def check_window_is_free(system: System, window: Iterable[str]) -> None:
    for name in window:
        if name not in system.state_names:
            free = ", ".join(system.state_names)
            raise InputError(f"window: a conservation law fixes {name}; give ranges for any of {free}")


def checked_time_limit(time_limit: Any) -> float | None:
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"the time limit must be positive, not {time_limit!r}")
    return None if time_limit is None else float(time_limit)


def checked_values(ranges: Mapping[str, tuple[float, float]], at: Any) -> dict[str, list[float]]:
    if at is not None and not isinstance(at, Mapping):
        raise InputError("give `at` as values by parameter, as in {'V': [1.9, 5.5]}")
    asked = {}
    for key, values in (at or {}).items():
        name = str(key)
        if name not in ranges:
            raise InputError(
                f"solutions are asked for at values of {name!r}, but only {' and '.join(ranges)} varies"
            )
        many = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        asked[name] = list(dict.fromkeys(finite(value, f"a value of {name}") for value in many))
        low, high = ranges[name]
        for value in asked[name]:
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside its range, from {low:g} to {high:g}")
    return asked


def checked_tolerance(tolerance: Any) -> float:
    if not 1e-12 <= finite(tolerance, "tolerance") <= 1e-3:
        raise InputError(f"the tolerance must be between 1e-12 and 1e-3, not {tolerance:g}")
    return float(tolerance)


def checked_orbit(
    model: Model, ranges: Mapping[str, tuple[float, float]], orbit: Any, place: str
) -> Samples | None:
    """It belongs to the model's own values, so those must be in the ranges."""
    if orbit is None:
        return None
    for name, (low, high) in ranges.items():
        if not low <= (value := model.parameters[name]) <= high:
            raise InputError(
                f"{place}: the orbit is taken to be at {name} = {value:g}, which is outside the range"
            )
    return read_samples(orbit, list(model.states), place)
