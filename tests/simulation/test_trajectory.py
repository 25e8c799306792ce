import math

import numpy as np
import pytest
from scipy.special import erf

from bifurc import AnalysisError, InputError, Model, load
from bifurc.simulation.trajectory import simulate

LOGISTIC = Model({"x": "r*x*(1 - x)"}, {"r": 2}, {"x": 0.1})
SPRING = Model({"x": "v", "v": "-x"}, states={"x": 1, "v": 0})
TANK = Model({"x": "inflow"}, {"inflow": 0})


def test_logistic_growth_matches_its_closed_form():
    path = simulate(LOGISTIC, 5)
    assert (path.time[0], path.time[-1]) == (0, 5)
    np.testing.assert_allclose(path["x"], 1 / (1 + 9 * np.exp(-2 * path.time)), rtol=1e-8)


def test_samples_fall_on_the_times_asked_for():
    times = np.linspace(1, 20, 39)
    path = simulate(SPRING, 20, times=times, start={"x": 2})
    assert path.time.tolist() == times.tolist()
    np.testing.assert_allclose(path["x"], 2 * np.cos(times), atol=2e-8)


def test_a_stiff_reaction_takes_few_steps():
    # Robertson's problem; the values at t = 40 are the standard ones.
    model = Model(
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}, states={"a": 1}
    )
    path = simulate(model, 40)
    assert list(path.final.values()) == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-8)
    assert len(path.time) < 2000


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_accuracy_does_not_depend_on_units(unit):
    path = simulate(Model({"x": "unit - x"}, {"unit": unit}), 3)
    assert path.final["x"] / unit == pytest.approx(1 - math.exp(-3), rel=1e-8)


def test_a_population_may_fall_below_the_smallest_float_and_return():
    model = Model({"x": "x*(s - 50)", "s": "1"}, states={"x": 1, "s": 0})
    path = simulate(model, 100, times=[50, 100])
    assert path.logarithms["x"][0] == pytest.approx(-1250, abs=1e-7)
    assert path["x"].tolist() == [0, pytest.approx(1, rel=1e-7)]


def test_stages_of_a_population_keep_their_relative_accuracy_as_it_falls():
    model = Model({"young": "old - 3*young", "old": "young - 3*old"}, states={"young": 2, "old": 0})
    assert simulate(model, 50).final["old"] == pytest.approx(math.exp(-100), rel=1e-7, abs=0)


def test_a_state_at_the_rounding_of_its_equation_does_not_stall_the_steps():
    model = Model({"x": "-(x - 1)/5 - y", "y": "x - 1 - y/5"}, states={"x": 1 + 1e-11, "y": 1e-14})
    assert len(simulate(model, 100).time) < 1000


def test_a_state_may_be_switched_on_from_almost_nothing():
    model = Model({"x": "heav(s - 100) - x", "s": "1"}, states={"x": 1, "s": 0})
    assert simulate(model, 101).final["x"] == pytest.approx(1 - math.exp(-1), rel=1e-7)


def test_a_state_that_reaches_zero_in_finite_time_is_followed_there():
    path = simulate(Model({"x": "-sqrt(x)"}, states={"x": 1}), 3, times=[1, 3])
    assert path["x"] == pytest.approx([0.25, 0], abs=1e-8)


def test_the_relaxation_cycle_has_the_period_and_depth_found_by_collocation():
    path = simulate(load("campillo").with_values(m=0.6), 45, crossings=["growth > uptake*y"])
    troughs = path.crossings["growth > uptake*y"]
    assert np.diff(troughs.time)[-1] == pytest.approx(10.045211, abs=1e-6)
    assert troughs["x"][-1] == pytest.approx(1.3229e-9, rel=1e-4)


def test_crossings_are_found_only_as_the_condition_comes_true():
    path = simulate(SPRING, 14, crossings=["x < 0", "x >= 0.5", "x > 2"])
    assert path.crossings["x < 0"].time == pytest.approx([math.pi / 2, 5 * math.pi / 2], abs=1e-8)
    assert path.crossings["x >= 0.5"].time == pytest.approx([5 * math.pi / 3, 11 * math.pi / 3], abs=1e-8)
    assert len(path.crossings["x > 2"].time) == 0


@pytest.mark.parametrize("times", [None, [0.5, 4]])
def test_stop_ends_the_path_on_the_condition(times):
    path = simulate(LOGISTIC, 5, stop="x > 0.5", times=times, crossings=["x > 0.5000001"])
    assert path.stopped
    assert (path.time[-1], path.final["x"]) == pytest.approx((math.log(3), 0.5), rel=1e-8)
    assert (np.diff(path.time) > 0).all()
    assert len(path.crossings["x > 0.5000001"].time) == 0


def test_a_stop_that_holds_at_the_start_stops_there():
    assert simulate(LOGISTIC, 5, stop="x < 0.5").time.tolist() == [0]


def test_forcing_may_use_the_parameter_s_own_value():
    path = simulate(Model({"x": "r*x"}, {"r": 2}, {"x": 1}), 30, forcing={"r": "r*cos(t)"})
    np.testing.assert_allclose(path["x"], np.exp(2 * np.sin(path.time)), rtol=1e-7)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(t > 700)*(t < 700.001)", 0.001),
        ("heav(t - 999)", 1),
        ("exp(-((t - 700)/0.05)^2)", 0.05 * math.sqrt(math.pi) * erf(6000)),
    ],
)
def test_a_short_pulse_is_not_stepped_over(pulse, area):
    assert simulate(TANK, 1000, forcing={"inflow": pulse}).final["x"] == pytest.approx(area, rel=1e-7)


def test_a_model_with_its_own_t_names_the_time_otherwise():
    model = Model({"t": "a"}, {"a": 0})
    assert simulate(model, 2, forcing={"a": "time"}).final["t"] == pytest.approx(2)
    with pytest.raises(InputError, match="write 'time' for the time"):
        simulate(model, 2, forcing={"a": "t"})


@pytest.mark.parametrize(
    ("rate", "message"),
    [("x^2", r"past t = (1|0\.99999\d*) "), ("log(x - 2)", "undefined there"), ("-sign(x)", r"past t = 1")],
)
def test_a_solution_that_cannot_go_on_says_where(rate, message):
    with pytest.raises(AnalysisError, match=message):
        simulate(Model({"x": rate}, states={"x": 1}), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": -1}, "until must be a positive number"),
        ({"until": math.inf}, "until must be a positive number"),
        ({"start": {"r": 1}}, "start: unknown state 'r'"),
        ({"times": [2, 1]}, "increasing order"),
        ({"times": [1, 9]}, "between 0 and until"),
        ({"forcing": {"x": "t"}}, "unknown parameter 'x'"),
        ({"forcing": {"r": "x*t"}}, "not on a state"),
        ({"stop": "x - 1"}, "must compare"),
        ({"crossings": ["q > 1"]}, "unknown name 'q'"),
        ({"tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(LOGISTIC, **{"until": 5} | options)
