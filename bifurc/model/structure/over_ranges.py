"""The structure that a model keeps while its parameters run through their ranges."""

import itertools
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.model.field import VectorField
from bifurc.model.model import Model, vectors
from bifurc.model.structure.angles import turns
from bifurc.model.structure.faces import Faces
from bifurc.model.structure.signs import Signs, signs


class Structure:
    """`field` is the model's without its conservation laws. Each part is found on demand."""

    def __init__(
        self, model: Model, field: VectorField, values: Array, ranges: Mapping[int, tuple[float, float]]
    ) -> None:
        self._model, self._field, self._values, self._ranges = model, field, values, ranges
        self.faces = self._faces_of(field)

    def _faces_of(self, field: VectorField) -> Faces:
        pairs = enumerate(zip(field.parameters, self._values.tolist()))
        vanishing = tuple(name for index, (name, value) in pairs if not value and index not in self._ranges)
        return field.once(("faces", vanishing), lambda: Faces(field, vanishing))

    def _samples(self) -> list[Array]:
        """Parameter values near each corner of the ranges; the model may be undefined on the corner itself."""
        samples = []
        for shares in itertools.product((1e-3, 1 - 1e-3), repeat=len(self._ranges)):
            samples.append(self._values.copy())
            for share, (index, (low, high)) in zip(shares, self._ranges.items()):
                samples[-1][index] = low + share * (high - low)
        return samples

    @cached_property
    def signs(self) -> Signs:
        samples = [values[: len(self._model.parameters)] for values in self._samples()]
        return signs(self._model.symbolic.field, vectors(self._model)[0], samples)

    @cached_property
    def turns(self) -> Array:
        return turns(self._field, self._samples())

    @cached_property
    def populations(self) -> Array:
        model = self._model
        lows = np.array([model.domain.get(name, (np.nan,))[0] for name in model.states])
        amounts = np.where(np.isnan(lows), self.signs.amounts, lows == 0)
        return self._faces_of(model.symbolic.field).within(amounts)
