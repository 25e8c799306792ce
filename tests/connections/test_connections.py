import math

import numpy as np
import pytest
from known_models import reference, values
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifurc

NAGUMO = bifurc.Model({"u": "v", "v": "c*v - u*(1 - u)*(u - a)"}, {"c": 0.1, "a": 0.3}, {"u": 0.3, "v": 0})
PRECISE = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14}


def sandstede(vary, more=None, **parameters):
    """For nu = 0 and z = 0 it has the loop y^2 = x^2 (1 - x), at a saddle with the eigenvalues a + b, a - b and c."""
    equations = {
        "x": "a*x + b*y - a*x^2 + (nu - alpha*z)*x*(2 - 3*x)",
        "y": "b*x + a*y - 1.5*b*x^2 - 1.5*a*x*y - (nu - alpha*z)*2*y",
        "z": "c*z + mu*x + alpha*beta*(x^2*(1 - x) - y^2)",
    } | (more or {})
    model = bifurc.Model(
        equations, {"a": 0.125, "b": 0.875, "c": -2, "alpha": 0, "beta": 0, "mu": 0, "nu": 0} | parameters
    )
    s = np.linspace(-5, 5, 120)
    guess = np.array([1 / np.cosh(s) ** 2, -np.tanh(s) / np.cosh(s) ** 2, *[0 * s] * (len(equations) - 2)]).T
    return bifurc.diagram(model, {"nu": (-0.3, 0.3)} | vary, connection=guess, search=False)


def only(diagram, kind):
    (point,) = diagram.points_of(kind)
    return point


def test_the_loop_and_its_neutral_saddle():
    diagram = sandstede({"a": (-0.4, 0.4)})
    (curve,) = [branch for branch in diagram.branches if branch.kind == "HOM"]
    assert np.abs(curve["nu"]).max() < 1e-8 and curve.maximum["x"] == pytest.approx(1, abs=1e-5)
    assert curve["saddle_value"] == pytest.approx(2 * curve["a"], abs=1e-8)
    assert (curve.stable == (curve["a"] < 0))[np.abs(curve["a"]) > 1e-6].all()
    assert only(diagram, "NSA").parameters == pytest.approx({"nu": 0, "a": 0}, abs=1e-8)
    orbit = only(diagram, "HOM").orbit
    assert orbit["y"] ** 2 == pytest.approx(orbit["x"] ** 2 * (1 - orbit["x"]), abs=1e-6)
    assert "one unstable cycle" in only(diagram, "HOM").note


def test_an_orbit_flip_is_where_the_loop_keeps_to_its_plane():
    point = only(sandstede({"mu": (-0.05, 0.1)}, c=-0.5, alpha=1, mu=0.01), "OF")
    assert point.parameters == pytest.approx({"nu": 0, "mu": 0}, abs=1e-7) and point.type == "stable"


def test_an_inclination_flip_is_where_the_adjoint_loses_its_leading_part():
    a, b, c = 0.5, 2.5, -1.0

    def leading_part(alpha):
        def rates(s, psi):
            x, y = 1 / math.cosh(s) ** 2, -math.tanh(s) / math.cosh(s) ** 2
            jacobian = [
                [a - 2 * a * x, b, -alpha * x * (2 - 3 * x)],
                [b - 3 * b * x - 1.5 * a * y, a - 1.5 * a * x, 2 * alpha * y],
                [alpha * x * (2 - 3 * x), -2 * alpha * y, c],
            ]
            return -psi @ jacobian * 2 / (b - a * math.tanh(s))

        return solve_ivp(rates, (9, -9), [1e-7, 1e-7, 0], **PRECISE | {"atol": 1e-20}).y[2, -1]

    diagram = sandstede({"alpha": (0.1, 3)}, a=a, b=b, c=c, alpha=0.2, beta=1)
    grid = np.linspace(0.1, 3, 8)
    signs = np.sign([*map(leading_part, grid)])
    expected = [brentq(leading_part, *grid[k : k + 2]) for k in np.flatnonzero(np.diff(signs))]
    assert expected and values(diagram, "IF", "alpha") == pytest.approx(expected, rel=1e-6)


