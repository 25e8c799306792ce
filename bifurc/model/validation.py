"""Checking the entries of a model one by one, and bringing them into their stored form."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra.values import value_of
from bifurc.model.language import from_sympy
from bifurc.model.language.parser import MOST_CHARACTERS, checked_length, names_in, parse
from bifurc.model.language.printing import decimal, formula
from bifurc.model.language.tokens import SIGNED_NUMBER, is_name, plain

MOST_ENTRIES = 100_000
TABLES = ("parameters", "states", "definitions", "equations", "domain", "stochastic")
# These are written only if a model has them.
OPTIONAL_ENTRIES = ("functions", "events", "omitted", "assumptions", "amounts", "time", "period", "discrete")
_ENTRY = {
    "parameters": "parameter",
    "states": "state",
    "definitions": "definition of",
    "equations": "equation for",
    "domain": "domain of",
    "functions": "function",
    "events": "event",
    "omitted": "omitted part",
}

Stored = TypeVar("Stored")


class EntryError(InputError):
    """A fault in one entry, or with an empty `key` in a whole table. A file's reader adds the line."""

    def __init__(self, message: str, table: str = "", key: str = "") -> None:
        super().__init__(message)
        self.table, self.key = table, key


@contextmanager
def in_entry(table: str, key: str = "") -> Iterator[None]:
    """Any bad input within the block is that entry's fault."""
    try:
        yield
    except InputError as error:
        raise EntryError(str(error), table, key) from None


def place_of(table: str, key: str) -> str:
    return f"{_ENTRY[table]} {key}"


def name_of(key: object) -> str:
    if not isinstance(key, str):
        key = from_sympy.symbol_name(key) if from_sympy.is_sympy(key) else reprlib.repr(key)
    return unicodedata.normalize("NFC", key).strip()


def read_table(table: str, entries: object, read: Callable[[Any, str], Stored]) -> dict[str, Stored]:
    """Check each name, and pass each value through `read` with its place."""
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise EntryError(f"{table} must be a table of names and values, not {reprlib.repr(entries)}", table)
    if len(entries) > MOST_ENTRIES:
        raise EntryError(f"{table} has more entries than the limit of {MOST_ENTRIES:,}", table)
    stored: dict[str, Stored] = {}
    for key, value in entries.items():
        name = name_of(key)
        with in_entry(table, name):
            if not is_name(name) or not (isinstance(key, str) or from_sympy.is_sympy(key)):
                raise InputError(f"{table}: {_invalid_name(name)}")
            if name in stored:
                raise InputError(f"{place_of(table, name)} is given twice")
            stored[name] = read(value, place_of(table, name))
    return stored


def signature_of(key: object) -> tuple[str, list[str]] | None:
    """The name and the arguments in a key such as "f(x, a)"; None for any other key."""
    parts = re.fullmatch(r"([^()]*)\(([^()]*)\)", name_of(key))
    return parts and (parts[1].strip(), [part.strip() for part in parts[2].split(",")])


def read_functions(entries: object, read: Callable[[Any, str], str]) -> dict[str, str]:
    """The table of functions, keyed as "f(x, a)"."""
    if not isinstance(entries, Mapping):
        raise EntryError(f"functions must be a table of formulas, not {reprlib.repr(entries)}", "functions")
    signatures = {}
    for key in entries:
        name, formals = signature_of(key) or ("", [""])
        if not all(map(is_name, [name, *formals])) or len({*formals}) < len(formals):
            complaint = (
                f"functions: write a name and distinct arguments, as in 'f(x, a)', not {reprlib.repr(key)}"
            )
            raise EntryError(complaint, "functions", name_of(key))
        if name in signatures:
            raise EntryError(f"function {name} is given twice", "functions", name_of(key))
        signatures[name] = f"{name}({', '.join(formals)})"
    bodies = read_table("functions", dict(zip(signatures, entries.values())), read)
    return {signatures[name]: body for name, body in bodies.items()}


def plain_text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place}: {reprlib.repr(value)} is not text")
    return value


def _invalid_name(name: str) -> str:
    if derivative := re.fullmatch(r"d(\w+)/dt|(\w+)['′]", name):
        return f"{name!r} is not a valid name; write just {derivative[1] or derivative[2]!r}"
    return f"{reprlib.repr(name)} is not a valid name; use a letter, then letters, digits and underscores"


def finite_number(value: Any, place: str) -> float:
    """A number, or text that is one: "0.5", "1/3", "2*pi"."""
    result = value if type(value) is float else _number(value, place)
    if not math.isfinite(result):
        raise InputError(f"{place}: {result} is not a finite number")
    return result


