"""Special points of cycles that are easy to miss, or to report falsely."""

import math

import numpy as np
import pytest
from known_models import reference, rotating, values
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifurc
from bifurc.cycles.branches.branch import CycleBranch


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 3e-7, 1e-7])
@pytest.mark.parametrize(("name", "index"), [("hodgkin_huxley", 0), ("marik", 2), ("peroxidase_torus", 0)])
def test_a_loose_tolerance_loses_no_fold(name, index, tolerance):
    model, run = reference(name, index)
    (parameter,) = run["vary"]
    diagram = bifurc.diagram(model, run["vary"], doublings=0, tolerance=tolerance)
    folds = sorted(point["parameters"][parameter] for point in run["points"] if point["kind"] == "LPC")
    assert folds
    assert values(diagram, "LPC", parameter) == pytest.approx(folds, rel=1e-5)


def test_a_stretch_without_trusted_multipliers_is_reported(monkeypatch):
    measure = CycleBranch.find_multipliers

    def blind_in_the_middle(curve, node, sweeps=6):
        measure(curve, node, sweeps)
        if 0.2 < node.z[-1] < 0.7:
            node.data.multiplier_error = 1.0

    monkeypatch.setattr(CycleBranch, "find_multipliers", blind_in_the_middle)
    (note,) = bifurc.diagram(rotating("p - rr", p=-0.5), {"p": (-1, 1)}).unresolved
    assert "may have special points between p = " in note


