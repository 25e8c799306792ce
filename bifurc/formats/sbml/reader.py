"""Reading SBML, through libsbml. A species keeps the meaning that its name has in the file's formulas:
its concentration, or its amount if it has only substance units.
"""

import math
import re
from collections import ChainMap
from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn
from xml.parsers import expat

from bifurc.errors import InputError
from bifurc.formats.foreign import Draft, names_under, unsupported
from bifurc.formats.sbml.formulas import MathReader
from bifurc.formats.text import LineError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.model import Model

_LEVEL = "http://www.sbml.org/sbml/level"
_VERSIONS: dict[tuple[str | None, str | None], str] = {
    **{("1", version): f"{_LEVEL}1" for version in "12"},
    ("2", "1"): f"{_LEVEL}2",
    **{("2", version): f"{_LEVEL}2/version{version}" for version in "2345"},
    **{("3", version): f"{_LEVEL}3/version{version}/core" for version in "12"},
}
_MOST_DEPTH = 400
_MOST_OPERANDS = 5000
# libsbml's numbers for faults in notes and annotations, which do not touch the mathematics.
_COSMETIC_ERRORS = {*range(10401, 10405), *range(10801, 10806)}


def read(text: str) -> Model:
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs python-libsbml: pip install 'bifurc[sbml]'") from None
    # The text is already decoded, whatever its declaration says.
    body = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    _check_xml(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    _check_document(document)
    return _Reader(libsbml, document.getModel()).model()


def _check_xml(text: str) -> None:
    """Refuse what libsbml does not survive: a wrong namespace, unbounded nesting, entities."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children = [0]

    def refuse(cause: str, *_: object) -> NoReturn:
        raise LineError(cause, parser.CurrentLineNumber)

    def enter(name: str, attributes: dict[str, str]) -> None:
        if len(children) == 1:
            namespace, _, tag = name.rpartition(" ")
            if tag != "sbml":
                refuse(f"this is not SBML: it starts with <{tag}>")
            if _VERSIONS.get((attributes.get("level"), attributes.get("version"))) != namespace:
                refuse("this is not valid SBML: its level, version and xmlns do not match")
        children[-1] += 1
        children.append(0)
        if len(children) > _MOST_DEPTH:
            refuse(f"nested beyond the limit of {_MOST_DEPTH} levels")

    def leave(name: str) -> None:
        if children.pop() > _MOST_OPERANDS and name.endswith("apply"):
            refuse(f"an operation has more than the limit of {_MOST_OPERANDS:,} operands")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = partial(refuse, "XML entities are not supported")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise LineError(f"this is not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None


def _check_document(document: Any) -> None:
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _COSMETIC_ERRORS:
            raise LineError(f"this is not valid SBML: {error.getShortMessage()}", error.getLine())
    for index in range(document.getNumPlugins() if document.getLevel() > 2 else 0):
        package = document.getPlugin(index).getPackageName()
        if package == "fbc" or package != "l3v2extendedmath" and document.getPackageRequired(package):
            raise LineError(f"the SBML package {package!r} is not supported", document.getLine())
    model = document.getModel()
    if model is None:
        raise InputError("the file holds no model")
    refused = {
        "events": list(model.getListOfEvents()),
        "algebraic rules": [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
        "fast reactions": [
            item for item in model.getListOfReactions() if item.isSetFast() and item.getFast()
        ],
    }
    for feature, elements in refused.items():
        if elements:
            raise LineError(unsupported(feature), elements[0].getLine())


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
        self.draft.define({name: partial(self._formula, rule) for name, rule in assigned.items()})
        self._set_values(assigned)
        self._check_compartments(assigned, rules)
        self.draft.domain = {name: (0, math.inf) for name in changes if self.draft.states[name] >= 0}
        return self.draft.finish()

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
        return ONE if compartment.getSpatialDimensionsAsDouble() == 0 else self.scope[compartment.getId()]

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
        used = set(names_under([*draft.rates.values(), *draft.definitions.values()])) | draft.rates.keys()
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
        values = draft.values(formulas, formulas)
        draft.states = {name: values.pop(name) for name in draft.rates}
        draft.parameters = values | draft.parameters

    def _depending_on_states(self, formulas: Mapping[str, Expr]) -> set[str]:
        users: dict[str, list[str]] = {}
        for name, root in (self.draft.definitions | dict(formulas)).items():
            for other in names_under([root]):
                users.setdefault(other, []).append(name)
        found, pending = set(), list(self.draft.rates)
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


def _participants(reaction: Any) -> list[tuple[Any, int]]:
    reactants = [(reference, -1) for reference in reaction.getListOfReactants()]
    return reactants + [(reference, 1) for reference in reaction.getListOfProducts()]
