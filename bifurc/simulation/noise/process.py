"""A system with a stepping scheme chosen and all its settings resolved."""

import math
import secrets
from functools import reduce

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.algebra.values import value_of
from bifurc.simulation.checks import formula, positive, whole
from bifurc.simulation.lanes.loop import Program, new_pool, status_of, variables_of
from bifurc.simulation.lanes.recurrence import Status
from bifurc.simulation.noise import schemes
from bifurc.simulation.noise.agreement import check_agreement
from bifurc.simulation.noise.description import EVENT_SCHEMES, SIZE, Description, read_description
from bifurc.simulation.paths.step_size import choose_step
from bifurc.simulation.system import System

# Beyond this a float cannot tell one count from the next.
_MOST_COUNT = 2.0**51

_FAILURES = {
    Status.UNDEFINED: "a state, rate or noise term became infinite or undefined",
    Status.NEGATIVE: "an event took a count below zero (make its rate vanish there, or add a barrier)",
}


def choose_seed(seed: int | None) -> int:
    """A fresh seed is small enough to type again, and for any reader of JSON."""
    return secrets.randbits(48) if seed is None else whole(seed, "seed", 0)


class Process:
    """`scheme` is "euler" or a random one; None is the model's own choice.

    With `until_extinct`, a run is over once the formula `of` is no longer positive. `step` is None for a
    jump process that needs none, and `size` for a scheme that needs none.
    """

    def __init__(
        self,
        system: System,
        scheme: str | None,
        size: float | None = None,
        step: float | None = None,
        *,
        until_extinct: bool = False,
        of: str | None = None,
    ) -> None:
        if system.model.discrete:
            raise InputError("random schemes do not apply to a map")
        if system.resets:
            raise InputError(
                f"the event {system.resets[0].name} cannot be applied together with noise or fixed steps; "
                "the scheme 'adaptive' applies events, with the noise off"
            )
        self.system = system
        self.constants = dict(zip(system.field.parameters[:-1], system.constants))
        self.size = None if size is None else positive(size, "size")
        self.step = None if step is None else positive(step, "step")
        self.unresolved: tuple[str, ...] = ()
        self.of, self._living, self._unit, self._start = "", ONE, 1.0, system.start.copy()
        if scheme == "euler" and not until_extinct:
            self.scheme = scheme
            self._settle_step(needed=True)
            self.recurrence = schemes.euler(system)
            return
        description = read_description(system.model)
        self.scheme = description.scheme if scheme is None else scheme
        description.check_scheme(self.scheme, "scheme")
        self._settle_size(description)
        if description.events:
            check_agreement(system, description, self.constants)
        self._settle_start(description)
        self.step = self.step or description.step
        drifts = bool(system.timetable) or any(flow is not ZERO for flow in description.flow)
        self._settle_step(needed=self.scheme != "jump" or drifts)
        if until_extinct:
            self._settle_living(description, description.extinction_of if of is None else of)
        build = schemes.jumps if self.is_discrete else schemes.euler_maruyama
        self.recurrence = build(system, description, self.scheme, self._living)

    @property
    def is_discrete(self) -> bool:
        return self.scheme in ("jump", "hybrid")

    def program(self, width: int | None = None) -> Program:
        return Program.of(self.recurrence, self.constants, width)

    def pool(self, seed: int, runs: int) -> Array:
        """That many runs at their start."""
        variables = np.zeros(len(self.recurrence.updates))
        variables[: len(self._start)] = self._start
        is_alive = self._value(self._living, "of") > 0
        return new_pool(seed, runs, variables, Status.RUNNING if is_alive else Status.EXTINCT)

    def rows(self, pool: Array) -> Array:
        """For each run, its states and then its time."""
        rows = variables_of(pool)[:, : len(self._start) + 1].copy()
        if self.is_discrete:
            rows[:, :-1] /= self._unit
        else:
            rows[:, -1] *= self.step
        rows[status_of(pool) == Status.AT_END, -1] = self.system.until
        return rows

    def failures(self, pool: Array) -> list[tuple[int, str]]:
        """For each way in which runs failed, how many did, and the cause with its earliest time."""
        found = []
        for status, cause in _FAILURES.items():
            if len(times := self.rows(pool[status_of(pool) == status])[:, -1]):
                found.append((len(times), f"at t = {np.fmin.reduce(times):.6g} {cause}"))
        return found

    def _value(self, node: Expr, place: str) -> float:
        """At the start."""
        known = {symbol.value: float(value) for symbol, value in self.constants.items()}
        return value_of(
            node, known | dict(zip(self.system.names, (self._start / self._unit).tolist())), place
        )

    def _settle_size(self, description: Description) -> None:
        terms = [*description.barriers.values(), *(term for terms in description.noise for term in terms)]
        if self.scheme not in EVENT_SCHEMES and SIZE not in ex.walk(terms):
            if self.size is not None:
                raise InputError("size has no effect: the model's noise terms and barriers do not use it")
            return
        if self.size is None:
            if description.size is None:
                raise InputError("a population size is needed: give size, here or in [stochastic]")
            self.size = positive(self._value(description.size, "stochastic.size"), "stochastic.size")
        self.constants[SIZE] = self.size

    def _settle_step(self, needed: bool) -> None:
        until = self.system.until
        if needed:
            self.step, self.unresolved = choose_step(self.system, self.step)
        else:
            self.step = None
        step = self.step or 2 * until
        self.constants |= {schemes.STEP: step, schemes.STEPS: round(until / step), schemes.UNTIL: until}

    def _settle_start(self, description: Description) -> None:
        """Round the start to whole individuals where the scheme counts them, and apply the barriers."""
        self._unit = self.constants[SIZE] if self.is_discrete else 1.0
        for index, name in enumerate(self.system.names):
            value = self._start[index] * self._unit
            if self.scheme in EVENT_SCHEMES and description.is_counted(index):
                if value < 0:
                    raise InputError(f"start: {name} counts individuals, so it may not be negative")
                if self.is_discrete and value > _MOST_COUNT:
                    raise InputError(f"size: {value:.3g} of {name} are too many to count; use 'diffusion'")
                if self.is_discrete and all(
                    ex.is_integer(event.change[index]) for event in description.events
                ):
                    value = round(value)
            if index in description.barriers:
                level = self._value(description.barriers[index], f"stochastic.barriers.{name}")
                if not 0 <= level < math.inf:
                    raise InputError(f"stochastic.barriers.{name} must be zero or positive, not {level:g}")
                value = 0.0 if value < level * self._unit * (1 - 1e-12) else value
            self._start[index] = value

    def _settle_living(self, description: Description, of: str | None) -> None:
        system = self.system
        if of is not None:
            self.of, self._living = of, formula(of, system.model.symbolic, "of")
            if self._living not in ex.depending_on([self._living], system.field.states):
                raise InputError(f"of: {of!r} does not depend on a state")
            return
        mortal = [
            k for k, own in enumerate(system.field.is_multiplicative) if own or k in description.barriers
        ]
        present = [index for index in mortal if system.start[index] > 0]
        if not present:
            raise InputError(
                "no state that starts positive has a barrier or is held at zero by its equation; "
                "say whose extinction is meant with 'of', as in 'x' or 'young + adults'"
            )
        names = ", ".join(system.names[index] for index in present)
        self.of = names if len(present) == 1 else f"min({names})"
        self._living = reduce(ex.minimum, [system.field.states[index] for index in present])
