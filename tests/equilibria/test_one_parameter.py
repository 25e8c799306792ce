import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from known_models import rotating, values

import bifurc
from bifurc.equilibria.spectrum import spectrum
from bifurc.equilibria.starts.start import newton
from bifurc.model.system import System


def explore(equations, span=(-1, 1), start=-0.9, states=None, domain=None, search=False):
    model = bifurc.Model(equations, {"p": start}, states, domain=domain)
    return bifurc.diagram(model, {"p": span}, cycles=False, search=search)


def kinds(diagram):
    return sorted(point.kind for point in diagram.points)


def test_a_fold_has_its_coefficient_and_an_honest_error():
    diagram = explore({"x": "0.3 - p - 2*x^2"}, states={"x": 1})
    (fold,) = diagram.points
    assert (fold.kind, fold.coefficients["a"]) == ("LP", pytest.approx(-2))
    assert abs(fold.parameters["p"] - 0.3) <= fold.error < 1e-12
    (branch,) = diagram.branches
    assert (branch.stable == (branch["x"] > 1e-9)).all()
    assert branch.ends == ("reached the end of the range at p = -1",) * 2


@pytest.mark.parametrize(
    ("cubic", "criticality"), [(-3, "supercritical"), (2, "subcritical"), (0, "degenerate")]
)
def test_a_hopf_point_has_its_frequency_and_criticality(cubic, criticality):
    model = rotating(f"p - 0.25 + ({cubic})*rr - rr^2", "4 + rr", p=0)
    (hopf,) = bifurc.diagram(model, {"p": (-1, 1)}, cycles=False).points
    assert abs(hopf.parameters["p"] - 0.25) <= hopf.error < 1e-11
    # With <q, q> = 1 the radius is sqrt(2) |w|.
    assert (hopf.omega, hopf.l1, hopf.criticality) == (
        pytest.approx(4),
        pytest.approx(cubic / 2),
        criticality,
    )


def test_a_neutral_saddle_is_no_hopf_point():
    assert not explore({"x": "(1 + p/2)*x", "y": "-y"}).points


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_two_hopf_points_close_together(gap):
    model = rotating(f"({gap})^2 - (p - 0.37)^2 - rr", p=-40)
    found = values(bifurc.diagram(model, {"p": (-50, 50)}, cycles=False), "H", "p")
    assert found == pytest.approx([0.37 - gap, 0.37 + gap], abs=gap / 1000)


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_two_folds_close_together(width):
    found = values(explore({"x": f"p + {width}*x - x^3"}, states={"x": -1}), "LP", "p")
    assert found == pytest.approx([sign * 2 * (width / 3) ** 1.5 for sign in (-1, 1)], rel=1e-6)


def test_a_narrow_switch_on_a_straight_branch():
    found = values(explore({"x": "p - x + 0.02*tanh(500*(x - 0.3))"}, states={"x": -1}), "LP", "p")
    offset = math.acosh(math.sqrt(10)) / 500
    assert found == pytest.approx(
        sorted(0.3 + s * (offset - 0.02 * math.tanh(500 * offset)) for s in (-1, 1))
    )


@pytest.mark.parametrize("second", ["p - 0.2", "0.2 - p"])
def test_two_pairs_that_cross_together(second):
    other = {"u": f"({second})*u - 2*v - u^3", "v": f"2*u + ({second})*v"}
    diagram = bifurc.diagram(rotating("p - 0.2 - rr", more=other, p=-0.5), {"p": (-1, 1)}, cycles=False)
    assert values(diagram, "H", "p") == pytest.approx([0.2, 0.2])
    assert sorted(point.omega for point in diagram.points) == pytest.approx([1, 2])


def test_two_pairs_with_one_frequency_get_no_criticality():
    twin = {"u": "p*u - v - u^3", "v": "u + p*v"}
    diagram = bifurc.diagram(rotating("p - rr", more=twin, p=-0.5), {"p": (-1, 1)}, search=False)
    assert [(point.type, point.criticality) for point in diagram.points] == [("multiple", "degenerate")]
    assert "several pairs cross together" in diagram.unresolved[0]


