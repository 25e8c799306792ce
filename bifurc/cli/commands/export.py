"""bifurc export: write a model in another format."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from bifurc.cli import options
from bifurc.cli.writing import check_output
from bifurc.errors import AnalysisError, InputError
from bifurc.files import write_atomically
from bifurc.formats.exporting import FORMATS, as_text, auto_files, format_of
from bifurc.formats.loading import locate
from bifurc.formats.names import in_ascii
from bifurc.model.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--to", action=options.Once, choices=list(FORMATS), help="the format; by default, that of --output"
    )
    parser.add_argument(
        "--output", action=options.Once, metavar="FILE", help="write this file instead of printing"
    )
    options.add_vary(parser, required=False, help="for AUTO: the parameter to continue in, and its range")


def run(args: argparse.Namespace) -> int:
    output = None if args.output is None else Path(args.output)
    name = _chosen_format(args.to, output)
    vary, model = options.read_ranges(args.vary), options.read_model(args)
    if vary and name != "auto":
        raise InputError("--vary is for --to auto only")
    if output:
        _check_destination(args.output, locate(args.model))
    if name == "auto":
        path = output or _unused_name(locate(args.model))
        files = auto_files(_at_equilibrium(model), path, vary)
    elif output:
        files = {output: as_text(model, name)}
    else:
        # As bytes: a redirected file must be UTF-8 whatever the locale.
        sys.stdout.buffer.write(as_text(model, name).encode())
        return 0
    for target in files:
        check_output(str(target))
    for target, text in files.items():
        write_atomically(target, text)
    print("wrote", " and ".join(map(str, files)))
    return 0


def _chosen_format(name: str | None, output: Path | None) -> str:
    if name is None:
        if output is None:
            raise InputError(f"give --output FILE, or --to with one of {', '.join(FORMATS)}")
        return format_of(output)
    extensions = FORMATS[name].extensions
    is_known = output and any(output.suffix.lower() in other.extensions for other in FORMATS.values())
    if output and (is_known or name == "auto") and output.suffix.lower() not in extensions:
        raise InputError(f"{output}: with --to {name}, the file's name ends in {extensions[0]}")
    return name


def _check_destination(path: str, source: Path) -> None:
    check_output(path)
    if os.path.exists(path) and source.samefile(path):
        raise InputError(f"{path}: this is the model's own file; choose another name")


def _unused_name(source: Path) -> Path:
    """AUTO needs two files, so they cannot be printed. Unasked, nothing is written over."""
    stem = in_ascii(source.stem)
    for taken in filter(os.path.lexists, (f"{stem}.f90", f"c.{stem}")):
        raise InputError(f"{taken} exists; to replace it, give --output {stem}.f90")
    return Path(f"{stem}.f90")


def _at_equilibrium(model: Model) -> Model:
    """AUTO takes its starting point on trust."""
    from bifurc.explorer.steps import equilibrium

    try:
        return model.with_values(equilibrium(model).state)
    except AnalysisError as error:
        print(f"bifurc: STPNT holds the model's guess, which is no equilibrium: {error}", file=sys.stderr)
        return model
