"""The model as the user wrote it."""

from __future__ import annotations

import copy
import os
import reprlib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra.expression import Expr, number
from bifurc.model.exactness import exact_text
from bifurc.model.language.parser import parse
from bifurc.model.symbolic import Symbolic as Symbolic
from bifurc.model.validation import (
    TABLES,
    EntryError,
    bounds,
    check_names,
    finite_number,
    formula_text,
    name_of,
    place_of,
    read_table,
)

if TYPE_CHECKING:
    from bifurc.arrays import Array


class Model:
    """A system of ordinary differential equations with values for its parameters. It never changes.

    `equations` gives each state's time derivative, as text or as a SymPy expression. `states` gives a
    rough guess of an equilibrium (0 where left out) and the order of the state vector. `definitions` are
    named sub-expressions, and `domain` gives (low, high) bounds on states. Keys are names or SymPy symbols.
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
        if not isinstance(name, str):
            raise EntryError(f"the model's name must be text, not {reprlib.repr(name)}", "name")
        if not isinstance(stochastic, Mapping | None):
            raise EntryError(f"stochastic must be a table, not {reprlib.repr(stochastic)}", "stochastic")
        self.name = name
        self._parameters = read_table("parameters", parameters, finite_number)
        self._states = read_table("states", states, finite_number)
        given = [pair for table in (parameters, states) for pair in (table or {}).items()]
        self._exact: dict[str, str] = {}
        for key, value in given:
            self._keep_exact(name_of(key), value)
        tables = [table for table in (parameters, equations, definitions) if isinstance(table, Mapping)]
        read_formula = partial(formula_text, declared={name_of(key) for table in tables for key in table})
        self._definitions = read_table("definitions", definitions, read_formula)
        self._equations = read_table("equations", equations, read_formula)
        self._domain = read_table("domain", domain, bounds)
        self._stochastic = copy.deepcopy(dict(stochastic or {}))
        check_names(as_tables(self))
        self._states |= {key: 0.0 for key in self._equations if key not in self._states}
        self.symbolic = Symbolic(self)
        self.symbolic.check_defined(self._parameters)

    def _keep_exact(self, name: str, value: Any) -> None:
        self._exact.pop(name, None)
        if text := exact_text(value, self._states.get(name, self._parameters.get(name, 0.0))):
            self._exact[name] = text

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
        changed._exact = dict(self._exact)
        if not isinstance(values, Mapping | None):
            raise InputError(f"give values as a dict of names and numbers, not {reprlib.repr(values)}")
        for key, value in [*(values or {}).items(), *more.items()]:
            name = key if key in self._parameters or key in self._states else self._settable(name_of(key))
            table = "states" if name in self._states else "parameters"
            stored = changed._states if name in self._states else changed._parameters
            before, stored[name] = stored[name], finite_number(value, place_of(table, name))
            # A value that is read from the model and given back stays as exact as it was.
            if stored[name] != before or type(value) is not float:
                changed._keep_exact(name, value)
        if changed._parameters != self._parameters:
            self.symbolic.check_defined(changed._parameters)
        return changed

    def _settable(self, name: str) -> str:
        """The parameter or state that `name` means. Python folds the letters of keywords: ϕ arrives as φ."""
        known = [*self._parameters, *self._states]
        alike = [other for other in known if name in (other, unicodedata.normalize("NFKC", other))]
        if name in alike or len(alike) == 1:
            return name if name in alike else alike[0]
        if name in self._definitions:
            raise InputError(f"{name!r} is a definition; only parameters and states can be given values")
        raise InputError(unknown_name("parameter or state", name, known))

    def rates(self, state: Mapping[str, float] | None = None) -> Array:
        """The time derivatives at `state` (by default the model's own), in the order of `states`."""
        return self.symbolic.field.evaluate(*vectors(self.with_values(state)))

    def jacobian(self, state: Mapping[str, float] | None = None) -> Array:
        """The derivatives of `rates` with respect to the states."""
        return self.symbolic.field.jacobian(*vectors(self.with_values(state)))

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the model in the format of the extension: .toml, .ode, .xml, .py (PyDSTool), .f90 or .tex."""
        from bifurc.formats.exporting import export

        export(self, path)

    def to_pydstool(self) -> Any:
        """A PyDSTool `Vode_ODEsystem` with the exact Jacobian and the domain.

        Its attribute `renamed` maps each name that PyDSTool cannot take to the one used instead.
        """
        from bifurc.formats.pydstool.writer import generator

        return generator(self)

    @staticmethod
    def from_pydstool(spec: Any) -> Model:
        """The model of a PyDSTool generator, of an `args` specification, or of a dict with the same keys."""
        from bifurc.formats.pydstool.reader import read

        return read(spec)

    def __copy__(self) -> Model:
        twin = object.__new__(Model)
        twin.__dict__.update(self.__dict__)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return from_tables, (as_tables(self),)

    def __repr__(self) -> str:
        states, parameters = ", ".join(self._states), ", ".join(self._parameters) or "none"
        return f"<Model {self.name!r}: states {states}; parameters {parameters}>"


def vectors(model: Model) -> tuple[Array, Array]:
    """The model's states and parameter values as arrays."""
    # Imported late: reading or exporting a model does not wait for numpy.
    from numpy import array

    return array([*model.states.values()], dtype=float), array([*model.parameters.values()], dtype=float)


def exact_values(model: Model) -> dict[str, Expr]:
    """Each parameter and state as it was given. A float counts as the shortest decimal that prints it."""
    values = {name: number(value) for name, value in (model._parameters | model._states).items()}
    return values | {name: parse(text, {}, name) for name, text in model._exact.items()}


def as_tables(model: Model, rounded: bool = False) -> dict[str, Any]:
    """The model as plain data, laid out as in a model file. A value that no float holds is text, unless `rounded`."""
    tables = {key: dict(getattr(model, key)) for key in TABLES}
    for name, text in () if rounded else model._exact.items():
        tables["states" if name in model._states else "parameters"][name] = text
    return {"name": model.name} | tables


def from_tables(tables: Mapping[str, Any]) -> Model:
    """The model of plain data laid out as in a model file. Tables may be named in any letter case."""
    arguments: dict[str, Any] = {}
    for title, content in tables.items():
        table = name_of(title).lower()
        if table != "name" and table not in TABLES:
            what = "table" if isinstance(content, Mapping) else "entry outside any table"
            raise EntryError(unknown_name(what, title, ["name", *TABLES]), table)
        if table in arguments:
            raise EntryError(f"{title!r} is given twice", table)
        arguments[table] = content
    return Model(arguments.pop("equations", {}), **arguments)
