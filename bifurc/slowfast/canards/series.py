"""The maximal canard's parameter as a series in the small parameter, for planar models.

With e^k x' = F(x, y, p, e) and y' = G, the canard is an invariant graph y = h(x), so h' F = e^k G.
At each order in e this gives the next term of h, by a division by h0' F_y, which vanishes at the fold.
The quotient is smooth there for only one value of the matching term of p.
"""

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative
from bifurc.model.algebra.regularise import regularise
from bifurc.slowfast.canards import taylor
from bifurc.slowfast.geometry.fold import Fold

TERMS = 5


def canard_series(fold: Fold, parameter: str) -> tuple[float, ...]:
    """The coefficients at a canard point; none unless the model is planar with a small parameter."""
    split = fold.split
    if len(split.names) != 2 or split.small in (None, parameter) or split.gap.denominator != 1:
        return ()
    expansion = _Expansion(fold, parameter)
    terms = np.zeros(expansion.shape[0])
    terms[0] = expansion.known[ex.symbol(parameter)][0, 0]
    for order in range(1, TERMS):
        # The obstruction is linear in the newest term. A trial of about its size loses no digits.
        at_zero = expansion.obstruction(terms, order)
        terms[order] = trial = np.abs(terms).max() or 1.0
        terms[order] = trial * at_zero / (at_zero - expansion.obstruction(terms, order))
    return tuple((terms[:TERMS] + 0.0).tolist()) if np.isfinite(terms).all() else ()


class _Expansion:
    """A series has a row for each power of the small parameter, and a column for each of (x - x0)/scale."""

    def __init__(self, fold: Fold, parameter: str) -> None:
        split = fold.split
        (fast,), (slow,), self._gap = split.fast, split.slow, int(split.gap)
        self.shape = TERMS + self._gap, 2 * (TERMS + self._gap) + 1
        self._rates = regularise([split.scaled[fast], split.scaled[slow]])
        self._y, self._parameter, self._unit = (
            split.field.states[slow],
            ex.symbol(parameter),
            fold.scale[fast],
        )
        values = zip([*split.field.states, *split.field.parameters], [*fold.z, *split.values])
        self.known = {symbol: taylor.constant(value, self.shape) for symbol, value in values}
        self.known[split.field.states[fast]][0, 1] = self._unit
        self.known[ex.symbol(str(split.small))][:2, 0] = 0.0, 1.0
        self._inverse = self._solve_critical_curve()

    def _solve_critical_curve(self) -> Array:
        """Newton's method for h0. Returns the series of (x - x0) / (h0' F_y)."""
        known = {symbol: series[:1] for symbol, series in self.known.items()}
        roots = [self._rates[0], derivative(self._rates[0], self._y)]
        for _ in range(self.shape[1].bit_length() + 1):
            rate, slope = taylor.evaluate(roots, known)
            known[self._y] -= taylor.multiply(rate, taylor.power(slope, -1))
        return taylor.power(_shifted(taylor.multiply(self._derivative(known[self._y]), slope)), -1)

    def _derivative(self, series: Array) -> Array:
        return _shifted(series * np.arange(self.shape[1])) / self._unit

    def obstruction(self, terms: Array, order: int) -> float:
        """What must vanish at the fold for the term of this order in the parameter to be right."""
        graph = self.known[self._y].copy()
        known = self.known | {self._y: graph, self._parameter: np.zeros(self.shape)}
        known[self._parameter][:, 0] = terms
        for row in range(1, order + self._gap + 1):
            fast, slow = taylor.evaluate(
                self._rates, {key: series[: row + 1] for key, series in known.items()}
            )
            residual = taylor.multiply(self._derivative(graph[: row + 1]), fast)[row:]
            residual -= slow[row - self._gap] if row >= self._gap else 0.0
            graph[row] = -taylor.multiply(_shifted(residual), self._inverse)
        return float(residual[0, 0])


def _shifted(series: Array) -> Array:
    """Divided by the second variable, without the remainder."""
    return np.pad(series[:, 1:], ((0, 0), (0, 1)))