def test_a_closed_loop_is_followed_once():
    diagram = explore({"x": "0.25 - x^2 - p^2"}, start=0.1, states={"x": 0.4})
    assert values(diagram, "LP", "p") == pytest.approx([-0.5, 0.5])
    assert [branch.ends for branch in diagram.branches] == [("closed into a loop",) * 2]


@pytest.mark.parametrize(
    ("rate", "kind", "coefficients"),
    [
        ("x*(p - 2*x)", "transcritical", {"a": -2}),
        ("x*(p - 3*x^2)", "pitchfork", {"c": -3}),
        ("x*p", "vertical", {}),
    ],
)
def test_each_type_of_branch_point_and_its_second_branch(rate, kind, coefficients):
    diagram = explore({"x": rate}, domain={"x": (-5, 5)})
    (point,) = diagram.points
    assert (point.kind, point.type, point.coefficients) == ("BP", kind, pytest.approx(coefficients))
    assert [list(branch.points) for branch in diagram.branches] == [["BP1"], ["BP1"]]
    assert diagram.branches[1]["x"].min() < -0.4 < 0.4 < diagram.branches[1]["x"].max()


def test_a_crossing_of_two_curved_branches():
    diagram = explore({"x": "(x - sin(p) - 0.1)*(x + p^3 - 0.1 + p/3)"}, states={"x": 1})
    assert kinds(diagram) == ["BP"]
    assert diagram.point("BP1").state["x"] == pytest.approx(0.1, abs=1e-12)


def test_a_fold_just_beside_a_branch_point():
    diagram = explore({"x": "x*(p + 0.002*x - x^2)"})
    assert values(diagram, "LP", "p") == pytest.approx([-1e-6])
    assert values(diagram, "BP", "p") == pytest.approx([0], abs=1e-14)


def test_a_double_zero_eigenvalue_gives_every_branch():
    diagram = explore({"x": "x*(p - x^2 - 0.5*y^2)", "y": "y*(p - y^2 - 0.5*x^2)"})
    assert [(point.kind, point.type) for point in diagram.points] == [("BP", "multiple")]
    ends = {
        (round(b["x"][k], 6), round(b["y"][k], 6))
        for b in diagram.branches
        for k in (0, -1)
        if b["p"][k] == 1
    }
    mixed = round(math.sqrt(2 / 3), 6)
    assert ends == {
        (0, 0),
        (1, 0),
        (-1, 0),
        (0, 1),
        (0, -1),
        *((a, b) for a in (mixed, -mixed) for b in (mixed, -mixed)),
    }


@pytest.mark.parametrize(("rate", "start", "kind"), [("x*(p - x)", 0, "BP"), ("x*(p - x)", -1, "BP")])
def test_a_point_on_the_end_of_the_range(rate, start, kind):
    assert kinds(explore({"x": rate}, span=(-1, 0), states={"x": start})) == [kind]


def test_a_branch_ends_on_the_domain_and_where_a_root_is_undefined():
    (bounded,) = explore({"x": "p - x"}, domain={"x": (-2, 0.5)}).branches
    assert bounded["x"].max() == pytest.approx(0.5)
    assert "reached the edge of the domain at x = 0.5" in bounded.ends
    (root,) = explore({"x": "p - sqrt(x)"}, start=0.5, states={"x": 1}).branches
    assert root["x"] == pytest.approx(root["p"] ** 2, abs=1e-9)
    assert root["p"].min() == pytest.approx(0, abs=1e-3)
    assert any("edge of the model" in end for end in root.ends)


def test_a_branch_that_escapes_says_so():
    assert "x grows without bound" in explore({"x": "1 + p*x"}, states={"x": 1}).branches[0].ends


