"""Exact derivatives of expression graphs. Work is proportional to the graph, not to its written size."""

from collections.abc import Callable, Mapping, Sequence

from bifurc.model.algebra.expression import (
    HALF,
    MINUS_ONE,
    ONE,
    PI,
    TWO,
    ZERO,
    Expr,
    call,
    select,
    timed_walk,
)

# Each rule takes the argument u and the value y = f(u).
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda u, y: y,
    "expm1": lambda u, y: call("exp", u),
    "log": lambda u, y: ONE / u,
    "log1p": lambda u, y: ONE / (ONE + u),
    "abs": lambda u, y: select(-u, MINUS_ONE, ONE),
    "erf": lambda u, y: TWO / PI**HALF * call("exp", -(u * u)),
    "erfc": lambda u, y: -TWO / PI**HALF * call("exp", -(u * u)),
    "floor": lambda u, y: ZERO,
    "sin": lambda u, y: call("cos", u),
    "cos": lambda u, y: -call("sin", u),
    "tan": lambda u, y: ONE + y * y,
    "asin": lambda u, y: (ONE - u * u) ** -HALF,
    "acos": lambda u, y: -((ONE - u * u) ** -HALF),
    "atan": lambda u, y: ONE / (ONE + u * u),
    "sinh": lambda u, y: call("cosh", u),
    "cosh": lambda u, y: call("sinh", u),
    "tanh": lambda u, y: (ONE - y) * (ONE + y),
    "asinh": lambda u, y: (u * u + ONE) ** -HALF,
    "acosh": lambda u, y: (u * u - ONE) ** -HALF,
    "atanh": lambda u, y: ONE / (ONE - u * u),
}


def branching(node: Expr) -> tuple[Expr, Expr, Expr]:
    """A non-smooth node as (test, value where test > 0, value elsewhere)."""
    if node.op == "select":
        return node.args[0], node.args[1], node.args[2]
    if node.op == "abs":
        return -node.args[0], -node.args[0], node.args[0]
    a, b = node.args
    return (a - b, a, b) if node.op == "max" else (a - b, b, a)


def _chain(node: Expr, changes: Sequence[Expr]) -> Expr:
    """The change of `node`, given the changes of its arguments."""
    op, args = node.op, node.args
    if op == "mul":
        return changes[0] * args[1] + args[0] * changes[1]
    if op == "add":
        return changes[0] + changes[1]
    if op == "sub":
        return changes[0] - changes[1]
    if op == "neg":
        return -changes[0]
    if op == "div":
        return (changes[0] - node * changes[1]) / args[1]
    if op == "pow":
        return _power_rule(node, changes[0], changes[1])
    if op == "select":
        return select(args[0], changes[1], changes[2])
    if op in ("max", "min"):
        return select(args[0] - args[1], *(changes if op == "max" else changes[::-1]))
    return _SLOPES[op](args[0], node) * changes[0]


def _power_rule(node: Expr, base_change: Expr, exponent_change: Expr) -> Expr:
    base, exponent = node.args
    change = ZERO
    if base_change is not ZERO:
        # A parameter used as an exponent may be a whole number; 0 * 0^-1 must then be 0.
        slope = select(exponent * exponent, exponent * base ** (exponent - ONE), ZERO)
        change = slope * base_change
    if exponent_change is not ZERO:
        change += select(base, node * call("log", base), ZERO) * exponent_change
    return change


def derivative_along(roots: Sequence[Expr], direction: Mapping[Expr, Expr]) -> list[Expr]:
    """The derivative of each root when each symbol in `direction` changes at the given rate."""
    change = dict(direction)
    for node in timed_walk(roots):
        if not change.keys().isdisjoint(node.args):
            change[node] = _chain(node, [change.get(arg, ZERO) for arg in node.args])
    return [change.get(root, ZERO) for root in roots]


def derivative(root: Expr, variable: Expr) -> Expr:
    return derivative_along([root], {variable: ONE})[0]


def sparse_jacobian(roots: Sequence[Expr], variables: Sequence[Expr]) -> list[dict[int, Expr]]:
    """For each root, its non-zero partial derivatives by the index of the variable."""
    none: dict[int, Expr] = {}
    partials = {variable: {index: ONE} for index, variable in enumerate(variables)}
    for node in timed_walk(roots):
        parts = [partials.get(arg, none) for arg in node.args]
        if not any(parts):
            continue
        is_sum = node.op in ("add", "sub")
        row = dict(parts[0]) if is_sum else {}
        for index in parts[1] if is_sum else set().union(*parts):
            row[index] = _chain(node, [part.get(index, ZERO) for part in parts])
            if row[index] is ZERO:
                del row[index]
        partials[node] = row
    return [partials.get(root, none) for root in roots]