def test_a_saddle_turns_into_a_saddle_focus_that_turns_neutral_and_has_a_hopf_point():
    pair = {"z": "c*z + w + x^2", "w": "d*z + c*w"}
    diagram = sandstede({"d": (-1, 0.1)}, pair, a=-0.5, b=1.5, c=-0.5, d=-0.5)
    assert only(diagram, "SF").parameters["d"] == pytest.approx(0, abs=1e-8)
    assert "Shilnikov's chaos" in only(diagram, "HOM").note
    diagram = sandstede({"c": (-2.5, 0.5)}, pair, a=-0.5, b=1.5, c=-1.5, d=-1)
    assert "saddle-focus" in only(diagram, "HOM").note and "one stable cycle" in only(diagram, "HOM").note
    for kind, value in {"SF": -2, "NSF": -1, "SH": 0}.items():
        assert only(diagram, kind).parameters["c"] == pytest.approx(value, abs=1e-7)


def test_fronts_are_found_from_the_separatrices_with_no_cycle():
    diagram = bifurc.diagram(NAGUMO, {"c": (-1, 1)})
    speed = 0.4 / math.sqrt(2)
    # Each has its mirror image, which runs the other way at the opposite speed.
    assert values(diagram, "HET", "c") == pytest.approx([-speed, speed], abs=1e-9)
    for point in diagram.points_of("HET"):
        assert abs(abs(point.parameters["c"]) - speed) <= point.error
        assert np.abs(point.orbit["v"]) == pytest.approx(
            point.orbit["u"] * (1 - point.orbit["u"]) / 2**0.5, abs=1e-5
        )
    assert values(diagram, "HOM", "c") == pytest.approx([0], abs=1e-9) and not diagram.unresolved


def test_a_curve_of_fronts_is_followed_and_saved(tmp_path):
    u = np.linspace(0.01, 0.99, 30)
    diagram = bifurc.diagram(
        NAGUMO, {"c": (-1, 1), "a": (0.05, 0.9)}, connection=np.c_[u, u * (1 - u)], search=False
    )
    diagram.save(tmp_path / "fronts.bifurc")
    (curve,) = [own for own in bifurc.load_diagram(tmp_path / "fronts.bifurc").branches if own.kind == "HET"]
    assert curve["c"] == pytest.approx((1 - 2 * curve["a"]) / math.sqrt(2), abs=1e-8)
    assert np.ptp(curve["a"]) == pytest.approx(0.85) and curve.orbits[3]["u"][[0, -1]] == pytest.approx(
        [0, 1]
    )


def test_the_loop_at_which_an_allee_population_collapses():
    def miss(m):
        def crossing(_, z):
            return z[0] - m

        def height(start, end):
            crossing.terminal = True
            rates = lambda _, z: [z[0] * ((z[0] - 0.2) * (1 - z[0]) - z[1]), z[1] * (z[0] - m)]  # noqa: E731
            return solve_ivp(rates, (0, end), start, events=crossing, **PRECISE | {"atol": 1e-20}).y[1, -1]

        return height([1 - 1e-7 / (1.8 - m), 1e-7], 999) - height([0.2 + 2e-8 / (m - 0.04), 1e-7], -999)

    equations = {"x": "x*((x - 0.2)*(1 - x) - y)", "y": "y*(x - m)"}
    point = only(
        bifurc.diagram(bifurc.Model(equations, {"m": 0.7}, {"x": 0.7, "y": 0.15}), {"m": (0.3, 0.9)}), "HET"
    )
    assert point.parameters["m"] == pytest.approx(brentq(miss, 0.5, 0.6, xtol=1e-13), abs=1e-9)


def test_a_loop_just_after_the_birth_of_its_saddle():
    def rates(beta, s, i):
        force = beta * s / (1 + 0.00576 * i)
        return np.array([9.21 - 0.0952 * s - force * i, force - 0.5822 - 1.1 / (1 + 0.327 * i)])

    def miss(beta):
        """In the logarithm of I, between the two separatrices where S recovers through 80."""

        def flow(_, z):
            return rates(beta, z[0], math.exp(z[1]))

        def height(start, sign):
            def crossing(_, z):
                return z[0] - 80

            crossing.terminal, crossing.direction = True, sign
            return solve_ivp(flow, (0, sign * 1e9), start, events=crossing, **PRECISE).y[1, -1]

        def resting(i):
            return 9.21 / (0.0952 + beta * i / (1 + 0.00576 * i))

        i = brentq(lambda i: rates(beta, resting(i), i)[1], 1e-9, 0.5, xtol=1e-16)
        saddle = np.array([resting(i), math.log(i)])
        return height(saddle + [0, 0.5], 1) - height(saddle + [-1e-6, 1e-6 * beta / 0.0952], -1)

    equations = {
        "S": "9.21 - 0.0952*S - beta*S*I/(1 + 0.00576*I)",
        "I": "I*(beta*S/(1 + 0.00576*I) - 0.5822 - 1.1/(1 + 0.327*I))",
    }
    diagram = bifurc.diagram(
        bifurc.Model(equations, {"beta": 0.0165}, {"S": 50, "I": 5}), {"beta": (0, 0.05)}
    )
    birth = 1.6822 * 0.0952 / 9.21
    gap = birth - brentq(miss, birth - 2e-6, birth - 2e-7, xtol=1e-12)
    assert birth - only(diagram, "HOM").parameters["beta"] == pytest.approx(gap, rel=1e-3)


