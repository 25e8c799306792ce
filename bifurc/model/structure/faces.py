"""Invariant faces, read from the expression graph: sets of states that stay zero once they all are."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.field import VectorField

_Set = frozenset[int]
# Splitting a set into groups takes time cubic in its size. A larger one is taken for a single population.
_SPLIT_UP_TO = 16


class Faces:
    """Sets of states are boolean masks. `vanishing` are the parameters that are zero throughout."""

    def __init__(self, field: VectorField, vanishing: Iterable[Expr]) -> None:
        self._field, self._vanishing = field, frozenset(vanishing)
        self._within: dict[_Set, _Set] = {frozenset(): frozenset()}
        self._groups: dict[_Set, Array] = {}

    def within(self, candidates: Array) -> Array:
        """The largest set among the candidates that is a face."""
        mask = np.zeros(self._field.size, bool)
        mask[list(self._largest(_as_set(candidates)))] = True
        return mask

    def groups(self, absent: Array) -> Array:
        """The least sets that can vanish on the face `absent`, such as one species or all stages of one.

        Each state has the number of its group, or -1 if it is in none.
        """
        if (face := _as_set(absent)) not in self._groups:
            numbers = np.full(self._field.size, -1)
            for number, group in enumerate(self._find_groups(face)):
                numbers[list(group)] = number
            self._groups[face] = numbers
        return self._groups[face]

    def _find_groups(self, face: _Set) -> list[_Set]:
        rest = frozenset(range(self._field.size)) - face
        groups = [frozenset([index]) for index in sorted(rest) if self._field.is_multiplicative[index]]
        while group := self._beside(face, rest.difference(*groups)):
            for index in sorted(group) if len(group) <= _SPLIT_UP_TO else ():
                group = self._beside(face, group - {index}) or group
            groups.append(group)
        return groups

    def _beside(self, face: _Set, candidates: _Set) -> _Set:
        return self._largest(face | candidates) - face

    def _largest(self, candidates: _Set) -> _Set:
        face, visited = candidates, []
        while face not in self._within:
            visited.append(face)
            order = sorted(face)
            zeros = self._vanishing.union(self._field.states[index] for index in order)
            rates = [self._field.rates[index] for index in order]
            if self._field.quotients:
                rates = ex.substitute(rates, dict.fromkeys(_vanishing_ratios(rates, zeros), ZERO))
            rates = ex.transform(rates, partial(_at_zero, zeros))
            staying = frozenset(
                i for i, rate in zip(order, rates) if rate is ZERO or self._field.is_multiplicative[i]
            )
            if staying == face:
                self._within[face] = face
            face = staying
        self._within.update(dict.fromkeys(visited, self._within[face]))
        return self._within[face]


def _as_set(mask: Array) -> _Set:
    return frozenset(mask.nonzero()[0].tolist())


def _vanishing_ratios(rates: list[Expr], zeros: frozenset[Expr]) -> list[Expr]:
    """The quotients that are 0/0 on a face, but tend to 0 there, as S I/(S + I) does."""
    orders, found = dict.fromkeys(zeros, 1.0), []
    for node in ex.walk(rates):
        if orders.keys().isdisjoint(node.args):
            continue
        first, last = (orders.get(arg, 0.0) for arg in (node.args[0], node.args[-1]))
        if node.op in ("add", "sub", "neg"):
            orders[node] = min(first, last)
        elif node.op in ("mul", "div"):
            orders[node] = first + last if node.op == "mul" else first - last
        elif node.op == "pow" and node.args[1].op == "number":
            orders[node] = first * float(node.args[1].value)
        if node.op == "div" and first > last > 0:
            found.append(node)
    return found


def _at_zero(zeros: frozenset[Expr], node: Expr) -> Expr:
    """An exponent that is not a number, as in a Hill function, is taken to be positive unless it is negated."""
    is_power_of_zero = node.op == "pow" and node.args[0] is ZERO and node.args[1].op not in ("number", "neg")
    return ZERO if node in zeros or is_power_of_zero else node
