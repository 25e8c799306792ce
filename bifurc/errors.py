"""The errors that bifurc raises."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import TypeVar

_Value = TypeVar("_Value")


class BifurcError(Exception):
    """Base of every error that bifurc raises on purpose."""


class InputError(BifurcError, ValueError):
    """A model, file or argument is wrong. The message names the place and the cause."""


class AnalysisError(BifurcError, RuntimeError):
    """A computation could not be done. The message says what was tried."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among `known`, with the nearest one if there is one."""
    names = list(known)
    text = str(name)
    near = [other for other in names if other.casefold() == text.casefold()]
    near = near or get_close_matches(text, names, n=1)
    if near:
        return f"unknown {what} {name!r}; did you mean {near[0]!r}?"
    listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return f"unknown {what} {name!r}; " + (f"choose from {listed}" if names else "there are none")


def looked_up(what: str, name: str, known: Mapping[str, _Value]) -> _Value:
    if name not in known:
        raise InputError(unknown_name(what, name, known))
    return known[name]
