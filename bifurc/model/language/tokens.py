"""Splitting a formula into numbers, names and signs, as typed or as pasted from a paper."""

import re
import unicodedata
from typing import NamedTuple

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
# One character for one, so that columns stay true.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
)
_LONG_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}

NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
SIGNED_NUMBER = re.compile(rf"[-+]?(?:{NUMBER.pattern}|inf|infinity|nan)", re.IGNORECASE)
NAME = re.compile(rf"[^\W\d{_SUPERSCRIPTS}][^\s\x00-/:-@\[-^`{{-\x7f≤≥≠{_SUPERSCRIPTS}]*")
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER.pattern})|(?P<name>{NAME.pattern})"
    rf"|(?P<raised>[{_SUPERSCRIPTS}]+)|(?P<sign>\*\*|[<>=!]=|\S)"
)


class Token(NamedTuple):
    kind: str
    text: str
    column: int


def plain(text: str) -> str:
    """`text` with the keyboard's signs in place of the typesetter's."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def is_name(text: str) -> bool:
    """Whether `text` is a letter or underscore, then letters, digits, accents and underscores."""
    if text.isascii():
        return text.isidentifier()
    is_one_token = NAME.fullmatch(text) is not None and plain(text) == text
    return is_one_token and all(letter.isalnum() or f"a{letter}".isidentifier() for letter in text)


def tokenise(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind "end"."""
    found = []
    for match in _TOKEN.finditer(plain(text)):
        kind, word, column = str(match.lastgroup), match[0], match.start() + 1
        if kind == "raised":
            found += [part._replace(column=column) for part in tokenise(f"^{word.translate(_LOWERED)}")[:-1]]
        else:
            found.append(Token(kind, _LONG_SIGNS.get(word, word), column))
    return [*found, Token("end", "", len(text) + 1)]
