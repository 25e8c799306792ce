from math import exp, inf, log

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from slow_fast_models import POPULATIONS, analysed

import bifurc
from bifurc import AnalysisError, InputError, Model, slow_fast
from bifurc.slowfast.orbits.relaxation import closed_arcs


def slow_arcs(cycle):
    return {arc.end: arc for arc in cycle.arcs if arc.kind == "slow"}


def test_campillo_exit():
    arc = analysed("campillo").entry_exit({"y": 0.72})
    assert arc.final == pytest.approx({"x": 0, "y": 0.1926504240}, abs=1e-10)
    assert arc.duration == pytest.approx(log(0.72 / 0.1926504240) / 0.6)


def test_an_entry_must_be_on_an_attracting_part_that_turns():
    analysis = analysed("campillo")
    with pytest.raises(AnalysisError, match="does not attract"):
        analysis.entry_exit({"y": 0.3})
    with pytest.raises(AnalysisError, match=r"no delayed exit.*\(fold\)"):
        analysis.entry_exit({"x": 1.5, "y": 0.3})
    with pytest.raises(InputError, match="outside the model's domain"):
        analysis.entry_exit({"y": -1})


def test_rault_singular_cycle():
    cycle = analysed("rault").singular_cycle()
    arcs = slow_arcs(cycle)
    assert [arc.kind for arc in cycle.arcs] == ["jump", "slow"] * 2
    assert arcs["fold"].final == pytest.approx({"R": 0.45, "N1": 0.121, "N2": 0.0605}, rel=1e-7)
    assert (arcs["exit"].duration, arcs["fold"].duration) == pytest.approx((2.850025, 6.561973), abs=1e-6)
    assert cycle.true_cycle.period == pytest.approx(12.954927, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("van der Pol", quad(lambda x: (x * x - 1) * (1 / (x - 0.5) + 1 / (x + 0.5)), 1, 2)[0]),
        ("FitzHugh-Nagumo", 2 * quad(lambda v: (v * v - 1) / (0.2 * v + 0.8 * v**3 / 3), 1, 2)[0] / 0.05),
    ],
)
def test_periods_are_in_the_models_own_time(name, period):
    assert analysed(name).singular_cycle().period == pytest.approx(period, rel=1e-9)


def test_the_true_cycle_tends_to_the_singular_one():
    singular = analysed("Rosenzweig-MacArthur").singular_cycle()
    eps, model = 2e-4, analysed("Rosenzweig-MacArthur").model
    true = bifurc.cycle(model.with_values(eps=eps, x=3))
    assert true.period * eps == pytest.approx(singular.period * 0.02, rel=6 * eps ** (2 / 3))
    assert true.orbit.minimum["y"] == pytest.approx(slow_arcs(singular)["exit"].final["y"], rel=0.01)


def test_corners_are_jump_points():
    model = Model({"x": "50*(y - x + abs(x + 1) - abs(x - 1))", "y": "0.2 - x"}, {}, {"x": 2})
    analysis = slow_fast(model, "x")
    assert [fold.kind for fold in analysis.folds] == ["jump point"] * 2
    assert analysis.singular_cycle().period == pytest.approx(log(3.2 / 1.2) + log(2.8 / 0.8), rel=1e-8)


def test_a_sheet_away_from_zero_delays_too():
    model = Model({"x": "50*x*(1 - x)*y", "y": "0.4 - x"}, {}, {"x": 0.3, "y": 0.2}, domain={"x": (0, 1)})
    assert slow_fast(model, "x").entry_exit({"x": 1, "y": 0.3}).final == pytest.approx({"x": 1, "y": -0.3})


def test_each_absent_species_has_its_own_delay():
    """From y = -1, the integral for u is back at zero at y = 0, and that for v only at y = 0.2."""
    model = Model(
        {"u": "50*u*(y + 0.5 - u)", "v": "50*v*(3*(y + 0.4) - v)", "y": "1"},
        states={"u": 1, "v": 1, "y": 0.5},
        domain={"u": (0, inf), "v": (0, inf)},
    )
    arc = slow_fast(model, ["u", "v"], within={"y": (-2, 1)}).entry_exit({"u": 0, "v": 0, "y": -1})
    assert arc.final == pytest.approx({"u": 0, "v": 0, "y": 0}, abs=1e-9)


def test_an_orbit_follows_an_exchange_of_stability():
    model = Model({"x": "50*x*(1 - x - y)", "y": "2 - y"}, {}, {"x": 0.3, "y": 0.2}, domain=POPULATIONS)
    with pytest.raises(AnalysisError, match=r"rest at an equilibrium \(x = 0, y = 2\)"):
        slow_fast(model, "x").singular_cycle()


def test_a_delayed_hopf_bifurcation_is_a_bound():
    model = Model(
        {"u": "50*((exp(y) - 1)*(u - y) - v)", "v": "50*(u - y + (exp(y) - 1)*v)", "y": "1"}, {}, {"y": -1}
    )
    arc = slow_fast(model, ["u", "v"], within={"y": (-1, 1)}).entry_exit({"u": -0.5, "v": 0, "y": -0.5})
    assert arc.final["y"] == pytest.approx(brentq(lambda y: exp(y) - y - exp(-0.5) - 0.5, 0.1, 1))
    assert "longest possible delay" in arc.note


def test_slowly_closing_cycles_are_found():
    """Over a lap of van der Pol's cycle, z forgets only 3% of its start."""
    model = Model({"x": "50*(y + x - x^3/3)", "y": "-x", "z": "0.02*(1 - z)"}, {}, {"x": 2, "z": 0.5})
    analysis = slow_fast(model, "x", within={"y": (-1, 1), "z": (0, 2)})
    # Not singular_cycle, which would wait for the true cycle to settle too.
    arcs = closed_arcs(analysis._manifold, analysis._rates, np.array([2, 0.5, 0]))
    assert sum(arc.duration for arc in arcs) == pytest.approx(3 - 2 * log(2))
    assert arcs[0].first["z"] == pytest.approx(1, abs=1e-6)


def test_a_cycle_may_jump_from_a_folded_node():
    arc = slow_arcs(analysed("Koper").singular_cycle())["folded node"]
    assert arc.final == pytest.approx({"x": 1, "y": -2, "z": -8}, abs=1e-3)
    assert "small oscillations" in arc.note


def test_a_burst_is_no_relaxation_cycle():
    with pytest.raises(AnalysisError, match="as in a burst"):
        analysed("Hindmarsh-Rose").singular_cycle()
