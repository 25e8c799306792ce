import math

import numpy as np
import pytest

from bifurc import Model
from bifurc.model.system import System


def system(equations, states=None, span=(0.5, 2), **parameters):
    states = states or dict.fromkeys(equations, 0.3)
    return System(Model(equations, {"p": 1} | parameters, states), {"p": span})


def groups(found):
    numbers, names = found.faces.groups(np.zeros(found.size, bool)), np.array(found.state_names)
    return {"".join(names[numbers == number]) for number in range(numbers.max() + 1)}


def test_stages_vanish_together_and_species_apart():
    equations = {"R": "R*(p - R - A - M)", "J": "R*A - J", "A": "J - A", "L": "R*M - L", "M": "L - M"}
    assert groups(system(equations)) == {"R", "JA", "LM"}


def test_what_a_group_feeds_is_a_population_but_no_group():
    found = system({"S": "p - S - S*I", "E": "S*I - E", "I": "E - I", "R": "I - R"})
    assert groups(found) == {"EI"}
    assert found.populations.tolist() == [False, True, True, True]


@pytest.mark.parametrize("loss", ["y*(1 - exp(-x))", "y*x^n/(1 + x^n)", "y*tanh(x)", "x*y/(x + y)"])
def test_a_face_is_seen_through_a_functional_response(loss):
    assert groups(system({"x": f"x*(p - x) - {loss}", "y": "y*(x - 1)"}, n=1.5)) == {"x", "y"}


def test_immigration_spoils_a_face_unless_it_is_zero_throughout():
    equations = {"x": "x*(p - x) + c"}
    assert groups(system(equations, c=0)) == {"x"}
    assert not groups(system(equations, c=1e-9))
    assert not groups(system({"x": "x*(1 - x) + p"}, span=(0, 1), p=0))


def test_positive_models_are_confined_and_others_are_not():
    assert system({"x": "p - x*y", "y": "x*y - y"}).as_meant().low.tolist() == [0, 0]
    assert system({"x": "x*(1 - x) - p"}).as_meant().low.tolist() == [-math.inf]
    assert system({"x": "x*(p - x^2)"}, {"x": 0}).as_meant().low.tolist() == [-math.inf]


def test_the_lorenz_equations_have_faces_but_no_populations():
    lorenz = system({"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 3*z"}, span=(10, 30))
    assert groups(lorenz) == {"xy"}
    assert not lorenz.populations[:2].any()


def test_shares_of_a_total_are_populations():
    epidemic = system({"E": "p*I*(N - E - I - R) - E", "I": "E - I", "R": "I - R"}, N=50)
    assert not epidemic.signs.positive.all()
    assert epidemic.signs.total == 50
    assert epidemic.populations.all()


def test_angles_have_their_own_turns():
    equations = {"a": "p - sin(a - 2*b)", "b": "cos(w*c)", "c": "sin(a)^2", "x": "p*x - sin(x)"}
    assert system(equations, w=4).turns == pytest.approx([2 * math.pi, math.pi, math.pi / 2, 0])
