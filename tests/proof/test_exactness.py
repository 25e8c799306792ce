"""A proof is about the numbers that the user gave, and no planted degenerate point is ever proved."""

import math
import pickle
import random
import time
from fractions import Fraction

import pytest
import sympy

import bifurc
from bifurc.cli.main import main

SPAN = {"a": (-1, 1)}


def focus(cubic, **parameters):
    """A Hopf point at a = 0, whose l1 has the sign of `cubic`."""
    rates = {"x": f"a*x - y + ({cubic})*x*(x^2 + y^2)", "y": f"x + a*y + ({cubic})*y*(x^2 + y^2)"}
    return bifurc.Model(rates, {"a": -1} | parameters)


def diagram_of(model):
    return bifurc.diagram(model, SPAN, cycles=False, search=False)


def proof_of(model):
    return bifurc.verify(diagram_of(model))["H1"]


@pytest.mark.parametrize(
    ("cubic", "value"),
    [
        ("3*b - 1", "1/3"),
        ("3*b - 1", Fraction(1, 3)),
        ("3*b - 1", sympy.Rational(1, 3)),
        ("3*b - 1", 1 / 3),
        ("b - pi", "pi"),
        ("b - pi", sympy.pi),
        ("b - pi", math.pi),
        ("b*b - b - 1", sympy.GoldenRatio),
        ("log(b) - 1", sympy.E),
    ],
)
def test_a_centre_is_not_proved_to_be_a_focus(cubic, value):
    assert not proof_of(focus(cubic, b=value)).proved
    assert proof_of(focus(f"{cubic} + 1e-3", b=value)).criticality == "subcritical"


@pytest.mark.parametrize("seed", range(30))
def test_planted_degenerate_points_are_never_proved(seed):
    draw = random.Random(seed)
    top, bottom = draw.randrange(1, 200), draw.choice([3, 7, 9, 11, 13, 49, 97])
    value = draw.choice([f"{top}/{bottom}", Fraction(top, bottom), top / bottom, sympy.Rational(top, bottom)])
    zero = f"({bottom}*b - {top})"
    if seed % 2:
        model = focus(zero, b=value)
    else:
        # A cusp: the two folds that a rounded b would make do not exist.
        model = bifurc.Model({"x": f"a + {zero}*x - x^3"}, {"a": -1, "b": value}, {"x": -1})
    diagram = diagram_of(model)
    if not diagram.points:
        planted = bifurc.Point("LP", "LP1", {"a": 0.0}, {"x": 1e-8})
        diagram = bifurc.Diagram(model, diagram.vary, diagram.branches, (planted,), tolerance=1e-6)
    proofs = bifurc.verify(diagram)
    assert proofs
    assert not any(proof.proved for proof in proofs.values())


def test_exact_values_survive_files_and_copies(tmp_path):
    model = focus("3*b - 1", b="1/3 + 1e-30")
    model.export(tmp_path / "model.toml")
    diagram_of(model).save(tmp_path / "saved")
    copies = [
        bifurc.load(tmp_path / "model.toml"),
        pickle.loads(pickle.dumps(model)),
        model.with_values(model.parameters),
    ]
    proofs = [*map(proof_of, copies), bifurc.verify(bifurc.load_diagram(tmp_path / "saved"))["H1"]]
    assert [proof.enclosure["l1"][0] for proof in proofs] == pytest.approx([6e-30] * 4, rel=1e-9, abs=0)
    assert proof_of(model.with_values(b=0.3)).criticality == "supercritical"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.toml", '[parameters]\na = -1\nb = {b}\n[equations]\nx = "{x}"\ny = "{y}"\n'),
        ("loose.toml", '[parameters]\na = -1.\nb = {b}\n[equations]\nx = "{x}"\ny = "{y}"\n'),
        ("m.ode", "par a=-1, b={b}\nx'={x}\ny'={y}\ndone\n"),
    ],
)
def test_a_long_decimal_keeps_its_digits(tmp_path, name, text):
    (tmp_path / name).write_text(text.format(b="0.33333333333333333334", **focus("3*b - 1", b=0).equations))
    assert proof_of(bifurc.load(tmp_path / name)).criticality == "subcritical"


def test_a_long_decimal_on_the_command_line(tmp_path, capsys):
    focus("3*b - 1", b=0).export(tmp_path / "m.toml")
    flags = "--vary a=-1:1 --no-cycles --set b=0.33333333333333333334 --json"
    assert main(["verify", str(tmp_path / "m.toml"), *flags.split()]) == 0
    assert '"criticality": "subcritical"' in capsys.readouterr().out


def test_a_rate_that_a_law_removes_must_be_analytic():
    # The two terms cancel in the law, but not where the logarithm is undefined.
    rates = {"x": "a - x^2", "y": "x^2 - a + (log(x - 1) + 1) - (1 + log(x - 1))"}
    proof = bifurc.verify(diagram_of(bifurc.Model(rates, {"a": 0.5}, {"x": 0.7, "y": 5})))["LP1"]
    assert not proof.proved
    assert "logarithm" in proof.reason


def test_nested_powers_in_a_law_are_not_expanded():
    flux = {"f": "a - x^2 + 1e-9*((((x + y + a + 1)/20)^8 + x/9)^8 + y/9)^8"}
    model = bifurc.Model({"x": "f", "y": "-f"}, {"a": 1}, {"x": 1, "y": 5}, definitions=flux)
    assert bifurc.verify(diagram_of(model), time_limit=20)["LP1"].proved


def test_points_that_are_left_at_the_time_limit_say_so(monkeypatch):
    diagram, start = diagram_of(focus("-1")), time.monotonic()
    ticks = iter(range(10**6))
    monkeypatch.setattr(time, "monotonic", lambda: start + next(ticks))
    assert bifurc.verify(diagram, time_limit=3)["H1"].reason == "the time limit ran out"
