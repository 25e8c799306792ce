"""The formulas of an .ode file, with xppaut's own rules of precedence."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from bifurc.errors import unknown_name
from bifurc.formats.foreign import Expander, unsupported
from bifurc.formats.text import LineError, on_line
from bifurc.formats.xpp.statements import Statement, sort_statements
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.language.functions import FUNCTIONS, Function, both, choose, compare, either, negation
from bifurc.model.language.parser import Parser, parse
from bifurc.model.language.tokens import Token
from bifurc.model.validation import finite_number

_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_DELAYS = ("delay", "del_shft")
_MISSING = ("besselj", "bessely", "besseli", "lgamma")
# It stands for the deviation of any random number from its mean.
CHANCE = ex.symbol("chance#")
_OWN_FUNCTIONS = {
    "flr": FUNCTIONS["floor"],
    "ran": Function(lambda most: most / 2 + most * CHANCE),
    "normal": Function(lambda mean, spread: mean + spread * CHANCE, 2, 2),
    "poisson": Function(lambda mean: mean + mean * CHANCE),
}
VALUE_KINDS = ("state", "fixed", "parameter", "number", "derived", "wiener")


class File:
    """The names that a file declares, and the reading of its formulas."""

    def __init__(self, text: str) -> None:
        self.expander = Expander()
        self.statements = sort_statements(text, self.expander)
        self.scope: dict[str, Expr] = {}
        for kind in VALUE_KINDS:
            self.scope |= {key: ex.symbol(entry.name) for key, entry in self.statements[kind].items()}
        # shift() counts along one of xppaut's two lists.
        variables = [entry.name for kind in ("state", "fixed") for entry in self.statements[kind].values()]
        self.neighbours: dict[Expr, tuple[list[Expr], int]] = {}
        for names in (variables, self.statements.constants):
            symbols = [*map(ex.symbol, names)]
            self.neighbours |= {node: (symbols, index) for index, node in enumerate(symbols)}
        numbers = self.statements["number"]
        self.numbers = {self.scope[key]: parse(entry.text, {}, entry.name) for key, entry in numbers.items()}

    def read(self, statement: Statement, arguments: Mapping[str, Expr] | None = None) -> Expr:
        with on_line(statement.line):
            return _Formula(statement, self, arguments or {}).whole()


class _Formula(Parser):
    """In xppaut, comparisons bind as tightly as ^, and both group from the left. & is like *, | like +."""

    def __init__(self, statement: Statement, file: File, arguments: Mapping[str, Expr]) -> None:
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
            return ex.TIME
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
        if name in statements["table"]:
            return self.apply(Function(partial(self._looked_up, statements["table"][name])), token)
        if name in _DELAYS:
            self.fail(unsupported("delays"), token)
        if name in _MISSING:
            self.fail(f"the function {name} is not supported", token)
        if name in _OWN_FUNCTIONS:
            return self.apply(_OWN_FUNCTIONS[name], token)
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

    def _looked_up(self, table: Statement, where: Expr) -> Expr:
        """The line through the table's two nearest entries, which are the values of its formula at even steps of t."""
        with on_line(table.line):
            count, low, high = (ex.number(finite_number(text, table.name)) for text in table.formals)
        if count.value < 2 or low.value >= high.value:
            raise LineError("a table needs two points or more, from a lower end to a higher one", table.line)
        step = (high - low) / (count - 1)
        index = ex.maximum(ex.minimum(ex.call("floor", (where - low) / step), count - 2), ZERO)
        left, right = (
            self.file.expander.call(
                table.name, [place], partial(self.file.read, table, {"t": place}), len(table.text)
            )
            for place in (low + index * step, low + (index + 1) * step)
        )
        if CHANCE in ex.walk([left]):
            raise LineError(unsupported("tables of random numbers"), table.line)
        return left + (right - left) * ((where - low) / step - index)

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
            self.fail("this shift does not lead from a name to another", token)
        return symbols[index]

    def _constant(self, node: Expr, token: Token) -> Fraction:
        if node.op != "number":
            node = ex.substitute([node], self.file.numbers)[0]
        if node.op != "number":
            self.fail(f"{token.text} is supported for constants only, not for states or parameters", token)
        return node.value
