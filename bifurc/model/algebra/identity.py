"""Deciding identities between expressions exactly, by evaluating them modulo a large prime.

Two different rational expressions agree at a random point with probability about degree/PRIME (the
Schwartz-Zippel lemma). A transcendental function stands for an unrelated random value of its argument,
so a reported identity is true, though a true one such as sin^2 + cos^2 = 1 can be missed.
"""

import hashlib
import heapq
import math
from collections.abc import Container, Mapping, Sequence
from fractions import Fraction

from bifurc.model.algebra.expression import PI, Expr, exact, symbol, timed_walk, walk

PRIME = 2**521 - 1
_ODD = ("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf")
_EVEN = ("cos", "cosh", "abs")
WAVES = ("sin", "cos", "tan")
# A residue this near to 0 is a whole number, and no accident.
_MOST_WHOLE = 2**64
# A whole exponent up to this, the most that a formula may have, is worked out. Any other power is an unrelated value.
_MOST_EXPONENT = 1000


def _random(*key: object) -> int:
    return int.from_bytes(hashlib.shake_128(repr(key).encode()).digest(64))


def residue(value: Fraction) -> int:
    return value.numerator * pow(value.denominator, -1, PRIME) % PRIME


def held_values(parameters: Mapping[str, float], varied: Container[str]) -> dict[Expr, int]:
    """The residues of the parameters that are not varied."""
    return {symbol(name): residue(exact(value)) for name, value in parameters.items() if name not in varied}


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
    if op == "pow" and args[0] and min(args[1], PRIME - args[1]) <= _MOST_EXPONENT:
        return pow(args[0], args[1] if args[1] <= _MOST_EXPONENT else args[1] - PRIME, PRIME)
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


class Shifts:
    """Decides whether moving some symbols on leaves the roots as they are. Sines repeat, and floors step."""

    def __init__(self, roots: Sequence[Expr], fixed: Mapping[Expr, int]) -> None:
        self._roots, self._fixed, self._nodes = set(roots), fixed, walk(roots)
        self._values = dict(zip(self._nodes, evaluate_modulo(self._nodes, 0, fixed)))
        self._users: dict[Expr, list[int]] = {}
        for position, node in enumerate(self._nodes):
            for arg in node.args:
                self._users.setdefault(arg, []).append(position)
        self._per_pi = pow(evaluate_modulo([PI], 0, {})[0], -1, PRIME)

    def repeat(self, shift: Mapping[Expr, Expr]) -> bool:
        amounts = zip(shift, evaluate_modulo([*shift.values()], 0, self._fixed))
        moved = {
            name: (self._values[name] + amount) % PRIME
            for name, amount in amounts
            if amount and name in self._values
        }
        waiting = sorted({position for name in moved for position in self._users.get(name, ())})
        seen = set(waiting)
        while waiting:
            node = self._nodes[heapq.heappop(waiting)]
            if (value := self._moved_value(node, moved)) != self._values[node]:
                moved[node] = value
                for position in set(self._users.get(node, ())) - seen:
                    seen.add(position)
                    heapq.heappush(waiting, position)
        return self._roots.isdisjoint(moved)

    def _moved_value(self, node: Expr, moved: Mapping[Expr, int]) -> int:
        args = [moved.get(arg, self._values[arg]) for arg in node.args]
        if node.op in (*WAVES, "floor"):
            change = (args[0] - self._values[node.args[0]]) * (1 if node.op == "floor" else self._per_pi)
            whole = (change + _MOST_WHOLE) % PRIME - _MOST_WHOLE
            if whole < _MOST_WHOLE:
                sign = -1 if whole % 2 and node.op in ("sin", "cos") else 1
                return (sign * self._values[node] + whole * (node.op == "floor")) % PRIME
        return _apply(node, args) % PRIME
