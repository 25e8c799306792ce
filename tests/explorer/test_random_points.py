"""Random predator-prey models over ranges from 0, against derivatives and trajectories that share no code with us."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import bifurc

X, Y, M, D = sp.symbols("x y m d")
STEADY = {"LP": 1, "BP": 1, "CP": 1, "BT": 2}


def bazykin(seed):
    """Prey and a predator that saturates and competes: its rates in SymPy, and the model."""
    a, k = np.round(np.random.default_rng(seed).uniform([0.2, 8], [0.5, 30]), 2)
    eaten = X * Y / (1 + a * X)
    rates = sp.Matrix([X * (1 - X / k) - eaten, eaten - M * Y - D * Y**2])
    equations = {"x": str(rates[0]), "y": str(rates[1])}
    return rates, bifurc.Model(equations, parameters={"m": 0.7, "d": 0.02}, states={"x": 1, "y": 1})


def lyapunov_share(rates, place):
    """The first Lyapunov coefficient of a planar Hopf point, as a share of its terms (Guckenheimer and Holmes)."""
    u, v = sp.symbols("u v")
    values, vectors = np.linalg.eig(np.array(rates.jacobian([X, Y]).subs(place), float))
    omega, q = values.imag.max(), vectors[:, values.imag.argmax()]
    basis = sp.Matrix(np.array([q.real, -q.imag]).T)
    x, y = basis * sp.Matrix([u, v]) + sp.Matrix([place[X], place[Y]])
    f, g = basis.inv() * rates.subs(place | {X: x, Y: y}, simultaneous=True)

    def d(h, *names):
        return float(h.diff(*names).subs({u: 0, v: 0}))

    cubic = [d(f, u, u, u), d(f, u, v, v), d(g, u, u, v), d(g, v, v, v)]
    f2, g2 = ([d(h, u, u), d(h, u, v), d(h, v, v)] for h in (f, g))
    square = [f2[1] * (f2[0] + f2[2]), -g2[1] * (g2[0] + g2[2]), -f2[0] * g2[0], f2[2] * g2[2]]
    terms = np.append(cubic, np.array(square) / omega)
    return terms.sum() / np.abs(terms).sum()


@pytest.mark.parametrize("seed", range(4))
def test_every_point_of_equilibria_in_two_parameters_is_of_its_kind(seed):
    rates, model = bazykin(seed)
    diagram = bifurc.diagram(model, {"m": (0, 3), "d": (0, 1)}, cycles=False)
    assert diagram.points_of("H")
    for point in diagram.points:
        place = dict(zip((X, Y, M, D), [*point.state.values(), *point.parameters.values()]))
        jacobian = np.array(rates.jacobian([X, Y]).subs(place), float)
        assert np.array(rates.subs(place), float) == pytest.approx(0, abs=1e-8), point
        if point.kind in STEADY:
            assert np.poly(jacobian)[-STEADY[point.kind] :] == pytest.approx(0, abs=1e-7), point
        else:
            assert np.trace(jacobian) == pytest.approx(0, abs=1e-8), point
            assert np.linalg.det(jacobian) > 0
            share = lyapunov_share(rates, place)
            assert abs(share) < 1e-6 if point.kind == "GH" else np.sign(share) == np.sign(point.l1), point


@pytest.mark.parametrize("seed", range(4))
def test_the_periods_and_extremes_of_rows_are_within_their_errors(seed):
    rates, model = bazykin(seed)
    in_logarithms = sp.lambdify(
        [X, Y, M], [*(rates.subs(D, 0.02).multiply_elementwise(sp.Matrix([1 / X, 1 / Y])))]
    )
    branch = bifurc.diagram(model, {"m": (0, 3)}, search=False).branches_of("cycle")[0]
    rows = np.flatnonzero(branch.stable & (branch["period"] < 100))
    assert len(rows) > 5
    for row in rows[1::2]:
        orbit, m = branch.orbits[row], branch["m"][row]
        start, times = np.log([orbit["x"][0], orbit["y"][0]]), np.linspace(0, orbit.period, 40_001)
        path = solve_ivp(
            lambda _, u, m: in_logarithms(*np.exp(u), m),
            times[[0, -1]],
            start,
            "DOP853",
            times,
            args=(m,),
            rtol=1e-11,
            atol=1e-12,
        )
        for name, column in zip("xy", np.exp(path.y)):
            allowed = branch["error"][row] * np.ptp(column)
            assert branch.maximum[name][row] == pytest.approx(column.max(), abs=allowed)
            assert branch.minimum[name][row] == pytest.approx(column.min(), abs=allowed)
            assert column[-1] == pytest.approx(column[0], abs=allowed)
