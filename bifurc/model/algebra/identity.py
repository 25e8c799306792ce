"""Deciding identities between expressions exactly, by evaluating them modulo a large prime.

Two different rational expressions agree at a random point with probability about degree/PRIME (the
Schwartz-Zippel lemma). A transcendental function stands for an unrelated random value of its argument,
so a reported identity is true, though a true one such as sin^2 + cos^2 = 1 can be missed.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from bifurc.model.algebra.expression import Expr, timed_walk

PRIME = 2**521 - 1
_ODD = ("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf")
_EVEN = ("cos", "cosh", "abs")


def _random(*key: object) -> int:
    return int.from_bytes(hashlib.shake_128(repr(key).encode()).digest(64))


def residue(value: Fraction) -> int:
    return value.numerator * pow(value.denominator, -1, PRIME) % PRIME


def as_fraction(value: int) -> Fraction | None:
    """The fraction with small terms that has this residue, if there is one (Wang's reconstruction)."""
    bound = math.isqrt(PRIME) >> 20
    remainder, next_remainder, factor, next_factor = PRIME, value % PRIME, 0, 1
    while next_remainder > bound:
        quotient = remainder // next_remainder
        remainder, next_remainder = next_remainder, remainder - quotient * next_remainder
        factor, next_factor = next_factor, factor - quotient * next_factor
    return Fraction(next_remainder, next_factor) if abs(next_factor) <= bound else None


def _apply(node: Expr, args: list[int]) -> int:
    op = node.op
    if op in ("add", "sub"):
        return args[0] + args[1] if op == "add" else args[0] - args[1]
    if op == "mul":
        return args[0] * args[1]
    if op == "neg":
        return -args[0]
    if op == "div" and args[1]:
        return args[0] * pow(args[1], -1, PRIME)
    if op == "pow" and args[0] and min(args[1], PRIME - args[1]) <= 1000:
        return pow(args[0], args[1] if args[1] <= 1000 else args[1] - PRIME, PRIME)
    if op == "expm1":
        return _random("exp", args) - 1
    if op == "erfc":
        return 1 - _function("erf", args)
    return _function(op, args)


def _function(op: str, args: list[int]) -> int:
    if op in _ODD + _EVEN and args[0] > PRIME // 2:
        return _random(op, [PRIME - args[0]]) * (-1 if op in _ODD else 1)
    return _random(op, args)


def evaluate_modulo(roots: Sequence[Expr], sample: int, fixed: Mapping[Expr, int]) -> list[int]:
    """The roots at pseudo-random point number `sample`, with the symbols in `fixed` held."""
    values = dict(fixed)
    for node in timed_walk(roots):
        if node.op == "number":
            values[node] = residue(node.value)
        elif node.op != "symbol":
            values[node] = _apply(node, [values[arg] for arg in node.args]) % PRIME
        elif node not in values:
            values[node] = _random(node.value, sample)
    return [values[root] for root in roots]


def is_zero(root: Expr) -> bool:
    return evaluate_modulo([root], 0, {})[0] == 0
