"""A frequency at 1 is on a face, as one at 0 is."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifurc

DEFENDED = {
    "x": "x*(1 - x/K) - x*y/(1 + x)*(1 - 0.3*p)",
    "y": "y*(x/(1 + x)*(1 - 0.3*p) - 0.4)",
    "p": "p*(1 - p)*(0.3*y/(1 + x) - c)",
}


def test_fixation_is_another_regime_than_a_polymorphism():
    model = bifurc.Model({"p": "p*(1 - p)*(s - p/2)"}, {"s": 0.2}, {"p": 0.3})
    regimes = bifurc.diagram(model, {"s": (-0.5, 1)}).regimes
    assert [own.description for own in regimes] == ["extinction of p", "steady", "steady, with p at 1"]
    assert regimes[2].range["s"] == pytest.approx((0.5, 1))


def test_a_portrait_names_the_fixed_frequency():
    model = bifurc.Model({"p": "p*(1 - p)*(p - a)"}, {"a": 0.4}, {"p": 0.3})
    found = {(own.absent, own.fixed) for own in bifurc.portrait(model).attractors}
    assert found == {((), ("p",)), (("p",), ())}


def test_a_favoured_allele_is_fixed_on_every_cycle_and_in_chaos():
    equations = {"n": "n*exp(r*(1 - n))", "p": "1.2*p/(1 + 0.2*p)"}
    model = bifurc.Model(equations, {"r": 2.6}, {"n": 1, "p": 0.3}, discrete=True)
    regimes = bifurc.diagram(model, {"r": (2.6, 2.705)}).regimes
    assert regimes[-1].attractors[0].kind == "chaos"
    assert all([own.fixed for own in regime.attractors] == [("p",)] for regime in regimes)


def benefit_of_defence(capacity, p):
    """The mean of 0.3 y/(1 + x) on the cycle with this frequency, which is the cost c at which it is invaded."""

    def rates(_, state):
        x, y, _ = state
        eaten = x / (1 + x) * (1 - 0.3 * p)
        return x * (1 - x / capacity) - eaten * y, y * (eaten - 0.4), 0.3 * y / (1 + x)

    def rising(_, state):
        return state[0] - 2

    rising.direction = 1
    run = solve_ivp(rates, (0, 1500), [1, 1, 0], "DOP853", events=rising, rtol=1e-10, atol=1e-12)
    return np.diff(run.y_events[0][-2:, 2])[0] / np.diff(run.t_events[0][-2:])[0]


def test_the_band_between_the_invasions_of_two_cycles_is_a_region():
    model = bifurc.Model(DEFENDED, {"K": 2.2, "c": 0.2}, {"x": 1, "y": 1, "p": 0.3})
    diagram = bifurc.diagram(model, {"K": (0.5, 8), "c": (0.01, 0.4)})
    low, high = benefit_of_defence(8, 0), benefit_of_defence(8, 1)
    ends = sorted(curve["c"][curve["K"].argmax()] for curve in diagram.branches_of("BPC"))
    assert ends == pytest.approx([low, high], rel=1e-6)
    band = diagram.regime_at(K=7.99, c=(low + high) / 2)
    assert band.description == "without p, oscillating; or coexistence, oscillating, with p at 1"
    # Its cycles double and end on loops among negative frequencies.
    assert not band.sampled and not diagram.unresolved


def test_the_band_is_seen_where_its_curves_are_not_followed():
    model = bifurc.Model(DEFENDED, {"K": 2.2, "c": 0.2}, {"x": 1, "y": 1, "p": 0.3})
    diagram = bifurc.diagram(model, {"K": (0.5, 8), "c": (0.01, 0.4)}, cycles=False)
    middle = (benefit_of_defence(5, 0) + benefit_of_defence(5, 1)) / 2
    assert len(diagram.regime_at(K=5, c=middle).attractors) == 2
