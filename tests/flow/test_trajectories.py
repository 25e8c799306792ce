"""The trajectories of the search: long runs, which go in parts, and laps that are none."""

import numpy as np
import pytest

import bifurc
from bifurc import clock
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.flow import flow
from bifurc.flow.fates import End, fates
from bifurc.model.system import System

SYSTEM = System(bifurc.load("marik").with_values(V=1.9), {"V": (1, 8)})


def rows_after(steps):
    own = flow.Flow(SYSTEM, np.ones(3))
    trajectory = own.trajectory(SYSTEM.guess, SYSTEM.values)
    trajectory.cast_shadow(np.ones(3))
    trajectory.advance(steps, 1e-6, own.no_goals)
    return trajectory.path.rows.copy()


def test_parts_join_into_the_same_path_and_mind_the_time_limit(monkeypatch):
    whole = rows_after(500)
    monkeypatch.setattr(flow, "_WORK_AT_ONCE", 20)
    assert len(whole) == 501 and rows_after(500) == pytest.approx(whole, rel=1e-12)
    with clock.Deadline(-1).in_force(), pytest.raises(clock.OutOfTime, match="trajectory"):
        rows_after(500)


def test_a_lap_that_stands_still_is_no_cycle():
    with np.errstate(all="ignore"):
        curve = CycleBranch(SYSTEM, np.ones(3), 1e-8)
        assert starts.from_samples(curve, np.arange(20.0), np.ones((20, 3)), {}) is None


def test_a_run_in_logarithms_is_not_slowed_by_one_without_them():
    """Its Jacobian has zeros where the other's has none."""
    model = bifurc.Model({"x": "-a*x", "y": "1000*(1 + x - y)"}, {"a": 0.1}, {"x": 1, "y": 1})
    system = System(model, {"a": (0.1, 1)})
    used, fresh = (flow.Flow(system, np.ones(2)) for _ in range(2))
    used.trajectory(np.array([-1.0, 1.0]), system.values)
    paths = [own.trajectory(system.guess, system.values).path for own in (used, fresh)]
    assert paths[0].logs[0] and np.array_equal(paths[0].rows, paths[1].rows)


@pytest.mark.parametrize("strength", [1, 1e-2, 1e-4])
def test_a_trajectory_ends_at_a_pole(strength):
    """x + y falls to 0 in a finite time, and is driven back to it from below."""
    model = bifurc.Model({"x": "-a/(x + y)", "y": "sin(x) + 1 - y"}, {"a": strength}, {"x": 1, "y": 1})
    system = System(model, {"a": (0, 2)})
    with np.errstate(all="ignore"):
        own = flow.Flow(system, np.ones(2))
        assert [fate.end for fate in fates(own.trajectory(system.guess, system.values), own.no_goals, 5)] == [
            End.STUCK
        ]


def test_the_step_that_escapes_is_recorded_whole():
    system = System(bifurc.Model({"x": "a*x", "y": "1"}, {"a": 1}), {"a": (1, 2)})
    own = flow.Flow(system, np.ones(2))
    trajectory = own.trajectory(np.array([1.0, -100.0]), system.values)
    trajectory.advance(5000, 1e-8, own.no_goals)
    x, y = trajectory.path.states[-1]
    assert x > 1e9 and y == pytest.approx(np.log(x) - 100) and trajectory.path.rates[-1, 1] == 1
