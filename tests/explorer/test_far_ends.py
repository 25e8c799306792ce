"""Ranges that end where the model degenerates, and branches that never end."""

import math

import pytest
from scipy.optimize import brentq

import bifurc
from bifurc.doubts import Cause, Doubt
from bifurc.results.wording import worded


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


def test_doubts_of_one_cause_make_one_note():
    doubts = [Doubt(Cause.GAVE_UP, "branch", f"p = {k}", "it is stuck") for k in (*range(9), 0)]
    assert worded([*doubts, "other", Doubt(Cause.GAVE_UP, "branch", "p = 1", "it is long"), "other"]) == [
        "the branch was not followed beyond p = 0: it is stuck (likewise p = 1; p = 2; p = 3; and 5 more places)",
        "other",
        "the branch was not followed beyond p = 1: it is long",
    ]


def test_a_parameter_that_no_equation_uses_is_named():
    model = bifurc.Model({"x": "1 - x"}, parameters={"m": 0.5}, states={"x": 1})
    assert any("no equation uses m" in note for note in bifurc.diagram(model, {"m": (0, 1)}).unresolved)
