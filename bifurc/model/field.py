"""A vector field: rates as expressions, with machine code for them made on demand."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import Expr
from bifurc.model.algebra.logarithms import exact_quotients, logarithmic_rates
from bifurc.model.algebra.odds import odds_rate
from bifurc.model.compiler import CompiledFunction

Made = TypeVar("Made")
_INFINITE = ex.number(1e308)


class VectorField:
    """x' = f(x, p). It holds no values, so models that differ only in values share its compiled code."""

    def __init__(self, rates: Sequence[Expr], states: Sequence[Expr], parameters: Sequence[Expr]) -> None:
        self.rates = tuple(rates)
        self.states = tuple(states)
        self.parameters = tuple(parameters)
        self.size = len(self.states)
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """Keep something derived from this field, such as compiled code, for as long as the field lives."""
        if key not in self._made:
            # If two threads make it, both get the first: kernels hold its code by address only.
            self._made.setdefault(key, make())
        return self._made[key]

    @cached_property
    def evaluate(self) -> CompiledFunction:
        """f(x, p)"""
        return self.once(
            "rates", lambda: CompiledFunction(self.rates, self.states, self.parameters, hot=True)
        )

    def linearisation(self, free: tuple[int, ...] = ()) -> CompiledFunction:
        """(x, p) -> the row-major matrix [df/dx, df/dp for the `free` parameters, f].

        Entries that are always zero are never written.
        """

        def make() -> CompiledFunction:
            variables = [*self.states, *(self.parameters[index] for index in free)]
            width = len(variables) + 1
            entries = {row * width + width - 1: rate for row, rate in enumerate(self.rates)}
            for row, partials in enumerate(self.slopes(variables)):
                entries |= {row * width + column: entry for column, entry in partials.items()}
            return CompiledFunction([*entries.values()], self.states, self.parameters, [*entries], hot=True)

        return self.once(("linearisation", free), make)

    @cached_property
    def quotients(self) -> list[tuple[Expr, Expr]]:
        """The dividend and the divisor of each quotient by the states, and of each power that may be one."""
        moving, found = ex.depending_on(self.rates, self.states), []
        for node in ex.walk(self.rates):
            if node.op == "div" and node.args[1] in moving:
                found.append((node.args[0], node.args[1]))
            elif node.op == "pow" and node.args[0] in moving and not _is_positive(node.args[1]):
                found.append((ex.ONE, node.args[0]))
        return found

    def slopes(self, variables: Sequence[Expr]) -> list[dict[int, Expr]]:
        """Each rate's partial derivatives by the variables, of which the states come first.

        A root of a state, or a Hill function with an exponent below 1, is infinitely steep where the state is 0. If
        nothing acts back on that state, no eigenvalue depends on the slope, and it counts as 0 there.
        """
        rows = sparse_jacobian(self.rates, variables)
        if not self.guards:
            return rows
        loops, steep = _feedback_loops(rows), ex.depending_on(self.rates, [b**e for b, e in self.guards])
        for i, row in enumerate(rows):
            for j in (j for j in row if self.rates[i] in steep and i != j < self.size):
                if loops[i] != loops[j] or self.is_multiplicative[j]:
                    finite = ex.select(_INFINITE - ex.call("abs", row[j]), row[j], ex.ZERO)
                    row[j] = ex.select(ex.call("abs", self.states[j]), row[j], finite)
        return rows

    def jacobian(self, state: Array, values: Array) -> Array:
        """df/dx as a dense matrix, at one state or at each row of `state`."""
        flat = self.linearisation()(state, values)
        return flat.reshape(*flat.shape[:-1], self.size, self.size + 1)[..., :-1]

    @property
    def images(self) -> VectorField:
        """For a map, whose rates are the changes in one step: the next state, with nothing added and taken off."""

        def image(rate: Expr, state: Expr) -> Expr:
            return rate.args[0] if rate.op == "sub" and rate.args[1] is state else rate + state

        return self.once(
            "images",
            lambda: VectorField([*map(image, self.rates, self.states)], self.states, self.parameters),
        )

    @cached_property
    def guards(self) -> list[tuple[Expr, Expr]]:
        """(base, exponent) of each power that is undefined for a negative base unless the exponent is whole."""
        nodes, needed = ex.walk(self.rates), set(self.rates)
        # A power that only a branch of a condition needs may be undefined where that branch is not taken.
        for node in reversed(nodes):
            if node in needed:
                needed.update(node.args[:1] if node.op == "select" else node.args)
        return [
            (node.args[0], node.args[1])
            for node in nodes
            if node.op == "pow" and not ex.is_integer(node.args[1]) and node in needed
        ]

    @cached_property
    def is_multiplicative(self) -> tuple[bool, ...]:
        """For each state, whether x' = x * g(...), so that x = 0 is invariant."""
        return tuple(rate in exact_quotients(rate, state) for rate, state in zip(self.rates, self.states))

    @cached_property
    def _odds_rates(self) -> dict[Expr, Expr]:
        pairs = compress(zip(self.rates, self.states), self.is_multiplicative)
        found = {state: odds_rate(exact_quotients(rate, state)[rate], state) for rate, state in pairs}
        return {state: rate for state, rate in found.items() if rate is not None}

    @property
    def is_frequency(self) -> tuple[bool, ...]:
        """For each state, whether x' = x (1 - x) g(...), so that x = 1 is invariant too."""
        return tuple(state in self._odds_rates for state in self.states)

    def on_face(self, present: Array) -> VectorField:
        """The field of the `present` states, while the others are zero."""
        if present.all():
            return self

        def make() -> VectorField:
            zeros = dict.fromkeys(compress(self.states, ~present), ex.ZERO)
            rates = ex.substitute([*compress(self.rates, present)], zeros)
            return VectorField(rates, [*compress(self.states, present)], self.parameters)

        return self.once(("face", present.tobytes()), make)

    def in_logarithms(self, chosen: Sequence[bool], as_odds: bool = False) -> VectorField:
        """The field for log x in place of each chosen state x; `as_odds`, for log(x/(1 - x)) if x is a frequency."""
        mask = tuple(map(bool, chosen))
        if not any(mask):
            return self
        as_odds = as_odds and any(compress(self.is_frequency, mask))

        def make() -> VectorField:
            rates = logarithmic_rates(self.rates, self.states, mask, self._odds_rates if as_odds else {})
            return VectorField(rates, self.states, self.parameters)

        return self.once(("logarithms", mask, as_odds), make)


def _feedback_loops(rows: list[dict[int, Expr]]) -> Array:
    """A number for each state. Those that act on each other, however indirectly, have the same."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = len(rows)
    places = [(i, j) for i, row in enumerate(rows) for j in (i, *row) if j < size]
    links = coo_array(([1] * len(places), tuple(zip(*places))), shape=(size, size))
    return connected_components(links, connection="strong")[1]


def _is_positive(exponent: Expr) -> bool:
    return exponent.op == "number" and exponent.value > 0
