"""Shares that add up to 1, each with an equation of its own, as in a replicator equation.

Their total obeys S' = (1 - S) g, where g is the mean payoff. Only S = 1 means anything, yet unless g is positive the
rest of the space has its own attractors, and rounding leads to them. So the total is given the equation
S' = c S (1 - S), which changes nothing at S = 1. Eliminating a share instead would lose its deep troughs.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra.expression import total
from bifurc.model.algebra.identity import PRIME, evaluate_modulo, held_values
from bifurc.model.model import Model, as_tables, from_tables, vectors
from bifurc.model.structure.trials import CANCELLED

# A guess of shares is rough, as 0.3 is for a third.
_ROUGHLY = 0.15
_MOST_SHARES = 30
# The total is tried this far below 1.
_SHORT = 1e-3


def held_on_simplices(
    model: Model, ranges: Mapping[str, tuple[float, float]]
) -> tuple[Model, list[tuple[str, float]]]:
    """Also each total that is held, and the rate c at which it returns."""
    (guess, values), names, held = vectors(model), list(model.states), []
    ends = ({**model.parameters, name: end} for name, span in ranges.items() for end in span)
    samples = np.array([values, *([*own.values()] for own in ends)])
    for shares in () if model.discrete else _runs_of_shares(guess):
        is_loose = _is_loose(model, shares, samples) and not _is_mirror(model, shares, values)
        if is_loose and _is_kept(model, shares, ranges):
            pace = _pace(model, shares, values)
            model = _held(model, names[shares], pace)
            held.append((" + ".join(names[shares]), pace))
    return model, held


def _runs_of_shares(guess: Array) -> Iterator[slice]:
    """People list them together."""
    for first in np.flatnonzero((guess >= 0) & (guess <= 1)).tolist():
        part = guess[first : first + _MOST_SHARES]
        sums = np.where(part >= 0, part, np.inf).cumsum()
        yield from (
            slice(first, first + last + 1) for last in np.flatnonzero(np.abs(sums - 1) <= _ROUGHLY) if last
        )


def _on_simplex(model: Model, shares: slice) -> Array:
    """The guess, with its shares at each corner and at some places between."""
    count = shares.stop - shares.start
    places = np.vstack([np.eye(count), np.random.default_rng(0).dirichlet(np.ones(count), 4 * count)])
    states = np.tile(vectors(model)[0], (len(places), 1))
    states[:, shares] = places
    return states


def _is_loose(model: Model, shares: slice, samples: Array) -> bool:
    """Whether the total stands still at 1, though the shares do not; and beside it moves, but not always back."""
    states, evaluate = np.array([_on_simplex(model, shares)] * 2), model.symbolic.field.evaluate
    states[1, :, shares] *= 1 - _SHORT
    rates = np.concatenate([evaluate(states, values)[..., shares] for values in samples], axis=1)
    rates = rates[:, np.isfinite(rates).all(axis=(0, 2))]
    (on, beside), rounding = rates.sum(axis=2), CANCELLED * np.abs(rates).max(initial=0.0)
    is_still = (np.abs(on) <= rounding).all() and (np.abs(rates[0]) > rounding).any()
    return bool(is_still and (np.abs(beside) > rounding).any() and (beside <= rounding).any())


def _is_mirror(model: Model, shares: slice, values: Array) -> bool:
    """Whether p + q = 1 is only an axis of symmetry, as for an allele's frequencies in two demes. Both sides of
    that mean something."""
    if shares.stop - shares.start != 2:
        return False
    states = np.array([_on_simplex(model, shares)] * 2)
    states[0, :, shares] *= np.linspace(0.1, 0.9, states.shape[1])[:, None]
    states[1, :, shares] = 1 - states[0, :, shares][:, ::-1]
    rates, mirrored = model.symbolic.field.evaluate(states, values)[..., shares]
    return bool((np.abs(rates + mirrored[:, ::-1]) <= CANCELLED * np.abs(rates).max()).all())


def _is_kept(model: Model, shares: slice, ranges: Mapping[str, tuple[float, float]]) -> bool:
    """Exactly, and at all times."""
    symbolic = model.symbolic.timed
    last, *others = symbolic.states[shares]
    fixed = held_values(model.parameters, ranges) | {last: (1 - sum(evaluate_modulo(others, 0, {}))) % PRIME}
    return evaluate_modulo([total(symbolic.rates[shares])], 0, fixed) == [0]


def _pace(model: Model, shares: slice, values: Array) -> float:
    """A round number about as large as the shares' fastest rate: neither a leading eigenvalue nor stiff."""
    slopes = np.abs(model.symbolic.field.jacobian(_on_simplex(model, shares), values)[:, shares, shares]).sum(
        axis=2
    )
    return float(f"{slopes[np.isfinite(slopes)].max(initial=0.0) or 1.0:.0e}")


def _held(model: Model, names: list[str], pace: float) -> Model:
    tables, whole = as_tables(model), " + ".join(names)
    drift = " + ".join(f"({model.equations[name]})" for name in names)
    back = f"{names[0]}_back"
    while back in model.symbolic.scope:
        back += "_"
    tables["definitions"][back] = f"{pace:g}*(1 - ({whole})) - ({drift})/({whole})"
    tables["equations"] |= {name: f"({model.equations[name]}) + {name}*{back}" for name in names}
    # Towards infinity, shares of both signs would cancel in the divisor.
    tables["domain"] = {name: [0.0, np.inf] for name in names} | tables["domain"]
    return model.symbolic.field.once(("held", repr(tables)), partial(from_tables, tables))
