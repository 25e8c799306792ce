"""The functions and comparisons that a formula may use, in terms of the graph's few operations."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import HALF, MINUS_ONE, ONE, PI, TWO, ZERO, Expr


class Function(NamedTuple):
    """A builder, with the least and the most arguments that it takes."""

    build: Callable[..., Expr]
    least: int = 1
    most: float = 1


def choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """`yes` where the condition is not zero, and `no` where it is."""
    if ex.is_comparison(condition):
        test = condition.args[0]
        return ex.select(test, yes, no) if condition.args[1] is ONE else ex.select(test, no, yes)
    return ex.select(ex.call("abs", condition), yes, no)


def compare(sign: str, left: Expr, right: Expr) -> Expr:
    """1 where the comparison holds, and 0 elsewhere."""
    test = right - left if sign in ("<", ">=") else left - right
    if sign in ("==", "!="):
        test = ex.call("abs", test)
    return ex.select(test, ONE, ZERO) if sign in ("<", ">", "!=") else ex.select(test, ZERO, ONE)


def both(first: Expr, second: Expr) -> Expr:
    return choose(first, choose(second, ONE, ZERO), ZERO)


def either(first: Expr, second: Expr) -> Expr:
    return choose(first, ONE, choose(second, ONE, ZERO))


def negation(condition: Expr) -> Expr:
    return choose(condition, ZERO, ONE)


def logarithm(base: Expr, argument: Expr) -> Expr:
    return ex.call("log", argument) / ex.call("log", base)


def _atan2(y: Expr, x: Expr) -> Expr:
    """Always divides by the larger coordinate, so that the derivatives are right on both axes."""
    flat = ex.call("atan", y / x) + ex.select(x, ZERO, ex.select(-y, -PI, PI))
    steep = ex.select(y, PI / 2, -PI / 2) - ex.call("atan", x / y)
    return ex.select(ex.call("abs", x) - ex.call("abs", y), flat, steep)


def _reciprocal(name: str, argument: Expr) -> Expr:
    return ONE / ex.call(name, argument)


_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}

FUNCTIONS = {
    **{name: Function(partial(ex.call, name)) for name in ex.FUNCTIONS},
    **{f"arc{name}": Function(partial(ex.call, f"a{name}")) for name in _INVERSES},
    **{name: Function(partial(_reciprocal, other)) for name, other in _RECIPROCALS.items()},
    "ln": Function(partial(ex.call, "log")),
    "log2": Function(partial(logarithm, TWO)),
    "log10": Function(partial(logarithm, ex.number(10))),
    "sqrt": Function(lambda u: u**HALF),
    "sign": Function(lambda u: ex.select(u, ONE, ex.select(-u, MINUS_ONE, ZERO))),
    "heav": Function(lambda u: ex.select(-u, ZERO, ONE)),
    "ceil": Function(lambda u: -ex.call("floor", -u)),
    "mod": Function(lambda a, b: a - b * ex.call("floor", a / b), 2, 2),
    "pow": Function(ex.power, 2, 2),
    "atan2": Function(_atan2, 2, 2),
    "min": Function(lambda *args: reduce(ex.minimum, args), 2, math.inf),
    "max": Function(lambda *args: reduce(ex.maximum, args), 2, math.inf),
    "if": Function(choose, 3, 3),
}
