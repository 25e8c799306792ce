import pickle

import numpy as np
import pytest
from known_models import reference, rotating, values

import bifurc

RANGE = {"p": (-1, 1)}
PITCHFORK = bifurc.Model({"x": "x*(p - x^2)"}, {"p": -0.5})


def test_an_equilibrium_with_its_eigenvalues():
    point = bifurc.equilibrium(rotating("p - rr", "3", states={"x": 0.1}, p=-0.5))
    assert (point.kind, point.stable, point.parameters) == ("EQ", True, {})
    assert sorted(point.eigenvalues, key=np.imag) == pytest.approx([-0.5 - 3j, -0.5 + 3j])


def test_a_cycle_from_a_trajectory_and_the_branch_through_it():
    model = rotating("p + rr - rr^2", "2", states={"x": 3}, p=0.5)
    point = bifurc.cycle(model)
    assert (point.period, point.stable) == (pytest.approx(np.pi, rel=1e-9), True)
    assert values(bifurc.follow(model, RANGE, start=point), "LPC", "p") == pytest.approx([-0.25])


def test_a_trajectory_that_settles_on_no_cycle():
    with pytest.raises(bifurc.AnalysisError, match="did not settle on a cycle"):
        bifurc.cycle(rotating("p - rr", states={"x": 1}, p=-0.5))


def test_follow_takes_one_branch_and_switch_the_other():
    first = bifurc.follow(PITCHFORK, RANGE)
    assert [branch["x"].any() for branch in first.branches] == [False]
    (side,) = bifurc.switch(first, "BP1").branches
    assert side["p"] == pytest.approx(side["x"] ** 2)


def test_switching_at_a_hopf_point_and_a_doubling_of_a_saved_diagram(tmp_path):
    model, run = reference("rossler")
    cycles = bifurc.switch(bifurc.follow(model, run["vary"]), "H1")
    cycles.save(tmp_path / "cycles.bifurc")
    doubled = bifurc.switch(bifurc.load_diagram(tmp_path / "cycles.bifurc"), "PD1")
    known = [point["parameters"]["a"] for point in run["points"] if point["kind"] == "PD"]
    assert values(doubled, "PD", "a") == pytest.approx(known[:2], rel=1e-6)


def test_ctrl_c_keeps_what_was_computed():
    def interrupt(message):
        if "cycles" in message:
            raise KeyboardInterrupt

    model, run = reference("hastings_powell")
    diagram = bifurc.diagram(model, run["vary"], progress=interrupt)
    assert diagram.interrupted and diagram.points_of("H")
    assert "interrupted" in diagram.branches[-1].ends
    assert "interrupted" in diagram.unresolved[0]


def test_the_time_limit_is_reported():
    bifurc.diagram(PITCHFORK, RANGE)  # so that the time does not run out on compiling the model
    diagram = bifurc.diagram(PITCHFORK, RANGE, time_limit=1e-9)
    assert "time limit" in diagram.unresolved[0]
    assert not diagram.interrupted


def test_a_diagram_can_be_sent_to_another_process():
    diagram = pickle.loads(pickle.dumps(bifurc.diagram(rotating("p - rr", p=-0.5), RANGE)))
    assert diagram.branches_of("cycle")[0].orbits[-1].maximum["x"] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"P": (0, 1)}, {}, "did you mean 'p'"),
        ({"x": (0, 1)}, {}, "is a state"),
        ({"p": (1, 0)}, {}, "reversed"),
        ({"p": (1, 1)}, {}, "empty"),
        ({"p": (0, np.inf)}, {}, "not a finite number"),
        ({"p": 1}, {}, "must be a pair"),
        ({}, {}, "one or two parameters"),
        (RANGE, {"at": {"p": [2]}}, "outside its range"),
        (RANGE, {"at": {"q": [0]}}, "only p varies"),
        (RANGE, {"tolerance": 1}, "tolerance must be between"),
        (RANGE, {"doublings": -1}, "whole number"),
        (RANGE, {"time_limit": 0}, "must be positive"),
    ],
)
def test_a_bad_request_is_named(vary, options, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.diagram(PITCHFORK, vary, **options)
