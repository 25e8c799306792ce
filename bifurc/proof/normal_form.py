"""The Hopf normal form, to fifth order, in balls.

The centre manifold is x = x0 + sum of h[j, k] z^j conj(z)^k, with h[1, 0] = q, and the flow on it is
z' = i omega z + c1 z |z|^2 + c2 z |z|^4. Equating the terms in z^j conj(z)^k of x' = f(x) gives

    (i omega (j - k) - A) h[j, k] + sum over m of ((j - m) c_m + (k - m) conj(c_m)) h[j - m, k - m] = N[j, k]

where N is f's nonlinear part on the terms of lower degree. This shares nothing with the floating-point
normal forms, so that each checks the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, acb_mat, arb, arb_mat

from bifurc.proof.balls import identity
from bifurc.proof.exact_field import ExactField

Terms = dict[tuple[int, int], acb_mat]


@dataclass(frozen=True)
class Focus:
    """An equilibrium whose Jacobian has the eigenvector `q` for i omega, with q[pivot] = 1."""

    state: Sequence[arb]
    parameters: Sequence[arb]
    omega: arb
    q: Sequence[acb]
    pivot: int


def normal_form(field: ExactField, focus: Focus, order: int) -> tuple[list[acb], Terms]:
    """[c1, ..., c_order] for the eigenvector as it is scaled, and the terms h."""
    size = len(focus.state)
    jacobian = field.jacobian(focus.state, focus.parameters)
    q = acb_mat(size, 1, list(focus.q))
    h: Terms = {(1, 0): q, (0, 1): q.conjugate()}
    coefficients: list[acb] = []
    for degree in range(2, 2 * order + 2):
        for (j, k), forcing in nonlinear_terms(field, focus, h, degree).items():
            for m, c in enumerate(coefficients[:k], start=1):
                forcing -= h[j - m, k - m] * ((j - m) * c + (k - m) * c.conjugate())
            matrix = acb_mat(identity(size)) * acb(0, focus.omega * (j - k)) - acb_mat(jacobian)
            if j == k + 1:
                h[j, k], resonant = solve_resonant(matrix, focus, forcing)
            else:
                h[j, k] = matrix.solve(forcing)
            h[k, j] = h[j, k].conjugate()
        if degree % 2:
            coefficients.append(resonant)
    return coefficients, h


def solve_resonant(matrix: acb_mat, focus: Focus, forcing: acb_mat) -> tuple[acb_mat, acb]:
    """Solve matrix h + c q = forcing with h[pivot] = 0, by letting c take the place of h[pivot]."""
    for row, entry in enumerate(focus.q):
        matrix[row, focus.pivot] = entry
    solution = matrix.solve(forcing)
    coefficient, solution[focus.pivot, 0] = solution[focus.pivot, 0], 0
    return solution, coefficient


def nonlinear_terms(field: ExactField, focus: Focus, h: Terms, degree: int) -> Terms:
    """N[j, k] for j >= k and j + k = degree.

    On the ray z = t exp(i angle) the manifold is a real curve, and f's term in t^degree is a trigonometric
    polynomial in the angle, with degree + 1 modes. As many rays give its coefficients exactly.
    """
    size = len(focus.state)
    terms = {(degree - k, k): acb_mat(size, 1) for k in range(degree // 2 + 1)}
    for ray in range(degree + 1):
        turn = acb(arb(ray) / (degree + 1)).exp_pi_i()
        curve = [arb_mat(size, 1, list(focus.state)), *(arb_mat(size, 1) for _ in range(degree - 1))]
        for (j, k), term in h.items():
            curve[j + k] += (term * turn ** (j - k)).real
        top = acb_mat(field.next_term([part.entries() for part in curve], focus.parameters))
        for j, k in terms:
            terms[j, k] += top * (turn ** (k - j) / (degree + 1))
    return terms
