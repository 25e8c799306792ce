import math
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from formats.samples import awkward_names, every_operation, loaded, long_formulas, rates_of

import bifurc
from bifurc.formats.xpp import writer as xpp_writer

EXAMPLES = sorted(Path("/usr/share/doc/xppaut/examples/ode").glob("*.ode"))
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="xppaut is not installed")
# xppaut writes single precision. One Euler step this long makes the rate dominate what it writes.
STEP = 2.0**40


def xppaut_step(folder, text, states=None, is_map=False):
    """The initial state, and the rates there or a map's next state, according to xppaut."""
    kept = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    kept = re.sub(r"(?im)^(@|only |set |aux |glob)(.*\\\n)*.*$", "", kept)
    kept = re.sub(r"(?im)^wiener ", "par ", kept)
    start = "".join(f"init {name}={value!r}\n" for name, value in (states or {}).items())
    method = "discrete,total=1" if is_map else f"euler,dt={STEP},total={STEP}"
    (folder / "step.ode").write_text(f"{kept}\n{start}@ meth={method},bound=1e38\ndone\n")
    command = ["xppaut", "step.ode", "-silent"]
    subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=True)
    before, after = np.loadtxt(folder / "output.dat")[:2, 1:]
    (folder / "output.dat").unlink()
    return before, after if is_map else (after - before) / STEP


def assert_agrees_with_xppaut(folder, text, model, states=None):
    start, rates = (
        values[: len(model.states)] for values in xppaut_step(folder, text, states, model.discrete)
    )
    model = model.with_values(states)
    assert start == pytest.approx(list(model.states.values()), rel=3e-7)
    assert rates == pytest.approx(rates_of(model), rel=3e-7, abs=1e-12)


SPELLINGS = """\
# Every usual spelling
" a comment with an action {a=2}
PARAM A=2, b=-.5 c=1e-1
p K
number two=2
!twice=two*a
f(u,V)=u*v+ARG1
dX/dT = f(x,Y) - \\
   twice
y'=IF(x>1)THEN(later)ELSE(-1)+heav(K)
later=b*X
aux shown=x+y
aux clock=sin(t)
aux P.E.=x
x(0)=3
i y=4
b x-x'
set fast {a=10}
@ total=10, meth=cvode
done
anything at all
"""
ARRAYS = """\
par d=2
u[1..3]'=d*(u[j+1]-u[j])+[j*2]
u4'=sum(0,3)of(i'*shift(u1,i'))
%[0..1]
v[j]'=shift(v0,mod([j]+1,2))+w[j]
w[j]'=flr(([j]+1)/2)
%
init u[1..2]=1
init u4=5
v[0..1](0)=[j]+7
done
"""
PRECEDENCE = {
    "2^3^2": 64,
    "-a^2": -4,
    "1+a<2": 1,
    "3<1+5": 5,
    "a*3>5": 0,
    "a^2>3": 1,
    "1&a+3": 4,
    "1|0&0": 1,
    "not(a)+not(a-2)": 1,
    "(a==2)+(a>=2)+(a<=1)": 2,
    "2*if(a-1)then(2)else(3)^2": 8,
    "log(a)+mod(-1,3)": math.log(2) + 2,
}
PRECEDENCE_FILE = "par a=2\n" + "".join(f"x{k}'={text}\n" for k, text in enumerate(PRECEDENCE))


def test_usual_spellings(tmp_path):
    model = loaded(tmp_path, "m.ode", SPELLINGS)
    assert model.name == "Every usual spelling"
    assert model.parameters == {"A": 2, "b": -0.5, "c": 0.1, "K": 0}
    assert model.states == {"X": 3, "y": 4}
    assert set(model.definitions) == {"two", "twice", "later", "shown", "clock"}
    assert rates_of(model).tolist() == [11, -0.5]
    assert rates_of(model.with_values(A=5))[0] == 5


def test_arrays(tmp_path):
    model = loaded(tmp_path, "m.ode", ARRAYS)
    assert model.states == {"u1": 1, "u2": 1, "u3": 0, "u4": 5, "v0": 7, "w0": 0, "v1": 8, "w1": 0}
    assert rates_of(model).tolist() == [2, 2, 16, 16, 0, 0, 7, 1]


def test_precedence_is_that_of_xppaut(tmp_path):
    assert rates_of(loaded(tmp_path, "m.ode", PRECEDENCE_FILE)) == pytest.approx([*PRECEDENCE.values()])


