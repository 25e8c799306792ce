"""The model as the user wrote it."""

from __future__ import annotations

import copy
import os
import re
import reprlib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra.expression import TIME, ZERO, Expr, names_under, number, substitute, symbol
from bifurc.model.algebra.values import value_of
from bifurc.model.events import event_entry
from bifurc.model.exactness import exact_text
from bifurc.model.language.parser import MOST_CHARACTERS, names_in, parse
from bifurc.model.symbolic import Symbolic, in_order
from bifurc.model.validation import (
    OPTIONAL_ENTRIES,
    TABLES,
    EntryError,
    bounds,
    check_names,
    checked_amounts,
    checked_assumptions,
    checked_discrete,
    checked_period,
    checked_time,
    finite_number,
    formula_text,
    in_entry,
    name_of,
    place_of,
    plain_text,
    read_functions,
    read_table,
    signature_of,
)

if TYPE_CHECKING:
    from bifurc.arrays import Array

_INITIAL = re.compile(r"\A\s*initial\s*(\(.*\))\s*\Z", re.DOTALL)


class Model:
    """A system of ordinary differential equations, or a map, with values for its parameters. It never changes.

    `equations` gives each state's time derivative, as text or as a SymPy expression. `states` gives a
    rough guess of an equilibrium (0 where left out) and the order of the state vector. `definitions` are
    named sub-expressions, and `domain` gives (low, high) bounds on states. Keys are names or SymPy symbols.

    A state's value may be a formula in the other names, which it then follows. `functions` are keyed as "f(x, a)".
    `events` set values anew when a condition comes true. Formulas may use the time `t`. Where it enters
    periodically, the `period` is found or may be declared; elsewhere every analysis but `simulate` holds it at
    `time`. If the model is `discrete`, the equations give the next state.
    `omitted`, `assumptions` and `amounts` come from readers of other formats.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, float | str] | None = None,
        states: Mapping[Any, float | str] | None = None,
        *,
        definitions: Mapping[Any, Any] | None = None,
        domain: Mapping[Any, Sequence[float]] | None = None,
        name: str = "",
        stochastic: Mapping[str, Any] | None = None,
        functions: Mapping[str, Any] | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        time: float | None = None,
        period: str | float | None = None,
        discrete: bool = False,
        omitted: Mapping[str, str] | None = None,
        assumptions: Sequence[str] = (),
        amounts: Sequence[str] = (),
    ) -> None:
        if not isinstance(name, str):
            raise EntryError(f"the model's name must be text, not {reprlib.repr(name)}", "name")
        if not isinstance(stochastic, Mapping | None):
            raise EntryError(f"stochastic must be a table, not {reprlib.repr(stochastic)}", "stochastic")
        self.name, self._stochastic = name, copy.deepcopy(dict(stochastic or {}))
        definitions, functions = _functions_apart(definitions, {} if functions is None else functions)
        tables = [table for table in (parameters, equations, definitions) if isinstance(table, Mapping)]
        declared = {name_of(key) for table in tables for key in table}
        self._read_values(parameters, states, declared)
        read_formula = partial(formula_text, declared=declared)
        self._definitions = read_table("definitions", definitions, read_formula)
        self._equations = read_table("equations", equations, read_formula)
        self._functions = read_functions(functions, read_formula)
        self._domain = read_table("domain", domain, bounds)
        settable = [*self._equations, *self._parameters]
        self._events = read_table(
            "events", events, partial(event_entry, declared=declared, settable=settable)
        )
        self._omitted = read_table("omitted", omitted, plain_text)
        self._assumptions = checked_assumptions(assumptions)
        self._time, self._amounts = checked_time(time), checked_amounts(amounts, self._equations)
        self._period, self._discrete = checked_period(period, declared), checked_discrete(discrete)
        check_names(as_tables(self))
        self._states |= {key: 0.0 for key in self._equations if key not in self._states}
        self.symbolic = Symbolic(self)
        self._follow_start_formulas()
        self.symbolic.check_defined(self._parameters)

    def _read_values(self, parameters: Any, states: Any, declared: set[str]) -> None:
        """A state's value may be a formula in any names; a parameter's, one within initial(...)."""

        def is_formula(value: Any, is_state: bool) -> bool:
            if not isinstance(value, str):
                return False
            return (
                not declared.isdisjoint(names_in(value[:MOST_CHARACTERS]))
                if is_state
                else bool(_INITIAL.fullmatch(value))
            )

        def read(value: Any, place: str, is_state: bool) -> float:
            return 0.0 if is_formula(value, is_state) else finite_number(value, place)

        self._parameters = read_table("parameters", parameters, partial(read, is_state=False))
        self._states = read_table("states", states, partial(read, is_state=True))
        self._exact: dict[str, str] = {}
        self._start_formulas: dict[str, str] = {}
        # Where one analysis is to begin, if that is not where the model starts. `with_values` drops it.
        self._guess: dict[str, float] = {}
        for table, is_state in ((parameters, False), (states, True)):
            for key, value in (table or {}).items():
                if is_formula(value, is_state):
                    self._start_formulas[name_of(key)] = value
                else:
                    self._keep_exact(name_of(key), value)

    def _follow_start_formulas(self) -> None:
        known = self._parameters | self._states
        for name, root in start_formulas(self).items():
            table, stored = self._table_of(name)
            with in_entry(table, name):
                stored[name] = value_of(root, known, place_of(table, name))

    def _table_of(self, name: str) -> tuple[str, dict[str, float]]:
        return ("states", self._states) if name in self._states else ("parameters", self._parameters)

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

    @property
    def functions(self) -> Mapping[str, str]:
        return MappingProxyType(self._functions)

    @property
    def events(self) -> Mapping[str, Mapping[str, Any]]:
        return copy.deepcopy(self._events)

    @property
    def time(self) -> float:
        return self._time or 0.0

    @property
    def period(self) -> str | None:
        """That of the forcing, if it was declared."""
        return self._period

    @property
    def discrete(self) -> bool:
        return self._discrete

    @property
    def omitted(self) -> Mapping[str, str]:
        return MappingProxyType(self._omitted)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self._assumptions

    @property
    def amounts(self) -> tuple[str, ...]:
        return self._amounts

    def at_time(self, time: float) -> Model:
        """A copy whose analyses hold a pulse or protocol at this time; or, if it has none, the seasons."""
        return from_tables(as_tables(self) | {"time": time})

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Model:
        """A copy with other values for some parameters or states. Nothing is compiled again."""
        changed = copy.copy(self)
        changed._parameters, changed._states = dict(self._parameters), dict(self._states)
        changed._exact, changed._start_formulas = dict(self._exact), dict(self._start_formulas)
        changed._guess = {}
        if not isinstance(values, Mapping | None):
            raise InputError(f"give values as a dict of names and numbers, not {reprlib.repr(values)}")
        for key, value in [*(values or {}).items(), *more.items()]:
            name = key if key in self._parameters or key in self._states else self._settable(name_of(key))
            table, stored = changed._table_of(name)
            before, stored[name] = stored[name], finite_number(value, place_of(table, name))
            # A value that is read from the model and given back stays as exact as it was.
            if stored[name] != before or type(value) is not float:
                changed._keep_exact(name, value)
            changed._start_formulas.pop(name, None)
        changed._follow_start_formulas()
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
        """The time derivatives at `state` (by default the model's own), in the order of `states`.

        For a map they are the next state.
        """
        return self.symbolic.right_sides.evaluate(*vectors(placed(self, state)))

    def jacobian(self, state: Mapping[str, float] | None = None) -> Array:
        """The derivatives of `rates` with respect to the states."""
        return self.symbolic.right_sides.jacobian(*vectors(placed(self, state)))

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the model in the format of the extension: .toml, .ode, .xml, .py (PyDSTool), .f90 or .tex."""
        from bifurc.formats.exporting import export

        export(self, path)

    def to_pydstool(self) -> Any:
        """A PyDSTool `Vode_ODEsystem` with the exact Jacobian and the domain; for a map, a `MapSystem`.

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


def _functions_apart(definitions: Any, functions: Any) -> tuple[Any, Any]:
    """A definition that has arguments is a function."""
    if not (isinstance(definitions, Mapping) and isinstance(functions, Mapping)):
        return definitions, functions
    found = {key: value for key, value in definitions.items() if signature_of(key)}
    return {key: value for key, value in definitions.items() if key not in found}, {**found, **functions}


def start_formulas(model: Model) -> dict[str, Expr]:
    """The values that follow others, as expressions in the parameters and states that are plain numbers."""
    if not model._start_formulas:
        return {}
    symbolic, roots = model.symbolic, {}
    for name, text in model._start_formulas.items():
        table = model._table_of(name)[0]
        with in_entry(table, name):
            roots[name] = symbolic.timed.parse(_INITIAL.sub(r"\1", text), place_of(table, name))
    found = {TIME: ZERO}
    for name in in_order({key: names_under([root]) for key, root in roots.items()}):
        found[symbol(name)] = substitute([roots[name]], found)[0]
    return {name: found[symbol(name)] for name in roots}


def placed(model: Model, values: Mapping[str, float] | None) -> Model:
    """Like `with_values`; but states only say where to look, and change nothing that follows the starting values."""
    if not (model._start_formulas and isinstance(values, Mapping)):
        return model.with_values(values)
    moved = model.with_values({key: value for key, value in values.items() if key not in model._states})
    moved._guess = {key: finite_number(value, key) for key, value in values.items() if key in model._states}
    return moved


def has_own_time(model: Model) -> bool:
    """Whether the time at which to hold it was given."""
    return model._time is not None


def with_further_state(model: Model, symbolic: Symbolic) -> Model:
    """For the numerics alone: `symbolic` has other rates, and one more state, which starts at 0."""
    changed = copy.copy(model)
    changed._states, changed.symbolic = model._states | {symbolic.states[-1].value: 0.0}, symbolic
    return changed


def with_domain(model: Model, domain: Mapping[str, tuple[float, float]]) -> Model:
    changed = copy.copy(model)
    changed._domain = dict(domain)
    return changed


def vectors(model: Model) -> tuple[Array, Array]:
    """The model's states and parameter values as arrays."""
    # Imported late: reading or exporting a model does not wait for numpy.
    from numpy import array

    return array([*(model._states | model._guess).values()], dtype=float), array(
        [*model.parameters.values()], dtype=float
    )


def exact_values(model: Model) -> dict[str, Expr]:
    """Each parameter and state as it was given. A float counts as the shortest decimal that prints it."""
    values = {name: number(value) for name, value in (model._parameters | model._states).items()}
    values |= {name: parse(text, {}, name) for name, text in model._exact.items()}
    formulas = start_formulas(model)
    return values | dict(
        zip(formulas, substitute([*formulas.values()], {symbol(k): v for k, v in values.items()}))
    )


def as_tables(model: Model, rounded: bool = False) -> dict[str, Any]:
    """The model as plain data, laid out as in a model file. A value that no float holds is text, unless `rounded`."""
    tables = {key: dict(getattr(model, key)) for key in TABLES}
    for name, text in () if rounded else (model._exact | model._start_formulas).items():
        tables[model._table_of(name)[0]][name] = text
    extras = {key: value for key in OPTIONAL_ENTRIES if (value := getattr(model, key))}
    extras |= {} if model._time is None else {"time": model._time}
    plain = {key: dict(value) if isinstance(value, Mapping) else value for key, value in extras.items()}
    return {"name": model.name} | tables | plain


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {type(model).__name__}; use bifurc.load() or bifurc.Model()")
    return model


def from_tables(tables: Mapping[str, Any]) -> Model:
    """The model of plain data laid out as in a model file. Tables may be named in any letter case."""
    arguments: dict[str, Any] = {}
    for title, content in tables.items():
        table = name_of(title).lower()
        if table == "map":
            if "equations" in (name_of(other).lower() for other in tables):
                raise EntryError("a model has [equations] or a [map], not both", "map")
            table, arguments["discrete"] = "equations", True
        if table not in ("name", *TABLES, *OPTIONAL_ENTRIES) or (
            table in ("time", "period") and isinstance(content, Mapping)
        ):
            what = "table" if isinstance(content, Mapping) else "entry outside any table"
            raise EntryError(
                unknown_name(what, title, ["name", *TABLES, "map", "functions", "events"]), table
            )
        if table in arguments:
            raise EntryError(f"{title!r} is given twice", table)
        arguments[table] = content
    return Model(arguments.pop("equations", {}), **arguments)
