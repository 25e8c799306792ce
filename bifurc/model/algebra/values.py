"""Evaluating expressions in plain floats, to find out where and why they are undefined."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model.algebra.expression import FUNCTIONS, Expr, is_integer, walk

_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in FUNCTIONS if name != "abs"},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    "floor": lambda value: value // 1,
    "div": operator.truediv,
    "pow": math.pow,
    "min": min,
    "max": max,
}
_RESTRICTED = ("div", "log", "log1p", "asin", "acos", "acosh", "atanh")
_OVERFLOWING = ("exp", "expm1", "sinh", "cosh")
_TOO_LARGE = "a number is too large for floating point"


class Undefined(NamedTuple):
    """Why a value does not exist, and the sub-expression that is to blame."""

    cause: str
    culprit: Expr


# None stands for a value that depends on a symbol whose value is not known.
Value = float | Undefined | None


def is_restricted(node: Expr) -> bool:
    """Whether the operation is undefined for some finite arguments."""
    if node.op == "pow":
        return not is_integer(node.args[1]) or node.args[1].value < 0
    return node.op in _RESTRICTED


def hazards(roots: Iterable[Expr]) -> list[Expr]:
    """The operations that can fail, and all that they need, arguments first."""
    return walk(n for n in walk(roots) if n.op in _OVERFLOWING or n.op == "pow" or is_restricted(n))


def evaluate(nodes: Iterable[Expr], known: Mapping[str, float]) -> dict[Expr, Value]:
    """The values of `nodes`, which come arguments first, as far as the `known` symbols decide them."""
    values: dict[Expr, Value] = {}
    for node in nodes:
        if node.op == "symbol":
            values[node] = known.get(node.value)
        elif node.args:
            values[node] = _apply(node, [values[arg] for arg in node.args])
        else:
            values[node] = math.pi if node.op == "pi" else _guarded(float, node, [node.value])
    return values


def named(symbols: Iterable[Expr], values: Iterable[float]) -> dict[str, float]:
    """Values as `evaluate` takes them."""
    return {symbol.value: float(value) for symbol, value in zip(symbols, values)}


def fault(node: Expr, value: Value) -> Undefined | None:
    """What is wrong with `value` as the final result for `node`, if anything."""
    if isinstance(value, float):
        return None if math.isfinite(value) else Undefined(_TOO_LARGE, node)
    return value


def value_of(root: Expr, known: Mapping[str, float], place: str) -> float:
    """The finite value of `root`, or an error that starts with `place`."""
    nodes = walk([root])
    value = evaluate(nodes, known)[root]
    if wrong := fault(root, value):
        raise InputError(f"{place} is undefined: {wrong.cause}")
    if not isinstance(value, float):
        missing = next(node.value for node in nodes if node.op == "symbol" and node.value not in known)
        raise InputError(f"{place} needs {missing!r}, which has no value there")
    return value


def value_or_nan(root: Expr, known: Mapping[str, float]) -> float:
    """NaN if it is undefined, or needs a symbol that is not known."""
    value = evaluate(walk([root]), known)[root]
    return value if isinstance(value, float) else math.nan


def _apply(node: Expr, args: list[Value]) -> Value:
    if node.op == "select":
        if isinstance(args[0], float):
            return args[1] if args[0] > 0 else args[2]
        return args[0] or (args[1] if fault(node, args[1]) and fault(node, args[2]) else None)
    for arg in args:
        if isinstance(arg, Undefined):
            return arg
    if node.op == "div" and args[1] == 0:
        return Undefined("division by zero", node.args[1])
    if None not in args:
        return _guarded(_OPERATIONS[node.op], node, args)
    if node.op == "div" and args[1] in (math.inf, -math.inf):
        return 0.0
    for part, value in zip(node.args, args):
        if wrong := fault(part, value):
            return wrong
    return 0.0 if node.op == "mul" and 0 in args else None


def _guarded(operation: Callable[..., float], node: Expr, args: list[Value]) -> Value:
    try:
        return operation(*args)
    except OverflowError:
        # Not yet a fault: 1/(1 + exp(800)) is a good 0.
        return math.inf
    except ValueError:
        shown = [f"{arg:g}" for arg in args if isinstance(arg, float)]
        text = f"({shown[0]})^{shown[1]}" if node.op == "pow" else f"{node.op}({shown[0]})"
        return Undefined(f"{text} is not a real number", node)
