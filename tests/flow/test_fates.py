import math

import numpy as np
import pytest
from known_models import rotating

from bifurc import Model
from bifurc.flow.fates import End, fates
from bifurc.flow.flow import Flow
from bifurc.model.system import System


def fate_of(model):
    system = System(model, {"p": (model.parameters["p"] - 1e-3, model.parameters["p"] + 1e-3)})
    flow = Flow(system, np.ones(system.size))
    with np.errstate(all="ignore"):
        return list(fates(flow.trajectory(system.guess, system.values), flow.no_goals, 9))[-1]


def model(equations, p=1, **states):
    return Model(equations, {"p": p}, states)


def cyclic_competition(weak, strong):
    rates = {a: f"{a}*(1 - {a} - {weak}*{b} - p*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    return model(rates, strong, x=0.3, y=0.2, z=0.1)


def two_oscillators(ratio):
    second = {"u": "u*(1 - u^2 - v^2) - p*v", "v": "v*(1 - u^2 - v^2) + p*u"}
    return rotating("1 - rr", more=second, states={"x": 1, "y": 0, "u": 0.5, "v": 0.3}, p=ratio)


LORENZ = {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"}


@pytest.mark.parametrize(
    ("system", "end"),
    [
        (model(LORENZ, 28, x=1, y=1, z=1), End.CHAOS),
        (model(LORENZ, 10, x=1, y=1, z=1), End.REST),
        (two_oscillators(math.sqrt(2)), End.TORUS),
        # May and Leonard: the cycle of saddles attracts if the two coefficients add up to more than 2.
        (cyclic_competition(0.8, 1.3), End.HETEROCLINIC),
        (cyclic_competition(0.8, 1.1), End.REST),
        (model({"x": "x^2 + p"}, x=0), End.UNBOUNDED),
        (model({"x": "exp(x) + p"}, x=0), End.UNBOUNDED),
        (rotating("1 - rr", more={"z": "p + x"}, states={"x": 1, "y": 0, "z": 0}, p=0.1), End.UNBOUNDED),
        (model({"x": "x*(p - y)", "y": "y*(x - 1)"}, x=2, y=1), End.NEUTRAL),
        (Model({"x": "-p"}, {"p": 1}, {"x": 1}, domain={"x": (0, 2)}), End.OUTSIDE),
    ],
)
def test_each_fate_is_told(system, end):
    assert fate_of(system).end is end


def test_commensurate_oscillators_close_after_their_common_period():
    assert fate_of(two_oscillators(1.5)).lap.period == pytest.approx(4 * math.pi, rel=1e-5)


def test_a_cycle_on_a_face_names_the_population_that_it_lacks():
    fate = fate_of(rotating("1 - rr", more={"z": "z*(x - p)"}, states={"x": 1, "y": 0, "z": 1}, p=0.05))
    assert (fate.end, fate.absent.tolist()) == (End.CYCLE, [False, False, True])
    assert fate.lap.period == pytest.approx(2 * math.pi, rel=1e-5)


def test_a_pause_between_two_time_scales_is_no_rest():
    fate = fate_of(model({"x": "1e20*(y - x)", "y": "p - y"}, x=0, y=5))
    assert fate.end is End.REST
    assert fate.state == pytest.approx([1, 1], rel=1e-4)


def scaled_fate(model, scale):
    system = System(model, {"p": (0.5, 2)})
    flow = Flow(system, np.array(scale, float))
    with np.errstate(all="ignore"):
        return list(fates(flow.trajectory(system.guess, system.values), flow.no_goals, 9))[-1]


def test_a_gate_that_opens_from_next_to_nothing_has_not_run_away():
    fate = scaled_fate(model({"v": "p - v", "gate": "v^2*(1 - gate) - gate"}, v=0, gate=1e-19), [1, 1e-19])
    assert fate.end is End.REST
    assert fate.state == pytest.approx([1, 0.5], rel=1e-4)


def test_a_total_that_grows_behind_a_fast_exchange_is_no_rest():
    """The sum gains p in each unit of time."""
    exchange = model({"x": "y - x + p*z*tanh(x + y)", "y": "x - y", "z": "1e4*(1 - z)"}, x=1e7, y=1e7, z=1)
    assert scaled_fate(exchange, [1, 1, 1]).end is End.UNBOUNDED


def test_a_pole_is_no_rest_even_if_all_populations_are_gone():
    """y reaches 0 at t = 2/3."""
    assert fate_of(model({"x": "-p*x", "y": "-1/sqrt(y)"}, x=1e-9, y=1)).end is End.STUCK


def test_a_population_that_levels_off_brings_no_outbreak_back():
    """y tends to 1, and x still grows."""
    outbreak = model({"x": "x*(2*p - y)", "y": "y*(x*(1 - y) - 1)"}, x=2, y=0.5)
    assert scaled_fate(outbreak, [1, 1e4]).end is End.UNBOUNDED
