"""Taking the leading power of a small parameter out of a formula."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr


class Scaled(NamedTuple):
    """small^order * rest, where `rest` stays finite as the small parameter tends to 0 from above."""

    order: Fraction
    rest: Expr

    def lowered(self, order: Fraction, small: Expr) -> Expr:
        """What is left when only small^order is taken out."""
        return small ** (self.order - order) * self.rest


def leading_orders(roots: Sequence[Expr], small: Expr) -> list[Scaled]:
    found = {small: Scaled(Fraction(1), ex.ONE)}
    for node in ex.walk(roots):
        if node not in found:
            found[node] = _combined(node, [found[arg] for arg in node.args], small)
    return [found[root] for root in roots]


def _combined(node: Expr, parts: list[Scaled], small: Expr) -> Scaled:
    op, rests = node.op, [part.rest for part in parts]
    if op in ("mul", "div"):
        return Scaled(parts[0].order + parts[1].order * (1 if op == "mul" else -1), ex.rebuild(node, rests))
    if op == "pow" and node.args[1].op == "number":
        return Scaled(parts[0].order * node.args[1].value, ex.rebuild(node, rests))
    if op in ("add", "sub", "neg", *ex.NON_SMOOTH):
        # Only the sign of a selection's test matters.
        tests, terms = (rests[:1], parts[1:]) if op == "select" else ([], parts)
        order = min((term.order for term in terms if term.rest is not ZERO), default=Fraction(0))
        return Scaled(order, ex.rebuild(node, tests + [term.lowered(order, small) for term in terms]))
    if any(part.order < 0 for part in parts):
        raise InputError(
            f"the equations have no limit as {small.value} tends to 0, since an argument of {op} grows "
            "without bound; leave the small parameter out to analyse them as they stand"
        )
    return Scaled(Fraction(0), ex.rebuild(node, [part.lowered(Fraction(0), small) for part in parts]))
