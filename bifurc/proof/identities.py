"""Exact proof that an expression is identically zero, which no amount of ball arithmetic can give."""

from contextlib import suppress
from functools import reduce

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from bifurc import clock
from bifurc.model.algebra.expression import Expr, is_integer, walk

_RING_OPERATIONS = ("number", "add", "sub", "mul", "neg")
_MOST_EXPANDED_POWER = 8
# Nested powers expand without end, and Flint cannot be interrupted. No product may have more terms than this.
_MOST_TERMS = 200_000


class _TooLarge(Exception):
    """The polynomial cannot be expanded within the limit."""


def vanishes_identically(root: Expr) -> bool:
    """Expand `root` as a polynomial with rational coefficients, and see whether anything is left.

    Each reciprocal, and each function such as exp(u), counts as one more variable. So True is a proof,
    while an identity between functions, such as sin^2 + cos^2 = 1, is missed. So is one that is too large to expand.
    """
    # Powers usually cancel as they stand.
    for most_power in (1, _MOST_EXPANDED_POWER):
        with suppress(_TooLarge):
            if _expands_to_zero(root, most_power):
                return True
    return False


def _product(a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
    clock.check("during the proof")
    if len(a) * len(b) > _MOST_TERMS:
        raise _TooLarge
    return a * b


def _expands_to_zero(root: Expr, most_power: int) -> bool:
    nodes = walk([root])
    opaque = [node for node in nodes if node.op not in _RING_OPERATIONS]
    ring = fmpq_mpoly_ctx.get(("u", len(opaque) + 1), "lex")
    indices = {node: index for index, node in enumerate(opaque)}
    generators = ring.gens()
    values: dict[Expr, fmpq_mpoly] = {}
    shared: dict[tuple[str, ...], int] = {}
    denominators: dict[int, fmpq_mpoly] = {}
    for node in nodes:
        args = [values[arg] for arg in node.args]
        if node.op == "number":
            values[node] = ring.constant(fmpq(node.value.numerator, node.value.denominator))
        elif node.op in _RING_OPERATIONS:
            values[node] = _combine(node.op, args)
        elif node.op == "div":
            index = shared.setdefault(("div", str(args[1])), indices[node])
            values[node], denominators[index] = args[0] * generators[index], args[1]
        elif node.op == "pow" and is_integer(node.args[1]) and 0 < node.args[1].value <= most_power:
            values[node] = reduce(_product, [args[0]] * int(node.args[1].value))
        else:
            key = (node.op, str(node.value), *map(str, args))
            values[node] = generators[shared.setdefault(key, indices[node])]
    rest = values[root]
    for index in sorted(denominators, reverse=True):  # a denominator holds only earlier variables
        rest = _clear_reciprocal(rest, index, denominators[index])
    return bool(rest.is_zero()) and not any(value.is_zero() for value in denominators.values())


def _combine(op: str, args: list[fmpq_mpoly]) -> fmpq_mpoly:
    if op == "neg":
        return -args[0]
    a, b = args
    return _product(a, b) if op == "mul" else a + b if op == "add" else a - b


def _clear_reciprocal(polynomial: fmpq_mpoly, index: int, denominator: fmpq_mpoly) -> fmpq_mpoly:
    """Put 1/denominator for variable `index`, and multiply through by a power of the denominator."""
    cleared = polynomial * 0
    while not polynomial.is_zero():
        lowest = polynomial.subs({index: 0})
        cleared = _product(cleared, denominator) + lowest
        polynomial = (polynomial - lowest) / polynomial.context().gen(index)
    return cleared
