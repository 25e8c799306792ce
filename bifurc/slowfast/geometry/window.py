"""The box of states in which the critical manifold is examined and drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.slowfast.split import Split


@dataclass(frozen=True)
class Window:
    """The manifold is cut off at the limits of the slow states, but not at those of the fast ones."""

    low: Array
    high: Array

    @classmethod
    def around(cls, split: Split, points: Array, margin: float) -> Window:
        """The points' box, wider by `margin` times its width, or up to the domain's edge if that is near."""
        low, high = points.min(axis=0), points.max(axis=0)
        size = np.abs(points).max(axis=0)
        # A state that is zero but for rounding has no size to go by.
        width = np.where(size > 1e-12 * size.max(), np.maximum(high - low, size / 2), 1.0)
        reach = margin * width
        # An edge at zero is always near, so that a population is seen from extinction on.
        near = np.maximum(2.5 * reach, size)
        return cls(
            np.where(low - near <= split.low, split.low, low - reach),
            np.where(high + near >= split.high, split.high, high + reach),
        )

    def with_ranges(self, ranges: dict[int, tuple[float, float]]) -> Window:
        low, high = self.low.copy(), self.high.copy()
        for index, span in ranges.items():
            low[index], high[index] = span
        return Window(low, high)

    def widened(self, split: Split, margin: float) -> Window:
        """With `margin` widths more on each side of the slow states, as far as the domain goes."""
        low = np.maximum(self.low - margin * self.scale, split.low)
        high = np.minimum(self.high + margin * self.scale, split.high)
        return self.with_ranges({k: Window(low, high).span(k) for k in split.slow})

    @property
    def scale(self) -> Array:
        return self.high - self.low

    def span(self, index: int) -> tuple[float, float]:
        return float(self.low[index]), float(self.high[index])

    def holds(self, z: Array) -> Array:
        return (np.abs(z - (self.low + self.high) / 2) <= 0.500001 * self.scale).all(axis=-1)

    def compressed(self, z: Array) -> Array:
        """Coordinates in which the window has about the size 1, and all beyond it little more."""
        return np.arctan((z - (self.low + self.high) / 2) / self.scale)
