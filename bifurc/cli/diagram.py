"""`bifurc diagram`: compute a diagram, print it, and write the files asked for."""

from __future__ import annotations

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from bifurc.cli import options
from bifurc.cli.main import FAILED, INTERRUPTED
from bifurc.cli.printing import print_tables
from bifurc.cli.writing import write_files
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.results.diagram import Diagram


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_vary(parser, help="a parameter and its range; give two for a diagram in two parameters")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="also report every equilibrium and cycle at these values",
    )
    options.add_json(parser)
    _add_effort(parser.add_argument_group("how much to compute"))
    _add_files(parser.add_argument_group("files"))


def _add_effort(group: Any) -> None:
    group.add_argument("--no-cycles", action="store_true", help="follow equilibria only")
    options.add_search(group)
    for flag, kind, metavar, text in (
        ("--doublings", options.whole_number, "N", "how many period doublings to follow (default: 4)"),
        ("--tolerance", options.positive_number, "TOL", "the relative accuracy to aim for (default: 1e-8)"),
        ("--time-limit", options.positive_number, "SECONDS", "stop after this long, and say what is left"),
    ):
        group.add_argument(flag, action=options.Once, type=kind, metavar=metavar, help=text)


def _add_files(group: Any) -> None:
    for flag, metavar, text in (
        ("--save", "FILE", "save the whole diagram, for bifurc.load_diagram"),
        ("--csv", "FILE", "write the rows of all branches as CSV"),
        ("--plot", "FILE", "draw the diagram to a .png, .svg or .pdf file"),
        ("--plot-x", "NAME", "what to draw across (default: the first parameter)"),
        ("--plot-y", "NAME", "a state, a parameter or 'period' (default: second parameter or first state)"),
    ):
        group.add_argument(flag, action=options.Once, metavar=metavar, help=text)
    group.add_argument("--log", action=options.Once, choices=("x", "y", "xy"), help="the logarithmic axes")


def run(args: argparse.Namespace) -> int:
    vary, at = options.read_ranges(args.vary), options.read_lists(args.at)
    if len(vary) > 2:
        raise InputError(f"--vary is given {len(vary)} times; a diagram has one or two parameters")
    _check_files(args)
    model = options.read_model(args)
    if args.plot is not None:
        from bifurc.plotting.axes import choose_axes

        choose_axes(model, vary, args.plot_x, args.plot_y, args.log or "", _expected_quantities(args))

    from bifurc.explorer.diagram import diagram

    given = {key: getattr(args, key) for key in ("doublings", "tolerance", "time_limit")}
    settings = {key: value for key, value in given.items() if value is not None}
    with options.progress() as show:
        result = diagram(
            model,
            vary,
            at=at or None,
            cycles=not args.no_cycles,
            search=args.search,
            progress=show,
            **settings,
        )
    try:
        _print(result, args.json)
    finally:  # A closed pipe must not cost the user their files.
        all_written = _write_files(result, args)
    return INTERRUPTED if result.interrupted else 0 if all_written else FAILED


def _check_files(args: argparse.Namespace) -> None:
    for flag, value in (("--plot-x", args.plot_x), ("--plot-y", args.plot_y), ("--log", args.log)):
        if value is not None and args.plot is None:
            raise InputError(f"{flag} needs --plot FILE")
    used = {os.path.realpath(args.model): "MODEL"} if os.path.isfile(args.model) else {}
    for flag, path in (("--save", args.save), ("--csv", args.csv), ("--plot", args.plot)):
        if path is not None:
            (options.check_figure if flag == "--plot" else options.check_output)(path)
            other = used.setdefault(os.path.realpath(path), flag)
            if other != flag:
                raise InputError(f"{path}: is named by both {other} and {flag}")


def _expected_quantities(args: argparse.Namespace) -> list[str]:
    return ([] if args.no_cycles else ["period"]) + (["omega", "l1"] if len(args.vary) == 2 else [])


def _print(diagram: Diagram, as_json: bool) -> None:
    from bifurc.results.report import diagram_tables
    from bifurc.results.summary import diagram_summary

    if as_json:
        options.print_json(diagram_summary(diagram))
    else:
        print_tables(diagram_tables(diagram))
    sys.stdout.flush()
    if as_json or not sys.stdout.isatty():
        # Output that goes to a file or a program may never be read by the person who should know.
        if diagram.unresolved:
            print(f"bifurc: {len(diagram.unresolved)} unresolved; see the output", file=sys.stderr)
        if diagram.interrupted:
            print("bifurc: interrupted; the diagram is incomplete", file=sys.stderr)


def _write_files(diagram: Diagram, args: argparse.Namespace) -> bool:
    """The most valuable file comes first."""
    return write_files(
        [
            (args.save, diagram.save),
            (args.csv, diagram.to_csv),
            (args.plot, lambda path: _draw(diagram, path, args)),
        ]
    )


def _draw(diagram: Diagram, path: str, args: argparse.Namespace) -> None:
    from bifurc.plotting import style

    figure = style.new_figure()
    ax = diagram.plot(args.plot_y, x=args.plot_x, ax=figure.add_subplot(), log=args.log or "")
    ax.set_title(style.literal(diagram.model.name), fontsize="medium", wrap=True)
    style.save_figure(figure, path)
