"""Krawczyk's test for a regular zero of a system of equations.

Take a box X with centre c, and any matrix C. If K = c - C F(c) + (I - C F'(X)) (X - c) lies in the interior
of X, then F has exactly one zero in X, that zero is in K, and every matrix in F'(X) is invertible.
"""

from collections.abc import Sequence

from flint import arb, arb_mat, ctx

from bifurc.proof.balls import BallJacobian, identity

_MOST_NEWTON_STEPS = 16


def enclose_zero(system: BallJacobian, guess: Sequence[arb]) -> list[arb] | None:
    """Balls that hold a regular zero near `guess`, or None if the test fails.

    The box has a radius of half the working precision, which leaves the other half for ill-conditioning.
    """
    radius = arb(2) ** (-ctx.prec // 2)
    try:
        centre = _newton(system, arb_mat(len(guess), 1, list(guess)).mid(), radius / 1024)
        return None if centre is None else krawczyk_test(system, centre, radius)
    except ZeroDivisionError:
        return None


def _newton(system: BallJacobian, point: arb_mat, tolerance: arb) -> arb_mat | None:
    """Plain arithmetic on midpoints: the proof does not rest on it."""
    for _ in range(_MOST_NEWTON_STEPS):
        residual, jacobian = system(point.entries())
        step = jacobian.mid().solve(residual.mid(), algorithm="approx")
        point = (point - step).mid()
        if all(abs(entry) < tolerance for entry in step.entries()):
            return point
    return None


def krawczyk_test(system: BallJacobian, centre: arb_mat, radius: arb) -> list[arb] | None:
    """K for the box of this radius about the column `centre`, if K lies inside the box."""
    box = [entry + arb(0, radius) for entry in centre.entries()]
    slopes = system(box)[1]
    unit = identity(len(box))
    inverse = slopes.mid().solve(unit, algorithm="approx").mid()
    offsets = arb_mat(len(box), 1, box) - centre
    image = centre - inverse * system(centre.entries())[0] + (unit - inverse * slopes) * offsets
    inside = all(outer.contains_interior(inner) for outer, inner in zip(box, image.entries()))
    return image.entries() if inside else None
