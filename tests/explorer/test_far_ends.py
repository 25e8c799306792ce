"""Ranges that end where the model degenerates, and branches that never end."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bifurc
from bifurc.doubts import Cause, Doubt
from bifurc.results.text.wording import worded


def test_ranges_that_end_at_zero_raise_no_alarm():
    model = bifurc.Model(
        {"u": "r*u*(1 - u/q) - u^2/(1 + u^2)"},
        parameters={"r": 0.5, "q": 10},
        states={"u": 1},
        domain={"u": (0, math.inf)},
    )
    diagram = bifurc.diagram(model, {"q": (0, 40), "r": (0, 1)})
    (cusp,) = diagram.points_of("CP")
    assert cusp.parameters == pytest.approx({"q": 3 * 3**0.5, "r": 3 * 3**0.5 / 8}, rel=1e-9)
    assert not diagram.unresolved


def line_minus_sine(**options):
    return bifurc.Model({"x": "r*x - sin(x)"}, parameters={"r": 0.5}, states={"x": 1}, **options)


def test_endless_folds_are_cut_short_with_advice():
    diagram = bifurc.diagram(line_minus_sine(), {"r": (-2, 2)})
    first = math.cos(brentq(lambda x: math.tan(x) - x, 4.4, 4.6))
    assert diagram.point("LP1").parameters["r"] == pytest.approx(first, rel=1e-10)
    assert len(diagram.points) < 50
    (note,) = diagram.unresolved
    assert "[domain]" in note


def test_a_domain_gives_all_the_folds_within_it():
    """There is one near each odd multiple of pi/2 from the third on."""
    diagram = bifurc.diagram(line_minus_sine(domain={"x": (-1, 100)}), {"r": (-2, 0.9)})
    assert len(diagram.points_of("LP")) == 31
    assert not diagram.unresolved


def test_a_period_that_grows_as_a_rate_falls_to_zero_is_no_loop():
    """The prey's own equilibrium, z = s/r, runs off, and the cycle with it."""
    model = bifurc.load("magnusson").with_values(v=2.99)
    diagram = bifurc.diagram(model, {"r": (0, 0.25)})
    assert [point.kind for point in diagram.points if point.orbit] == ["LPC"]
    assert "the period grows without bound" in diagram.branches_of("cycle")[0].ends


def test_a_cycle_that_swells_to_infinity_is_no_loop():
    """In Marik's model the largest orbits gain what they lose at m = p = 5, and pass ever nearer to the origin."""
    diagram = bifurc.diagram(bifurc.load("marik").with_values(V=1.014), {"m": (3.5, 8)})
    assert not diagram.points_of("HOM")
    assert diagram.branches_of("cycle")[0].maximum["x"].max() > 1e3


def test_doubts_of_one_cause_make_one_note():
    doubts = [Doubt(Cause.GAVE_UP, "branch", f"p = {k}", "it is stuck") for k in (*range(9), 0)]
    other = Doubt(Cause.INTERRUPTED)
    assert worded([*doubts, other, Doubt(Cause.GAVE_UP, "branch", "p = 1", "it is long"), other]) == [
        "the branch was not followed beyond p = 0: it is stuck (likewise p = 1; p = 2; p = 3; and 5 more places)",
        "the diagram is incomplete: it was interrupted",
        "the branch was not followed beyond p = 1: it is long",
    ]


def test_a_parameter_that_no_equation_uses_is_named():
    model = bifurc.Model({"x": "1 - x"}, parameters={"m": 0.5}, states={"x": 1})
    assert any("no equation uses m" in note for note in bifurc.diagram(model, {"m": (0, 1)}).unresolved)


