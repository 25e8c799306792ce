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
        if not isinstance(values, Mapping | None):
            raise InputError(f"give values as a dict of names and numbers, not {reprlib.repr(values)}")
        for key, value in [*(values or {}).items(), *more.items()]:
            name = key if key in self._parameters or key in self._states else self._settable(name_of(key))
            table = "states" if name in self._states else "parameters"
            stored = changed._states if name in self._states else changed._parameters
            stored[name] = finite_number(value, place_of(table, name))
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
        from bifurc.formats.pydstool_writer import generator

        return generator(self)

    @staticmethod
    def from_pydstool(spec: Any) -> Model:
        """The model of a PyDSTool generator, of an `args` specification, or of a dict with the same keys."""
        from bifurc.formats.pydstool_reader import read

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


def as_tables(model: Model) -> dict[str, Any]:
    """The model as plain data, laid out as in a model file."""
    return {"name": model.name} | {key: dict(getattr(model, key)) for key in TABLES}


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
