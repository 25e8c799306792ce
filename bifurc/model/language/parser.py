"""Text to expression. The text is only ever read as arithmetic: nothing in it runs."""

import math
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NoReturn

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.language.functions import FUNCTIONS, Function, compare
from bifurc.model.language.tokens import Token, tokenise

MOST_CHARACTERS = 1_000_000
MOST_NESTING = 100
MOST_EXPONENT = 1000
MOST_WRITTEN_SIZE = 1_000_000
_MOST_DIGITS = 400
_LARGEST_NUMBER = int(sys.float_info.max)

_DECIMAL_COMMA = "if this is a decimal comma, write a point"


def parse(
    text: str, scope: Mapping[str, Expr], place: str, functions: Mapping[str, Function] = FUNCTIONS
) -> Expr:
    """Read `text`, whose names must be in `scope` or `functions`. `place` starts any error message."""
    return Parser(text, scope, place, functions).whole()


def checked_length(text: str, place: str) -> str:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{place}: longer than the limit of {MOST_CHARACTERS:,} characters")
    return text


def checked_size(root: Expr, place: str) -> Expr:
    if root.size > MOST_WRITTEN_SIZE:
        raise InputError(f"{place}: written out, it is beyond the limit of {MOST_WRITTEN_SIZE:,} operations")
    return root


def names_in(text: str) -> list[str]:
    """The names that `text` uses as values, not as functions."""
    tokens = tokenise(text)
    return [a.text for a, b in zip(tokens, tokens[1:]) if a.kind == "name" and b.text != "("]


def mentioned(text: str) -> list[str]:
    """All the names in `text`, those of functions too."""
    return [token.text for token in tokenise(text) if token.kind == "name"]


