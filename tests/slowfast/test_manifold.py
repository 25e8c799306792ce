from math import inf, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose
from slow_fast_models import FOLDED_NODE, POPULATIONS, VAN_DER_POL, analysed

import bifurc
from bifurc import InputError, Model, slow_fast


def parts(analysis):
    return [(sheet.stability, sheet.invariant) for sheet in analysis.sheets]


def span(values):
    return pytest.approx((values.min(), values.max()), abs=1e-9)


def test_campillo_has_a_parabola_and_an_invariant_axis():
    analysis = analysed("campillo")
    assert parts(analysis) == [
        ("attracting", {}),
        ("repelling", {}),
        ("attracting", {"x": 0}),
        ("repelling", {"x": 0}),
    ]
    right, left, _, low = analysis.sheets
    for sheet in (right, left):
        assert_allclose(sheet["y"], (2 - sheet["x"]) * (0.4 + sheet["x"]) / 2, atol=1e-10)
    assert (span(right["x"]), span(left["x"]), span(low["y"])) == ((0.8, 2), (0, 0.8), (0, 0.4))
    ((fold,), (crossing,)) = analysis.folds, analysis.crossings
    assert (fold.kind, fold.state) == ("jump point", pytest.approx({"x": 0.8, "y": 0.72}, abs=1e-11))
    assert crossing.state == pytest.approx({"x": 0, "y": 0.4}, abs=1e-10)
    assert sorted(round(state["x"], 9) for state in analysis.equilibria) == [0, 0.6, 2]
    assert analysis.warnings == analysis.unresolved == ()


@pytest.mark.parametrize("kappa", [1, 0.6])
def test_rault_has_three_sheets_and_two_lines(kappa):
    analysis = analysed("rault") if kappa == 1 else slow_fast(bifurc.load("rault"), "R")

    def load(states):
        return 10 * states["N1"] + kappa * 30 * states["N2"]

    upper, lower, outer, inner = analysis.sheets
    assert parts(analysis) == [
        ("attracting", {}),
        ("repelling", {}),
        ("attracting", {"R": 0}),
        ("repelling", {"R": 0}),
    ]
    for sheet, sign in ((upper, 1), (lower, -1)):
        assert_allclose((2 * sheet["R"] - 0.9) ** 2, 1.21 - 0.4 * load(sheet), atol=1e-9)
        assert (sign * (sheet["R"] - 0.45) > -1e-9).all()
        # Both reach nearly to the far corners of the fold line.
        assert sheet["N1"].max() > 0.9 * 0.3025 and sheet["N2"].max() > 0.9 * 3.025 / (30 * kappa)
    assert load(inner).max() == pytest.approx(1) == load(outer).min()
    ((fold,), (crossing,)) = analysis.folds, analysis.crossings
    assert_allclose(fold.curve["R"], 0.45, rtol=1e-10)
    assert_allclose(load(fold.curve), 3.025, rtol=1e-10)
    assert_allclose(load(crossing.curve), 1, rtol=1e-9)
    assert span(fold.curve["N1"]) == (0, 0.3025)
    assert fold.jumps.all() == (kappa == 1)
    assert analysis.warnings == analysis.unresolved == ()


def test_two_fast_states_give_saddles_hopf_points_and_fast_cycles():
    analysis = analysed("Hindmarsh-Rose")
    kinds = [sheet.stability for sheet in sorted(analysis.sheets, key=lambda sheet: sheet["x"].mean())]
    assert kinds == ["attracting", "saddle", "attracting", "repelling", "attracting"]
    assert sorted(fold.state["x"] for fold in analysis.folds) == pytest.approx([-4 / 3, 0], abs=1e-10)
    zero_trace = [1 - sqrt(2 / 3), 1 + sqrt(2 / 3)]
    assert sorted(point.state["x"] for point in analysis.hopf_points) == pytest.approx(zero_trace)
    assert analysis.fast_diagram.branches_of("cycle")


