"""What `simulate` and `extinction` share: the options for a run in time, and its files."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from bifurc.cli import options
from bifurc.cli.writing import Writers, finish, save_titled


def add_run(parser: argparse.ArgumentParser, schemes: str) -> None:
    """Read these with `read_run`."""
    options.add_model(parser)
    parser.add_argument(
        "--until",
        action=options.Once,
        type=options.positive_number,
        required=True,
        metavar="T",
        help="the end time",
    )
    for flag, metavar, text in (
        ("--start", "NAME=VALUE,...", "the states at time 0 (default: the model's)"),
        ("--forcing", "NAME=FORMULA", "a parameter as a formula in the time t; may be repeated"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
    for flag, kind, metavar, text in (
        ("--scheme", str, "NAME", schemes),
        ("--step", options.positive_number, "DT", "the time step (default: the model's, or a safe one)"),
        ("--size", options.positive_number, "N", "the number of individuals in one unit of a state"),
        ("--seed", options.whole_number, "N", "fixes the random numbers (default: a fresh one, printed)"),
    ):
        parser.add_argument(flag, action=options.Once, type=kind, metavar=metavar, help=text)
    options.add_json(parser)


def read_run(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that `simulate` and `extinction` have in common."""
    forcing = options.read_assignments(args.forcing, "--forcing", "NAME=FORMULA")
    start = options.read_values(args.start, "--start")
    settings = {key: getattr(args, key) for key in ("scheme", "step", "size", "seed")}
    return {"start": start, "forcing": forcing, **settings}


def settings_of(result: Any) -> dict[str, Any]:
    return {key: getattr(result, key) for key in ("scheme", "size", "step", "seed")}


def settings_text(result: Any) -> str:
    used = {key: value for key, value in settings_of(result).items() if value is not None}
    return ", ".join(
        f"{key} {value:{'g' if isinstance(value, float) else ''}}" for key, value in used.items()
    )


def finish_run(result: Any, show: Callable[[], None], writers: Writers) -> int:
    """`finish`, and then any doubts on standard error."""
    status = finish(show, writers)
    for doubt in result.unresolved:
        print(f"bifurc: unresolved: {doubt}", file=sys.stderr)
    return status


def save_plot(result: Any, path: str, *names: str, **look: str) -> None:
    from bifurc.plotting.drawing import style

    figure = style.new_figure()
    ax = result.plot(*names, ax=figure.add_subplot(projection="3d" if len(names) == 3 else None), **look)
    save_titled(ax, result.model.name, path)
