"""SymPy objects to expressions, by walking their tree: printed text would confuse E and I with constants.

SymPy is never imported here. Its objects are recognised by the names of their classes.
"""

import math
import sys
from fractions import Fraction
from functools import reduce
from typing import Any

from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.language.functions import FUNCTIONS, both, choose, compare, either, logarithm, negation
from bifurc.model.language.parser import MOST_NESTING, checked_size
from bifurc.model.language.tokens import is_name, plain

_CONSTANTS = {
    "Pi": ex.PI,
    "Exp1": ex.call("exp", ONE),
    "GoldenRatio": (ONE + ex.number(5) ** ex.HALF) / 2,
    "BooleanTrue": ONE,
    "BooleanFalse": ZERO,
}


def is_sympy(value: object) -> bool:
    return any(kind.__module__ == "sympy.core.basic" for kind in type(value).__mro__)


def symbol_name(item: Any) -> str:
    """The name of a symbol x, of a function x(t), or of the function in its first derivative."""
    if item.is_Derivative and item.derivative_count == 1:
        item = item.expr
    if _is_unknown_function(item):
        return type(item).__name__
    return item.name if item.is_Symbol else str(item)


def convert(item: Any, place: str) -> Expr:
    return checked_size(_Converter(place).convert(item, 0), place)


def _is_unknown_function(item: Any) -> bool:
    is_undefined = any(kind.__name__ == "AppliedUndef" for kind in type(item).__mro__)
    return is_undefined and len(item.args) == 1 and item.args[0].is_Symbol and item.args[0].name == "t"


class _Converter:
    def __init__(self, place: str) -> None:
        self.place = place
        self.done: dict[Any, Expr] = {}

    def convert(self, item: Any, depth: int) -> Expr:
        if depth > MOST_NESTING:
            raise InputError(f"{self.place}: nested beyond the limit of {MOST_NESTING} levels")
        if item not in self.done:
            is_leaf = not item.args or _is_unknown_function(item)
            self.done[item] = self._leaf(item) if is_leaf else self._operation(item, depth + 1)
        return self.done[item]

    def _leaf(self, item: Any) -> Expr:
        if item.is_Symbol or item.args:
            name = plain(symbol_name(item))
            if not is_name(name):
                raise InputError(f"{self.place}: {name!r} is not a valid name")
            return ex.symbol(name)
        if type(item).__name__ in _CONSTANTS:
            return _CONSTANTS[type(item).__name__]
        if item.is_Rational:
            return ex.number(Fraction(int(item.p), int(item.q)))
        if item.is_Float and item._prec > sys.float_info.mant_dig and math.isfinite(float(item)):
            return ex.number(Fraction(str(item)))
        if (item.is_Float or item.is_NumberSymbol) and math.isfinite(float(item)):
            return ex.number(float(item))
        advice = "; for a name, use sympy.Symbol('I')" if str(item) == "I" else ""
        raise InputError(f"{self.place}: SymPy's {item} is not a finite real number{advice}")

    def _operation(self, item: Any, depth: int) -> Expr:
        kind = type(item).__name__
        if kind == "Piecewise":
            return self._piecewise(item.args, depth)
        args = [self.convert(arg, depth) for arg in item.args]
        if item.is_Add:
            return reduce(_add_signed, args)
        if item.is_Mul or item.is_Pow:
            return _product(args if item.is_Mul else [args[0] ** args[1]])
        if item.is_Relational:
            return compare(item.rel_op, *args)
        if kind in ("And", "Or", "Not"):
            return negation(*args) if kind == "Not" else reduce(both if kind == "And" else either, args)
        if kind == "Heaviside":
            return ex.select(args[0], ONE, ex.select(-args[0], ZERO, args[1]))
        if kind == "log" and len(args) == 2:
            return logarithm(args[1], args[0])
        if kind.lower() in FUNCTIONS and str(type(item).__module__).startswith("sympy."):
            return FUNCTIONS[kind.lower()].build(*args)
        raise InputError(f"{self.place}: the SymPy function {kind} is not supported")

    def _piecewise(self, pieces: Any, depth: int) -> Expr:
        pairs = [[self.convert(part, depth) for part in piece.args] for piece in pieces]
        result, last_condition = pairs.pop()
        if last_condition is not ONE:
            raise InputError(f"{self.place}: a Piecewise must end with a piece whose condition is True")
        for value, condition in reversed(pairs):
            result = choose(condition, value, result)
        return result


def _is_negative(node: Expr) -> bool:
    return node.op == "neg" or node.op == "number" and node.value < 0


def _add_signed(total: Expr, term: Expr) -> Expr:
    return total - ex.negate(term) if _is_negative(term) else total + term


def _product(factors: list[Expr]) -> Expr:
    """A product as one quotient with its sign in front; SymPy holds -a/b as -1 * a * b**-1."""
    above, below, is_negative = ONE, ONE, False
    for factor in factors:
        if _is_negative(factor):
            factor, is_negative = -factor, not is_negative
        if factor.op == "div" and factor.args[0] is ONE:
            below *= factor.args[1]
        elif factor.op == "pow" and _is_negative(factor.args[1]) and factor.args[1].op == "number":
            below *= factor.args[0] ** -factor.args[1]
        else:
            above *= factor
    return -(above / below) if is_negative else above / below
