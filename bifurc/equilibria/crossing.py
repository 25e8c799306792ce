"""A branch point: its exact place, its type, and the directions of all branches that meet there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifurc import clock
from bifurc.arrays import Array, Matrix
from bifurc.continuation import linear
from bifurc.continuation.detection import StepTooLong
from bifurc.doubts import Cause
from bifurc.equilibria.curve import AlgebraicCurve, LocalNode
from bifurc.equilibria.equations import Equations
from bifurc.equilibria.invasion import invasion_at
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian

# Where symmetry makes the branches differ only at high order, they cannot be told apart close by.
_PROBE_DISTANCES = (0.01, 0.15)
_MOST_DIRECTIONS = 64
# Directions with a larger cosine are one branch's. Probed ones are distinct if they differ by this share.
_ALIGNED = 0.95
_DISTINCT = 0.02
# Polishing that moves the point by more than this share of its scale has found another one.
_MOST_POLISH = 1e-2
# Rounding hides these shares of the branching equation's discriminant and coefficients, of a direction, of a value.
_ZERO_DISCRIMINANT = 1e-14
_ZERO_COEFFICIENT = 1e-9
_ZERO_PART = 1e-10
_ZERO_CHANGE = 1e-12
# A probe whose tangent has turned further than this is on a branch that misses the point.
_STRAIGHT = 0.5


@dataclass
class Crossing:
    """`directions` has one entry for each half-branch. `error` is None if the point is not a simple one,
    and so could not be polished. `corank` counts the Jacobian's null vectors. `own` are the
    directions of the branch on which the point was found."""

    z: Array
    error: float | None
    type: str
    corank: int
    directions: list[Array]
    own: tuple[int, ...] = ()


def moore_equations(curve: AlgebraicCurve) -> Equations:
    """Moore's regular system for a simple branch point, in (x, psi, mu, two parameters):

        f + mu psi0 = 0,   psi f_x = 0,   psi f_p . d = 0,   c . psi = 1.

    The constants are psi0, c and d. At a true branch point mu = 0.
    """
    field, n = curve.system.field, curve.size

    def make() -> Equations:
        left, push, row = (ex.symbols(stem, n) for stem in ("psi", "psi0", "c"))
        unfolding, across, free = ex.symbol("mu#"), ex.symbols("d", 2), curve.free_symbols(2)
        gradient = [ex.ZERO] * (n + 2)
        for weight, partials in zip(left, sparse_jacobian(field.rates, [*field.states, *free])):
            for column, entry in partials.items():
                gradient[column] += weight * entry
        residuals = [rate + unfolding * entry for rate, entry in zip(field.rates, push)]
        residuals += [*gradient[:n], ex.dot(gradient[n:], across), ex.dot(row, left) - 1]
        unknowns = [*field.states, *left, unfolding, *free]
        return Equations(
            residuals, unknowns, [*field.parameters, *push, *row, *across], curve.system.is_sparse
        )

    return field.once(("moore", curve.system.free), make)


def null_space(matrix: Matrix, scale: Array) -> Array:
    """At a simple branch point, the null vectors of [f_x, f_p] as rows: f_x's own, then one for each parameter,
    in which that changes by its scale."""
    n, free = matrix.shape[0], matrix.shape[1] - matrix.shape[0]
    jacobian = linear.rescaled(matrix[:, :n], scale[:n])
    right, left = linear.null_vectors(jacobian)
    drives = (matrix[:, n:] @ np.diag(scale[n:])).T / scale[:n]
    changes = [right, *(linear.solve_bordered(jacobian, left, right, -drive, 0.0) for drive in drives)]
    return np.hstack([changes, np.eye(free + 1, free, -1)]) * scale


def analyse(curve: AlgebraicCurve, node: LocalNode, corank: int, absent: Array) -> Crossing:
    """`absent` are the states that are zero at the point, though they may not be on the curve."""
    curve = curve.free_of_faces()
    found = _simple(curve, node, absent) if corank == 1 else None
    return found or _by_probing(curve, node, corank, absent)


def nearest(directions: Sequence[Array], heading: Array, scale: Array) -> int | None:
    """The index of the direction that `heading` points along, if any."""
    if not directions:
        return None
    units = np.array([*directions, heading]) / scale
    units /= np.linalg.norm(units, axis=1)[:, None]
    cosines = units[:-1] @ units[-1]
    return int(cosines.argmax()) if cosines.max() > _ALIGNED else None


def _simple(curve: AlgebraicCurve, node: LocalNode, absent: Array) -> Crossing | None:
    n, scale, system = curve.size, node.frame.scale, curve.system
    matrix = node.data.solution.matrix
    left = linear.null_vectors(linear.rescaled(matrix[:, :n], scale[:n]))[1]
    rate = np.abs(left) @ (abs(matrix[:, :-1]) @ scale / scale[:n]) or 1.0
    guess = np.concatenate([node.z[:n], left / scale[:n], [0.0, node.z[-1], 0.0]])
    scales = np.concatenate([scale[:n], 1 / scale[:n], [1.0, scale[-1], 1.0]])
    constants = np.concatenate([system.values, rate * left * scale[:n], left * scale[:n], [1.0, 0.0]])
    equations, unused = moore_equations(curve), np.append(np.zeros(len(guess) - 1), 1.0)
    solution = equations.solve(guess, unused, constants, scales) if np.isfinite(guess).all() else None
    if solution is None:
        return None
    z = np.append(solution.z[:n], solution.z[-2])
    z[:n] = system.with_exact_zeros(np.where(absent, 0.0, z[:n]), system.values_at(z), 1e-10 * scale[:n])
    if np.abs((z - node.z) / scale).max() > _MOST_POLISH:
        return None
    if abs(solution.z[2 * n]) > 10 * equations.error(solution, unused, 2 * n) + 1e-15:
        raise StepTooLong  # two branches only pass close by, and the step has jumped from one to the other
    hessian = solution.matrix[n : 2 * n + 1][:, np.r_[:n, 2 * n + 1]]
    directions = _isotropic_directions(curve, z, scale, hessian)
    if directions is None:
        return None
    error = equations.error(solution, unused, len(guess) - 2)
    halves = [sign * direction for direction in directions for sign in (1, -1)]
    return Crossing(z, error, _type(curve, node, z, directions), 1, halves)


def _isotropic_directions(
    curve: AlgebraicCurve, z: Array, scale: Array, hessian: Array
) -> list[Array] | None:
    """Solve the algebraic branching equation: the tangents t in the null space with psi f_zz(t, t) = 0."""
    basis = null_space(curve.equations.matrix(z, curve.system.values)[:, :-1], scale)
    basis /= np.linalg.norm(basis / scale, axis=1)[:, None]
    (a, b), (_, c) = basis @ (hessian @ basis.T)
    size = max(abs(a), abs(b), abs(c))
    if not b * b - a * c > _ZERO_DISCRIMINANT * size * size:
        return None
    a = 0.0 if abs(a) < _ZERO_COEFFICIENT * size else a
    large = -b - np.copysign(np.sqrt(b * b - a * c), b)
    directions = [large * basis[0] + a * basis[1], c * basis[0] + large * basis[1]]
    if invasion := invasion_at(curve.system, z[:-1], curve.system.values_at(z)):
        return invasion.sharpened([way / np.linalg.norm(way / scale) for way in directions], scale)
    return [_cleaned(direction, z, scale) for direction in directions]


def _cleaned(direction: Array, z: Array, scale: Array) -> Array:
    direction = direction / np.linalg.norm(direction / scale)
    return np.where((z == 0) & (np.abs(direction) < _ZERO_PART * scale), 0.0, direction)


def _type(curve: AlgebraicCurve, node: LocalNode, z: Array, directions: list[Array]) -> str:
    side = directions[0]
    if side[-1]:
        return "transcritical"
    probes = [
        curve.solve(z + step * side, side * node.frame.metric, node.frame, True) for step in (0.05, -0.05)
    ]
    is_flat = all(
        probe and abs(probe.z[-1] - z[-1]) < _ZERO_CHANGE * node.frame.scale[-1] for probe in probes
    )
    return "vertical" if is_flat else "pitchfork"


def _by_probing(curve: AlgebraicCurve, node: LocalNode, corank: int, absent: Array) -> Crossing:
    """Where no formula applies, look for the solutions on a small sphere in the null space."""
    n, scale, system = curve.size, node.frame.scale, curve.system
    z = node.z.copy()
    z[:n] = system.with_exact_zeros(np.where(absent, 0.0, z[:n]), system.values_at(z), 1e-6 * scale[:n])
    kind = "multiple" if corank > 1 else "degenerate"
    if system.is_sparse:
        curve.doubt(Cause.CROSSING_NOT_SOUGHT, node, subject=kind)
        return Crossing(z, None, kind, corank, [])
    matrix = node.data.solution.matrix[:, :-1] * scale / scale[:n, None]
    null_space = np.linalg.svd(matrix)[2][-corank - 1 :]
    random = np.random.default_rng(0)
    found: list[Array] = []
    headings = random.normal(size=(200 * corank**2, corank + 1)) @ null_space
    # Half the probes start near the parameter's own value, where the branches of a pitchfork lie.
    headings[::2, -1] *= 0.02
    waiting = list(headings)
    while waiting and len(found) < _MOST_DIRECTIONS:
        clock.check("in the search around a branch point")
        heading = waiting.pop()
        heading = heading / np.linalg.norm(heading) * scale
        tries = (_probe(curve, node, z, heading, distance) for distance in _PROBE_DISTANCES)
        direction = next((way for way in tries if way is not None), None)
        if direction is not None and all(
            np.abs((direction - other) / scale).max() > _DISTINCT for other in found
        ):
            found.append(direction)
            waiting.append(-direction / scale)
    if len(found) == _MOST_DIRECTIONS:
        curve.doubt(Cause.NOT_ISOLATED, node)
        return Crossing(z, None, kind, corank, [])
    curve.doubt(Cause.CROSSING_PROBED, node, subject=kind)
    return Crossing(z, None, kind, corank, found)


def _probe(curve: AlgebraicCurve, node: LocalNode, z: Array, heading: Array, distance: float) -> Array | None:
    scale = node.frame.scale
    probe = curve.solve(z + distance * heading, heading / scale**2, node.frame, True)
    if probe is None or np.linalg.norm((probe.z - z) / scale) > 2 * distance:
        return None
    # The chord is the mean of the tangents at its ends.
    direction = 2 * (probe.z - z) / distance - probe.tangent
    is_straight = np.linalg.norm((direction - probe.tangent) / scale) < _STRAIGHT
    return _cleaned(direction, z, scale) if is_straight else None
