"""Eigenvalues: a proof that none but the critical ones lie on the imaginary axis."""

from math import prod

from flint import acb, acb_mat, acb_poly, arb, arb_mat, arb_poly, ctx

from bifurc.proof.balls import NotProved, identity


def approximate_eigenvector(matrix: arb_mat, omega: float) -> tuple[list[acb], int]:
    """The eigenvector for the eigenvalue nearest i omega, and the index of its largest entry, which is 1."""
    size = matrix.nrows()
    shift = acb(arb(2) ** (-ctx.prec // 2), omega)  # never exactly an eigenvalue
    shifted = (acb_mat(matrix) - acb_mat(identity(size)) * shift).mid()
    vector = acb_mat(size, 1, [arb(index + 2).log() for index in range(size)])
    for _ in range(4):
        vector = shifted.solve(vector, algorithm="approx")
    entries = vector.entries()
    pivot = max(range(size), key=lambda index: abs(entries[index]).mid())
    return [(entry / entries[pivot]).mid() for entry in entries], pivot


def prove_rest_hyperbolic(matrix: arb_mat, omega: arb | None) -> None:
    """Given that +-i omega (or 0, for None) are eigenvalues, prove them simple and alone on the axis.

    The other eigenvalues are the roots of the characteristic polynomial divided by the critical factor.
    Working with the polynomial allows them to be multiple and defective, as in a chain of equal stages.
    """
    critical = [arb(0)] if omega is None else [acb(0, omega), acb(0, -omega)]
    rest = matrix.charpoly() // arb_poly([0, 1] if omega is None else [omega * omega, 0, 1])
    roots = acb_mat(matrix.mid()).eig(algorithm="approx")
    for value in critical:
        roots.pop(min(range(len(roots)), key=lambda index: abs(roots[index] - value).mid()))
    if not has_no_imaginary_root(rest, [root.mid() for root in roots]):
        raise NotProved("another eigenvalue is on the imaginary axis, or cannot be told from it")


def has_no_imaginary_root(monic: arb_poly, guesses: list[acb]) -> bool:
    """Compare g with the polynomial G whose roots are `guesses`: g(iy) is not 0 if |g - G| < |G| there.

    For a root z, |iy - z| >= s max(|y|, |z|) with s = |Re z|/|z|. So for every k, |G(iy)| is at least
    |y|^k times the product of all s and of the moduli of all but the k smallest roots.
    """
    roots = sorted(guesses, key=lambda root: abs(root).mid())
    error = acb_poly(monic) - acb_poly.from_roots(roots)
    moduli = [abs(root) for root in roots]
    relative_error = sum((abs(error[k]) / prod(moduli[k:]) for k in range(error.length())), arb(0))
    return bool(relative_error < prod(abs(root.real) / abs(root) for root in roots))
