"""Compiled values and derivatives, against SymPy and mpmath."""

import gc
import math

import mpmath
import numpy as np
import pytest
import sympy

import bifurc
from bifurc.model.algebra.expression import FUNCTIONS
from bifurc.model.model import vectors
from bifurc.model.series import Expansion, monomials


def taylor(model, order=5):
    """The Taylor coefficients of the first rate in the first state."""
    state, values = vectors(model)
    series = np.zeros((len(state), order + 1))
    series[0, 1] = 1
    return Expansion(model.symbolic.field, state, values, order)(series, monomials(1, order))[0].real


FORMULAS = [
    f"{name}(x/2 + {1.1 if name == 'acosh' else 0.1})" for name in FUNCTIONS if name not in ("expm1", "log1p")
]
FORMULAS += [
    "x**x",
    "a**x",
    "x**a/(1 + x**a)",
    "sqrt(x)*x**-3",
    "(exp(x) - 1)*log(1 + x)",
    "max(x**2, x)/min(x, 2)",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_derivatives_to_fifth_order(formula):
    model = bifurc.Model({"x": formula}, {"a": 2.5}, {"x": 0.7})
    function = sympy.lambdify("x", sympy.sympify(formula).subs("a", 2.5), "mpmath")
    with mpmath.workdps(40):
        expected = [float(term) for term in mpmath.taylor(function, mpmath.mpf("0.7"), 5)]
    assert taylor(model) == pytest.approx(expected, rel=1e-11, abs=1e-14)
    assert [model.rates()[0], model.jacobian()[0, 0]] == pytest.approx(expected[:2], rel=1e-13)


REMOVABLE = [
    "0.1*(x - 2)/(1 - exp(-(x - 2)/10))",
    "(2 - x)*a/(exp((2 - x)/a) - 1)",
    "(0.3*x - 0.6)*(1 + x)/(1 - exp(a*(2 - x)))",
    "(1 - exp(a*(x - 2)))/(x - 2)",
    "sin(x - 2)/(x - 2)",
    "tanh(3*x - 6)/sinh(x - 2)",
    "log(1 + (x - 2))/(x - 2)",
    "(x - 2)**2/(exp(x - 2) - 1)**2",
]


@pytest.mark.parametrize("place", ["2", "2.000000001", "2.1", "2.26", "2.6"])
@pytest.mark.parametrize("formula", REMOVABLE)
def test_removable_singularities(formula, place):
    model = bifurc.Model({"x": formula}, {"a": 1.5}, {"x": float(place)})
    function = sympy.lambdify(
        "x", sympy.sympify(formula, rational=True).subs("a", sympy.Rational(3, 2)), "mpmath"
    )
    with mpmath.workdps(200):
        beside = mpmath.mpf(float(place)) + mpmath.mpf(10) ** -25
        expected = [float(term) for term in mpmath.taylor(function, beside, 5)]
    assert taylor(model) == pytest.approx(expected, rel=1e-8, abs=1e-10)
    assert model.jacobian()[0, 0] == pytest.approx(expected[1], rel=1e-12, abs=1e-15)


def test_fractional_powers_at_zero_and_whole_powers_of_negative_numbers():
    hill = bifurc.Model({"x": "x^n/(1 + x^n)"}, {"n": 2.5})
    assert [*hill.rates(), *hill.jacobian()[0]] == [0, 0]
    assert hill.with_values(n=2, x=-1).jacobian()[0, 0] == pytest.approx(-0.5)


def test_growth_rates_far_below_the_smallest_float():
    model = bifurc.Model({"x": "x*(2 - y) - 3*(1 - exp(-5*x))", "y": "4*x - y"})
    field = model.symbolic.field
    assert field.is_multiplicative == (True, False)
    rates = field.in_logarithms([True, True]).evaluate(np.array([-2000.0, -2001.0]), np.zeros(0))
    assert rates == pytest.approx([2 - 15, 4 * math.e - 1])


def test_compiled_code_can_be_collected_in_a_reference_cycle():
    for power in range(2, 8):
        model = bifurc.Model({"x": f"x^{power}"}, states={"x": 2})
        model.itself = model
        assert model.rates() == [2**power]
        del model
        gc.collect()


@pytest.mark.parametrize(
    ("formula", "value", "slope"),
    [
        ("3/(1 + exp(-x))", 0, 0),
        ("3*exp(-x)/(exp(-x) + 2)", 3, 0),
        ("log(1 + exp(-x))", 5000, -1),
        ("1 - tanh(x)", 2, 0),
        ("tanh(x) - 1", -2, 0),
    ],
)
def test_far_out_on_a_sigmoid(formula, value, slope):
    assert taylor(bifurc.Model({"x": formula}, states={"x": -5000})) == pytest.approx(
        [value, slope, 0, 0, 0, 0]
    )


def test_the_tail_of_a_tanh_keeps_its_digits():
    model = bifurc.Model({"x": "(1 + tanh(x))/2"}, states={"x": -30})
    assert model.rates()[0] == pytest.approx(math.exp(-60), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("inflow", "per_head"),
    [
        ("3*x*y/(2 + y)", 1.5 * math.e),
        ("x^2", math.exp(3)),
        ("(1 - x)*(x*y + 2*y^2)", math.e + 2 / math.e),
        ("(x^4)^h", math.exp(3)),
        ("max(0, x*y) + x*y*min(h, 1 - y)", 1.5 * math.e),
        ("y*(1 - exp(-2*x)) + s", 2 * math.e),
    ],
)
def test_inflows_of_several_factors_far_below_the_smallest_float(inflow, per_head):
    field = bifurc.Model({"x": "x", "y": "y", "z": f"{inflow} - z"}, {"h": 0.5, "s": 0}).symbolic.field
    field, place = field.in_logarithms([True] * 3), (np.array([-999.0, -1001.0, -2001.0]), np.array([0.5, 0]))
    assert field.evaluate(*place)[2] == pytest.approx(per_head - 1)
    assert field.jacobian(*place)[2, 2] == pytest.approx(-per_head)
