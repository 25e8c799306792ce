"""Tables on standard output: fitted to the window on a terminal, and unwrapped anywhere else."""

import shutil
import sys
from collections.abc import Sequence

from bifurc.results.text.tables import Table, as_text


def print_tables(tables: Sequence[Table]) -> None:
    if not sys.stdout.isatty():
        print(as_text(tables))
        return
    for index, table in enumerate(tables):
        text = ("\n" if index else "") + as_text([table], shutil.get_terminal_size().columns)
        if table.warning:
            from rich.console import Console

            Console().out(text, style="bold red", highlight=False)
        else:
            print(text)