def test_kinks_are_followed_round_and_reported():
    diagram = explore({"x": "p - x + 2*max(-0.25, min(x, 0.25))"}, states={"x": -1.4})
    assert values(diagram, "LP", "p") == pytest.approx([-0.25, 0.25], abs=1e-7)
    assert {point.type for point in diagram.points} == {"non-smooth"}
    assert diagram.branches[0]["x"].max() == pytest.approx(1.5)


def test_a_jump_in_stability_at_a_kink_is_no_hopf_point():
    diagram = explore({"x": "abs(x) - y", "y": "3*(x - p)"}, states={"x": -1, "y": 1})
    assert not diagram.points
    assert "kink" in diagram.unresolved[0]


def test_a_family_of_centres_has_no_special_points():
    diagram = explore({"x": "x*(2 + p - y)", "y": "y*(x - 1)"}, states={"x": 1, "y": 1})
    assert not diagram.points
    assert not diagram.branches[0].stable.any()


def test_a_search_finds_what_is_not_connected():
    equations = {"x": "-x*((x - 3)^2 + p^2 - 0.25)"}
    assert not explore(equations).points
    assert values(explore(equations, search=True), "LP", "p") == pytest.approx([-0.5, 0.5])


def test_a_start_outside_the_range_stays_on_its_own_branch():
    diagram = explore({"x": "-(x - 5*p)*(x - 5*p + 1)*(x - 5*p + 2)"}, span=(2, 3), start=0, states={"x": 0})
    assert diagram.branches[0]["x"] == pytest.approx(5 * diagram.branches[0]["p"])


def test_a_start_value_with_no_equilibrium():
    assert values(explore({"x": "p - x^2"}), "LP", "p") == pytest.approx([0], abs=1e-14)


@pytest.mark.parametrize(
    ("equations", "guess", "expected"),
    [
        ({"x": "-atan(x - 3)"}, {"x": 500}, [3]),
        ({"x": "2*x - x^3 - 2"}, {"x": 0}, [-1.7692923542386314]),
        ({"x": "4 - x^2*abs(x)/x"}, {"x": 1e-9}, [2]),
        ({"x": "x*(1 - x - y)", "y": "y*(2*x - 1)"}, {"x": 30, "y": 0.001}, [0.5, 0.5]),
    ],
)
def test_a_poor_guess_is_rescued(equations, guess, expected):
    domain = dict.fromkeys(equations, (0, math.inf)) if len(equations) == 2 else None
    found = bifurc.equilibrium(bifurc.Model(equations, states=guess, domain=domain))
    assert [*found.state.values()] == pytest.approx(expected)


def test_no_equilibrium_says_what_was_tried():
    with pytest.raises(bifurc.AnalysisError, match="x can grow without bound"):
        explore({"x": "2 + p + x^2"})
    with pytest.raises(bifurc.AnalysisError, match="damped Newton.*time integration.*homotopy"):
        explore({"x": "p - 2 - x"}, domain={"x": (0, 1)})


def test_a_conserved_total_comes_from_the_guess():
    sirs = {"S": "R - p*S*I", "I": "p*S*I - 2*I", "R": "2*I - R"}
    domain = dict.fromkeys(sirs, (0, math.inf))
    diagram = explore(sirs, (0.01, 1), 0.5, {"S": 4, "I": 2, "R": 4}, domain)
    assert values(diagram, "BP", "p") == pytest.approx([0.2])
    for branch in diagram.branches:
        assert branch["S"] + branch["I"] + branch["R"] == pytest.approx(10)
        assert branch.eigenvalues.shape[1] == 2


def test_a_large_sparse_model_has_the_known_hopf_points():
    from benchmarks.growth import brusselator, hopf_value

    diagram = bifurc.diagram(brusselator(150), {"L": (0.2, 1.2)}, cycles=False)
    assert values(diagram, "H", "L") == pytest.approx([hopf_value(150, 1), hopf_value(150, 2)], rel=1e-10)
    assert {point.criticality for point in diagram.points} == {"supercritical"}
    assert not diagram.unresolved


