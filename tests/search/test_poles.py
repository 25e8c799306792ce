"""What lies beyond a pole is no part of what a model does; and nothing on this side of it is lost."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bifurc

_PLANKTON = {"P": "2*N/(0.1 + N)*P - 1.5*P*Z/(1 + P) - 0.1*P", "Z": "1.05*P*Z/(1 + P) - d*Z"}


def _plankton(guess=1.0, domain=None):
    states = dict.fromkeys("PZ", guess)
    return bifurc.Model(
        _PLANKTON, {"T": 4, "d": 0.2}, states, definitions={"N": "T - P - Z"}, domain=domain or {}
    )


def _words(diagram):
    return [regime.description for regime in diagram.regimes]


def _edges(diagram):
    return [high for regime in diagram.regimes[:-1] for _, high in regime.range.values()]


def _hopf_total():
    """The trace vanishes where the uptake's slope in N, 0.2/(0.1 + N)^2, is that of the grazing in P."""
    prey = 0.2 / 0.85

    def grazers(nutrient):
        return (2 * nutrient / (0.1 + nutrient) - 0.1) * (1 + prey) / 1.5

    nutrient = brentq(
        lambda n: 0.2 / (0.1 + n) ** 2 - 1.5 * grazers(n) / (1 + prey) ** 2, 0.01, 5, xtol=1e-14
    )
    return nutrient + prey + grazers(nutrient)


@pytest.mark.parametrize("guess", [1.0, 10.0])
@pytest.mark.parametrize("domain", [None, (0, None), (0, 100)])
def test_a_closed_ecosystem_keeps_within_its_total(guess, domain):
    diagram = bifurc.diagram(_plankton(guess, domain and dict.fromkeys("PZ", domain)), {"T": (0.01, 10)})
    assert _words(diagram) == ["without Z, steady", "coexistence, steady", "coexistence, oscillating"]
    assert _edges(diagram) == pytest.approx([0.2 / 0.85 + 0.01 / 1.9, _hopf_total()], rel=1e-9)
    assert not diagram.unresolved
    assert "T - P - Z < 0" in diagram.assumptions[0]


def test_its_regions_have_no_hole_where_a_step_could_leap_the_pole():
    diagram = bifurc.diagram(_plankton(), {"T": (0.1, 10), "d": (0.01, 1)})
    assert sorted(_words(diagram)) == ["coexistence, oscillating", "coexistence, steady", "without Z, steady"]
    assert not diagram.unresolved


def test_its_orbit_diagram_oscillates_from_the_hopf_point_on():
    orbits = bifurc.orbit_diagram(_plankton(), {"T": (2, 10)}, of="P", count=60)
    for peaks in orbits.peaks.values():
        assert (np.diff(peaks[:, 0]) > 0).all()
        assert np.isfinite(peaks[:, -1]).all()
    assert not orbits.unresolved


def test_its_portrait_has_one_attractor():
    portrait = bifurc.portrait(_plankton())
    assert [attractor.kind for attractor in portrait.attractors] == ["cycle"]
    assert all(point.state["P"] + point.state["Z"] <= 4 for point in portrait.equilibria)
    assert portrait.assumptions


@pytest.mark.parametrize("total", [1, 20, 3e-4])
def test_the_units_of_a_switch_change_nothing(total):
    """Goldbeter's mitotic oscillator. Newton's method goes from this guess to an equilibrium beyond the pole."""
    equations = {
        "C": "vi - 0.218*X/T*C/(0.0179 + C) - 0.0123*C",
        "M": "T*(2.55*C/(0.495 + C)*(T - M)/(K + T - M) - 1.87*M/(K + M))",
        "X": "1.13*M*(T - X)/(K + T - X) - 0.466*T*X/(K + X)",
    }
    values, guess = (
        {"vi": 0.255, "K": 0.00512 * total, "T": total},
        {"C": 0.3, "M": 0.3 * total, "X": 0.2 * total},
    )
    diagram = bifurc.diagram(bifurc.Model(equations, values, guess), {"vi": (0.001, 0.3)})
    both = "steady; or oscillating"
    assert _words(diagram) == ["steady", both, "oscillating", both, "steady"]
    assert all(branch.connected and branch["X"].max() < total for branch in diagram.branches)


