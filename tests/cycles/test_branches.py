import math

import numpy as np
import pytest
from known_models import reference, rotating, values
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifurc
from bifurc.cycles.branch import CycleBranch

RANGE = {"p": (-1, 1)}


def twisted(steady, p=-0.5, **more):
    """A unit circle from p = 0 on, with a mode (u, v) that makes half a turn on each lap.

    Along the turning axis it grows at the rate `steady`, so the cycle doubles where that vanishes."""
    mean, half = f"(({steady}) - 1)/2 - u^2 - v^2", f"(({steady}) + 1)/2"
    mode = {
        "u": f"({mean})*u + {half}*(x*u + y*v) - v/2",
        "v": f"({mean})*v + {half}*(y*u - x*v) + u/2",
    }
    return rotating("1 - rr", more=mode, states={"x": 1, "y": 0}, p=p, **more)


def test_cycles_from_a_hopf_point_match_their_closed_form():
    diagram = bifurc.diagram(rotating("p - rr", "1 + rr", p=-0.5), RANGE, at={"p": [1e-5, 0.64]})
    (branch,) = diagram.branches_of("cycle")
    assert branch.maximum["x"] ** 2 == pytest.approx(branch["p"], abs=1e-4)
    assert branch["period"] == pytest.approx(2 * np.pi / (1 + branch["p"]), rel=1e-6)
    assert branch.stable[1:].all()
    for point, p in zip(diagram.points_of("LC"), (1e-5, 0.64), strict=True):
        assert point.period == pytest.approx(2 * np.pi / (1 + p), rel=1e-9)
        assert point.orbit.minimum["y"] == pytest.approx(-math.sqrt(p), rel=1e-6)
        assert np.hypot(point.orbit["x"], point.orbit["y"]) == pytest.approx(math.sqrt(p), rel=1e-6)
        assert point.log_multipliers == pytest.approx([-2 * p * point.period], abs=1e-8)


@pytest.mark.parametrize("cubic", [1, 0.01])
def test_a_fold_of_cycles_with_an_honest_error(cubic):
    diagram = bifurc.diagram(rotating(f"p + {cubic}*rr - rr^2", p=-0.5), RANGE, at={"p": -(cubic**2) / 8})
    (fold,) = diagram.points_of("LPC")
    assert abs(fold.parameters["p"] + cubic**2 / 4) <= fold.error < 1e-6
    assert sorted(point.stable for point in diagram.points_of("LC")) == [False, True]


def test_a_branch_between_two_hopf_points_is_followed_once():
    diagram = bifurc.diagram(rotating("0.25 - p^2 - rr", p=-0.9), RANGE, at={"p": [-0.49999, 0.49999]})
    (branch,) = diagram.branches_of("cycle")
    assert branch.ends == ("starts at a Hopf point", "ended at a Hopf point")
    assert sorted(branch.points) == ["H1", "H2"]
    assert len(diagram.points_of("LC")) == 2


def test_a_torus_point_and_its_angle():
    mode = {"u": "(rr - 0.5)*u - 0.3*v", "v": "0.3*u + (rr - 0.5)*v"}
    (torus,) = bifurc.diagram(rotating("p - rr", more=mode, p=-0.5), RANGE).points_of("NS")
    assert torus.parameters["p"] == pytest.approx(0.5, abs=1e-8)
    assert torus.coefficients["angle"] == pytest.approx(0.6 * np.pi)


def test_a_fast_turning_mode_is_not_damped_away():
    mode = {"u": "(rr - 0.5)*u - 40.3*v", "v": "40.3*u + (rr - 0.5)*v"}
    assert values(bifurc.diagram(rotating("p - rr", more=mode, p=-0.5), RANGE), "NS", "p") == pytest.approx(
        [0.5]
    )


def test_a_doubled_branch_that_returns_to_its_parent():
    model = twisted("0.25 - p^2", p=-0.9)
    diagram = bifurc.diagram(model, RANGE, at={"p": 0.3})
    assert values(diagram, "PD", "p") == pytest.approx([-0.5, 0.5], abs=1e-8)
    assert not diagram.points_of("LPC") + diagram.points_of("BPC")
    (doubled,) = (branch for branch in diagram.branches_of("cycle") if branch.doublings)
    assert doubled["period"] == pytest.approx(4 * np.pi)
    assert sorted(doubled.points) == ["PD1", "PD2"]
    long = max(diagram.points_of("LC"), key=lambda point: point.period)
    assert np.hypot(long.orbit["u"], long.orbit["v"]) == pytest.approx(0.4, rel=1e-6)
    assert not [branch for branch in bifurc.diagram(model, RANGE, doublings=0).branches if branch.doublings]


