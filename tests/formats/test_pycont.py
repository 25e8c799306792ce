from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

import bifurc
from bifurc.explorer.diagram import diagram
from bifurc.formats.pydstool.pycont import second_opinion

pytestmark = pytest.mark.skipif(not find_spec("PyDSTool"), reason="PyDSTool is not installed")


@pytest.fixture(scope="module")
def marik():
    return diagram(bifurc.load("marik"), {"V": (1, 8)}, cycles=False)


def altered(result, **changes):
    return replace(result, points=(replace(result.point("H1"), **changes),))


def test_pycont_finds_the_hopf_and_bautin_points_of_marik():
    result = diagram(bifurc.load("marik"), {"V": (1, 8), "m": (3.5, 8)}, cycles=False, search=False)
    opinions = {opinion.label: opinion for opinion in second_opinion(result)}
    assert all(opinion.agrees for opinion in opinions.values()), opinions
    found = [opinion.parameters for opinion in opinions.values() if opinion.kind == "H"]
    assert pytest.approx({"V": 2.2511189, "m": 7}, abs=1e-6) in found
    assert opinions["GH1"].parameters == pytest.approx({"V": 3.792907, "m": 4.253890}, abs=1e-4)


def test_pycont_finds_the_fold_of_lifeboat():
    opinions = second_opinion(diagram(bifurc.load("lifeboat"), {"e2": (0.1, 1)}, cycles=False))
    assert [(opinion.kind, opinion.agrees) for opinion in opinions] == [("LP", True)]


def test_pycont_gets_l1_of_a_cubic_model_right():
    # Only f_xxx = 6 and f_xyy = -8 contribute, so l1 = (f_xxx + f_xyy)/8 with a unit eigenvector.
    model = bifurc.Model({"x": "a*x - y + x^3 - 4*x*y^2 + y^3", "y": "x + a*y + 2*x^3"}, {"a": -0.5})
    opinion = second_opinion(diagram(model, {"a": (-0.5, 0.2)}, cycles=False))[0]
    assert (opinion.agrees, opinion.note) == (True, "l1 = -0.25 in our scaling")


def test_a_misplaced_point_is_not_confirmed(marik):
    (opinion,) = second_opinion(altered(marik, parameters={"V": marik.point("H1").parameters["V"] + 1e-4}))
    assert not opinion.agrees
    assert opinion.difference == pytest.approx(1e-4, rel=0.01)


def test_the_wrong_criticality_is_not_confirmed(marik):
    (opinion,) = second_opinion(altered(marik, coefficients=marik.point("H1").coefficients | {"l1": 1.0}))
    assert not opinion.agrees
    assert "opposite criticality" in opinion.note


def test_a_point_of_the_wrong_kind_is_not_confirmed(marik):
    (opinion,) = second_opinion(altered(marik, kind="LP"))
    assert (opinion.agrees, opinion.parameters, opinion.note) == (False, None, "PyCont found no LP nearby")


def test_nothing_is_printed_and_the_random_state_is_kept(marik, capsys):
    np.random.seed(5)
    second_opinion(marik)
    assert np.random.random() == np.random.RandomState(5).random()
    assert capsys.readouterr() == ("", "")