class Parser:
    """Recursive descent, one method for each level of precedence. Other programs' dialects subclass it."""

    def __init__(
        self, text: str, scope: Mapping[str, Expr], place: str, functions: Mapping[str, Function] = FUNCTIONS
    ) -> None:
        self.tokens = tokenise(checked_length(text, place))
        self.position = 0
        self.depth = 0
        self.scope, self.functions = scope, functions
        self.place = place

    def whole(self) -> Expr:
        result = self.expression()
        self.expect("")
        return checked_size(result, self.place)

    def fail(self, cause: str, token: Token) -> NoReturn:
        raise InputError(f"{self.place}, column {token.column}: {cause}")

    def take(self, *signs: str) -> Token | None:
        token = self.tokens[self.position]
        if token.text not in signs:
            return None
        self.position += 1
        return token

    def expect(self, sign: str) -> None:
        token = self.tokens[self.position]
        if self.take(sign):
            return
        if token.kind == "end":
            self.fail(f"a {sign!r} is missing", token)
        if sign in ("", ")") and (token.kind in ("name", "number") or token.text == "("):
            self.fail(f"an operator is missing before {token.text!r}; write '*' to multiply", token)
        if self._is_comma_in_number(self.position):
            self.fail(f"unexpected ','; {_DECIMAL_COMMA}", token)
        self._unexpected(token)

    def expression(self) -> Expr:
        left = self.sum()
        if not (token := self.take("<", ">", "<=", ">=", "==", "!=")):
            return left
        result = compare(token.text, left, self.sum())
        if again := self.take("<", ">", "<=", ">="):
            self.fail("comparisons cannot be chained; write (a < x)*(x < b)", again)
        return result

    def sum(self) -> Expr:
        result = self.product()
        while token := self.take("+", "-"):
            result = self.combine(result, token, self.product())
        return result

    def product(self) -> Expr:
        result = self.signed()
        while token := self.take("*", "/"):
            result = self.combine(result, token, self.signed())
        return result

    def signed(self) -> Expr:
        self.depth += 1
        if self.depth > MOST_NESTING:
            self.fail(f"nested beyond the limit of {MOST_NESTING} levels", self.tokens[self.position])
        if token := self.take("+", "-"):
            result = -self.signed() if token.text == "-" else self.signed()
        else:
            result = self.power()
        self.depth -= 1
        return result

    def power(self) -> Expr:
        base = self.atom()
        return self.combine(base, token, self.signed()) if (token := self.take("^", "**")) else base

    def combine(self, left: Expr, token: Token, right: Expr) -> Expr:
        """Apply an arithmetic sign, within the limits on numbers."""
        if token.text in ("+", "-"):
            result = left + right if token.text == "+" else left - right
        elif token.text == "*":
            result = left * right
        elif token.text == "/":
            result = self.fail("division by zero", token) if right is ZERO else left / right
        elif right.op == "number" and abs(right.value) > MOST_EXPONENT:
            self.fail(f"the exponent is beyond the limit of {MOST_EXPONENT}", token)
        else:
            result = left**right
        if result.op == "number" and abs(result.value) > _LARGEST_NUMBER:
            self.fail("the result is too large for a floating-point number", token)
        return result

    def atom(self) -> Expr:
        token = self.tokens[self.position]
        if token.kind == "end":
            self.fail("a value is missing", token)
        self.position += 1
        if token.kind == "number":
            return self._number(token)
        if token.kind == "name":
            return self.function(token) if self.take("(") else self.name(token)
        if token.text != "(":
            self._unexpected(token)
        result = self.expression()
        self.expect(")")
        return result

    def name(self, token: Token) -> Expr:
        if token.text in self.scope:
            return self.scope[token.text]
        if token.text not in ("pi", "π"):
            self.fail(self._unknown(token.text), token)
        return ex.PI

    def function(self, token: Token) -> Expr:
        """Read a call, from just after its opening bracket."""
        if token.text not in self.functions:
            if token.text in self.scope:
                self.fail(f"{token.text!r} is not a function; write '{token.text}*(' to multiply", token)
            self.fail(unknown_name("function", token.text, self.functions), token)
        return self.apply(self.functions[token.text], token)

    def apply(self, function: Function, token: Token) -> Expr:
        args: list[Expr] = []
        doubtful = None
        while not self.take(")"):
            if args:
                if self._is_comma_in_number(self.position):
                    doubtful = self.tokens[self.position]
                self.expect("," if self.tokens[self.position].text == "," else ")")
            args.append(self.expression())
        if doubtful and len(args) > function.least:
            self.fail(f"{_DECIMAL_COMMA}; if it parts arguments of {token.text}, add a space", doubtful)
        self._check_count(function, args, token)
        if function.build is ex.power:
            return self.combine(args[0], token, args[1])
        return function.build(*args)

    def _check_count(self, function: Function, args: Sequence[Expr], token: Token) -> None:
        if not function.least <= len(args) <= function.most:
            count = f"{function.least}" if function.least == function.most else f"at least {function.least}"
            noun = "argument" if function.least == 1 else "arguments"
            self.fail(f"{token.text} takes {count} {noun}, not {len(args)}", token)

    def _number(self, token: Token) -> Expr:
        if len(token.text) > _MOST_DIGITS:
            self.fail(f"this number is longer than the limit of {_MOST_DIGITS} digits", token)
        rounded = float(token.text)
        if math.isinf(rounded):
            self.fail("this number is too large", token)
        if not rounded and token.text.lower().partition("e")[0].strip("0."):
            self.fail("this number is too small: it would count as 0", token)
        return ex.number(Fraction(token.text)) if rounded else ZERO

    def _is_comma_in_number(self, position: int) -> bool:
        if self.tokens[position].text != ",":
            return False
        before, comma, after = self.tokens[position - 1 : position + 2]
        is_tight = before.column + len(before.text) == comma.column == after.column - 1
        return is_tight and before.text.isdigit() and after.kind == "number" and "." not in after.text

    def _unexpected(self, token: Token) -> NoReturn:
        advice = {"=": "; give the right-hand side only", "[": "; use round brackets"}.get(token.text, "")
        self.fail(f"unexpected {token.text!r}{advice}", token)

    def _unknown(self, name: str) -> str:
        if name in self.functions:
            return f"{name!r} is a function; write {name}(...)"
        if name == "e" and "E" not in self.scope:
            return "unknown name 'e'; write exp(x) for the exponential"
        for other in self.scope:
            if unicodedata.normalize("NFKC", other) == unicodedata.normalize("NFKC", name):
                return f"unknown name {name!a}; it looks like {other!r}, but that is spelled {other!a}"
        return unknown_name("name", name, self.scope)
