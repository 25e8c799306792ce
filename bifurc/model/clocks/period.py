"""Which parts of a model's dependence on the time are periodic, and with what period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, PI, TIME, ZERO, Expr
from bifurc.model.algebra.identity import WAVES, Shifts, as_fraction, evaluate_modulo, is_zero
from bifurc.model.algebra.values import value_or_nan
from bifurc.model.model import Model, exact_values, has_own_time

Ranges = Mapping[str, tuple[float, float]]
# A common period may hold so many of the shortest: days in a year.
_MOST_WAVES = 400
# A declared period must be a whole multiple of each wave's to this share, as it is with pi typed to seven digits.
_DECLARED = 1e-6


@dataclass(frozen=True)
class Timing:
    """`sides` are the equations, with the time left only where it enters periodically. `frequency` is None if that is
    nowhere. A period that is not `is_exact` was declared. `holds_time` says that the time was held somewhere."""

    sides: list[Expr]
    frequency: Expr | None = None
    is_exact: bool = True
    holds_time: bool = False


def timing(model: Model, ranges: Ranges) -> Timing:
    timed = model.symbolic.timed
    if timed is model.symbolic:
        return Timing(timed.sides)
    numbers = {
        ex.symbol(name): value
        for name, value in exact_values(model).items()
        if name in model.parameters and name not in ranges
    }
    if TIME not in ex.walk(ex.substitute(timed.sides, numbers)):
        return Timing(model.symbolic.sides)
    sides = periodic_parts(model, timed.sides)
    holds_time = ex.substitute(sides, numbers) != ex.substitute(timed.sides, numbers)
    waves = _waves_in_force(sides, timed.states, numbers)
    if not waves or (has_own_time(model) and not holds_time):
        return Timing(model.symbolic.sides, holds_time=True)
    frequencies = _Frequencies(model, ranges, numbers)
    fastest_first = sorted(
        (frequencies.positive(own) for own in waves), key=lambda own: -frequencies.value(own)
    )
    if timed.period is not None:
        frequency = frequencies.declared(timed.period, fastest_first)
    else:
        frequency = frequencies.common(fastest_first)
    shifts = Shifts(ex.substitute(sides, numbers), frequencies.fixed)
    if timed.period is None and shifts.repeat({TIME: ONE / (2 * frequency)}):
        frequency *= 2
    return Timing(sides, frequency, shifts.repeat({TIME: ONE / frequency}), holds_time)


def mid_range(model: Model, ranges: Ranges) -> dict[str, float]:
    """The parameters, with the varied ones in the middle of their ranges."""
    return {**model.parameters, **{name: (low + high) / 2 for name, (low, high) in ranges.items()}}


def periodic_parts(model: Model, roots: Sequence[Expr]) -> list[Expr]:
    """The roots with the time held wherever it does not enter periodically."""
    slopes = _drifts(roots, model.symbolic.states)[0]
    kept = {node: node for node, slope in slopes.items() if slope is ZERO}
    return ex.substitute(roots, kept | {TIME: ex.number(model.time)})


def _drifts(
    roots: Sequence[Expr], states: Sequence[Expr]
) -> tuple[dict[Expr, Expr | None], dict[Expr, Expr]]:
    """For each node that holds the time, its mean rate of growth: 0 if it is periodic, and None if there is no
    constant one. And the frequency of each sine and floor whose argument grows."""
    timed, moving = ex.depending_on(roots, [TIME]), ex.depending_on(roots, [TIME, *states])
    slopes: dict[Expr, Expr | None] = {TIME: ONE}
    waves = {}
    for node in (node for node in ex.walk(roots) if node in timed and node.args):
        given = [slopes.get(arg, ZERO) for arg in node.args]
        known = [slope for slope in given if slope is not None]
        slope: Expr | None = None
        if len(known) < len(given) or all(own is ZERO for own in known):
            slope = ZERO if len(known) == len(given) else None
        elif node.op in (*WAVES, "floor"):
            waves[node] = known[0] if node.op == "floor" else known[0] / (2 * PI)
            slope = known[0] if node.op == "floor" else ZERO
        elif node.op in ("add", "sub", "neg"):
            slope = ZERO if is_zero(total := ex.rebuild(node, known)) else total
        elif node.op in ("mul", "div") and node.args[1] not in moving:
            slope = ex.rebuild(node, [known[0], node.args[1]])
        elif node.op == "mul" and node.args[0] not in moving:
            slope = node.args[0] * known[1]
        slopes[node] = slope
    return slopes, waves


def _waves_in_force(
    sides: Sequence[Expr], states: Sequence[Expr], numbers: Mapping[Expr, Expr]
) -> list[Expr]:
    """The frequencies of the waves that the parameters' values do not switch off."""
    waves = _drifts(sides, states)[1]
    left = ex.depending_on(roots := ex.substitute(sides, numbers), [TIME]) & {*ex.walk(roots)}
    return [waves[node] for node, folded in zip(waves, ex.substitute([*waves], numbers)) if folded in left]


class _Frequencies:
    def __init__(self, model: Model, ranges: Ranges, numbers: Mapping[Expr, Expr]) -> None:
        self.fixed = dict(zip(numbers, evaluate_modulo([*numbers.values()], 0, {})))
        self._middle = mid_range(model, ranges)
        self._ends = [self._middle | {name: end} for name, span in ranges.items() for end in span]

    def value(self, node: Expr, known: Mapping[str, float] | None = None) -> float:
        return value_or_nan(node, known or self._middle)

    def positive(self, frequency: Expr) -> Expr:
        sign = math.copysign(1, self.value(frequency))
        if not abs(self.value(frequency)) > 0 or any(
            sign * self.value(frequency, end) < 0 for end in self._ends
        ):
            raise InputError(
                "the forcing's frequency or period passes through 0 in the range; keep it to one sign"
            )
        return frequency if sign > 0 else -frequency

    def common(self, fastest_first: Sequence[Expr]) -> Expr:
        fastest, multiple = fastest_first[0], 1
        for other in fastest_first:
            ratio = as_fraction(evaluate_modulo([other / fastest], 0, self.fixed)[0]) or Fraction(
                1, _MOST_WAVES + 1
            )
            if (multiple := math.lcm(multiple, ratio.denominator)) > _MOST_WAVES:
                raise InputError(
                    f"the forcing has the periods {1 / self.value(fastest):.8g} and {1 / self.value(other):.8g}, which "
                    "are incommensurate or change apart, so no response is periodic. Write one as a multiple of "
                    "the other; or declare their common `period`; or freeze the forcing with --time; or simulate"
                )
        return fastest / multiple

    def declared(self, period: Expr, frequencies: Sequence[Expr]) -> Expr:
        for frequency, known in (
            (own, known) for own in frequencies for known in (self._middle, *self._ends)
        ):
            count = self.value(frequency * period, known)
            if abs(math.remainder(count, 1)) > _DECLARED * abs(count):
                given, own = self.value(period, known), 1 / self.value(frequency, known)
                raise InputError(
                    f"period: {given:.8g} is no multiple of {own:.8g}, a period in the equations"
                )
        return self.positive(ONE / period)
