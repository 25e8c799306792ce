import numpy as np
import pytest
from known_models import reference, rotating

import bifurc

BOX = {"a": (-1, 1), "b": (-1, 1)}


def test_the_cusp_and_its_fold_curve():
    model = bifurc.Model({"x": "a + b*x - 2*x^3"}, {"a": -0.9, "b": 0.8}, {"x": -1})
    diagram = bifurc.diagram(model, BOX)
    (curve,), (cusp,) = diagram.branches_of("LP"), diagram.points_of("CP")
    assert 54 * curve["a"] ** 2 == pytest.approx(4 * curve["b"] ** 3, abs=1e-12)
    assert cusp.coefficients["c"] == pytest.approx(-2)


def test_a_hopf_curve_shows_its_criticality_and_l2():
    diagram = bifurc.diagram(rotating("a - b^2 + b*rr + 3*rr^2", "2", a=-0.5, b=0.5), BOX, cycles=False)
    (curve,) = diagram.branches_of("H")
    assert curve["a"] == pytest.approx(curve["b"] ** 2, abs=1e-12)
    assert curve["l1"] == pytest.approx(curve["b"], abs=1e-12)
    assert diagram.point("GH1").l2 == pytest.approx(3 * 4 / 2)
    assert diagram.point("GH1").coefficients["l2_error"] < 1e-9 and not diagram.point("GH1").note


@pytest.mark.parametrize(
    "model",
    [
        rotating("a + b*rr - rr^3", "2", a=-0.5, b=0.5),
        # It is reversible at a = b = 0, so every Lyapunov coefficient is zero there.
        bifurc.Model(
            {"x": "a*u - v + 0.5*u*v + 0.3*v^3 + b*u^3", "y": "u + 0.7*u^2 - 0.9*v^2"},
            {"a": -0.5, "b": 0.5},
            {"x": 1.3, "y": 0.7},
            definitions={"u": "x - 1.3", "v": "y - 0.7"},
        ),
    ],
)
def test_rounding_gives_no_sign_to_l2(model):
    diagram = bifurc.diagram(model, {"a": (-0.6, 0.5), "b": (-0.7, 0.9)}, cycles=False, search=False)
    (point,) = (own for own in diagram.points_of("GH") if abs(own.parameters["a"]) < 1e-9)
    assert point.parameters["b"] == pytest.approx(0, abs=1e-9)
    assert "l2 is zero within its error" in point.note


def test_rounding_gives_no_criticality_to_a_curve_of_centres():
    """With a = 0 the system is reversible, so l1 is zero, as a sum of terms that are not."""
    model = bifurc.Model(
        {"x": "a*x - y + b*x*y + 0.3*y^3", "y": "x + 0.7*x^2 - 0.9*y^2"}, {"a": -0.5, "b": 0.5}
    )
    diagram = bifurc.diagram(model, {"a": (-1, 1), "b": (0.1, 1)}, cycles=False, search=False)
    (curve,) = diagram.branches_of("H")
    assert len(curve) > 3 and not curve["l1"].any() and not diagram.points_of("GH")


def test_the_hopf_curve_that_leaves_a_bogdanov_takens_point():
    model = bifurc.Model({"x": "y", "y": "a + b*x + 2*x^2 - 3*x*y"}, {"a": -0.5, "b": 0.5}, {"x": -1})
    diagram = bifurc.diagram(model, BOX, cycles=False)
    assert diagram.point("BT1").coefficients == pytest.approx({"a": 2, "b": -3})
    (curve,) = diagram.branches_of("H")
    assert curve["omega"] ** 2 == pytest.approx(-curve["b"], abs=1e-12)
    assert "ended at a Bogdanov-Takens point" in curve.ends


@pytest.mark.parametrize(("damping", "is_degenerate"), [("3*u*y", False), ("u^3*y", True)])
def test_a_bogdanov_takens_point_says_if_its_hopf_points_have_no_known_criticality(damping, is_degenerate):
    equations = {"x": "y", "y": f"a + b*y + 2*u^2 - {damping}"}
    model = bifurc.Model(equations, {"a": -0.5, "b": 0.5}, {"x": 0.8}, definitions={"u": "x - 1.3"})
    point = bifurc.diagram(model, BOX, cycles=False, search=False).point("BT1")
    assert ("b is zero within its error" in point.note) == is_degenerate


def test_a_double_hopf_point_has_no_ratios_to_a_coefficient_that_is_rounding():
    """The slow oscillator is reversible at a = 0, so p11 is zero."""
    equations = {
        "x": "a*x - y + 0.5*x*y + 0.3*y^3",
        "y": "x + 0.7*x^2 - 0.9*y^2",
        "u": "u*(b - x^2 - u^2 - v^2) - 2.7*v",
        "v": "v*(b - x^2 - u^2 - v^2) + 2.7*u",
    }
    model = bifurc.Model(equations, {"a": -0.5, "b": -0.5})
    points = bifurc.diagram(model, BOX, cycles=False, search=False).points_of("HH")
    (point,) = (own for own in points if abs(own.parameters["a"]) < 1e-9)
    assert point.coefficients["p11"] == pytest.approx(0, abs=1e-12) and "delta" not in point.coefficients


