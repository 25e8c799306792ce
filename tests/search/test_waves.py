"""Cycles that have the same period, means and deviations, and are still not the same."""

import numpy as np
import pytest

import bifurc


def ring(gain):
    """Three oscillators z' = (m + i - |z|^2) z that repel their neighbours. A wave has |z|^2 = m + 0.1."""
    equations = {}
    for k in range(3):
        left, right, square = (k - 1) % 3, (k + 1) % 3, f"(x{k}^2 + y{k}^2)"
        equations[f"x{k}"] = f"(m - {square})*x{k} - y{k} - 0.1*(x{left} + x{right})"
        equations[f"y{k}"] = f"(m - {square})*y{k} + x{k} - 0.1*(y{left} + y{right})"
    return bifurc.Model(equations, {"m": gain}, {name: 0.1 * (k + 1) for k, name in enumerate(equations)})


def lead(states):
    ratio = (states["x1"] + 1j * states["y1"]) / (states["x0"] + 1j * states["y0"])
    return np.angle(np.ravel(ratio)[0])


def test_waves_run_both_ways_round_a_ring():
    diagram = bifurc.diagram(ring(0.5), {"m": (-0.5, 1)})
    waves = [diagram.branch(own.branches[0]) for own in diagram.regime_at(m=0.8).attractors]
    orbits = [wave.orbits[wave["m"].argmax()] for wave in waves]
    assert sorted(lead(orbit.states) for orbit in orbits) == pytest.approx([-2 * np.pi / 3, 2 * np.pi / 3])
    assert [orbit.maximum["x0"] for orbit in orbits] == pytest.approx([1.1**0.5] * 2)


def test_a_portrait_has_both_waves():
    leads = sorted(lead(own.states) for own in bifurc.portrait(ring(0.5)).attractors)
    assert leads == pytest.approx([-2 * np.pi / 3, 2 * np.pi / 3], rel=1e-5)


def test_two_separate_populations_alternate_in_step_or_out_of_it():
    equations = {"x": "x*exp(r*(1 - x))", "y": "y*exp((r + 0.1)*(1 - y))"}
    model = bifurc.Model(equations, {"r": 2.2}, {"x": 0.8, "y": 1.1}, discrete=True)
    (regime,) = bifurc.diagram(model, {"r": (2.1, 2.3)}).regimes
    assert regime.description == "coexistence, oscillating with period 2 (2 alternatives)"
