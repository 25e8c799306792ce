"""Following folds along a second slow state or a parameter, and folded singularities along a parameter."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.results.text.wording import worded
from bifurc.slowfast.geometry.fold import Fold
from bifurc.slowfast.geometry.locus import Locus, LocusCurve
from bifurc.slowfast.geometry.window import Window
from bifurc.slowfast.split import Split

# Fast states are followed this many widths beyond the window.
_REACH = 10


class FoldCurves:
    """Solves f = 0, w f_x = 0 and w.w = 1 for u = (z, w, parameters), and finds the zeros of w f_y g.

    `slow` are the slow states that move, and `vary` has the parameter that does, if any. Where that is one
    unknown too many, w f_y g = 0 is one more equation, and the zeros found are folded saddle-nodes.
    """

    def __init__(
        self, split: Split, window: Window, slow: Sequence[int], vary: Mapping[str, tuple[float, float]]
    ) -> None:
        self.split, self.scale, self._vary = split, window.scale, vary
        size, count = len(split.start), len(split.fast)
        self._left, self._values = slice(size, size + count), slice(size + count, None)
        self._varied = [size + count + list(split.model.parameters).index(name) for name in vary]
        self._is_singular = len(slow) + len(vary) == 3
        low, high = (np.full(size + count + len(split.values), end) for end in (-np.inf, np.inf))
        low[:size], high[:size] = window.low, window.high
        low[split.fast] = np.maximum(window.low - _REACH * self.scale, split.low)[split.fast]
        high[split.fast] = np.minimum(window.high + _REACH * self.scale, split.high)[split.fast]
        for position, span in zip(self._varied, vary.values()):
            low[position], high[position] = span
        scale = np.where(np.isfinite(low), high - low, 3.0)
        scale[:size] = self.scale
        left = ex.symbols("left", count)
        symbols = [*split.field.states, *left, *split.field.parameters]
        free = [*split.fast, *slow, *range(size, size + count), *self._varied]
        self._rounding = np.where(np.isin(np.arange(len(scale)), free), 1e-13 * scale, 0.0)
        locus = Locus(self._residuals(left), symbols, free, scale)
        title = "curve of folded singularities" if self._is_singular else "fold curve"
        self._curve = LocusCurve(title, locus, (low, high), self._monitor, self._place)

    def _residuals(self, left: list[ex.Expr]) -> list[ex.Expr]:
        split, states, rates = self.split, self.split.field.states, self.split.field.rates
        weighted = ex.dot(left, [rates[k] / float(self.scale[k]) for k in split.fast])
        directions = [{states[k]: ex.ONE} for k in split.fast]
        directions += [{states[k]: rates[k] for k in split.slow}] * self._is_singular
        slopes = [derivative_along([weighted], direction)[0] for direction in directions]
        return [*(rates[k] for k in split.fast), *slopes, ex.dot(left, left) - 1]

    def _fold(self, u: Array) -> Fold:
        split = self.split.at(u[self._values]) if self._vary else self.split
        return Fold(split, u[: self._left.start], self.scale)

    def _parameters(self, u: Array) -> dict[str, float]:
        return dict(zip(self._vary, u[self._varied].tolist()))

    def _place(self, u: Array) -> str:
        values = [f"{name} = {value:.6g}" for name, value in self._parameters(u).items()]
        return ", ".join([self.split.describe(u[: self._left.start]), *values])

    def _monitor(self, u: Array) -> float:
        """Free of units, so that one level of noise suits every model."""
        fold = self._fold(u)
        feedback = np.abs(fold.jacobian[self.split.fast]).max() * np.abs(fold.jacobian[self.split.slow]).max()
        if self._is_singular:
            return float(fold.determinant / (fold.feedback**2 + abs(fold.determinant) + 1e-6 * feedback**2))
        return float(fold.drift * (u[self._left] @ fold.left) / (fold.left @ fold.left) / (feedback or 1.0))

    def follow(self, folds: Iterable[Fold]) -> list[Array]:
        """The states along each curve through these folds, each curve once."""
        guesses = (np.concatenate([f.z, f.left / np.linalg.norm(f.left), f.split.values]) for f in folds)
        curves = (self._tidy(rows) for rows in map(self._curve.follow, guesses) if rows is not None)
        return [rows[:, : self._left.start] for rows in curves]

    def _tidy(self, u: Array) -> Array:
        """What is zero but for rounding becomes zero."""
        return np.where(np.abs(u) < self._rounding, 0.0, u)

    @property
    def zeros(self) -> list[tuple[Fold, dict[str, float]]]:
        """Each special point so far, and the varied parameter there."""
        found = [(self._fold(u), self._parameters(u)) for u in map(self._tidy, self._curve.zeros)]
        # The monitor also vanishes where a fold meets a crossing of sheets.
        return [(fold, parameters) for fold, parameters in found if fold.is_singular]

    @property
    def unresolved(self) -> list[str]:
        return worded(self._curve.doubts)
