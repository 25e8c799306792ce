"""A map with a state that changes by a millionth in a step, as a trait under weak selection does."""

import pytest

import bifurc


def _ricker(pace, r):
    equations = {"x": "x*exp(r*(1 - x - 0.3*z))", "z": f"z + {pace}*(x - z)"}
    return bifurc.Model(equations, {"r": r}, {"x": 0.7, "z": 0.7}, discrete=True)


@pytest.mark.parametrize("pace", [1e-6, 1e-8])
def test_its_multiplier_near_1_is_no_multiple_root(pace):
    """x = 1/1.3, and the fast multiplier is 1 - r x."""
    point = bifurc.diagram(_ricker(pace, 1.5), {"r": (1, 2.9)}, search=False).point("PD1")
    assert point.parameters["r"] == pytest.approx(2.6, abs=10 * pace)
    assert point.criticality == "supercritical"


def test_chaos_that_it_drifts_out_of_is_doubted():
    """For fixed z this is Ricker's map with the rate r (1 - 0.3 z), chaotic at z = 0. But z tends to the mean of x,
    which is 1/1.3, and there that rate is 2.23."""
    portrait = bifurc.portrait(_ricker(1e-5, 2.9).with_values(z=0.001))
    assert "coexistence, oscillating with period 2" in [own.description for own in portrait.attractors]
    assert any("long transient" in note for note in portrait.unresolved)


def test_chaos_is_kept_without_doubt_where_nothing_else_attracts():
    equations = {"x": "r*x*(1 - x)*(1 - 0.01*z)", "z": "z + 1e-6*(x - z)"}
    portrait = bifurc.portrait(bifurc.Model(equations, {"r": 3.93}, {"x": 0.3, "z": 0.1}, discrete=True))
    assert "chaos" in [own.kind for own in portrait.attractors]
    assert not any("long transient" in note for note in portrait.unresolved)