def test_what_xppaut_rejects_but_is_clear(tmp_path):
    model = loaded(tmp_path, "m.ode", "par κ = −2 # rate\r\ndx / dt = 2*-κ + x^-1\r\nx(0) = κ/4")
    assert rates_of(model) == [2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y'=delay(y,1)", "delays"),
        ("y(t)=int{exp(-t)#y}", "Volterra"),
        ("markov z 2", "Markov"),
        ("global x-1", "write an event as"),
        ("global 1 x-1 {q=0}", "neither"),
        ("table w % 3 0 2 ran(1)\ny'=w(y)", "tables of random numbers"),
        ("0=x+y", "algebraic"),
        ("export {x} {y}", "compiled libraries"),
        ("#include other.ode", "included files"),
        ("table w w.tab\ny'=w(y)", "tables"),
        ("y'=shift(x,y)", "constants only"),
        ("y'=2y", "operator is missing"),
        ("y'=0,5*y", "decimal comma"),
        ("par b=0,5", "decimal comma"),
        ("par b=1/3", "write !b="),
        ("par b=1e999", "not a finite number"),
        ("par X=1", "already declared on line 1 as 'x'"),
        ("init z=1", "no equation"),
        ("y''=-y", "second-order"),
        ("y'=q\naux q=1", "declared with aux"),
        ("y'=shift(y,1)", "shift"),
        ("u=v\nv=u", "circular"),
        ("f(u)=f(u)\ny'=f(y)", "circular"),
        ("y[1..3]'=y[j/2]", "an index is"),
        ("y[3..1]'=1", "reversed"),
        ("y[1..999999999]'=1", "limit"),
        ("y'=sum(1,999999999)of(y)", "limit"),
        ("y'=9^(9^9)", "limit"),
        ("%[1..2]", "no closing %"),
    ],
)
def test_refusals_name_feature_and_line(tmp_path, line, cause):
    with pytest.raises(bifurc.InputError, match=rf"m\.ode, line 3: .*{re.escape(cause)}"):
        loaded(tmp_path, "m.ode", f"x'=-x\n\n{line}\ndone\n")


def test_functions_that_double_are_refused(tmp_path):
    functions = "".join(f"f{k + 1}(u)=f{k}(u)*f{k}(u)\n" for k in range(40))
    with pytest.raises(bifurc.InputError, match="limit"):
        loaded(tmp_path, "m.ode", f"f0(u)=u\n{functions}x'=f40(x)")


@needs_xppaut
@pytest.mark.parametrize("text", [PRECEDENCE_FILE, ARRAYS], ids=["precedence", "arrays"])
def test_our_reading_is_that_of_xppaut(tmp_path, text):
    assert_agrees_with_xppaut(tmp_path, text, loaded(tmp_path, "m.ode", text))


@needs_xppaut
@pytest.mark.parametrize(
    "make", [awkward_names, every_operation, long_formulas, lambda: bifurc.load("mysids")]
)
def test_xppaut_runs_what_we_write(tmp_path, make):
    assert_agrees_with_xppaut(tmp_path, xpp_writer.write(make()), make())


@needs_xppaut
@pytest.mark.skipif(not EXAMPLES, reason="xppaut's examples are not installed")
def test_each_example_of_xppaut_agrees_or_is_refused_by_line(tmp_path):
    rng, refused = np.random.default_rng(0), []
    for path in EXAMPLES:
        try:
            model = bifurc.load(path)
        except bifurc.InputError as error:
            assert re.search(r", line \d+: .*(not supported|a '\]' is missing|division by zero)", str(error))
            refused.append(path)
            continue
        if "random" in f"{model.omitted} {model.assumptions}":
            continue
        text = path.read_text("latin-1")
        moved = {name: value * 1.01 + rng.uniform(0.01, 0.1) for name, value in model.states.items()}
        assert_agrees_with_xppaut(tmp_path, text, model)
        assert_agrees_with_xppaut(tmp_path, text, model, moved)
    print(f"{len(EXAMPLES) - len(refused)} load and agree, {len(refused)} are refused")
    assert len(EXAMPLES) - len(refused) >= 60


AS_WRITTEN = {
    "% a remark\npar a=2\nx'=a-x": 2,
    "par a=2;\nx'=a-x": 2,
    "pa a=2\nx'=a-x\nend": 2,
    "parameters a=2\nx'=a-x\nthese are some words": 2,
    "x'=1+\\\\\n2-x": 3,
    "par a=1\nnumber b=2\npar c=3\nx'=shift(a,1)": 2,
    "x[1...1]'=[j]+1": 2,
    "param x(0)=5\nx'=2-x": 2,
    "x'=mod(x,3)+flr(x/2)\ninit x=7": 4,
    "table f % 5 0 4 t^2\nx'=f(x)+f(5)\ninit x=1.5": 2.5 + 23,
    "par a=2,amp=3\nx'=a-x+amp*heav(t-10)": 2,
    "par a=2,s=1\nwiener w\nx'=a-x+s*w\nglobal 1 x-100 {x=0}": 2,
}


