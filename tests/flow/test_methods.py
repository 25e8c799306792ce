import numpy as np
import pytest

from bifurc import Model
from bifurc.flow.flow import Flow
from bifurc.model.system import System


def flow_of(equations, states, **parameters):
    system = System(Model(equations, {"p": 1} | parameters, states), {"p": (0.5, 2)})
    return Flow(system, np.ones(system.size)), system


@pytest.mark.parametrize("stiffness", [1, 1e11])
def test_the_error_follows_the_tolerance_stiff_or_not(stiffness):
    # u = cos t and v = sin t, and w = u^2 is reached at the given rate.
    equations = {"u": "-v", "v": "u", "w": "-k*(w - u^2) - 2*u*v"}
    flow, system = flow_of(equations, {"u": 1, "v": 0, "w": 1}, k=stiffness)
    errors, lengths = [], []
    for tolerance in (1e-6, 1e-9):
        trajectory = flow.trajectory(system.guess, system.values)
        u, v, _ = trajectory.state
        trajectory.advance(400, tolerance, flow.no_goals)
        time = trajectory.path.durations.sum()
        exact = (u + 1j * v) * np.exp(1j * time)
        errors.append(np.abs(trajectory.state - [exact.real, exact.imag, exact.real**2]).max())
        lengths.append(time)
    assert errors[0] < 400 * 1e-6
    assert errors[1] < 400 * 1e-9
    # An explicit method would cover a time of 1e-8, and one of order 2 a tenth as much at the finer tolerance.
    assert lengths[0] > 5
    assert lengths[1] > lengths[0] / 9


def test_a_trough_far_below_the_floats_is_passed():
    # x - log x + y - log y is constant, here about 2,000, so log x falls to about -2,000.
    flow, system = flow_of({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {"x": 1, "y": 2000})
    trajectory = flow.trajectory(system.guess, system.values)
    trajectory.advance(4000, 1e-9, flow.no_goals)
    assert trajectory.path.coordinates.min() == pytest.approx(np.log(2000) - 2000, rel=0.02)