def test_an_allee_model_has_a_heteroclinic_curve_and_a_supercritical_hopf_curve(tmp_path):
    """The Hopf curve is m = (1 + l)/2. Three equilibria meet where it ends, so no quadratic term is left."""
    model = bifurc.Model(
        {"x": "x*(x - l)*(1 - x) - x*y", "y": "(x - m)*y"},
        parameters={"l": 0.5, "m": 0.8},
        states={"x": 0.8, "y": 0.06},
        domain=dict.fromkeys("xy", (0, math.inf)),
    )
    bifurc.diagram(model, {"m": (0, 1.2), "l": (0, 1)}, search=False).save(tmp_path / "allee.bifurc")
    diagram = bifurc.load_diagram(tmp_path / "allee.bifurc")
    (hopf,) = diagram.branches_of("H")
    assert hopf["m"] == pytest.approx((1 + hopf["l"]) / 2)
    assert not (hopf["l1"] > 0).any()
    assert not diagram.unresolved
    (loop,) = diagram.branches_of("HET")
    row = np.abs(loop["l"] - 0.2).argmin()
    cut = bifurc.diagram(model.with_values(l=loop["l"][row]), {"m": (0, 1.2)}, search=False)
    assert loop["m"][row] == pytest.approx(cut.point("HET1").parameters["m"], abs=1e-5)
    assert not diagram.branches_of("HOM")
    assert diagram.point("BT1").note.startswith("degenerate")
    assert not diagram.unresolved


def test_a_branch_into_a_singular_origin_attracts_right_up_to_it():
    """Leslie's model is 0/0 at K = 0. The trace there is -(1 + s) to leading order, and the determinant positive."""
    model = bifurc.Model(
        {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "0.2*y*(1 - y/x)"},
        parameters={"K": 1},
        states={"x": 1, "y": 1},
    )
    diagram = bifurc.diagram(model, {"K": (0, 2)})
    assert [[a.kind for a in regime.attractors] for regime in diagram.regimes] == [["equilibrium"]]
    assert not (diagram.branches[0].unstable > 0).any()
    assert not diagram.unresolved


@pytest.mark.parametrize("seed", range(12))
def test_random_communities_over_ranges_from_zero_have_true_points_and_no_alarms(seed):
    """Each point is held to the Jacobian of two prey and a predator, taken by complex steps."""
    random = np.random.default_rng(seed)
    names = ["r", "c", "a", "b", "h", "m", "q"]
    values = dict(zip(names, np.round(random.uniform(0.2, 0.9, len(names)), 3).tolist()))
    rates = {
        "x": "x*(1 - x - c*y - a*z/(1 + h*x))",
        "y": "y*(r - y - c*x/2 - b*z)",
        "z": "z*(a*x/(1 + h*x) + b*y - m/2 - q*z)",
    }
    name = names[seed % len(names)]
    model = bifurc.Model(
        rates, parameters=values, states=dict.fromkeys("xyz", 0.3), domain=dict.fromkeys("xyz", (0, math.inf))
    )
    diagram = bifurc.diagram(model, {name: (0, 3 * values[name])})
    assert not diagram.unresolved
    formulas = compile(", ".join(rates.values()), "rates", "eval")
    for point in diagram.points:
        if point.orbit is None:
            steps = np.array([*point.state.values()]) + 1e-30j * np.eye(3)
            at = [
                np.array(eval(formulas, values | point.parameters | dict(zip("xyz", row)))) for row in steps
            ]
            assert at[0].real == pytest.approx(0, abs=1e-10)
            eigenvalues = np.linalg.eigvals(np.array(at).imag / 1e-30)
            assert np.abs(eigenvalues - 1j * (point.omega or 0)).min() < 1e-7, point


def test_many_folds_that_lead_to_the_end_of_the_range_are_all_given():
    """They are where cos(x) = -1/4, twice in each turn."""
    model = bifurc.Model({"x": "p - x/4 - sin(x)"}, parameters={"p": 0}, states={"x": 0})
    diagram = bifurc.diagram(model, {"p": (0, 40)}, search=False)
    assert len(diagram.points_of("LP")) >= 48
    assert [math.cos(point.state["x"]) for point in diagram.points] == pytest.approx(
        [-0.25] * len(diagram.points)
    )
    assert not diagram.unresolved
