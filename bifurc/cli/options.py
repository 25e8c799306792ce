"""What the commands share: MODEL, --set, --vary, --json and progress."""

from __future__ import annotations

import argparse
import math
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable

    from bifurc.model.model import Model


class Once(argparse.Action):
    """Stores a value like the default action, but refuses a second one instead of dropping the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, flag: str | None = None
    ) -> None:
        given = vars(args).setdefault("_given", set())
        if self.dest in given:
            raise InputError(f"{flag} is given twice")
        given.add(self.dest)
        setattr(args, self.dest, value)


def add_model(parser: argparse.ArgumentParser) -> None:
    """MODEL and --set; read them with `read_model`."""
    parser.add_argument("model", metavar="MODEL", help="a model file, or a name from 'bifurc models'")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="other values for parameters or states; may be repeated",
    )


def add_time(parser: argparse.ArgumentParser) -> None:
    """--time, which `read_model` heeds."""
    text = "hold a pulse or protocol at its value for this time (default: 0)"
    parser.add_argument("--time", action=Once, metavar="T", help=text)


def add_vary(parser: argparse.ArgumentParser, *, required: bool = True, help: str | None = None) -> None:
    """--vary; read it with `read_ranges(args.vary)`."""
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        required=required,
        metavar="NAME=LOW:HIGH",
        help=help or "a parameter and its range",
    )


def add_search(parser: Any) -> None:
    """--search and --no-search, which leave True, False or None in `args.search`."""
    choice = parser.add_mutually_exclusive_group()
    for flag, value, text in (
        ("--search", True, "also show branches that are unstable throughout and not connected to the start"),
        ("--no-search", False, "only what is connected to the start, and no regimes"),
    ):
        choice.add_argument(flag, dest="search", action="store_const", const=value, help=text)


def add_time_limit(parser: Any) -> None:
    text = "stop after this long, and say what is left"
    parser.add_argument("--time-limit", action=Once, type=positive_number, metavar="SECONDS", help=text)


def require_plot(args: argparse.Namespace, *flags: str) -> None:
    for flag in flags:
        if args.plot is None and getattr(args, flag.removeprefix("--").replace("-", "_")) not in (
            None,
            False,
        ):
            raise InputError(f"{flag} needs --plot FILE")


def read_formulas(text: str | None) -> list[str]:
    """Split at the commas that are not inside brackets."""
    parts, depth = [""], 0
    for letter in text or "":
        depth += (letter == "(") - (letter == ")")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return [] if text is None else [part.strip() for part in parts]


def add_json(parser: argparse.ArgumentParser) -> None:
    """--json; answer it with `print_json`."""
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")


def read_model(args: argparse.Namespace) -> Model:
    from bifurc.formats.loading import load

    values = read_values(args.set)
    model = load(args.model)
    try:
        model = model.with_values(values)
    except InputError as error:
        raise InputError(f"--set: {error}") from None
    time = getattr(args, "time", None)
    return model if time is None else model.at_time(read_number(time, "--time"))


def read_values(words: Iterable[str], flag: str = "--set") -> dict[str, float]:
    """["a=1,b=2"] as {"a": 1.0, "b": 2.0}."""
    from bifurc.model.exactness import as_written

    # A comma that no assignment follows is a decimal comma, which gets its own message.
    items = [item for word in words for item in re.split(r",(?=[^,]*=)", word)]
    pairs = read_assignments(items, flag, "NAME=VALUE")
    for name, text in pairs.items():
        read_number(text, f"{flag} {name}={text}")
    return {name: as_written(text) for name, text in pairs.items()}


def read_ranges(words: Iterable[str], flag: str = "--vary") -> dict[str, tuple[float, float]]:
    """["V=1:8"] as {"V": (1.0, 8.0)}."""
    ranges = {}
    for name, text in read_assignments(words, flag, "NAME=LOW:HIGH").items():
        place, ends = f"{flag} {name}={text}", text.split(":")
        if len(ends) != 2:
            raise InputError(f"{place}: expected NAME=LOW:HIGH")
        low, high = (read_number(end, place) for end in ends)
        if low > high:
            raise InputError(f"{place}: the range is reversed; write {name}={ends[1]}:{ends[0]}")
        if low == high:
            raise InputError(f"{place}: the range is empty")
        ranges[name] = (low, high)
    return ranges


def read_lists(words: Iterable[str]) -> dict[str, list[float]]:
    """["V=1.9,5.5"] as {"V": [1.9, 5.5]}."""
    return {
        name: [read_number(item, f"--at {name}={text}") for item in text.split(",")]
        for name, text in read_assignments(words, "--at", "NAME=VALUE,VALUE,...").items()
    }


def read_number(text: str, place: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"{place}: {text!r} is not a number") from None
    if not math.isfinite(value):
        raise InputError(f"{place}: {text!r} is not a finite number")
    return value


def read_assignments(words: Iterable[str], flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals and text):
            raise InputError(f"{flag} {word}: expected {form}")
        if name in pairs:
            raise InputError(f"{flag} names {name} twice")
        pairs[name] = text
    return pairs


def positive_number(text: str) -> float:
    """An argparse `type`."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive, finite number")
    return value


def whole_number(text: str) -> int:
    """An argparse `type`: 0, 1, 2, ..."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number (0, 1, 2, ...)")
    return int(text)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows its text on standard error, once the work has proved long.

    Inside the block, the first compilation by Numba is announced too.
    """
    from bifurc.cli.terminal import ProgressDisplay, announce_compiling

    display = ProgressDisplay(sys.stderr)
    try:
        with announce_compiling(sys.stderr):
            yield display.show
    finally:
        display.close()
