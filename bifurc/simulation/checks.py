"""Checks of what a caller or a model file gives. A `place` says where, for the message."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.algebra.expression import Expr
from bifurc.model.symbolic import Symbolic


def positive(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{place} must be a positive number, not {value!r}")
    return float(value)


def whole(value: Any, place: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{place} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def table(value: Any, place: str, what: str = "", known: Iterable[str] | None = None) -> Mapping[str, Any]:
    """`value`, if it is a mapping whose keys are among `known`."""
    if not isinstance(value, Mapping):
        raise InputError(f"{place} must be a table of names and values, not {value!r}")
    for key in value:
        if known is not None and key not in known:
            raise InputError(f"{place}: {unknown_name(what, key, known)}")
    return value


def formula(value: Any, symbolic: Symbolic, place: str, more: Mapping[str, Expr] | None = None) -> Expr:
    """In the model's names and functions. Those in `more` count only where it has none."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"{place} must be a formula or a number, not {value!r}")
    return symbolic.parse_in({**(more or {}), **symbolic.scope}, str(value), place)
