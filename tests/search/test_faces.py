import math

import numpy as np
import pytest
from known_models import reference, rotating

import bifurc

POSITIVE = (0, math.inf)


def test_an_invasion_curve_says_who_invades():
    # The disease invades where R0 = b/(m (1 + m)) is 1. It brings the recovered with it, who do not invade.
    rates = {"S": "m - m*S - b*S*I", "E": "b*S*I - (1 + m)*E", "I": "E - m*I", "R": "I/10 - R"}
    model = bifurc.Model(
        rates, {"b": 2, "m": 0.5}, dict.fromkeys(rates, 0.3), domain=dict.fromkeys(rates, POSITIVE)
    )
    diagram = bifurc.diagram(model, {"b": (0.1, 3), "m": (0.1, 1)})
    (curve,) = diagram.branches_of("BP")
    assert (curve.invaders, curve.absent) == (("E", "I"), ("E", "I", "R"))
    assert curve["b"] == pytest.approx(curve["m"] * (1 + curve["m"]))
    assert not np.any([curve[name] for name in "EIR"])
    assert {point.invaders for point in diagram.points_of("BP")} == {("E", "I")}
    assert "E and I invade" in repr(diagram)


def test_the_invader_of_a_cycle_is_named_and_the_others_stay_absent():
    # The mean of x^2 on the unit circle is 1/2.
    more = {"u": "u*(p - x^2 - u)", "v": "v*(x - 0.3 - v)"}
    diagram = bifurc.diagram(rotating("1 - rr", more=more, states={"x": 1}, p=0.2), {"p": (0.1, 0.9)})
    (invasion,) = diagram.points_of("BPC")
    assert invasion.invaders == ("u",)
    assert invasion.parameters["p"] == pytest.approx(0.5, rel=1e-5)
    assert [regime.attractors[0].absent for regime in diagram.regimes] == [("u", "v"), ("v",)]
    for branch in diagram.branches_of("cycle"):
        assert not any(orbit["v"].any() for orbit in branch.orbits)


def test_curves_on_a_face_stay_on_it():
    model = bifurc.Model(
        {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - m - z)", "z": "z*(y - 1.7)"},
        {"K": 2, "m": 0.4},
        {"x": 1, "y": 1, "z": 0},
        domain=dict.fromkeys("xyz", POSITIVE),
    )
    diagram = bifurc.diagram(model, {"K": (1, 8), "m": (0.2, 0.7)}, cycles=False, search=False)
    (curve,) = [branch for branch in diagram.branches_of("H") if branch.absent]
    assert not curve["z"].any()
    assert curve["K"] == pytest.approx((1 + curve["m"]) / (1 - curve["m"]))


@pytest.mark.parametrize("top", [12, 30, 100, 1000])
def test_a_branch_leaves_its_face_once_whatever_the_range(top):
    model = reference("group_defence_saddle")[0]
    diagram = bifurc.diagram(model, {"K": (0.1, top)}, cycles=False, search=False, at={"K": 6})
    # Apart from the prey alone, the equilibria are the two roots of a scalar equation for x.
    assert sorted(point.state["y"] > 0 for point in diagram.points_of("EQ")) == [False, True, True]
    assert not diagram.unresolved


def test_a_disease_that_spreads_by_frequency_can_wipe_out_its_host():
    """The rates are 0/0 where all have died out."""
    equations = {"S": "(S + 0.2*I)*(1 - S - I) - beta*S*I/(S + I) - 0.1*S", "I": "beta*S*I/(S + I) - 0.7*I"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"beta": 2}, {"S": 0.3, "I": 0.2}), {"beta": (0, 4)})
    words = [regime.description for regime in diagram.regimes]
    assert words == ["without I, steady", "coexistence, steady", "extinction of S and I"]
    # The infected share is 1 - 0.7/beta, and a tiny population grows at 0.9 less 1.4 times that.
    assert diagram.regimes[1].range["beta"] == pytest.approx((0.7, 0.7 / (1 - 0.9 / 1.4)), rel=1e-4)
    assert not diagram.unresolved
