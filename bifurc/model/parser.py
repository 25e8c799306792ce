"""Text to expression. The text is only ever read as arithmetic: nothing in it runs."""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple, NoReturn

from bifurc.errors import InputError, unknown_name
from bifurc.model import expression as ex
from bifurc.model.expression import HALF, MINUS_ONE, ONE, ZERO, Expr

MOST_NESTING = 100
MOST_EXPONENT = 1000
MOST_WRITTEN_SIZE = 1_000_000

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|<=|>=|[-+*/^(),<>])|(?P<other>\S))"
)

# name -> (least arguments, most arguments, builder)
_FUNCTIONS: dict[str, tuple[int, float, Callable[..., Expr]]] = {
    **{name: (1, 1, partial(ex.call, name)) for name in ex.FUNCTIONS},
    "ln": (1, 1, partial(ex.call, "log")),
    "log10": (1, 1, lambda u: ex.call("log", u) / ex.call("log", ex.number(10))),
    "sqrt": (1, 1, lambda u: u**HALF),
    "pow": (2, 2, ex.power),
    "sign": (1, 1, lambda u: ex.select(u, ONE, ex.select(-u, MINUS_ONE, ZERO))),
    "heav": (1, 1, lambda u: ex.select(-u, ZERO, ONE)),
    "min": (2, math.inf, lambda *args: reduce(ex.minimum, args)),
    "max": (2, math.inf, lambda *args: reduce(ex.maximum, args)),
    "if": (3, 3, lambda test, yes, no: _choose(test, yes, no)),
}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


def parse(text: str, scope: Mapping[str, Expr], place: str) -> Expr:
    """Read `text`, whose names must be in `scope`. `place` starts any error message."""
    return _Parser(text, scope, place).whole()


def names_in(text: str) -> list[str]:
    """The names that `text` uses as values, not as functions."""
    tokens = _tokens(text)
    return [a.text for a, b in zip(tokens, tokens[1:]) if a.kind == "name" and b.text != "("]


def _tokens(text: str) -> list[_Token]:
    found = [
        _Token(kind, match[kind], match.start(kind) + 1)
        for match in _TOKEN.finditer(text.rstrip())
        if (kind := match.lastgroup)
    ]
    return [*found, _Token("end", "", len(text) + 1)]


def _choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    if condition.op == "select" and {*condition.args[1:]} == {ZERO, ONE}:
        test = condition.args[0]
        return ex.select(test, yes, no) if condition.args[1] is ONE else ex.select(test, no, yes)
    return ex.select(ex.call("abs", condition), yes, no)


class _Parser:
    def __init__(self, text: str, scope: Mapping[str, Expr], place: str) -> None:
        self.tokens = _tokens(text)
        self.position = 0
        self.depth = 0
        self.scope = scope
        self.place = place

    def whole(self) -> Expr:
        result = self.comparison()
        self.expect("")
        if result.size > MOST_WRITTEN_SIZE:
            self.fail(f"written out it has over {MOST_WRITTEN_SIZE:,} operations", self.tokens[0])
        return result

    def fail(self, cause: str, token: _Token) -> NoReturn:
        raise InputError(f"{self.place}, column {token.column}: {cause}")

    def take(self, *signs: str) -> _Token | None:
        token = self.tokens[self.position]
        if token.text not in signs:
            return None
        self.position += 1
        return token

    def expect(self, sign: str) -> None:
        token = self.tokens[self.position]
        if self.take(sign):
            return
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(f"an operator is missing before {token.text!r}; write '*' to multiply", token)
        self.fail("a ')' is missing" if token.kind == "end" else f"unexpected {token.text!r}", token)

    def comparison(self) -> Expr:
        left = self.sum()
        if not (token := self.take("<", ">", "<=", ">=")):
            return left
        right = self.sum()
        test = left - right if token.text in (">", "<=") else right - left
        return ex.select(test, ZERO, ONE) if "=" in token.text else ex.select(test, ONE, ZERO)

    def sum(self) -> Expr:
        result = self.product()
        while token := self.take("+", "-"):
            result = result + self.product() if token.text == "+" else result - self.product()
        return result

    def product(self) -> Expr:
        result = self.signed()
        while token := self.take("*", "/"):
            factor = self.signed()
            if token.text == "/" and factor is ZERO:
                self.fail("division by zero", token)
            result = result * factor if token.text == "*" else result / factor
        return result

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MOST_NESTING:
            self.fail(f"nested more than {MOST_NESTING} deep", self.tokens[self.position])
        if token := self.take("+", "-"):
            result = -self.signed() if token.text == "-" else self.signed()
        else:
            result = self.atom()
            if token := self.take("^", "**"):
                exponent = self.signed()
                if exponent.op == "number" and abs(exponent.value) > MOST_EXPONENT:
                    self.fail(f"the exponent is beyond the limit of {MOST_EXPONENT}", token)
                result = result**exponent
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        token = self.tokens[self.position]
        self.position += 1
        if token.kind == "number":
            if len(token.text) > 400 or not math.isfinite(float(token.text)):
                self.fail("this number is too large", token)
            return ex.number(Fraction(token.text)) if float(token.text) else ZERO
        if token.kind == "name":
            return self.function(token) if self.take("(") else self.name(token)
        if token.text != "(":
            self.fail("a value is missing" if token.kind == "end" else f"unexpected {token.text!r}", token)
        result = self.comparison()
        self.expect(")")
        return result

    def name(self, token: _Token) -> Expr:
        if token.text in self.scope:
            return self.scope[token.text]
        if token.text != "pi":
            self.fail(unknown_name("name", token.text, self.scope), token)
        return ex.PI

    def function(self, token: _Token) -> Expr:
        if token.text not in _FUNCTIONS:
            if token.text in self.scope:
                self.fail(f"{token.text!r} is not a function; write '{token.text}*(' to multiply", token)
            self.fail(unknown_name("function", token.text, _FUNCTIONS), token)
        args = [self.comparison()]
        while self.take(","):
            args.append(self.comparison())
        self.expect(")")
        least, most, build = _FUNCTIONS[token.text]
        if not least <= len(args) <= most:
            count = f"{least}" if least == most else f"at least {least}"
            self.fail(f"{token.text} takes {count} argument(s), not {len(args)}", token)
        return build(*args)
