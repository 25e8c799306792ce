"""`bifurc phase`: the phase response of the cycle that the model settles on."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from bifurc.cli import options
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import check_files, finish, save_titled

if TYPE_CHECKING:
    from bifurc.results.phase_response import PhaseResponse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_time(parser)
    options.add_json(parser)
    files = parser.add_argument_group("files")
    files.add_argument("--csv", action=options.Once, metavar="FILE", help="write one row for each time")
    files.add_argument(
        "--plot", action=options.Once, metavar="FILE", help="draw to a .png, .svg or .pdf file"
    )


def run(args: argparse.Namespace) -> int:
    check_files(args, ("--csv", "--plot"))
    model = options.read_model(args)

    from bifurc.explorer.steps import cycle
    from bifurc.results.text.report import orbit_tables

    point = cycle(model)
    response = point.phase_response()

    def show() -> None:
        if args.json and point.orbit:
            found = {"period": response.period, "error": response.error, "time": response.time}
            print_json(found | {"response": response.states, "orbit": point.orbit.states})
        else:
            print_tables(orbit_tables(response, "Phase response of the cycle"))

    return finish(
        show, [(args.csv, response.to_csv), (args.plot, lambda path: _draw(response, model.name, path))]
    )


def _draw(response: PhaseResponse, title: str, path: str) -> None:
    from bifurc.plotting.drawing import style

    save_titled(response.plot(ax=style.new_figure().add_subplot()), title, path)