@pytest.mark.parametrize("top", [0.8, 0.9, 0.95])
@pytest.mark.parametrize("damping", [0.02, 0.048])
def test_both_doublings_of_a_narrow_resonance_tongue(damping, top):
    # The unit circle drives a damped Mathieu oscillator.
    mode = {"u": "v", "v": f"-(p^2 + 0.1*x)*u - {2 * damping}*v - u^3"}
    model = rotating("1 - rr", more=mode, states={"x": 1, "y": 0}, p=0.15)

    def flip(p):
        def rates(t, s):
            return [*s[2:], *(-(p * p + 0.1 * math.cos(t)) * s[:2] - 2 * damping * s[2:])]

        end = solve_ivp(rates, (0, 2 * math.pi), [1, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
        return np.linalg.det(end.reshape(2, 2) + np.eye(2))

    expected = [brentq(flip, 0.4, 0.497), brentq(flip, 0.497, 0.6)]
    diagram = bifurc.diagram(model, {"p": (0.15, top)}, doublings=0)
    assert values(diagram, "PD", "p") == pytest.approx(expected, rel=1e-7)


def test_a_settled_cycle_has_its_least_period():
    # The slowly dying mode makes the trajectory seem to close after three laps.
    mode = {"u": "v", "v": "-(p^2 + 0.1*x)*u - 0.096*v - u^3"}
    model = rotating("1 - rr", more=mode, states={"x": 1, "y": 0}, p=0.3)
    diagram = bifurc.diagram(model, {"p": (0.3, 1.2)}, at={"p": 0.3}, doublings=0)
    assert [point.period for point in diagram.points_of("LC")] == pytest.approx([2 * math.pi])


def coupled_brusselators(**parameters):
    cell = {"{x}": "a - (b + 1)*{x} + {x}^2*{y} + d*({u} - {x})", "{y}": "b*{x} - {x}^2*{y} + d*({v} - {y})"}
    equations = {
        name.format(**names): rate.format(**names)
        for names in (dict(zip("xyuv", "xyuv")), dict(zip("xyuv", "uvxy")))
        for name, rate in cell.items()
    }
    return bifurc.Model(equations, parameters, {"x": 2, "y": 1.5, "u": 2, "v": 1.5})


@pytest.mark.parametrize(("b", "d"), [(3.42468458, 0.15928566), (4.05184585, 0.15208045)])
def test_a_symmetry_that_breaks_gives_mirror_images_and_no_fold(b, d):
    diagram = bifurc.diagram(coupled_brusselators(a=1.9, b=b, d=d), {"a": (0.9, 3.6)}, at={"a": 1.1})
    assert sorted(point.kind for point in diagram.points if point.kind not in ("EQ", "LC")) == [
        "BPC",
        "H",
        "H",
    ]
    skews = [point.orbit.maximum["x"] - point.orbit.maximum["u"] for point in diagram.points_of("LC")]
    assert max(skews) > 0.01
    assert sorted(skews) == pytest.approx([-max(skews), 0, 0, max(skews)], abs=1e-5)
    assert not diagram.unresolved


def test_an_offshoot_may_end_on_equilibria_that_were_not_known():
    values_here = {"nu": -0.5163, "b": 0.4733, "g": -0.5924, "r": 0.6196, "a3": 0.4651, "b3": 0.6537}
    model = reference("torus_circuit")[0].with_values(values_here)
    diagram = bifurc.diagram(model, {"g": (-0.89, -0.18)}, doublings=0)
    first, *mirrored = diagram.points_of("H")
    assert first.state["x"] == pytest.approx(0)
    assert mirrored[0].state["x"] == pytest.approx(-mirrored[1].state["x"])


def test_a_cycle_is_not_stepped_through_an_unknown_hopf_point():
    values_here = {
        "F": 3.0951,
        "T": 0.03619,
        "a": 0.20157,
        "b": 1.1085,
        "G": 0.18085,
        "d": 0.9089,
        "g": 0.9215,
    }
    model = reference("lorenz84_extended")[0].with_values(values_here)
    start = bifurc.cycle(model.with_values(g=0.4, x=1.05, y=0.1, z=0.2, u=0.7))
    diagram = bifurc.follow(model.with_values(g=0.4), {"g": (0, 3.686)}, start=start)
    assert not diagram.points_of("BPC")
    assert any("ended at a Hopf point" in branch.ends for branch in diagram.branches)


def test_a_planar_cycle_keeps_its_stability_on_the_way_to_a_saddle():
    equations = {"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + 0.047793032826636675)*v"}
    model = bifurc.Model(equations, {"F": 0.04}, {"u": 0.25, "v": 0.3})
    diagram = bifurc.diagram(model, {"F": (0.0202929, 0.1623433)})
    (cycles,) = [branch for branch in diagram.branches if branch.kind == "cycle"]
    assert (cycles.unstable[1:] == 1).all()
    assert not diagram.unresolved


def test_a_torus_point_within_the_noise_of_a_stiff_cycle_is_located():
    here = {"feedN": 0.70693576, "feedO": 1.45974065, "c1": 0.14871301, "c2": 1071.20345, "c3": 0.04175211}
    here |= {"c4": 23.1563245, "c5": 1.14045675, "c6": 8.6852819e-4, "out": 0.09853252}
    diagram = bifurc.diagram(
        reference("peroxidase_torus")[0].with_values(here), {"feedO": (0.145974, 2.189611)}
    )
    assert not diagram.unresolved
    for point in (diagram.point("NS1"), diagram.point("NS2")):
        model = diagram.model.with_values(point.parameters)

        def rates(_, s, model=model):
            state = dict(zip(model.states, s[:4]))
            return [*model.rates(state), *(model.jacobian(state) @ s[4:].reshape(4, 4)).ravel()]

        start = [*(column[0] for column in point.orbit.states.values()), *np.eye(4).ravel()]
        end = solve_ivp(rates, (0, point.period), start, "LSODA", rtol=1e-9, atol=1e-11).y[4:, -1]
        pair = max(np.linalg.eigvals(end.reshape(4, 4)), key=np.imag)
        assert pair.imag > 0.01
        assert abs(pair) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("here", "vary"),
    [
        (
            (2.36753568, 0.03816481, 0.21367319, 1.22732298, 0.2035533, 1.15058913, 0.94966157),
            {"F": (0.23675357, 3.55130352)},
        ),
        (
            (3.47344845, 0.04538641, 0.28161606, 0.94897185, 0.27568918, 1.0776647, 0.94744222),
            {"b": (0.09489718, 3.7958874)},
        ),
    ],
)
def test_a_doubled_branch_meets_its_parent_without_a_fold(here, vary):
    model = reference("lorenz84_extended")[0].with_values(dict(zip("FTabGdg", here)))
    diagram = bifurc.diagram(model, vary, doublings=0)
    assert len(diagram.points_of("PD")) == 2
    (doubled,) = [branch for branch in diagram.branches if "half its period" in branch.ends[0]]
    assert sorted(doubled.points) == ["PD1", "PD2"]


def test_a_fold_in_the_same_step_as_a_branch_point_is_found():
    here = {
        "nu": -0.56102279,
        "b": 0.46035378,
        "g": -0.57710474,
        "r": 0.77786609,
        "a3": 0.27209808,
        "b3": 0.79174876,
    }
    diagram = bifurc.diagram(
        reference("torus_circuit")[0].with_values(here), {"g": (-0.8656571, 0)}, doublings=0
    )
    (branch,) = [branch for branch in diagram.branches if branch.kind == "cycle" and "H1" in branch.points]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(branch["g"])))) + 1
    assert len(turns) == 2
    assert list(turns) == sorted(row for label, row in branch.points.items() if label.startswith("LPC"))


@pytest.mark.parametrize("low", [-3.96, -3.95])
def test_a_fold_at_which_the_multiplier_is_mostly_rounding_is_placed(low):
    """Far along the Shilnikov tail of the Tsodyks-Markram model, at AUTO's value."""
    equations = {
        "E": "(1.5*log(1 + exp((3.07*u*x*E + E0)/1.5)) - E)/0.013",
        "x": "(1 - x)/0.2 - u*x*E",
        "u": "(0.3 - u)/1.5 + 0.3*(1 - u)*E",
    }
    model = bifurc.Model(equations, {"E0": -2}, {"E": 0.2386, "x": 0.9827, "u": 0.3679})
    diagram = bifurc.diagram(model, {"E0": (low, -0.9)}, search=False, doublings=0)
    assert pytest.approx(-1.7640334162, abs=1e-8) in [
        point.parameters["E0"] for point in diagram.points_of("LPC")
    ]
