"""`bifurc simulate`: follow one path in time."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bifurc.cli import options, runs
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import check_files, save_titled
from bifurc.errors import InputError, unknown_name
from bifurc.results.text.tables import Table

if TYPE_CHECKING:
    from bifurc.model.model import Model
    from bifurc.simulation.trajectory import Trajectory

_SCHEMES = (
    "adaptive, euler, jump, diffusion, hybrid or noise "
    "(default: adaptive; with --size or --seed, the model's random scheme)"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser, _SCHEMES)
    parser.add_argument(
        "--crossing",
        action="append",
        default=[],
        metavar="CONDITION",
        help="note each time that a condition such as 'x > 1' comes true; may be repeated",
    )
    for flag, kind, metavar, text in (
        ("--stop", str, "CONDITION", "end the path when this comes true"),
        ("--samples", options.whole_number, "N", "keep this many evenly spaced samples"),
        ("--tolerance", options.positive_number, "TOL", "the relative accuracy to aim for (default: 1e-8)"),
        ("--csv", str, "FILE", "write the samples as CSV"),
        ("--plot", str, "FILE", "draw the path to a .png, .svg or .pdf file"),
        ("--plot-states", str, "NAME,...", "one state against time, or a phase plot of two or three"),
        ("--log", str, "AXES", "the logarithmic axes, such as y or xy"),
    ):
        parser.add_argument(flag, action=options.Once, type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    settings = runs.read_run(args)
    if args.samples is not None and args.samples < 2:
        raise InputError("--samples must be at least 2")
    check_files(args, ("--csv", "--plot"))
    model = options.read_model(args)
    names = _plotted_states(args, model)

    import numpy as np

    from bifurc.simulation.trajectory import simulate

    if args.tolerance is not None:
        settings["tolerance"] = args.tolerance
    times = None if args.samples is None else np.linspace(0, args.until, args.samples)
    with options.progress() as show:
        path = simulate(
            model, args.until, times=times, crossings=args.crossing, stop=args.stop, progress=show, **settings
        )
    return runs.finish_run(
        path,
        lambda: print_json(_summary(path)) if args.json else print_tables(_tables(path)),
        [(args.csv, path.to_csv), (args.plot, lambda file: _draw(path, file, names, args.log or ""))],
    )


def _draw(path: Trajectory, file: str, names: list[str], log: str) -> None:
    from bifurc.plotting.drawing import style
    from bifurc.plotting.trajectories import plot_all_states

    if names or len(path.states) == 1:
        runs.save_plot(path, file, *names, log=log)
    else:
        save_titled(plot_all_states(path, None, log, style.new_figure()), path.model.name, file)


def _plotted_states(args: argparse.Namespace, model: Model) -> list[str]:
    if args.plot is None:
        options.require_plot(args, "--plot-states", "--log")
        return []
    from bifurc.plotting.drawing.axes import check_log

    names = [] if args.plot_states is None else [name.strip() for name in args.plot_states.split(",")]
    if len(names) > 3:
        raise InputError("--plot-states takes at most three states")
    for name in names:
        if name not in model.states:
            raise InputError("--plot-states: " + unknown_name("state", name, model.states))
    check_log(args.log or "", max(len(names), 2))
    return names


def _summary(path: Trajectory) -> dict[str, Any]:
    return {
        **runs.settings_of(path),
        "final": path.final,
        "stopped": path.stopped,
        "unresolved": path.unresolved,
        "crossings": {text: {"time": at.time, "states": at.states} for text, at in path.crossings.items()},
        "time": path.time,
        "states": path.states,
    }


def _tables(path: Trajectory) -> list[Table]:
    outcome = "Stopped at" if path.stopped else "Followed to"
    title = f"{outcome} t = {path.time[-1]:.9g} ({runs.settings_text(path)})"
    header = ["state", "start", "end", "least sample", "greatest sample"]
    rows = [
        [name, f"{x[0]:.8g}", f"{x[-1]:.8g}", f"{x.min():.4g}", f"{x.max():.4g}"]
        for name, x in path.states.items()
    ]
    crossings = [_crossing_table(text, points) for text, points in path.crossings.items()]
    return [Table(title, header, rows), *crossings]


def _crossing_table(text: str, points: Trajectory) -> Table:
    rows = [[f"{value:.8g}" for value in row] for row in zip(points.time, *points.states.values())]
    return Table(f"{text} {'comes true' if rows else 'never comes true'}", ["at time", *points.states], rows)
