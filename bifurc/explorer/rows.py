"""More rows for a branch of cycles, where a figure needs them."""

import numpy as np

from bifurc.clock import Deadline
from bifurc.continuation.trace import Trace
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation.measures import HIGH

# A line that misses its top by less than this share of the state's extent looks right.
_VISIBLE = 2e-3


@np.errstate(all="ignore")
def fill_in_turns(trace: Trace, deadline: Deadline) -> None:
    """Steps along cycles are long, and a line through their ends alone would be flat where an extreme turns.

    A parabola through three rows says where it turns. That place gets a row, while there is time.
    """
    if not isinstance(trace.curve, CycleBranch) or len(trace.steps) < 2 or trace.curve.system.is_map:
        return
    extremes = np.array([node.frame.mesh.states(node.data.summary[: HIGH + 1]) for node in trace.nodes])
    changes = np.diff(extremes / np.ptp(extremes, axis=(0, 1)), axis=0).reshape(len(trace.steps), -1)
    widths = np.diff([node.z[-1] for node in trace.nodes])[:, None]
    slopes = changes / widths
    bend = np.diff(slopes, axis=0) / (widths[1:] + widths[:-1])
    offsets = -(slopes[:-1] + bend * widths[:-1]) / (2 * bend)
    # At a fold the figure turns in the parameter, and has a row already.
    is_turn = (changes[1:] * changes[:-1] < 0) & (widths[1:] * widths[:-1] > 0)
    misses = np.where(is_turn, np.abs(bend) * offsets**2, 0.0)
    shares: dict[int, float] = {}
    for index in np.flatnonzero(misses.max(axis=1) > _VISIBLE).tolist():
        offset = offsets[index, misses[index].argmax()]
        if (ahead := offset / widths[index + 1, 0]) > 0:
            shares[index + 1] = ahead
        else:
            shares[index] = 1 + offset / widths[index, 0]
    for index in sorted(shares, reverse=True):
        if not deadline.has_passed:
            trace.divide(index, shares[index])
