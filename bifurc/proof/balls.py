"""Expressions evaluated in Arb's balls, or in power series with balls for coefficients.

A value comes back only if every operation that it needs is real-analytic over the whole of its argument.
So evaluating an expression over a box also proves that it is smooth there.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, arb_series, ctx

from bifurc import clock
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import NON_SMOOTH, Expr, is_integer, walk

Value = Any  # an arb or an arb_series
MOST_TERMS = 6
_settings = threading.RLock()


class NotProved(Exception):
    """A step of a proof did not go through. The message says which."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Arb's settings are global, so threads take turns. A lower cap on series would drop terms without a word."""
    with _settings:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = bits, MOST_TERMS
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def ball(value: Fraction) -> arb:
    return arb(value.numerator) / value.denominator


def rounded_outward(value: arb) -> tuple[float, float]:
    """Floats on either side of a finite ball."""
    low = high = float(value.mid())
    while not arb(low) <= value:
        low = math.nextafter(min(low, float(value.lower())), -math.inf)
    while not arb(high) >= value:
        high = math.nextafter(max(high, float(value.upper())), math.inf)
    return low, high


def is_nonzero(value: arb) -> bool:
    """Arb's comparisons are true only if they hold for the whole ball."""
    return bool(value > 0 or value < 0)


def _constant(u: Value) -> arb:
    return u[0] if isinstance(u, arb_series) else u


def _positive(u: Value, what: str) -> Value:
    if not _constant(u) > 0:
        raise NotProved(f"the model is not smooth here: {what}")
    return u


def _reciprocal(u: Value) -> Value:
    if not is_nonzero(_constant(u)):
        raise NotProved("the model, as it is written, divides by zero here")
    return 1 / u


def _log(u: Value) -> Value:
    return _positive(u, "the argument of a logarithm is not positive").log()


def _root(u: Value) -> Value:
    return _positive(u, "an inverse function is at the end of its domain").sqrt()


def _asin(u: Value) -> Value:
    return (u * _reciprocal(_root(1 - u * u))).atan()


def _whole_power(u: Value, exponent: int) -> Value:
    result = u
    for bit in f"{exponent:b}"[1:]:
        result = result * result * u if bit == "1" else result * result
    return result


# Series have few functions of their own. The rest are composed, and the working precision absorbs the
# cancellation.
_SMOOTH: dict[str, Callable[..., Value]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a * _reciprocal(b),
    "neg": lambda u: -u,
    "pow": lambda a, b: (b * _positive(a, "the base of a fractional power is not positive").log()).exp(),
    "pi": lambda: arb.pi(),
    "exp": lambda u: u.exp(),
    "expm1": lambda u: u.exp() - 1,
    "log": _log,
    "log1p": lambda u: _log(1 + u),
    "erf": lambda u: u.erf(),
    "erfc": lambda u: u.erfc(),
    "sin": lambda u: u.sin(),
    "cos": lambda u: u.cos(),
    "tan": lambda u: u.sin() * _reciprocal(u.cos()),
    "asin": _asin,
    "acos": lambda u: arb.pi() / 2 - _asin(u),
    "atan": lambda u: u.atan(),
    "sinh": lambda u: (u.exp() - (-u).exp()) / 2,
    "cosh": lambda u: (u.exp() + (-u).exp()) / 2,
    "tanh": lambda u: 1 - 2 * _reciprocal((2 * u).exp() + 1),
    "asinh": lambda u: _log(u + _root(u * u + 1)),
    "acosh": lambda u: _log(u + _root(u * u - 1)),
    "atanh": lambda u: (_log(1 + u) - _log(1 - u)) / 2,
}


def _defined(value: Value) -> Value:
    if isinstance(value, NotProved):
        raise value
    return value


def _branch(op: str, args: list[Value]) -> Value:
    """The side of a non-smooth node that holds throughout. The other side may be undefined."""
    if op == "select":
        test, if_positive, otherwise = args
    else:
        a, b = (args[0], -_defined(args[0])) if op == "abs" else args
        test, if_positive, otherwise = _defined(a) - _defined(b), *((b, a) if op == "min" else (a, b))
    sign = _constant(_defined(test))
    # A test that is exactly zero over a whole box, as a product of steps can be, never switches in it.
    if not (is_nonzero(sign) or sign.is_zero()):
        raise NotProved("the model is not smooth here: an abs, min, max or condition switches at the point")
    return if_positive if sign > 0 else otherwise


def _apply(node: Expr, args: list[Value]) -> Value:
    if node.op == "number":
        return ball(node.value)
    if node.op == "floor":
        raise NotProved("the model has a floor, ceil or mod of something that varies")
    if node.op in NON_SMOOTH:
        return _branch(node.op, args)
    for arg in args:
        _defined(arg)
    if node.op == "pow" and is_integer(node.args[1]):
        exponent = int(node.args[1].value)
        return _whole_power(args[0] if exponent > 0 else _reciprocal(args[0]), abs(exponent))
    return _SMOOTH[node.op](*args)


class BallFunction:
    """`roots` as a function of the values of `variables`, which must be all their symbols."""

    def __init__(self, roots: Sequence[Expr], variables: Sequence[Expr]) -> None:
        self.roots, self.variables = roots, variables
        self.steps = [node for node in walk(roots) if node.op != "symbol"]

    def __call__(self, arguments: Iterable[Value]) -> list[Value]:
        clock.check("during the proof")
        values = dict(zip(self.variables, arguments, strict=True))
        for node in self.steps:
            try:
                values[node] = _apply(node, [values[arg] for arg in node.args])
            except NotProved as failure:
                values[node] = failure
        results = [_defined(values[root]) for root in self.roots]
        if not all(_constant(result).is_finite() for result in results):
            raise NotProved("the model's values here are too large to enclose")
        return results


class BallJacobian:
    """The values of `roots` and the dense matrix of their derivatives with respect to `unknowns`."""

    def __init__(self, roots: Sequence[Expr], unknowns: Sequence[Expr], others: Sequence[Expr] = ()) -> None:
        rows = sparse_jacobian(roots, unknowns)
        self.shape = len(roots), len(unknowns)
        self.places = [(index, column) for index, row in enumerate(rows) for column in row]
        entries = [entry for row in rows for entry in row.values()]
        # The roots are always evaluated too: the derivative of a step is zero, and would hide it.
        self.function = BallFunction([*roots, *entries], [*unknowns, *others])

    def __call__(self, arguments: Iterable[arb]) -> tuple[arb_mat, arb_mat]:
        values, count = self.function(arguments), self.shape[0]
        matrix = arb_mat(*self.shape)
        for place, value in zip(self.places, values[count:]):
            matrix[place] = value
        return arb_mat(count, 1, values[:count]), matrix


def identity(size: int) -> arb_mat:
    return arb_mat(size, size, [int(row == column) for row in range(size) for column in range(size)])
