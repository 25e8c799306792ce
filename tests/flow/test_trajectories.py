"""The trajectories of the search: long runs, which go in parts, and laps that are none."""

import numpy as np
import pytest

import bifurc
from bifurc import clock
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.flow import flow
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