def test_a_large_sparse_model_has_its_fold_and_branch_point():
    count = 200
    line = ["0", *(f"u{i}" for i in range(count)), "0"]
    spread = {u: f"{count + 1}^2*({a} - 2*{u} + {b})" for a, u, b in zip(line, line[1:], line[2:])}
    bratu = explore({u: f"{text} + p*exp({u})" for u, text in spread.items()}, (1, 4), 2)
    assert values(bratu, "LP", "p") == pytest.approx([3.513830719], rel=1e-4)
    fisher = explore({u: f"{text} + {u}*(p - {u})" for u, text in spread.items()}, (5, 15), 6)
    assert values(fisher, "BP", "p") == pytest.approx(
        [(2 * (count + 1) * np.sin(np.pi / (2 * count + 2))) ** 2]
    )
    assert len(fisher.branches) == 2


def test_a_branch_in_an_angle_stops_where_it_repeats():
    diagram = explore({"x": "y", "y": "p - sin(x) - y/2"}, span=(-2, 2), start=0)
    assert values(diagram, "LP", "p") == pytest.approx([-1, 1])
    assert diagram.branches[0].ends == ("repeats from here, with x shifted by a period",) * 2


@pytest.mark.parametrize("inflow", [1e-4, 1e-8, 1e-12])
def test_a_trickle_of_immigrants_leaves_no_branch_point(inflow):
    diagram = explore({"x": f"(x - 0.3)*(p + 0.3 - x) + {inflow}"}, states={"x": 0.3})
    assert not diagram.points and not diagram.unresolved
    assert diagram.branches[0].stable.all()


def test_a_slightly_unfolded_pitchfork_has_no_branch_point():
    assert not explore({"x": "p*x - x^3 + 1e-10"}).points


def test_a_range_that_ends_where_the_model_is_undefined():
    diagram = explore({"x": "(1 - x)/p", "y": "x - y"}, span=(0, 1), start=0.5)
    assert not diagram.points and not diagram.unresolved
    assert 0 < diagram.branches[0]["p"].min() < 1e-5


def test_newtons_method_from_far_out_stops_only_at_an_equilibrium():
    system = System(bifurc.Model({"x": "a - x", "y": "x^2 - y"}, {"a": 2}, {"x": 1, "y": 1}), {"a": (1, 3)})
    for far in 10.0 ** np.arange(10, 22):
        assert newton(system, np.array([far, far]), system.values) == pytest.approx([2, 4])


def test_a_start_without_a_slope_says_so():
    model = bifurc.Model({"x": "-a*x^0.4", "y": "1 - y + x"}, {"a": 1}, {"x": 0, "y": 1})
    assert "no finite slope in x" in bifurc.diagram(model, {"a": (1, 2)}, search=False).unresolved[0]


def test_a_tiny_eigenvalue_beside_a_vast_one_is_within_its_noise():
    random = np.random.default_rng(3)
    for _ in range(20):
        matrix = random.normal(size=(5, 5)) * np.array([[1e-11], [1], [1], [1], [1e11]])
        values, noise = spectrum(matrix, np.ones(5), np.abs(matrix).sum(axis=1), None)
        with mpmath.workdps(60):
            true = min(mpmath.eig(mpmath.matrix(matrix.tolist()), left=False, right=False), key=abs)
        assert abs(values[(k := np.abs(values).argmin())].real - float(true.real)) <= noise[k]


def test_an_infinite_slope_excuses_no_residual():
    system = System(bifurc.Model({"x": "a + (x - 1)^0.5"}, {"a": 1}, {"x": 1}), {"a": (1, 2)})
    with np.errstate(all="ignore"):
        assert newton(system, system.guess, system.values) is None


def test_an_undefined_jacobian_has_undefined_eigenvalues_and_prints_nothing():
    """LAPACK's own complaint is buffered by C, and shows only when the process ends."""
    script = (
        "import numpy as np; from bifurc.equilibria.spectrum import spectrum;"
        "print(np.isnan(spectrum(np.full((3, 3), np.nan), np.ones(3), np.ones(3), None)[0]).tolist())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "[True, True, True]\n"
