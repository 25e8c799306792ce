"""A model's formulas, parsed."""

from __future__ import annotations

import copy
from collections import ChainMap
from collections.abc import Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from bifurc.errors import InputError
from bifurc.model.algebra.expression import (
    CLOCKS,
    TIME,
    Expr,
    names_under,
    number,
    substitute,
    symbol,
    symbols,
    walk,
)
from bifurc.model.algebra.values import evaluate, fault, hazards
from bifurc.model.events import Reset, parsed_event
from bifurc.model.language.functions import FUNCTIONS, Function
from bifurc.model.language.parser import mentioned, names_in, parse
from bifurc.model.validation import EntryError, in_entry, place_of, signature_of

if TYPE_CHECKING:
    from bifurc.model.field import VectorField
    from bifurc.model.model import Model

# Calls of a model's own functions may write out so many operations in all.
_MOST_EXPANDED = 2_000_000


class Symbolic:
    """A model's parsed form, shared by its copies. Internal.

    `scope` maps every name to its expression, definitions written out. `sides` are the equations as the user wrote
    them. They are the `rates`, except in a map, whose rates are the changes in one step.
    `field` has the same values, with removable singularities taken out. The time is `clock`: the number at which the
    model holds it, or in `timed` a symbol. With `is_expanded` false, definitions stay symbols.
    """

    def __init__(self, model: Model, clock: Expr | None = None, is_expanded: bool = True) -> None:
        self.clock = number(model.time) if clock is None else clock
        self.states = [symbol(name) for name in model.states]
        self.parameters = [symbol(name) for name in model.parameters]
        # Definitions are present from the start, so that a misspelt name can be matched with a later one.
        self.scope: dict[str, Expr] = {
            name: symbol(name) for name in (*model.states, *model.parameters, *model.definitions)
        }
        self._names = ChainMap(self.scope, dict.fromkeys(CLOCKS, self.clock))
        self._functions, self._expanded = dict(FUNCTIONS), 0
        self.definitions = self._define(model, is_expanded)
        self.is_map = model.discrete
        self._take([self._parse("equations", key, model.equations[key]) for key in model.states])
        self.period = None if model.period is None else self._declared_period(model.period)
        self.resets = [
            parsed_event(key, entry, partial(self._parse, "events", key))
            for key, entry in model.events.items()
        ]
        self._hazards = hazards(self.rates)
        texts = [*model.equations.values(), *model.definitions.values(), *model.functions.values()]
        texts += [text for entry in model.events.values() for text in (entry["when"], *entry["set"].values())]
        free = [name for name in CLOCKS if name not in self.scope]
        has_time = any(name in text and name in names_in(text) for text in texts for name in free)
        self.timed: Symbolic = Symbolic(model, TIME) if has_time and clock is None else self

    def _take(self, sides: list[Expr]) -> None:
        self.sides, self.rates = sides, self._as_rates(sides)
        self._fields: list[VectorField] = []

    def _as_rates(self, sides: list[Expr]) -> list[Expr]:
        return [side - state for side, state in zip(sides, self.states)] if self.is_map else sides

    def with_state(self, state: Expr, sides: list[Expr]) -> Symbolic:
        """The same names and one more state, under other equations."""
        other = copy.copy(self)
        other.states = [*self.states, state]
        other._take(sides)
        return other

    def _declared_period(self, text: str) -> Expr:
        with in_entry("period"):
            root = parse(text, self.scope, "period", self._functions)
        if not {TIME, *self.states}.isdisjoint(walk([root])):
            raise EntryError("period: it may depend on parameters only", "period")
        return root

    def _define(self, model: Model, is_expanded: bool) -> dict[str, Expr]:
        """Read the definitions and functions, each after those that it uses. Returns the definitions."""
        signatures = {
            signature[0]: (signature[1], key) for key in model.functions if (signature := signature_of(key))
        }
        for name in signatures.keys() & (self.scope.keys() | FUNCTIONS.keys()):
            raise EntryError(f"the name of function {name} is taken", "functions", signatures[name][1])
        needs = {key: mentioned(text) for key, text in model.definitions.items()}
        needs |= {
            name: [other for other in mentioned(model.functions[key]) if other not in formals]
            for name, (formals, key) in signatures.items()
        }
        found = {}
        for name in in_order(needs):
            if name in signatures:
                formals, key = signatures[name]
                slots = symbols("argument", len(formals))
                body = self._parse("functions", key, model.functions[key], dict(zip(formals, slots)))
                self._functions[name] = Function(
                    partial(self._call, body, slots, len(walk([body]))), len(slots), len(slots)
                )
            else:
                found[name] = self._parse("definitions", name, model.definitions[name])
                self.scope[name] = found[name] if is_expanded else self.scope[name]
        return found

    def _call(self, body: Expr, slots: list[Expr], size: int, *args: Expr) -> Expr:
        self._expanded += size
        if self._expanded > _MOST_EXPANDED:
            raise InputError(f"its functions expand beyond the limit of {_MOST_EXPANDED:,} operations")
        return substitute([body], dict(zip(slots, args)))[0]

    def parse(self, text: str, place: str, more: Mapping[str, Expr] | None = None) -> Expr:
        """A further formula in the model's names. Those in `more` count only where the model has none."""
        return self.parse_in(ChainMap(self._names, dict(more or {})), text, place)

    def parse_in(self, names: Mapping[str, Expr], text: str, place: str) -> Expr:
        """A further formula in these names alone, and the model's functions."""
        self._expanded = 0
        return parse(text, names, place, self._functions)

    @property
    def field(self) -> VectorField:
        if not self._fields:
            # Imported late: reading or exporting a model needs no compiler.
            from bifurc.model.algebra.regularise import regularise
            from bifurc.model.field import VectorField

            # If two threads make one, both get the first.
            self._fields.append(
                VectorField(self._as_rates(regularise(self.sides)), self.states, self.parameters)
            )
        return self._fields[0]

    @property
    def right_sides(self) -> VectorField:
        return self.field.images if self.is_map else self.field

    def check_defined(self, parameters: Mapping[str, float]) -> None:
        """Refuse parameter values for which some rate is undefined whatever the state."""
        if not any(fault(*pair) for pair in evaluate(self._hazards, parameters).items()):
            return
        # The fault may yet be a removable singularity, or lie in a branch that is not taken.
        from bifurc.model.algebra.regularise import regularise

        rates = regularise(self.rates)
        values = evaluate(walk(rates), parameters)
        for state, rate in zip(self.states, rates):
            if wrong := fault(rate, values[rate]):
                names = names_under([wrong.culprit])
                given = ", ".join(f"{name} = {parameters[name]:g}" for name in names if name in parameters)
                place = place_of("equations", state.value)
                message = f"{place} is undefined{' for ' + given if given else ''}: {wrong.cause}"
                raise EntryError(message, "equations", state.value)

    def _parse(self, table: str, key: str, text: str, arguments: dict[str, Expr] | None = None) -> Expr:
        with in_entry(table, key):
            return parse(text, self._names.new_child(arguments), place_of(table, key), self._functions)


def in_order(needs: Mapping[str, list[str]]) -> list[str]:
    """The keys, each after those among them that it needs, and otherwise in the order given."""
    graph = {key: [name for name in names if name in needs] for key, names in needs.items()}
    position = {key: index for index, key in enumerate(graph)}
    if all(position[name] < position[key] for key, names in graph.items() for name in names):
        return list(graph)
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise EntryError(f"circular definition: {' -> '.join(cycle)}", "definitions", cycle[0]) from None


def resets_as_written(model: Model) -> list[Reset]:
    return Symbolic(model, TIME, is_expanded=False).resets if model.events else []


def as_written(model: Model) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The definitions, in a usable order, and the equations, with definitions as symbols and the time as TIME."""
    written = Symbolic(model, TIME, is_expanded=False)
    return written.definitions, dict(zip(model.states, written.sides))