def _number(value: Any, place: str) -> float:
    if isinstance(value, str):
        return _number_in_text(plain(value).strip().replace("∞", "inf"), place)
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    if not isinstance(value, bool | bytes) and kind in "fiu":
        try:
            return float(value)
        except OverflowError:
            raise InputError(f"{place}: this number is too large") from None
        except (TypeError, ValueError):
            pass
    raise InputError(f"{place}: {reprlib.repr(value)} is not a number")


def _number_in_text(text: str, place: str) -> float:
    if text.isascii() and SIGNED_NUMBER.fullmatch(text):
        return float(text)
    if set(names_in(text[:MOST_CHARACTERS])) - {"pi", "π"}:
        raise InputError(
            f"{place}: {reprlib.repr(text)} is not a number; a formula in other names belongs in definitions"
        )
    return value_of(parse(text, {}, place), {}, place)


def formula_text(value: Any, place: str, declared: Container[str]) -> str:
    """Text, a number or a SymPy expression, as text."""
    if isinstance(value, str):
        return checked_length(value, place)
    if from_sympy.is_sympy(value):
        return formula(from_sympy.convert(value, place), declared)
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise InputError(f"{place}: {reprlib.repr(value)} is not a formula; give text or a SymPy expression")
    return decimal(finite_number(value, place))


def bounds(value: Any, place: str) -> tuple[float, float]:
    """(low, high), where an infinity or None leaves a side open."""
    pair = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(pair, str | bytes) or not isinstance(pair, Sequence) or len(pair) != 2:
        advice = "; if there is a decimal comma, write a point" if isinstance(pair, list) and pair[2:] else ""
        raise InputError(f"{place}: give two bounds, [low, high], not {reprlib.repr(value)}{advice}")
    low = -math.inf if pair[0] is None else _number(pair[0], place)
    high = math.inf if pair[1] is None else _number(pair[1], place)
    if math.isnan(low) or math.isnan(high):
        raise InputError(f"{place}: nan is not a bound; write inf or -inf to leave a side open")
    if low >= high:
        raise InputError(f"{place}: the range [{low:g}, {high:g}] is {'reversed' if low > high else 'empty'}")
    return low, high


def checked_time(time: Any) -> float | None:
    with in_entry("time"):
        return None if time is None else finite_number(time, "time")


def checked_period(period: Any, declared: set[str]) -> str | None:
    with in_entry("period"):
        return None if period is None else formula_text(period, "period", declared)


def checked_discrete(discrete: Any) -> bool:
    if not isinstance(discrete, bool):
        raise EntryError(f"discrete must be true or false, not {reprlib.repr(discrete)}", "discrete")
    return discrete


def checked_assumptions(texts: Any) -> tuple[str, ...]:
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise EntryError(f"assumptions must be a list of texts, not {reprlib.repr(texts)}", "assumptions")
    return tuple(texts)


def checked_amounts(amounts: Any, states: Mapping[str, str]) -> tuple[str, ...]:
    if not (
        isinstance(amounts, list | tuple)
        and all(isinstance(name, str) and name in states for name in amounts)
    ):
        raise EntryError(f"amounts must be a list of states, not {reprlib.repr(amounts)}", "amounts")
    return tuple(amounts)


def check_names(tables: Mapping[str, Mapping[str, object]]) -> None:
    """Each name has one role, each state has an equation, and only states have a domain."""
    equations = tables["equations"]
    for state in tables["states"]:
        if state not in equations and state not in tables["parameters"]:
            spare = [key for key in equations if key not in tables["states"]]
            advice = f"; there is one for {spare[0]!r}, which is not among the states" if spare else ""
            raise EntryError(f"state {state!r} has no equation{advice}", "states", state)
    if not equations:
        raise EntryError("the model has no equations", "equations")
    roles: dict[str, str] = {}
    for table in ("states", "equations", "parameters", "definitions"):
        role = "state" if table == "equations" else table[:-1]
        for key in tables[table]:
            if roles.setdefault(key, role) != role:
                raise EntryError(f"{key!r} is both a {roles[key]} and a {role}", table, key)
    for key in tables["domain"]:
        if key in roles and key not in equations:
            raise EntryError(f"domain: {key!r} is a {roles[key]}; only states have a domain", "domain", key)
        if key not in equations:
            raise EntryError(f"domain: {unknown_name('state', key, equations)}", "domain", key)
