"""Rewrites that keep a formula's value but make it computable at and near its removable singularities.

In u/(1 - exp(-u)), sin(u)/u, (z^u - 1)/u and their kin, a function that vanishes with its argument is written as
u * ratio(u), the common factor u is cancelled, and ratio(u) is a Taylor polynomial near u = 0.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import product
from math import factorial

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative
from bifurc.model.algebra.expression import MINUS_ONE, ONE, Expr
from bifurc.model.algebra.identity import is_zero

# At the switch, the series and the formula agree to rounding, and their fifth derivatives to 1e-10.
_SERIES_RADIUS = Fraction(1, 4)
_SERIES_TERMS = 16
# Beyond this, log(1 + exp(u)) is u to the last digit.
_SATURATED = 40
# Every factor above the line is tried with every one below, so long products and high powers stay whole.
_MOST_FACTORS, _MOST_REPEATS = 100, 4


def _near_zero(u: Expr, coefficients: Sequence[Fraction], formula: Expr) -> Expr:
    series = reduce(lambda tail, term: tail * u + term, coefficients[::-1], ex.ZERO)
    return ex.select(_SERIES_RADIUS**2 - u * u, series, formula)


def _expm1_ratio(u: Expr) -> Expr:
    terms = [Fraction(1, factorial(k + 1)) for k in range(_SERIES_TERMS)]
    return _near_zero(u, terms, (ex.call("exp", u) - ONE) / u)


def _sin_ratio(u: Expr) -> Expr:
    terms = [Fraction((1, 0, -1, 0)[k % 4], factorial(k + 1)) for k in range(_SERIES_TERMS)]
    return _near_zero(u, terms, ex.call("sin", u) / u)


def _tanh_ratio(u: Expr) -> Expr:
    near = 2 * _expm1_ratio(2 * u) / (ex.call("exp", 2 * u) + ONE)
    return ex.select(ONE - u * u, near, ex.call("tanh", u) / u)


def _atan_ratio(u: Expr) -> Expr:
    angle = ex.call("atan", u)
    return ex.select(ONE - u * u, ex.call("cos", angle) / _sin_ratio(angle), angle / u)


# f(u)/u for functions with a simple zero at u = 0
RATIOS: dict[str, Callable[[Expr], Expr]] = {
    "expm1": _expm1_ratio,
    "sinh": lambda u: (_expm1_ratio(u) + _expm1_ratio(-u)) / 2,
    "tanh": _tanh_ratio,
    "sin": _sin_ratio,
    "tan": lambda u: _sin_ratio(u) / ex.call("cos", u),
    "log1p": lambda u: ONE / _expm1_ratio(ex.call("log1p", u)),
    "asin": lambda u: ONE / _sin_ratio(ex.call("asin", u)),
    "atan": _atan_ratio,
}


def regularise(roots: Sequence[Expr]) -> list[Expr]:
    for rule in (_without_underflow, _without_cancellation, _cancel_common_zero, _without_overflow):
        roots = ex.transform(roots, rule)
    return list(roots)


def _without_underflow(node: Expr) -> Expr:
    """A root of the sigmoid 1/(1 + exp(u)) is far from zero where the sigmoid itself is below the floats."""
    if node.op != "pow" or ex.is_integer(node.args[1]) or node.args[0].op != "div":
        return node
    top, bottom = node.args[0].args
    if (
        top is ONE
        and bottom.op == "add"
        and ONE in bottom.args
        and any(part.op == "exp" for part in bottom.args)
    ):
        return ex.call("exp", -node.args[1] * ex.call("log", bottom))
    return node


def _without_cancellation(node: Expr) -> Expr:
    """exp(u) - 1 and log(1 + u) lose a tiny u, and 1 + tanh(u) and 1 + erf(u) their tails. These forms do not."""
    if node.op in ("add", "sub") and ONE in node.args and (tails := [a for a in node.args if a.op == "tanh"]):
        u = tails[0].args[0]
        sigmoid = 2 / (ONE + ex.call("exp", (-2 if node.op == "add" else 2) * u))
        return -sigmoid if node.op == "sub" and node.args[1] is ONE else sigmoid
    if node.op in ("add", "sub") and ONE in node.args and (tails := [a for a in node.args if a.op == "erf"]):
        rest = ex.call("erfc", -tails[0].args[0] if node.op == "add" else tails[0].args[0])
        return -rest if node.op == "sub" and node.args[1] is ONE else rest
    if node.op in ("add", "sub"):
        constant = ONE if node.op == "sub" else MINUS_ONE
        first, second = node.args
        if first.op == "exp" and second is constant:
            return ex.call("expm1", first.args[0])
        if second.op == "exp" and first is constant:
            change = ex.call("expm1", second.args[0])
            return -change if node.op == "sub" else change
    if node.op == "log" and node.args[0].op == "add" and ONE in node.args[0].args:
        first, second = node.args[0].args
        return ex.call("log1p", second if first is ONE else first)
    return node


def _without_overflow(node: Expr) -> Expr:
    """Far out on a sigmoid or on log(1 + exp(u)), exp(u) overflows, and then the derivatives are NaN."""
    if node.op == "log1p" and node.args[0].op == "exp":
        u = node.args[0].args[0]
        return ex.select(u - _SATURATED, u, node)
    if node.op != "div" or node.args[1].op != "add":
        return node
    top, bottom = node.args
    for growing, other in (bottom.args, bottom.args[::-1]):
        if growing.op == "exp" and other.op == "number":
            # For a positive u, both sides of the fraction are divided by exp(u).
            u = growing.args[0]
            small = ex.call("exp", -ex.call("abs", u))
            below = ex.select(-u, other + small, other * small + ONE)
            factors, divisors = _factors(top)
            if factors.count(growing) == 1:
                factors.remove(growing)
                rest = reduce(ex.multiply, factors, ONE) / reduce(ex.multiply, divisors, ONE)
                return rest * (ex.select(-u, small, ONE) / below)
            if not any(part.op == "exp" for part in ex.walk([top])):
                return top * (ex.select(-u, ONE, small) / below)
    return node


def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """A product as the factors above the line and those below it."""
    sides: tuple[list[Expr], list[Expr]] = ([], [])
    stack = [(node, 0)]
    while stack and len(stack) + len(sides[0]) + len(sides[1]) < _MOST_FACTORS:
        part, side = stack.pop()
        if part.op in ("mul", "div"):
            stack += [(part.args[0], side), (part.args[1], side ^ (part.op == "div"))]
        elif part.op == "neg":
            stack += [(MINUS_ONE, side), (part.args[0], side)]
        elif part.op == "pow" and ex.is_integer(part.args[1]) and abs(part.args[1].value) <= _MOST_REPEATS:
            count = int(part.args[1].value)
            stack += [(part.args[0], side ^ (count < 0))] * abs(count)
        else:
            sides[side].append(part)
    for part, side in stack:
        sides[side].append(part)
    return sides


def _constant_ratio(top: Expr, bottom: Expr) -> Expr | None:
    """top/bottom without its 0/0, if both are the same linear function of some symbol up to a factor."""
    variables = [node for node in ex.walk([bottom]) if node.op == "symbol"]
    if top is bottom and variables:
        return ONE
    ratios = []
    for variable in variables:
        top_slope, bottom_slope = derivative(top, variable), derivative(bottom, variable)
        is_linear = bottom_slope is not ex.ZERO and derivative(bottom_slope, variable) is ex.ZERO
        if is_linear and top_slope is not ex.ZERO and is_zero(top * bottom_slope - bottom * top_slope):
            ratios.append((bottom_slope.op != "number", top_slope, bottom_slope))
    if not ratios:
        return None
    may_vanish, top_slope, bottom_slope = min(ratios, key=lambda ratio: ratio[0])
    ratio = top_slope / bottom_slope
    # Where the slope is zero, the fraction itself is not 0/0.
    return ex.select(ex.call("abs", bottom_slope), ratio, top / bottom) if may_vanish else ratio


def _cancel_common_zero(node: Expr) -> Expr:
    if node.op not in ("mul", "div"):
        return node
    above, below = _factors(node)
    for top, bottom in product(above, below):
        if not (_has_known_zero(top) or _has_known_zero(bottom)) or "number" in (top.op, bottom.op):
            continue
        if ratio := _cancelled(top, bottom):
            above.remove(top)
            below.remove(bottom)
            rest = reduce(ex.multiply, above, ONE) / reduce(ex.multiply, below, ONE)
            # A power is an exponential only of a positive base.
            for base in filter(None, map(_base_of, (top, bottom))):
                ratio = ex.select(base, ratio, top / bottom)
            return _cancel_common_zero(rest) * ratio
    return node


def _has_known_zero(factor: Expr) -> bool:
    return factor.op in RATIOS or factor.op == "log" or _base_of(factor) is not None


def _base_of(factor: Expr) -> Expr | None:
    """The b of a factor b^u - 1 or 1 - b^u."""
    is_less_one = factor.op == "sub" and ONE in factor.args
    return next((arg.args[0] for arg in factor.args if arg.op == "pow"), None) if is_less_one else None


def _cancelled(top: Expr, bottom: Expr) -> Expr | None:
    for (top_zeros, top_rest), (bottom_zeros, bottom_rest) in product(_splits(top), _splits(bottom)):
        for top_zero, bottom_zero in product(top_zeros, bottom_zeros):
            if ratio := _constant_ratio(top_zero, bottom_zero):
                above = reduce(ex.multiply, _without(top_zeros, top_zero), ratio * top_rest)
                return above / reduce(ex.multiply, _without(bottom_zeros, bottom_zero), bottom_rest)
    return None


def _without(factors: list[Expr], one: Expr) -> list[Expr]:
    return factors[: factors.index(one)] + factors[factors.index(one) + 1 :]


def _splits(factor: Expr) -> Iterator[tuple[list[Expr], Expr]]:
    """Ways to write a factor as some that can vanish, times a rest: f(u) is the factors of u, times f(u)/u."""
    if factor.op == "log":
        yield [factor.args[0] - ONE], ONE / _expm1_ratio(factor)
        return
    if factor.op in RATIOS:
        argument, rest = factor.args[0], RATIOS[factor.op](factor.args[0])
    elif base := _base_of(factor):
        is_negated = factor.args[0] is ONE
        argument = factor.args[is_negated].args[1] * ex.call("log", base)
        rest = -_expm1_ratio(argument) if is_negated else _expm1_ratio(argument)
    else:
        yield [factor], ONE
        return
    zeros, divisors = _factors(argument)
    rest = rest / reduce(ex.multiply, divisors, ONE)
    yield zeros, rest
    for inner in (zero for zero in zeros if zero.op == "log"):
        (inner_zeros, inner_rest), others = next(_splits(inner)), _without(zeros, inner)
        yield others + inner_zeros, rest * inner_rest
