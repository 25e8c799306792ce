"""Textbook models bifurcate at round values, and those are the ones that people start from and ask for."""

import pytest
from known_models import rotating, values

import bifurc
from bifurc import Model

BRUSSELATOR = {"x": "1 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}


@pytest.mark.parametrize(
    ("model", "span", "solutions"),
    [
        (Model({"x": "p*x - x^3"}, {"p": 0}), (-1, 1), [("EQ", None)]),
        (Model({"x": "x*(1 - x) - p"}, {"p": 0.25}), (0, 0.5), [("EQ", None)]),
        (Model({"a": "p - 2*sin(a)"}, {"p": 2}), (-4, 4), [("EQ", None)]),
        (Model(BRUSSELATOR, {"p": 2}), (1, 3), [("EQ", None)]),
        (rotating("p - rr", p=0), (-1, 1), [("EQ", None)]),
        (rotating("p + 2*rr - rr^2", p=-1), (-2, 1), [("EQ", True), ("LC", None)]),
        (Model({"x": "x^2 + p"}, {"p": -0.75}, discrete=True), (-1, 1), [("EQ", False), ("EQ", None)]),
    ],
    ids=["pitchfork", "fold", "SNIC", "Hopf", "Hopf at zero", "fold of cycles", "doubling"],
)
def test_a_bifurcation_that_is_asked_for_is_one_solution(model, span, solutions):
    diagram = bifurc.diagram(model, {"p": span}, at={"p": [model.parameters["p"]]})
    found = [(point.kind, point.stable) for point in diagram.points if point.kind in ("EQ", "LC")]
    assert sorted(found, key=str) == sorted(solutions, key=str) and not diagram.unresolved


@pytest.mark.parametrize("own", [2, 2.046])
def test_the_delayed_logistic_map_has_its_circle_from_the_neimark_sacker_point_on(own):
    model = Model({"x": "p*x*(1 - y)", "y": "x"}, {"p": own}, {"x": 0.5, "y": 0.5}, discrete=True)
    diagram = bifurc.diagram(model, {"p": (1.9, 2.1)})
    assert values(diagram, "NS", "p") == pytest.approx([2]) and not diagram.unresolved
    assert [regime.range["p"][1] for regime in diagram.regimes] == pytest.approx([2, 2.1])


@pytest.mark.parametrize("own", [1, 1.2])
def test_adler_s_equation_has_no_note_when_its_own_value_or_the_middle_is_the_fold(own):
    diagram = bifurc.diagram(Model({"a": "p - sin(a)"}, {"p": own}), {"p": (0, 2)})
    assert [regime.description for regime in diagram.regimes] == ["steady", "oscillating"]
    assert diagram.regimes[0].range["p"] == pytest.approx((0, 1)) and not diagram.unresolved


@pytest.mark.parametrize("guess", [0, 3])
def test_a_branch_that_winds_round_an_angle_covers_one_turn(guess):
    model = Model({"a": "p - 2*sin(a)"}, {"p": 1}, {"a": guess})
    diagram = bifurc.diagram(model, {"p": (-4, 4)}, at={"p": [0.5]})
    assert [regime.description for regime in diagram.regimes] == ["oscillating", "steady", "oscillating"]
    assert sorted(point.stable for point in diagram.points_of("EQ")) == [False, True]


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (rotating("p + q*rr - rr^2", p=0, q=0), "GH"),
        (Model({"x": "y", "y": "p + q*y + x^2 + x*y"}, {"p": 0, "q": 0}), "BT"),
        (Model({"x": "y", "y": "p + q*x + x^2 - x*y"}, {"p": 0, "q": 0}), "BT"),
        (Model({"x": "p + (1 + q/4)*x - x^3/9"}, {"p": 0, "q": 0}, discrete=True), "CP"),
    ],
)
def test_a_normal_form_whose_own_values_are_its_point_has_that_point_and_no_note(model, kind):
    diagram = bifurc.diagram(model, {"p": (-0.3, 0.3), "q": (-1, 1)})
    (point,) = diagram.points_of(kind)
    assert point.parameters == pytest.approx({"p": 0, "q": 0}, abs=1e-7) and not diagram.unresolved


