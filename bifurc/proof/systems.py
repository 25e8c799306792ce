"""The equations that define fold, Hopf and Bautin points, and their verified solution.

Each system is regular exactly where its point unfolds generically, provided that the critical eigenvalues
are simple and alone on the imaginary axis. So Krawczyk's test, which proves regularity, also proves

- at a fold, that the quadratic coefficient is not zero and that the parameter moves the fold;
- at a Hopf point, that the pair crosses the axis with non-zero speed;
- at a Bautin point, that the two parameters control the pair's real part and l1 independently.
"""

from collections.abc import Sequence

from flint import acb, arb, arb_mat

from bifurc.model.algebra.calculus import derivative_along
from bifurc.model.algebra.expression import ONE, ZERO, Expr, symbol, symbols
from bifurc.proof.balls import BallJacobian, NotProved
from bifurc.proof.exact_field import ExactField
from bifurc.proof.krawczyk import enclose_zero
from bifurc.proof.normal_form import Focus, normal_form
from bifurc.proof.spectrum import approximate_eigenvector

# A complex vector of expressions, as its real and imaginary parts
Vector = tuple[Sequence[Expr], Sequence[Expr]]
_OMEGA, _TWIST = symbol("omega#"), symbol("twist#")


def enclose_fold(
    field: ExactField, state: Sequence[arb], parameters: Sequence[arb]
) -> tuple[list[arb], list[arb]]:
    """The state and parameter that solve f = 0, A v = 0, v[pivot] = 1."""
    guess, pivot = approximate_eigenvector(field.jacobian(state, parameters), 0.0)
    v = symbols("null", len(state))
    equations = [*field.rates, *derivative_along(field.rates, dict(zip(field.states, v))), v[pivot] - ONE]
    system = BallJacobian(equations, [*field.states, *field.parameters, *v])
    solution = enclose_zero(system, [*state, *parameters, *(entry.real for entry in guess)])
    if solution is None:
        raise NotProved("no regular fold here: there is none, or it is a cusp or a branch point")
    return solution[: len(state)], [solution[len(state)]]


def approximate_focus(
    field: ExactField, state: Sequence[arb], parameters: Sequence[arb], omega: float
) -> Focus:
    q, pivot = approximate_eigenvector(field.jacobian(state, parameters), omega)
    return Focus(state, parameters, arb(omega), q, pivot)


def enclose_hopf(field: ExactField, guess: Focus) -> tuple[Focus, acb]:
    """The solution of f = 0, A q = i omega q, q[pivot] = 1, and d(eigenvalue)/d(parameter) there."""
    system = BallJacobian(*_hopf_system(field, guess.pivot))
    solution = enclose_zero(system, _as_unknowns(guess))
    if solution is None:
        raise NotProved("no regular Hopf point here: no simple pair crosses the axis with non-zero speed")
    focus, size = _as_focus(solution, guess), len(guess.state)
    # Giving the eigenvalue a real part mu adds -mu q to the equations; the solution follows at this rate.
    push = arb_mat(len(solution), 1, [*[0] * size, *_parts(focus.q), 0, 0])
    rate = _as_focus(system(solution)[1].solve(push).entries(), guess)
    return focus, acb(1, rate.omega) / rate.parameters[0]


def enclose_bautin(field: ExactField, guess: Focus) -> Focus:
    """The Hopf system, with the normal form's equations up to third order and c1 = i twist."""
    equations, unknowns = _hopf_system(field, guess.pivot)
    size = len(guess.state)
    q, h20, h21 = (_complex_unknown(name, size) for name in ("q", "h20", "h21"))
    h11: Vector = symbols("h11", size), [ZERO] * size
    q_bar = q[0], [-entry for entry in q[1]]

    def form(*directions: Vector) -> Vector:
        return _multilinear(field, directions)

    second = _sum((ONE / 2, form(q, q)), (ONE, form(h20)), (-2 * _OMEGA, _times_i(h20)))
    mean = _sum((ONE, form(q, q_bar)), (ONE, form(h11)))
    forcing = [(ONE / 2, form(q, q, q_bar)), (ONE, form(q, h11)), (ONE, form(h20, q_bar))]
    third = _sum(*forcing, (ONE, form(h21)), (-_OMEGA, _times_i(h21)), (-_TWIST, _times_i(q)))
    equations += [*second[0], *second[1], *mean[0], *third[0], *third[1]]
    equations += [h21[0][guess.pivot], h21[1][guess.pivot]]
    unknowns += [*h20[0], *h20[1], *h11[0], *h21[0], *h21[1], _TWIST]

    (c1,), h = normal_form(field, guess, 1)
    start = [*_parts(h[2, 0].entries()), *h[1, 1].real.entries(), *_parts(h[2, 1].entries()), c1.imag]
    solution = enclose_zero(BallJacobian(equations, unknowns), _as_unknowns(guess) + start)
    if solution is None:
        raise NotProved("no regular Bautin point here: l1 does not cross zero along a smooth Hopf curve")
    return _as_focus(solution, guess)


def _hopf_system(field: ExactField, pivot: int) -> tuple[list[Expr], list[Expr]]:
    q = _complex_unknown("q", len(field.states))
    real, imaginary = _sum((ONE, _multilinear(field, [q])), (-_OMEGA, _times_i(q)))
    equations = [*field.rates, *real, *imaginary, q[0][pivot] - ONE, q[1][pivot]]
    return equations, [*field.states, *q[0], *q[1], _OMEGA, *field.parameters]


def _as_unknowns(focus: Focus) -> list[arb]:
    return [*focus.state, *_parts(focus.q), focus.omega, *focus.parameters]


def _as_focus(values: list[arb], like: Focus) -> Focus:
    size = len(like.state)
    q = [acb(*parts) for parts in zip(values[size : 2 * size], values[2 * size : 3 * size])]
    omega, *parameters = values[3 * size : 3 * size + 1 + len(like.parameters)]
    return Focus(values[:size], parameters, omega, q, like.pivot)


def _parts(vector: Sequence[acb]) -> list[arb]:
    return [*(entry.real for entry in vector), *(entry.imag for entry in vector)]


def _complex_unknown(name: str, size: int) -> Vector:
    return symbols(f"re {name}", size), symbols(f"im {name}", size)


def _times_i(vector: Vector) -> Vector:
    return [-entry for entry in vector[1]], vector[0]


def _sum(*terms: tuple[Expr, Vector]) -> Vector:
    """A combination of vectors with real weights."""
    real, imaginary = (
        [sum(entries, ZERO) for entries in zip(*([weight * x for x in v[part]] for weight, v in terms))]
        for part in (0, 1)
    )
    return real, imaginary


def _multilinear(field: ExactField, directions: Sequence[Vector]) -> Vector:
    """A(u), B(u, v) or C(u, v, w): the derivative of f along each direction in turn."""
    size = len(field.states)
    result: Vector = field.rates, [ZERO] * size
    for direction in directions:
        both = [*result[0], *result[1]]
        real, imaginary = (derivative_along(both, dict(zip(field.states, part))) for part in direction)
        along_real, along_imaginary = (real[:size], real[size:]), (imaginary[:size], imaginary[size:])
        result = _sum((ONE, along_real), (ONE, _times_i(along_imaginary)))
    return result
