"""Tables on standard output: fitted to the window on a terminal, plain and unwrapped anywhere else."""

import sys
from collections.abc import Sequence

from bifurc.results.tables import Table, as_text, printable


def print_tables(tables: Sequence[Table]) -> None:
    if sys.stdout.isatty():
        _print_fitted(tables)
    else:
        print(as_text(tables))


def _print_fitted(tables: Sequence[Table]) -> None:
    # Every cell is a Text, so that rich never reads a user's brackets as markup.
    from rich.console import Console
    from rich.padding import Padding
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console()
    for index, table in enumerate(tables):
        if index:
            console.print()
        console.print(Text(printable(table.title), style="bold red" if table.warning else "bold"))
        if grid := table.grid():
            fitted = RichTable(box=None, pad_edge=False, header_style="italic")
            for name, *cells in zip(*grid):
                longest_word = max(len(word) for cell in (name, *cells) for word in cell.split())
                fitted.add_column(Text(name), min_width=longest_word, overflow="fold")
            for row in grid[1:]:
                fitted.add_row(*map(Text, row))
            console.print(Padding(fitted, (0, 0, 0, 2), expand=False), crop=False)
        for note in table.notes:
            console.print(Text(f"  - {printable(note)}"))
