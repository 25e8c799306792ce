"""bifurc's own model file, in and out."""

import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from bifurc.errors import InputError
from bifurc.formats.text import LineError
from bifurc.model.exactness import as_written
from bifurc.model.language.tokens import NAME, SIGNED_NUMBER, plain
from bifurc.model.model import Model, as_tables, from_tables
from bifurc.model.validation import EntryError, name_of

# Strings and comments are left alone. An unclosed one is taken whole, so that nothing is scanned twice.
_VERBATIM = (
    r'"{3}(?:\\.|[^\\])*?(?:"{3}|\\?\Z)',
    r"'{3}.*?(?:'{3}|\Z)",
    r'"(?:\\.|[^"\\\n])*"?',
    r"'[^'\n]*'?",
    r"#[^\n]*",
)
_IN_WORD = r"""[^\s=,\[\]{}"'#]"""
_PIECE = re.compile(
    rf"{'|'.join(_VERBATIM)}|[“„‘](?P<curly>[^\n\"“„‘”’]*)[”“’]|(?P<word>{_IN_WORD}+)|(?P<space>[^\S\n])",
    re.DOTALL,
)
_KEY = re.compile(r"""[ \t]*(\[*)[ \t]*["']?([^\n"'=\]#]+)["']?[ \t]*[=\]]""")


def read(text: str) -> Model:
    try:
        tables = _tables(text)
    except tomllib.TOMLDecodeError:
        text = _PIECE.sub(_mended, text)
        try:
            tables = _tables(text)
        except tomllib.TOMLDecodeError as error:
            raise _explained(str(error), text) from None
    try:
        return from_tables(tables)
    except EntryError as error:
        raise LineError(str(error), _line_of(text, error.table, error.key)) from None


def _tables(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=as_written)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _mended(match: re.Match[str]) -> str:
    """Strict TOML for what people type and TOML forbids: κ as a key, .5, −1, Inf and curly quotes."""
    if match["curly"] is not None:
        return _string(match["curly"])
    if match["word"] is None:
        return " " if match["space"] else match[0]
    word = plain(match["word"]).strip().replace("∞", "inf")
    is_key = match.string[match.end() : match.end() + 80].lstrip(" \t\xa0").startswith("=")
    if not is_key and word.isascii() and SIGNED_NUMBER.fullmatch(word):
        return word if re.fullmatch(r"[-+]?[1-9][0-9]*|0", word) else _strict_number(word)
    if is_key and not word.isascii():
        return ".".join(_string(part) if NAME.fullmatch(part) else part for part in word.split("."))
    return word


def _strict_number(word: str) -> str:
    """With all its digits, which a proof may need."""
    value = Decimal(word)
    return f"{value:e}" if value.is_finite() else repr(float(word))


def _explained(message: str, text: str) -> LineError:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    number = min(int(found[1]), len(lines)) if found and found[1] else len(lines)
    cause = message[: found.start()] if found else message
    line = lines[number - 1].strip()
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if cause.startswith("Cannot"):
        cause = f"{key} is given twice"
    elif re.fullmatch(r"[-+]?[0-9.]*[0-9],[0-9][-+0-9.,eE]*", value):
        cause = f"{value} has a comma; write a point for decimals, and no separator for thousands"
    elif derivative := re.fullmatch(r"d(\w+)/dt|(\w+)['′]", key):
        cause = f"write just {derivative[1] or derivative[2]} to the left of the '='"
    elif value and value[0] not in "\"'[{":
        cause = "this is not a plain number; a formula or text goes in double quotes"
    return LineError(f"{cause[:1].lower()}{cause[1:]}: {line[:80]!r}", number)


def _line_of(text: str, table: str, key: str) -> int | None:
    """The line of an entry, or else of its table. TOML readers keep no positions, so it is searched for."""
    current, table_line = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := _KEY.match(line[:500])):
            continue
        name = name_of(match[2])
        if match[1]:
            current = "equations" if name.lower() == "map" and table != "map" else name.lower()
        elif (current, name) == (table, key) or not current and name == f"{table}.{key}":
            return number
        if name.lower() == table and (match[1] or not current):
            table_line = number
    return table_line


def write(model: Model) -> str:
    tables = as_tables(model)
    name = tables.pop("name")
    if tables.pop("discrete", False):
        tables = {"map" if title == "equations" else title: entries for title, entries in tables.items()}
    blocks = [f"name = {_string(name)}"] if name else []
    blocks += [_entry(key, value) for key, value in tables.items() if not isinstance(value, Mapping)]
    for title, entries in tables.items():
        if entries and isinstance(entries, Mapping):
            blocks.append("\n".join([f"[{title}]", *(_entry(key, value) for key, value in entries.items())]))
    return "\n\n".join(blocks) + "\n"


def _entry(key: object, value: object) -> str:
    name = str(key)
    return f"{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _string(name)} = {_value(value)}"


def _value(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return _string(str(value))


def _string(text: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", text.encode(errors="replace").decode())
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
