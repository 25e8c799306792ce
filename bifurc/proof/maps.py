"""The period doublings and Neimark-Sacker points of a map, in balls. A fold has the same equations as in a flow.

f is the change over one period, so the multipliers are the eigenvalues of A = I + f'. Krawczyk's test proves each
system regular, and so that the critical multipliers cross the unit circle with non-zero speed.
"""

from collections.abc import Sequence

from flint import acb, acb_mat, arb, arb_mat

from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.algebra.expression import ONE, symbols
from bifurc.proof.balls import BallJacobian, NotProved, identity, is_nonzero
from bifurc.proof.exact_field import ExactField
from bifurc.proof.krawczyk import enclose_zero
from bifurc.proof.normal_form import Focus, Terms, nonlinear_terms, solve_resonant
from bifurc.proof.spectrum import approximate_eigenvector, prove_rest_hyperbolic


def enclose_doubling(field: ExactField, state: Sequence[arb], parameters: Sequence[arb]) -> Focus:
    """The solution of f = 0, A v = -v, v[pivot] = 1."""
    size = len(state)
    guess, pivot = approximate_eigenvector(field.jacobian(state, parameters) + 2 * identity(size), 0.0)
    v = symbols("mode", size)
    image = derivative_along(field.rates, dict(zip(field.states, v)))
    equations = [*field.rates, *(own + 2 * entry for own, entry in zip(image, v)), v[pivot] - ONE]
    system = BallJacobian(equations, [*field.states, *v, *field.parameters])
    solution = enclose_zero(system, [*state, *(entry.real for entry in guess), *parameters])
    if solution is None:
        raise NotProved(
            "no regular period doubling here: no simple multiplier crosses -1 with non-zero speed"
        )
    return Focus(solution[:size], solution[2 * size :], arb(0), [*map(acb, solution[size : 2 * size])], pivot)


def doubling_coefficient(field: ExactField, flip: Focus) -> arb:
    """c in w -> -w (1 + c w^2), for the eigenvector as it is scaled."""
    size, jacobian = len(flip.state), field.jacobian(flip.state, flip.parameters)
    mode = [entry.real for entry in flip.q]
    square = (-jacobian).solve(field.next_term([flip.state, mode], flip.parameters)).entries()
    cubic = field.next_term([flip.state, mode, square], flip.parameters)
    return -solve_resonant(acb_mat(-jacobian - 2 * identity(size)), flip, acb_mat(cubic))[1].real


def enclose_circle(
    field: ExactField, state: Sequence[arb], parameters: Sequence[arb], angle: float
) -> tuple[Focus, acb]:
    """The solution of f = 0, A q = mu q, |mu| = 1, q[pivot] = 1; and mu. The focus has its angle."""
    size, cosine, sine = len(state), arb(angle).cos(), arb(angle).sin()
    shifted = field.jacobian(state, parameters) + (1 - cosine) * identity(size)
    guess, pivot = approximate_eigenvector(shifted, float(sine))
    u, v, (c, s) = symbols("re q", size), symbols("im q", size), symbols("multiplier", 2)
    along_u, along_v = (derivative_along(field.rates, dict(zip(field.states, part))) for part in (u, v))
    equations = [*field.rates, u[pivot] - ONE, v[pivot], c * c + s * s - ONE]
    equations += [own + (1 - c) * a + s * b for own, a, b in zip(along_u, u, v)]
    equations += [own + (1 - c) * b - s * a for own, a, b in zip(along_v, u, v)]
    start = [
        *state,
        *(entry.real for entry in guess),
        *(entry.imag for entry in guess),
        cosine,
        sine,
        *parameters,
    ]
    solution = enclose_zero(BallJacobian(equations, [*field.states, *u, *v, c, s, *field.parameters]), start)
    if solution is None:
        raise NotProved(
            "no regular Neimark-Sacker point here: no simple pair crosses the circle with non-zero speed"
        )
    multiplier = acb(*solution[3 * size : 3 * size + 2])
    if not (multiplier.imag > 0 and is_nonzero(multiplier.real) and is_nonzero(2 * multiplier.real + 1)):
        raise NotProved("the multipliers are at a strong resonance, or cannot be told from one")
    q = [acb(*parts) for parts in zip(solution[size : 2 * size], solution[2 * size : 3 * size])]
    return Focus(solution[:size], solution[3 * size + 2 :], multiplier.arg(), q, pivot), multiplier


def circle_coefficient(field: ExactField, focus: Focus, multiplier: acb) -> arb:
    """Re d in w -> mu w (1 + d |w|^2), for the eigenvector as it is scaled."""
    size = len(focus.state)
    unit, jacobian = acb_mat(identity(size)), acb_mat(field.jacobian(focus.state, focus.parameters))
    q = acb_mat(size, 1, list(focus.q))
    h: Terms = {(1, 0): q, (0, 1): q.conjugate()}
    squares = nonlinear_terms(field, focus, h, 2)
    h[2, 0], h[1, 1] = (
        (unit * (multiplier**2 - 1) - jacobian).solve(squares[2, 0]),
        (-jacobian).solve(squares[1, 1]),
    )
    h[0, 2] = h[2, 0].conjugate()
    cubic = nonlinear_terms(field, focus, h, 3)[2, 1]
    return (solve_resonant(unit * (multiplier - 1) - jacobian, focus, cubic)[1] / multiplier).real


def prove_rest_off_circle(jacobian: arb_mat, multiplier: acb) -> None:
    """Given f' and the critical multiplier. Cayley's transform takes the unit circle to the imaginary axis."""
    unit = identity(jacobian.nrows())
    matrix = (jacobian + unit) * (-1 if multiplier == -1 else 1)
    omega = multiplier.imag / (1 + multiplier.real) if not multiplier.imag.is_zero() else None
    try:
        prove_rest_hyperbolic((matrix + unit).solve(matrix - unit), omega)
    except (NotProved, ZeroDivisionError):
        raise NotProved("another multiplier is on the unit circle, or cannot be told from it") from None
