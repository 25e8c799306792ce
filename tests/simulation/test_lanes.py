import math
import re

import numpy as np
import pytest
from llvmlite import binding as llvm
from random_models import epidemic, noisy

from bifurc.model.algebra import expression as ex
from bifurc.model.compiler import FROM_WINDOWS, CompiledFunction
from bifurc.model.language.parser import parse
from bifurc.simulation.lanes import loop
from bifurc.simulation.lanes.loop import Program, new_pool, status_of, variables_of
from bifurc.simulation.lanes.recurrence import Recurrence
from bifurc.simulation.noise.process import Process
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


def in_lanes_and_in_the_field(texts, points):
    x = ex.symbol("x")
    roots = [parse(text, {"x": x}, "test") for text in texts]
    updates = {x: x} | dict(zip(ex.symbols("out", len(roots)), roots))
    pool = new_pool(0, len(points), np.zeros(len(updates)))
    variables_of(pool)[:, 0] = points
    pool = Program.of(Recurrence(updates, ex.ONE), {}, width=2).advance(pool, math.inf)
    return variables_of(pool)[:, 1:], CompiledFunction(roots, [x], [])(np.array(points)[:, None], np.zeros(0))


def test_every_operation_means_the_same_in_lanes_as_in_the_field():
    texts = [f"{name}(x)" for name in ex.FUNCTIONS]
    texts += ["sqrt(x)", "x^-3", "x^20", "2^x", "min(x, 0.3)", "max(x, 0.3)", "sign(x)", "heav(x)"]
    texts += ["if(x > 0.5, pi, -1e-300)"]
    points = [-800, -740, -2, -0.4, 0, 1e-310, 1e-9, 0.5, 1, 3, 709.7, 710, np.inf, -np.inf, np.nan]
    np.testing.assert_allclose(*in_lanes_and_in_the_field(texts, points), rtol=1e-11)


def test_powers_of_zero_and_of_negative_numbers_mean_the_same_too():
    texts = ["(-2)^x", "0^x", "x^2.5", "x^-0.5", "x^x"]
    np.testing.assert_allclose(*in_lanes_and_in_the_field(texts, [-3, -2, -0.5, 0, 1, 1.5, 2, 3]), rtol=1e-14)


def test_the_vector_functions_are_accurate_to_rounding():
    spread = np.random.default_rng(1).uniform(-1, 1, 20_000)
    np.testing.assert_allclose(*in_lanes_and_in_the_field(["exp(x)"], 700 * spread), rtol=5e-16)
    positive = np.append(np.exp(700 * spread), 1 + spread)
    np.testing.assert_allclose(*in_lanes_and_in_the_field(["log(x)"], positive), rtol=2e-15)
    np.testing.assert_allclose(
        *in_lanes_and_in_the_field(["sin(x)", "cos(x)"], 10 * spread), rtol=0, atol=1e-14
    )


@pytest.mark.parametrize("triple", ["x86_64-pc-windows-msvc", "aarch64-pc-windows-msvc"])
def test_the_code_for_windows_calls_only_what_is_registered(monkeypatch, triple):
    sources, compile_natively = [], loop._machine_code
    monkeypatch.setattr(
        loop, "_machine_code", lambda source: sources.append(source) or compile_natively(source)
    )
    process = Process(System(epidemic(jumps_below=5), 3), "hybrid", 40, 0.01, until_extinct=True, of="I")
    process.program(16).advance(process.pool(5, 16), 1)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(opt=2)
    except RuntimeError:
        pytest.skip("this LLVM cannot write for that processor")
    assembly = machine.emit_assembly(llvm.parse_assembly(sources[0]))
    called = set(re.findall(r"(?:callq?\s+|\bbl\s+|movabsq\s+\$)([A-Za-z_]\w+)", assembly))
    assert "__chkstk" in called or triple.startswith("aarch64")
    assert {name for name in called if not name.startswith(("bifurc_", "__xmm"))} <= {*FROM_WINDOWS}
