"""Numbers, ranges, counts and short lists as they are shown to a reader."""

import math
import sys
from collections.abc import Sequence

MOST_DIGITS = 10


def number(value: float | None, digits: int = 6) -> str:
    return "" if value is None else f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0


def located(value: float, error: float) -> str:
    """A value, with at most one digit beyond those that its error leaves certain."""
    if not (value and math.isfinite(value) and error > 0):
        return number(value, MOST_DIGITS)
    if abs(value) <= min(error, sys.float_info.epsilon):
        return "0"
    certain = math.log10(abs(value)) - math.log10(error)
    return number(value, math.ceil(min(max(certain + 1, 3), MOST_DIGITS)))


def with_error(value: float, error: float) -> str:
    """The error stands beside its value only if it touches the digits shown."""
    return f"{located(value, error)}+/-{error:.0e}" if error > 1e-6 * abs(value) else number(value)


def span(low: float, high: float, digits: int = 6) -> str:
    ends = number(low, digits), number(high, digits)
    return ends[0] if ends[0] == ends[1] else " to ".join(ends)


def stretch(low: float, high: float) -> str:
    """With as many digits as it takes to tell the ends apart. An end that is only rounding beside the other is 0."""
    low, high = (end * (abs(end) > sys.float_info.epsilon * (high - low)) for end in (low, high))
    digits = next(
        (count for count in range(4, MOST_DIGITS) if number(low, count - 1) != number(high, count - 1)),
        MOST_DIGITS,
    )
    return span(low, high, digits)


def counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def first_few(items: Sequence[str], most: int = 4) -> str:
    shown = items[:most]
    return ", ".join([*shown, "..."] if len(shown) < len(items) else shown)