def test_a_loop_passes_onto_the_fold_at_a_non_central_point():
    def miss(d):
        """At the fold, from the centre manifold to the strong stable one, at the angle pi."""

        def speed(start, end):
            return solve_ivp(lambda a, w: (1 - math.sin(a)) / w - d, (start[0], end), start[1:], **PRECISE).y[
                0, -1
            ]

        return speed([math.pi / 2 + 0.02, 2e-4 / d], 1.5 * math.pi) - speed(
            [2.5 * math.pi - 1e-6, 1e-6 * d], 1.5 * math.pi
        )

    model = bifurc.Model({"a": "w", "w": "I - sin(a) - d*w"}, {"I": 1.2, "d": 1.6}, {"a": 0, "w": 1})
    diagram = bifurc.diagram(
        model, {"I": (0, 1.5), "d": (0.3, 2)}, start=bifurc.simulate(model, 50), search=False
    )
    point = only(diagram, "NCH")
    assert point.parameters == pytest.approx({"I": 1, "d": brentq(miss, 1, 1.4, xtol=1e-12)}, abs=1e-8)
    central, saddle = [branch for branch in diagram.branches if branch.kind == "HOM"]
    assert central["I"] == pytest.approx(1) and saddle["I"].min() < 0.4 and not diagram.unresolved
    assert point.label in central.points and point.label in saddle.points and point.winding == {"a": 1}


def test_the_curve_from_a_bogdanov_takens_point_has_its_asymptotic_form():
    model = bifurc.Model({"x": "y", "y": "p + q*x + x^2 - x*y"}, {"p": -0.02, "q": -0.5}, {"x": 0, "y": 0})
    diagram = bifurc.diagram(model, {"p": (-0.5, 0.3), "q": (-1, 0.5)}, search=False)
    (curve,) = [branch for branch in diagram.branches if branch.kind == "HOM"]
    near = (curve["q"] > -0.02) & (curve["q"] < -1e-6)
    assert near.any() and curve["p"][near] / curve["q"][near] ** 2 == pytest.approx(-6 / 25, rel=5e-3)
    assert "BT1" in curve.points and not diagram.unresolved


def test_lorenzs_loop_reaches_the_tolerance():
    model, run = reference("lorenz63")
    for point in bifurc.diagram(model, run["vary"], search=False).points_of("HOM"):
        assert point.parameters["r"] == pytest.approx(13.926557407, abs=2e-9) and point.error < 1e-7


def test_a_guess_that_joins_no_saddles_is_refused():
    with pytest.raises(bifurc.AnalysisError, match="saddles"):
        bifurc.diagram(NAGUMO, {"c": (0, 1)}, connection=[[0.01, 0.01], [0.15, 0.05], [0.29, 0.01]])


def test_a_flow_that_is_all_but_planar_has_no_flips():
    """Its third eigenvalue is far below the others, so the loops lie in a two-dimensional slow manifold."""
    model, run = reference("bykov", 1)
    diagram = bifurc.diagram(model, run["vary"], search=False)
    assert diagram.points_of("NCH") and not diagram.points_of("IF") + diagram.points_of("OF")


def test_a_state_at_which_the_jacobian_is_infinite_is_no_saddle():
    """Komarova's power laws for bone. The one positive equilibrium is stable, with x = 5 a / sqrt(200)."""
    model = bifurc.Model(
        {"x": "a*x^g*y^h - 0.2*x", "y": "4*x - 0.02*y"},
        {"a": 3, "g": 0.5, "h": -0.5},
        {"x": 1.06066, "y": 212.132},
        domain={"x": (0, None), "y": (0, None)},
    )
    diagram = bifurc.diagram(model, {"a": (0.3, 30)})
    assert not diagram.points
    assert diagram.branches[0]["x"] == pytest.approx(5 * diagram.branches[0]["a"] / 200**0.5)
