"""States that are angles: the rates repeat, exactly, when one or several of them are moved on by a whole turn."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.elimination import dependencies
from bifurc.model.algebra.expression import ONE, PI, ZERO, Expr
from bifurc.model.algebra.identity import WAVES, Shifts, as_fraction, evaluate_modulo, residue
from bifurc.model.algebra.values import value_or_nan
from bifurc.model.field import VectorField

# A turn is sought among this many multiples of half the longest period of the sines that hold the state.
_MULTIPLES = 12
# Angles that turn together are sought in models of up to so many states.
_MOST_JOINED = 120


@dataclass(frozen=True, eq=False)
class Angles:
    """Each of the `rows` is a whole turn: of one state, or of several that turn together. It is counted on the state
    that is its `leader`, which no other row moves."""

    rows: Array
    leaders: tuple[int, ...]

    @cached_property
    def turns(self) -> Array:
        """The length of a turn for each state, and 0 for one that is no angle."""
        return np.abs(self.rows).max(axis=0, initial=0.0)

    def counts(self, change: Array) -> Array:
        """The nearest whole number of each turn in a change of state."""
        leaders = list(self.leaders)
        return np.round(change[..., leaders] / self.rows[np.arange(len(leaders)), leaders]) + 0.0

    def whole(self, change: Array) -> Array:
        return self.counts(change) @ self.rows

    def nearest(self, state: Array, reference: Array) -> Array:
        """The state moved by whole turns, to within half a turn of the reference."""
        return state - self.whole(state - reference) if self.leaders else state

    def divides(self, winding: Array, laps: int) -> bool:
        """Whether whole turns can be shared out equally among so many laps."""
        return not (self.counts(winding) % laps).any()

    def among(self, allowed: Array) -> "Angles":
        kept = ~self.rows[:, ~allowed].any(axis=1)
        return Angles(self.rows[kept], tuple(np.array(self.leaders, int)[kept].tolist()))


def angles(field: VectorField, values: Array, varied: Collection[int], clock: int | None = None) -> Angles:
    """Turns that are the same for all values of the `varied` parameters. That of the state `clock` is known to be 1."""
    found = {} if clock is None else {clock: np.eye(1, field.size, clock)[0]}
    if slopes := field.once("slopes of waves", lambda: _slopes(field)):
        held = {
            name: value
            for k, (name, value) in enumerate(zip(field.parameters, values.tolist()))
            if k not in varied
        }
        finder = _Finder(field, slopes, held)
        inside = sorted({index for row in slopes.values() for index in row} - {clock})
        found |= {index: turn for index in inside if (turn := finder.turn({index: ONE})) is not None}
        if (left := [index for index in inside if index not in found]) and field.size <= _MOST_JOINED:
            others = [index for index in range(field.size) if index not in inside and index != clock]
            joined = ((leader, finder.turn(way)) for leader, way in finder.joint_directions(left, others))
            found |= {leader: turn for leader, turn in joined if turn is not None}
    leaders = tuple(sorted(found))
    return Angles(np.array([found[leader] for leader in leaders]).reshape(-1, field.size), leaders)


def _slopes(field: VectorField) -> dict[Expr, dict[int, Expr]]:
    """For each sine or floor, the constant factors with which states enter it."""
    waves = [node for node in ex.walk(field.rates) if node.op in (*WAVES, "floor")]
    rows = sparse_jacobian([node.args[0] for node in waves], field.states)
    moving = ex.depending_on([slope for row in rows for slope in row.values()], field.states)
    constant = ({index: slope for index, slope in row.items() if slope not in moving} for row in rows)
    return {node: row for node, row in zip(waves, constant) if row}


class _Finder:
    def __init__(
        self, field: VectorField, slopes: Mapping[Expr, Mapping[int, Expr]], held: Mapping[Expr, float]
    ) -> None:
        self._field, self._slopes = field, slopes
        self._known = {name.value: value for name, value in held.items()}
        self._fixed = {name: residue(ex.exact(value)) for name, value in held.items()}
        self._shifts = Shifts(field.rates, self._fixed)
        self._waves: dict[int, list[Expr]] = {}
        for node, row in slopes.items():
            for index in row:
                self._waves.setdefault(index, []).append(node)

    def _value(self, node: Expr) -> float:
        """NaN if it depends on a varied parameter."""
        return value_or_nan(node, self._known)

    def turn(self, way: Mapping[int, Expr]) -> Array | None:
        """The least multiple of a direction that leaves the rates as they are."""
        halves = {}
        for node in {node: None for index in way for node in self._waves.get(index, ())}:
            slope = ex.total(way[index] * own for index, own in self._slopes[node].items() if index in way)
            half = (ONE if node.op == "floor" else PI) / slope
            if 0 < abs(value := self._value(half)) < math.inf:
                halves[abs(value)] = half if value > 0 else -half
        for multiple in range(1, _MULTIPLES + 1) if halves else ():
            shift = {index: multiple * halves[max(halves)] * share for index, share in way.items()}
            if self._shifts.repeat({self._field.states[index]: amount for index, amount in shift.items()}):
                return np.array([self._value(shift.get(index, ZERO)) for index in range(self._field.size)])
        return None

    def joint_directions(self, left: list[int], others: list[int]) -> Iterator[tuple[int, dict[int, Expr]]]:
        """Directions, each led by one of the states `left`, along which the rates change only through their sines."""
        field, order = self._field, [*left, *others]
        frozen = ex.substitute(field.rates, dict(zip(self._slopes, ex.symbols("wave", len(self._slopes)))))
        rows = sparse_jacobian(frozen, [field.states[index] for index in order])
        entries = [row.get(column, ZERO) for row in rows for column in range(len(order))]
        flat = [value for sample in range(2) for value in evaluate_modulo(entries, sample, self._fixed)]
        samples = [flat[first : first + len(order)] for first in range(0, len(flat), len(order))]
        for leader, row in dependencies(samples, range(len(order))).items():
            shares = {order[column]: as_fraction(value) for column, value in row.items()}
            if leader < len(left) and len(row) > 1 and all(shares.values()):
                yield order[leader], {index: ex.number(share or 0) for index, share in shares.items()}
