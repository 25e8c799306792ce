"""A model's formulas, parsed."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

from bifurc.errors import InputError
from bifurc.model.algebra.expression import Expr, symbol, walk
from bifurc.model.algebra.values import evaluate, fault, hazards
from bifurc.model.language.parser import names_in, parse
from bifurc.model.validation import EntryError, place_of

if TYPE_CHECKING:
    from bifurc.model.field import VectorField
    from bifurc.model.model import Model


class Symbolic:
    """A model's parsed form, shared by its copies. Internal.

    `scope` maps every name to its expression, definitions written out. `rates` are as the user wrote them.
    `field` has the same values, with removable singularities taken out.
    """

    def __init__(self, model: Model) -> None:
        self.states = [symbol(name) for name in model.states]
        self.parameters = [symbol(name) for name in model.parameters]
        self.scope: dict[str, Expr] = {node.value: node for node in self.states + self.parameters}
        definitions, equations = model.definitions, model.equations
        self.definition_order = in_order({key: names_in(text) for key, text in definitions.items()})
        # Present from the start, so that a misspelt name can be matched with a later definition.
        self.scope |= {key: symbol(key) for key in self.definition_order}
        for key in self.definition_order:
            self.scope[key] = self._parse("definitions", key, definitions[key])
        self.rates = [self._parse("equations", key, equations[key]) for key in model.states]
        self._hazards = hazards(self.rates)
        self._fields: list[VectorField] = []

    @property
    def field(self) -> VectorField:
        if not self._fields:
            # Imported late: reading or exporting a model needs no compiler.
            from bifurc.model.algebra.regularise import regularise
            from bifurc.model.field import VectorField

            # If two threads make one, both get the first.
            self._fields.append(VectorField(regularise(self.rates), self.states, self.parameters))
        return self._fields[0]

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
                names = [node.value for node in walk([wrong.culprit]) if node.op == "symbol"]
                given = ", ".join(f"{name} = {parameters[name]:g}" for name in names if name in parameters)
                place = place_of("equations", state.value)
                message = f"{place} is undefined{' for ' + given if given else ''}: {wrong.cause}"
                raise EntryError(message, "equations", state.value)

    def _parse(self, table: str, key: str, text: str) -> Expr:
        try:
            return parse(text, self.scope, place_of(table, key))
        except InputError as error:
            raise EntryError(str(error), table, key) from None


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


def as_written(model: Model) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The definitions, in a usable order, and the rates, with each definition left as a symbol."""
    scope = {name: symbol(name) for name in model.symbolic.scope}
    order = model.symbolic.definition_order
    return (
        {key: parse(model.definitions[key], scope, place_of("definitions", key)) for key in order},
        {key: parse(model.equations[key], scope, place_of("equations", key)) for key in model.states},
    )
