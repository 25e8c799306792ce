"""Forcing that switches, made smooth by a change of time.

Each season, from one switch to the next, takes an equal share of the clock's turn, within which the true time slows
to a stop at both ends. The rates are multiplied by that pace, so they have no jump, and the switches stay at the same
readings of the clock even if the lengths of the seasons are varied.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import branching, derivative
from bifurc.model.algebra.expression import ONE, PI, ZERO, Expr
from bifurc.model.compiler import CompiledFunction

PHASE = ex.symbol("phase#")
_GRID, _HALVINGS, _MOST_SEASONS = 2048, 60, 64
# Switches that are nearer than this share of the period to each other or to its ends are one.
_TOGETHER = 1e-12
# A switch whose test is not linear in the time follows the varied parameters by so many of Newton's steps.
_NEWTON_STEPS = 5
# The pace is sin^6 times this peak, which makes its mean 1; and these are its harmonics.
_PEAK, _HARMONICS = 3.2, (-1.5, 0.6, -0.1)


def switches(
    sides: Sequence[Expr], states: Sequence[Expr], values: Mapping[Expr, float], varied: Collection[Expr]
) -> list[Expr]:
    """The values of PHASE, from 0 to 1, that bound the seasons; none if nothing switches, or too much does."""
    timed, moving = ex.depending_on(sides, [PHASE]), ex.depending_on(sides, states)
    nodes = [node for node in ex.walk(sides) if node in timed]
    floors = [node for node in nodes if node.op == "floor" and node not in moving]
    tests = [branching(node)[0] for node in nodes if node.op in ex.NON_SMOOTH]
    tests = [test for test in tests if PHASE in (own := {*ex.walk([test])}) and own.isdisjoint(states)]
    if not floors and not tests:
        return []
    function = CompiledFunction(
        [*floors, *(ex.select(test, ONE, ZERO) for test in tests)], [PHASE], [*values]
    )
    found = [ZERO]
    for place, before, after in _changes(function, np.array([*values.values()], float)):
        index, steady = int((before != after).argmax()), dict(zip(floors, map(ex.number, before.tolist())))
        level = ex.number(float(max(before[index], after[index])))
        test = floors[index].args[0] - level if index < len(floors) else tests[index - len(floors)]
        switch = _following(ex.substitute([test], steady)[0], place, varied)
        found.append(switch if switch.op == "number" else ex.minimum(ex.maximum(switch, found[-1]), ONE))
        if len(found) > _MOST_SEASONS:
            return []
    return [*found, ONE]


def _changes(function: CompiledFunction, values: Array) -> Iterator[tuple[float, Array, Array]]:
    """Each phase at which the function's values change, and those on both sides."""
    grid = np.linspace(_TOGETHER, 1 - _TOGETHER, _GRID)
    samples = np.nan_to_num(function(grid[:, None], values))
    for cell in np.flatnonzero((samples[1:] != samples[:-1]).any(axis=1)).tolist():
        low, before = grid[cell], samples[cell]
        while (before != samples[cell + 1]).any() and low < (high := grid[cell + 1]):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                is_same = (np.nan_to_num(function(np.array([middle]), values)) == before).all()
                low, high = (middle, high) if is_same else (low, middle)
            low = high + _TOGETHER
            yield float(high), before, (before := np.nan_to_num(function(np.array([low]), values)))


def _following(test: Expr, place: float, varied: Collection[Expr]) -> Expr:
    """The zero of the test that is at `place`, as the varied parameters move it."""
    zero, slope = ex.number(place), derivative(test, PHASE)
    if slope is not ZERO and not {*ex.walk([test])}.isdisjoint(varied):
        for _ in range(_NEWTON_STEPS if PHASE in ex.walk([slope]) else 1):
            zero -= ex.substitute([test / slope], {PHASE: zero})[0]
    return zero


def phase_and_pace(clock: Expr, bounds: Sequence[Expr]) -> tuple[Expr, Expr]:
    """The share of the period that has passed at a reading of the clock, and its derivative."""
    count = len(bounds) - 1
    reading = count * (clock - ex.call("floor", clock))
    start, length = bounds[0], bounds[1] - bounds[0]
    for season in range(1, count):
        has_begun = ex.call("floor", reading) - (season - 0.5)
        start = ex.select(has_begun, bounds[season], start)
        length = ex.select(has_begun, bounds[season + 1] - bounds[season], length)
    share = reading - ex.call("floor", reading)
    waves = [(k, ex.number(size), 2 * k * PI * share) for k, size in enumerate(_HARMONICS, 1)]
    passed = share + ex.total(size / (k * math.tau) * ex.call("sin", angle) for k, size, angle in waves)
    return start + length * passed, count * length * ex.number(_PEAK) * ex.call("sin", PI * share) ** 6
