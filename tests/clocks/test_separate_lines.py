"""Maps whose odd and even generations hardly meet: two year classes, and two firms that answer each other."""

import math

import pytest

import bifurc


@pytest.fixture(scope="module")
def year_classes():
    equations = {"J": "5*A/(1 + 0.3*J + A)", "A": "0.6*J/(1 + c*A + J)"}
    return bifurc.diagram(bifurc.Model(equations, {"c": 0.5}, {"J": 1, "A": 1}, discrete=True), {"c": (0, 8)})


def test_a_cycle_that_hops_to_negative_numbers_is_no_regime(year_classes):
    """One class alone alternates between J = 5/4 and A = 1/3. The other grows on that by 3/((1 + 3/8)(1 + c/3))."""
    found = [[(own.kind, own.period) for own in regime.attractors] for regime in year_classes.regimes]
    assert found == [[("equilibrium", 0)], [("cycle", 2)]]
    assert year_classes.regimes[0].range["c"][1] == pytest.approx(39 / 11, rel=1e-9)


def test_a_doubling_whose_cycles_are_all_at_one_value_is_degenerate(year_classes):
    """The fixed point loses its stability just where the single class gains it."""
    point = year_classes.point("PD1")
    assert point.parameters["c"] == pytest.approx(39 / 11, rel=1e-9) and point.criticality == "degenerate"


def test_a_fixed_point_taken_twice_is_no_cycle():
    """Puu's duopoly. The square of the multipliers is -(a - 1)^2/(4 a), so they are i and -i at 3 + sqrt(8)."""
    model = bifurc.Model(
        {"x": "sqrt(y/a) - y", "y": "sqrt(x) - x"}, {"a": 2}, {"x": 0.1, "y": 0.2}, discrete=True
    )
    diagram = bifurc.diagram(model, {"a": (1, 6)})
    assert [regime.description for regime in diagram.regimes] == ["steady", "oscillating with period 4"]
    assert diagram.regimes[0].range["a"][1] == pytest.approx(3 + math.sqrt(8), rel=1e-6)
    assert [point.kind for point in diagram.points] == ["NS"] and not diagram.unresolved


def test_a_year_class_that_dies_out_slowly_leaves_a_cycle_and_no_torus():
    """At c = 3.6 the rare class falls by 0.8% in two years."""
    equations = {"J": "5*A/(1 + 0.3*J + A)", "A": "0.6*J/(1 + c*A + J)"}
    model = bifurc.Model(equations, {"c": 3.6}, {"J": 1, "A": 1}, discrete=True)
    assert [own.description for own in bifurc.portrait(model).attractors] == [
        "coexistence, oscillating with period 2"
    ]


def test_a_curve_of_degenerate_doublings_has_no_generalised_ones():
    equations = {"J": "f*A/(1 + 0.3*J + A)", "A": "0.6*J/(1 + c*A + J)"}
    model = bifurc.Model(equations, {"c": 0.5, "f": 5}, {"J": 1, "A": 1}, discrete=True)
    diagram = bifurc.diagram(model, {"c": (0, 8), "f": (1, 10)}, search=False)
    assert diagram.branches_of("PD") and not diagram.points_of("GPD")


def test_no_cascade_is_followed_among_negative_numbers(year_classes):
    assert max(branch["period"].max() for branch in year_classes.branches_of("cycle")) == 2


def test_the_boundary_at_which_two_patches_can_cycle_out_of_phase():
    """With u = x + y and w = x - y, the patches change places if u = 1 + 1/(D r), where D = 1 - 2 d."""
    equations = {a: f"(1 - d)*r*{a}*(1 - {a}) + d*r*{b}*(1 - {b})" for a, b in ("xy", "yx")}
    model = bifurc.Model(equations, {"r": 3.2, "d": 0.05}, {"x": 0.6, "y": 0.5}, discrete=True)
    diagram = bifurc.diagram(model, {"d": (0.005, 0.3), "r": (2.8, 3.4)}, search=False)
    (curve,) = diagram.branches_of("BP")
    r, mixing = curve["r"], 1 - 2 * curve["d"]
    u = 1 + 1 / (mixing * r)
    squared_w = 2 * u * (1 - 1 / r) - u**2
    # The step's Jacobian in (u, w), with the patches swapped back, has the eigenvalue -1.
    assert (1 + r * (1 - u)) * 2 + mixing * r**2 * squared_w == pytest.approx(0, abs=1e-5)
    assert (curve["d"].min(), r.max()) == (0.005, 3.4) and not diagram.unresolved
