import math

import numpy as np
import pytest

from bifurc import AnalysisError, InputError, Model, load
from bifurc.simulation.funnel import safety_funnel

# A spiral about (1, 0): the distance from it falls as exp(-t/5), and the angle is t.
SPIRAL = Model({"x": "-(x - 1)/5 - y", "y": "x - 1 - y/5"})
OPTIONS = {"floor": {"x": 0.5}, "starts": {"x": (1.1, 3), "y": 0}, "section": "x < 1"}


def test_a_spiral_s_funnel_has_its_closed_form():
    funnel = safety_funnel(SPIRAL, 10, **OPTIONS)
    trough = math.pi - math.atan(0.2)
    radius = 0.5 / (-math.cos(trough) * math.exp(-trough / 5))
    assert funnel.start == pytest.approx({"x": 1 + radius, "y": 0}, rel=1e-8)
    assert funnel.width == pytest.approx(radius * math.exp(-math.pi / 10), rel=1e-6)


def test_the_canard_s_funnel_has_the_width_in_the_paper_s_table_2():
    model = load("campillo").with_values(m=0.6645)
    funnel = safety_funnel(
        model, 10, floor={"x": 1e-6}, starts={"x": 2, "y": (0.3, 0.9)}, section="uptake < m"
    )
    assert funnel.gap["y"] == pytest.approx(1.2e-3, abs=0.05e-3)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"starts": {"x": (1.1, 1.2)}}, AnalysisError, "both ends of the line of starts keep x above 0.5"),
        ({"section": "x > 9"}, AnalysisError, "does not come true on the safety trajectory"),
        ({"starts": {"x": 2}}, InputError, "must give a range"),
        ({"starts": {"x": (1, 2, 3)}}, InputError, "a number or a pair"),
        ({"floor": {"q": 1}}, InputError, "unknown state 'q'"),
        ({"floor": {}}, InputError, "one state"),
        ({"floor": {"x": 0}}, InputError, "must be a positive number"),
    ],
)
def test_a_question_with_no_answer_says_why(options, error, message):
    with pytest.raises(error, match=message):
        safety_funnel(SPIRAL, 10, **OPTIONS | options)


def test_an_attractor_below_the_floor_has_no_funnel():
    outward = Model({"x": "(x - 1)*g - y", "y": "x - 1 + y*g"}, definitions={"g": "(1 - (x - 1)^2 - y^2)/5"})
    with pytest.raises(AnalysisError, match="the attractor itself takes x below 0.5"):
        safety_funnel(outward, 5, **OPTIONS)


def test_the_model_s_own_functions_and_a_cumulative_count_leave_the_funnel_as_it_is():
    equations = {"x": "-damped(x - 1) - y", "y": "x - 1 - damped(y)", "count": "x"}
    funnel = safety_funnel(Model(equations, functions={"damped(u)": "u/5"}), 10, **OPTIONS)
    trough = math.pi - math.atan(0.2)
    radius = 0.5 / (-math.cos(trough) * math.exp(-trough / 5))
    assert funnel.width == pytest.approx(radius * math.exp(-math.pi / 10), rel=1e-6)
    assert math.isnan(funnel.gap["count"])


def test_noise_by_default_and_a_value_taken_from_the_start_leave_the_funnel_as_it_is():
    model = Model(
        {"x": "-(x - c)/5 - y", "y": "x - c - y/5"},
        {"c": "initial(1 + y/2)"},
        stochastic={"default": True, "noise": {"w": {"x": "0.01"}}},
    )
    funnel = safety_funnel(model, 4, **OPTIONS)
    trough = math.pi - math.atan(0.2)
    radius = 0.5 / (-math.cos(trough) * math.exp(-trough / 5))
    assert funnel.width == pytest.approx(radius * math.exp(-math.pi / 10), rel=1e-6)
    assert funnel.attractor.model.parameters == {"c": 1}


def test_a_forced_model_settles_on_its_response_though_until_is_no_whole_period():
    forced = Model({"x": "1 - x - y + cos(t)/20", "y": "x - 1 - y"})
    attractor = safety_funnel(forced, 3, **OPTIONS | {"starts": {"x": (2, 12), "y": 0}}).attractor
    # z = x - 1 + iy has z' = (i - 1) z + cos(t)/20.
    response = (np.exp(1j * attractor.time) + np.exp(-1j * attractor.time) / (1 - 2j)) / 40
    assert attractor["x"] == pytest.approx(1 + response.real, abs=1e-7)


def test_a_name_in_place_of_a_model_is_refused():
    with pytest.raises(InputError, match="expected a Model"):
        safety_funnel("campillo", 10, **OPTIONS)