def test_a_closed_sheet_apart_from_the_start_is_found():
    model = Model({"x": "(1 - x^2 - y^2)*(x - 3)/eps", "y": "0.5 - x"}, {"eps": 0.01}, {"x": 3, "y": 0})
    analysis = slow_fast(model, "x", small="eps")
    assert parts(analysis) == [("attracting", {}), ("repelling", {}), ("attracting", {"x": pytest.approx(3)})]
    assert {round(fold.state["y"], 9): fold.kind for fold in analysis.folds} == {1: "jump point", -1: "fold"}


def test_a_cusp_joins_the_attracting_sheets():
    model = Model(
        {"x": "-(x^3 + a*x + b)", "a": "-0.02*(a + x)", "b": "-0.01*(1 + a)"}, {}, {"x": 1, "a": -1}
    )
    analysis = slow_fast(model, "x")
    assert parts(analysis) == [("attracting", {}), ("repelling", {})]
    (fold,) = analysis.folds
    assert_allclose(4 * fold.curve["a"] ** 3 + 27 * fold.curve["b"] ** 2, 0, atol=1e-9)
    assert fold.curve["x"].min() < 0 < fold.curve["x"].max()


def test_units_do_not_matter():
    equations = {"x": "(1e6*y + x/1e4 - (x/1e4)^3/3)/(10*eps)", "y": "1e-11*(0.5 - x/1e4)"}
    analysis = slow_fast(Model(equations, {"eps": 0.05}, {"x": 1.2e4, "y": -6e-7}), "x", small="eps")
    assert sorted(fold.state["y"] for fold in analysis.folds) == pytest.approx(
        [-2e-6 / 3, 2e-6 / 3], abs=1e-16
    )
    assert analysis.ratio == pytest.approx(analysed("van der Pol").ratio, rel=0.01)


def test_the_small_parameter_is_zero_in_the_limit():
    model = Model({"x": "y - x^2 + eps*(1 + x)", "y": "eps^2*(1 - x)"}, {"eps": 0.2}, {"x": 1, "y": 1})
    within = {"y": (-1, 2)}
    (limit,), (as_it_stands,) = (slow_fast(model, "x", small=s, within=within).folds for s in ("eps", None))
    assert limit.state == pytest.approx({"x": 0, "y": 0}, abs=1e-10)
    assert as_it_stands.state == pytest.approx({"x": 0.1, "y": -0.21})


def test_the_reduced_and_desingularised_flows():
    analysis, mu = analysed("folded node"), FOLDED_NODE.parameters["mu"]
    x, z = -0.3, 0.2
    state, rising = {"x": x, "y": x * x, "z": z}, -(mu + 1) * x - z
    reduced = {"x": rising / (2 * x), "y": rising, "z": mu / 2}
    assert analysis.slow_flow(state) == pytest.approx(reduced)
    scaled = {name: rate * 2 * x / 0.01 for name, rate in reduced.items()}
    assert analysis.slow_flow(state, desingularised=True) == pytest.approx(scaled)
    on_fold = analysis.slow_flow({"x": 0, "y": 0, "z": z}, desingularised=True)
    assert on_fold == pytest.approx({"x": -z / 0.01, "y": 0, "z": 0})
    with pytest.raises(InputError, match="not on the critical manifold"):
        analysis.slow_flow({"x": 1, "y": 0})


def test_the_ratio_is_that_of_the_rates():
    model = Model({"x": "-30*(x - y)", "y": "0.2 - 2*y"}, {}, {"x": 0.1, "y": 0.1})
    assert slow_fast(model, "x").ratio == pytest.approx(15)


@pytest.mark.parametrize(
    ("model", "fast", "small"),
    [
        (bifurc.load("campillo"), "y", "eps"),
        (VAN_DER_POL, "y", None),
        (VAN_DER_POL.with_values(eps=2), "x", "eps"),
    ],
)
def test_a_split_that_is_not_slow_fast_gets_a_warning(model, fast, small):
    analysis = slow_fast(model, fast, small=small)
    assert analysis.ratio < 2
    assert f"measured ratio of time scales is {analysis.ratio:.2g}" in analysis.warnings[-1]


