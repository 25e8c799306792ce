"""The regimes of diagrams in two parameters, against closed forms and scipy's trajectories."""

import math
from collections import Counter

import numpy as np
import pytest
from known_models import ROSENZWEIG, rotating
from scipy.integrate import solve_ivp

import bifurc


def test_the_three_regions_of_rosenzweig_and_macarthur():
    """The predator invades below m = K/(1 + K), and cycles begin below m = (K - 1)/(K + 1)."""
    diagram = bifurc.diagram(ROSENZWEIG, {"K": (0.5, 8), "m": (0.1, 1.1)})
    with_predator, first = 7.5 * 0.9 - math.log(9 / 1.5), 11 / 9
    cycling = 0.9 * (8 - first) - 2 * math.log(9 / (1 + first))
    areas = {regime.description: 7.5 * regime.share for regime in diagram.regimes}
    expected = {
        "without y, steady": 7.5 - with_predator,
        "coexistence, steady": with_predator - cycling,
        "coexistence, oscillating": cycling,
    }
    assert len(diagram.regimes) == 3 and areas == pytest.approx(expected, rel=1e-4)
    assert all(
        diagram.regime_at(regime.sample) is regime and not regime.sampled for regime in diagram.regimes
    )
    K, m = diagram.regime_at(K=7, m=0.3).outline[0].T
    on_curve = (m > 0.1 + 1e-6) & (K < 8 - 1e-6)
    assert m[on_curve] == pytest.approx(((K - 1) / (K + 1))[on_curve], abs=1e-4)


def test_the_wedge_beside_a_bautin_point():
    """r' = r (a + b r^2 - r^4) has both attractors for -b^2/4 < a < 0 < b."""
    diagram = bifurc.diagram(rotating("a + b*rr - rr^2", a=-0.5, b=0.5), {"a": (-1, 1), "b": (-1, 1)})
    areas = {regime.description: 4 * regime.share for regime in diagram.regimes}
    assert areas == pytest.approx(
        {"oscillating": 2, "steady": 2 - 1 / 12, "steady; or oscillating": 1 / 12}, rel=2e-3
    )


def test_a_curve_that_lies_between_the_slices_is_found_and_makes_a_hole():
    model = rotating("0.008 - (a - 0.5)^2 - (b - 0.5)^2 - rr", a=0.1, b=0.1)
    diagram = bifurc.diagram(model, {"a": (0, 1), "b": (0, 1)})
    around, inside = diagram.regimes
    assert inside.share == pytest.approx(0.008 * math.pi, rel=1e-3) and not inside.sampled
    assert len(around.outline) == 2 and not around.holds({"a": 0.5, "b": 0.5})


def test_an_edge_that_is_no_curve_is_sampled():
    """x' = 1 + (a - b) x has no bifurcation where it stops being bounded."""
    model = bifurc.Model({"x": "1 + (a - b)*x"}, {"a": 0.2, "b": 0.8}, {"x": 1})
    diagram = bifurc.diagram(model, {"a": (0, 1), "b": (0, 2)})
    assert {regime.description: regime.share for regime in diagram.regimes} == pytest.approx(
        {"steady": 0.75, "unbounded growth": 0.25}, abs=0.005
    )
    assert all(regime.sampled for regime in diagram.regimes) and "from samples" in repr(diagram)


def test_a_torus_is_sampled_and_that_is_said():
    second = {"u": "u*(b - u^2 - v^2) - sqrt(2)*v", "v": "v*(b - u^2 - v^2) + sqrt(2)*u"}
    diagram = bifurc.diagram(rotating("a - rr", more=second, a=-0.5, b=-0.6), {"a": (-1, 1), "b": (-1, 0.5)})
    torus = diagram.regime_at(a=0.5, b=0.25)
    assert [one.kind for one in torus.attractors] == ["torus"]
    assert torus.share == pytest.approx(1 / 6, rel=0.02)
    assert any("sampled" in note for note in diagram.unresolved)


def test_no_regions_without_the_search():
    diagram = bifurc.diagram(ROSENZWEIG, {"K": (0.5, 8), "m": (0.1, 1.1)}, search=False, cycles=False)
    with pytest.raises(bifurc.InputError, match="this diagram has none"):
        diagram.regime_at(K=1, m=0.5)


def ends_by_scipy(rates, starts):
    """The kind of each distinct end, with its absent states. The rates are of the logarithms."""
    found = {}
    for start in starts:
        path = solve_ivp(
            lambda _, u: rates(*np.exp(u)),
            (0, 2500),
            np.log(start),
            "LSODA",
            np.linspace(2200, 2500, 3000),
            rtol=1e-7,
            atol=1e-7,
        )
        states = np.exp(path.y)
        absent = tuple(name for name, row in zip("xy", states) if row.max() < 1e-6)
        kind = "cycle" if np.ptp(states, axis=1).max() > 1e-2 else "equilibrium"
        found.setdefault((kind, absent, 0 if kind == "cycle" else round(states[0, -1], 1)), None)
    return Counter(key[:2] for key in found)


@pytest.mark.parametrize("seed", range(3))
def test_random_regions_agree_with_trajectories_at_random_places(seed):
    random = np.random.default_rng(seed)
    allee, handling, crowding = np.round(random.uniform([0.05, 0.2, 0.0], [0.3, 1.0, 0.3]), 3)
    equations = {
        "x": f"x*((x - {allee})*(1 - x/K) - y/(1 + {handling}*x))",
        "y": f"y*(x/(1 + {handling}*x) - m - {crowding}*y)",
    }
    model = bifurc.Model(equations, {"K": 1.2, "m": 0.5}, {"x": 0.8, "y": 0.1})
    diagram = bifurc.diagram(model, {"K": (0.6, 2), "m": (0.2, 1)})
    assert sum(regime.share for regime in diagram.regimes) == pytest.approx(1)
    places = [regime.sample for regime in diagram.regimes if regime.share > 0.01]
    for K, m in random.uniform([0.6, 0.2], [2, 1], (8, 2)):
        around = {
            diagram.regime_at(K=np.clip(K + a, 0.6, 2), m=np.clip(m + b, 0.2, 1))
            for a in (-0.03, 0.03)
            for b in (-0.02, 0.02)
        }
        places += [{"K": K, "m": m}] * (len(around) == 1)
    assert len(places) > 6
    for place in places:
        K, m = place.values()

        def rates(x, y, K=K, m=m):
            return [
                (x - allee) * (1 - x / K) - y / (1 + handling * x),
                x / (1 + handling * x) - m - crowding * y,
            ]

        # Beside the prey's nullcline, where the predator about breaks even; and where the prey is too rare.
        x = min(m / max(1 - handling * m, 0.01), 0.95 * K)
        starts = [(x, 0.9 * abs((x - allee) * (1 - x / K)) * (1 + handling * x)), (K, 1e-3), (allee / 2, 0.1)]
        claimed = Counter((one.kind, one.absent) for one in diagram.regime_at(place).attractors)
        assert ends_by_scipy(rates, starts) == claimed, place
