"""Poles that cut the domain in two. No trajectory passes one, so only the guess's side belongs to the model.

People write a divisor so that it is positive where they mean it. A guess at which it is negative may just be poor,
and decides nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.algebra.expression import Expr, depending_on, is_integer, walk
from bifurc.model.algebra.values import evaluate, named
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField
from bifurc.model.structure.trials import spread, trials
from bifurc.model.structure.walls import Walls, within

_HALVINGS, _MOST_CROSSINGS = 60, 24
# Shares of the way to a divisor's zero that are left. From one to the other a pole grows by more than this factor.
_NEAR, _NEARER, _POLE_GROWTH = 1e-5, 1e-10, 100.0


@dataclass(frozen=True)
class Sides:
    """`divisors` are positive on the side that is meant."""

    field: VectorField
    divisors: Sequence[Expr]

    @cached_property
    def _evaluate(self) -> CompiledFunction:
        return CompiledFunction(self.divisors, self.field.states, self.field.parameters)

    def signs(self, states: Array, values: Array) -> Array:
        """For each divisor, at a state or at each row of states. One that is undefined there gives 0."""
        return np.nan_to_num(np.sign(self._evaluate(states, values[: len(self.field.parameters)])))


def sides(field: VectorField, guess: Array, samples: Sequence[Array], box: Array, walls: Walls) -> Sides:
    """The poles in the `box` and within the walls, at the first of the sampled values, that are passed at none."""
    if not (divisors := _of_either_sign(field, samples[0], box[0])):
        return Sides(field, [])
    outputs = [*divisors, *derivative_along(divisors, dict(zip(field.states, field.rates)))]
    gaps = field.once(tuple(divisors), lambda: CompiledFunction(outputs, field.states, field.parameters))
    wide, flips = spread(guess, np.zeros(field.size, bool)), trials(field.size)[2]
    tried = np.clip([guess, *np.where(flips & (box[0] < 0), -wide, wide)], *box)
    own, *others = (_Probe(field, gaps, within(tried, walls.weights(values)), values) for values in samples)
    poles = [k for k in range(len(divisors)) if own.gaps[0, k] > 0 and own.crossings(k).is_pole]
    kept = [k for k in poles if not any(at.crossings(k).is_passed for at in (own, *others))]
    # A divisor with a pole of its own is positive again beyond that, where no trajectory gets either.
    inner = {*walk(arg for k in kept for arg in divisors[k].args)}
    hidden = [k for k, node in enumerate(divisors) if node in inner and k not in kept and own.gaps[0, k] > 0]
    return Sides(field, [divisors[k] for k in kept + [k for k in hidden if own.lies_beyond(k, kept)]])


class _Crossings(NamedTuple):
    is_pole: bool
    is_passed: bool


class _Probe:
    """`function` gives the divisors, and then their rates of change."""

    def __init__(self, field: VectorField, function: CompiledFunction, states: Array, values: Array) -> None:
        self._field, self._function, self._states, self._values = field, function, states, values
        self.gaps = function(states, values)

    def crossings(self, index: int) -> _Crossings:
        """What happens at a divisor's zeros, on the ways from states at which it is positive to others."""
        near, nearer = self._beside_zeros(index)
        if not len(near):
            return _Crossings(False, False)
        before, rates = self._field.evaluate(np.array([near, nearer]), self._values)
        soars = np.abs(rates) > _POLE_GROWTH * np.abs(before)
        # A pole that drives a state to zero can vanish with it, and the others then go on.
        is_killed = soars & (rates * nearer < 0)
        gaps = self._function(np.array([near, np.where(is_killed, 0.0, nearer)]), self._values)
        is_closing = (gaps[1, :, index] < gaps[0, :, index]) & (gaps[1, :, gaps.shape[2] // 2 + index] < 0)
        return _Crossings(bool(soars.any()), bool((is_closing & (soars == is_killed).all(axis=1)).any()))

    def lies_beyond(self, index: int, others: list[int]) -> bool:
        """Whether one of the other divisors is negative wherever this one nears zero."""
        nearer = self._beside_zeros(index)[1]
        return bool(len(nearer) and (self._function(nearer, self._values)[:, others] < 0).any(axis=1).all())

    def _beside_zeros(self, index: int) -> list[Array]:
        inner, outer = (self._states[sign * self.gaps[:, index] > 0][:_MOST_CROSSINGS] for sign in (1, -1))
        if not (len(inner) and len(outer)):
            return [inner[:0]] * 2
        inner = np.resize(inner, outer.shape)
        zeros = self._last_positive(index, inner, outer)
        return [zeros + share * (inner - zeros) for share in (_NEAR, _NEARER)]

    def _last_positive(self, index: int, inner: Array, outer: Array) -> Array:
        for _ in range(_HALVINGS):
            middle = (inner + outer) / 2
            is_inner = self._function(middle, self._values)[:, [index]] > 0
            inner, outer = np.where(is_inner, middle, inner), np.where(is_inner, outer, middle)
        return inner


def _of_either_sign(field: VectorField, values: Array, low: Array) -> list[Expr]:
    """The factors of the divisors that depend on the states, except those whose form keeps them from being negative."""
    moving, factors = field.once("divisors", lambda: _factors_of_divisors(field))
    nodes = walk(factors)
    constants = evaluate([node for node in nodes if node not in moving], named(field.parameters, values))
    positive = {node for node, value in constants.items() if isinstance(value, float) and value >= 0}
    positive.update(state for state, least in zip(field.states, low) if least >= 0)
    for node in (node for node in nodes if node in moving and node.args):
        is_square = node.op == "pow" and is_integer(node.args[1]) and node.args[1].value % 2 == 0
        parts = node.args[:1] if node.op == "pow" else node.args
        keeps_sign = node.op in ("add", "mul", "div", "pow", "min", "max") and positive.issuperset(parts)
        if keeps_sign or is_square or node.op in ("exp", "cosh", "abs"):
            positive.add(node)
    return [factor for factor in factors if factor not in positive]


def _factors_of_divisors(field: VectorField) -> tuple[set[Expr], list[Expr]]:
    moving = depending_on(field.rates, field.states)

    def factors(divisor: Expr) -> Iterator[Expr]:
        waiting = [divisor]
        while waiting:
            node = waiting.pop()
            if node.op in ("mul", "neg"):
                waiting += [arg for arg in node.args if arg in moving]
            elif node.op in ("div", "pow") and node.args[1] not in moving:
                waiting.append(node.args[0])
            else:
                yield node

    return moving, list(dict.fromkeys(own for _, divisor in field.quotients for own in factors(divisor)))
