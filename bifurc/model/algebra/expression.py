"""Expressions as a shared graph: equal sub-expressions are one object, and numbers are exact.

Only identities that hold exactly are applied (x + 0, x*1, arithmetic on numbers), so the order of
operations that the user wrote is the order that runs.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any
from weakref import WeakValueDictionary

from bifurc import clock

FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "abs", "erf", "erfc", "floor"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
NON_SMOOTH = ("abs", "min", "max", "select")
_ONE_AT_ZERO = ("exp", "cos", "cosh", "erfc")
_NONZERO_AT_ZERO = ("log", "acos", "acosh")
# Arithmetic on numbers stays symbolic beyond this size, so that no input can exhaust memory.
_MOST_BITS = 4096
_NODES_PER_CHECK = 500
PREPARING = "while the model's formulas were differentiated and compiled"


class Expr:
    """A node. `op` is "number", "symbol", "pi", "add", "sub", "mul", "div", "neg", "pow", "min",
    "max", "select" or one of FUNCTIONS. `value` is a number's Fraction or a symbol's name. `size`
    counts the nodes that writing it out without sharing would take.
    """

    __slots__ = ("__weakref__", "args", "op", "size", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any
    size: int

    def __add__(self, other: Operand) -> Expr:
        return add(self, as_expr(other))

    def __radd__(self, other: Operand) -> Expr:
        return add(as_expr(other), self)

    def __sub__(self, other: Operand) -> Expr:
        return subtract(self, as_expr(other))

    def __rsub__(self, other: Operand) -> Expr:
        return subtract(as_expr(other), self)

    def __mul__(self, other: Operand) -> Expr:
        return multiply(self, as_expr(other))

    def __rmul__(self, other: Operand) -> Expr:
        return multiply(as_expr(other), self)

    def __truediv__(self, other: Operand) -> Expr:
        return divide(self, as_expr(other))

    def __rtruediv__(self, other: Operand) -> Expr:
        return divide(as_expr(other), self)

    def __pow__(self, other: Operand) -> Expr:
        return power(self, as_expr(other))

    def __neg__(self) -> Expr:
        return negate(self)

    def __repr__(self) -> str:
        if not self.args:
            return str(self.op if self.value is None else self.value)
        return f"{self.op}{self.args}" if self.size < 200 else f"{self.op}(...)"


Operand = Expr | int | float | Fraction
_nodes: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_interning = threading.RLock()


def _node(op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    key = (op, args, value)
    node = _nodes.get(key)
    if node is None:
        node = Expr()
        node.op, node.args, node.value = key
        node.size = 1 + sum([arg.size for arg in args])
        # Two threads must not each get a node of their own: equal expressions are told by identity.
        with _interning:
            node = _nodes.setdefault(key, node)
    return node


def exact(value: int | float | Fraction) -> Fraction:
    """A float counts as the shortest decimal that prints it: 0.1 is one tenth."""
    return Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)


def number(value: int | float | Fraction) -> Expr:
    return _node("number", (), exact(value))


def symbol(name: str) -> Expr:
    """Symbols that bifurc makes for itself have '#' in the name, which no user's name has."""
    return _node("symbol", (), name)


def symbols(stem: str, count: int) -> list[Expr]:
    return [symbol(f"{stem}#{index}") for index in range(count)]


