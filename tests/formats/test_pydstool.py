import ast
import math
import re
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from formats.samples import awkward_names, every_operation, rates_of
from scipy.integrate import solve_ivp

import bifurc
from bifurc.formats.loading import shipped_names
from bifurc.formats.pydstool import writer as pydstool_writer

needs_pydstool = pytest.mark.skipif(not find_spec("PyDSTool"), reason="PyDSTool is not installed")


def assert_same_field(model, generator):
    order = [generator.funcspec.vars.index(generator.renamed.get(name, name)) for name in model.states]
    at = 0, generator.initialconditions, generator.pars
    assert generator.Rhs(*at)[order] == pytest.approx(model.rates(), rel=1e-12, abs=1e-14)
    jacobian = np.reshape(generator.Jacobian(*at), (len(order), -1))
    assert jacobian[np.ix_(order, order)] == pytest.approx(model.jacobian(), rel=1e-12, abs=1e-14)


@needs_pydstool
def test_a_map_becomes_a_map_system():
    generator = bifurc.Model({"x": "r*x*(1 - x)"}, {"r": 3}, {"x": 0.2}, discrete=True).to_pydstool()
    assert type(generator).__name__ == "MapSystem"
    generator.set(tdata=[0, 2])
    assert generator.compute("run").sample()["x"] == pytest.approx([0.2, 0.48, 0.7488])
    back = bifurc.Model.from_pydstool(generator)
    assert bifurc.simulate(back.with_values(x=0.2), 1)["x"] == pytest.approx([0.2, 0.48])


@needs_pydstool
@pytest.mark.parametrize("name", [name for name in shipped_names() if not bifurc.load(name).discrete])
def test_shipped_models_keep_field_jacobian_domain_and_trajectory(name):
    model = bifurc.load(name)
    generator = model.to_pydstool()
    assert type(generator).__name__ == "Vode_ODEsystem"
    assert_same_field(model, generator)
    theirs = {state: generator.renamed.get(state, state) for state in model.states}
    assert {state: tuple(generator.xdomain[theirs[state]]) for state in model.domain} == model.domain
    generator.set(tdata=[0, 2], algparams={"rtol": 1e-11, "atol": 1e-13, "init_step": 0.05})
    end = generator.compute("run")(2)
    start = [*model.states.values()]
    ours = solve_ivp(
        lambda _, x: model.rates(dict(zip(theirs, x))), (0, 2), start, "DOP853", rtol=1e-10, atol=1e-12
    )
    assert [end[name] for name in theirs.values()] == pytest.approx(ours.y[:, -1], rel=1e-6)


@needs_pydstool
@pytest.mark.parametrize(
    "make", [awkward_names, every_operation, lambda: bifurc.Model({"x": "1 - x^3"}, states={"x": 2})]
)
def test_any_name_and_operation_goes_there_and_back(make):
    model = make()
    generator = model.to_pydstool()
    assert_same_field(model, generator)
    back = bifurc.Model.from_pydstool(generator)
    rates = dict(zip(back.states, rates_of(back)))
    assert [rates[generator.renamed.get(name, name)] for name in model.states] == pytest.approx(
        rates_of(model)
    )


@needs_pydstool
def test_only_refused_names_are_renamed():
    model = bifurc.Model({"E": "κ*gamma - S*E"}, {"κ": 1, "gamma": 2, "S": 3, "v_E": 0})
    assert model.to_pydstool().renamed == {"E": "v_E_2", "κ": "kappa", "gamma": "v_gamma"}


@needs_pydstool
def test_the_script_runs_without_bifurc_and_leaves_other_code_alone(tmp_path):
    bifurc.Model({"κ": "-gamma*κ"}, {"gamma": 0.1}, {"κ": 2}).export(tmp_path / "decay.py")
    code = """if True:
        import sys, token
        sys.modules["bifurc"] = None
        before = list(sys.path), dict(token.tok_name)
        import decay, numpy, scipy
        assert before == (sys.path, token.tok_name)
        assert not hasattr(numpy, "Inf") and not hasattr(scipy, "who")
        assert not {"parser", "symbol", "defaults"} & set(sys.modules)
        from PyDSTool import *
        print(decay.generator.compute("run")(10)[decay.renamed["κ"]])
    """
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(printed) == pytest.approx(2 / math.e, rel=1e-4)


