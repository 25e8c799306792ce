"""A model made ready for continuation: conserved totals removed, parameters chosen, domain known."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.endings import Ending, Stop
from bifurc.errors import AnalysisError
from bifurc.model.algebra.expression import (
    NON_SMOOTH,
    Expr,
    names_under,
    number,
    substitute,
    symbol,
    total,
    walk,
)
from bifurc.model.clocks.clocked import CLOCK, clocked
from bifurc.model.compiler import CompiledFunction
from bifurc.model.conservation import reduction
from bifurc.model.field import VectorField
from bifurc.model.language.printing import brief_formula
from bifurc.model.model import Model, vectors
from bifurc.model.structure.angles import Angles
from bifurc.model.structure.over_ranges import Structure
from bifurc.model.structure.signs import Signs
from bifurc.model.structure.walls import within

# With more states than this, matrices are sparse.
DENSE_UP_TO = 120
# The mean of forced rates is taken at so many times in each season.
_READINGS = 4
# A singular point is located to about this share of the range.
_AT_ZERO = 1e-9

# A frequency this near to 1 leaves too little to affect the rest.
_FIXED = 1e-7


class System:
    """`field` acts on the states that conservation laws leave, and `values` are its parameters.

    `ranges` maps the index of each varied parameter to its range. `free` lists those that move along a
    curve; on a one-parameter slice of a two-parameter diagram the other keeps its entry of `values`.

    A forced system or a map has a `clock`, which is a last state that users never see.
    """

    def __init__(self, model: Model, vary: Mapping[str, tuple[float, float]]) -> None:
        self.model, self.is_map, self.clock = model, model.discrete, clocked(model, vary)
        model = self.clock.model if self.clock else model
        self.reduction = reduction(model, vary)
        laws, self.field = self.reduction.laws, self.reduction.field
        self.size = self.field.size
        if self.size == (self.clock is not None):
            raise AnalysisError("every rate is zero, so every state is an equilibrium")
        self.is_sparse = self.size > DENSE_UP_TO
        self.parameter_names = list(model.parameters)
        self.ranges = {self.parameter_names.index(name): span for name, span in vary.items()}
        self.free = tuple(self.ranges)

        start, values = vectors(model)
        self._eliminated = [law.eliminated for law in laws]
        self.kept = np.delete(np.arange(len(start)), self._eliminated)
        weights = np.array([law.coefficients for law in laws], dtype=float).reshape(len(laws), len(start))
        self._totals, self._weights = weights @ [*model.states.values()], weights[:, self.kept]
        self.values = np.concatenate([values, self._totals])
        self.guess = start[self.kept]
        self.state_names = [node.value for node in self.field.states]

        self.has_kinks = not self.field.once("kinks", partial(_names_in_kinks, model)).isdisjoint(
            [*model.states, *vary]
        )
        if self.clock and self.is_sparse:
            raise AnalysisError(f"forced systems and maps are analysed for fewer than {DENSE_UP_TO} states")
        self.is_box = not (laws or self.field.guards)
        self._structure = Structure(
            model, self.field, self.values, self.ranges, self.clock is not None, self.reduction.replaced
        )
        self.faces = self._structure.faces
        self._bound(*self._structure.box)
        self._is_confined = False

    def _bound(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        lower, upper = np.flatnonzero(low > -np.inf), np.flatnonzero(high < np.inf)
        self._bounded, self._bounds = np.append(lower, upper), np.append(low[lower], high[upper])
        self._inward = np.repeat([1.0, -1.0], [len(lower), len(upper)])

    @property
    def signs(self) -> Signs:
        """Of all the model's states."""
        return self._structure.signs

    @cached_property
    def angles(self) -> Angles:
        """Among the remaining states that have no bounds."""
        return self._structure.angles.among((np.isinf(self.high) & np.isinf(self.low))[self.kept])

    @property
    def turns(self) -> Array:
        return self.angles.turns

    @property
    def may_cycle(self) -> bool:
        return self.size > 1 or bool(self.angles.leaders)

    @property
    def averaged(self) -> System:
        """The rates' mean over a turn of the clock, which rests at 0. A map's fixed points are its equilibria."""
        if self.clock is None:
            return self
        field, count = self.field, 1 if self.is_map else _READINGS * max(self.clock.seasons, 1)

        def make() -> VectorField:
            taken = [substitute(field.rates[:-1], {CLOCK: number((k + 0.5) / count)}) for k in range(count)]
            return VectorField(
                [*(total(own) / count for own in zip(*taken)), -CLOCK], field.states, field.parameters
            )

        other = copy.copy(self)
        other.field, other.clock, other.is_map = field.once("averaged", make), None, False
        return other

    def times(self, states: Array, values: Array) -> Array:
        """For rows of states with a clock: the periods that have passed since its last whole turn, and their pace."""
        clock, field = self.clock, self.reduction.field
        assert clock is not None
        read = field.once(
            "times", lambda: CompiledFunction([clock.phase, clock.pace], field.states, field.parameters)
        )
        return read(np.ascontiguousarray(states), values[: len(field.parameters)]).T

    @property
    def populations(self) -> Array:
        """Which of the model's states are amounts: they can die out, and are not meant to be negative."""
        return self._structure.populations

    @property
    def unused_names(self) -> list[str]:
        """The varied parameters that are in no rate."""
        rates = (self.clock.model if self.clock else self.model).symbolic.rates
        used = self.field.once("symbols", lambda: {*names_under(rates)})
        names = (self.parameter_names[index] for index in self.ranges)
        return [name for name in names if name not in used and name not in self.reduction.followed]

    def as_meant(self) -> System:
        """Confined to the states that the model means: its box, within its walls, and on its side of any pole."""
        structure = self._structure
        has_poles = structure.walls.rows or structure.sides.divisors
        if not has_poles and np.array_equal(structure.meant_box, structure.box):
            return self
        other = copy.copy(self)
        other._bound(*structure.meant_box)
        other._is_confined, other.is_box = True, self.is_box and structure.is_box_exact
        return other

    @property
    def has_walls(self) -> bool:
        """Whether or not they confine it."""
        return bool(self._structure.walls.rows)

    @property
    def kept_positive(self) -> list[Expr]:
        """The formulas whose walls and poles confine it."""
        walls, sides = self._structure.walls, self._structure.sides
        return [*walls.remainders(self.values), *sides.divisors] if self._is_confined else []

    def wall_weights(self, values: Array) -> Array:
        """A row for each wall that confines it, with a column for each remaining state."""
        if not (self._is_confined and self.has_walls):
            return np.zeros((0, self.size))
        weights = self._structure.wall_weights(values)
        return weights[:, self.kept] if self._eliminated else weights

    def within_walls(self, states: Array, values: Array) -> Array:
        return within(states, self.wall_weights(values)) if self.has_walls else states

    @property
    def has_sides(self) -> bool:
        return self._is_confined and bool(self._structure.sides.divisors)

    def are_past_a_pole(self, states: Array, values: Array) -> Array:
        """For a state, or each row of states."""
        return np.asarray((self._sides_of(states, values) < 0).any(axis=-1))

    def _sides_of(self, states: Array, values: Array) -> Array:
        if not self.has_sides:
            return states[..., :0]
        return self._structure.sides.signs(self.full_state(states, values), values)

    def inner_margins(self, state: Array, values: Array, scale: Array) -> Array:
        """As `margins`, for the walls and poles alone."""
        weights = self.wall_weights(values)
        room = (1 - state @ weights.T) / (weights @ scale + np.finfo(float).tiny)
        return np.concatenate([room, self._sides_of(state, values)], axis=-1)

    def absent_in(self, state: Array, values: Array) -> Array:
        """The remaining states that are zero and, by the form of the equations, stay so."""
        absent = self.faces.within(state == 0)
        # The form can mislead where a rate is 0/0 on the face.
        return absent & (not absent.any() or not self.field.evaluate(state, values)[absent].any())

    def population_names(self, chosen: Array) -> tuple[str, ...]:
        """The names of the populations among the chosen remaining states."""
        if not chosen.any():
            return ()
        return tuple(np.array(self.state_names)[chosen & self.populations[self.kept]].tolist())

    def fixed_names(self, states: Array) -> tuple[str, ...]:
        """The names of the frequencies that are at 1 in all these rows of the remaining states."""
        if not self.signs.frequencies.any():
            return ()
        is_full = (np.abs(states - 1) < _FIXED).all(axis=0)
        return tuple(np.array(self.state_names)[is_full & self.signs.frequencies[self.kept]].tolist())

    def shared_parts(self) -> list[object]:
        """What follows from the model and the ranges alone, and holds expressions or machine code."""
        return [self.model, self.clock, self.reduction, self.field, self.faces, self._structure]

    def freeing(self, free: Sequence[int], values: Array) -> System:
        """The same system with other free parameters, and `values` for the rest."""
        other = copy.copy(self)
        other.free, other.values = tuple(free), values.copy()
        return other

    def with_field(self, field: VectorField, values: Sequence[float], span: tuple[float, float]) -> System:
        """The same states under a field with further parameters of these values. The last alone is free, in `span`."""
        other = self.freeing([len(field.parameters) - 1], np.append(self.values, values))
        other.field, other.ranges = field, {other.free[0]: span}
        other.parameter_names = [node.value for node in field.parameters]
        return other

    def idling(self, backwards: bool = False) -> System:
        """For work at fixed values. The machinery follows curves, so it gets a parameter that nothing depends on."""
        field = self.field

        def make() -> VectorField:
            rates = [-rate for rate in field.rates] if backwards else field.rates
            return VectorField(rates, field.states, [*field.parameters, symbol(f"idle#{len(self.values)}")])

        other = self.with_field(field.once(("idling", backwards), make), [0.0], (-1.0, 1.0))
        # Backwards, walls hold nothing in.
        other._is_confined &= not backwards
        return other

    def values_at(self, z: Array) -> Array:
        """All parameter values, given a vector that ends with the free ones."""
        values = self.values.copy()
        for position, index in enumerate(self.free, len(z) - len(self.free)):
            values[index] = z[position]
        return values

    def full_change(self, change: Array) -> Array:
        """A change of the remaining states (along the last axis) as a change of all the model's states."""
        if not self._eliminated:
            return change
        full = np.empty((*change.shape[:-1], len(self.low)), change.dtype)
        full[..., self.kept], full[..., self._eliminated] = change, -change @ self._weights.T
        return full

    def full_state(self, state: Array, values: Array | None = None) -> Array:
        """The parameters' `values`, by default the system's own, matter where a conserved total follows them."""
        full = self.full_change(state)
        if moving := self.reduction.moving:
            field = self.reduction.field
            fixed = field.once("moving", lambda: CompiledFunction(moving, field.states, field.parameters))
            own = (self.values if values is None else values)[: len(field.parameters)]
            full[..., self._eliminated] = fixed(np.ascontiguousarray(state), own)
        elif self._eliminated:
            full[..., self._eliminated] += self._totals
        return full

    def jacobian(self, state: Array, values: Array) -> Any:
        """df/dx: an array, or a sparse matrix if `is_sparse`."""
        if not self.is_sparse:
            return self.field.jacobian(state, values)
        from scipy.sparse import csc_array

        entries, places = self.field.once("sparse jacobian", self._compile_sparse_jacobian)
        return csc_array((entries(state, values), places), shape=(self.size, self.size))

    def _compile_sparse_jacobian(self) -> tuple[CompiledFunction, tuple[Array, Array]]:
        rows = self.field.slopes(self.field.states)
        places = np.array([(i, j) for i, row in enumerate(rows) for j in row]).T
        entries = [entry for row in rows for entry in row.values()]
        return CompiledFunction(entries, self.field.states, self.field.parameters), (places[0], places[1])

    def margins(self, state: Array, values: Array, scale: Array) -> Array:
        """How far inside each limit of the domain a state (or each row of states) is, relative to `scale`."""
        sizes = scale
        if self._eliminated:
            sizes = np.abs(self.full_change(np.diag(scale))).sum(axis=0) + np.finfo(float).tiny
        inside = (self.full_state(state, values)[..., self._bounded] - self._bounds) * (
            self._inward / sizes[self._bounded]
        )
        if self._is_confined and not self._structure.is_box_exact:
            inside = np.concatenate([inside, self.inner_margins(state, values, scale)], axis=-1)
        if not self.field.guards:
            return inside
        powers = self.field.once("guards", self._compile_guards)(state, values)
        base, exponent = powers[..., ::2], powers[..., 1::2]
        return np.concatenate([inside, np.where(exponent == np.round(exponent), 1.0, np.sign(base))], axis=-1)

    def _compile_guards(self) -> CompiledFunction:
        outputs = [part for guard in self.field.guards for part in guard]
        return CompiledFunction(outputs, self.field.states, self.field.parameters)

    def is_inside(self, state: Array, values: Array, scale: Array) -> bool:
        return bool(self.are_inside(state, values, scale).all())

    def are_inside(self, states: Array, values: Array, scale: Array) -> Array:
        """For each row of states."""
        return self.margins(states, values, scale).min(axis=-1, initial=0.0) > -1e-9

    def margin_reason(self, index: int) -> Ending:
        if (beyond := index - len(self._bounded)) >= 0:
            inner = [] if self._structure.is_box_exact else self.kept_positive
            if beyond < len(inner):
                return Ending(Stop.EDGE_OF_DOMAIN, f"{brief_formula(inner[beyond])} = 0")
            return Ending(Stop.EDGE_OF_MODEL)
        name = list(self.model.states)[self._bounded[index]]
        return Ending(Stop.EDGE_OF_DOMAIN, f"{name} = {self._bounds[index]:g}")

    def with_exact_zeros(self, state: Array, values: Array, negligible: Array) -> Array:
        """Set states below `negligible` to zero, if they then stay zero: an extinct species is exactly absent."""
        small = np.abs(state) <= negligible
        while small.any():
            trial = np.where(small, 0.0, state)
            moving = small & (self.field.evaluate(trial, values) != 0)
            if not moving.any():
                return trial
            small &= ~moving
        return state

    def allowed_error(self, values: Array, tolerance: float) -> float:
        """The absolute error that a relative tolerance allows in the varied parameters. Near 0 it is relative to
        the range."""
        return tolerance * max(
            max(abs(values[k]), (high - low) / 3) for k, (low, high) in self.ranges.items()
        )

    def is_at_zero_end(self, values: Array) -> bool:
        """Whether a free parameter is 0, and its range ends there. Most models degenerate where a rate is 0."""
        return any(self._is_zero_end(index, values) for index in self.free)

    def on_zero_ends(self, values: Array) -> Array:
        """The values, with exact zeros for those that are at such an end."""
        values = values.copy()
        values[[index for index in self.free if self._is_zero_end(index, values)]] = 0.0
        return values

    def _is_zero_end(self, index: int, values: Array) -> bool:
        span = self.ranges[index]
        return 0 in span and abs(values[index]) <= _AT_ZERO * (span[1] - span[0])

    def describe(self, values: Array) -> str:
        return ", ".join(f"{self.parameter_names[index]} = {values[index]:.8g}" for index in self.ranges)


def _names_in_kinks(model: Model) -> set[str]:
    """The states and parameters that decide an abs, min, max, floor or if of the model as it was written."""
    kinks = [node for node in walk(model.symbolic.rates) if node.op in (*NON_SMOOTH, "floor")]
    tests = (arg for node in kinks for arg in (node.args[:1] if node.op == "select" else node.args))
    return {*names_under(tests)}