def test_a_zero_hopf_point():
    model = rotating("b - 1.5*z", "2", {"z": "a + 0.5*z^2 + rr"}, {"z": -1}, a=-0.4, b=0.3)
    (point,) = bifurc.diagram(model, BOX, cycles=False, search=False).points_of("ZH")
    assert [*point.parameters.values()] == pytest.approx([0, 0], abs=1e-10)
    assert point.coefficients == pytest.approx({"omega": 2, "b": 0.5, "c": 2, "d": -1.5, "s": 1, "theta": -3})


def test_a_double_hopf_point_and_the_second_curve():
    growth = "(b - 3*rr - 4*(u^2 + v^2))"
    fast = {"u": f"u*{growth} - 2.7*v", "v": f"v*{growth} + 2.7*u"}
    diagram = bifurc.diagram(rotating("a - rr + 2*(u^2 + v^2)", more=fast, a=-0.5, b=-0.5), BOX, cycles=False)
    expected = {
        "omega1": 1,
        "omega2": 2.7,
        "p11": -2,
        "p12": 4,
        "p21": -6,
        "p22": -8,
        "theta": -0.5,
        "delta": 3,
    }
    assert [point.coefficients for point in diagram.points_of("HH")] == [pytest.approx(expected)]
    assert len(diagram.branches_of("H")) == 2


def test_a_transcritical_curve_and_the_fold_curve_that_leaves_it():
    model = bifurc.Model({"x": "x*(a - b/2 + b*x - x^2)"}, {"a": -0.9, "b": -0.5}, domain={"x": (0, 9)})
    diagram = bifurc.diagram(model, BOX)
    (crossings,), (folds,) = diagram.branches_of("BP"), diagram.branches_of("LP")
    assert crossings["a"] == pytest.approx(crossings["b"] / 2, abs=1e-12)
    assert folds["a"] == pytest.approx(folds["b"] / 2 - folds["b"] ** 2 / 4, abs=1e-10)
    assert [[*point.parameters.values()] for point in diagram.points_of("CP")] == [
        pytest.approx([0, 0], abs=1e-8)
    ]


def test_a_pitchfork_that_the_second_parameter_unfolds_lies_on_a_fold_curve():
    diagram = bifurc.diagram(bifurc.Model({"x": "b + a*x - x^3"}, {"a": -0.5, "b": 0}), BOX)
    assert (len(diagram.branches_of("BP")), len(diagram.branches_of("LP")), len(diagram.points_of("CP"))) == (
        0,
        1,
        1,
    )


def test_folds_that_one_parameter_does_not_move_are_no_branch_points():
    model, run = reference("morris_lecar_1", 2)
    diagram = bifurc.diagram(model, run["vary"], cycles=False)
    assert (len(diagram.branches_of("BP")), len(diagram.branches_of("LP"))) == (0, 2)


def test_two_invasion_curves_that_cross_are_no_bogdanov_takens_point():
    model = bifurc.Model({"x": "x*(a - x)", "y": "y*(b - y)"}, {"a": -0.5, "b": -0.5})
    diagram = bifurc.diagram(model, BOX, cycles=False, search=False)
    assert not diagram.points_of("BT")
    assert ["separate eigenvectors" in note for note in diagram.unresolved] == [True]


@pytest.mark.parametrize("start", [{"a": -0.9, "x": 0}, {"a": -0.1, "x": 0.76}])
def test_fold_curves_end_at_a_degenerate_pitchfork(start):
    model = bifurc.Model({"x": "x*(a + b*x^2 - x^4)", "y": "x^2 - y"}, {"a": 0, "b": 0.8}).with_values(start)
    diagram = bifurc.diagram(model, {"a": (-1, -0.05 if start["x"] else 1), "b": (-1, 1)}, cycles=False)
    for curve in diagram.branches_of("LP"):
        assert curve["a"] == pytest.approx(-(curve["b"] ** 2) / 4, abs=1e-10)
    assert (len(diagram.branches_of("LP")), len(diagram.points_of("CP"))) == (
        (1, 0) if start["x"] else (2, 1)
    )
    assert not diagram.unresolved


def test_an_l1_that_is_always_zero_gives_no_bautin_point():
    competition = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = bifurc.Model(competition, {"a": 0.8, "b": 1.1}, dict.fromkeys("xyz", 0.3))
    diagram = bifurc.diagram(model, {"a": (0.5, 4), "b": (0.6, 1.9)}, cycles=False)
    assert diagram.branches_of("H") and not diagram.points_of("GH")


