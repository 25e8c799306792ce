"""A model's [stochastic] table, read and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import CLOCKS, TIME, ZERO, Expr
from bifurc.model.algebra.identity import is_zero
from bifurc.model.language.parser import names_in
from bifurc.model.language.tokens import NAME
from bifurc.model.model import Model
from bifurc.simulation.checks import formula, positive, table
from bifurc.simulation.system import System

SIZE = ex.symbol("size#")
EVENT_SCHEMES = ("jump", "diffusion", "hybrid")
RANDOM_SCHEMES = (*EVENT_SCHEMES, "noise")

_SETTINGS = ("scheme", "size", "step", "jumps_below", "extinction_of", "default")
_TABLES = ("definitions", "events", "flow", "noise", "barriers")
_JUMPS_BELOW = 1000


@dataclass(frozen=True)
class Event:
    """It happens size * `rate` times in unit time, and adds `change`/size to the states."""

    rate: Expr
    change: list[Expr]


@dataclass(frozen=True)
class Description:
    """Lists of expressions have one for each state. `barriers` is keyed by the index of the state."""

    scheme: str
    size: Expr | None
    step: float | None
    jumps_below: float
    extinction_of: str | None
    events: list[Event]
    flow: list[Expr]
    noise: list[list[Expr]]
    barriers: dict[int, Expr]

    def check_scheme(self, scheme: Any, place: str) -> None:
        if scheme not in RANDOM_SCHEMES:
            raise InputError(f"{place}: {unknown_name('random scheme', scheme, RANDOM_SCHEMES)}")
        needed = "events" if scheme in EVENT_SCHEMES else "noise"
        if not getattr(self, needed):
            raise InputError(
                f"{place}: {scheme!r} needs [stochastic.{needed}.NAME] tables; the model has none"
            )

    def is_counted(self, index: int) -> bool:
        """Whether events alone move this state, which is then a number of individuals over the size."""
        return self.flow[index] is ZERO and any(event.change[index] is not ZERO for event in self.events)


def read_description(model: Model) -> Description:
    data = table(model.stochastic, "[stochastic]", "key", _SETTINGS + _TABLES)
    if not data.get("events") and not data.get("noise"):
        raise InputError(
            "the model declares no randomness: give it [stochastic.events.NAME] tables, each with a rate "
            "and a change, or [stochastic.noise.NAME] tables of noise terms"
        )
    reader = _Reader(model, data)
    description = Description(
        scheme=data.get("scheme", "hybrid" if data.get("events") else "noise"),
        size=reader.size(),
        step=positive(data["step"], "stochastic.step") if "step" in data else None,
        jumps_below=positive(data.get("jumps_below", _JUMPS_BELOW), "stochastic.jumps_below"),
        extinction_of=data.get("extinction_of"),
        events=[reader.event(entry, place) for place, entry in reader.entries("events")],
        flow=reader.by_state(data.get("flow", {}), "stochastic.flow"),
        noise=[reader.by_state(entry, place) for place, entry in reader.entries("noise")],
        barriers=reader.barriers(),
    )
    description.check_scheme(description.scheme, "stochastic.scheme")
    if "flow" in data and not description.events:
        raise InputError("stochastic.flow: it is the motion between events, and the model has no events")
    if description.extinction_of is not None:
        formula(description.extinction_of, model.symbolic, "stochastic.extinction_of")
    return description


def has_noise_by_default(system: System) -> bool:
    """Whether the model asks for its noise in every simulation, and its values leave any."""
    default = system.model.stochastic.get("default", False)
    if not isinstance(default, bool):
        raise InputError(f"stochastic.default must be true or false, not {default!r}")
    if not default:
        return False
    description = read_description(system.model)
    settable = {name for reset in system.resets for name in reset.changes}
    values = {
        ex.symbol(name): ex.number(value)
        for name, value in system.model.parameters.items()
        if name not in settable
    }
    terms = ex.substitute(system.forced(term for terms in description.noise for term in terms), values)
    return bool(description.events) or not all(map(is_zero, terms))


class _Reader:
    def __init__(self, model: Model, data: Mapping[str, Any]) -> None:
        self.model, self.data = model, data
        self.scope = {"size": SIZE} | dict.fromkeys(CLOCKS, TIME) | model.symbolic.timed.scope
        for name, text in table(data.get("definitions", {}), "stochastic.definitions").items():
            place = f"stochastic.definitions.{name}"
            if name in self.scope or not NAME.fullmatch(str(name)):
                raise InputError(f"{place}: this name is already taken, or is not a valid name")
            self.scope[name] = self.formula(text, place)

    def formula(self, text: Any, place: str) -> Expr:
        if (
            self.scope["size"] is not SIZE
            and "size" in names_in(str(text))
            and self.data.get("size") != "size"
        ):
            raise InputError(
                f"{place}: 'size' is both the population size and a name in the model; rename that"
            )
        return formula(text, self.model.symbolic.timed, place, self.scope)

    def fixed(self, text: Any, place: str) -> Expr:
        node = self.formula(text, place)
        if node in ex.depending_on([node], self.model.symbolic.states):
            raise InputError(f"{place}: it may not depend on a state")
        return node

    def size(self) -> Expr | None:
        if "size" not in self.data:
            return None
        node = self.fixed(self.data["size"], "stochastic.size")
        if SIZE in ex.walk([node]):
            raise InputError("stochastic.size: it may not depend on itself")
        return node

    def entries(self, key: str) -> Iterator[tuple[str, Any]]:
        for name, entry in table(self.data.get(key, {}), f"stochastic.{key}").items():
            yield f"stochastic.{key}.{name}", entry

    def by_state(self, entry: Any, place: str) -> list[Expr]:
        given = table(entry, place, "state", self.model.states)
        return [self.formula(given.get(name, 0), f"{place}.{name}") for name in self.model.states]

    def event(self, entry: Any, place: str) -> Event:
        if len(table(entry, place, "key", ("rate", "change"))) < 2:
            raise InputError(f"{place}: an event needs both a rate and a change")
        change = self.by_state(entry["change"], f"{place}.change")
        if all(amount is ZERO for amount in change):
            raise InputError(f"{place}.change: the event changes no state")
        return Event(self.formula(entry["rate"], f"{place}.rate"), change)

    def barriers(self) -> dict[int, Expr]:
        names, place = list(self.model.states), "stochastic.barriers"
        given = table(self.data.get("barriers", {}), place, "state", names)
        return {names.index(name): self.fixed(level, f"{place}.{name}") for name, level in given.items()}