def test_the_line_of_equilibria_of_equal_competitors_is_no_fold_curve():
    model = Model(
        {"x": "x*(1 - x - p*y)", "y": "y*(1 - y - q*x)"}, {"p": 0.5, "q": 0.7}, {"x": 0.5, "y": 0.5}
    )
    diagram = bifurc.diagram(model, {"p": (0, 2), "q": (0, 2)})
    assert not diagram.branches_of("LP") and not diagram.unresolved
    assert [point.criticality for point in diagram.points_of("CP")] == ["degenerate"] * 2
    assert [regime.share for regime in diagram.regimes] == pytest.approx([0.25] * 4)


def test_an_arnold_tongue_of_adler_s_equation_has_two_sides_and_no_cusp():
    diagram = bifurc.diagram(Model({"a": "p - q*sin(a)"}, {"p": 0.5, "q": 0.7}), {"p": (-2, 2), "q": (0, 2)})
    assert sorted(
        curve["p"].sum() / curve["q"].sum() for curve in diagram.branches_of("LP")
    ) == pytest.approx([-1, 1])
    assert not diagram.points_of("CP") and not diagram.unresolved


def test_mutualists_at_the_strength_at_which_they_grow_for_ever_still_get_their_branch():
    """There 1 - x + y is 0 for x = y = 1e16, by rounding alone."""
    model = Model({"x": "x*(1 - x + p*y)", "y": "y*(1 - y + p*x)"}, {"p": 1}, {"x": 0.5, "y": 0.5})
    diagram = bifurc.diagram(model, {"p": (0, 2)}, at={"p": [0.5]})
    assert [regime.description for regime in diagram.regimes] == ["coexistence, steady", "unbounded growth"]
    assert [point.state["x"] for point in diagram.points_of("EQ") if point.stable] == pytest.approx([2])


def test_fixed_points_that_run_off_at_the_end_of_the_range_leave_no_note():
    equations = {"x": "2*x/(1 + x + p*y)", "y": "2*y/(1 + y + x/2)"}
    diagram = bifurc.diagram(Model(equations, {"p": 1}, {"x": 0.5, "y": 0.5}, discrete=True), {"p": (0, 2)})
    assert values(diagram, "BP", "p") == pytest.approx([1]) and not diagram.unresolved


def test_selection_with_a_lethal_homozygote_at_the_end_of_the_range_leaves_no_note():
    equation = "x*(p*x + 1.2*(1 - x))/(p*x^2 + 2.4*x*(1 - x) + (1 - x)^2)"
    diagram = bifurc.diagram(Model({"x": equation}, {"p": 1.46}, {"x": 0.5}, discrete=True), {"p": (0, 2)})
    assert values(diagram, "BP", "p") == pytest.approx([1.2]) and not diagram.unresolved


def test_a_branch_that_starts_at_an_invasion_knows_who_is_absent():
    equations = {"x": "x*(x - 0.5)*(1 - x) - x*y", "y": "(x - p)*y"}
    model = Model(equations, {"p": 1}, {"x": 0.8, "y": 0.06}, domain={"x": (0, None), "y": (0, None)})
    regime = bifurc.diagram(model, {"p": (0, 1.2)}).regimes[-1]
    assert regime.description == "extinction of x and y; or without y, steady"
    assert regime.range["p"] == pytest.approx((1, 1.2))


def test_a_branch_that_comes_down_by_decades_still_turns_at_its_fold():
    """x^n/(h^n + x^n) = p x has its fold where x^n = (n - 1) h^n."""
    n, h = 2.5163255503214117, 9.087101071878903
    model = Model(
        {"x": "x^n/(h^n + x^n) - p*x"}, {"p": 5, "h": h, "n": n}, {"x": 50}, domain={"x": (0, None)}
    )
    diagram = bifurc.diagram(model, {"p": (1e-6, 5)})
    assert values(diagram, "LP", "p") == pytest.approx([(n - 1) ** (1 - 1 / n) / (n * h)])
    assert [len(regime.attractors) for regime in diagram.regimes] == [2, 1] and len(diagram.branches) == 2
