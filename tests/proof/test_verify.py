"""Points are built by hand here, so that wrong ones can be offered too. Expected values are closed forms."""

import math
from fractions import Fraction

import flint
import numpy as np
import pytest

import bifurc
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point


def prove(model, kind, parameters, state=None, *, criticality=None, branches=(), **coefficients):
    state = dict.fromkeys(model.states, 0.0) | (state or {})
    point = Point(kind, "P1", parameters, state, criticality=criticality, coefficients=coefficients)
    vary = {name: (value - 1, value + 1) for name, value in parameters.items()}
    return bifurc.verify(Diagram(model, vary, branches, (point,)))["P1"]


def radial(growth, more=None, states=None, **parameters):
    """r' = r*growth, angle' = 2, with s = r^2. For growth = a + b s + c s^2: l1 = b and l2 = 2 c."""
    equations = {"x": f"x*({growth}) - 2*y", "y": f"y*({growth}) + 2*x"} | (more or {})
    return bifurc.Model(equations, {"a": 0.5} | parameters, states, definitions={"s": "x^2 + y^2"})


def encloses(bounds, value):
    low, high = bounds
    return Fraction(low) <= Fraction(value) <= Fraction(high) and high - low <= 1e-15 * abs(value) + 1e-60


def refused(proof, words):
    return not proof.proved and words in proof.reason and not proof.enclosure and proof.criticality is None


@pytest.mark.parametrize(("b", "criticality"), [("-0.3", "supercritical"), ("1e-40", "subcritical")])
def test_hopf_with_decimals_taken_as_exact(b, criticality):
    proof = prove(radial(f"a - shift + {b}*s", shift=0.1), "H", {"a": 0.1}, omega=2)
    assert proof.proved and proof.criticality == criticality
    assert encloses(proof.enclosure["a"], Fraction(1, 10)) and encloses(proof.enclosure["l1"], Fraction(b))


