"""Replicator equations: a frequency comes nearer to 1 than floats can tell, and must still come back."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import bifurc
from bifurc.model.system import System


def vaccination(k=2):
    """Bauch's imitation game. Almost everyone vaccinates after an outbreak, to 1e-115."""
    equations = {"S": "0.02*(1 - x - S) - 10*S*I", "I": "I*(10*S - 1.02)", "x": "k*x*(1 - x)*(300*I - 1)"}
    return bifurc.Model(equations, {"k": k}, {"S": 0.1, "I": 0.003, "x": 0.5})


@pytest.fixture(scope="module")
def in_log_odds():
    def rates(_, z):
        susceptible, infected = z[0], np.exp(min(z[1], 1))
        gain = 0.02 * (expit(-z[2]) - susceptible) - 10 * susceptible * infected
        return [gain, 10 * susceptible - 1.02, 2 * (300 * infected - 1)]

    settings = {"rtol": 1e-11, "atol": 1e-13, "method": "DOP853", "dense_output": True}
    return solve_ivp(rates, (0, 4000), [0.1, np.log(0.003), 0], events=lambda _, z: z[2], **settings)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("x*(1 - x)*(a - y)", lambda x: 2 - 3),
        ("x*(a - (x*a + (1 - x)*y))", lambda x: 2 - 3),
        ("y*(x - x^3)", lambda x: 3 * (1 + x)),
        ("x*(a/(x*a + (1 - x)*y) - 1)", lambda x: (2 - 3) / (2 * x + 3 * (1 - x))),
        ("x*(exp(a*(1 - x)) - 1)", lambda x: np.expm1(2 * (1 - x)) / (1 - x) if x < 1 else 2),
        ("x*(1 - x)*sin(x)", np.sin),
        ("x*(1 - x) - x*y", None),
        ("x*(1 - x/a)", None),
        ("x/(1 - x)", None),
    ],
)
def test_the_rate_of_the_log_odds(rate, expected):
    system = System(bifurc.Model({"x": rate, "y": "1 - y"}, {"a": 2}, {"x": 0.5, "y": 3}), {})
    assert system.field.is_frequency == (expected is not None, False)
    field = system.field.in_logarithms([True, False], as_odds=True)
    for odds in (-900, -3, 0, 2, 900) if expected else ():
        place = np.array([odds, 3.0])
        assert field.evaluate(place, system.values)[0] == pytest.approx(expected(expit(odds)), rel=1e-12)
        assert np.isfinite(field.jacobian(place, system.values)).all()


def test_a_simulation_returns_from_beside_one(in_log_odds):
    path = bifurc.simulate(vaccination(), 500)
    assert in_log_odds.sol(path.time)[2].max() > 200
    assert path["x"] == pytest.approx(expit(in_log_odds.sol(path.time)[2]), abs=1e-3)


def test_the_cycles_of_a_vaccination_game_fill_the_range(in_log_odds):
    diagram = bifurc.diagram(vaccination(), {"k": (0.01, 5)}, at={"k": 2})
    kinds = [[attractor.kind for attractor in regime.attractors] for regime in diagram.regimes]
    assert (kinds, diagram.unresolved) == ([["equilibrium"], ["cycle"]], ())
    crossings = in_log_odds.t_events[0]
    assert diagram.point("LC1").period == pytest.approx(crossings[-1] - crossings[-3], rel=1e-7)
    again = bifurc.follow(vaccination(), {"k": (2, 2.1)}, start=diagram.point("LC1"))
    period, error = (again.branches[0][name][0] for name in ("period", "error"))
    assert period == pytest.approx(crossings[-1] - crossings[-3], rel=error)


def test_a_game_and_its_environment_circle_the_square():
    """The trace at the centre is (0.3 + g)/4, and at g = -0.3 the orbits are closed."""
    equations = {"x": "x*(1 - x)*(1 - 2*n + 0.3*(x - 0.5))", "n": "n*(1 - n)*(2*x - 1 + g*(n - 0.5))"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"g": -0.5}, {"x": 0.4, "n": 0.4}), {"g": (-1.5, 1)})
    kinds = [[attractor.kind for attractor in regime.attractors] for regime in diagram.regimes]
    assert (kinds, diagram.unresolved) == ([["equilibrium"], ["heteroclinic"]], ())
    assert diagram.regimes[0].range["g"][1] == pytest.approx(-0.3)


