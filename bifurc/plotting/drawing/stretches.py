"""Cutting a branch into stretches that are drawn alike."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.plotting.drawing import style
from bifurc.results.branch import Branch
from bifurc.results.kinds import is_curve, is_requested


class Stroke(IntEnum):
    SOLID = 0  # stable, or supercritical
    DASHED = 1  # unstable, or subcritical
    DOTTED = 2  # not known

    @property
    def line_style(self) -> Any:
        return (style.SOLID, style.DASHED, style.DOTTED)[self]


def stability_strokes(branch: Branch) -> Array:
    """The stroke that each row's stability asks for."""
    return np.where(branch.unstable < 0, Stroke.DOTTED, np.where(branch.stable, Stroke.SOLID, Stroke.DASHED))


def row_strokes(branch: Branch) -> Array:
    if not is_curve(branch.kind):
        return stability_strokes(branch)
    if branch.kind != "H":
        return np.full(len(branch), Stroke.SOLID)
    l1 = branch.quantities.get("l1", np.zeros(len(branch)))
    return np.select([l1 < 0, l1 > 0], [Stroke.SOLID, Stroke.DASHED], Stroke.DOTTED)


def bifurcation_rows(branch: Branch) -> Array:
    """True on the rows whose own stability says nothing about either side."""
    special = np.zeros(len(branch), dtype=bool)
    special[[row for label, row in branch.points.items() if not is_requested(label)]] = True
    return special


def stretches(branch: Branch, strokes: Array) -> Iterator[tuple[Stroke, slice]]:
    """Runs of rows with one stroke. Neighbouring runs share a row, so the line has no gaps.

    A step that touches a bifurcation takes the stroke of its other end. A step whose ends disagree with no
    bifurcation to explain it, or that joins two bifurcations, is not known.
    """
    if len(branch) < 2:
        return
    special = bifurcation_rows(branch)
    left = np.where(special[:-1], strokes[1:], strokes[:-1])
    right = np.where(special[1:], strokes[:-1], strokes[1:])
    steps = np.where(left == right, left, Stroke.DOTTED)
    if branch.kind == "H" or not is_curve(branch.kind):  # other curves have one stroke throughout
        steps[special[:-1] & special[1:]] = Stroke.DOTTED
    cuts = [0, *(np.flatnonzero(np.diff(steps)) + 1), len(steps)]
    for first, last in zip(cuts, cuts[1:]):
        yield Stroke(steps[first]), slice(first, last + 1)
