import math

import numpy as np
import pytest
from known_models import values
from scipy.integrate import quad, solve_ivp
from scipy.special import i0e

import bifurc

POSITIVE = {"x": (0, None)}


def harvested(effort, **more):
    """Logistic growth, which the harvest defeats when its mean rate is 1."""
    return bifurc.Model({"x": f"x*(1 - x - h*({effort}))"}, {"h": 2} | more, {"x": 0.5}, domain=POSITIVE)


@pytest.mark.parametrize(
    ("effort", "mean", "period"),
    [
        ("1 + cos(2*pi*t)", 1, 1),
        ("sin(t)^2", 0.5, math.pi),
        ("1 + cos(2*t) + cos(3*t)", 1, 2 * math.pi),
        ("1 + cos(t) + cos(40*t)", 1, 2 * math.pi),
        ("exp(60*(cos(t) - 1))*10", 10 * i0e(60), 2 * math.pi),
        ("2*heav(0.25 - mod(t, 1))", 0.5, 1),
        ("if(sin(t) > 0, 3, 0)", 1.5, 2 * math.pi),
    ],
)
def test_the_period_is_found_and_extinction_is_where_the_mean_says(effort, mean, period):
    diagram = bifurc.diagram(harvested(effort), {"h": (0, 3)})
    (point,) = diagram.points
    assert (point.kind, point.invaders, point.period) == ("BPC", ("x",), pytest.approx(period))
    assert abs(point.parameters["h"] - 1 / mean) <= point.error < 1e-7
    assert [regime.description for regime in diagram.regimes] == [
        "oscillating with the forcing",
        "extinction of x",
    ]
    assert not diagram.unresolved and all(list(branch.states) == ["x"] for branch in diagram.branches)
    assert len(diagram.branches) == 2


def test_the_length_of_a_season_can_be_varied():
    diagram = bifurc.diagram(harvested("2*heav(L - mod(t, 1))", L=0.1), {"L": (0, 1)})
    assert values(diagram, "BPC", "L") == pytest.approx([0.25], abs=1e-8)


def test_a_linear_response_has_its_closed_form_down_to_a_frequency_of_0():
    diagram = bifurc.diagram(bifurc.Model({"x": "-x + cos(w*t)"}, {"w": 1}), {"w": (0, 2)})
    (branch,) = diagram.branches
    assert branch.maximum["x"] == pytest.approx(1 / np.hypot(1, branch["w"]), rel=1e-5)
    assert branch["period"] == pytest.approx(2 * math.pi / branch["w"]) and not diagram.unresolved


def test_a_phase_state_is_the_time():
    model = bifurc.Model({"x": "-x + cos(ph)", "ph": "w"}, {"w": 1})
    (point,) = bifurc.diagram(model, {"w": (1, 3)}, at={"w": [2]}).points
    assert point.state == pytest.approx({"x": 1 / 5}) and point.period == pytest.approx(math.pi)


def test_incommensurate_periods_are_named_and_a_declared_one_is_taken():
    equations = {"x": "-x + a*cos(t) + cos(1.41421356*t)"}
    with pytest.raises(bifurc.InputError, match=r"4\.44288.* and 6\.28318.*incommensurate"):
        bifurc.diagram(bifurc.Model(equations, {"a": 1}), {"a": (0, 2)})
    with pytest.raises(bifurc.InputError, match="no multiple"):
        bifurc.diagram(bifurc.Model(equations, {"a": 1}, period=3), {"a": (0, 2)})
    typed = bifurc.Model({"x": "-x + cos(6.283185307*t) + cos(4*pi*t)"}, period=1)
    assert bifurc.cycle(typed).period == pytest.approx(1)


