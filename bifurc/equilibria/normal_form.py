"""Normal form coefficients of equilibria, from the homological equations (Coullet and Spiegel).

On the centre manifold x = H(w), the flow is w' = G(w), so DH(w) G(w) = f(H(w)). Comparing coefficients,
degree by degree, gives a linear system for each term of H. Where that system is singular the term is
resonant, and solvability fixes a term of G. Eigenvectors have length 1 in the model's own coordinates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import linear
from bifurc.equilibria.equations import EPSILON
from bifurc.model.series import Expansion, monomials
from bifurc.model.system import System

Power = tuple[int, ...]
# A singular value that has fallen by this factor within a step vanishes at the point.
_VANISHED = 1e-4
# A coefficient below this share of its terms is rounding.
_ZERO_COEFFICIENT = 1e-9


@dataclass(frozen=True)
class Mode:
    """A critical eigenvalue with J right = value right, left J = value left, and left . right = 1."""

    value: complex
    right: Array
    left: Array

    def conjugate(self) -> "Mode":
        return Mode(self.value.conjugate(), self.right.conj(), self.left.conj())


@dataclass(frozen=True)
class NormalForm:
    """`flow[j, power]` is a coefficient in the equation of w_j, and `size` that of the terms that were summed
    to get it. `manifold[power]` is a coefficient of H. A complex mode takes two variables, w and its conjugate.
    """

    flow: dict[tuple[int, Power], complex]
    size: dict[tuple[int, Power], float]
    manifold: dict[Power, Array]


@cache
def _resonances(oscillating: tuple[bool, ...], order: int) -> list[tuple[Power, list[int]]]:
    """Each monomial of degree 2 and up, with the variables in whose equation it is resonant."""
    windings = []
    for position, turns in enumerate(oscillating):
        unit = np.eye(len(oscillating), dtype=int)[position]
        windings += [unit, -unit] if turns else [0 * unit]
    return [
        (power, [j for j, own in enumerate(windings) if (np.dot(power, windings) == own).all()])
        for power in monomials(len(windings), order).powers
        if sum(power) > 1
    ]


class Linearisation:
    """The field near one equilibrium. Linear algebra is done in units of `scale`."""

    def __init__(self, system: System, state: Array, values: Array, scale: Array) -> None:
        self.system, self.state, self.values, self.scale = system, state, values, scale
        self.matrix = linear.rescaled(system.jacobian(state, values), scale)

    def expansion(self, order: int) -> Expansion:
        """Most coefficients need no more than cubic terms, so they share one compiled function."""
        return Expansion(self.system.field, self.state, self.values, max(order, 3))

    def unit(self, vector: Array) -> Array:
        """Length 1 over all the model's states, with the largest scaled component positive."""
        lead = vector[np.abs(vector / self.scale).argmax()]
        return vector * (abs(lead) / lead / np.linalg.norm(self.system.full_change(vector)))

    def mode(self, frequency: float, right: Array | None = None) -> Mode:
        """The mode of eigenvalue i * frequency. `right` is its eigenvector, if that is known."""
        singular = linear.shifted(self.matrix, 1j * frequency if frequency else 0.0)
        if right is None:
            right, left = linear.null_vectors(singular)
        else:
            right = right / self.scale
            left = linear.solve_bordered(singular.T, right.conj(), right, np.zeros(len(right)), 1.0)
        right, left = self.unit(right * self.scale), left / self.scale
        return Mode(1j * frequency, right, left / (left @ right))

    def normal_form(self, critical: Sequence[Mode], order: int) -> NormalForm:
        modes = [m for mode in critical for m in ([mode, mode.conjugate()] if mode.value else [mode])]
        basis = monomials(len(modes), order)
        series = np.zeros((self.system.size, len(basis.powers)), complex)
        series[:, 1 : len(modes) + 1] = np.array([mode.right for mode in modes]).T
        form = NormalForm({}, {}, {})
        degree, expansion = 1, self.expansion(order)
        for power, resonant in _resonances(tuple(mode.value != 0 for mode in critical), order):
            if sum(power) == order and not resonant:
                continue
            if sum(power) > degree:
                degree += 1
                nonlinear = expansion(series, monomials(len(modes), degree))
            right = nonlinear[:, basis.index[power]] - _carried(form, power)
            for j in resonant:
                form.flow[j, power] = complex(modes[j].left @ right)
                form.size[j, power] = float(np.abs(modes[j].left) @ np.abs(right))
            if degree < order:
                frequency = sum(count * mode.value for count, mode in zip(power, modes))
                term = self._solve(frequency, right, modes[resonant[0]] if resonant else None)
                series[:, basis.index[power]] = form.manifold[power] = term
        return form

    def _solve(self, value: complex, right: Array, resonant: Mode | None) -> Array:
        matrix, right = linear.shifted(self.matrix, value), -right / self.scale
        if resonant is None:
            return linear.solve(matrix, right) * self.scale
        column, row = resonant.right / self.scale, resonant.left * self.scale
        return linear.solve_bordered(matrix, column, row, right, 0.0) * self.scale

    def corank(self, nearby: "Linearisation") -> int:
        """How many independent null vectors a singular Jacobian has, judged against a nearby one."""
        here, there = (linear.smallest_singular_values(local.matrix) for local in (self, nearby))
        return 1 + int((here < _VANISHED * there)[1:].sum())

    def bogdanov_takens(self) -> tuple[dict[str, float], Array, Array]:
        """The coefficients of w'' = a w^2 + b w w', and the Jordan chain: J q0 = 0, J q1 = q0."""
        scale, zero = self.scale, np.zeros(len(self.scale))
        right, left = linear.null_vectors(self.matrix)
        q0 = self.unit(right * scale) / scale
        q1 = linear.solve_bordered(self.matrix, left, right, q0, 0.0)
        p1 = linear.solve_bordered(self.matrix.T, right, q1, zero, 1.0)
        p0 = linear.solve_bordered(self.matrix.T, right, q1, p1, 0.0)
        series = np.column_stack([zero, q0, q1, zero, zero, zero]) * scale[:, None]
        square, mixed = (self.expansion(2)(series, monomials(2, 2)).real / scale[:, None]).T[3:5]
        return {"a": float(p1 @ square), "b": float(2 * p0 @ square + p1 @ mixed)}, q0 * scale, q1 * scale


