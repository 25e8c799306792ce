import math
import tracemalloc

import numpy as np
import pytest
from known_models import reference, rotating, values
from scipy.integrate import solve_ivp

import bifurc
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation.adaptation import FEWEST_INTERVALS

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


def test_a_branch_of_ever_higher_spikes_does_not_turn_back():
    """Norel and Agur's oscillator has one cycle at each e, whose spike grows to 1e9 as e falls."""
    model = bifurc.Model(
        {"M": "e*C + C*M^2 - 10*M/(M + 1)", "C": "1.2 - M"}, {"e": 3.46616}, {"M": 0.4, "C": 0.8}
    )
    diagram = bifurc.diagram(model, {"e": (0.346616, 34.6616)}, search=False)
    (branch,) = diagram.branches_of("cycle")
    assert (np.diff(branch["e"]) < 0).all() and branch["e"][-1] == 0.346616 and not diagram.unresolved


def test_a_branch_from_one_hopf_point_joins_the_one_from_the_other_that_gave_up(monkeypatch):
    end, given_up = CycleBranch.end, []

    def give_up_once(curve, nodes):
        if not given_up and abs(nodes[-1].z[-1]) < 0.6:
            given_up.append(curve.give_up("it was told to", nodes[-1]))
            return given_up[0]
        return end(curve, nodes)

    monkeypatch.setattr(CycleBranch, "end", give_up_once)
    growth = "(1 - p^2 - x^2 - y^2)"
    model = bifurc.Model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, {"p": -1.5})
    diagram = bifurc.diagram(model, {"p": (-2, 2)})
    assert [regime.description for regime in diagram.regimes] == ["steady", "oscillating", "steady"]
    assert given_up and not diagram.unresolved


def test_the_rows_of_a_branch_do_not_keep_their_matrices():
    """With 60 states, one interval's transfer matrix is ten times its share of the orbit."""
    model = rotating("p - rr", more={f"w{k}": f"-w{k}" for k in range(58)}, p=-0.5)
    first = bifurc.follow(model, RANGE)
    bifurc.switch(first, "H1")
    peaks = []
    for high in (1, 1e4):
        first = bifurc.follow(model, {"p": (-1, high)})
        tracemalloc.start()
        rows = len(bifurc.switch(first, "H1").branches[0])
        peaks.append((rows, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    more_rows, more_bytes = np.subtract(*peaks[::-1])
    assert more_rows > 5
    assert more_bytes / more_rows < FEWEST_INTERVALS * 60**2 * 8
