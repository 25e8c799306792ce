import math

import numpy as np
import pytest
from known_models import reference, values

import bifurc

LOGISTIC = bifurc.Model({"x": "r*x*(1 - x)"}, {"r": 2.8}, {"x": 0.6}, discrete=True)
CIRCLE = bifurc.Model(
    {"x": "mod(x + W - K/(2*pi)*sin(2*pi*x), 1)"}, {"W": 0.1, "K": 0.9}, {"x": 0.1}, discrete=True
)


def test_feigenbaums_ratio_comes_out_of_the_cascade():
    diagram = bifurc.diagram(LOGISTIC, {"r": (2.5, 3.57)}, doublings=8, search=False)
    gaps = np.diff(values(diagram, "PD", "r"))
    assert len(gaps) == 8 and gaps[-2] / gaps[-1] == pytest.approx(4.669201609, abs=1e-4)
    assert [point.period for point in diagram.points_of("PD")] == [2**k for k in range(9)]
    assert diagram.point("PD1").coefficients["cubic"] == pytest.approx(-9) and not diagram.unresolved


def test_the_window_of_period_three_opens_at_a_fold():
    diagram = bifurc.diagram(LOGISTIC, {"r": (3.82, 3.845)}, doublings=0)
    folds = [point.parameters["r"] for point in diagram.points_of("LP") if point.period == 3]
    assert folds == pytest.approx([1 + math.sqrt(8)], rel=1e-11)
    assert "chaotic" in diagram.regimes[0].description


def test_a_circle_map_locks_within_its_tongue():
    diagram = bifurc.diagram(CIRCLE, {"W": (-0.2, 0.2), "K": (0.1, 0.95)}, search=False)
    curves = [branch for branch in diagram.branches if branch.kind == "LP"]
    assert len(curves) == 2
    for curve in curves:
        assert np.abs(curve["W"]) == pytest.approx(curve["K"] / (2 * math.pi), abs=1e-9)
    assert bifurc.cycle(CIRCLE.with_values(W=0.5)).winding == {"x": 1}


def test_cusp_and_generalised_doubling_of_normal_forms():
    cusp = bifurc.Model({"x": "x + 0.1*(a + b*x - x^3)"}, {"a": 0.1, "b": 0.5}, {"x": 1}, discrete=True)
    (point,) = bifurc.diagram(cusp, {"a": (-1, 1), "b": (-1, 1)}, search=False).points_of("CP")
    assert point.parameters == pytest.approx({"a": 0, "b": 0}, abs=1e-8)
    flip = bifurc.Model({"x": "-(1 + a)*x + b*x^3 + x^5"}, {"a": -0.05, "b": 0.2}, {"x": 0}, discrete=True)
    (point,) = bifurc.diagram(flip, {"a": (-0.1, 0.1), "b": (-0.3, 0.3)}, search=False).points_of("GPD")
    assert point.parameters == pytest.approx({"a": 0, "b": 0}, abs=1e-8)


def test_chenciner_and_fold_flip_points_of_normal_forms():
    gain = "(1 + a + b*(x^2 + y^2) - (x^2 + y^2)^2)"
    turning = {"x": f"{gain}*(x*cos(1) - y*sin(1))", "y": f"{gain}*(x*sin(1) + y*cos(1))"}
    model = bifurc.Model(turning, {"a": -0.05, "b": 0.2}, {"x": 0, "y": 0}, discrete=True)
    (point,) = bifurc.diagram(model, {"a": (-0.1, 0.1), "b": (-0.3, 0.3)}, search=False).points_of("CH")
    assert point.parameters == pytest.approx({"a": 0, "b": 0}, abs=1e-8)
    sides = {"x": "a + x + x^2 + y^2", "y": "(b - 1 + x)*y"}
    model = bifurc.Model(sides, {"a": -0.01, "b": 0.05}, {"x": -0.1, "y": 0}, discrete=True)
    (point,) = bifurc.diagram(model, {"a": (-0.05, 0.05), "b": (-0.1, 0.1)}, search=False).points_of("LPPD")
    assert point.parameters == pytest.approx({"a": 0, "b": 0}, abs=1e-8)


def test_folds_doublings_and_circles_are_proved():
    model, run = reference("flour_beetle")
    diagram = bifurc.diagram(model, run["vary"], search=False, doublings=1)
    proofs = [proof for proof in bifurc.verify(diagram).values() if proof.kind in ("LP", "PD", "NS")]
    assert {proof.kind for proof in proofs} == {"LP", "PD", "NS"} and all(proof.proved for proof in proofs)
    (proof,) = bifurc.verify(bifurc.diagram(LOGISTIC, {"r": (2.5, 3.2)})).values()
    assert proof.enclosure["r"][0] <= 3 <= proof.enclosure["r"][1] and proof.criticality == "supercritical"