def test_endless_folds_are_refused_unless_the_domain_bounds_them():
    bounded = Model({"x": "50*(y - sin(x))", "y": "2 - x"}, domain={"x": (-2, 4)})
    folds = sorted(fold.state["x"] / np.pi for fold in slow_fast(bounded, "x").folds)
    assert folds == pytest.approx([-0.5, 0.5])
    with pytest.raises(bifurc.AnalysisError, match="bound the fast states"):
        slow_fast(Model({"x": "50*(y - sin(x))", "y": "2 - x"}), "x")


@pytest.mark.parametrize(
    ("fast", "options", "message"),
    [
        ("X", {}, "did you mean 'x'"),
        ([], {}, "at least one state as fast"),
        (["x", "y"], {}, "at least one as slow"),
        (["x", "x"], {}, "named twice"),
        ("x", {"small": "epsilon"}, "unknown parameter"),
        ("x", {"within": {"x": (0, 1)}}, "unknown slow state"),
        ("x", {"within": {"y": (1, 0)}}, "reversed"),
        ("x", {"within": {"y": (-2, -1)}}, "outside the model's domain"),
    ],
)
def test_bad_requests(fast, options, message):
    with pytest.raises(InputError, match=message):
        slow_fast(bifurc.load("campillo"), fast, **options)


def test_models_without_a_limit_in_standard_form():
    steep = Model({"x": "(tanh(x/eps) - y)/eps", "y": "x"}, {"eps": 0.1})
    with pytest.raises(InputError, match="no limit as eps tends to 0"):
        slow_fast(steep, "x", small="eps")
    with pytest.raises(InputError, match="eps must be positive"):
        slow_fast(VAN_DER_POL.with_values(eps=-1), "x", small="eps")
    binding = Model(
        {"x": "9*(z - x*y)", "z": "9*(x*y - z)", "y": "1 - y"}, domain=POPULATIONS | {"z": (0, inf)}
    )
    with pytest.raises(InputError, match="conserve a total"):
        slow_fast(binding, ["x", "z"])


def test_triangles_cover_the_surface():
    (sheet, *_) = analysed("folded node").sheets
    corners = np.stack([sheet["y"].ravel(), sheet["z"].ravel()], axis=-1)[sheet.triangles]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    assert area == pytest.approx(np.ptp(sheet["y"]) * np.ptp(sheet["z"]))


def test_a_curve_of_hopf_points():
    growth = "(a + b^2 - u^2 - v^2)"
    equations = {"u": f"{growth}*u - v", "v": f"u + {growth}*v", "a": "0.01", "b": "-0.01*b"}
    analysis = slow_fast(Model(equations, {}, {"a": -1, "b": 0.5}), ["u", "v"])
    assert parts(analysis) == [("attracting", {"u": 0, "v": 0}), ("repelling", {"u": 0, "v": 0})]
    (hopf,) = analysis.hopf_points
    assert_allclose(hopf.curve["a"], -(hopf.curve["b"] ** 2), atol=1e-10)


def test_a_model_that_is_singular_on_an_edge_of_the_window_has_its_manifold():
    """Ludwig's budworm and forest, singular at E = 0. Its folds are those of the budworm alone."""
    equations = {
        "B": "1.52*B*(1 - B/(355*S)) - 43200*B^2/((1.11*S)^2 + B^2)",
        "S": "0.095*S*(1 - S/(25440*E))",
        "E": "0.92*E*(1 - E) - 0.00195*B/S",
    }
    model = Model(equations, states={"B": 10, "S": 7000, "E": 1}, domain=dict.fromkeys("BSE", (0, inf)))
    q = 355 / 1.11
    u = np.sort(np.roots([2, -q, 0, q]).real)[1:]
    expected = 2 * u**3 / (1 + u**2) ** 2 * 43200 / (1.52 * 1.11)
    found = [fold.state["S"] for fold in slow_fast(model, fast=["B"]).folds]
    assert_allclose(sorted(found), sorted(expected), rtol=1e-8)
