"""Results on standard output, as tables or as JSON."""

import json
import math
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bifurc.results.text.tables import Table, as_text


def print_tables(tables: Sequence[Table]) -> None:
    """Fitted to the window on a terminal, and unwrapped anywhere else."""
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


def print_json(data: Any) -> None:
    """Print strict, ASCII JSON. Arrays become lists, complex numbers [real, imaginary], NaN and inf null."""
    print(json.dumps(_strict(data), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def warn_unless_seen(as_json: bool, unresolved: Sequence[str], others: Iterable[str] = ()) -> None:
    """Output that goes to a file or a program may never be read by the person who should know."""
    sys.stdout.flush()
    if as_json or not sys.stdout.isatty():
        for line in [f"{len(unresolved)} unresolved; see the output"] * bool(unresolved) + [*others]:
            print(f"bifurc: {line}", file=sys.stderr)
