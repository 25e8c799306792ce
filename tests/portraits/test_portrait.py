"""Portraits against closed forms and published exponents."""

import math
import pickle

import numpy as np
import pytest
from known_models import LORENZ, ROSENZWEIG, rotating
from scipy.integrate import solve_ivp

import bifurc

COMPETITION = bifurc.Model({"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, states={"x": 1, "y": 1})


def types(portrait):
    return {
        tuple(round(value, 7) for value in point.state.values()): point.type for point in portrait.equilibria
    }


def test_competition_has_four_equilibria_and_two_attractors():
    portrait = bifurc.portrait(COMPETITION)
    assert types(portrait) == {
        (0, 0): "unstable node",
        (0, 2): "stable node",
        (3, 0): "stable node",
        (1, 1): "saddle",
    }
    by_absent = {one.absent: one for one in portrait.attractors}
    assert by_absent["y",].lyapunov == pytest.approx((-1, -3))
    assert portrait.point(by_absent["x",].point).state == pytest.approx({"x": 0, "y": 2})
    assert sum(one.share for one in portrait.attractors) == pytest.approx(1)
    assert not portrait.cycles and not portrait.unresolved


def test_nested_cycles_of_one_period_and_their_shares():
    """r' = r (-0.1 + r^2 - r^4). The inner circle bounds the origin's basin."""
    inner, outer = sorted(np.roots([-1, 1, -0.1]))
    portrait = bifurc.portrait(rotating("-0.1 + rr - rr^2"), window={"x": (-1, 1), "y": (-1, 1)})
    found = {cycle.stable: cycle.orbit.maximum["x"] ** 2 for cycle in portrait.cycles}
    assert found == pytest.approx({False: inner, True: outer}, rel=1e-6)
    assert [cycle.period for cycle in portrait.cycles] == pytest.approx([2 * math.pi] * 2)
    cycle, rest = portrait.attractors
    assert rest.share == pytest.approx(math.pi * inner / 4, abs=0.01)
    assert cycle.lyapunov == pytest.approx((0, 2 * outer * (1 - 2 * outer)), abs=1e-7)


def test_a_saddle_cycle_is_found_in_three_dimensions():
    portrait = bifurc.portrait(rotating("rr - 0.25", more={"z": "-z"}))
    (cycle,) = portrait.cycles
    assert cycle.stable is False and cycle.orbit.maximum["x"] == pytest.approx(0.5, rel=1e-6)
    assert {one.kind for one in portrait.attractors} == {"equilibrium", "unbounded"}


def test_the_exponents_of_lorenz():
    """Sprott, Chaos and Time-Series Analysis, gives 0.9056, 0 and -14.5723."""
    (chaos,) = bifurc.portrait(LORENZ).attractors
    assert (chaos.kind, chaos.share) == ("chaos", 1)
    assert (np.abs(np.subtract(chaos.lyapunov, [0.9056, 0, -14.5723])) <= chaos.lyapunov_error).all()
    assert abs(chaos.lyapunov[0] - 0.906) <= chaos.lyapunov_error[0] < 0.015


@pytest.mark.parametrize("rate", [1000, 1500])
def test_a_stiff_direction_and_an_absent_population_have_their_exponents(rate):
    """Short steps show little of the attractor at a time, which must not cut it into several."""
    more = {"u": f"{rate}*(x - u)", "w": "-w*(0.5 + w)"}
    model = bifurc.Model(
        LORENZ.equations | more, LORENZ.parameters, LORENZ.states | {"w": 1}, domain={"w": (0, math.inf)}
    )
    (chaos,) = bifurc.portrait(model).attractors
    assert chaos.absent == ("w",)
    assert (
        np.abs(np.subtract(chaos.lyapunov, [0.9056, 0, -0.5, -14.5723, -rate])) <= chaos.lyapunov_error
    ).all()


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "1 - 2*x + x^2"}, {(1,): "non-hyperbolic"}),
        ({"x": "x - x^3"}, {(-1,): "stable node", (0,): "unstable node", (1,): "stable node"}),
        ({"x": "-x^3", "y": "-y"}, {(0, 0): "non-hyperbolic"}),
        ({"x": "-x + y", "y": "-y"}, {(0, 0): "stable node"}),
        ({"x": "0.1*x - y", "y": "x + 0.1*y"}, {(0, 0): "unstable focus"}),
    ],
)
def test_types(equations, expected):
    assert types(bifurc.portrait(bifurc.Model(equations, states={"x": 0.5}))) == expected


def test_a_conservative_system_has_no_attractor_and_says_why():
    portrait = bifurc.portrait(bifurc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, states={"x": 2, "y": 1}))
    assert types(portrait) == {(0, 0): "saddle", (1, 1): "non-hyperbolic"}
    assert not portrait.attractors and not portrait.cycles
    assert "conservative" in portrait.unresolved[0]


def test_a_line_of_equilibria_is_a_note():
    model = bifurc.Model({"S": "-2*S*I", "I": "2*S*I - I", "R": "I"}, states={"S": 0.9, "I": 0.1})
    assert "not isolated" in bifurc.portrait(model).unresolved[0]


def test_a_slow_invasion_of_a_cycle_is_no_torus():
    """z grows by a thousandth in each lap, until it saturates at 1."""
    model = rotating("1 - rr", more={"z": "2e-4*z*(1 - z)"}, states={"x": 1, "y": 0, "z": 1e-3})
    assert [one.kind for one in bifurc.portrait(model).attractors] == ["cycle"]


def test_a_trough_that_is_deeper_than_the_error_makes_no_cycle():
    """For m > p, every orbit of Marik's model loses amplitude."""
    assert not bifurc.portrait(bifurc.load("marik").with_values(V=4.994863831, m=6.49829447)).cycles


def test_shares_agree_with_scipy():
    window = {"x": (0, 3), "y": (0, 3)}
    share = {one.absent: one.share for one in bifurc.portrait(COMPETITION, window=window).attractors}["y",]
    # The saddle's stable manifold, backwards in time, bounds the basin.
    halves = [
        solve_ivp(
            lambda _, u: -u * [3 - u[0] - 2 * u[1], 2 - u.sum()],
            (0, span),
            1 + side * np.array([2**0.5, 1]),
            max_step=0.01,
        ).y
        for side, span in ((-1e-4, 12), (1e-4, 4.2))
    ]
    x, y = np.hstack([halves[0][:, ::-1], halves[1]])
    assert share == pytest.approx(np.interp(np.linspace(0, 3, 1000), x, y).mean() / 3, abs=0.015)


def test_a_portrait_can_be_sent_to_another_process_and_printed():
    portrait = pickle.loads(pickle.dumps(bifurc.portrait(ROSENZWEIG)))
    assert "unstable focus" in repr(portrait) and "| LC1 | stable cycle |" in portrait.to_markdown()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": {"z": (0, 1)}}, "unknown state 'z'"),
        ({"window": {"x": (1, 0)}}, "reversed"),
        ({"window": (0, 1)}, "ranges by state"),
        ({"time_limit": 0}, "must be positive"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.portrait(COMPETITION, **options)


def test_a_slow_extinction_leaves_the_cycle_without_that_population():
    model = rotating("1 - rr", more={"z": "-2e-4*z"}, states={"x": 1, "y": 0, "z": 0.1})
    assert [(one.kind, one.absent) for one in bifurc.portrait(model).attractors] == [("cycle", ("z",))]
