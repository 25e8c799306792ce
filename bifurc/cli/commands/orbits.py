"""`bifurc orbits`: an orbit diagram, and the largest Lyapunov exponent."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bifurc.cli import options
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import check_files, finish_analysis, save_titled

if TYPE_CHECKING:
    from bifurc.results.orbit_diagram import OrbitDiagram


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_time(parser)
    options.add_vary(parser)
    parser.add_argument(
        "--of",
        action=options.Once,
        metavar="FORMULA",
        help="the state or formula whose peaks are kept (default: the first state that is no angle)",
    )
    parser.add_argument(
        "--count",
        action=options.Once,
        type=options.whole_number,
        metavar="N",
        help="the number of values (default: 500)",
    )
    options.add_time_limit(parser)
    options.add_json(parser)
    files = parser.add_argument_group("files")
    files.add_argument("--csv", action=options.Once, metavar="FILE", help="write one row for each peak")
    files.add_argument(
        "--plot", action=options.Once, metavar="FILE", help="draw to a .png, .svg or .pdf file"
    )
    files.add_argument("--log", action=options.Once, choices=("x", "y", "xy"), help="the logarithmic axes")
    files.add_argument("--branches", action="store_true", help="draw the continued branches over the peaks")


def run(args: argparse.Namespace) -> int:
    vary = options.read_ranges(args.vary)
    options.require_plot(args, "--log", "--branches")
    check_files(args, ("--csv", "--plot"))
    model = options.read_model(args)

    from bifurc.portraits.orbit_diagram import orbit_diagram
    from bifurc.results.orbit_diagram import orbit_diagram_tables
    from bifurc.results.text.summary import orbit_diagram_summary

    settings = {
        key: getattr(args, key) for key in ("of", "count", "time_limit") if getattr(args, key) is not None
    }
    with options.progress() as show:
        result = orbit_diagram(model, vary, progress=show, **settings)
    return finish_analysis(
        result,
        "orbit diagram",
        args.json,
        lambda: (
            print_json(orbit_diagram_summary(result))
            if args.json
            else print_tables(orbit_diagram_tables(result))
        ),
        [(args.csv, result.to_csv), (args.plot, lambda path: _draw(result, path, args))],
    )


def _draw(result: OrbitDiagram, path: str, args: argparse.Namespace) -> None:
    from bifurc.explorer.diagram import diagram
    from bifurc.plotting.drawing import style
    from bifurc.plotting.orbit_diagram import plot_whole

    branches = None
    if args.branches and not result.interrupted:
        with options.progress() as show:
            branches = diagram(result.model, result.vary, time_limit=args.time_limit, progress=show)
    save_titled(plot_whole(result, branches, style.new_figure(), args.log or ""), result.model.name, path)
