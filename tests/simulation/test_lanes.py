import math

import numpy as np
import pytest
from random_models import epidemic, noisy

from bifurc.model import expression as ex
from bifurc.model.compiler import CompiledFunction
from bifurc.model.parser import parse
from bifurc.simulation.lanes import Program, Recurrence, new_pool, status_of, variables_of
from bifurc.simulation.process import Process
from bifurc.simulation.system import System


def outcome(pool):
    return np.column_stack([status_of(pool), variables_of(pool)]).tolist()


@pytest.mark.parametrize(
    ("model", "scheme", "size"),
    [(epidemic(jumps_below=5), "hybrid", 40), (noisy("-x^1.5", "exp(-x)"), "noise", None)],
)
def test_results_depend_on_neither_the_width_nor_the_rounds(model, scheme, size):
    process = Process(System(model, 3), scheme, size, 0.01, until_extinct=True, of=[*model.states][-1])
    pool = process.pool(5, 37)
    whole = process.program(8).advance(pool, math.inf)
    assert len(set(status_of(whole))) == 2

    program, parts = process.program(3), [pool[:11], pool[11:]]
    while any(not status_of(part).all() for part in parts):
        parts = [program.advance(part, 0) for part in parts]
    assert outcome(np.vstack(parts)) == outcome(whole)

    *_, traced = process.program(1).trace(pool[20:21])
    assert outcome(traced[-1:]) == outcome(whole[20:21])


def test_every_operation_means_the_same_in_lanes_as_in_the_field():
    x = ex.symbol("x")
    texts = [f"{name}(x)" for name in ex.FUNCTIONS]
    texts += ["sqrt(x)", "x^-3", "x^2.5", "2^x", "x^(x - x^2)", "min(x, 0.3)", "max(x, 0.3)", "sign(x)"]
    texts += ["if(x > 0.5, pi, -1e-300)", "heav(x)", "x^20"]
    roots = [parse(text, {"x": x}, "test") for text in texts]
    points = np.array([-800, -2, -0.4, 0, 1e-310, 1e-9, 0.5, 1, 3, 700, 800, np.inf, -np.inf, np.nan])
    updates = {x: x} | dict(zip(ex.symbols("out", len(roots)), roots))
    pool = new_pool(0, len(points), np.zeros(len(updates)))
    variables_of(pool)[:, 0] = points
    found = variables_of(Program.of(Recurrence(updates, ex.ONE), {}, width=2).advance(pool, math.inf))[:, 1:]
    np.testing.assert_allclose(
        found, CompiledFunction(roots, [x], [])(points[:, None], np.zeros(0)), rtol=1e-15
    )
