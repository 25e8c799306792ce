"""Points of cycles are what they are called, and the ends of branches do not depend on the range."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from known_models import rotating
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import bifurc
from bifurc.continuation.requirements import REQUIREMENTS, flaw
from bifurc.cycles.branches import points
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.doubts import Cause
from bifurc.equilibria.branch import EquilibriumBranch
from bifurc.results.kinds import IN_ONE_PARAMETER, meaning

PI = math.pi


def chua():
    h = "a1*x + (a0 - a1)*((x + 1)*atan(10*(x + 1)) - (x - 1)*atan(10*(x - 1)))/pi"
    equations = {"x": f"alpha*(y - ({h}))", "y": "x - y + z", "z": "-14.3*y"}
    return bifurc.Model(
        equations, parameters={"alpha": 1, "a0": "-1/7", "a1": "2/7"}, states={"x": 1.5, "y": 0, "z": -1.5}
    )


@pytest.mark.parametrize(
    ("kind", "dimension", "multipliers", "expected"),
    [
        ("BT", 1, None, Cause.TOO_FEW_STATES),
        ("ZH", 2, None, Cause.TOO_FEW_STATES),
        ("HH", 3, None, Cause.TOO_FEW_STATES),
        ("HH", 4, None, None),
        ("NS", 2, [1j], Cause.TOO_FEW_STATES),
        ("NS", 3, [1j, -1j], None),
        ("NS", 3, [0.0, -3.0], Cause.OFF_CIRCLE),
        ("BPC", 3, [12 + PI * 1j, -69 + PI * 1j], Cause.OFF_CIRCLE),
        ("LPC", 3, [PI * 1j, -5.0], Cause.OFF_CIRCLE),
        ("PD", 3, [PI * 1j, -5.0], None),
        ("R1", 3, [0.02, -0.02], None),
        ("R1", 3, [0.0, -1.0], Cause.OFF_CIRCLE),
        ("R3", 3, [0.5j * PI, -0.5j * PI], Cause.OFF_CIRCLE),
        ("NSNS", 5, [1j, -1j, -1.0, -2.0], Cause.OFF_CIRCLE),
    ],
)
def test_requirements(kind, dimension, multipliers, expected):
    assert flaw(kind, dimension, multipliers) is expected


def test_every_local_bifurcation_has_requirements():
    assert set(IN_ONE_PARAMETER) - set(REQUIREMENTS) == {"EQ", "LC", "HOM", "HET"}
    assert all(meaning(kind) != kind for kind in REQUIREMENTS)


def test_a_misnamed_candidate_becomes_a_note(monkeypatch):
    located = points._located
    monkeypatch.setattr(points, "_located", lambda branch, _, *rest: located(branch, "BPC", *rest))
    monkeypatch.setattr("bifurc.cycles.branches.points.REACH", 1.0)
    diagram = bifurc.diagram(chua(), {"alpha": (1, 8.3)}, search=False)
    assert not diagram.points_of("BPC")
    (note,) = diagram.unresolved
    assert "alpha = 8.19" in note
    assert "unit circle" in note
    counts = diagram.branches_of("cycle")[0].unstable
    assert counts[np.flatnonzero(counts == 1)[0] - 1] == -1


def test_a_change_of_stability_without_a_point_is_a_note(monkeypatch):
    monkeypatch.setattr(CycleBranch, "identify", lambda *_: [])
    monkeypatch.setattr(CycleBranch, "hidden_zero", lambda *_: None)
    diagram = bifurc.diagram(rotating("p + rr - rr^2", p=-0.5), {"p": (-1, 1)}, search=False)
    (note,) = diagram.unresolved
    assert note.startswith("stability changes on the branch of cycles")


def test_a_fold_that_the_determinant_takes_for_a_branch_point_is_renamed(monkeypatch):
    """The fold of p + r^2 - r^4 = 0 is at p = -1/4."""
    set_monitors = CycleBranch.set_monitors

    def with_a_false_determinant(self, node):
        set_monitors(self, node)
        node.monitors[0], node.signs[0] = node.monitors[2], node.signs[2]

    monkeypatch.setattr(CycleBranch, "set_monitors", with_a_false_determinant)
    diagram = bifurc.diagram(rotating("p + rr - rr^2", p=-0.5), {"p": (-1, 1)}, search=False)
    assert [point.kind for point in diagram.points] == ["H", "LPC"]
    assert diagram.point("LPC1").parameters["p"] == pytest.approx(-0.25, abs=1e-8)


def test_a_point_that_a_long_step_loses_is_found_by_a_closer_look(monkeypatch):
    identify, calls = CycleBranch.identify, []

    def blind_at_first(self, finding):
        calls.append(finding)
        found = identify(self, finding)
        return found if len(calls) > 1 else []

    monkeypatch.setattr(CycleBranch, "identify", blind_at_first)
    diagram = bifurc.diagram(rotating("p + rr - rr^2", p=-0.5), {"p": (-1, 1)}, search=False)
    assert diagram.point("LPC1").parameters["p"] == pytest.approx(-0.25, abs=1e-8)
    assert not diagram.unresolved


def test_a_point_at_which_the_branch_should_not_turn_is_a_note(monkeypatch):
    located = points._located
    monkeypatch.setattr(points, "_located", lambda branch, _, *rest: located(branch, "BPC", *rest))
    diagram = bifurc.follow(
        model := rotating("p + rr - rr^2", states={"x": 1, "y": 0}, p=0.5),
        {"p": (-1, 1)},
        start=bifurc.cycle(model),
    )
    assert "or it turns" in diagram.unresolved[0]


def test_an_equilibrium_without_the_eigenvalues_of_its_kind_is_a_note(monkeypatch):
    event = EquilibriumBranch.event
    monkeypatch.setattr(
        EquilibriumBranch, "event", lambda self, _, *rest, **more: event(self, "LP", *rest, **more)
    )
    diagram = bifurc.diagram(rotating("p - rr", p=-0.5), {"p": (-1, 1)}, search=False)
    assert not diagram.points
    assert "no such eigenvalues" in diagram.unresolved[0]


def test_a_point_is_refined_until_it_meets_the_tolerance():
    """The value is from shooting on a Poincare map."""
    (doubling,) = bifurc.diagram(chua(), {"alpha": (1, 8.3)}, search=False, doublings=0).points_of("PD")
    assert doubling.parameters["alpha"] == pytest.approx(8.1959921212, rel=1e-8)
    assert doubling.error < 1e-8 * 8.2
    assert not doubling.note


def test_a_point_that_misses_the_tolerance_says_so(monkeypatch):
    monkeypatch.setattr("bifurc.cycles.curve._MOST_REFINEMENTS", 1)
    (doubling,) = bifurc.diagram(chua(), {"alpha": (1, 8.3)}, search=False, doublings=0).points_of("PD")
    assert "misses the tolerance" in doubling.note


def test_a_line_of_equilibria_is_not_taken_for_an_angle():
    model = chua().with_values({"alpha": -1, "x": 0, "z": 0})
    diagram = bifurc.diagram(model, {"alpha": (-1, 1)}, cycles=False)
    assert sorted(round(point.state["x"], 3) for point in diagram.points_of("BP")) == [-1.499, 0, 1.499]


def test_a_sharp_fold_in_a_narrow_range_is_a_fold():
    """The value is from shooting on the stroboscopic map."""
    equations = {
        "th": "om",
        "om": "-0.75*w*om - 2.25*w^2*sin(th) + g*2.25*w^2*u",
        "u": "u - w*v - u*(u^2 + v^2)",
        "v": "v + w*u - v*(u^2 + v^2)",
    }
    model = bifurc.Model(
        equations, parameters={"g": 1.08, "w": "2*pi"}, states={"th": 0, "om": 0, "u": 1, "v": 0}
    )
    diagram = bifurc.follow(model, {"g": (1.06, 1.087)}, start=bifurc.cycle(model.with_values({"g": 1.077})))
    fold = diagram.points_of("LPC")[0]
    assert fold.period == pytest.approx(3)
    assert fold.parameters["g"] == pytest.approx(1.0765176484, rel=1e-8)
    assert not diagram.points_of("BPC")


@pytest.mark.parametrize("span", [(0, 20), (0, 300), (-100, 300), (-1000, 100)])
def test_a_saddle_node_loop_is_one_in_any_range(span):
    """The fold is from mpmath."""
    equations = {
        "V": "I - 8*(V + 80) - 20*(V - 60)/(1 + exp((-20 - V)/15)) - 10*n*(V + 90)",
        "n": "1/(1 + exp((-25 - V)/5)) - n",
    }
    model = bifurc.Model(equations, parameters={"I": 10}, states={"V": -60, "n": 0})
    (loop,) = bifurc.follow(model, {"I": span}, start=bifurc.cycle(model)).points_of("HOM")
    assert (loop.type, "SNIC" in loop.note) == ("saddle-node", True)
    assert loop.parameters["I"] == pytest.approx(4.5128676302964585, rel=1e-10)


def test_no_winding_about_a_saddle_focus_is_stepped_over():
    """Between folds the period grows by half a turn about the focus, whose frequency is the equilibrium's own."""
    equations = {"x": "y", "y": "z", "z": "-0.5*z - y + p*x - x^2"}
    model = bifurc.Model(equations, parameters={"p": 0.2}, states={"x": 0.2, "y": 0, "z": 0})
    diagram = bifurc.diagram(model, {"p": (0.1, 2.5)}, search=False, doublings=0)
    (loop,) = diagram.points_of("HOM")
    frequency = np.roots([1, 0.5, 1, -loop.parameters["p"]]).imag.max()
    periods = sorted(point.period for point in diagram.points_of("LPC"))
    assert len(periods) >= 6
    assert np.diff(periods)[2:] == pytest.approx(PI / frequency, rel=0.15)


