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
