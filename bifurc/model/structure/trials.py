"""Seeded states at which to try the rates."""

from functools import cache

import numpy as np

from bifurc.arrays import Array

_TRIALS = 192
# The decades below and above the guess in which the rates are tried.
DECADES = 5.0
# Rates that cancel exactly still add up to rounding, which is far below this share of their size.
CANCELLED = 1e-9


@cache
def trials(size: int) -> tuple[Array, Array, Array]:
    """For each trial and state: a number from -1 to 1, whether it is put on its limit, and whether negative."""
    random, shape = np.random.default_rng(0), (_TRIALS, size)
    on_limit = random.random(shape) < random.uniform(0.1, 0.6, (_TRIALS, 1))
    return random.uniform(-1, 1, shape), on_limit, random.random(shape) < 0.5


def spread(guess: Array, fractions: Array) -> Array:
    """Positive states over the decades about the guess, and the `fractions` between 0 and 1."""
    exponents, sizes = trials(len(guess))[0], np.where(guess != 0, np.abs(guess), np.abs(guess).max() or 1.0)
    return np.where(fractions, np.abs(exponents), sizes * 10 ** (DECADES * exponents))
