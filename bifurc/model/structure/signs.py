"""Regions that the flow cannot leave: positive states, fractions below 1, and shares of a total.

Each is tried at seeded points of its boundary, where no rate may point outwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra.expression import depending_on, walk
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField

_TRIALS = 192
# The decades below and above the guess in which the rates are tried.
_DECADES = 5.0
_MOST_TOTALS = 3
# Rates that cancel exactly still add up to rounding, which is far below this share of their size.
_CANCELLED = 1e-9


@dataclass(frozen=True)
class Signs:
    """`positive` and `fractions` are masks of the states that stay above 0, and below 1 as well.

    `walled` fractions mean nothing above 1: they are frequencies, or have a pole there, as in (1 - y)/(J + 1 - y).
    If `total` is finite, all states stay positive and add up to less, as in a model written with N - I - R.
    """

    positive: Array
    fractions: Array
    walled: Array
    total: float

    @property
    def amounts(self) -> Array:
        return self.positive | (self.total < np.inf)


def signs(field: VectorField, guess: Array, samples: Sequence[Array]) -> Signs:
    """The signs that hold for each of the sampled parameter values."""
    exponents, on_limit, flips = _trials(field.size)
    is_frequency = (guess >= 0) & (guess < 1) & field.is_frequency
    wide = _spread(guess, exponents, is_frequency)

    def staying(chosen: Array, points: Array, level: float, inward: float) -> Array:
        while chosen.any():
            trial = np.where(
                on_limit & chosen, level, np.where(flips & ~chosen & (not level), -points, points)
            )
            crossing = np.any([inward * field.evaluate(trial, values) < 0 for values in samples], axis=0)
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
    walled = np.array([is_one and _has_wall(field, k, guess, samples) for k, is_one in enumerate(fractions)])
    return Signs(positive, fractions | is_frequency, walled | is_frequency, next(bounding, np.inf))


def _spread(guess: Array, exponents: Array, fractions: Array) -> Array:
    """Positive states over the decades about the guess, and the `fractions` between 0 and 1."""
    sizes = np.where(guess != 0, np.abs(guess), np.abs(guess).max() or 1.0)
    return np.where(fractions, np.abs(exponents), sizes * 10 ** (_DECADES * exponents))


def _has_wall(field: VectorField, index: int, guess: Array, samples: Sequence[Array]) -> bool:
    """Whether its rate has a divisor, of that state alone, which changes its sign somewhere above 1."""

    def make() -> CompiledFunction | None:
        rate, state = field.rates[index], field.states[index]
        own = depending_on([rate], [state]) - depending_on([rate], set(field.states) - {state})
        found = [node.args[1] for node in walk([rate]) if node.op == "div" and node.args[1] in own]
        return CompiledFunction(found, field.states, field.parameters) if found else None

    if (divisors := field.once(("divisors", index), make)) is None:
        return False
    states = np.tile(guess, (2, 1))
    states[:, index] = 1.0, 10**_DECADES
    return all((divisors(states, values).prod(axis=0) < 0).any() for values in samples)


def keeps_orthant(images: VectorField, guess: Array, samples: Sequence[Array], fractions: Array) -> Array:
    """The states of a map that never become negative, as long as none of them is and no fraction is above 1."""
    exponents, on_limit, flips = _trials(images.size)
    wide, chosen = _spread(guess, exponents, fractions), guess >= 0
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
    exponents = _trials(field.size)[0]
    trial = np.where(chosen, np.abs(exponents), guess * 10**exponents)
    images = np.array([field.images.evaluate(trial, values) for values in samples])
    return chosen & ((images >= 0) & (images <= 1)).all(axis=(0, 1))


def _keeps_below(field: VectorField, total: float, samples: Sequence[Array]) -> bool:
    exponents, on_limit, _ = _trials(field.size)
    weights = np.where(on_limit & ~on_limit.all(axis=1, keepdims=True), 0.0, exponents**2)
    on_top = total * weights / weights.sum(axis=1, keepdims=True)
    for values in samples:
        rates = field.evaluate(on_top, values)
        if (rates.sum(axis=1) > _CANCELLED * (np.abs(rates).sum(axis=1).max())).any():
            return False
        if (field.evaluate(on_top * np.abs(exponents[::-1, :1]), values)[weights == 0] < 0).any():
            return False
    return True


@cache
def _trials(size: int) -> tuple[Array, Array, Array]:
    """For each trial and state: a number from -1 to 1, whether it is put on its limit, and whether negative."""
    random, shape = np.random.default_rng(0), (_TRIALS, size)
    on_limit = random.random(shape) < random.uniform(0.1, 0.6, (_TRIALS, 1))
    return random.uniform(-1, 1, shape), on_limit, random.random(shape) < 0.5
