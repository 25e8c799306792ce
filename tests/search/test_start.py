"""The start is the equilibrium that the guess stands for."""

import math

import pytest
from known_models import reference

import bifurc


def test_not_the_origin_but_where_the_trajectory_goes():
    state = bifurc.equilibrium(reference("predator_interference")[0]).state
    assert state == {"x": pytest.approx(200), "y": 0}


def test_the_near_root_though_the_guess_has_no_derivative():
    # At w = 0: S = 0 and C - 0.75 C^3 = 0.05.
    state = bifurc.equilibrium(reference("duffing_harmonic_balance")[0]).state
    assert abs(state["C"]) < 0.1
    assert state["C"] - 0.75 * state["C"] ** 3 == pytest.approx(0.05)


@pytest.mark.parametrize("guess", [-math.pi / 2, -1.5708, 1.57, 40.0])
def test_an_angle_stays_within_half_a_turn_of_its_guess(guess):
    model = bifurc.Model({"a": "w", "w": "-w - sin(a)"}, states={"a": guess})
    angle = bifurc.equilibrium(model).state["a"]
    assert abs(angle - guess) <= math.pi
    assert math.sin(angle) == pytest.approx(0, abs=1e-12)


def test_newton_does_not_leap_over_the_near_root():
    # The slope is almost zero at the guess, and the first step would land beyond the far root at -20.
    model = bifurc.Model({"x": "(1 - x^2)*(x + 20)"}, states={"x": 0.026})
    assert bifurc.equilibrium(model).state["x"] == pytest.approx(1)


def test_a_positive_model_does_not_start_among_negative_states():
    model = reference("predator_interference", 1)[0]
    assert min(bifurc.equilibrium(model).state.values()) >= 0


def test_a_start_that_leads_nowhere_is_not_the_only_one_tried():
    model, run = reference("reactor_isola")
    assert len(bifurc.diagram(model, run["vary"], search=False).points_of("LP")) == 2
