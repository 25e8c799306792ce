"""Writing the files that a command was asked for."""

import sys
from collections.abc import Callable, Iterable

from bifurc.errors import BifurcError


def write_files(writers: Iterable[tuple[str | None, Callable[[str], None]]]) -> bool:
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
