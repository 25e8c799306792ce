"""Events: values that are set anew whenever a condition comes true."""

import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra.expression import HALF, ONE, ZERO, Expr, is_comparison
from bifurc.model.language.functions import choose
from bifurc.model.validation import formula_text, name_of

_KEYS = ("when", "set", "at_start")


class Reset(NamedTuple):
    """`holds` is 1 where the condition does, and else 0. All `changes` are computed from the values before.

    One that is true at the start fires there only if `at_start`.
    """

    name: str
    holds: Expr
    changes: dict[str, Expr]
    at_start: bool

    @property
    def comparison(self) -> tuple[Expr, bool]:
        """A test, and whether the condition is that it is above 0, rather than that it is not."""
        holds = self.holds
        return (holds.args[0], holds.args[1] is ONE) if is_comparison(holds) else (holds - HALF, True)


def event_entry(
    entry: Any, place: str, declared: Collection[str], settable: Collection[str]
) -> dict[str, Any]:
    """An entry of the table in its stored form."""
    if not isinstance(entry, Mapping) or "when" not in entry or not isinstance(entry.get("set", {}), Mapping):
        raise InputError(
            f'{place}: write {{ when = "x > 1", set = {{ x = "0" }} }}, not {reprlib.repr(entry)}'
        )
    for key in entry.keys() - set(_KEYS):
        raise InputError(f"{place}: {unknown_name('key', str(key), _KEYS)}")
    changes = {
        name_of(key): formula_text(value, place, declared) for key, value in entry.get("set", {}).items()
    }
    for key in changes.keys() - set(settable):
        raise InputError(f"{place}: {unknown_name('state or parameter', key, settable)}")
    if not isinstance(at_start := entry.get("at_start", False), bool):
        raise InputError(f"{place}: at_start must be true or false")
    return {"when": formula_text(entry["when"], place, declared), "set": changes} | (
        {"at_start": True} if at_start else {}
    )


def parsed_event(name: str, entry: Mapping[str, Any], parse: Callable[[str], Expr]) -> Reset:
    changes = {key: parse(text) for key, text in entry["set"].items()}
    return Reset(name, choose(parse(entry["when"]), ONE, ZERO), changes, entry.get("at_start", False))
