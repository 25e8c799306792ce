"""The structure that a model keeps while its parameters run through their ranges."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra.expression import ZERO, Expr, substitute
from bifurc.model.field import VectorField
from bifurc.model.model import Model, vectors
from bifurc.model.structure.angles import Angles, angles
from bifurc.model.structure.faces import Faces
from bifurc.model.structure.sides import Sides, sides
from bifurc.model.structure.signs import Signs, keeps_orthant, kept_frequencies, signs
from bifurc.model.structure.walls import Walls, ceilings, walls

# The model may be undefined on a corner of the ranges itself, so it is tried this share of them inside.
_INSET = 1e-3
# A total that varies is tried this far inside them, and may be so many times as large in between.
_INSETS_OF_TOTALS, _HEADROOM = (0.0, _INSET, 0.2, 0.4), 2.0


class Structure:
    """`field` is the model's without its conservation laws. Each part is found on demand."""

    def __init__(
        self,
        model: Model,
        field: VectorField,
        values: Array,
        ranges: Mapping[int, tuple[float, float]],
        has_clock: bool,
        replaced: Mapping[Expr, Expr],
    ) -> None:
        self._model, self._field, self._values, self._ranges = model, field, values, ranges
        self._clock = field.size - 1 if has_clock else None
        # The formulas of the parameters that follow a varied one through the starting values.
        self._tied = {node: root for node, root in replaced.items() if node in field.parameters}
        self.faces = self._faces_of(field)
        self.box = np.array([model.domain.get(name, (-np.inf, np.inf)) for name in model.states], float).T

    def _faces_of(self, field: VectorField) -> Faces:
        pairs = enumerate(zip(field.parameters, self._values.tolist()))
        vanishing = tuple(name for index, (name, value) in pairs if not value and index not in self._ranges)
        return field.once(("faces", vanishing), lambda: Faces(field, vanishing))

    def _samples(self, inset: float = _INSET) -> list[Array]:
        """Parameter values near each corner of the ranges."""
        samples = []
        for shares in itertools.product((inset, 1 - inset), repeat=len(self._ranges)):
            samples.append(self._values.copy())
            for share, (index, (low, high)) in zip(shares, self._ranges.items()):
                samples[-1][index] = low + share * (high - low)
        return samples

    def _own_samples(self) -> list[Array]:
        return [values[: len(self._model.parameters)] for values in self._samples()]

    @cached_property
    def _is_angle(self) -> Array:
        """Of all the model's states."""
        turning = {state for state, turn in zip(self._field.states, self.angles.turns) if turn}
        return np.array([state in turning for state in self._model.symbolic.states])

    @cached_property
    def _stays_in_orthant(self) -> Array:
        """A map can jump over a boundary, so more than the boundary must be tried."""
        images, guess = self._model.symbolic.field.images, vectors(self._model)[0]
        return keeps_orthant(images, guess, self._own_samples(), self._shares)

    @cached_property
    def _shares(self) -> Array:
        return kept_frequencies(self._model.symbolic.field, vectors(self._model)[0], self._own_samples())

    @cached_property
    def walls(self) -> Walls:
        """In all the model's states. A map can jump over a pole."""
        field = self._model.symbolic.field
        if self._model.discrete:
            return Walls(field, {})
        (guess, values), defined = vectors(self._model), {*self._model.symbolic.definitions.values()}
        found = walls(field, guess, [values, *self._own_samples()], self.box[0], defined).rows
        rows = {node: dict(zip(row, substitute([*row.values()], self._tied))) for node, row in found.items()}
        return Walls(field, rows)

    @cached_property
    def _sampled_weights(self) -> Array:
        samples = [values for inset in _INSETS_OF_TOTALS for values in self._samples(inset)]
        return np.array([*map(self.walls.weights, samples)])

    @cached_property
    def _fixed_weights(self) -> Array | None:
        weights = self._sampled_weights
        return weights[0] if (weights == weights[0]).all() else None

    def wall_weights(self, values: Array) -> Array:
        """A total of 0 is no wall."""
        return (
            np.nan_to_num(self.walls.weights(values)) if self._fixed_weights is None else self._fixed_weights
        )

    @cached_property
    def meant_box(self) -> tuple[Array, Array]:
        """With no domain, a model that keeps its states positive and has a positive guess means them to be.
        It means its frequencies to stay below 1; and so does one whose domain only comes from its amounts."""
        model, (low, high) = self._model, self.box
        if not model.domain and vectors(model)[0].any() and self._stays_positive:
            low, high = np.where(self.signs.positive, 0.0, low), np.where(self.signs.frequencies, 1.0, high)
        elif model.domain and model.domain.keys() <= set(model.amounts):
            high = np.where(self.signs.frequencies, 1.0, high)
        if self.walls.rows:
            tops = np.array([*map(ceilings, self._sampled_weights)])
            high = np.minimum(
                high, np.where((tops == tops[0]).all(axis=0), 1.0, _HEADROOM) * np.fmax.reduce(tops)
            )
        return low, high

    @cached_property
    def is_box_exact(self) -> bool:
        """Whether the walls and sides say no more than the meant box does."""
        if self.sides.divisors or not self.walls.rows:
            return not self.sides.divisors
        return self._fixed_weights is not None and bool(
            (np.count_nonzero(self._fixed_weights, axis=1) == 1).all()
        )

    @cached_property
    def sides(self) -> Sides:
        field = self._model.symbolic.field
        if self._model.discrete:
            return Sides(field, [])
        guess, values = vectors(self._model)
        found = sides(
            field, guess, [values, *self._own_samples()], np.array(self.meant_box), self.walls
        ).divisors
        return Sides(field, substitute(found, self._tied))

    @cached_property
    def signs(self) -> Signs:
        field, guess = self._model.symbolic.field, vectors(self._model)[0]
        if self._model.discrete:
            is_amount = self._stays_in_orthant | np.array(field.is_multiplicative)
            return Signs(is_amount & (guess >= 0) & ~self._is_angle, self._shares, self._shares, np.inf)
        if self._clock is not None:
            # The clock is to take any reading, and to add nothing to a total.
            rates = [*field.rates[:-1], ZERO]
            field = field.once("stopped", lambda: VectorField(rates, field.states, field.parameters))
        found = signs(field, guess, self._own_samples(), self.walls)
        plain = ~self._is_angle
        return Signs(found.positive & plain, found.fractions & plain, found.frequencies & plain, found.total)

    @property
    def _stays_positive(self) -> bool:
        """Whether all states but the angles do."""
        positive = (
            self.signs.positive & self._stays_in_orthant if self._model.discrete else self.signs.positive
        )
        return bool(positive.any() and (positive | self._is_angle).all())

    @cached_property
    def angles(self) -> Angles:
        return angles(self._field, self._values, self._ranges, self._clock)

    @cached_property
    def populations(self) -> Array:
        model = self._model
        lows = np.array([model.domain.get(name, (np.nan,))[0] for name in model.states])
        amounts = np.where(np.isnan(lows), self.signs.amounts, lows == 0)
        return self._faces_of(model.symbolic.field).within(amounts)