def test_a_pitchfork_of_cycles_gives_both_mirror_images():
    diagram = bifurc.diagram(
        rotating("p - rr", more={"z": "z*(rr - 0.5 - z^2)"}, p=-0.5), RANGE, at={"p": 0.75}
    )
    assert values(diagram, "BPC", "p") == pytest.approx([0.5], abs=1e-6)
    assert sorted(point.state["z"] for point in diagram.points_of("LC")) == pytest.approx([-0.5, 0, 0.5])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_population_that_invades_a_cycle_or_dies_out_on_it(sign):
    model = bifurc.Model(
        {"x": "x*(p - rr) - y", "y": "y*(p - rr) + x", "z": f"z*({sign}*(rr - 0.5) + 0.3*x - z)"},
        {"p": -0.5},
        {"z": 0.5 * (sign < 0)},
        definitions={"rr": "x^2 + y^2"},
        domain={"z": (0, math.inf)},
    )
    diagram = bifurc.diagram(model, RANGE, at={"p": 0.5 + 0.2 * sign})
    assert values(diagram, "BPC", "p") == pytest.approx([0.5], abs=1e-6)
    assert sorted((p.stable, p.orbit.minimum["z"] > 0) for p in diagram.points_of("LC")) == [
        (False, False),
        (True, True),
    ]
    assert not diagram.unresolved


def test_multipliers_over_hundreds_of_orders():
    modes = {"u": "60*u + x*v", "v": "-90*v + y*w", "w": "-0.25*w"}
    diagram = bifurc.diagram(rotating("p - rr", more=modes, p=-0.5), RANGE, at={"p": 1})
    assert diagram.point("LC1").log_multipliers == pytest.approx(
        2 * np.pi * np.array([60, -0.25, -2, -90]), rel=1e-7
    )
    assert (diagram.branches_of("cycle")[0].unstable == 1).all()


def test_a_very_stiff_mode_makes_no_false_points():
    diagram = bifurc.diagram(rotating("p - z", more={"z": "1e9*(rr - z)"}, p=-0.5), RANGE, at={"p": 0.5})
    assert [point.kind for point in diagram.points if point.kind not in ("EQ", "LC")] == ["H"]
    assert diagram.point("LC1").log_multipliers[0] == pytest.approx(-2 * np.pi, rel=1e-6)


def test_tiny_populations_keep_their_relative_accuracy():
    model = bifurc.load("campillo").with_values(eps=4e-4)
    point = bifurc.diagram(model, {"m": (0.6, 0.7)}, at={"m": 0.6}).point("LC1")

    def rates(_, logs):
        x, y = np.exp(logs)
        return [(1 - x / 2 - y / (0.4 + x)) / 4e-4, x / (0.4 + x) - 0.6]

    def peak(_, logs):
        return rates(_, logs)[0]

    run = solve_ivp(rates, (0, 28), np.log([1.2, 0.6]), "LSODA", rtol=1e-11, atol=1e-11, events=peak)
    lows = run.y_events[0][:, 0] < -100
    assert point.period == pytest.approx(np.diff(run.t_events[0][lows])[-1], rel=1e-7)
    assert point.orbit.logarithms["x"].min() == pytest.approx(run.y_events[0][lows][-1, 0], rel=1e-3)
    assert point.orbit.logarithms["x"].min() < -800


def test_an_infection_that_dips_far_below_its_peak_is_held_in_logarithms():
    equations = {
        "x": "x*(p - rr) - y",
        "y": "y*(p - rr) + x",
        "a": "60*x*a + b - a + 1e-30",
        "b": "a - 2*b + 60*x*b",
    }
    model = bifurc.Model(equations, {"p": -0.5}, {"a": 2e-30, "b": 1e-30}, definitions={"rr": "x^2 + y^2"})
    orbit = bifurc.diagram(model, {"p": (-1, 0.04)}, at={"p": 0.04}).point("LC1").orbit

    def rates(t, logs):
        a, b = np.exp(logs)
        return [12 * np.cos(t) + b / a - 1 + 1e-30 / a, a / b - 2 + 12 * np.cos(t)]

    times = np.linspace(38 * np.pi, 40 * np.pi, 20001)
    logs = solve_ivp(rates, (0, times[-1]), [-68, -68], "DOP853", times, rtol=1e-12, atol=1e-12).y
    assert [orbit.minimum["b"], orbit.maximum["b"]] == pytest.approx(
        np.exp([logs[1].min(), logs[1].max()]), rel=1e-5, abs=0
    )


