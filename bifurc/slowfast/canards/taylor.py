"""Formulas applied to truncated power series in two variables, held as arrays of coefficients."""

import operator
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import branching, derivative
from bifurc.model.algebra.expression import Expr
from bifurc.model.algebra.values import value_of

_ARGUMENT = ex.symbol("argument#")
_LINEAR = {"add": operator.add, "sub": operator.sub, "neg": operator.neg}


def constant(value: float, shape: tuple[int, ...]) -> Array:
    series = np.zeros(shape)
    series[0, 0] = value
    return series


def multiply(a: Array, b: Array) -> Array:
    rows, columns = a.shape
    # With the rows padded, one convolution does the work of two.
    padded = np.zeros((2, rows, 2 * columns))
    padded[:, :, :columns] = a, b
    return np.convolve(*padded.reshape(2, -1))[: 2 * a.size].reshape(rows, -1)[:, :columns]


def power(base: Array, exponent: float) -> Array:
    if exponent in range(17):
        result = constant(1.0, base.shape)
        for _ in range(int(exponent)):
            result = multiply(result, base)
        return result
    orders = np.arange(sum(base.shape) - 1)
    binomials = np.append(1.0, np.cumprod((exponent - orders[:-1]) / orders[1:]))
    return _composed(binomials * base[0, 0] ** (exponent - orders), base)


def evaluate(roots: Sequence[Expr], known: Mapping[Expr, Array]) -> list[Array]:
    """The series of each root, given those of all its symbols."""
    series, shape = dict(known), next(iter(known.values())).shape
    for node in ex.walk(roots):
        if node.op in ex.NON_SMOOTH:
            test, yes, no = evaluate(branching(node), series)
            series[node] = yes if test[0, 0] > 0 else no
        elif not node.args and node not in series:
            series[node] = constant(value_of(node, {}, "a number"), shape)
        elif node not in series:
            series[node] = _applied(node.op, [series[arg] for arg in node.args])
    return [series[root] for root in roots]


def _applied(op: str, args: list[Array]) -> Array:
    if op in _LINEAR:
        return _LINEAR[op](*args)  # type: ignore[operator]
    if op in ("mul", "div"):
        return multiply(args[0], args[1] if op == "mul" else power(args[1], -1))
    if op == "pow":
        if not args[1].flat[1:].any():
            return power(args[0], args[1][0, 0])
        return _applied("exp", [multiply(args[1], _applied("log", args[:1]))])
    return _composed(_coefficients(op, float(args[0][0, 0]), sum(args[0].shape) - 1), args[0])


def _composed(coefficients: Array, argument: Array) -> Array:
    """A function of a series, given the function's Taylor coefficients at the series' constant term."""
    change, result = argument - constant(argument[0, 0], argument.shape), np.zeros(argument.shape)
    for coefficient in coefficients[:: -1 if change.any() else len(coefficients)]:
        result = multiply(result, change)
        result[0, 0] += coefficient
    return result


@lru_cache(maxsize=1000)
def _coefficients(function: str, centre: float, count: int) -> Array:
    """The first Taylor coefficients of a function, by integrating the series of its derivative."""
    call = ex.call(function, _ARGUMENT)
    value = value_of(call, {_ARGUMENT.value: centre}, function)
    if count == 1:
        return np.array([value])
    argument = constant(centre, (1, count - 1))
    argument[0, 1:2] = 1.0
    (slope,) = evaluate([derivative(call, _ARGUMENT)], {_ARGUMENT: argument})
    return np.append(value, slope[0] / np.arange(1, count))
