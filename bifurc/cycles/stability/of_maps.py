"""Multipliers and normal forms of a map's cycles, from the Taylor series of the map taken once round.

The critical eigenvector has length 1 in the model's own coordinates, at the cycle's reported state.
"""

import cmath
import math

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.stability.floquet import largest_first, scaled_product
from bifurc.equilibria.equations import EPSILON
from bifurc.model.series import Expansion, Monomials, monomials

# Each step adds about so many roundings to the product of the Jacobians.
_ROUNDINGS = 20


def log_multipliers(transfer: Array) -> tuple[list[complex], float]:
    """Largest first, without the clock's; and the error of those near the unit circle."""
    product, level = scaled_product(transfer[:, :-1, :-1])
    if not np.isfinite(product).all():
        return [complex(math.nan)] * len(product), math.inf
    found = [
        cmath.log(complex(value.real, value.imag + 0.0) or 1e-300) + level
        for value in np.linalg.eigvals(product).tolist()
    ]
    spread = math.exp(min(max(level, 0.0), 100.0)) if len(product) > 1 else 1.0
    return largest_first(found), _ROUNDINGS * EPSILON * len(transfer) * spread


class _Return:
    """The map from the cycle's last point back to it, and its mode whose multiplier is nearest to exp(i angle)."""

    def __init__(self, mesh: Mesh, z: Array, angle: float) -> None:
        points, values = np.roll(mesh.stages(z)[:, -1], 1, axis=0), mesh.system.values_at(z)
        self._steps = [Expansion(mesh.coordinates.field, point, values, 3) for point in points]
        self.matrix = np.eye(mesh.size - 1)
        for jacobian in mesh.jacobians(points, z)[:, :-1, :-1]:
            self.matrix = jacobian @ self.matrix
        (multipliers, rights), (others, lefts) = np.linalg.eig(self.matrix), np.linalg.eig(self.matrix.T)
        self.gap_to_fold = float(np.abs(multipliers - 1).min()) + EPSILON
        self.multiplier = multipliers[chosen := np.abs(multipliers - cmath.exp(1j * angle)).argmin()]
        right, left = rights[:, chosen], lefts[:, np.abs(others - self.multiplier).argmin()]
        lead = right[np.abs(right).argmax()]
        self.right = right * abs(lead) / lead / np.linalg.norm(mesh.system.full_change(np.append(right, 0.0)))
        self.left = left / (left @ self.right)

    def __call__(self, terms: dict[tuple[int, ...], Array], basis: Monomials) -> dict[tuple[int, ...], Array]:
        series = np.zeros((len(self.matrix) + 1, len(basis.powers)), complex)
        for power, term in terms.items():
            series[:-1, basis.index[power]] = term
        for step in self._steps:
            series = step(series, basis)
        return dict(zip(basis.powers, series[:-1].T))

    def solve(self, multiplier: complex, term: Array, added: Array | float = 0.0) -> Array:
        try:
            return np.linalg.solve(multiplier * np.eye(len(term)) - self.matrix + added, term)
        except np.linalg.LinAlgError:
            return np.nan * term

    def part(self, term: Array) -> tuple[complex, float]:
        """Its part along the mode, and the size of what that is the sum of."""
        return complex(self.left @ term), float(np.abs(self.left) @ np.abs(term))


def cubic_coefficient(mesh: Mesh, z: Array, scale: Array, angle: float) -> tuple[float, float]:
    """c in w -> -w (1 + c w^2), or Re d in w -> exp(i angle) w (1 + d |w|^2); and the size of its terms."""
    once = _Return(mesh, z, angle)
    resonant: tuple[int, ...]
    terms: dict[tuple[int, ...], Array]
    if angle == math.pi:
        basis, resonant, terms = monomials(1, 3), (3,), {(1,): once.right}
        terms[2,] = once.solve(1.0, once(terms, basis)[2,])
    else:
        basis, resonant, terms = monomials(2, 3), (2, 1), {(1, 0): once.right, (0, 1): once.right.conj()}
        squares = once(terms, basis)
        terms |= {
            (2, 0): once.solve(once.multiplier**2, squares[2, 0]),
            (1, 1): once.solve(1.0, squares[1, 1]),
        }
    value, size = once.part(once(terms, basis)[resonant])
    # Terms cancel unseen within each step, as in a map of linear fractions. They are about as large as a
    # coefficient that matters at the states' own scale; which shrinks as a fold comes near.
    usual = float(np.abs(once.right / scale[:-1]).max()) ** 2 / min(once.gap_to_fold, 1.0)
    return (value / cmath.exp(1j * angle)).real, max(size, usual)


def fold_coefficients(mesh: Mesh, z: Array) -> tuple[float, float]:
    """a and c in w -> w + a w^2 + c w^3. The second means something only where the first is zero."""
    once, basis = _Return(mesh, z, 0.0), monomials(1, 3)
    square = once({(1,): once.right}, basis)[2,]
    quadratic = once.part(square)[0]
    second = once.solve(1.0, square - quadratic * once.right, np.outer(once.right, once.left))
    return quadratic.real, once.part(once({(1,): once.right, (2,): second}, basis)[3,])[0].real
