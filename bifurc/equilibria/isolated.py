"""An equilibrium at fixed values: how well it is known, its eigenvalues, and its type."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.equilibria.equations import EPSILON
from bifurc.equilibria.spectrum import spectrum
from bifurc.model.system import System

# Terms that cancel at the equilibrium are of their usual size this share of the scales away from it.
_BESIDE = 0.3
# Newton's method leaves a multiple root no further off than this share of the scales, and stops at the second.
_MOST_BLUR, _LEAST_BLUR = 1e-3, 1e-15
# A root of multiplicity m is m Newton corrections away.
_MULTIPLICITY = 4
# Rounding splits a double eigenvalue into a pair that turns by less than this share of its size.
_SPLIT = 1e-6


@dataclass(frozen=True)
class Isolated:
    """`blur` is the error of each state, and `errors` that of the real part of each eigenvalue, largest first.

    There are no eigenvalues where the model is not smooth.
    """

    state: Array
    blur: Array
    eigenvalues: Array
    errors: Array

    @cached_property
    def signs(self) -> Array:
        """Of the real parts; 0 within their errors."""
        return np.sign(self.eigenvalues.real) * (np.abs(self.eigenvalues.real) > self.errors)

    @property
    def is_hyperbolic(self) -> bool:
        return bool(self.signs.size and self.signs.all())

    @property
    def stable(self) -> bool | None:
        return False if (self.signs > 0).any() else True if self.is_hyperbolic else None

    @property
    def type(self) -> str:
        if not self.is_hyperbolic:
            return "non-hyperbolic"
        if np.ptp(self.signs):
            return "saddle"
        shape = (
            "focus" if (np.abs(self.eigenvalues.imag) > _SPLIT * np.abs(self.eigenvalues)).any() else "node"
        )
        return f"{'stable' if self.stable else 'unstable'} {shape}"


def examined(system: System, state: Array, values: Array, scale: Array) -> Isolated:
    """The errors are the eigenvalues' rounding, and their change over the state's own error."""
    jacobian = system.jacobian(state, values)
    if not np.isfinite(jacobian).all():
        return Isolated(state, _MOST_BLUR * scale, np.zeros(0, complex), np.zeros(0))
    size = np.where(state != 0, np.abs(state) + _MOST_BLUR * scale, scale)
    # Of the two sides, the lesser is taken, since an exponential dwarfs everything on one.
    around = np.fmin(*np.abs(system.jacobian(state + np.outer([_BESIDE, -_BESIDE], size), values)))
    terms = np.fmax(np.abs(jacobian), np.where(around < np.inf, around, 0.0)) @ size
    residual = np.abs(system.field.evaluate(state, values)) + EPSILON * terms
    try:
        blur = _MULTIPLICITY * np.abs(np.linalg.inv(jacobian)) @ residual
    except np.linalg.LinAlgError:
        blur = np.full(len(state), np.inf)
    blur = np.fmax(np.fmin(blur, _MOST_BLUR * size), _LEAST_BLUR * size)
    if ((exact := system.with_exact_zeros(state, values, blur)) != state).any():
        return examined(system, exact, values, scale)
    eigenvalues, noise = spectrum(jacobian, size, terms / size, None)
    # Zeros that the equations keep are exact.
    move = np.where(system.absent_in(state, values), 0.0, blur * np.cos(np.arange(len(state))))
    moved = spectrum(np.nan_to_num(system.jacobian(state + move, values)), size, terms / size, eigenvalues)[0]
    rounding = np.where(noise, noise, len(state) * EPSILON * np.abs(eigenvalues).max())
    return Isolated(state, blur, eigenvalues, rounding + np.abs(moved.real - eigenvalues.real))
