"""libsbml's syntax trees to expressions."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.formats.foreign import Expander, unsupported
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.algebra.logic import is_always
from bifurc.model.language.functions import (
    FUNCTIONS,
    Function,
    both,
    choose,
    compare,
    either,
    logarithm,
    negation,
)
from bifurc.model.language.parser import MOST_WRITTEN_SIZE

_MOST_FACTORIAL = 170


def _chain(sign: str, *args: Expr) -> Expr:
    return reduce(both, (compare(sign, left, right) for left, right in zip(args, args[1:])))


def _piecewise(*args: Expr) -> Expr:
    """value, condition, value, condition, ..., otherwise. Without the last, it is infinite in any gap."""
    pieces = list(zip(args[0::2], args[1::2]))
    otherwise = args[-1]
    if len(args) % 2 == 0:
        anywhere = reduce(either, (holds for _, holds in pieces), ZERO)
        otherwise = pieces.pop()[0] + (ZERO if is_always(anywhere) else ex.call("log", anywhere))
    return reduce(lambda rest, piece: choose(piece[1], piece[0], rest), reversed(pieces), otherwise)


def _truncated(value: Expr) -> Expr:
    return ex.select(-value, -ex.call("floor", -value), ex.call("floor", value))


def _factorial(value: Expr) -> Expr:
    if not (ex.is_integer(value) and 0 <= value.value <= _MOST_FACTORIAL):
        raise InputError("the function factorial is supported for small whole numbers only")
    return ex.number(math.factorial(int(value.value)))


def _of_reciprocal(name: str, argument: Expr) -> Expr:
    return ex.call(name, ONE / argument)


def _plus(total: Expr, term: Expr) -> Expr:
    return total - term.args[0] if term.op == "neg" else total + term


def _exclusive(first: Expr, second: Expr) -> Expr:
    return choose(first, negation(second), choose(second, ONE, ZERO))


_SIGNS = {"lt": "<", "gt": ">", "leq": "<=", "geq": ">=", "eq": "==", "neq": "!="}
_INVERSES = {"sec": "acos", "csc": "asin", "cot": "atan", "sech": "acosh", "csch": "asinh", "coth": "atanh"}
# By MathML's names. libsbml puts the base of a logarithm and the degree of a root first.
_OPERATORS = FUNCTIONS | {
    **{name: Function(partial(_chain, sign), 2, math.inf) for name, sign in _SIGNS.items()},
    **{f"arc{name}": Function(partial(_of_reciprocal, other)) for name, other in _INVERSES.items()},
    "plus": Function(lambda *args: reduce(_plus, args, ZERO), 0, math.inf),
    "times": Function(lambda *args: reduce(ex.multiply, args, ONE), 0, math.inf),
    "minus": Function(lambda a, b=None: -a if b is None else a - b, 1, 2),
    "divide": Function(ex.divide, 2, 2),
    "power": Function(ex.power, 2, 2),
    "root": Function(lambda degree, base: base ** (ONE / degree), 2, 2),
    "log": Function(logarithm, 2, 2),
    "min": FUNCTIONS["min"]._replace(least=1),
    "max": FUNCTIONS["max"]._replace(least=1),
    "and": Function(lambda *args: reduce(both, args, ONE), 0, math.inf),
    "or": Function(lambda *args: reduce(either, args, ZERO), 0, math.inf),
    "xor": Function(lambda *args: reduce(_exclusive, args, ZERO), 0, math.inf),
    "not": Function(negation),
    "implies": Function(lambda a, b: either(negation(a), b), 2, 2),
    "ceiling": FUNCTIONS["ceil"],
    "quotient": Function(lambda a, b: _truncated(a / b), 2, 2),
    "rem": Function(lambda a, b: a - b * _truncated(a / b), 2, 2),
    "factorial": Function(_factorial),
    "piecewise": Function(_piecewise, 1, math.inf),
}
_CONSTANTS = {"pi": ex.PI, "exponentiale": ex.call("exp", ONE), "true": ONE, "false": ZERO}


class MathReader:
    def __init__(self, libsbml: Any, model: Any) -> None:
        self.libsbml = libsbml
        self.functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self.expander, self._model = Expander(), model
        # For each name whose rate a formula reads, the symbol that stands for it.
        self.rates_of: dict[str, Expr] = {}

    def read(self, node: Any, scope: Mapping[str, Expr]) -> Expr:
        if node is None:
            raise InputError("the formula is missing")
        kind, library = node.getType(), self.libsbml
        if kind == library.AST_NAME_TIME:
            return ex.TIME
        if kind == library.AST_FUNCTION_DELAY:
            raise InputError(unsupported("delays"))
        if kind == library.AST_NAME:
            if node.getName() not in scope:
                raise InputError(unknown_name("name", node.getName(), scope))
            return scope[node.getName()]
        if node.isNumber() or kind == library.AST_NAME_AVOGADRO:
            return self._number(node)
        if node.isConstant():
            return _CONSTANTS[node.getName()]
        operands = self._operands(node)
        if (
            kind == library.AST_FUNCTION_PIECEWISE
            and len(operands) % 2
            and len(operands) > 1
            and operands[-1].isNaN()
        ):
            operands.pop()
        args = [self.read(child, scope) for child in operands]
        if self._is_rate_of(node) and len(args) == 1 and args[0].op == "symbol":
            name = f"rate_of_{args[0].value}"
            while self._model.getElementBySId(name):
                name += "_"
            return self.rates_of.setdefault(args[0].value, ex.symbol(name))
        result = self._call(node.getName(), args) if kind == library.AST_FUNCTION else _apply(node, args)
        if result.size > MOST_WRITTEN_SIZE:
            raise InputError(f"written out, it is beyond the limit of {MOST_WRITTEN_SIZE:,} operations")
        return result

    def _is_rate_of(self, node: Any) -> bool:
        """Before Level 3 Version 2, tools wrote it as a function whose value is NaN, and whose annotation says so."""
        function = self.functions.get(node.getName()) if node.getType() == self.libsbml.AST_FUNCTION else None
        is_marked = function is not None and "wiki/Derivative" in function.getAnnotationString()
        return is_marked or node.getType() == self.libsbml.AST_FUNCTION_RATE_OF

    def _number(self, node: Any) -> Expr:
        if node.isRational() and node.getDenominator():
            return ex.number(Fraction(node.getNumerator(), node.getDenominator()))
        is_scientific = node.getType() == self.libsbml.AST_REAL_E and math.isfinite(node.getMantissa())
        value = ex.exact(node.getMantissa()) if is_scientific else node.getValue()
        if not math.isfinite(node.getValue()):
            raise InputError(f"{node.getValue()} is not a finite number")
        return ex.number(
            value * Fraction(10) ** node.getExponent() if is_scientific and node.getValue() else value
        )

    def _operands(self, node: Any) -> list[Any]:
        """libsbml holds a long sum as a deep tree, which is flattened here."""
        kind, later = node.getType(), []
        while kind in (self.libsbml.AST_PLUS, self.libsbml.AST_TIMES) and node.getNumChildren() == 2:
            if node.getChild(0).getType() != kind:
                break
            later.append(node.getChild(1))
            node = node.getChild(0)
        return [*(node.getChild(index) for index in range(node.getNumChildren())), *later[::-1]]

    def _call(self, name: str, args: list[Expr]) -> Expr:
        if name not in self.functions:
            raise InputError(unknown_name("function", name, self.functions))
        function = self.functions[name]
        formals = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        if len(formals) != len(args):
            raise InputError(f"{name} takes {len(formals)} argument(s), not {len(args)}")
        return self.expander.call(
            name, args, partial(self.read, function.getBody(), dict(zip(formals, args)))
        )


def _apply(node: Any, args: list[Expr]) -> Expr:
    name = node.getOperatorName() or node.getName()
    if name not in _OPERATORS:
        raise InputError(f"the function {name} is not supported")
    if not _OPERATORS[name].least <= len(args) <= _OPERATORS[name].most:
        raise InputError(f"{name} cannot take {len(args)} argument(s)")
    return _OPERATORS[name].build(*args)
