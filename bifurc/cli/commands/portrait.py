"""`bifurc portrait`: everything at one set of values."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bifurc.cli import options
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import check_files, finish_analysis, save_titled, write_table

if TYPE_CHECKING:
    from bifurc.results.portrait import Portrait


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_time(parser)
    parser.add_argument(
        "--window",
        action="append",
        default=[],
        metavar="STATE=LOW:HIGH",
        help="a state's range, for the figure and the attractors' shares (default: all that is found)",
    )
    options.add_time_limit(parser)
    options.add_json(parser)
    files = parser.add_argument_group("files")
    for flag, metavar, text in (
        ("--table", "FILE", "write the equilibria and cycles to a .tex or .md file"),
        ("--plot", "FILE", "draw the portrait to a .png, .svg or .pdf file"),
        ("--plot-states", "X,Y[,Z]", "the states or formulas on its axes (default: the first three states)"),
        ("--log", "AXES", "the logarithmic axes, such as y or xy"),
    ):
        files.add_argument(flag, action=options.Once, metavar=metavar, help=text)
    files.add_argument(
        "--basins", action="store_true", help="in the plane, shade the starts that each attractor takes"
    )


def run(args: argparse.Namespace) -> int:
    window = options.read_ranges(args.window, "--window")
    options.require_plot(args, "--plot-states", "--log", "--basins")
    check_files(args, ("--table", "--plot"))
    model, names = options.read_model(args), options.read_formulas(args.plot_states)
    if args.plot is not None:
        from bifurc.plotting.portraits.portrait import check_names

        check_names(model, names, args.log or "")

    from bifurc.portraits.portrait import portrait
    from bifurc.results.portrait import portrait_tables
    from bifurc.results.text.summary import portrait_summary

    with options.progress() as show:
        result = portrait(model, window=window, time_limit=args.time_limit, progress=show)
    return finish_analysis(
        result,
        "portrait",
        args.json,
        lambda: print_json(portrait_summary(result)) if args.json else print_tables(portrait_tables(result)),
        [
            (args.table, lambda path: write_table(result, path)),
            (args.plot, lambda path: _draw(result, path, names, args)),
        ],
    )


def _draw(result: Portrait, path: str, names: list[str], args: argparse.Namespace) -> None:
    from bifurc.plotting.drawing import style

    ax = style.new_figure(style.WIDE_SIZE).add_subplot(
        projection="3d" if len(names or [*result.window][:3]) == 3 else None
    )
    save_titled(result.plot(*names, ax=ax, log=args.log or "", basins=args.basins), result.model.name, path)