def test_a_cascade_with_three_totals_has_one_attractor_at_a_time():
    """Kholodenko's, with the singly phosphorylated forms written as remainders."""
    equations = {
        "A": "V*(100 - A)/((1 + Cpp/9)*(10 + 100 - A)) - 0.25*A/(8 + A)",
        "B": "0.75*Bp/(15 + Bp) - 0.025*A*B/(15 + B)",
        "Bpp": "0.025*A*Bp/(15 + Bp) - 0.75*Bpp/(15 + Bpp)",
        "C": "0.5*Cp/(15 + Cp) - 0.025*Bpp*C/(15 + C)",
        "Cpp": "0.025*Bpp*Cp/(15 + Cp) - 0.5*Cpp/(15 + Cpp)",
    }
    guess, rest = dict(zip(equations, [10, 280, 10, 280, 10])), {"Bp": "300 - B - Bpp", "Cp": "300 - C - Cpp"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"V": 2.5}, guess, definitions=rest), {"V": (0.05, 12)})
    assert _words(diagram) == ["steady", "oscillating", "steady"]


def test_a_total_need_not_be_linear():
    """Droop's cells wash out when the quota that an empty chemostat gives them supports less than the dilution."""
    equations = {"Q": "N/(0.2 + N) - 1.2*(Q - 0.1)", "B": "B*(1.2*(1 - 0.1/Q) - D)"}
    model = bifurc.Model(equations, {"D": 0.4}, {"Q": 0.2, "B": 3}, definitions={"N": "2 - Q*B"})
    diagram = bifurc.diagram(model, {"D": (0.01, 1.3)})
    assert _words(diagram) == ["steady", "without B, steady"]
    assert _edges(diagram) == pytest.approx([1.2 * (1 - 0.1 / (0.1 + 2 / 2.2 / 1.2))], rel=1e-9)


def test_a_plate_that_is_pulled_in_comes_to_rest_nowhere_beyond():
    model = bifurc.Model({"x": "v", "v": "-0.5*v - x + V^2/(1 - x)^2"}, {"V": 0.2}, {"x": 0.05, "v": 0})
    diagram = bifurc.diagram(model, {"V": (0, 0.6)})
    assert _words(diagram) == ["steady", "nothing is known to attract"]
    assert _edges(diagram) == pytest.approx([math.sqrt(4 / 27)], rel=1e-9)
    assert "singular" in diagram.unresolved[0]


def test_grazers_cannot_hold_more_than_all_the_phosphorus():
    """Loladze, Kuang and Elser's model: enrichment ends in their extinction."""
    equations = {
        "x": "1.2*x*(1 - x/min(K, (0.025 - 0.03*y)/0.0038)) - 0.81*x*y/(0.25 + x)",
        "y": "0.8*min(1, (0.025 - 0.03*y)/(0.03*x))*0.81*x/(0.25 + x)*y - 0.25*y",
    }
    diagram = bifurc.diagram(bifurc.Model(equations, {"K": 0.5}, {"x": 0.5, "y": 0.25}), {"K": (0.05, 2.5)})
    alone, steady = "without y, steady", "coexistence, steady"
    assert _words(diagram) == [alone, steady, "coexistence, oscillating", steady, alone]


def test_a_state_that_rounding_holds_on_a_pole_does_not_run_away():
    """Goodwin's growth cycle, damped. It has a Lyapunov function on v < 1."""
    equations = {"u": "u*(0.01/(1 - v) - 0.1 - 0.02*u)", "v": "v*((1 - u)/3 - n)"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"n": 0.05}, {"u": 0.8, "v": 0.9}), {"n": (0.01, 0.3)})
    assert _words(diagram) == ["coexistence, steady"]


