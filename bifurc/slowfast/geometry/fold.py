"""The local picture at a fold of the critical manifold."""

from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.compiler import CompiledFunction
from bifurc.slowfast.results import Singularity
from bifurc.slowfast.split import Split, block

# A quantity below this share of the terms that make it up is taken for zero.
_NEGLIGIBLE = 1e-7
# A jump starts this share of the scales past its fold, where the fast flow has taken over.
PAST_FOLD = 1e-3


class Fold:
    """All is in units of `scale`. `right` and `left` are the null vectors v and w of f_x, with w.v = 1.

    Along v the fast equation is about u' = `bend` u^2 / 2 + `pull` . (y - y0), and `drift` is pull . g.
    """

    def __init__(self, split: Split, z: Array, scale: Array) -> None:
        self.split, self.z, self.scale = split, z, scale
        fast, slow = split.fast, split.slow
        self.jacobian, self.slow_rates = split.jacobian(z, scale), (split.rates(z) / scale)[slow]
        left, _, right = np.linalg.svd(block(self.jacobian, fast, fast))
        self.right = np.zeros(len(z))
        self.right[fast] = right[-1]
        self.left = left[:, -1] / (left[:, -1] @ right[-1])
        self.pull = self.left @ block(self.jacobian, fast, slow)
        self.drift = float(self.pull @ self.slow_rates)
        # The feedback from the fast state through the slow ones; it is negative where orbits rotate.
        self.feedback = float(self.pull @ self.jacobian[slow] @ self.right)

    def second_derivative(self, first: Array, second: Array) -> float:
        """w . f''(first, second)"""
        split, scale = self.split, self.scale
        function = split.field.once("second derivatives", lambda: _compile_second_derivatives(split))
        values = function(np.concatenate([self.z, first * scale, second * scale]), split.values)
        return float(self.left @ (values / scale)[split.fast])

    @cached_property
    def bend(self) -> float:
        return self.second_derivative(self.right, self.right)

    @property
    def is_jump_point(self) -> bool:
        """Whether the slow flow runs into the fold from an attracting sheet."""
        values = self.split.fast_eigenvalues(self.z)
        others = np.delete(values, np.abs(values).argmin())
        # A difference, not `bend`, so that a corner of a piecewise linear model counts too.
        sides = self.split.rates(self.z + np.outer([1e-4, -1e-4], self.right * self.scale)) / self.scale
        return bool(
            (others.real < 0).all() and self.left @ sides.sum(axis=0)[self.split.fast] * self.drift > 0
        )

    @property
    def is_equilibrium(self) -> bool:
        size = np.abs(self.jacobian[self.split.slow]).max()
        return bool(np.abs(self.slow_rates).max() <= _NEGLIGIBLE * size)

    @property
    def is_singular(self) -> bool:
        """Whether the slow flow does not cross the fold."""
        size = np.linalg.norm(self.pull) * np.linalg.norm(self.slow_rates)
        return self.is_equilibrium or bool(abs(self.drift) <= _NEGLIGIBLE * size)

    @cached_property
    def velocity(self) -> Array:
        """At a folded singularity, the velocity of a slow orbit through it, but for a multiple of v."""
        fast, slow = self.split.fast, self.split.slow
        bordered = np.zeros((len(fast) + 1, len(fast) + 1))
        bordered[:-1, :-1] = block(self.jacobian, fast, fast)
        bordered[:-1, -1], bordered[-1, :-1] = self.left, self.right[fast]
        forcing = np.append(-block(self.jacobian, fast, slow) @ self.slow_rates, 0.0)
        velocity = np.empty(len(self.z))
        velocity[fast], velocity[slow] = np.linalg.lstsq(bordered, forcing)[0][:-1], self.slow_rates
        return velocity

    @cached_property
    def determinant(self) -> float:
        """That of the desingularised flow at a folded singularity. Its trace is `feedback`.

        Differentiating f = 0 twice along an orbit with the velocity p + s v gives a quadratic in s. On each
        of its two solutions, the critical eigenvalue of f_x changes at minus an eigenvalue of that flow.
        """
        p = self.velocity
        mixed = self.second_derivative(self.right, p)
        constant = self.second_derivative(p, p) + self.pull @ self.jacobian[self.split.slow] @ p
        return float(self.bend * constant - mixed * (mixed + self.feedback))

    @property
    def eigenvalues(self) -> Array:
        """Those of the desingularised flow at a folded singularity, the weaker first."""
        values = np.linalg.eigvals([[self.feedback, -self.determinant], [1.0, 0.0]])
        return values[np.abs(values).argsort()]

    def as_singularity(self, parameters: dict[str, float] | None = None) -> Singularity:
        """The fold as a point of a model with one slow state, or as a folded singularity with two."""
        state, faux = self.split.as_state(self.z), "faux " if self.feedback > 0 else ""
        if len(self.split.slow) == 1 or not self.is_singular:
            kind = "jump point" if self.is_jump_point else "fold"
            return Singularity(f"{faux}canard point" if self.is_singular else kind, state, parameters or {})
        weak, strong = values = self.eigenvalues
        if weak.imag:
            return Singularity("folded focus", state, parameters or {}, eigenvalues=values)
        ratio = float(weak.real / strong.real)
        if abs(ratio) < _NEGLIGIBLE:
            kind, ratio = f"folded saddle-node {'II' if self.is_equilibrium else 'I'}", 0.0
        else:
            kind = f"{faux}folded node" if ratio > 0 else "folded saddle"
        return Singularity(kind, state, parameters or {}, eigenvalues=values.real, ratio=ratio)


def _compile_second_derivatives(split: Split) -> CompiledFunction:
    field = split.field
    first, second, rates = ex.symbols("first", field.size), ex.symbols("second", field.size), field.rates
    for direction in (first, second):
        rates = tuple(derivative_along(rates, dict(zip(field.states, direction))))
    return CompiledFunction(rates, [*field.states, *first, *second], field.parameters)