def test_the_top_of_a_branch_has_rows_enough_to_draw_it():
    """The cycles are circles of radius sqrt(p (1 - p))."""
    diagram = bifurc.diagram(rotating("p*(1 - p) - rr", p=-0.1), {"p": (-0.1, 1.1)}, search=False)
    (branch,) = diagram.branches_of("cycle")
    assert branch.maximum["x"] == pytest.approx(np.sqrt(np.abs(branch["p"] * (1 - branch["p"]))), abs=1e-4)
    assert branch.maximum["x"].max() > 0.4995


def _shot_multipliers(rates, point, name):
    """The multipliers across the flow, from the variational equation with complex-step derivatives."""
    size, value = len(point.state), point.parameters[name]

    def variational(_, u):
        x = u[:size]
        jacobian = np.array([rates(x + 1e-30j * axis, value).imag / 1e-30 for axis in np.eye(size)]).T
        return np.append(rates(x, value), jacobian @ u[size:].reshape(size, size))

    start = np.append([*point.state.values()], np.eye(size))
    end = solve_ivp(variational, (0, point.period), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert end[:size] == pytest.approx(start[:size], abs=1e-4)
    across = null_space(rates(start[:size], value)[None])
    return np.linalg.eigvals(across.T @ end[size:].reshape(size, size) @ across)


@pytest.mark.parametrize("seed", range(6))
def test_every_point_of_a_random_jerk_is_of_its_kind_by_shooting(seed):
    a, b, c = np.round(np.random.default_rng(seed).uniform([0.4, 0.8, -0.1], [0.9, 1.3, 0.1]), 3)

    def rates(u, p):
        x, y, z = u
        return np.array([y, z, -a * z - b * y + p * x - x**2 + c * x * y])

    equations = {"x": "y", "y": "z", "z": f"-{a}*z - {b}*y + p*x - x^2 + ({c})*x*y"}
    model = bifurc.Model(equations, parameters={"p": 0.1}, states={"x": 0.1, "y": 0, "z": 0})
    diagram = bifurc.diagram(model, {"p": (0, 2)}, search=False, doublings=1)
    short = [point for point in diagram.points if point.orbit and point.period < 20 and point.kind != "HOM"]
    assert short
    for point in short:
        angle = {"LPC": 0.0, "BPC": 0.0, "PD": PI}.get(point.kind, point.coefficients.get("angle"))
        assert np.abs(_shot_multipliers(rates, point, "p") - cmath.exp(1j * angle)).min() < 0.02, point
    for point in diagram.points_of("H"):
        x, p = point.state["x"], point.parameters["p"]
        assert a * (b - c * x) == pytest.approx(2 * x - p, abs=1e-10)


def test_the_extremes_of_a_stiff_cycle_respect_a_level_that_no_orbit_crosses():
    """In the Oregonator, x' = q(1 - q)/eps > 0 at x = q."""
    model = bifurc.Model(
        {"x": "(x*(1 - x) - f*z*(x - 0.0008)/(x + 0.0008))/0.04", "z": "x - z"},
        parameters={"f": 0.3},
        states={"x": 0.7, "z": 0.7},
    )
    (branch,) = bifurc.diagram(model, {"f": (0, 3)}, search=False).branches_of("cycle")
    assert 0.0008 < branch.minimum["x"].min() < 0.00081


def test_doublings_on_the_tail_of_a_saddle_focus_loop_are_never_called_subcritical():
    # Shilnikov's return map has a quadratic turn at each of them, and so a negative Schwarzian derivative.
    model = bifurc.load(Path(__file__).parents[1] / "reference/cases/torus_circuit.toml").with_values(
        {"b": 0.55}
    )
    diagram = bifurc.diagram(model, {"nu": (-0.9, -0.4)}, search=False, doublings=1)
    tail = [point for point in diagram.points if point.kind == "PD" and point.period > 25]
    assert {point.criticality for point in tail} == {"supercritical", "degenerate"}
    assert all("within its error" in point.note for point in tail if point.criticality == "degenerate")