def test_a_title_cannot_put_code_into_the_script():
    def shape(title):
        tree = ast.parse(pydstool_writer.write(bifurc.Model({"x": "-x"}, name=title)))
        return [type(node) for node in ast.walk(tree)]

    assert shape("\"\"\"\nprint(1)\n''' {layer} \\") == shape("plain")


SPEC = {
    "name": "ring",
    "pars": {"k": 2, "w": "0.5"},
    "ics": {"u1": 0.5, "u2": 2.0, "u3": 3.0, "v": 0.0},
    "fnspecs": {"sat": (["s", "h"], "s/(h + s)*k"), "both": (["s"], "sat(s, 1) + sat(1, s)")},
    "varspecs": {
        "u1": "both(u1) - pow(u3,2)*e",
        "u[i]": "for(i, 2, 3, w*(u[i-1] - u[i]) + [i])",
        "v": "heav(v) + if(u1 < 1 and not (u2 < 1), sum(j, 1, 3, 2*u[j]), pi) - max(0,1,u2)",
        "out": "u1 + v",
        "clock": "sin(t)",
    },
    "auxvars": ["out", "clock"],
    "xdomain": {"u1": [0, 10]},
}
RATES = {"u1": 2 - 9 * math.e, "u2": 1.25, "u3": 2.5, "v": 9}


def test_a_specification_is_read_without_pydstool():
    model = bifurc.Model.from_pydstool(SPEC)
    assert dict(zip(model.states, rates_of(model))) == pytest.approx(RATES)
    assert (model.name, model.domain, model.definitions) == (
        "ring",
        {"u1": (0, 10)},
        {"out": "u1 + v", "clock": "sin(t)"},
    )


@needs_pydstool
def test_args_and_generators_are_read_as_pydstool_reads_them():
    pydstool = pydstool_writer.package()
    spec = pydstool.args(**SPEC | {"pars": {"k": 2, "w": 0.5}, "varspecs": dict(SPEC["varspecs"])})
    model = bifurc.Model.from_pydstool(spec)
    assert dict(zip(model.states, rates_of(model))) == pytest.approx(RATES)
    generator = pydstool.Generator.Vode_ODEsystem(spec)
    generator.set(pars={"k": 5}, ics={"v": 1})
    model = bifurc.Model.from_pydstool(generator)
    theirs = dict(zip(generator.funcspec.vars, generator.Rhs(0, generator.initialconditions, generator.pars)))
    assert dict(zip(model.states, rates_of(model))) == pytest.approx(theirs)
    assert model.parameters["k"] == 5


@needs_pydstool
def test_symbolic_objects_are_read():
    pydstool = pydstool_writer.package()
    k = pydstool.Par(2, "k")
    hill = pydstool.Fun("s/(1 + s)", ["s"], "hill")
    x = pydstool.Var("k*Sin(x) - hill(x)", "x", specType="RHSfuncSpec")
    spec = pydstool.args(varspecs=[x], pars=[k], fnspecs=[hill], ics={"x": 1})
    assert rates_of(bifurc.Model.from_pydstool(spec)) == pytest.approx([2 * math.sin(1) - 0.5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"u": 1}}, "external inputs"),
        ({"vfcodeinsert_start": "import os"}, "code inserts"),
        ({"events": [object()]}, "terminal events"),
        ({"ttype": int}, "maps are read from their generator"),
        ({"fnspecs": {"massMatrix": (["t", "x"], "2")}}, "mass matrices"),
        ({"fnspecs": {"f": "x"}}, "must be a pair"),
        ({"varspecs": {"x": "sin(u)"}}, "varspecs['x'], column 5: unknown name 'u'"),
        ({"varspecs": {"x": "__import__('os')"}}, "unknown function"),
        ({"varspecs": {"x[i]": "for(i, 1, 999999999, 1)"}}, "limit"),
        ({"ics": {"y": 1}}, "no equation"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(bifurc.InputError, match=re.escape(message)):
        bifurc.Model.from_pydstool({"varspecs": {"x": "-x"}} | change)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "PyDSTool", None)
    with pytest.raises(bifurc.InputError, match=re.escape("bifurc[pydstool]")):
        bifurc.load("marik").to_pydstool()