@pytest.mark.parametrize("text", AS_WRITTEN)
def test_xpp_as_it_is_written(tmp_path, text):
    model = loaded(tmp_path, "m.ode", f"{text}\ndone\n")
    assert rates_of(model) == pytest.approx([AS_WRITTEN[text]])
    if shutil.which("xppaut"):
        assert_agrees_with_xppaut(tmp_path, f"#\n{text}\n", model)


def test_what_has_no_effect_is_listed(tmp_path):
    model = loaded(tmp_path, "m.ode", "par a=1\nfrobnicate a=2\nu=v\nv=a\nx'=u-x")
    late, skipped = bifurc.diagram(model, {"a": (0, 1)}).assumptions
    assert "used before their line (v)" in late and "'frobnicate a=2' on line 2 has no effect" in skipped


def test_a_derived_quantity_is_fixed_at_the_start(tmp_path):
    model = loaded(tmp_path, "m.ode", "par k=2\n!tot=x+y\nx'=tot-k*x\ny'=-y\ninit x=1, y=2")
    assert bifurc.simulate(model, 50)["x"][-1] == pytest.approx(1.5)
    assert bifurc.equilibrium(model).state["x"] == pytest.approx(1.5)
    assert bifurc.equilibrium(model.with_values(y=5)).state["x"] == pytest.approx(3)
    model.export(tmp_path / "m.toml")
    assert bifurc.load(tmp_path / "m.toml").with_values(y=5).parameters["tot"] == 6


def test_events_set_states_in_turn_and_survive_export(tmp_path):
    model = loaded(
        tmp_path, "m.ode", "x'=1\ny'=0\nn=x+1\nglobal 1 {x-1} {x=x/4;y=y+x}\nglobal -1 2-t {y=y+10}"
    )
    model.export(tmp_path / "again.ode")
    for own in (model, bifurc.load(tmp_path / "again.ode")):
        path = bifurc.simulate(own, 2.25)
        assert [path["x"][-1], path["y"][-1]] == pytest.approx([0.75, 10.5])


def test_white_noise_has_its_variance(tmp_path):
    model = loaded(tmp_path, "m.ode", "par s=0.5\nwiener w\nkick=s*w\nx'=-x+kick")
    path = bifurc.simulate(model, 4000, step=0.01, seed=1)
    assert path["x"].var() == pytest.approx(0.5**2 / 2, rel=0.1)
    assert bifurc.simulate(model, 1).scheme == "noise"
    assert bifurc.simulate(model.with_values(s=0), 1).scheme == "adaptive"
    assert bifurc.diagram(model, {"s": (0, 1)}).assumptions == ("the noise is off",)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("wiener w\nx'=w^2-x", "not a plain term"),
        ("x'=ran(2)-x", "random numbers"),
        ("wiener w\nx'=w\nglobal 1 x-1 {x=0}", "together with noise"),
    ],
)
def test_what_simulate_cannot_apply_is_named(tmp_path, text, what):
    with pytest.raises(bifurc.InputError, match=what):
        bifurc.simulate(loaded(tmp_path, "m.ode", text), 1)


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Modèle à deux états", "cp1252"),
        ("Модель", "cp1251"),
        ("Model s časem", "cp1250"),
        ("Rate κ", "cp1253"),
    ],
)
def test_a_title_in_a_legacy_code_page_is_right_or_absent(tmp_path, title, encoding):
    assert loaded(tmp_path, "m.ode", f"# {title}\nx'=-x".encode(encoding)).name in (title, "")


@pytest.mark.parametrize(
    "text", ["par r=3\nx(t+1)=r*x*(1-x)\ninit x=.2", "par r=3\nx'=r*x*(1-x)\ninit x=.2\n@ METH=Discrete"]
)
def test_a_map_is_read_and_written(tmp_path, text):
    (tmp_path / "m.ode").write_text(text + "\ndone\n")
    bifurc.load(tmp_path / "m.ode").export(tmp_path / "again.ode")
    for name in ("m.ode", "again.ode"):
        assert bifurc.simulate(bifurc.load(tmp_path / name), 2)["x"] == pytest.approx([0.2, 0.48, 0.7488])
