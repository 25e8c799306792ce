"""Results as rows of numbers, for CSV files and pandas.

A model may call a state "period" or "stable". The model's names always keep their columns; a column of
ours with the same name becomes "bifurc.period", which no model can spell.
"""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.errors import BifurcError, InputError, unknown_name
from bifurc.files import write_atomically
from bifurc.results.kinds import is_requested

if TYPE_CHECKING:
    from bifurc.arrays import Array
    from bifurc.results.branch import Branch
    from bifurc.results.diagram import Diagram
    from bifurc.results.point import Orbit, Point

Columns = dict[str, list[Any]]  # None marks a missing value

OWN_PREFIX = "bifurc."
_FORMULA_OPENERS = ("=", "+", "-", "@")


def orbit_columns(orbit: Orbit) -> Columns:
    columns = own({"time": orbit.time}, orbit.states) | orbit.states | _wrapped("log", orbit.logarithms)
    return as_lists(columns)


def branch_columns(branch: Branch) -> Columns:
    names = branch.parameters | branch.states
    labels = [""] * len(branch)
    unstable = [None if count < 0 else count for count in branch.unstable.tolist()]
    stable = [None if count is None else flag for flag, count in zip(branch.stable.tolist(), unstable)]
    for label, row in branch.points.items():
        labels[row] = f"{labels[row]} {label}".strip()
        if not is_requested(label):
            stable[row] = unstable[row] = None
    identity = {"branch": [branch.label] * len(branch), "kind": [branch.kind] * len(branch), "point": labels}
    return as_lists(
        own(identity, names)
        | names
        | own({"stable": stable, "unstable": unstable} | branch.quantities, names)
        | _wrapped("min", branch.minimum)
        | _wrapped("max", branch.maximum)
        | _parts("eigenvalue", branch.eigenvalues)
        | _parts("log_multiplier", branch.log_multipliers)
    )


def diagram_columns(diagram: Diagram, table: str) -> Columns:
    if table == "branches":
        blocks, header = [branch_columns(branch) for branch in diagram.branches], ["branch", "kind", "point"]
    elif table == "points":
        blocks, header = [_point_columns(point) for point in diagram.points], ["point", "kind"]
    else:
        raise InputError(unknown_name("table", table, ["branches", "points"]))
    names = dict.fromkeys([*diagram.vary, *diagram.model.states])
    return stacked(own(dict.fromkeys(header), names) | names, blocks)


def _point_columns(point: Point) -> Columns:
    names = point.parameters | point.state
    facts = {
        "point": point.label,
        "kind": point.kind,
        "stable": point.stable,
        "type": point.type,
        "criticality": point.criticality,
        "period": point.period,
        "error": point.error,
        "note": point.note,
    }
    row = names | own(facts | point.coefficients, names)
    if point.orbit is not None:
        row |= _wrapped("min", point.orbit.minimum) | _wrapped("max", point.orbit.maximum)
    return {name: [value.item() if isinstance(value, np.generic) else value] for name, value in row.items()}


def own(columns: Mapping[str, Any], taken: Collection[str]) -> dict[str, Any]:
    return {OWN_PREFIX + name if name in taken else name: values for name, values in columns.items()}


def _wrapped(function: str, columns: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{function}({name})": values for name, values in columns.items()}


def _parts(stem: str, matrix: Array | None) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for index, values in enumerate(() if matrix is None else matrix.T, start=1):
        columns |= {f"re({stem}{index})": values.real, f"im({stem}{index})": values.imag}
    return columns


def as_lists(columns: Mapping[str, Any]) -> Columns:
    return {name: values if isinstance(values, list) else values.tolist() for name, values in columns.items()}


def stacked(leading: Iterable[str], blocks: list[Columns]) -> Columns:
    """The blocks one below the other, with gaps where a block lacks a column."""
    stack: Columns = {name: [] for names in (leading, *blocks) for name in names}
    for block in blocks:
        gap = [None] * max(map(len, block.values()))
        for name, values in stack.items():
            values.extend(block.get(name, gap))
    return stack


def write_csv(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Numbers are written in full, so they read back exactly."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    write_atomically(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return "'" + value if value.lstrip().startswith(_FORMULA_OPENERS) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def data_frame(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError:
        raise BifurcError("to_pandas needs pandas: pip install pandas") from None
    return pandas.DataFrame({name: pandas.Series(v, dtype=_dtype(v)) for name, v in columns.items()})


def _dtype(values: list[Any]) -> str | None:
    """Flags and counts get the types that can hold a gap; pandas infers the rest."""
    first = next((value for value in values if value is not None), None)
    return {bool: "boolean", int: "Int64"}.get(type(first))
