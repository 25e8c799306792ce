"""Proofs of the points that the continuation finds, from Python and from the command line."""

import dataclasses
import json
import math
from fractions import Fraction

import pytest

import bifurc
from bifurc.cli.main import main


def hopf_model(b):
    """r' = r (a + b r^2), angle' = 2 + a + 3 r^2."""
    definitions = {"s": "x^2 + y^2", "g": "a - 0.25 + b*s", "w": "2 + a + 3*s"}
    return bifurc.Model({"x": "g*x - w*y", "y": "g*y + w*x"}, {"a": 0, "b": b}, definitions=definitions)


@pytest.mark.parametrize(("b", "side"), [(-4, "above"), (4, "below")])
def test_the_predicted_cycle_is_the_exact_one(b, side):
    diagram = bifurc.diagram(hopf_model(b), {"a": (0, 0.5)})
    check = bifurc.verify(diagram)["H1"].cycle_check
    squared = (0.25 - check.value) / b
    assert check.agrees and check.predicted_side == check.computed_side == side
    assert check.predicted_amplitude == pytest.approx(math.sqrt(squared), rel=1e-9)
    assert check.predicted_period == pytest.approx(2 * math.pi / (2 + check.value + 3 * squared), rel=1e-9)


def test_cycles_of_another_model_do_not_agree():
    right, *wrong = (bifurc.diagram(hopf_model(b), {"a": (0, 0.5)}) for b in (-4, 4, -5))
    for other in wrong:
        mixed = dataclasses.replace(right, branches=other.branches)
        assert not bifurc.verify(mixed)["H1"].cycle_check.agrees


def test_without_cycles_there_is_no_check():
    proof = bifurc.verify(bifurc.diagram(hopf_model(-1), {"a": (0, 0.5)}, cycles=False))["H1"]
    assert proof.proved and proof.cycle_check is None


def test_json_in_two_parameters(capsys):
    flags = ["--vary", "V=1:8", "--vary", "m=3.5:8", "--no-cycles", "--no-search", "--json"]
    assert main(["verify", "marik", *flags]) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    assert {point["kind"] for point in points} == {"H", "GH"} and all(point["proved"] for point in points)
    (bautin,) = [point["enclosure"] for point in points if point["kind"] == "GH"]
    assert bautin["V"] == pytest.approx([3.7929075881912] * 2, rel=1e-13)
    assert bautin["m"] == pytest.approx([4.2538901195974] * 2, rel=1e-13)
    assert bautin["l2"] == pytest.approx([1.495514e-4] * 2, rel=1e-6)


def test_printed_bounds_are_rounded_outward(capsys):
    assert main(["verify", "campillo", "--vary", "m=0.665:0.9"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    low, high = next(words[-2:] for words in lines if words[:3] == ["H1", "supercritical", "Hopf"])
    assert Fraction(low) < Fraction(2, 3) < Fraction(high) < Fraction(low) + Fraction(1, 10**14)
    assert "no proof is attempted for BP1" in " ".join(word for words in lines for word in words)


def test_a_failed_proof_says_why(tmp_path, capsys):
    path = tmp_path / "linear.toml"
    path.write_text('[parameters]\na = -1\n[states]\nx = 0\ny = 0\n[equations]\nx = "a*x - y"\ny = "x"\n')
    command = ["verify", str(path), "--vary", "a=-1:1", "--no-cycles"]
    assert main(command) == 0
    assert "is not proved: l1 is zero" in capsys.readouterr().out
    assert main([*command, "--json"]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    assert point["proved"] is False and point["enclosure"] == {} and "l1 is zero" in point["reason"]
