"""Measuring how far apart the two time scales are."""

from typing import NamedTuple

import numpy as np

from bifurc.slowfast.geometry.manifold import Manifold
from bifurc.slowfast.split import block


class TimeScales(NamedTuple):
    """Typical rates of the fast and the slow motion, and the typical ratio of the two."""

    fast: float
    slow: float
    ratio: float


def measure(manifold: Manifold) -> TimeScales:
    """Medians over the attracting sheets; without any, over all sheets, or else at the model's state.

    The fast rate is the least modulus of an eigenvalue of f_x. The slow rate is the geometric mean of
    those of the reduced flow's Jacobian, or the rate at which that flow crosses the window, if greater.
    """
    split, window = manifold.split, manifold.window
    fast, slow, size = split.fast, split.slow, len(split.names)
    sheets = [sheet for sheet in manifold.sheets if sheet.stability == "attracting"] or manifold.sheets
    rows = np.vstack([np.empty((0, size)), *(split.rows_of(s.states).reshape(-1, size) for s in sheets)])
    rows = rows[window.holds(rows)] if window.holds(rows).any() else split.start[None]
    jacobians = np.nan_to_num(split.jacobian(rows, window.scale), posinf=0.0, neginf=0.0)
    response = np.linalg.pinv(block(jacobians, fast, fast)) @ block(jacobians, fast, slow)
    reduced = block(jacobians, slow, slow) - block(jacobians, slow, fast) @ response
    speeds = np.nan_to_num(np.abs(split.rates(rows) / window.scale))[:, slow].max(axis=1)
    slow_rates = np.maximum(np.abs(np.linalg.det(np.nan_to_num(reduced))) ** (1 / len(slow)), speeds)
    fast_rates = np.abs(split.fast_eigenvalues(rows)).min(axis=1)
    ratios = fast_rates / np.maximum(slow_rates, 1e-300)
    return TimeScales(*(float(np.median(values)) for values in (fast_rates, slow_rates, ratios)))
