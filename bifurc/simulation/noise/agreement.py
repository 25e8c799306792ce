"""The check that a model's events add up to its equations."""

from collections.abc import Mapping

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import TIME, Expr
from bifurc.model.algebra.identity import is_zero
from bifurc.model.compiler import CompiledFunction
from bifurc.simulation.noise.description import SIZE, Description
from bifurc.simulation.system import System

_POINTS = 256
_ROUNDING = 1e-9
# This stands for the limit of a large size.
_VAST = 1e100


def check_agreement(system: System, description: Description, constants: Mapping[Expr, float]) -> None:
    """The sum of rate * change over the events, plus the flow, must be each state's equation.

    It need only hold in the limit of a large size, so a rate such as x*(x - 1/size) stands for x^2.
    Where it is not an algebraic identity it is tested at points spread around the start.
    """
    constants = {SIZE: _VAST, **constants}
    for index, (name, equation) in enumerate(zip(system.names, system.symbolic.rates)):
        terms = [description.flow[index], *(event.rate * event.change[index] for event in description.events)]
        if is_zero(ex.total(terms) - equation):
            continue
        function = CompiledFunction(
            system.forced([equation, *terms]), [*system.field.states, TIME], [*constants]
        )
        points = _points(system)
        for size in (constants[SIZE], _VAST):
            values = function(points, np.array([*{**constants, SIZE: size}.values()]))
            if (row := _first_mismatch(values)) is None:
                break
        else:
            place = ", ".join(f"{key} = {value:.4g}" for key, value in zip(system.names[:6], points[row]))
            raise InputError(
                f"stochastic.events: they do not add up to the equation for {name}: at {place} the equation "
                f"gives {values[row, 0]:.10g}, but the events and flow give {values[row, 1:].sum():.10g}"
            )


def _points(system: System) -> Array:
    random = np.random.default_rng(0)
    spread = np.linspace(0, 3, _POINTS)[:, None] * random.standard_normal((_POINTS, len(system.names)))
    bounds = np.array([system.model.domain.get(name, (-np.inf, np.inf)) for name in system.names])
    states = np.clip(np.where(system.start == 0, 1.0, system.start) * np.exp(spread), *bounds.T)
    return np.column_stack([states, random.uniform(0, system.until, _POINTS)])


def _first_mismatch(values: Array) -> int | None:
    """Each row is the equation and then its terms. Points where the equation is undefined do not count."""
    with np.errstate(invalid="ignore", over="ignore"):
        agrees = np.abs(values[:, 0] - values[:, 1:].sum(axis=1)) <= _ROUNDING * np.abs(values).sum(axis=1)
    rows = np.flatnonzero(~agrees & np.isfinite(values[:, 0]))
    return int(rows[0]) if len(rows) else None
