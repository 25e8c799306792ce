"""`bifurc diagram`: compute a diagram, print it, and write the files asked for."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bifurc.cli import options
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import Writers, check_files, finish_analysis, save_titled, write_table
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.model.model import Model
    from bifurc.results.diagram import Diagram


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_time(parser)
    options.add_vary(parser, help="a parameter and its range; give two for a diagram in two parameters")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE,...",
        help="also report every equilibrium and cycle at these values",
    )
    for flag, near in (("--orbit", "a cycle, stable or not"), ("--connection", "an orbit between saddles")):
        parser.add_argument(
            flag, action=options.Once, metavar="FILE", help=f"also start from a CSV file near {near}"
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
    ):
        group.add_argument(flag, action=options.Once, type=kind, metavar=metavar, help=text)
    options.add_time_limit(group)


def _add_files(group: Any) -> None:
    for flag, metavar, text in (
        ("--save", "FILE", "save the whole diagram, for bifurc.load_diagram"),
        ("--csv", "FILE", "write the rows of all branches as CSV"),
        ("--table", "FILE", "write the tables of points to a .tex or .md file"),
        ("--plot", "FILE", "draw the diagram to a .png, .svg or .pdf file, or as an interactive .html page"),
        ("--plot-x", "NAME", "what to draw across (default: the first parameter)"),
        ("--plot-y", "NAME", "a name, 'period' or a formula (default: second parameter or first state)"),
    ):
        group.add_argument(flag, action=options.Once, metavar=metavar, help=text)
    group.add_argument("--log", action=options.Once, choices=("x", "y", "xy"), help="the logarithmic axes")
    group.add_argument(
        "--portraits", action="store_true", help="draw the numbered regimes, with a portrait of each"
    )
    group.add_argument(
        "--plot-states", action=options.Once, metavar="X,Y[,Z]", help="the axes of those portraits"
    )
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="FORMULA",
        help="a further column for --csv and --table; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    vary, at = options.read_ranges(args.vary), options.read_lists(args.at)
    if len(vary) > 2:
        raise InputError(f"--vary is given {len(vary)} times; a diagram has one or two parameters")
    _check_options(args)
    model = options.read_model(args)
    if not vary.keys() <= model.parameters.keys():
        from bifurc.explorer.request import with_varied_starts

        model, vary, at = with_varied_starts(model, vary, at)
    _check_names(model, vary, args)

    from bifurc.explorer.diagram import diagram

    given = {key: getattr(args, key) for key in ("doublings", "tolerance", "time_limit")}
    settings = {key: value for key, value in given.items() if value is not None}
    with options.progress() as show:
        result = diagram(
            model,
            vary,
            at=at or None,
            start=args.orbit,
            connection=args.connection,
            cycles=not args.no_cycles,
            search=args.search,
            progress=show,
            **settings,
        )
    # The most valuable file comes first.
    writers: Writers = [
        (args.save, result.save),
        (args.csv, lambda path: result.to_csv(path, columns=args.column)),
        (args.table, lambda path: write_table(result, path, columns=args.column)),
        (args.plot, lambda path: _draw(result, path, args)),
    ]
    return finish_analysis(result, "diagram", args.json, lambda: _print(result, args.json), writers)


def _check_options(args: argparse.Namespace) -> None:
    options.require_plot(args, "--plot-x", "--plot-y", "--log", "--portraits", "--plot-states")
    check_files(args, ("--save", "--csv", "--table", "--plot"), may_be_page=not args.portraits)
    for is_wrong, complaint in (
        (
            args.column and args.csv is None and args.table is None,
            "--column needs --csv FILE or --table FILE",
        ),
        (args.plot_states is not None and not args.portraits, "--plot-states needs --portraits"),
        (
            args.portraits and args.search is False,
            "--portraits needs the regimes, which --no-search leaves out",
        ),
        (
            args.portraits and (args.plot_x or args.plot_y),
            "with --portraits, choose the axes by --plot-states",
        ),
    ):
        if is_wrong:
            raise InputError(complaint)


def _check_names(model: Model, vary: dict[str, tuple[float, float]], args: argparse.Namespace) -> None:
    if args.column:
        from bifurc.results.columns import formulas_of

        formulas_of(model, args.column)
    if args.portraits:
        from bifurc.plotting.portraits.portrait import check_names

        check_names(model, options.read_formulas(args.plot_states), args.log or "")
    elif args.plot is not None:
        from bifurc.plotting.drawing.axes import choose_axes

        choose_axes(model, vary, args.plot_x, args.plot_y, args.log or "", _expected_quantities(args))


def _expected_quantities(args: argparse.Namespace) -> list[str]:
    return ([] if args.no_cycles else ["period"]) + (["omega", "l1"] if len(args.vary) == 2 else [])


def _print(diagram: Diagram, as_json: bool) -> None:
    from bifurc.results.text.report import diagram_tables
    from bifurc.results.text.summary import diagram_summary

    if as_json:
        print_json(diagram_summary(diagram))
    else:
        print_tables(diagram_tables(diagram))


def _draw(diagram: Diagram, path: str, args: argparse.Namespace) -> None:
    from bifurc.plotting.drawing import style

    log = args.log or ""
    if style.figure_format(path, may_be_page=True) == "html":
        diagram.explore(path, x=args.plot_x, y=args.plot_y, log=log)
    elif args.portraits:
        figure = diagram.plot_portraits(
            *options.read_formulas(args.plot_states), figure=style.new_figure(), log=log
        )
        save_titled(figure.axes[0], diagram.model.name, path)
    else:
        ax = style.new_figure(
            style.WIDE_SIZE if len(diagram.vary) == 2 and diagram.regimes else style.FIGURE_SIZE
        ).add_subplot()
        save_titled(diagram.plot(args.plot_y, x=args.plot_x, ax=ax, log=log), diagram.model.name, path)
