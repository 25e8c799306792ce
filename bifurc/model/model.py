"""The model as the user wrote it."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.model.expression import Expr, symbol
from bifurc.model.parser import NAME, names_in, parse

if TYPE_CHECKING:
    from bifurc.model.field import VectorField


class Model:
    """A system of ordinary differential equations with values for its parameters. It never changes.

    `equations` gives each state's time derivative, as text or as a SymPy expression. `states` gives a
    rough guess of an equilibrium (0 where left out) and the order of the state vector. `definitions` are
    named sub-expressions, and `domain` gives (low, high) bounds on states.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, float] | None = None,
        states: Mapping[Any, float] | None = None,
        *,
        definitions: Mapping[Any, Any] | None = None,
        domain: Mapping[Any, Sequence[float]] | None = None,
        name: str = "",
        stochastic: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = name
        self._equations = {_name(key): str(text) for key, text in equations.items()}
        self._definitions = {_name(key): str(text) for key, text in (definitions or {}).items()}
        self._parameters = {_name(k): _finite(v, f"parameter {k}") for k, v in (parameters or {}).items()}
        self._states = {_name(k): _finite(v, f"state {k}") for k, v in (states or {}).items()}
        self._states |= {key: 0.0 for key in self._equations if key not in self._states}
        self._domain = {_name(k): (float(low), float(high)) for k, (low, high) in (domain or {}).items()}
        self._stochastic = copy.deepcopy(dict(stochastic or {}))
        for state in self._states:
            if state not in self._equations:
                raise InputError(f"state {state!r} has no equation")
        self.symbolic = Symbolic(self)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def states(self) -> Mapping[str, float]:
        return MappingProxyType(self._states)

    @property
    def equations(self) -> Mapping[str, str]:
        return MappingProxyType(self._equations)

    @property
    def definitions(self) -> Mapping[str, str]:
        return MappingProxyType(self._definitions)

    @property
    def domain(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._domain)

    @property
    def stochastic(self) -> Mapping[str, Any]:
        return copy.deepcopy(self._stochastic)

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other values for some parameters or states. Nothing is compiled again."""
        changed = copy.copy(self)
        changed._parameters, changed._states = dict(self._parameters), dict(self._states)
        for key, value in {**(values or {}), **more}.items():
            if key not in self._parameters and key not in self._states:
                raise InputError(unknown_name("parameter or state", key, [*self._parameters, *self._states]))
            (changed._states if key in self._states else changed._parameters)[key] = _finite(value, key)
        return changed

    def rates(self, state: Mapping[str, float] | None = None) -> Array:
        """The time derivatives at `state` (by default the model's own), in the order of `states`."""
        return self.symbolic.field.evaluate(*vectors(self.with_values(state)))

    def jacobian(self, state: Mapping[str, float] | None = None) -> Array:
        """The derivatives of `rates` with respect to the states."""
        return self.symbolic.field.jacobian(*vectors(self.with_values(state)))

    def __copy__(self) -> Model:
        twin = object.__new__(Model)
        twin.__dict__.update(self.__dict__)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return from_tables, (as_tables(self),)

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {', '.join(self._states)}; parameters {', '.join(self._parameters)}>"


class Symbolic:
    """A model's parsed form, shared by its copies. Internal.

    `scope` maps every name to its expression, definitions written out. `rates` are as the user wrote them.
    `field` has the same values, with removable singularities taken out.
    """

    def __init__(self, model: Model) -> None:
        self.states = [symbol(name) for name in model.states]
        self.parameters = [symbol(name) for name in model.parameters]
        self.scope: dict[str, Expr] = {node.value: node for node in self.states + self.parameters}
        needs = {
            key: [n for n in names_in(text) if n in model.definitions]
            for key, text in model.definitions.items()
        }
        try:
            self.definition_order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            raise InputError("circular definition: " + " -> ".join(error.args[1])) from None
        for key in self.definition_order:
            self.scope[key] = parse(model.definitions[key], self.scope, f"definition of {key}")
        self.rates = [parse(model.equations[key], self.scope, f"equation for {key}") for key in model.states]
        self._field: VectorField | None = None

    @property
    def field(self) -> VectorField:
        if self._field is None:
            # Imported late: reading or exporting a model needs no compiler.
            from bifurc.model.field import VectorField
            from bifurc.model.regularise import regularise

            self._field = VectorField(regularise(self.rates), self.states, self.parameters)
        return self._field


def vectors(model: Model) -> tuple[Array, Array]:
    """The model's states and parameter values as arrays."""
    return np.array([*model.states.values()], dtype=float), np.array(
        [*model.parameters.values()], dtype=float
    )


def as_tables(model: Model) -> dict[str, Any]:
    """The model as plain data, laid out as in a model file."""
    tables = ("parameters", "states", "definitions", "equations", "domain", "stochastic")
    return {"name": model.name} | {key: dict(getattr(model, key)) for key in tables}


def from_tables(tables: Mapping[str, Any]) -> Model:
    return Model(**tables)


def _name(key: Any) -> str:
    if not NAME.fullmatch(str(key)):
        raise InputError(f"{key!r} is not a valid name")
    return str(key)


def _finite(value: Any, place: str) -> float:
    if not math.isfinite(float(value)):
        raise InputError(f"{place}: {value!r} is not a finite number")
    return float(value)
