"""More rows for a branch of cycles, where a figure needs them."""

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.trace import Trace
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation.measures import HIGH

# Around the top or bottom of a drawn line, rows are at most this share of the range apart.
_SPACING_AT_TURNS = 0.025
# A line that turns by less than this share of the state's extent looks straight.
_VISIBLE = 1e-3


def fill_in_turns(trace: Trace) -> None:
    """Steps along cycles are long. A line through their ends alone would be flat where an extreme turns."""
    if not isinstance(trace.curve, CycleBranch) or len(trace.steps) < 2:
        return
    extremes = np.array([_extremes(node) for node in trace.nodes])
    changes = np.diff(extremes, axis=0)
    extent = np.ptp(extremes, axis=(0, 1))
    is_visible = np.maximum(np.abs(changes[1:]), np.abs(changes[:-1])) > _VISIBLE * extent
    turns = ((changes[1:] * changes[:-1] < 0) & is_visible).any(axis=(1, 2))
    is_beside_turn = np.append(turns, False) | np.append(False, turns)
    low, high = trace.curve.box[-1]
    for index in np.flatnonzero(is_beside_turn)[::-1].tolist():
        step = trace.steps[index]
        trace.subdivide(
            index, int(abs(step.end.z[-1] - step.start.z[-1]) / (_SPACING_AT_TURNS * (high - low)))
        )


def _extremes(node: Node) -> Array:
    return node.frame.mesh.states(node.data.summary[: HIGH + 1])
