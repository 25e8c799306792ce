"""`bifurc models`: the shipped models."""

import argparse

from bifurc.cli import options
from bifurc.cli.printing import print_json, print_tables
from bifurc.errors import InputError, unknown_name
from bifurc.formats.loading import CATALOG, load, shipped_names
from bifurc.results.text.tables import Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this model's file, to read or to copy")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.name is not None and args.name not in shipped_names():
        raise InputError(unknown_name("model", args.name, shipped_names()))
    models = {name: load(name) for name in shipped_names() if args.name in (None, name)}
    if args.json:
        listing = [
            {"name": name, "title": model.name, "states": model.states, "parameters": model.parameters}
            for name, model in models.items()
        ]
        print_json({"models": listing})
    elif args.name is not None:
        print((CATALOG / f"{args.name}.toml").read_text("utf-8"), end="")
    else:
        rows = [[name, str(len(model.states)), model.name] for name, model in models.items()]
        note = "'bifurc models NAME' prints a model's equations and parameters"
        print_tables([Table("Shipped models", ["name", "states", "title"], rows, [note])])
    return 0