def test_quadratic_terms_give_the_brusselators_l1():
    # Kuznetsov's example: at B = 1 + A^2, Re c1 = -(2 + A^2)/2/A^2 * |q_x|^2, and omega = A.
    model = bifurc.Model({"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}, {"A": 2, "B": 1})
    proof = prove(model, "H", {"B": 5}, {"x": 2, "y": 2.5}, omega=2)
    assert encloses(proof.enclosure["l1"], Fraction(-3, 4) * Fraction(4, 9) / 2)


def test_bautin_point():
    proof = prove(radial("a - 0.2 + (b - 0.7)*s - 3*s^2", b=0), "GH", {"a": 0.2, "b": 0.7}, omega=2)
    for name, value in {"a": "0.2", "b": "0.7", "l2": "-6"}.items():
        assert encloses(proof.enclosure[name], Fraction(value))


def test_l2_survives_a_nonlinear_change_of_coordinates_and_a_slaved_state():
    # (x, y) = (u + v^2, v) is tangent to the identity, and w = s on the centre manifold when a = b = 0.
    definitions = {"x": "u + v^2", "s": "x^2 + v^2", "g": "a + b*s - 3*s*w", "dv": "v*g + 2*x + s*x"}
    equations = {"u": "x*g - 2*v - s*v - 2*v*dv", "v": "dv", "w": "s - w"}
    model = bifurc.Model(equations, {"a": 1, "b": 1}, definitions=definitions)
    assert encloses(prove(model, "GH", {"a": 0, "b": 0}, omega=2).enclosure["l2"], -6)


def test_fold():
    model = bifurc.Model({"x": "a*exp(x) - x", "y": "x - y"}, {"a": 0})
    proof = prove(model, "LP", {"a": math.exp(-1)}, {"x": 1, "y": 1})
    assert encloses(proof.enclosure["a"], sum(Fraction((-1) ** k, math.factorial(k)) for k in range(40)))


def test_fold_of_one_state():
    assert prove(bifurc.Model({"x": "a - x^2"}, {"a": 1}), "LP", {"a": 0}).proved


@pytest.mark.parametrize(
    "others",
    [
        {"u": "x - u", "v": "u - v", "w": "v - w"},  # one Jordan block
        {"u": "u", "v": "-v"},  # a neutral saddle
        {"u": "-1e-30*u", "v": "-1e30*v"},
        {"u": "-1e-20*u - 4*v", "v": "4*u"},  # all but a resonance
    ],
)
def test_other_eigenvalues_may_be_awkward(others):
    assert prove(radial("a - s", others), "H", {"a": 0}, omega=2).criticality == "supercritical"


def test_a_badly_scaled_model():
    model = bifurc.Model({"x": "a*x - 1e60*y - x^3*1e-120", "y": "1e-60*(x - 1e60*0.1)"}, {"a": 0})
    proof = prove(model, "H", {"a": 0.03}, {"x": 1e59, "y": 0.002}, omega=1)
    assert encloses(proof.enclosure["a"], Fraction("0.03"))


def test_l1_is_scaled_in_all_states_when_a_total_is_conserved():
    model = radial("a - s", {"w": "2*y - x*(a - s)"}, {"w": 0.3})
    proof = prove(model, "H", {"a": 0}, {"w": 0.3}, omega=2)
    assert encloses(proof.enclosure["l1"], Fraction(-2, 3))  # |q|^2 grows from 1 to 3/2
    assert refused(prove(model, "H", {"a": 0}, {"w": 0.4}, omega=2), "w = 0.3")


def test_a_law_that_was_only_sampled_is_not_relied_on():
    model = radial("a - s", {"u": "sin(v - u)", "v": "sin(u - v)"})
    assert refused(prove(model, "H", {"a": 0}, omega=2), "conservation law")


def test_a_point_on_a_slice_keeps_the_held_parameter():
    flags = np.zeros(2, bool)
    rows = {"a": np.array([0.3, 0.3]), "b": np.array([0.0, 1.0])}
    branch = Branch("equilibrium", "E1", rows, {}, flags, flags, ("", ""), {"P1": 0})
    proof = prove(radial("a - 3*b - s", b=0), "H", {"a": 0.3, "b": 0.1 + 1e-12}, omega=2, branches=(branch,))
    assert encloses(proof.enclosure["a"], Fraction("0.3")) and encloses(proof.enclosure["b"], Fraction("0.1"))


def test_a_parameter_may_be_called_l1():
    proof = prove(radial("l1 - s", l1=1), "H", {"l1": 0}, omega=2)
    assert encloses(proof.enclosure["l1"], 0) and encloses(proof.enclosure["bifurc.l1"], -1)


@pytest.mark.parametrize(
    "growth",
    ["a - s*abs(x - 1)", "a - s*max(1, x)", "a - if(x > 1, sqrt(x - 1), s)", "a - s*(1 + s)^0.5", "a - s^n"],
)
def test_a_switch_or_root_elsewhere_does_no_harm(growth):
    assert encloses(prove(radial(growth, n=1), "H", {"a": 0}, omega=2).enclosure["l1"], -1)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (radial("a"), "l1 is zero"),
        (radial("a - s^2"), "l1 is zero"),
        (radial("a + (0.1 + 0.2 - b)*s", b=0.3), "l1 is zero"),
        (radial("a + (sin(1)^2 + cos(1)^2 - 1)*s"), "l1 is zero"),
        (radial("a^2 - s"), "no regular Hopf"),
        (radial("a^3 - s"), "no regular Hopf"),
        (radial("a^2 + 1e-30 - s"), "no regular Hopf"),
        (radial("a - s", {"u": "-3*v", "v": "3*u"}), "another eigenvalue"),
        (radial("a - s", {"u": "a*u - 2*v", "v": "2*u + a*v"}), "no regular Hopf"),
        (radial("a - s", {"u": "u^2 + a + s"}), "no regular Hopf"),
        (radial("a - s - abs(x)"), "not smooth"),
        (radial("a - s - abs(x)^5"), "not smooth"),
        (radial("abs(a) + 2*a - s"), "not smooth"),
        (radial("a - s", {"u": "heav(x) - 1 - u"}), "not smooth"),
        (radial("a - s^1.5"), "not smooth"),
        (radial("a - s*sin(x)/x"), "divides by zero"),
        (bifurc.Model({"x": "a*x + 2*y - x^3", "y": "2*x"}, {"a": 1}), "no regular Hopf"),  # a neutral saddle
    ],
)
def test_a_degenerate_hopf_point_is_never_proved(model, words):
    assert refused(prove(model, "H", {"a": 0}, omega=2), words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"a": 1e-6}}, "not the diagram's 1e-06"),
        ({"state": {"x": 1e-3}}, "not the diagram's 0.001"),
        ({"omega": 2.01}, "not the diagram's 2.01"),
        ({"omega": 0}, "no pair"),
        ({"criticality": "subcritical"}, "it is supercritical"),
        ({"l1": 1.0}, "other sign"),
        ({"kind": "LP"}, "no regular fold"),
        ({"kind": "GH"}, "two parameters"),
        ({"state": {"x": math.nan}}, "not finite"),
    ],
)
def test_a_wrong_point_is_never_proved(changes, words):
    right = {"kind": "H", "parameters": {"a": 0}, "omega": 2}
    assert prove(radial("a - s"), **right).proved
    assert refused(prove(radial("a - s"), **right | changes), words)


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ({"x": "a - x^3"}, "no regular fold"),
        ({"x": "a*x - x^2"}, "no regular fold"),
        ({"x": "a*x - x^3"}, "no regular fold"),
        ({"x": "y", "y": "a + x^2 + x*y"}, "another eigenvalue"),
        ({"x": "a - x^2", "y": "-z", "z": "y"}, "another eigenvalue"),
        ({"x": "a - abs(x)"}, "no regular fold"),
    ],
)
def test_a_degenerate_fold_is_never_proved(equations, words):
    assert refused(prove(bifurc.Model(equations, {"a": 1}), "LP", {"a": 0}), words)


@pytest.mark.parametrize(
    ("growth", "words"),
    [
        ("a + b*s - s^3", "l2 is zero"),
        ("a + b^2*s - s^2", "no regular Bautin"),
        ("a + b + (a + b)*s - s^2", "no regular Bautin"),
        ("a + (b - 0.001)*s - s^2", "b = 0.001"),
    ],
)
def test_a_degenerate_or_wrong_bautin_point_is_never_proved(growth, words):
    assert refused(prove(radial(growth, b=1), "GH", {"a": 0, "b": 0}, omega=2), words)


def test_arbs_global_settings_neither_matter_nor_change(monkeypatch):
    monkeypatch.setattr(flint.ctx, "cap", 2)
    monkeypatch.setattr(flint.ctx, "prec", 10)
    assert encloses(prove(radial("a - s"), "H", {"a": 0}, omega=2).enclosure["l1"], -1)
    assert (flint.ctx.cap, flint.ctx.prec) == (2, 10)


def test_a_model_too_large_is_refused_at_once():
    model = radial("a - s", {f"u{k}": f"-u{k}" for k in range(500)})
    assert refused(prove(model, "H", {"a": 0}, omega=2), "not 502")


def test_only_a_diagram_can_be_verified():
    with pytest.raises(bifurc.InputError, match="needs a diagram"):
        bifurc.verify(radial("a - s"))
