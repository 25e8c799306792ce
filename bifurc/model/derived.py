"""Models made from others: without their outputs or phases, or with a starting value as a parameter."""

from collections.abc import Collection
from functools import partial
from typing import Any

from bifurc.errors import AnalysisError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.identity import is_zero
from bifurc.model.clocks.period import Ranges, timing
from bifurc.model.conservation import conservation_laws, relations_among
from bifurc.model.language.parser import mentioned
from bifurc.model.language.printing import formula
from bifurc.model.model import Model, as_tables, from_tables, has_own_time
from bifurc.model.symbolic import Symbolic


def outputs_of(model: Model, varied: Collection[str]) -> list[str]:
    """The states that no rate reads, or only those of other outputs: sinks and cumulative counts.

    One that a conservation law ties to the rest has a value of its own, and is none, if that can be written.
    """
    symbolic = model.symbolic.timed
    reads = symbolic.field.once("reads", partial(_reads, symbolic))
    kept = list(range(len(reads)))
    while unread := _unread(kept, reads, symbolic.states):
        laws = relations_among(model, varied, [*unread, *(index for index in kept if index not in unread)])
        loose = {index for index in unread if index not in laws or len(laws[index].keys() & unread) > 1}
        if not loose and _has_written_laws(model, varied, kept):
            break
        kept = [index for index in kept if index not in (loose or unread)]
    return [name for index, name in enumerate(model.states) if kept and index not in kept]


def _has_written_laws(model: Model, varied: Collection[str], kept: list[int]) -> bool:
    """How a dose divides between two sinks is a law too, whose weights hold every parameter on the way."""
    others = [name for index, name in enumerate(model.states) if index not in kept]
    try:
        conservation_laws(without(model, others) if others else model, varied)
    except AnalysisError:
        return False
    return True


def _reads(symbolic: Symbolic) -> list[set[ex.Expr]]:
    """The states in each rate. A map's count, z + x, names its own state only to keep it."""
    reads = [{*ex.walk([rate])} & {*symbolic.states} for rate in symbolic.rates]
    for state, rate, own in zip(symbolic.states, symbolic.rates, reads if symbolic.is_map else ()):
        if is_zero(rate - ex.substitute([rate], {state: ex.symbol("other#")})[0]):
            own.discard(state)
    return reads


def _unread(kept: list[int], reads: list[set[ex.Expr]], states: list[ex.Expr]) -> list[int]:
    read = set().union(*(reads[index] for index in kept))
    return [index for index in kept if states[index] not in read]


def without(model: Model, outputs: Collection[str]) -> Model:
    """Their starting values stay, as parameters, where a formula still names them."""

    def make() -> Model:
        tables = as_tables(model)
        tables["stochastic"] = {}
        for name in outputs:
            del tables["equations"][name]
            tables["domain"].pop(name, None)
        texts = [
            tables["equations"],
            tables["definitions"],
            tables["states"],
            tables["parameters"],
            tables.get("functions", {}),
        ]
        named = {
            name
            for table in texts
            for text in table.values()
            if isinstance(text, str)
            for name in mentioned(text)
        }
        named |= {
            name
            for event in model.events.values()
            for text in (event["when"], *event["set"].values())
            for name in mentioned(text)
        }
        for name in outputs:
            del tables["states"][name]
            tables["parameters"] |= {name: model.states[name]} if name in named else {}
        for event in tables.get("events", {}).values():
            event["set"] = {key: text for key, text in event["set"].items() if key not in outputs}
        tables["amounts"] = [name for name in model.amounts if name not in outputs]
        return from_tables(tables)

    return model.symbolic.field.once(("without", tuple(outputs), repr(as_tables(model))), make)


def with_phases_as_time(model: Model, ranges: Ranges) -> tuple[Model, list[str]]:
    """A state that grows at a constant rate, and that the others read periodically, is the phase of a forcing.

    It becomes a definition. Returns the names of those that do.
    """
    symbolic = model.symbolic.timed
    found: list[str] = []
    moving = ex.depending_on(symbolic.rates, [*symbolic.states, ex.TIME])
    settable = {name for reset in symbolic.resets for name in reset.changes}
    for name, rate in zip(model.states, symbolic.rates):
        if rate in moving or rate is ex.ZERO or name in settable or len(model.states) == 1 or model.discrete:
            continue
        tables: dict[str, Any] = as_tables(model) | {
            "stochastic": {},
            "amounts": [own for own in model.amounts if own != name],
        }
        tables["definitions"][name] = formula(model.states[name] + rate * ex.TIME, symbolic.scope)
        for title in ("equations", "states", "domain"):
            tables[title].pop(name, None)
        changed = model.symbolic.field.once(("phase", repr(tables)), partial(from_tables, tables))
        if has_own_time(model) or not timing(changed, ranges).holds_time:
            model, found = changed, [*found, name]
    return model, found


def with_start_as_parameter(model: Model, state: str) -> tuple[Model, str]:
    """The model in which a further parameter is the state's starting value, and that parameter's name."""
    tables, name = as_tables(model), f"{state}_0"
    while name in model.symbolic.scope:
        name += "_"
    tables["parameters"][name], tables["states"][state] = model.states[state], name
    return from_tables(tables), name
