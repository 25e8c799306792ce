from fractions import Fraction

import pytest

import bifurc
from bifurc.model.conservation import conservation_laws


def weights(equations, parameters=None, varied=(), states=None):
    return [
        law.coefficients for law in conservation_laws(bifurc.Model(equations, parameters, states), varied)
    ]


def test_laws_are_exact_and_eliminate_the_largest_states():
    enzyme = {"S": "b*C - a*S*E", "E": "(b + k)*C - a*S*E", "C": "a*S*E - b*C - k*C", "P": "k*C"}
    found = weights(enzyme, {"a": 1e9, "b": 1e-9, "k": 3}, ["k"], {"S": 9, "E": 5, "C": 1, "P": 0})
    assert sorted(found) == [(0, 1, 1, 0), (1, 0, 1, 1)]


def test_a_law_that_shows_only_after_cancelling():
    assert weights({"x": "x/(2 + x) + tanh(y - x)", "y": "2/(2 + x) - 1 + tanh(x - y)"}) == [(1, 1)]


def test_a_near_law_is_no_law():
    assert weights({"x": "y - x", "y": "x - y - 1e-15*y"}) == []


def test_a_law_may_hold_for_the_present_values_only():
    sir = {"S": "I - S*I", "I": "S*I - I - death*I"}
    assert weights(sir, {"death": 0}) == [(1, 1)]
    assert weights(sir, {"death": 0}, ["death"]) == []


def test_weights_may_depend_on_a_parameter_that_is_held():
    culture = {"s": "x - s*x", "x": "Y*(s*x - x)"}
    assert weights(culture, {"Y": 0.3}, states={"s": 2}) == [(1, Fraction(10, 3))]
    assert weights(culture, {"Y": 0.3}, ["Y"], states={"s": 2}) == [(1, pytest.approx(10 / 3, rel=1e-15))]


def test_the_totals_of_two_species_that_spread_over_a_large_grid():
    """The Jacobian is singular in the two clocks as well, of which only one combination is constant."""
    cells = [(i, j) for i in range(12) for j in range(12)]
    equations = {"early": "2", "late": "1"}
    for name in "xy":
        for i, j in cells:
            beside = [(a, b) for a, b in cells if abs(a - i) + abs(b - j) == 1]
            equations[f"{name}{i}_{j}"] = " + ".join(f"{name}{a}_{b}^2 - {name}{i}_{j}^2" for a, b in beside)
    none, each = (0,) * len(cells), (1,) * len(cells)
    assert set(weights(equations)) == {
        (Fraction(-1, 2), 1, *none, *none),
        (0, 0, *each, *none),
        (0, 0, *none, *each),
    }
