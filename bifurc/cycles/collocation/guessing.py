"""A first mesh and profile from a sampled orbit."""

import numpy as np

from bifurc.arrays import Array


def effort_between(times: Array, points: Array, extent: Array) -> Array:
    """A blend of distance, time and the samples' own spacing, which places a first mesh. It adds up to 1."""
    distances = np.linalg.norm(np.diff(points, axis=0) / extent, axis=1)
    return (distances / distances.sum() + np.diff(times) / np.ptp(times) + 1 / len(distances)) / 3


def through(times: Array, points: Array, wanted: Array) -> Array:
    """The points at other times, counted from the first, on cubics that never overshoot (Fritsch and Butland).

    SciPy has the like, but importing it would take a third of a small diagram's time.
    """
    steps = np.diff(times)[:, None]
    chords = np.diff(points, axis=0) / steps
    products, sums = chords[1:] * chords[:-1], chords[1:] + chords[:-1]
    inner = np.divide(2 * products, sums, out=np.zeros_like(sums), where=products > 0)
    slopes = np.vstack([chords[:1], inner, chords[-1:]])
    rows = np.clip(times.searchsorted(wanted + times[0]) - 1, 0, len(steps) - 1)
    share = (wanted + times[0] - times[rows])[:, None] / steps[rows]
    bend = (1 - share) * (slopes[rows] - chords[rows]) - share * (slopes[rows + 1] - chords[rows])
    return points[rows] + share * steps[rows] * (chords[rows] + (1 - share) * bend)
