"""Reading SBML, through libsbml. A species keeps the meaning that its name has in the file's formulas:
its concentration, or its amount if it has only substance units.
"""

import math
from collections import ChainMap
from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

from bifurc.errors import InputError
from bifurc.formats.foreign import Draft
from bifurc.formats.sbml.document import checked_document
from bifurc.formats.sbml.formulas import MathReader
from bifurc.formats.text import LineError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, TIME, ZERO, Expr, names_under
from bifurc.model.events import Reset
from bifurc.model.language.functions import choose, compare
from bifurc.model.model import Model


def read(text: str) -> Model:
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs python-libsbml: pip install 'bifurc[sbml]'") from None
    document = checked_document(libsbml, text)
    return _Reader(libsbml, document.getModel()).model()


def _fail(element: Any, cause: str) -> NoReturn:
    raise LineError(cause, element.getLine())


class _Reader:
    def __init__(self, libsbml: Any, source: Any) -> None:
        self.source = source
        self.math = MathReader(libsbml, source)
        self.draft = Draft(source.getName() or source.getId())
        self.species = {item.getId(): item for item in source.getListOfSpecies()}
        self.reactions = list(source.getListOfReactions())
        references = [item for reaction in self.reactions for item, _ in _participants(reaction)]
        self.quantities = [
            *source.getListOfSpecies(),
            *source.getListOfParameters(),
            *source.getListOfCompartments(),
            *(item for item in references if item.isSetId() and source.getLevel() > 2),
        ]
        self.scope: dict[str, Expr] = {}
        for element in [*self.quantities, *self.reactions]:
            if element.getId() in self.scope:
                _fail(element, f"the id {element.getId()!r} is used twice")
            self.scope[element.getId()] = ex.symbol(element.getId())
            self.draft.lines[element.getId()] = element.getLine()

    def model(self) -> Model:
        rules = self._by_target(self.source.getListOfRules(), "getVariable")
        assigned = {name: rule for name, rule in rules.items() if rule.isAssignment()}
        driven = {name: self._formula(rule) for name, rule in rules.items() if rule.isRate()}
        fluxes = {reaction.getId(): self._flux(reaction) for reaction in self.reactions}
        changes = self._changes(rules)
        rates = driven | {name: self._species_rate(name, change, driven) for name, change in changes.items()}
        self.draft.rates = {name: rates[name] for name in self.scope if name in rates}
        self.draft.definitions = fluxes
        for number, event in enumerate(self.source.getListOfEvents(), 1):
            self._add_event(event, event.getId() or f"event{number}", assigned)
        self.draft.define({name: partial(self._formula, rule) for name, rule in assigned.items()})
        self._define_rates_of(assigned)
        self._set_values(assigned)
        self._check_compartments(assigned, rules)
        self.draft.amounts = [name for name in changes if self.draft.states[name] >= 0]
        self.draft.domain = dict.fromkeys(self.draft.amounts, (0, math.inf))
        return self.draft.finish()

    def _add_event(self, event: Any, name: str, assigned: Mapping[str, Any]) -> None:
        trigger, draft = event.getTrigger(), self.draft
        if trigger is None or not trigger.isSetMath():
            return
        given = self._by_target(
            [own for own in event.getListOfEventAssignments() if own.isSetMath()], "getVariable"
        )
        for target in given.keys() & assigned.keys():
            _fail(given[target], f"{target!r} is set by both an event and a rule")
        changes = {target: self._formula(element) for target, element in given.items()}
        for key, species in self.species.items():
            # Amounts stay as they are when a compartment is resized.
            if (volume := self._volume(species)).value in given and key not in assigned:
                changes[key] = changes.get(key, self.scope[key]) * volume / changes[volume.value]
        if (
            event.isSetDelay()
            and event.getDelay().isSetMath()
            and self._formula(event.getDelay()) is not ZERO
        ):
            draft.omitted[name] = "the delay of an event"
        elif event.isSetPriority() and self.source.getNumEvents() > 1:
            draft.omitted[name] = "the priority of an event"
        draft.lines.setdefault(name, event.getLine())
        holds = _reaching(choose(self._formula(trigger), ONE, ZERO))
        draft.events.append(Reset(name, holds, changes, not trigger.getInitialValue()))

    def _define_rates_of(self, assigned: Mapping[str, Any]) -> None:
        for name, node in self.math.rates_of.items():
            if name in assigned or name in self.draft.definitions:
                raise LineError(
                    f"rateOf({name}) is not supported, since a formula sets it", self.draft.lines[name]
                )
            self.draft.definitions[node.value] = self.draft.rates.get(name, ZERO)

    def _by_target(self, elements: Any, getter: str) -> dict[str, Any]:
        found = {}
        for element in elements:
            name = getattr(element, getter)()
            if name not in self.scope or name in found or self.source.getReaction(name):
                _fail(element, f"{name!r} is {'set twice' if name in found else 'not declared'}")
            found[name] = element
        return found

    def _formula(self, element: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        try:
            return self.math.read(element.getMath(), ChainMap(dict(local or {}), self.scope))
        except InputError as error:
            _fail(element, f"{element.getElementName()}: {error}")

    def _flux(self, reaction: Any) -> Expr:
        """The kinetic law. Its local parameter k becomes the model's parameter REACTION_k."""
        law = reaction.getKineticLaw()
        if law is None:
            _fail(reaction, f"reaction {reaction.getId()!r} has no kinetic law")
        local = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            name = f"{reaction.getId()}_{parameter.getId()}"
            while name in self.draft.lines:
                name += "_"
            self.draft.lines[name] = parameter.getLine()
            self.draft.parameters[name] = parameter.getValue() if parameter.isSetValue() else math.nan
            local[parameter.getId()] = ex.symbol(name)
        return self._formula(law, local)

    def _changes(self, rules: Mapping[str, Any]) -> dict[str, Expr]:
        """The rate of change of each species' amount, for those that reactions or dilution change."""
        changes = {}
        for name, species in self.species.items():
            growth = rules.get(species.getCompartment())
            if growth and growth.isRate() and name not in rules and self._volume(species) is not ONE:
                changes[name] = ZERO
        for reaction in self.reactions:
            for reference, sign in _participants(reaction):
                species = self.species.get(name := reference.getSpecies())
                if species is None:
                    _fail(reference, f"species {name!r} is not declared")
                if species.getBoundaryCondition() or species.getConstant():
                    continue
                if name in rules:
                    _fail(reference, f"species {name!r} is changed by both a reaction and a rule")
                term = self._stoichiometry(reference) * self.scope[reaction.getId()]
                changes[name] = changes.get(name, ZERO) + term if sign > 0 else changes.get(name, ZERO) - term
        return changes

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.getLevel() > 2 and reference.isSetId():
            return self.scope[reference.getId()]
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        if not math.isfinite(reference.getStoichiometry()):
            _fail(reference, f"the stoichiometry of {reference.getSpecies()!r} is not given")
        return ex.number(reference.getStoichiometry()) / reference.getDenominator()

    def _size(self, species: Any) -> Expr:
        compartment = self.source.getCompartment(species.getCompartment())
        if compartment is None:
            _fail(species, f"compartment {species.getCompartment()!r} is not declared")
        # From Level 3 on, a compartment without dimensions may have a size like any other.
        name = compartment.getId()
        has_size = (
            compartment.isSetSize() or self.source.getInitialAssignment(name) or self.source.getRule(name)
        )
        is_point = compartment.getSpatialDimensionsAsDouble() == 0 and not (
            has_size and self.source.getLevel() > 2
        )
        return ONE if is_point else self.scope[name]

    def _volume(self, species: Any) -> Expr:
        """The amount of a species divided by the value of its name."""
        return ONE if species.getHasOnlySubstanceUnits() else self._size(species)

    def _species_rate(self, name: str, change: Expr, driven: Mapping[str, Expr]) -> Expr:
        species = self.species[name]
        if factor := species.getConversionFactor() or self.source.getConversionFactor():
            if factor not in self.scope:
                _fail(species, f"the conversion factor {factor!r} is not declared")
            change = self.scope[factor] * change
        volume = self._volume(species)
        return (change - self.scope[name] * driven.get(volume.value, ZERO)) / volume

    def _stated_value(self, element: Any) -> Expr | None:
        """The initial value in an element's attributes."""
        kind, factor = element.getElementName(), ONE
        if element.getId() not in self.species:
            getter = {"parameter": "getValue", "compartment": "getSize"}.get(kind, "getStoichiometry")
            is_set = getattr(element, getter.replace("get", "isSet"))() or kind == "compartment"
            value = getattr(element, getter)() if is_set else math.nan
        elif element.isSetInitialAmount():
            value, factor = element.getInitialAmount(), ONE / self._volume(element)
        else:
            value = element.getInitialConcentration() if element.isSetInitialConcentration() else math.nan
            factor = (
                self._size(element) / self._volume(element) if element.getHasOnlySubstanceUnits() else ONE
            )
        return ex.number(value) * factor if math.isfinite(value) else None

    def _set_values(self, assigned: Mapping[str, Any]) -> None:
        """A constant that is computed from other constants becomes a definition, and so follows them."""
        draft = self.draft
        assignments = self._by_target(self.source.getListOfInitialAssignments(), "getSymbol")
        used = set(names_under([*draft.roots, *draft.definitions.values()])) | self._changing()
        formulas = {}
        for element in (item for item in self.quantities if item.getId() not in assigned):
            name = element.getId()
            value = self._formula(assignments[name]) if name in assignments else self._stated_value(element)
            if value is not None:
                formulas[name] = value
            elif name in used:
                _fail(element, f"{element.getElementName()} {name!r} has no finite value")
        moving = self._depending_on_states(formulas)
        derived = {
            name: formulas.pop(name)
            for name in assignments
            if name in formulas.keys() - moving and names_under([formulas[name]])
        }
        draft.definitions |= derived
        draft.starts = {name: formulas[name] for name in assignments if name in formulas}
        values = draft.values(formulas)
        draft.states = {name: values.pop(name) for name in draft.rates}
        draft.parameters = values | draft.parameters

    def _changing(self) -> set[str]:
        return {*self.draft.rates, *(name for event in self.draft.events for name in event.changes)}

    def _depending_on_states(self, formulas: Mapping[str, Expr]) -> set[str]:
        users: dict[str, list[str]] = {}
        for name, root in (self.draft.definitions | dict(formulas)).items():
            for other in names_under([root]):
                users.setdefault(other, []).append(name)
        found, pending = set(), [*self._changing(), TIME.value]
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += users.get(name, [])
        return found

    def _check_compartments(self, assigned: Mapping[str, Any], rules: Mapping[str, Any]) -> None:
        moving = self._depending_on_states({})
        for name, species in self.species.items():
            volume = self._volume(species).value
            if (
                name not in rules
                and volume in assigned
                and (volume in moving or volume not in self.draft.definitions)
            ):
                cause = f"the size of {volume!r} changes by an assignment rule, which is not supported"
                _fail(assigned[volume], f"{cause}; give it a rate rule")


def _reaching(holds: Expr) -> Expr:
    """A trigger `time == T` holds for an instant, which steps would miss. It is when the time reaches T."""
    if holds.op == "select" and holds.args[1] is ZERO and holds.args[0].op == "abs":
        difference = holds.args[0].args[0]
        if difference.op == "sub" and TIME in difference.args:
            return compare(">=", TIME, next(arg for arg in difference.args if arg is not TIME))
    return holds


def _participants(reaction: Any) -> list[tuple[Any, int]]:
    reactants = [(reference, -1) for reference in reaction.getListOfReactants()]
    return reactants + [(reference, 1) for reference in reaction.getListOfProducts()]
