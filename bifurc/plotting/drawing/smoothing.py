"""Smooth lines through the rows of a branch, which may lie far apart."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from bifurc.arrays import Array
from bifurc.plotting.drawing.stretches import Stroke, stretches
from bifurc.results.branch import Branch

PIECES = 4  # straight pieces from one row to the next


def smooth_stretches(
    branch: Branch, strokes: Array, x: Array, y: Array, log: str = ""
) -> Iterator[tuple[Stroke, Array, Array]]:
    """The `stretches` of a branch, each as a smooth line through its rows of `x` and `y`."""
    x, y = smoothed(x, y, log)
    for stroke, rows in stretches(branch, strokes):
        part = slice(rows.start * PIECES, (rows.stop - 1) * PIECES + 1)
        yield stroke, x[part], y[part]


def smoothed(x: Array, y: Array, log: str) -> tuple[Array, Array]:
    """A line with the given points at every `PIECES`-th vertex. `log` names the logarithmic axes.

    Each coordinate is monotone between two rows, so the line invents no fold and never passes a real one.
    """
    rows = np.column_stack([x, y]).astype(float)
    in_logs = np.array([axis in log for axis in "xy"])
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = np.where(in_logs, np.log(rows), rows)
    # A step that touches a row the axes cannot show stays straight: its extra vertices repeat its first.
    line = np.repeat(rows, PIECES, axis=0)[: 1 - PIECES]
    edges = np.flatnonzero(np.diff(np.isfinite(seen).all(axis=1), prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2):
        if stop - first > 1:
            run = _monotone_cubic(seen[first:stop])
            line[first * PIECES :][: len(run)] = np.exp(run, out=run, where=in_logs)
    line[::PIECES] = rows
    return line[:, 0], line[:, 1]


def smoothed_together(rows: Array) -> Array:
    """The same for any number of columns, on linear axes. One that has gaps stays straight."""
    places, is_whole = np.arange((len(rows) - 1) * PIECES + 1) / PIECES, np.isfinite(rows).all(axis=0)
    with np.errstate(invalid="ignore"):
        line = np.array([np.interp(places, np.arange(len(rows)), column) for column in rows.T]).T
    if len(rows) > 1:
        line[:, is_whole] = _monotone_cubic(rows[:, is_whole])
    line[::PIECES] = rows
    return line


def _monotone_cubic(rows: Array) -> Array:
    low, spans = rows.min(axis=0), np.ptp(rows, axis=0)
    unit = (rows - low) / np.where(spans > 0, spans, 1)
    chords = np.linalg.norm(np.diff(unit, axis=0), axis=1) + 1e-9  # rows may coincide in this projection
    distance = np.concatenate([[0], np.cumsum(chords)])
    with np.errstate(over="ignore"):  # the harmonic mean of slopes near the smallest float
        curve = PchipInterpolator(distance, unit)
    row_numbers = np.arange((len(rows) - 1) * PIECES + 1) / PIECES
    return low + spans * curve(np.interp(row_numbers, np.arange(len(rows)), distance))
