"""Frequencies: states whose rate vanishes at 0 and at 1, as in a replicator equation.

Floats cannot tell 1 - 1e-20 from 1, where the state would stay for ever. So the formula is divided by 1 - x.
"""

from collections.abc import Mapping

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.algebra.identity import is_zero
from bifurc.model.algebra.regularise import RATIOS

# A higher power is not written out.
_HIGHEST_POWER = 8


def odds_rate(growth: Expr, state: Expr) -> Expr | None:
    """The rate of log(x/(1 - x)), given that of log x; None unless that is 0 at x = 1, by its form."""
    nodes, moving = ex.walk([growth]), ex.depending_on([growth], [state])
    at_one = dict(zip(nodes, ex.substitute(nodes, {state: ONE})))
    if growth not in moving or not is_zero(at_one[growth]):
        return None
    # The divided differences (f(x) - f(1))/(x - 1).
    slopes: dict[Expr, Expr | None] = {state: ONE}
    for node in nodes:
        if node not in slopes:
            slopes[node] = _divided(node, slopes, at_one) if node in moving else ZERO
    return None if (slope := slopes[growth]) is None else -slope


def _divided(node: Expr, slopes: Mapping[Expr, Expr | None], at_one: Mapping[Expr, Expr]) -> Expr | None:
    op, a, b = node.op, node.args[0], node.args[-1]
    first, last = slopes[a], slopes[b]
    if op in ("mul", "div") and first is not None and at_one[a] is ZERO:
        return ex.rebuild(node, [first, b])
    if op == "mul" and last is not None and at_one[b] is ZERO:
        return a * last
    if first is None or last is None:
        return None
    if op in ("add", "sub", "neg"):
        return ex.rebuild(node, [first, last][: len(node.args)])
    if op == "mul":
        return first * b + at_one[a] * last
    if op == "div":
        return (first - at_one[node] * last) / b
    if op in ("exp", "expm1"):
        return ex.call("exp", at_one[a]) * first * RATIOS["expm1"](a - at_one[a])
    if op == "pow" and ex.is_integer(b) and 0 < b.value <= _HIGHEST_POWER:
        return first * ex.total(a**k * at_one[a] ** (int(b.value) - 1 - k) for k in range(int(b.value)))
    return None


def share_of(odds: Expr) -> Expr:
    """x, given log(x/(1 - x)). Each side is written so that its exponential cannot overflow."""
    rising, falling = ex.call("exp", odds), ex.call("exp", -odds)
    return ex.select(odds, 1 / (1 + falling), rising / (1 + rising))


def log_share_of(odds: Expr) -> Expr:
    rising, falling = ex.call("exp", odds), ex.call("exp", -odds)
    return ex.select(odds, -ex.call("log1p", falling), odds - ex.call("log1p", rising))
