"""Writing the files that a command was asked for."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bifurc.cli import options
from bifurc.cli.main import FAILED, INTERRUPTED
from bifurc.errors import BifurcError, InputError

Writers = Iterable[tuple[str | None, Callable[[str], object]]]
_TABLES = (".tex", ".md")


def check_files(args: argparse.Namespace, flags: Sequence[str], may_be_page: bool = False) -> None:
    """Refuse, before any long work, files that could not be written after it, or that are named twice."""
    used = {os.path.realpath(args.model): "MODEL"} if os.path.isfile(args.model) else {}
    used |= {
        os.path.realpath(path): f"--{key}"
        for key in ("orbit", "connection")
        if (path := getattr(args, key, None))
    }
    for flag in flags:
        if (path := getattr(args, flag.removeprefix("--"))) is None:
            continue
        if flag == "--table" and Path(path).suffix.lower() not in _TABLES:
            raise InputError(f"{path}: a table's name must end in .tex or .md")
        if flag == "--plot":
            from bifurc.plotting.drawing.style import figure_format

            figure_format(path, may_be_page)
        options.check_output(path)
        if (other := used.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(f"{path}: is named by both {other} and {flag}")


def write_table(result: Any, path: str, **settings: Any) -> None:
    (result.to_latex if Path(path).suffix.lower() == ".tex" else result.to_markdown)(path, **settings)


def save_titled(ax: Any, title: str, path: str) -> None:
    from bifurc.plotting.drawing import style

    ax.set_title(style.literal(title), fontsize="medium", wrap=True)
    style.save_figure(ax.figure.figure, path)


def finish_analysis(result: Any, name: str, as_json: bool, show: Callable[[], None], writers: Writers) -> int:
    """Print, write every file that can be written, and give the exit status."""
    try:
        show()
        sys.stdout.flush()
        # Output that goes to a file or a program may never be read by the person who should know.
        if as_json or not sys.stdout.isatty():
            if result.unresolved:
                print(f"bifurc: {len(result.unresolved)} unresolved; see the output", file=sys.stderr)
            if result.interrupted:
                print(f"bifurc: interrupted; the {name} is incomplete", file=sys.stderr)
    finally:  # A closed pipe must not cost the user their files.
        all_written = write_files(writers)
    return INTERRUPTED if result.interrupted else 0 if all_written else FAILED


def write_files(writers: Writers) -> bool:
    """Write every file that has a path and can be written, in order. Says whether all were."""
    all_written = True
    for path, write in writers:
        try:
            if path is not None:
                write(path)
        except BifurcError as error:
            print(f"bifurc: {error}", file=sys.stderr)
            all_written = False
    return all_written
