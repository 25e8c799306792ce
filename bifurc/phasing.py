"""How the states of a cycle are timed against each other.

Waves that run both ways round a ring of patches have the same period, means and deviations, and differ only in this.
"""

import numpy as np

from bifurc.arrays import Array

# Its square is still a float.
_LEAST_SCALE = 1e-150


def phasing(states: Array, times: Array, weights: Array, radii: Array) -> Array:
    """Two rows, for each state and the one before it: their covariance, and its part that lags by a quarter period.

    `weights` integrate over one period from the rows of `states` at these `times`; where the cycle starts does
    not matter. An angle that gains turns has a radius, and counts by its cosine.
    """
    if (winds := radii != 0).any():
        states = np.where(winds, radii * np.cos(states / np.where(winds, radii, 1.0)), states)
    period = weights.sum()
    shares = weights / period
    offsets, before = states - shares @ states, np.arange(-1, states.shape[1] - 1)
    harmonic = (shares * np.exp(2j * np.pi / period * times)) @ offsets
    return np.array([shares @ (offsets * offsets[:, before]), 2 * (harmonic * harmonic[before].conj()).imag])


def phasing_scale(size: Array) -> Array:
    """For either row, from the sizes of the states."""
    return size * size[np.arange(-1, len(size) - 1)] + _LEAST_SCALE


def are_alike(moments: Array, other: Array, size: Array, within: float) -> bool:
    """Each has the rows of a cycle's means, its deviations, and its phasing."""
    offsets = np.abs(moments - other)
    return bool((offsets[:2] <= within * size).all() and (offsets[2:] <= within * phasing_scale(size)).all())
