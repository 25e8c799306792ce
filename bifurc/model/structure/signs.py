"""Regions that the flow cannot leave: positive states, fractions below 1, and shares of a total.

Each is tried at seeded points of its boundary, where no rate may point outwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.model.field import VectorField
from bifurc.model.structure.trials import CANCELLED, spread, trials
from bifurc.model.structure.walls import Walls, within

_MOST_TOTALS = 3


@dataclass(frozen=True)
class Signs:
    """`positive` and `fractions` are masks of the states that stay above 0, and below 1 as well.

    `frequencies` are fractions whose rates vanish at 1, and that mean nothing above it.
    If `total` is finite, all states stay positive and add up to less, as in a model written with N - I - R.
    """

    positive: Array
    fractions: Array
    frequencies: Array
    total: float

    @property
    def amounts(self) -> Array:
        return self.positive | (self.total < np.inf)


def signs(field: VectorField, guess: Array, samples: Sequence[Array], walls: Walls) -> Signs:
    """The signs that hold for each of the sampled parameter values."""
    exponents, on_limit, flips = trials(field.size)
    is_frequency = (guess >= 0) & (guess < 1) & field.is_frequency
    wide = spread(guess, is_frequency)
    for values in samples:
        wide = within(wide, walls.weights(values))

    def staying(chosen: Array, points: Array, level: float, inward: float) -> Array:
        while chosen.any():
            trial = np.where(
                on_limit & chosen, level, np.where(flips & ~chosen & (not level), -points, points)
            )
            crossing = np.any(
                [inward * _rates_of_survivors(field, trial, values) < 0 for values in samples], axis=0
            )
            if not (leaving := (crossing & on_limit & chosen).any(axis=0)).any():
                break
            chosen = chosen & ~leaving
        return chosen

    positive = staying(guess >= 0, wide, 0.0, 1.0)
    shares = positive & (guess <= 1)
    fractions = staying(shares, np.where(shares, np.abs(exponents), wide), 1.0, -1.0)
    fixed = samples[0][(np.array(samples) == samples[0]).all(axis=0)]
    totals = sorted({value for value in (1.0, *fixed.tolist()) if value >= guess.sum() > 0 <= guess.min()})
    bounding = (total for total in totals[:_MOST_TOTALS] if _keeps_below(field, total, samples))
    return Signs(positive, fractions | is_frequency, is_frequency, next(bounding, np.inf))


def _rates_of_survivors(field: VectorField, states: Array, values: Array) -> Array:
    """What dies infinitely fast is gone before it can act, as parasites are whose hosts have all died."""
    rates = field.evaluate(states, values)
    is_gone = np.isneginf(rates) & (states > 0)
    return field.evaluate(np.where(is_gone, 0.0, states), values) if is_gone.any() else rates


def keeps_orthant(images: VectorField, guess: Array, samples: Sequence[Array], fractions: Array) -> Array:
    """The states of a map that never become negative, as long as none of them is and no fraction is above 1."""
    _, on_limit, flips = trials(images.size)
    wide, chosen = spread(guess, fractions), guess >= 0
    while True:
        trial = np.where(on_limit & chosen, 0.0, np.where(flips & ~chosen, -wide, wide))
        leaving = chosen & np.any([images.evaluate(trial, values) < 0 for values in samples], axis=(0, 1))
        if not leaving.any():
            return chosen
        chosen = chosen & ~leaving


def kept_frequencies(field: VectorField, guess: Array, samples: Sequence[Array]) -> Array:
    """The frequencies of a map that no step takes from between 0 and 1, as under selection."""
    chosen = (guess >= 0) & (guess < 1) & field.is_frequency
    if not chosen.any():
        return chosen
    exponents = trials(field.size)[0]
    trial = np.where(chosen, np.abs(exponents), guess * 10**exponents)
    images = np.array([field.images.evaluate(trial, values) for values in samples])
    return chosen & ((images >= 0) & (images <= 1)).all(axis=(0, 1))


def _keeps_below(field: VectorField, total: float, samples: Sequence[Array]) -> bool:
    exponents, on_limit, _ = trials(field.size)
    weights = np.where(on_limit & ~on_limit.all(axis=1, keepdims=True), 0.0, exponents**2)
    on_top = total * weights / weights.sum(axis=1, keepdims=True)
    for values in samples:
        rates = field.evaluate(on_top, values)
        if (rates.sum(axis=1) > CANCELLED * (np.abs(rates).sum(axis=1).max())).any():
            return False
        if (field.evaluate(on_top * np.abs(exponents[::-1, :1]), values)[weights == 0] < 0).any():
            return False
    return True