def test_a_degenerate_doubling_is_not_proved():
    model = bifurc.Model({"x": "-(1 + a)*x + x^2 - x^3"}, {"a": -0.05}, {"x": 0}, discrete=True)
    diagram = bifurc.diagram(model, {"a": (-0.1, 0.1)}, search=False, doublings=0)
    assert [(proof.kind, proof.proved) for proof in bifurc.verify(diagram).values()] == [("PD", False)]


def test_portrait_exponent_and_cobweb():
    portrait = bifurc.portrait(LOGISTIC.with_values(r=3.2))
    assert portrait.attractors[0].lyapunov[0] == pytest.approx(math.log(abs(4 + 2 * 3.2 - 3.2**2)) / 2)
    assert portrait.plot().get_ylabel() == "next $x$"
    result = bifurc.orbit_diagram(LOGISTIC, {"r": (2.5, 4)}, count=4)
    assert result.lyapunov["up"][[0, -1]] == pytest.approx([math.log(0.5), math.log(2)], abs=0.01)


def test_a_model_file_and_a_saved_diagram_keep_the_map(tmp_path):
    LOGISTIC.export(tmp_path / "m.toml")
    assert "[map]" in (tmp_path / "m.toml").read_text()
    bifurc.diagram(bifurc.load(tmp_path / "m.toml"), {"r": (2.5, 3.2)}).save(tmp_path / "m.bifurc")
    diagram = bifurc.load_diagram(tmp_path / "m.bifurc")
    assert diagram.model.discrete and diagram.regimes[-1].attractors[0].period == 2
    (branch,) = bifurc.switch(diagram, "PD1").branches
    assert branch["x"] == pytest.approx((1 + 1 / branch["r"]) / 2)


def test_what_does_not_apply_to_a_map_says_so(tmp_path):
    for call in (lambda: bifurc.slow_fast(LOGISTIC, ["x"]), lambda: LOGISTIC.export(tmp_path / "m.xml")):
        with pytest.raises(bifurc.InputError, match="map"):
            call()


def test_the_pole_of_the_cubic_coefficient_at_a_resonance_is_no_generalised_doubling():
    model = reference("discrete_predator_prey")[0].with_values(a=8)
    diagram = bifurc.diagram(model, {"a": (7.5, 10), "d": (2.1, 2.4)}, search=False, doublings=0)
    assert values(diagram, "R2", "a") == pytest.approx([9]) and not diagram.points_of("GPD")


def test_a_multiplier_that_is_always_1_makes_no_branch_points():
    sides = {"x": "x*exp(1.42*(1 - x - a*y))", "y": "y*exp(1.86*(1 - y - x))"}
    diagram = bifurc.diagram(
        bifurc.Model(sides, {"a": 1.62}, {"x": 0.5, "y": 0.3}, discrete=True), {"a": (0.1, 1.8)}
    )
    assert all(point.parameters["a"] == pytest.approx(1) for point in diagram.points)


def test_a_cumulative_count_is_left_out_of_a_map():
    model = bifurc.Model({"x": "r*x*(1 - x)", "total": "x + total"}, {"r": 2.8}, {"x": 0.6}, discrete=True)
    diagram = bifurc.diagram(model, {"r": (2.5, 3.3)})
    assert values(diagram, "PD", "r") == pytest.approx([3]) and not diagram.unresolved
    assert "total" in diagram.assumptions[0]


def test_growth_at_other_values_does_not_make_an_invariant_circle_unbounded():
    """With 2 g < 1 the refuge alone cannot keep the hosts up, and parasitoids grow as fast as there are hosts."""
    equations = {"H": "2*H*(g + (1 - g)*exp(-P))", "P": "(1 - g)*H*(1 - exp(-P))"}
    model = bifurc.Model(equations, {"g": 0.4}, {"H": 3, "P": 1}, discrete=True)
    regimes = bifurc.diagram(model, {"g": (0.2, 0.6)}).regimes
    assert regimes[0].description == "coexistence, quasi-periodic"
    (growing,) = [regime for regime in regimes if "unbounded" in regime.description]
    assert growing.range["g"] == pytest.approx((0.5, 0.6), abs=1e-3)


def test_a_negative_seed_bank_that_runs_off_raises_no_doubt():
    """Seeds increase when rare if 0.8 (1 - g) + 10 g > 1."""
    model = bifurc.Model({"s": "0.8*(1 - g)*s + 10*g*s/(1 + g*s)"}, {"g": 0.5}, {"s": 1}, discrete=True)
    diagram = bifurc.diagram(model, {"g": (0, 1)})
    assert diagram.regimes[0].range["g"][1] == pytest.approx(1 / 46) and not diagram.unresolved
