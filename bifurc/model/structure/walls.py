"""Totals that the states cannot exceed, such as T in N/(k + N) with N = T - P - Z.

Beyond one the formulas have equilibria, cycles and runaways of their own, which no state within ever reaches.
A wall is a row of weights, one for each state. The weighted sum of a state is its load, which is 1 on the wall.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import MINUS_ONE, ZERO, Expr, depending_on, substitute, walk
from bifurc.model.algebra.values import evaluate, named, value_or_nan
from bifurc.model.field import VectorField
from bifurc.model.structure.trials import CANCELLED, DECADES, spread, trials

# A guess whose rates are below this share of their terms is an equilibrium that someone has worked out.
_AT_REST = 1e-3
# The weights that are not zero, by the index of the state, as formulas in the parameters.
_Wall = dict[int, Expr]


@dataclass(frozen=True)
class Walls:
    """`rows` has each wall under the sum that is zero on it."""

    field: VectorField
    rows: dict[Expr, _Wall]

    def weights(self, values: Array) -> Array:
        """Where a total is 0, its weights are NaN."""
        found = evaluate(self._nodes, named(self.field.parameters, values))
        weights = np.zeros((len(self.rows), self.field.size))
        for own, row in zip(weights, self.rows.values()):
            own[list(row)] = [value if isinstance(value := found[w], float) else np.nan for w in row.values()]
        return weights

    def remainders(self, values: Array) -> list[Expr]:
        """The sums, signed so as to be positive within."""
        empty = named(self.field.parameters, values) | named(self.field.states, np.zeros(self.field.size))
        return [own if value_or_nan(own, empty) > 0 else -own for own in self.rows]

    @cached_property
    def _nodes(self) -> list[Expr]:
        return walk(weight for row in self.rows.values() for weight in row.values())


def ceilings(weights: Array) -> Array:
    """The most that each state can be, as long as none is negative."""
    most = weights.max(axis=0, initial=0.0)
    return np.divide(1.0, most, where=most != 0, out=np.full(len(most), np.inf))


def within(states: Array, weights: Array) -> Array:
    """The states, with each load mirrored in 1 and 0 until it lies between."""
    for row in weights[np.atleast_2d(states @ weights.T > 1).any(axis=0)]:
        loads = np.fmax(states @ row, 1.0)[..., None]
        states = np.where(row > 0, states * (1 - np.abs(1 - loads % 2)) / loads, states)
    return states


def walls(
    field: VectorField, guess: Array, samples: Sequence[Array], low: Array, defined: Collection[Expr]
) -> Walls:
    """Those that the flow keeps to at each of the sampled values, of which the model's own come first.

    Each has a pole beyond it; or is among the `defined` formulas, and stands for a state that has no equation.
    """
    (values, *samples), places = samples, {state: index for index, state in enumerate(field.states)}
    is_possible = field.quotients or any(node.op in ("add", "sub") for node in defined)
    if not (is_possible and (sums := field.once("linear sums", lambda: _linear_sums(field)))):
        return Walls(field, {})
    own, *sampled = map(Walls(field, sums).weights, [values, *samples])
    is_total = (np.array([own, *sampled]) >= 0).all(axis=(0, 2)) & (own @ np.maximum(low, 0) < 1)
    holds_guess = own @ np.abs(guess) <= 1 + CANCELLED
    chosen = is_total & holds_guess & [node in defined and _is_remainder(node, field) for node in sums]
    may_overrule = (is_total & ~holds_guess).any() and not _is_deliberate(field, guess, values)
    for dividend, divisor in field.quotients if is_total.any() else ():
        # A rough guess may well exceed the total that a rate saturates in.
        saturating = {*walk([dividend])} if may_overrule else set()
        is_likely = is_total & (holds_guess | [node in saturating for node in sums])
        for index in [places[node] for node in walk([divisor]) if node in places]:
            rows = [
                row
                for row in np.flatnonzero(is_likely & (own[:, index] > 0))
                if all(_has_pole(field, divisor, index, guess, w[row], at) for w, at in zip(sampled, samples))
            ]
            # A lower level, such as an Allee threshold, may have attractors between it and the pole.
            chosen[rows] |= own[rows, index] <= (1 + CANCELLED) * own[rows, index].min(initial=np.inf)
    while chosen.any():
        leaks = np.any([_leaks(field, w[chosen], guess, at) for w, at in zip(sampled, samples)], axis=0)
        if not leaks.any():
            break
        chosen[chosen] = ~leaks
    weights = np.hstack(sampled)
    for row in np.flatnonzero(chosen):
        is_as_near = ((1 + CANCELLED) * weights[chosen] >= weights[row]).all(axis=1)
        chosen[row] = is_as_near.sum() == 1
    return Walls(field, dict(compress(sums.items(), chosen)))


def _is_remainder(node: Expr, field: VectorField) -> bool:
    """Whether it is a total less several states, as they are."""
    slopes = [*sparse_jacobian([node], field.states)[0].values()]
    return len(slopes) > 1 and all(slope is MINUS_ONE for slope in slopes)


def _is_deliberate(field: VectorField, guess: Array, values: Array) -> bool:
    terms = np.abs(field.jacobian(guess, values)) @ np.abs(guess)
    return bool((np.abs(field.evaluate(guess, values)) <= _AT_REST * terms).all())


def _linear_sums(field: VectorField) -> dict[Expr, _Wall]:
    """Those with a constant term, and where each is zero."""
    nodes, moving, linear = walk(field.rates), depending_on(field.rates, field.states), set(field.states)
    for node in nodes:
        parts = [arg for arg in node.args if arg in moving]
        is_scaled = len(parts) == 1 and (node.op == "mul" or (node.op == "div" and parts[0] is node.args[0]))
        if parts and linear.issuperset(parts) and (is_scaled or node.op in ("add", "sub", "neg")):
            linear.add(node)
    sums = [node for node in nodes if node in linear and node.op in ("add", "sub")]
    offsets = substitute(sums, dict.fromkeys(field.states, ZERO))
    return {
        node: {index: -slope / offset for index, slope in slopes.items()}
        for node, offset, slopes in zip(sums, offsets, sparse_jacobian(sums, field.states))
        if offset is not ZERO
    }


def _has_pole(field: VectorField, divisor: Expr, index: int, guess: Array, row: Array, values: Array) -> bool:
    """Whether the divisor changes its sign beyond the wall, where one state makes up the whole load."""
    known = named(field.parameters, values) | named(field.states, np.where(row > 0, 0.0, guess))
    name, level = field.states[index].value, float(ceilings(row[None])[index])
    near, far = (
        value_or_nan(divisor, known | {name: level * times}) for times in (1 + CANCELLED, 10**DECADES)
    )
    return near * far < 0


def _leaks(field: VectorField, weights: Array, guess: Array, values: Array) -> Array:
    """For each wall: whether the flow passes it within the others, or lets one of its states turn negative."""
    on_limit, is_walled = trials(field.size)[1], weights.any(axis=0)
    inside = within(np.copysign(spread(guess, np.zeros_like(is_walled)), guess), weights)
    on_zero = np.where(on_limit & is_walled, 0.0, inside)
    turns_negative = ((field.evaluate(on_zero, values) < 0) & (on_zero == 0)).any(axis=0) | (guess < 0)
    rounding, leaks = CANCELLED * np.abs(field.evaluate(inside, values)), []
    for row in weights:
        on_wall = np.where(row > 0, inside / (inside @ row)[:, None], inside)
        is_within = (on_wall @ weights.T <= 1 + CANCELLED).all(axis=1)
        is_passed = field.evaluate(on_wall, values) @ row > rounding @ row
        leaks.append((is_passed & is_within).any() or turns_negative[row > 0].any())
    return np.array(leaks)