def test_a_homoclinic_end_at_a_saddle():
    # The curve y^2 = x^2 - 2 x^3 / 3 is invariant at p = 0, and H = p attracts.
    model = bifurc.Model({"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)"}, {"p": -0.3}, {"x": 1})
    (loop,) = bifurc.diagram(model, {"p": (-0.4, 0.3)}).points_of("HOM")
    assert abs(loop.parameters["p"]) <= loop.error < 1e-7
    assert (loop.type, loop.state) == ("saddle", pytest.approx({"x": 0, "y": 0}, abs=1e-9))
    assert loop.orbit.maximum["x"] == pytest.approx(1.5, rel=1e-5)


def test_a_homoclinic_end_at_a_saddle_node():
    diagram = bifurc.diagram(rotating("p - rr", "0.8 - x", p=-0.5), RANGE, at={"p": 0.6})
    (loop,) = diagram.points_of("HOM")
    assert (loop.type, loop.parameters["p"]) == ("saddle-node", pytest.approx(0.64, rel=1e-9))
    assert diagram.point("LC1").period == pytest.approx(2 * np.pi / 0.2, rel=1e-8)


def test_a_heteroclinic_end():
    model, run = reference("harvested_prey")
    assert values(bifurc.diagram(model, run["vary"]), "HET", "h") == pytest.approx([0.7080728], rel=1e-6)


def test_a_cycle_whose_hopf_point_is_outside_the_range():
    diagram = bifurc.diagram(rotating("p - rr", p=2), {"p": (1, 4)}, at={"p": 4})
    assert diagram.point("LC1").orbit.maximum["x"] == pytest.approx(2)


def test_a_cycle_of_a_model_with_kinks():
    model = reference("rectified_rates")[0]
    point = bifurc.diagram(model, {"tau": (0.5, 8)}, at={"tau": 6}).point("LC1")

    def rates(_, state):
        e, i = state
        return [max(0, 1 + 1.5 * e - 1.5 * i) - e, (max(0, 2 * e - i) - i) / 6]

    run = solve_ivp(
        rates, (0, 120), [1.5, 1.5], "DOP853", rtol=1e-12, atol=1e-12, events=lambda _, s: s[0] - 1
    )
    assert point.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-6)
    assert point.stable


def test_a_tighter_tolerance_gives_a_better_period():
    model = rotating("p - rr", "1.1 - x", p=-0.5)
    for tolerance in (1e-4, 1e-11):
        period = bifurc.diagram(model, RANGE, at={"p": 1}, tolerance=tolerance).point("LC1").period
        assert period == pytest.approx(2 * np.pi / math.sqrt(0.21), rel=tolerance)


def test_van_der_pol_cycles_leave_the_family_of_circles():
    model = bifurc.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": -1})
    diagram = bifurc.diagram(model, {"mu": (-1, 100)}, at={"mu": 1})
    assert [point.kind for point in diagram.points] == ["H", "BPC", "EQ", "LC"]
    assert diagram.point("BPC1").orbit.maximum["x"] == pytest.approx(2, rel=1e-3)
    assert diagram.point("LC1").period == pytest.approx(6.6632868593231, rel=1e-9)


def test_a_canard_over_many_orders_of_magnitude_is_not_called_unbounded():
    equations = {"x": "100*(8e-5*y - x*y + x*(1 - x))", "y": "5e4*(f*z - 8e-5*y - x*y)", "z": "x - z"}
    oregonator = bifurc.Model(equations, {"f": 0.2}, {"x": 0.8, "y": 0.2, "z": 0.8})
    (branch,) = bifurc.diagram(oregonator, {"f": (0.1, 3)}).branches_of("cycle")
    assert sorted(label for label in branch.points if label[0] == "H") == ["H1", "H2"]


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
    (note,) = bifurc.diagram(rotating("p - rr", p=-0.5), RANGE).unresolved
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
    diagram = bifurc.diagram(model, {"g": (0, 3.686)}, doublings=0)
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


def test_a_doubled_branch_meets_its_parent_without_a_fold():
    here = {"F": 2.36753568, "T": 0.03816481, "a": 0.21367319, "b": 1.22732298, "G": 0.2035533}
    model = reference("lorenz84_extended")[0].with_values(here | {"d": 1.15058913, "g": 0.94966157})
    diagram = bifurc.diagram(model, {"F": (0.23675357, 3.55130352)}, doublings=0)
    assert len(diagram.points_of("PD")) == 2
    assert not diagram.points_of("LPC")