def as_expr(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE, TWO, HALF, MINUS_ONE = (number(value) for value in (0, 1, 2, 0.5, -1))
PI = _node("pi")
TIME = symbol("time#")
# Its names in formulas, unless a model declares them. The last is for a model that declares both of the others.
CLOCKS = ("t", "time", "time_")


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _foldable(a: Expr, b: Expr) -> bool:
    return a.op == "number" == b.op and _bits(a.value) + _bits(b.value) < _MOST_BITS


def add(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return number(a.value + b.value) if _foldable(a, b) else _node("add", (a, b))


def subtract(a: Expr, b: Expr) -> Expr:
    if a is b:
        return ZERO
    if a is ZERO or b is ZERO:
        return negate(b) if a is ZERO else a
    return number(a.value - b.value) if _foldable(a, b) else _node("sub", (a, b))


def negate(a: Expr) -> Expr:
    if a.op == "number":
        return number(-a.value)
    return a.args[0] if a.op == "neg" else _node("neg", (a,))


def multiply(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if a is MINUS_ONE or b is MINUS_ONE:
        return negate(b if a is MINUS_ONE else a)
    return number(a.value * b.value) if _foldable(a, b) else _node("mul", (a, b))


def divide(a: Expr, b: Expr) -> Expr:
    if b is not ZERO:
        if a is ZERO or b is ONE:
            return a
        if _foldable(a, b):
            return number(a.value / b.value)
    return _node("div", (a, b))


def is_integer(a: Expr) -> bool:
    return a.op == "number" and a.value.denominator == 1


def is_comparison(a: Expr) -> bool:
    """Whether it is 1 on one side of a test, and 0 on the other."""
    return a.op == "select" and {*a.args[1:]} == {ZERO, ONE}


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if base is ZERO:
        if exponent.op == "number" and exponent.value > 0:
            return ZERO
    elif (
        base.op == "number" and is_integer(exponent) and _bits(base.value) * abs(exponent.value) < _MOST_BITS
    ):
        return number(base.value**exponent.value)
    return _node("pow", (base, exponent))


def call(name: str, argument: Expr) -> Expr:
    """Apply one of FUNCTIONS."""
    if argument is ZERO and name not in _NONZERO_AT_ZERO:
        return ONE if name in _ONE_AT_ZERO else ZERO
    if argument is ONE and name in _NONZERO_AT_ZERO:
        return ZERO
    if name in ("abs", "floor") and argument.op == "number":
        return number(abs(argument.value) if name == "abs" else argument.value // 1)
    return _node(name, (argument,))


def select(test: Expr, if_positive: Expr, otherwise: Expr) -> Expr:
    """`if_positive` where test > 0, and `otherwise` elsewhere."""
    if test.op == "number":
        return if_positive if test.value > 0 else otherwise
    return otherwise if if_positive is otherwise else _node("select", (test, if_positive, otherwise))


def minimum(a: Expr, b: Expr) -> Expr:
    return select(a - b, b, a) if a is b or _foldable(a, b) else _node("min", (a, b))


def maximum(a: Expr, b: Expr) -> Expr:
    return select(a - b, a, b) if a is b or _foldable(a, b) else _node("max", (a, b))


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, ZERO)


def dot(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    return total(map(multiply, left, right))


_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "sub": subtract,
    "mul": multiply,
    "div": divide,
    "neg": negate,
    "pow": power,
    "min": minimum,
    "max": maximum,
    "select": select,
}


def rebuild(node: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments."""
    if tuple(args) == node.args:
        return node
    return _BUILDERS[node.op](*args) if node.op in _BUILDERS else call(node.op, args[0])


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, arguments first. Not recursive: a long sum is a deep graph."""
    done: dict[Expr, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        for arg in node.args:
            if arg not in done:
                stack.append(arg)
                break
        else:
            done[stack.pop()] = None
    return list(done)


def names_under(roots: Iterable[Expr]) -> list[str]:
    return [node.value for node in walk(roots) if node.op == "symbol"]


def timed_walk(roots: Iterable[Expr]) -> Iterator[Expr]:
    """`walk`, for work on each node that must keep to the time limit."""
    nodes = walk(roots)
    for first in range(0, len(nodes), _NODES_PER_CHECK):
        clock.check(PREPARING)
        yield from nodes[first : first + _NODES_PER_CHECK]


def transform(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Rebuild from the leaves up, passing each rebuilt node through `rule`."""
    new: dict[Expr, Expr] = {}
    for node in timed_walk(roots):
        new[node] = rule(rebuild(node, [new[arg] for arg in node.args]))
    return [new[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace symbols, all at once."""
    new = dict(replacements)
    for node in timed_walk(roots):
        if node not in new:
            new[node] = rebuild(node, [new[arg] for arg in node.args])
    return [new[root] for root in roots]


def depending_on(roots: Iterable[Expr], variables: Iterable[Expr]) -> set[Expr]:
    """The variables, and every node under `roots` that contains one."""
    found = set(variables)
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found