@pytest.mark.parametrize(("sign", "face"), [(1, 1), (-1, 0)])
def test_cycles_reach_either_face_of_a_frequency(sign, face):
    """The radius squared is a, and the frequency 1/2 +- a/2 until it is 0 or 1."""
    equations = {
        "p": "p*(a - p^2 - q^2) - q",
        "q": "q*(a - p^2 - q^2) + p",
        "x": f"x*(1 - x)*(1 + {sign}*(p^2 + q^2) - 2*x)",
    }
    model = bifurc.Model(equations, {"a": -0.5}, {"p": 0, "q": 0, "x": 0.5})
    diagram = bifurc.diagram(model, {"a": (-0.5, 2)}, at={"a": [0.5, 1.5]})
    stable = {point.parameters["a"]: point.state["x"] for point in diagram.points_of("LC") if point.stable}
    assert stable == pytest.approx({0.5: 0.5 + sign / 4, 1.5: face}, abs=1e-7)
    assert [point.parameters["a"] for point in diagram.points_of("BPC")] == pytest.approx([1], abs=1e-5)
    assert not diagram.unresolved


def test_a_cycle_that_a_defence_can_invade_is_no_attractor():
    """Without defence the prey's mean is below 0.3, so the defence gains 1 - 0.3 - 0.513 or more."""
    equations = {
        "x": "x*(1 - x - 0.513*u) - 3.81*(1 - u)*x*y/(1 + 2.45*x)",
        "y": "y*(3.81*(1 - u)*x/(1 + 2.45*x) - d)",
        "u": "0.298*u*(1 - u)*(3.81*y/(1 + 2.45*x) - 0.513)",
    }
    model = bifurc.Model(equations, {"d": 0.326}, {"x": 0.3, "y": 0.2, "u": 0.4})
    diagram = bifurc.diagram(model, {"d": (0.05, 1.2)})
    assert {attractor.kind for regime in diagram.regimes for attractor in regime.attractors} == {
        "equilibrium"
    }
    assert not diagram.unresolved


def test_a_frequency_with_seasons_has_one_response():
    """Over a period the log odds gain a less the mean of x, so that mean is a."""
    diagram = bifurc.diagram(
        bifurc.Model({"x": "x*(1 - x)*(a + 3*sin(t/5) - x)"}, {"a": 0.4}, {"x": 0.5}), {"a": (-0.5, 1.5)}
    )
    assert ([len(regime.attractors) for regime in diagram.regimes], diagram.unresolved) == ([1, 1, 1], ())
    assert diagram.regimes[1].range["a"] == pytest.approx((0, 1), abs=1e-6)
    assert diagram.branches[0]["x"] == pytest.approx(diagram.branches[0]["a"], abs=1e-5)


def test_selection_leaves_no_allele_above_a_frequency_of_one():
    """The heterozygote is the worst below h = 0, and the best above h = 1."""
    step = "p*(1.3*p + (1 - p)*(1 + 0.3*h))/(1.3*p^2 + 2*p*(1 - p)*(1 + 0.3*h) + (1 - p)^2)"
    diagram = bifurc.diagram(bifurc.Model({"p": step}, {"h": 0.5}, {"p": 0.3}, discrete=True), {"h": (-1, 2)})
    assert ([len(regime.attractors) for regime in diagram.regimes], diagram.unresolved) == ([2, 1, 1], ())
    assert diagram.regimes[0].range["h"] == pytest.approx((-1, 0), abs=1e-9)
    assert diagram.regimes[1].range["h"] == pytest.approx((0, 1), abs=1e-9)
    assert [regime.attractors[0].fixed for regime in diagram.regimes[1:]] == [("p",), ()]
