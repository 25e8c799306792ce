"""`bifurc extinction`: the chance and the time of extinction, from many random runs."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from bifurc.cli import options, runs
from bifurc.cli.printing import print_json, print_tables
from bifurc.cli.writing import check_files
from bifurc.results.text.tables import Table

if TYPE_CHECKING:
    from bifurc.simulation.extinction import Extinction

_ESTIMATES = ("probability", "interval", "mean_time", "time_deviation", "runs", "extinct", "failed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    runs.add_run(parser, "jump, diffusion, hybrid or noise (default: the model's)")
    for flag, kind, metavar, text in (
        ("--runs", options.whole_number, "N", "how many runs (default: 1000)"),
        ("--of", str, "FORMULA", "whose extinction counts, such as y or 'young + adults'"),
        ("--workers", options.whole_number, "N", "how many cores to use (default: all)"),
        ("--checkpoint", str, "FILE", "save the work here as it goes; the same command resumes from it"),
        ("--csv", str, "FILE", "write each run's time of extinction and final states as CSV"),
        ("--plot", str, "FILE", "draw the survival curve to a .png, .svg or .pdf file"),
    ):
        parser.add_argument(flag, action=options.Once, type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    settings = runs.read_run(args) | {
        key: getattr(args, key) for key in ("runs", "of", "workers", "checkpoint")
    }
    check_files(args, ("--checkpoint", "--csv", "--plot"))
    model = options.read_model(args)

    from bifurc.simulation.extinction import extinction

    given = {key: value for key, value in settings.items() if value is not None}
    with options.progress() as show:
        result = extinction(model, args.until, progress=show, **given)
    return runs.finish_run(
        result,
        lambda: print_json(_summary(result)) if args.json else print_tables([_table(result)]),
        [(args.csv, result.to_csv), (args.plot, lambda file: runs.save_plot(result, file))],
    )


def _summary(result: Extinction) -> dict[str, Any]:
    estimates = {key: getattr(result, key) for key in (*_ESTIMATES, "of", "until", "unresolved")}
    return estimates | runs.settings_of(result)


def _table(result: Extinction) -> Table:
    def shown(value: float | None) -> str:
        return "none" if value is None else f"{value:.4g}"

    row = {
        "extinct": f"{result.extinct} of {result.runs - result.failed}",
        "probability": shown(result.probability),
        "95% interval": " to ".join(map(shown, result.interval)),
        "mean time": shown(result.mean_time),
        "standard deviation": shown(result.time_deviation),
    }
    title = f"Extinction of {result.of} by t = {result.until:g} ({runs.settings_text(result)})"
    return Table(title, list(row), [list(row.values())])
