"""Reading a user's own orbit: a trajectory, an array, a table of columns, or a CSV file."""

import csv
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.formats.text import read_text
from bifurc.results.export import OWN_PREFIX

_TIMES = (OWN_PREFIX + "time", "time", "t")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?", re.IGNORECASE)
# A spreadsheet's #DIV/0! or #N/A is a bad cell, not a comment.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")


@dataclass(frozen=True)
class Samples:
    """`states` has a column for each of the model's. `times` is None if none were given."""

    times: Array | None
    states: Array


def read_samples(source: Any, names: Sequence[str], place: str) -> Samples:
    """`place` names the argument, for an error."""
    is_file = isinstance(source, str | os.PathLike)
    try:
        samples = _from_file(Path(source), names) if is_file else _from_object(source, names)
        if len(samples.states) < 2:
            raise InputError("an orbit needs at least two rows")
        if not np.isfinite(samples.states).all():
            raise InputError(f"row {np.isfinite(samples.states).all(axis=1).argmin() + 1} is not finite")
        if samples.times is not None and not (is_rising := np.diff(samples.times) >= 0).all():
            raise InputError(
                f"the time must rise, but does not at row {is_rising.argmin() + 2} of the numbers"
            )
    except InputError as error:
        raise InputError(f"{source if is_file else place}: {error}") from None
    return samples


def _from_object(source: Any, names: Sequence[str]) -> Samples:
    if hasattr(source, "time") and isinstance(getattr(source, "states", None), Mapping):
        source = {_TIMES[0]: source.time, **source.states}
    try:
        if hasattr(source, "items"):
            columns = {str(key): column for key, column in source.items()}
            wanted = _wanted([*columns], names)
            return _from_rows(np.array([[*columns.values()][k] for k in wanted], float).T, names)
        return _from_rows(np.array(source, float), names)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            "give a trajectory, an array of numbers with a row for each time, or a CSV file"
        ) from None


def _from_rows(rows: Array, names: Sequence[str]) -> Samples:
    if rows.ndim != 2 or rows.shape[1] - len(names) not in (0, 1):
        raise InputError(
            f"each row must hold {', '.join(names)}, after the time if that is given; but the shape is {rows.shape}"
        )
    return Samples(rows[:, 0] if rows.shape[1] > len(names) else None, rows[:, -len(names) :])


def _wanted(header: list[str], names: Sequence[str]) -> list[int]:
    """The columns of the time, if there is one, and of the states."""
    lowered = {name.lower(): name for name in names}
    if len(lowered) == len(names) and not {*names} <= {*header}:
        header = [lowered.get(name.lower(), name) for name in header]
    for name in names:
        if header.count(name) != 1:
            raise InputError(f"{'several columns are' if name in header else 'no column is'} named {name!r}")
    others = ["" if name in names else name.lower() for name in header]
    return [others.index(name) for name in _TIMES if name in others][:1] + [
        header.index(name) for name in names
    ]


def _from_file(path: Path, names: Sequence[str]) -> Samples:
    """A header names the columns. Titles and comments may stand above it."""
    numbered = enumerate(read_text(path).content.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;"')]
    numeric = [line for _, line in lines if _NUMBER.match(line.lstrip(' \t"'))]
    if not numeric:
        raise InputError("it holds no rows of numbers")
    delimiter = next((mark for mark in ";\t|," if mark in numeric[len(numeric) // 2]), None)
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    header = next((k for k, (_, cells) in enumerate(rows) if not {*names}.isdisjoint(cells)), None)
    first = next((k for k, (_, cells) in enumerate(rows) if all(map(_NUMBER.fullmatch, cells))), 0)
    comments = {number for number, line in lines if _COMMENT.match(line)}
    if (
        header is None
        and first
        and rows[first - 1][0] not in comments
        and len(rows[first - 1][1]) == len(rows[first][1])
    ):
        header = first - 1
    wanted = range(len(rows[first][1])) if header is None else _wanted(rows[header][1], names)
    top = rows[first if header is None else header][1]
    body = [row for row in rows[first if header is None else header + 1 :] if row[0] not in comments]
    return _from_rows(
        np.array([_numbers(*row, wanted, len(top)) for row in body]).reshape(-1, len(wanted)), names
    )


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = line.lstrip()[1:] if _COMMENT.match(line) else line.strip(" ")
    try:
        cells = (
            line.split()
            if delimiter is None
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        )
    except csv.Error as error:
        raise InputError(str(error)) from None
    cells = [cell.strip().replace("\N{MINUS SIGN}", "-") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(number: int, cells: list[str], wanted: Sequence[int], width: int) -> list[float]:
    if not max(wanted) < len(cells) <= width:
        raise InputError(f"line {number}: it has {len(cells)} cells, not {width}")
    for k in wanted:
        if not _NUMBER.fullmatch(cells[k]):
            raise InputError(f"line {number}: {cells[k]!r} is not a number")
    return [float(cells[k].lower().replace(",", ".").replace("d", "e")) for k in wanted]
