"""Rewrites that keep a formula's value but make it computable at and near its removable singularities.

In u/(1 - exp(-u)), sin(u)/u and their kin, a function that vanishes with its argument is written as
u * ratio(u), the common factor u is cancelled, and ratio(u) is a Taylor polynomial near u = 0.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from math import factorial

from bifurc.model import expression as ex
from bifurc.model.calculus import derivative
from bifurc.model.expression import MINUS_ONE, ONE, Expr
from bifurc.model.identity import is_zero

# At the switch, the series and the formula agree to rounding, and their fifth derivatives to 1e-10.
_SERIES_RADIUS = Fraction(1, 4)
_SERIES_TERMS = 16
# A sigmoid is within 4e-44 of its limit beyond this, and its fifth derivative can still be computed.
_SATURATED = 100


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


# f(u)/u for functions with a simple zero at u = 0
RATIOS: dict[str, Callable[[Expr], Expr]] = {
    "expm1": _expm1_ratio,
    "sinh": lambda u: (_expm1_ratio(u) + _expm1_ratio(-u)) / 2,
    "tanh": _tanh_ratio,
    "sin": _sin_ratio,
    "tan": lambda u: _sin_ratio(u) / ex.call("cos", u),
    "log1p": lambda u: ONE / _expm1_ratio(ex.call("log1p", u)),
    "asin": lambda u: ONE / _sin_ratio(ex.call("asin", u)),
    "atan": lambda u: ex.call("cos", ex.call("atan", u)) / _sin_ratio(ex.call("atan", u)),
}


def regularise(roots: Sequence[Expr]) -> list[Expr]:
    for rule in (_without_cancellation, _cancel_common_zero, _without_overflow):
        roots = ex.transform(roots, rule)
    return list(roots)


def _without_cancellation(node: Expr) -> Expr:
    """exp(u) - 1 and log(1 + u) lose a tiny u, and 1 + tanh(u) loses its tail. These forms do not."""
    if node.op in ("add", "sub") and ONE in node.args and (tails := [a for a in node.args if a.op == "tanh"]):
        u = tails[0].args[0]
        sigmoid = 2 / (ONE + ex.call("exp", (-2 if node.op == "add" else 2) * u))
        return -sigmoid if node.op == "sub" and node.args[1] is ONE else sigmoid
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
        return ex.select(u - 40, u, node)
    if node.op != "div" or node.args[1].op != "add":
        return node
    top, bottom = node.args
    for growing, other in (bottom.args, bottom.args[::-1]):
        if growing.op == "exp" and other.op == "number":
            held = ex.call("exp", ex.minimum(growing.args[0], ex.number(_SATURATED)))
            above, below = _factors(top)
            if above.count(growing) == 1:
                above.remove(growing)
                top = reduce(ex.multiply, above, held) / reduce(ex.multiply, below, ONE)
                return top / (other + held)
            if not any(part.op == "exp" for part in ex.walk([top])):
                return top / (other + held)
    return node


def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """A product as the factors above the line and those below it."""
    sides: tuple[list[Expr], list[Expr]] = ([], [])
    stack = [(node, 0)]
    while stack and len(stack) + len(sides[0]) + len(sides[1]) < 100:
        part, side = stack.pop()
        if part.op in ("mul", "div"):
            stack += [(part.args[0], side), (part.args[1], side ^ (part.op == "div"))]
        elif part.op == "neg":
            stack += [(MINUS_ONE, side), (part.args[0], side)]
        elif part.op == "pow" and ex.is_integer(part.args[1]) and abs(part.args[1].value) <= 4:
            count = int(part.args[1].value)
            stack += [(part.args[0], side ^ (count < 0))] * abs(count)
        else:
            sides[side].append(part)
    for part, side in stack:
        sides[side].append(part)
    return sides


def _constant_ratio(top: Expr, bottom: Expr) -> Expr | None:
    """top/bottom without its 0/0, if both are the same linear function up to a factor."""
    if top is bottom:
        return ONE
    for variable in (node for node in ex.walk([bottom]) if node.op == "symbol"):
        top_slope, bottom_slope = derivative(top, variable), derivative(bottom, variable)
        is_linear = bottom_slope is not ex.ZERO and derivative(bottom_slope, variable) is ex.ZERO
        if is_linear and top_slope is not ex.ZERO and is_zero(top * bottom_slope - bottom * top_slope):
            return top_slope / bottom_slope
    return None


def _cancel_common_zero(node: Expr) -> Expr:
    if node.op not in ("mul", "div"):
        return node
    above, below = _factors(node)
    if not below or not any(factor.op in RATIOS for factor in above + below):
        return node
    for top in above:
        for bottom in below:
            if (top.op in RATIOS or bottom.op in RATIOS) and (ratio := _cancelled(top, bottom)):
                above.remove(top)
                below.remove(bottom)
                rest = reduce(ex.multiply, above, ONE) / reduce(ex.multiply, below, ONE)
                return _cancel_common_zero(rest) * ratio
    return node


def _cancelled(top: Expr, bottom: Expr) -> Expr | None:
    (top_zeros, top_rest), (bottom_zeros, bottom_rest) = _split_zero(top), _split_zero(bottom)
    for top_zero in top_zeros[0]:
        for bottom_zero in bottom_zeros[0]:
            if ratio := _constant_ratio(top_zero, bottom_zero):
                top_zeros[0].remove(top_zero)
                bottom_zeros[0].remove(bottom_zero)
                above = reduce(ex.multiply, top_zeros[0] + bottom_zeros[1], ratio * top_rest)
                return above / reduce(ex.multiply, bottom_zeros[0] + top_zeros[1], bottom_rest)
    return None


def _split_zero(factor: Expr) -> tuple[tuple[list[Expr], list[Expr]], Expr]:
    """f(u) as the factors of u, and f(u)/u."""
    if factor.op in RATIOS:
        return _factors(factor.args[0]), RATIOS[factor.op](factor.args[0])
    return ([factor], []), ONE
