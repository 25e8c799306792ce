"""A model made ready to run in time: its start, and its parameters' dependence on time."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import CLOCKS, ONE, TIME, Expr
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField
from bifurc.model.language.parser import names_in
from bifurc.model.model import Model, checked_model, vectors
from bifurc.simulation.checks import formula, positive, table


class Condition(NamedTuple):
    """A comparison: `margin` > 0 if it is strict, and `margin` >= 0 if not."""

    text: str
    margin: Expr
    strict: bool


class System:
    """x' = f(x, p, t) from a start. `field` takes the time as its last parameter, and so does `constants`."""

    def __init__(
        self,
        model: Model,
        until: float,
        start: Mapping[str, float] | None = None,
        forcing: Mapping[str, str] | None = None,
    ) -> None:
        checked_model(model)
        for name, what in model.omitted.items():
            raise InputError(f"this model cannot be simulated: bifurc cannot apply {what} ({name})")
        self.until = positive(until, "until")
        self.symbolic = model.symbolic.timed
        self.model = model.with_values(table({} if start is None else start, "start", "state", model.states))
        # By the parameters' values, which events can change: the times at which an integrator must pause.
        self.pauses: dict[bytes, Array] = {}
        self.names = list(model.states)
        self.start, values = vectors(self.model)
        self.constants = np.append(values, 0.0)
        self.forcing = _read_forcing(model, {} if forcing is None else forcing)
        plain = self.symbolic.field
        self.field = plain.once(
            ("in time", *self.forcing.items()),
            lambda: VectorField(self.forced(plain.rates), plain.states, [*plain.parameters, TIME]),
        )
        self.resets = [
            reset._replace(
                holds=self.forced([reset.holds])[0],
                changes=dict(zip(reset.changes, self.forced(reset.changes.values()))),
            )
            for reset in self.symbolic.resets
            if reset.changes
        ]
        for name, value in self.model.states.items():
            low, high = model.domain.get(name, (-math.inf, math.inf))
            if not low <= value <= high:
                raise InputError(f"start: {name} = {value:g} is outside its domain [{low:g}, {high:g}]")

    @property
    def timetable(self) -> list[Expr]:
        """The largest parts of the rates and the events' conditions that depend on the time but on no state."""
        roots = [*self.field.rates, *(reset.holds for reset in self.resets)]
        timed = ex.depending_on(roots, [TIME]) - (moving := ex.depending_on(roots, self.field.states))
        parts = [
            *self.forcing.values(),
            *roots,
            *(arg for node in ex.walk(roots) if node in moving for arg in node.args),
        ]
        return [node for node in dict.fromkeys(parts) if node in timed or node in self.forcing.values()]

    def forced(self, roots: Iterable[Expr]) -> list[Expr]:
        """The expressions with each forced parameter replaced by its formula."""
        return ex.substitute(list(roots), self.forcing)

    def compiled(self, roots: Iterable[Expr]) -> CompiledFunction:
        """(the states and then the time, `constants[:-1]`) -> the roots."""
        outputs, field = tuple(roots), self.field
        return field.once(
            ("along a path", outputs),
            lambda: CompiledFunction(outputs, [*field.states, TIME], field.parameters[:-1]),
        )

    def condition(self, text: str, place: str) -> Condition:
        node = formula(text, self.symbolic, f"{place} {text!r}", dict.fromkeys(CLOCKS, TIME))
        if not ex.is_comparison(node):
            raise InputError(f"{place} {text!r} must compare values that can change, as in 'x < 0.1'")
        strict = node.args[1] is ONE
        (test,) = self.forced(node.args[:1])
        return Condition(text, test if strict else -test, strict)


def _read_forcing(model: Model, forcing: Mapping[str, str]) -> dict[Expr, Expr]:
    symbolic = model.symbolic.timed
    formulas = {}
    for name, text in table(forcing, "forcing", "parameter", model.parameters).items():
        place = f"forcing of {name}"
        for clock, other in (("t", "time"), ("time", "t")):
            if clock in symbolic.scope and clock in names_in(str(text)) and other not in names_in(str(text)):
                raise InputError(f"{place}: the model has its own {clock!r}; write {other!r} for the time")
        node = formula(text, symbolic, place, dict.fromkeys(CLOCKS, TIME))
        if node in ex.depending_on([node], symbolic.states):
            raise InputError(f"{place}: it may depend on the time and on parameters, but not on a state")
        formulas[symbolic.scope[name]] = node
    return formulas
