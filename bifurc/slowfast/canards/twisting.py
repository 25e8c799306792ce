"""The flow near a folded node, in coordinates made for it and reduced to three dimensions."""

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.algebra.expression import Expr
from bifurc.model.compiler import CompiledFunction
from bifurc.slowfast.geometry.fold import Fold
from bifurc.slowfast.split import block

TOLERANCE = 1e-11
# An orbit has left the funnel when it is this far past the fold, or this far short of it.
ESCAPE, _FARTHEST = 4.0, 12.0
# Further fast states are slaved by setting this derivative of theirs to zero.
_SLAVING_ORDER = 3
_ACROSS, _HEIGHT, _ALONG = range(3)


class NodeFlow:
    """The coordinates u are: across the fold, towards the repelling sheet; the height over the fold; along
    the fold, with the slow flow; and any further fast ones. The section is u[2] = 0.

    In these units and in a time of 1/sqrt(strong eigenvalue), the critical eigenvalue is about u[0], the
    strong singular canard has u[0] = u[2] = time, and the weak one has u[0] = ratio * time.
    """

    def __init__(self, fold: Fold) -> None:
        self.fold, self.split = fold, fold.split
        weak, strong = fold.eigenvalues.real
        self.ratio, self.pace = weak / strong, float(np.sqrt(-strong))
        self.axes = self._axes()
        further, jacobian = np.arange(3, len(fold.z)), self.split.field.jacobian(fold.z, self.split.values)
        relaxing = block(np.linalg.solve(self.axes, jacobian @ self.axes), further, further) / self.pace
        # How much faster the further fast coordinates relax than orbits turn.
        self.gap = float(np.abs(np.linalg.eigvals(relaxing)).min(initial=np.inf))
        u, self._sign = ex.symbols("u", len(fold.z)), ex.symbol("sign#")
        field = self.split.model.symbolic.field
        states = [float(z) + entry for z, entry in zip(fold.z, _product(self.axes, u))]
        rates = ex.substitute(field.rates, dict(zip(field.states, states)))
        rates = _product(np.linalg.inv(self.axes) / self.pace, rates)
        rates = [self._sign * rate for rate in rates[:3]] + self._slaved(u, rates, relaxing)
        # Slowing an orbit to a halt on the section, or where it escapes, lets all be integrated at once.
        progress = self._sign * u[_ACROSS]
        for room in (-self._sign * u[_ALONG], ESCAPE - progress, _FARTHEST + progress):
            rates = [ex.call("tanh", room) * rate for rate in rates]
        self._rates = CompiledFunction(rates, u, [*field.parameters, self._sign], hot=True)

    def _axes(self) -> Array:
        """The change of the model's states for a unit change of each coordinate, as columns."""
        fold, fast, slow = self.fold, self.split.fast, self.split.slow
        across = fold.right * self.pace / fold.bend
        height = np.zeros(len(fold.z))
        height[slow] = fold.pull / (fold.pull @ fold.pull) * self.pace**2 / fold.bend
        shear = fold.second_derivative(fold.right, fold.velocity) / fold.bend
        along = (fold.velocity - shear * fold.right) / self.pace
        others = np.zeros((len(fast) - 1, len(fold.z)))
        others[:, fast] = np.linalg.svd(fold.left[None])[2][1:] * np.abs(across).max()
        return np.array([across, height, along, *others]).T * fold.scale[:, None]

    def _slaved(self, u: list[Expr], rates: list[Expr], relaxing: Array) -> list[Expr]:
        """Rates for the further fast coordinates that keep them on the centre manifold, in either direction
        of time. Their own rates would blow up backwards. (The zero-derivative principle.)"""
        if not len(relaxing):
            return []
        conditions = rates[3:]
        for _ in range(_SLAVING_ORDER - 1):
            conditions = derivative_along(conditions, dict(zip(u, rates)))
        conditions = _product(np.linalg.matrix_power(relaxing, -_SLAVING_ORDER), conditions)
        drift = derivative_along(conditions, dict(zip(u[:3], rates)))
        columns = [derivative_along(conditions, {symbol: ex.ONE}) for symbol in u[3:]]
        wanted = [-self._sign * change - 4 * condition for change, condition in zip(drift, conditions)]
        return _solved([[*row, right] for row, right in zip(zip(*columns), wanted)])

    def states(self, u: Array) -> Array:
        return self.fold.z + u @ self.axes.T

    def on_sheet(self, across: float, along: Array) -> Array:
        """The critical manifold's points with these coordinates, as rows u; NaN where there is none."""
        split, unknown = self.split, [_HEIGHT, *range(3, len(self.axes))]
        u = np.zeros((len(along), len(self.axes)))
        for share in np.append(np.linspace(0.2, 1, 5), np.ones(5)):
            u[:, _ACROSS], u[:, _ALONG] = share * across, share * along
            z = self.states(u)
            slopes = (split.field.jacobian(z, split.values) @ self.axes[:, unknown])[:, split.fast]
            step = np.linalg.pinv(np.nan_to_num(slopes)) @ split.rates(z)[:, split.fast, None]
            u[:, unknown] -= step[..., 0]
        return np.where(np.abs(step).max(axis=1) < 1e-6, u, np.nan)

    def orbits(self, starts: Array, sign: int, samples: int = 1) -> Array:
        """Orbits by (start, sample, coordinate), forwards or backwards in time, to the section.

        One that jumps off the sheet stops short of it.
        """
        from scipy.integrate import solve_ivp

        constants = np.append(self.split.values, sign)
        remaining, u, pieces = np.arange(len(starts)), starts.copy(), [starts[:, None]]
        span = (np.abs(starts[:, _ALONG]).max() + 15) / 2
        for _ in range(24):
            solution = solve_ivp(
                lambda _, flat: self._rates(flat.reshape(-1, len(self.axes)), constants).ravel(),
                *((0, span), u[remaining].ravel(), "DOP853", np.linspace(0, span, samples + 1)[1:]),
                rtol=TOLERANCE,
                atol=TOLERANCE,
            )
            if not solution.success:
                raise AnalysisError("the orbits near the folded node could not be integrated")
            pieces.append(np.repeat(u[:, None], samples, axis=1))
            pieces[-1][remaining] = solution.y.reshape(len(remaining), -1, samples).swapaxes(1, 2)
            u = pieces[-1][:, -1]
            progress, distance = sign * u[:, _ACROSS], np.abs(u[:, _ALONG])
            is_near = (progress < ESCAPE - 0.1) & (progress > 0.1 - _FARTHEST) & (distance < 4 * span)
            remaining = np.flatnonzero(is_near & (distance > 1e-9))
            if not len(remaining):
                break
        return np.concatenate(pieces, axis=1)


def _product(matrix: Array, vector: list[Expr]) -> list[Expr]:
    return [ex.dot(map(ex.number, row), vector) for row in matrix.tolist()]


def _solved(rows: list[list[Expr]]) -> list[Expr]:
    """Gauss-Jordan elimination on an augmented matrix that is near the identity, and so needs no pivoting."""
    for k in range(len(rows)):
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [
            pivot if i == k else [a - row[k] * b for a, b in zip(row, pivot)] for i, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]