def test_a_threshold_below_the_total_is_no_wall():
    equations = {"x": "x*(x - 1)*(T - x)/(0.1 + T - x) - 0.1*x"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"T": 5}, {"x": 0.5}), {"T": (3, 8)})
    assert _words(diagram) == ["extinction of x; or steady"]


def test_a_removable_singularity_cuts_nothing_off():
    equations = {"x": "(x - 1)*(x - 2)*(p - x)*(x - 3)/(1 - exp(3 - x))"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"p": 5}, {"x": 4}), {"p": (4, 6)})
    assert _words(diagram) == ["steady (2 alternatives)"]
    assert not diagram.assumptions


def test_a_pole_that_vanishes_with_the_population_it_kills_cuts_nothing_off():
    equations = {"x": "p - x", "y": "y*(1 - x/2 - y/(1 - x)^2)"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"p": 0.5}, {"x": 0.5, "y": 0.1}), {"p": (0.2, 3)})
    assert diagram.regime_at(p=2.5).description == "without y, steady"


@pytest.mark.parametrize(("guess", "domain"), [(3.5, {}), (5, {"x": (1.5, None)})])
def test_the_far_side_is_there_for_those_who_ask(guess, domain):
    model = bifurc.Model({"x": "(0.5 - x)/(1 - x) - p*x"}, {"p": 12 / 35}, {"x": guess}, domain=domain)
    diagram = bifurc.diagram(model, {"p": (0.2, 0.5)})
    assert diagram.branches[0]["x"].min() > 1
    assert diagram.regimes[0].attractors[0].kind == "equilibrium"
    assert not diagram.unresolved


@pytest.mark.parametrize(
    ("total", "parameters"),
    [("0.1 + 20*p*(1 - p)", {}), ("T", {"T": "initial(x + 0*y)"})],
    ids=["peaked", "tied"],
)
def test_a_total_is_followed_to_its_largest_wherever_that_is(total, parameters):
    """y rests just below its total, which is 5.1 at p = 0.5 and far less at the model's own value."""
    equations = {"x": "0", "y": f"({total} - y)/(0.01 + {total} - y) - 0.1*y/(1 + y)"}
    model = bifurc.Model(equations, {"p": 0.01} | parameters, {"x": "0.1 + 20*p*(1 - p)", "y": 0.1})
    diagram = bifurc.diagram(model, {"p": (0, 1)}, at={"p": 0.5})
    assert _words(diagram) == ["steady"]
    assert diagram.point("EQ1").state["y"] == pytest.approx(5.1, abs=2e-3)
    assert not diagram.unresolved


def test_an_orbit_diagram_says_that_it_keeps_within_a_total():
    (said,) = bifurc.orbit_diagram(_plankton(), {"T": (3, 4)}, count=2).assumptions
    assert "T - P - Z < 0" in said


def test_a_divisor_that_is_positive_again_beyond_its_own_pole_leads_nowhere():
    """Turchin's state, without his floor at S = 0. The capacity is 0 at S = -2.5, and positive again below -10."""
    equations = {"N": "0.02*growth", "S": "growth - p*N"}
    definitions = {"growth": "N*(1 - N/(1 + 3*S/(10 + S)))"}
    model = bifurc.Model(equations, {"p": 0.25}, {"N": 0.5, "S": 1}, definitions=definitions)
    diagram = bifurc.diagram(model, {"p": (0.05, 1.2)})
    assert "singular" in diagram.unresolved[-1]
    assert not any("unbounded" in words for words in _words(diagram))


def test_a_pole_among_negative_populations_raises_no_doubt():
    """Holland and DeAngelis. Without y, x = 100 r, and that passes the half-saturation's pole at r = -0.003."""
    equations = {
        "x": "x*(r + 0.6*y/(0.3 + y) - 0.2*y/(0.3 + x) - 0.01*x)",
        "y": "y*(0.3 + 0.6*x/(0.3 + x) - 0.2*x/(0.3 + y) - 0.01*y)",
    }
    assert not bifurc.diagram(
        bifurc.Model(equations, {"r": 0.3}, {"x": 50, "y": 50}), {"r": (-0.6, 0.6)}
    ).unresolved
