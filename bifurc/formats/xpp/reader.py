"""Reading XPP's .ode files, with xppaut's own rules of precedence."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial

from bifurc.errors import InputError, unknown_name
from bifurc.formats.foreign import Draft, Expander, unsupported
from bifurc.formats.text import UNREADABLE, LineError
from bifurc.formats.xpp.statements import Statement, sort_statements
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.exactness import as_written
from bifurc.model.language.functions import FUNCTIONS, Function, both, choose, compare, either, negation
from bifurc.model.language.parser import EXPLICIT_TIME, Parser, parse
from bifurc.model.language.tokens import Token, is_name
from bifurc.model.model import Model

_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "delays"),
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
}
_MISSING = ("besselj", "bessely", "besseli", "lgamma")
# Exact on constants, as in the indices of a ring. On a state they would make the rates jump without end.
_ROUNDING: dict[str, tuple[Callable[..., Fraction | int], int]] = {
    "flr": (math.floor, 1),
    "ceil": (math.ceil, 1),
    "mod": (lambda a, b: a % abs(b), 2),
}
_VALUE_KINDS = ("state", "fixed", "parameter", "number", "derived")


class _File:
    """The names that a file declares, and the reading of its formulas."""

    def __init__(self, text: str) -> None:
        self.expander = Expander()
        self.statements = sort_statements(text, self.expander)
        self.scope: dict[str, Expr] = {}
        # shift() counts along the declarations of one kind.
        self.neighbours: dict[Expr, tuple[list[Expr], int]] = {}
        for kind in _VALUE_KINDS:
            symbols = [ex.symbol(entry.name) for entry in self.statements[kind].values()]
            self.scope |= dict(zip(self.statements[kind], symbols))
            self.neighbours |= {node: (symbols, index) for index, node in enumerate(symbols)}
        numbers = self.statements["number"]
        self.numbers = {self.scope[key]: parse(entry.text, {}, entry.name) for key, entry in numbers.items()}

    def read(self, statement: Statement, arguments: Mapping[str, Expr] | None = None) -> Expr:
        try:
            return _Formula(statement, self, arguments or {}).whole()
        except LineError:
            raise
        except InputError as error:
            raise LineError(str(error), statement.line) from None


class _Formula(Parser):
    """In xppaut, comparisons bind as tightly as ^, and both group from the left. & is like *, | like +."""

    def __init__(self, statement: Statement, file: _File, arguments: Mapping[str, Expr]) -> None:
        super().__init__(statement.text.strip(), file.scope, f"formula for {statement.name}")
        self.tokens = [token._replace(text=token.text.lower()) for token in self.tokens]
        self.file = file
        self.arguments = arguments
        self.index: Expr | None = None

    def expression(self) -> Expr:
        result = self.product()
        while token := self.take("+", "-", "|"):
            right = self.product()
            result = either(result, right) if token.text == "|" else self.combine(result, token, right)
        return result

    def product(self) -> Expr:
        result = self.signed()
        while token := self.take("*", "/", "&"):
            right = self.signed()
            result = both(result, right) if token.text == "&" else self.combine(result, token, right)
        return result

    def power(self) -> Expr:
        if self.take("not"):
            return negation(self.signed())
        result = self.atom()
        while token := self.take("^", "**", *_COMPARISONS):
            right = -self.atom() if self.take("-") else self.atom()
            is_comparison = token.text in _COMPARISONS
            result = (
                compare(token.text, result, right) if is_comparison else self.combine(result, token, right)
            )
        return result

    def name(self, token: Token) -> Expr:
        if token.text == "i" and self.index is not None and self.take("'"):
            return self.index
        if token.text in self.arguments:
            return self.arguments[token.text]
        if token.text == "t":
            self.fail(EXPLICIT_TIME, token)
        if token.text not in self.scope and token.text in (
            aux.name.lower() for aux in self.file.statements.outputs
        ):
            self.fail(
                f"{token.text!r} is declared with aux, so formulas cannot use it; drop the 'aux'", token
            )
        return super().name(token)

    def function(self, token: Token) -> Expr:
        name, statements = token.text, self.file.statements
        if name in statements["function"]:
            count = len(statements["function"][name].formals)
            return self.apply(Function(partial(self._call, name), count, count), token)
        if name in statements["refused"]:
            declaration = statements["refused"][name]
            raise LineError(
                f"{declaration.text} are not supported: write {name} as a formula", declaration.line
            )
        if name in _REFUSED:
            self.fail(unsupported(_REFUSED[name]), token)
        if name in _MISSING:
            self.fail(f"the function {name} is not supported", token)
        if name in _ROUNDING:
            count = _ROUNDING[name][1]
            return self.apply(Function(partial(self._rounded, token), count, count), token)
        if name == "shift":
            return self.apply(Function(partial(self._shift, token), 2, 2), token)
        if name in ("if", "sum"):
            return self._conditional() if name == "if" else self._sum(token)
        if name not in FUNCTIONS and name not in self.scope:
            self.fail(unknown_name("function", name, [*statements["function"], *FUNCTIONS]), token)
        return super().function(token)

    def _is_comma_in_number(self, position: int) -> bool:
        return self.depth == 0 and super()._is_comma_in_number(position)

    def _call(self, name: str, *args: Expr) -> Expr:
        function = self.file.statements["function"][name]
        arguments = {f"arg{place}": arg for place, arg in enumerate(args, 1)} | dict(
            zip(function.formals, args)
        )
        return self.file.expander.call(
            name, args, partial(self.file.read, function, arguments), len(function.text)
        )

    def _closed(self, keyword: str | None = None) -> Expr:
        """An expression and its closing bracket, after `keyword` and an opening one if that is given."""
        if keyword:
            self.expect(keyword)
            self.expect("(")
        result = self.expression()
        self.expect(")")
        return result

    def _conditional(self) -> Expr:
        return choose(self._closed(), self._closed("then"), self._closed("else"))

    def _sum(self, token: Token) -> Expr:
        low = int(self._constant(self.expression(), token))
        self.expect(",")
        high = int(self._constant(self._closed(), token))
        if high < low:
            self.fail(f"the limits of this sum, {low} and {high}, are reversed", token)
        start, outer, result = self.position, self.index, ZERO
        for index in range(low, high + 1):
            self.position, self.index = start, ex.number(index)
            result += self._closed("of")
            if index == low:
                self.file.expander.spend(high - low + 1, self.tokens[self.position].column - token.column)
        self.index = outer
        return result

    def _shift(self, token: Token, first: Expr, offset: Expr) -> Expr:
        symbols, index = self.file.neighbours.get(first, ([], 0))
        index += int(self._constant(offset, token))
        if not 0 <= index < len(symbols):
            self.fail("this shift does not lead from a name to another of the same kind", token)
        return symbols[index]

    def _rounded(self, token: Token, *args: Expr) -> Expr:
        values = [self._constant(arg, token) for arg in args]
        if values[1:] == [0]:
            self.fail("division by zero", token)
        return ex.number(_ROUNDING[token.text][0](*values))

    def _constant(self, node: Expr, token: Token) -> Fraction:
        if node.op != "number":
            node = ex.substitute([node], self.file.numbers)[0]
        if node.op != "number":
            self.fail(f"{token.text} is supported for constants only, not for states or parameters", token)
        return node.value


def read(text: str) -> Model:
    file = _File(text)
    statements = file.statements
    draft = Draft(_title(text))
    draft.lines = {entry.name: entry.line for kind in _VALUE_KINDS for entry in statements[kind].values()}
    draft.parameters = {entry.name: as_written(entry.text) for entry in statements["parameter"].values()}
    draft.rates = {entry.name: file.read(entry) for entry in statements["state"].values()}
    named = [entry for kind in ("number", "derived", "fixed") for entry in statements[kind].values()]
    outputs = {entry.name.lower(): entry for entry in statements.outputs if is_name(entry.name)}
    named += [entry for key, entry in outputs.items() if key not in file.scope]
    draft.define({entry.name: partial(file.read, entry) for entry in named})
    draft.states = dict.fromkeys(draft.rates, 0.0)
    draft.states |= draft.values(_initial_formulas(file), draft.rates)
    return draft.finish()


def _initial_formulas(file: _File) -> dict[str, Expr]:
    states = file.statements["state"]
    for key, entry in file.statements.initial.items():
        if key not in states:
            raise LineError(f"{entry.name!r} has an initial value but no equation", entry.line)
    return {states[key].name: file.read(entry, {"t": ZERO}) for key, entry in file.statements.initial.items()}


def _title(text: str) -> str:
    """The opening comment, if there is one."""
    first = text.lstrip().partition("\n")[0]
    is_title = first.startswith("#") and UNREADABLE not in first
    return " ".join(first.strip("#").split())[:200] if is_title else ""