def test_an_invasion_curve_that_depends_on_a_parameter_through_the_resident():
    model = bifurc.Model({"x": "a - x", "y": "y*(x - 0.01*b - y)"}, {"a": -0.5, "b": 0.3})
    diagram = bifurc.diagram(model, BOX)
    (curve,) = diagram.branches_of("BP")
    assert curve["a"] == pytest.approx(0.01 * curve["b"], abs=1e-12)
    assert (np.ptp(curve["b"]), diagram.unresolved) == (2, ())


def test_crossing_invasions_are_no_doubt_once_the_regions_round_them_are_known():
    equations = {"S": "m - m*S - a*S*I - b*S*J", "I": "I*(a*S - 1 + 2*J)", "J": "J*(b*S - 1 - 2*I)"}
    model = bifurc.Model(equations, {"m": 0.1, "a": 2, "b": 1.5}, {"S": 0.5, "I": 0.1, "J": 0.1})
    diagram = bifurc.diagram(model, {"a": (0, 4), "b": (0, 4)})
    absent = {regime.attractors[0].absent for regime in diagram.regimes}
    assert (absent, diagram.unresolved) == ({(), ("I",), ("J",), ("I", "J")}, ())


def test_a_fold_that_meets_an_invasion_promises_no_loop():
    """The fold a = 0 of x is invaded by y at b = 0. Nothing oscillates, since x and y only compete."""
    model = bifurc.Model(
        {"x": "a - (x - 1)^2 - y", "y": "y*(b + 1 - x - y)"}, {"a": 0.5, "b": -0.5}, {"x": 2}
    )
    diagram = bifurc.diagram(model, BOX)
    assert [*diagram.point("BT1").parameters.values()] == pytest.approx([0, 0], abs=1e-9)
    assert not diagram.unresolved


def test_a_rate_of_zero_gives_no_point_of_codimension_two():
    """At r = 0 each equilibrium of Hindmarsh and Rose's neuron has a zero eigenvalue, and so each Hopf curve ends."""
    equations = {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"}
    model = bifurc.Model(equations, {"I": 0, "r": 0.05}, {"x": -1.6, "y": -12, "z": 0})
    diagram = bifurc.diagram(model, {"I": (0, 8), "r": (0, 1)}, cycles=False, search=False)
    ends = [
        curve["I"][row]
        for curve in diagram.branches_of("H")
        for row in (0, -1)
        if abs(curve["r"][row]) < 1e-9
    ]
    # The fast equations have folds at x = 0 and -4/3, and a Hopf point where 3 x^2 - 6 x + 1 = 0.
    places = [x**3 + 2 * x**2 - 1 + 4 * (x + 1.6) for x in (-4 / 3, 0, 1 - (2 / 3) ** 0.5)]
    assert sorted(ends) == pytest.approx(places, abs=1e-6)
    assert not (diagram.points_of("BT") or diagram.points_of("ZH") or diagram.unresolved)


def test_a_curve_of_invasions_that_runs_along_an_axis_is_followed():
    """The predator invades where A = m/0.745. There b hardly changes, since the prey has only just invaded itself."""
    equations = {
        "J": "b*A - J/(1 + J^2) - 0.044*J",
        "A": "J/(1 + J^2) - 0.0792*A - A*P",
        "P": "P*(0.745*A - m)",
    }
    model = bifurc.Model(equations, {"m": 0.505, "b": 1.29}, {"J": 1, "A": 0.5, "P": 0.3})
    diagram = bifurc.diagram(model, {"m": (0, 0.8), "b": (0, 3.225)}, cycles=False, search=False)
    (curve,) = (own for own in diagram.branches_of("BP") if own.absent == ("P",) and own["b"].min() < 0.083)
    assert curve["A"] == pytest.approx(curve["m"] / 0.745, abs=1e-9) and curve["m"].max() == 0.8
    assert not any("no curve" in note for note in diagram.unresolved)


def test_a_hopf_curve_ends_without_a_doubt_where_two_invasions_cross():
    equations = {
        "P": "P*(0.1 - 0.248*P + 0.802*M/(1 + 1.02*P) - 1.04*H/(1 + 0.663*P))",
        "M": "M*(0.5125*P/(1 + 1.02*P) - dm - 0.344*M)",
        "H": "H*(0.492*P/(1 + 0.663*P) - dh)",
    }
    model = bifurc.Model(
        equations,
        {"dh": 0.898, "dm": 0.357},
        {"P": 2, "M": 1, "H": 0.5},
        domain=dict.fromkeys("PMH", (0, None)),
    )
    diagram = bifurc.diagram(model, {"dh": (0.05, 0.9), "dm": (0.09, 0.9)}, cycles=False)
    (hopf,) = diagram.branches_of("H")
    plants = 0.1 / 0.248
    assert hopf["dh"].min() == pytest.approx(0.492 * plants / (1 + 0.663 * plants), abs=1e-6)
    assert not any("Hopf curve" in note or "no curve" in note for note in diagram.unresolved)