def _carried(form: NormalForm, power: Power) -> Array | float:
    """The part of DH G at `power` that comes from nonlinear terms of both H and G."""
    total: Array | float = 0.0
    for (j, flow_power), coefficient in form.flow.items():
        source = tuple(a - b + (k == j) for k, (a, b) in enumerate(zip(power, flow_power)))
        if source in form.manifold:
            total = total + source[j] * coefficient * form.manifold[source]
    return total


def first_lyapunov(local: Linearisation, mode: Mode) -> tuple[float, float]:
    """l1 = Re(c1)/omega, and the size of the terms that it is the sum of."""
    form = local.normal_form([mode], 3)
    return form.flow[0, (2, 1)].real / mode.value.imag, form.size[0, (2, 1)] / mode.value.imag


def second_lyapunov(local: Linearisation, mode: Mode) -> tuple[float, float]:
    """l2 = Re(c2)/omega at a point where l1 = 0, and the size of its terms."""
    form = local.normal_form([mode], 5)
    return form.flow[0, (3, 2)].real / mode.value.imag, form.size[0, (3, 2)] / mode.value.imag


def lyapunov_and_error(
    lyapunov: Callable[[Linearisation, Mode], tuple[float, float]],
    local: Linearisation,
    mode: Mode,
    error: Array,
) -> tuple[float, float]:
    """The error is the rounding, plus the change over the `error` of the place and the parameters' last digits."""
    system, (value, size) = local.system, lyapunov(local, mode)
    state = local.state + error[: system.size] + 1e-14 * np.abs(local.state) * np.cos(np.arange(system.size))
    values = system.values_at(local.values[list(system.free)] + error[-len(system.free) :])
    nearby = Linearisation(
        system, state, values * (1 + 4 * EPSILON * np.cos(np.arange(len(values)) ** 2)), local.scale
    )
    return value, 1e-12 * size + 4 * abs(lyapunov(nearby, nearby.mode(mode.value.imag))[0] - value)


def fold_coefficients(local: Linearisation, mode: Mode) -> tuple[float, float]:
    """a and c in w' = a w^2 + c w^3."""
    flow = local.normal_form([mode], 3).flow
    return flow[0, (2,)].real, flow[0, (3,)].real


def zero_hopf(local: Linearisation, steady: Mode, turning: Mode) -> dict[str, float]:
    """For v' = b v^2 + c |w|^2 and w' = i omega w + d v w: s = sign(b c) and theta = Re(d)/b."""
    form = local.normal_form([steady, turning], 2)
    b, c, d = (form.flow[key].real for key in ((0, (2, 0, 0)), (0, (0, 1, 1)), (1, (1, 1, 0))))
    found = {"omega": turning.value.imag, "b": b, "c": c, "d": d}
    if abs(b) > _ZERO_COEFFICIENT * abs(d) and abs(c) > _ZERO_COEFFICIENT * form.size[0, (0, 1, 1)]:
        found |= {"s": float(np.sign(b * c)), "theta": d / b}
    return found


def double_hopf(local: Linearisation, slow: Mode, fast: Mode) -> dict[str, float]:
    """For amplitudes r1' = r1 (p11 r1^2 + p12 r2^2) and r2' = r2 (p21 r1^2 + p22 r2^2)."""
    form = local.normal_form([slow, fast], 3)
    keys = {
        "p11": (0, (2, 1, 0, 0)),
        "p12": (0, (1, 0, 1, 1)),
        "p21": (2, (1, 1, 1, 0)),
        "p22": (2, (0, 0, 2, 1)),
    }
    found = {"omega1": slow.value.imag, "omega2": fast.value.imag}
    found |= {name: form.flow[key].real for name, key in keys.items()}
    if all(abs(found[name]) > _ZERO_COEFFICIENT * form.size[keys[name]] for name in ("p11", "p22")):
        found |= {"theta": found["p12"] / found["p22"], "delta": found["p21"] / found["p11"]}
    return found
