"""What the readers of other programs' models share: functions of their own, and building the Model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bifurc.errors import InputError
from bifurc.formats.text import LineError, on_line
from bifurc.model.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    depending_on,
    names_under,
    substitute,
    symbol,
    walk,
)
from bifurc.model.algebra.values import value_of
from bifurc.model.events import Reset
from bifurc.model.language.parser import MOST_WRITTEN_SIZE
from bifurc.model.language.printing import condition, formula
from bifurc.model.model import Model
from bifurc.model.symbolic import in_order
from bifurc.model.validation import EntryError

MOST_EXPANSIONS = 100_000
MOST_TOTAL_SIZE = 3 * MOST_WRITTEN_SIZE
_MOST_CALL_DEPTH = 50
_CHARACTERS_IN_TERM = 50


def unsupported(feature: str) -> str:
    return f"{feature} are not supported: bifurc analyses ordinary differential equations and maps"


class Expander:
    """Writes out calls of a model's own functions, and terms of its sums and arrays, within limits."""

    def __init__(self) -> None:
        self._done: dict[tuple[str, tuple[Expr, ...]], Expr] = {}
        self._active: list[str] = []
        self._count = 0

    def spend(self, count: int, characters: int = 0) -> None:
        """Account for `count` terms. A term of many characters counts as several."""
        self._count += count * (1 + characters // _CHARACTERS_IN_TERM)
        if self._count > MOST_EXPANSIONS:
            raise InputError(
                f"functions, sums and arrays expand beyond the limit of {MOST_EXPANSIONS:,} terms"
            )

    def call(
        self, name: str, args: Sequence[Expr], read_body: Callable[[], Expr], characters: int = 0
    ) -> Expr:
        key = (name, tuple(args))
        if key not in self._done:
            if name in self._active:
                raise InputError(f"circular definition: {' -> '.join([*self._active, name])}")
            if len(self._active) > _MOST_CALL_DEPTH:
                raise InputError(f"functions call each other beyond the limit of {_MOST_CALL_DEPTH} levels")
            self.spend(1, characters)
            self._active.append(name)
            try:
                self._done[key] = read_body()
            finally:
                self._active.pop()
        return self._done[key]


@dataclass
class Draft:
    """A model as read so far. Expressions use a symbol for every name, definitions too."""

    name: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    states: dict[str, Any] = field(default_factory=dict)
    rates: dict[str, Expr] = field(default_factory=dict)
    definitions: dict[str, Expr] = field(default_factory=dict)
    domain: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    # Starting values, and parameters that are fixed at the start, which follow the names in them.
    starts: dict[str, Expr] = field(default_factory=dict)
    events: list[Reset] = field(default_factory=list)
    # For each source of white noise, its factor in the rate of each state.
    noise: dict[str, dict[str, Expr]] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    amounts: list[str] = field(default_factory=list)
    is_map: bool = False

    @property
    def roots(self) -> list[Expr]:
        """All that decides what the model does."""
        return [
            *self.rates.values(),
            *(root for event in self.events for root in (event.holds, *event.changes.values())),
        ]

    def written_out(self, roots: Sequence[Expr], moving: Iterable[Expr]) -> list[Expr]:
        """The roots with those definitions written out that depend on any of the `moving` symbols."""
        found: dict[Expr, Expr] = {}
        names = {node.value for node in moving}
        needs = {name: names_under([root]) for name, root in self.definitions.items()}
        for name in self._ordered(needs):
            if names.intersection(needs[name]):
                names.add(name)
                found[symbol(name)] = substitute([self.definitions[name]], found)[0]
        return substitute(roots, found)

    def define(self, readers: Mapping[str, Callable[[], Expr]]) -> None:
        """Add definitions. One that cannot be read is an error only if the rates or events need it.

        Models hold many quantities just for output.
        """
        failures: dict[str, InputError] = {}
        for name, read in readers.items():
            try:
                self.definitions[name] = read()
            except InputError as error:
                failures[name] = error
        needs = {name: names_under([root]) for name, root in self.definitions.items()}
        for name in self._ordered(needs):
            if causes := [failures[other] for other in needs[name] if other in failures]:
                failures[name] = causes[0]
                del self.definitions[name]
        for name in names_under(self.roots):
            if name in failures:
                raise failures[name]

    def values(self, wanted: Mapping[str, Expr]) -> dict[str, float]:
        """The initial values of formulas that may use each other and the definitions."""
        formulas = self.definitions | dict(wanted)
        needs: dict[str, list[str]] = {}
        pending = list(wanted)
        while pending:
            if (name := pending.pop()) not in needs:
                needs[name] = names_under([formulas[name]])
                pending += [other for other in needs[name] if other in formulas]
        known = {key: value for key, value in (self.parameters | self.states).items() if key not in formulas}
        known[TIME.value] = 0.0
        for name in self._ordered(needs):
            with on_line(self.lines.get(name)):
                known[name] = value_of(formulas[name], known, f"the initial value of {name}")
        return {name: known[name] for name in wanted}

    def finish(self) -> Model:
        if sum(root.size for root in [*self.rates.values(), *self.definitions.values()]) > MOST_TOTAL_SIZE:
            raise InputError(f"written out, the model is beyond the limit of {MOST_TOTAL_SIZE:,} operations")
        declared = {*self.parameters, *self.rates, *self.definitions}

        def texts(roots: Mapping[str, Expr]) -> dict[str, str]:
            return {name: formula(root, declared) for name, root in roots.items()}

        starts, noise = self._following_starts(), {name: texts(terms) for name, terms in self.noise.items()}
        states = dict.fromkeys(self.rates, 0.0) | self.states
        events = {
            event.name: {
                "when": condition(event.holds, declared),
                "set": texts(event.changes),
                "at_start": event.at_start,
            }
            for event in self.events
        }
        try:
            return Model(
                texts(self.rates),
                self.parameters
                | {
                    name: f"initial({formula(root, declared)})"
                    for name, root in starts.items()
                    if name not in states
                },
                states | texts({name: root for name, root in starts.items() if name in states}),
                definitions=texts(self.definitions),
                domain=self.domain,
                name=self.name,
                stochastic={"default": True, "noise": noise} if noise else None,
                events=events,
                omitted=self.omitted,
                assumptions=self.assumptions,
                amounts=self.amounts,
                discrete=self.is_map,
            )
        except EntryError as error:
            unreadable = symbol(error.key)
            if error.key not in self.definitions or self._is_needed(unreadable):
                raise LineError(str(error), self.lines.get(error.key)) from None
        del self.definitions[unreadable.value]
        roots = self.written_out([*self.definitions.values()], [unreadable])
        spoilt = depending_on(roots, [unreadable])
        self.definitions = {
            name: own for (name, own), root in zip(self.definitions.items(), roots) if root not in spoilt
        }
        return self.finish()

    def _is_needed(self, node: Expr) -> bool:
        return node in walk(self.written_out([*self.roots, *self.starts.values()], [node]))

    def _following_starts(self) -> dict[str, Expr]:
        states = [*map(symbol, self.rates)]
        roots = substitute(self.written_out([*self.starts.values()], [*states, TIME]), {TIME: ZERO})
        return {name: root for name, root in zip(self.starts, roots) if names_under([root])}

    def _ordered(self, needs: Mapping[str, list[str]]) -> list[str]:
        try:
            return in_order(needs)
        except EntryError as error:
            raise LineError(str(error), self.lines.get(error.key)) from None
