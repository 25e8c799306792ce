"""The coordinates of trajectories and cycles, in which a state keeps its relative accuracy beside an invariant face."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.kernels import subroutine
from bifurc.model.field import VectorField

# The kinds of coordinate, as kernels know them.
PLAIN, LOG, ODDS = range(3)


@dataclass(frozen=True, eq=False)
class Chart:
    """A state is held as its logarithm where `logs` is set; if it is among the `odds` too, as log(x/(1 - x))."""

    logs: Array
    odds: Array

    @staticmethod
    def of_field(field: VectorField, logs: Array) -> "Chart":
        """The coordinates of `field.in_logarithms(logs, as_odds=True)`."""
        return field.once(("chart", logs.tobytes()), lambda: Chart(logs.copy(), logs & field.is_frequency))

    @cached_property
    def has_logs(self) -> bool:
        return bool(self.logs.any())

    @cached_property
    def has_odds(self) -> bool:
        return bool(self.odds.any())

    @cached_property
    def kinds(self) -> Array:
        return np.select([self.odds, self.logs], [ODDS, LOG], PLAIN)

    def within(self, chosen: Array) -> "Chart":
        """With the other states held as they are."""
        return Chart(self.logs & chosen, self.odds & chosen)

    def states(self, coordinates: Array) -> Array:
        found = self.logarithms(coordinates)
        return np.exp(found, where=self.logs, out=found.copy("K")) if self.has_logs else found

    def coordinates(self, states: Array) -> Array:
        return self.from_logarithms(np.log(states, where=self.logs, out=states.copy()))

    def logarithms(self, coordinates: Array) -> Array:
        """With log x in place of the odds."""
        return (
            np.where(self.odds, -np.logaddexp(0.0, -coordinates), coordinates)
            if self.has_odds
            else coordinates
        )

    def from_logarithms(self, logarithms: Array) -> Array:
        if not self.has_odds:
            return logarithms
        return logarithms - np.log(-np.expm1(np.where(self.odds, logarithms, -np.inf)))

    def stretch(self, coordinates: Array) -> Array:
        """The change of each state for a unit change of its coordinate."""
        own = np.exp(np.where(self.logs, self.logarithms(coordinates), 0.0))
        return own * np.exp(np.where(self.odds, self.logarithms(-coordinates), 0.0)) if self.has_odds else own

    def mirrored(self, coordinates: Array) -> Array:
        """For the `logs`, about the logarithm of the distance from the nearest face."""
        return np.where(self.odds, -np.abs(coordinates), coordinates) if self.has_odds else coordinates


@subroutine
def state_of(coordinate: float, kind: float) -> float:
    if kind == PLAIN:
        return coordinate
    return math.exp(coordinate) if kind == LOG else 1.0 / (1.0 + math.exp(-coordinate))
