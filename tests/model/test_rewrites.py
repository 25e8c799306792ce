"""The formulas that run are rewritten ones. They must have the written formulas' values, far into the tails."""

import math
import random

import mpmath
import numpy as np
import pytest

from bifurc import Model

IN_MPMATH = {
    name: getattr(mpmath, name)
    for name in ["exp", "log", "sin", "tan", "sinh", "cosh", "tanh", "asin", "atan", "erf", "erfc"]
}
SHAPES = [
    "1/(1 + exp({u}))",
    "{v}/(exp({u}) + 3)",
    "{v}*exp({u})/(2 + exp({u}))",
    "1 + tanh({u})",
    "tanh({u}) - 1",
    "1 - erf({u})",
    "erf({u}) + 1",
    "erfc({u})",
    "log(1 + exp({u}))",
    "({u})/(1 - exp(-({u})/7))",
    "(exp({u}) - 1)/({u})",
    "(exp(3*({u})) - 1)/(exp({u}) - 1)",
    "sin({u})/({u})",
    "({u})/tanh({u})",
    "sinh({u})/({u})*({v})",
    "atan({u})/({u})",
    "log(1 + ({u})^2)/({u})",
    "({u})/(1 - z^({u}))",
    "(x^({u}) - 1)/({u})",
    "(x^z - 1)/(x - 1)",
    "(x - 1)/log(x)",
]
ARGUMENTS = ["y", "-y", "2*y", "x*y", "y - z", "(z - y)/3", "x*y - z", "z - x*y", "1 - z/x"]
WRAPPERS = ["{f}", "{f}", "(({f})^2)^0.01", "log(({f})^2)", "({f})*cosh(y/2)", "x/({f})"]


def exact(formula, values):
    scope = IN_MPMATH | {name: mpmath.mpf(value) for name, value in values.items()}
    return eval(formula.replace("^", "**"), {"__builtins__": {}}, scope)


def rate(formula, **values):
    model = Model({"x": formula, "y": "0", "z": "0"}, states={"x": 0.7, "y": 0.3, "z": 0.4})
    return model.rates(values)[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_random_formulas_keep_their_values(shape, seed):
    draw, compared = random.Random(f"{shape}{seed}"), 0
    inner = shape.format(u=draw.choice(ARGUMENTS), v=draw.choice(["x", "1", "(x + z)"]))
    formula = draw.choice(WRAPPERS).format(f=inner)
    model = Model({"x": formula, "y": "0", "z": "0"}, states={"x": 0.7, "y": 0.3, "z": 0.4})
    with mpmath.workdps(400):
        for _ in range(60):
            y = draw.choice([-1, 1]) * 10 ** draw.choice([draw.uniform(-12, 1), draw.uniform(1, 2.4)])
            values = {"x": 10 ** draw.uniform(-0.3, 0.3), "y": y, "z": draw.uniform(0.3, 2)}
            if not 1e-150 < abs(exact(inner, values)) < 1e150:
                continue
            expected = exact(formula, values)
            # What rounding may do to it: the effect of each input's last digit.
            nudged = (exact(formula, values | {k: v * (1 + mpmath.mpf(2) ** -52)}) for k, v in values.items())
            allowed = 50 * (
                sum(abs(other - expected) for other in nudged) + 2**-52 * abs(expected)
            ) + 1e-14 * ("log((" in formula)
            assert abs(model.rates(values)[0] - expected) <= allowed, (formula, values)
            compared += 1
    assert compared > 15


@pytest.mark.parametrize(
    ("formula", "values", "limit"),
    [
        ("(y - z)/(1 - x^(1 - z/y))", {"x": 0.1, "y": 0.5, "z": 0.5}, -0.5 / math.log(0.1)),
        ("(1 - x^y)/y", {"x": 3, "y": 0}, -math.log(3)),
        ("(x^z - 1)/(x - 1)", {"x": 1, "z": 2.5}, 2.5),
        ("log(x)/(x - 1)", {"x": 1}, 1),
    ],
)
def test_a_removable_singularity_written_with_a_power(formula, values, limit):
    assert rate(formula, **values) == pytest.approx(limit, rel=1e-14)


def test_a_cancellation_brings_no_new_singularity():
    assert rate("(x^3 - 1)/(x - 1)", x=-2) == pytest.approx(3)
    assert rate("(x^3 - 1)/(x - 1)", x=0) == pytest.approx(1)
    assert rate("(2 - x*y)/(1 - exp(x*y - 2))", x=0, y=0) == pytest.approx(2 / -math.expm1(-2))


def test_the_tails_of_a_sigmoid_have_finite_slopes():
    model = Model({"x": "1/(1 + exp(x))"})
    slopes = [model.jacobian({"x": x})[0, 0] for x in (-2000, -500, 0, 500, 2000)]
    assert slopes == pytest.approx([0, -math.exp(-500), -0.25, -math.exp(-500), 0], rel=1e-12, abs=0)


@pytest.mark.parametrize("x", [-3000.0, -800.0, -1.0, 900.0])
def test_a_root_of_a_sigmoid_keeps_its_tail(x):
    model = Model({"x": "(1/(1 + exp(-x)))^0.01"}, {}, {"x": x})
    value = (1 / (1 + mpmath.exp(-x))) ** mpmath.mpf("0.01")
    assert model.rates()[0] == pytest.approx(float(value), rel=1e-13, abs=0)
    slope = model.symbolic.field.jacobian(np.array([x]), np.zeros(0))[0, 0]
    assert slope == pytest.approx(float(value / 100 / (1 + mpmath.exp(x))), rel=1e-13, abs=1e-300)
