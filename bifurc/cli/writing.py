"""Writing the files that a command was asked for."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from bifurc.cli.main import FAILED, INTERRUPTED
from bifurc.cli.printing import warn_unless_seen
from bifurc.errors import BifurcError, InputError
from bifurc.files import is_read_only, is_stream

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
        check_output(path)
        if (other := used.setdefault(os.path.realpath(path), flag)) != flag:
            raise InputError(f"{path}: is named by both {other} and {flag}")


def check_output(path: str) -> None:
    """Refuse, before any long work, a file that could not be written after it."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or path.endswith(("/", os.sep)):
        raise InputError(f"{path or repr(path)}: is a folder, not a file")
    if is_stream(path):
        return
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not an ordinary file")
    if is_read_only(path):
        raise InputError(f"{path}: is read-only")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {target.parent} cannot be written to")


def write_table(result: Any, path: str, **settings: Any) -> None:
    (result.to_latex if Path(path).suffix.lower() == ".tex" else result.to_markdown)(path, **settings)


def save_titled(ax: Any, title: str, path: str) -> None:
    from bifurc.plotting.drawing import style

    ax.set_title(style.literal(title), fontsize="medium", wrap=True)
    style.save_figure(ax.figure.figure, path)


def finish_analysis(result: Any, name: str, as_json: bool, show: Callable[[], None], writers: Writers) -> int:
    """`finish`, for a result that may be unresolved or interrupted."""

    def show_and_warn() -> None:
        show()
        warn_unless_seen(
            as_json, result.unresolved, [f"interrupted; the {name} is incomplete"] * result.interrupted
        )

    status = finish(show_and_warn, writers)
    return INTERRUPTED if result.interrupted else status


def finish(show: Callable[[], None], writers: Writers) -> int:
    """Print; write, in order, every file that has a path and can be written; and give the exit status."""
    status = 0
    try:
        show()
        sys.stdout.flush()
    finally:  # A closed pipe must not cost the user their files.
        for path, write in writers:
            try:
                if path is not None:
                    write(path)
            except BifurcError as error:
                print(f"bifurc: {error}", file=sys.stderr)
                status = FAILED
    return status
