"""The absolute error allowed in a step, kept in proportion to each state's present size.

A fixed absolute tolerance is too loose for a population that falls by many orders, and too tight, below the
rounding in its own equation, for a state that passes near zero.
"""

import numpy as np

from bifurc.arrays import Array
from bifurc.simulation.system import System

# The absolute tolerance is this share of the relative one, times the size; but well above rounding.
_SHARE = 1e-3
_ROUNDING = 2e-14
_SMALLEST = 1e-280


class ErrorScale:
    """`allowed` is changed in place. The sizes shrink below their first values only with `may_shrink`."""

    def __init__(self, system: System, logarithmic: Array, accuracy: float, may_shrink: bool) -> None:
        self.allowed = np.full(len(logarithmic), accuracy)
        self._plain = ~logarithmic
        self._factor = max(accuracy * _SHARE, _ROUNDING)
        self._may_shrink = may_shrink
        self._first = _first_sizes(system)
        self.restart(system.start)

    def restart(self, state: Array) -> None:
        self._floor, self._last = self._first.copy(), np.abs(state)
        self._set(np.maximum(self._floor, self._last))

    def follow(self, state: Array, linearisation: Array, span: float) -> None:
        """`linearisation` is [df/dx, f] at `state`, and `span` is the time that the last few steps took."""
        sizes = np.abs(state)
        with np.errstate(all="ignore"):
            if self._may_shrink:
                self._floor *= np.fmin(sizes / self._last, 1)
            weights = np.abs(linearisation)
            terms = weights[:, :-1] @ np.where(self._plain, sizes, 1) + weights[:, -1]
            reach = terms / np.maximum(weights.diagonal(), 1 / span)
        self._last = sizes
        self._set(np.maximum(np.maximum(self._floor, sizes), np.where(reach < np.inf, reach, 0)))

    def _set(self, sizes: Array) -> None:
        np.multiply(self._factor, sizes + _SMALLEST, out=self.allowed, where=self._plain)


def _first_sizes(system: System) -> Array:
    """Each state's start; for one that starts at zero, the smallest hint of its size."""
    sizes = np.abs(system.start)
    others = sizes[sizes > 0].min() if sizes.any() else 1.0
    rates = np.abs(system.field.evaluate(system.start, system.constants))
    decay = np.abs(np.diag(system.field.jacobian(system.start, system.constants)))
    with np.errstate(all="ignore"):
        reach = rates / np.fmax(decay, 1 / system.until)
    return np.where(sizes > 0, sizes, np.where(reach > 0, np.clip(reach, 1e-12 * others, others), others))