def test_parametric_resonance_is_where_hills_determinant_says():
    model = bifurc.Model(
        {"x": "v", "v": "-0.1*v - (a + e*cos(t))*x - x^3"}, {"a": 0.25, "e": 0.05}, {"x": 0, "v": 0}
    )
    diagram = bifurc.diagram(model, {"a": (0.05, 0.6), "e": (0, 0.5)}, search=False)
    (tongue,) = [branch for branch in diagram.branches if branch.kind == "PD"]
    for a, e in list(zip(tongue["a"], tongue["e"]))[::5]:

        def rates(t, y, a=a, e=e):
            return [*y[2:], *(-0.1 * y[2:] - (a + e * math.cos(t)) * y[:2])]

        matrix = solve_ivp(rates, (0, 2 * math.pi), [1, 0, 0, 1], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
        assert np.linalg.det(matrix.reshape(2, 2) + np.eye(2)) == pytest.approx(0, abs=1e-6)
    assert len(diagram.points_of("GPD")) == 1 and not diagram.unresolved


def test_the_locking_tongue_of_an_oscillator_opens_from_no_forcing():
    """Turning with it, e^2 = s ((1 - s)^2 + d^2) for the square radius s; a fold has d^2 = (1 - s)(3 s - 1)."""
    equations = {"x": "x*(1 - x^2 - y^2) - y + e*cos(w*t)", "y": "y*(1 - x^2 - y^2) + x + e*sin(w*t)"}
    model = bifurc.Model(equations, {"w": 1.1, "e": 0.2}, {"x": 1, "y": 0})
    diagram = bifurc.diagram(model, {"w": (0.7, 1.3), "e": (0, 0.45)}, search=False)
    curves = [branch for branch in diagram.branches if branch.kind == "LPC" and branch["e"].min() < 0.3]
    for curve in curves:
        detuning = (curve["w"] - 1) ** 2
        s = (2 + np.sqrt(1 - 3 * detuning)) / 3
        assert curve["e"] == pytest.approx(np.sqrt(s * ((1 - s) ** 2 + detuning)), abs=1e-5)
    assert min(curve["e"].min() for curve in curves) < 1e-4


def test_a_rotation_has_its_period_and_winding_number():
    diagram = bifurc.diagram(bifurc.Model({"a": "-w - sin(a)"}, {"w": 0.5}), {"w": (0, 2)}, at={"w": [1.5]})
    point = diagram.point("LC1")
    assert point.period == pytest.approx(quad(lambda a: 1 / (1.5 + math.sin(a)), 0, 2 * math.pi)[0])
    assert point.winding == {"a": -1} and np.ptp(point.orbit["a"]) <= 2 * math.pi
    assert values(diagram, "HOM", "w") == pytest.approx([1]) and not diagram.unresolved


def test_single_steps_and_saving(tmp_path):
    model = harvested("1 + cos(2*pi*t)").with_values(h=0.5)
    cycle = bifurc.cycle(model)
    assert np.trapezoid(cycle.orbit["x"], cycle.orbit.time) == pytest.approx(0.5, rel=1e-4)
    diagram = bifurc.follow(model, {"h": (0, 0.9)}, start=cycle)
    diagram.save(tmp_path / "forced.bifurc")
    (branch,) = bifurc.load_diagram(tmp_path / "forced.bifurc").branches
    assert branch["x"] == pytest.approx(1 - branch["h"], rel=1e-6)
    with pytest.raises(bifurc.InputError, match="no equilibria"):
        bifurc.equilibrium(model)
    assert bifurc.equilibrium(model.at_time(0.25)).state["x"] == pytest.approx(0.5)


def test_a_portrait_has_the_saddle_between_two_responses():
    """Turning with the forcing, the responses are the three roots of e^2 = s (c^2 + (d - s)^2)."""
    spin = "(1 + x^2 + y^2)"
    equations = {"x": f"-0.1*x - {spin}*y + 0.2*cos(2*t)", "y": f"-0.1*y + {spin}*x + 0.2*sin(2*t)"}
    cycles = sorted(bifurc.portrait(bifurc.Model(equations)).cycles, key=lambda own: own.orbit.maximum["x"])
    squares = sorted(np.roots([1, -2, 1.01, -0.04]).real)
    assert [own.orbit.maximum["x"] ** 2 for own in cycles] == pytest.approx(squares, rel=1e-5)
    assert [own.stable for own in cycles] == [True, False, True]


def test_a_pendulum_that_spins_fast_is_followed_to_the_end_of_the_range():
    """The torque balances the friction, so a turn takes 2 pi a/I."""
    model = bifurc.Model({"ph": "y", "y": "I - sin(ph) - y/2"}, {"I": 0.2})
    diagram = bifurc.diagram(model, {"I": (0, 150)})
    (cycles,) = diagram.branches_of("cycle")
    assert cycles["period"].min() == pytest.approx(math.pi / 150) and not diagram.unresolved


def test_a_response_far_from_the_mean_equilibrium_is_found_before_it_settles():
    """Pulses empty the pool x, which refills to far above its level under the mean pulse. y takes 1,000 periods."""
    equations = {"x": "s - loss*x", "c": "20*(heav(sin(t)) - c)", "y": "1e-3*(loss*x - y)"}
    model = bifurc.Model(
        equations, {"s": 1}, {"x": 1, "c": 0, "y": 0}, definitions={"loss": "0.01 + 1e5*c^2"}
    )
    (branch,) = bifurc.diagram(model, {"s": (0.5, 2)}, search=False).branches
    # All that enters x leaves it for y.
    assert branch["y"] == pytest.approx(branch["s"], rel=1e-7)
    assert branch.stable.all() and np.ptp(branch["s"]) == 1.5


def test_extinction_under_seasons_is_no_unsolved_cycle_where_the_rates_are_0_over_0():
    """Ratio-dependent predators with a > 2 leave no equilibrium of the mean rates."""
    equations = {"N": "N*(1 + 0.3*sin(t) - N) - a*N*P/(N + P)", "P": "P*(-0.4 + 0.8*N/(N + P))"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"a": 2.2}, {"N": 0.3, "P": 0.3}), {"a": (2, 2.5)})
    assert [regime.description for regime in diagram.regimes] == ["extinction of N and P"]
    assert not diagram.unresolved
