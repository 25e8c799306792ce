import math
import random
import re

import pytest
from formats.samples import random_formula
from hypothesis import given, settings
from hypothesis import strategies as st

from bifurc.errors import InputError
from bifurc.model.algebra.expression import symbol
from bifurc.model.algebra.values import value_of
from bifurc.model.language.parser import names_in, parse
from bifurc.model.language.printing import formula

VALUES = {"x": 0.7, "y": -1.3, "gamma": 2.0, "μ": 3.0}
SCOPE = {name: symbol(name) for name in VALUES}


def value(text):
    return value_of(parse(text, SCOPE, "here"), VALUES, "here")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("8/2/2", 2),
        ("1 - 2 - 3", -4),
        ("1 + 2 < 2", 0),
        (".5e1 + 5.", 10),
        ("gamma*μ", 6),
        ("if(x > y, 1, 2)", 1),
        ("if(gamma - 2, 1, 2)", 2),
        ("(gamma >= 2) + (gamma <= 2) + (gamma == 2) + (gamma != 2) + (gamma > 2)", 3),
        ("heav(gamma - 2) + sign(gamma - 2)", 1),
        ("max(0,5) + min(x, y, 0)", 3.7),
        ("log2(8) + log10(100) + ln(exp(1))", 6),
        ("sech(x)", 1 / math.cosh(0.7)),
        ("erfc(x)", math.erfc(0.7)),
        ("arctan(1) - π/4", 0),
        ("x +\n\ty", -0.6),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("y", [-2, -0.5, 0, 0.5, 2])
@pytest.mark.parametrize("x", [-1, 1])
def test_atan2_in_every_octant(x, y):
    node = parse("atan2(y, x)", SCOPE, "here")
    assert value_of(node, {"x": float(x), "y": float(y)}, "here") == pytest.approx(math.atan2(y, x))


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("−x × y · 2 ÷ 3", "-x*y*2/3"),
        ("x² – y⁻¹", "x^2 - y^-1"),
        ("1e−3\u00a0*\u200bx", "1e-3*x"),
        ("x≤y", "x <= y"),
    ],
)
def test_typeset_signs(pasted, typed):
    assert parse(pasted, SCOPE, "here") is parse(typed, SCOPE, "here")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "column 2: an operator is missing before 'x'"),
        ("x²y", "an operator is missing before 'y'"),
        ("x(1 - x)", "write 'x*(' to multiply"),
        ("0,5*x", "column 2: unexpected ','; if this is a decimal comma"),
        ("max(0,5, x)", "decimal comma"),
        ("exp(0,5)", "decimal comma"),
        ("gama", "did you mean 'gamma'"),
        ("µ", "looks like 'μ'"),
        ("Exp(x)", "did you mean 'exp'"),
        ("e^x", "write exp(x)"),
        ("sin", "is a function"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("max(x)", "at least 2"),
        ("(x", "')' is missing"),
        ("x +", "a value is missing"),
        ("", "a value is missing"),
        ("0 < x < 1", "cannot be chained"),
        ("x = 1", "right-hand side only"),
        ("x/0", "division by zero"),
        ("1e999", "too large"),
        ("1e-999999999", "too small"),
        ("1e200*1e200", "too large"),
        ("9^9^9^9", "limit of 1000"),
        ("pow(9, pow(9, 9))", "limit of 1000"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "limit of 100 levels", id="brackets"),
        pytest.param("sin(" * 5000, "limit of 100 levels", id="calls"),
        pytest.param("x+" * 600_000, "limit of 1,000,000 characters", id="length"),
        ("__import__('os').system('true')", "unknown function"),
        ("x.real", "unexpected '.'"),
    ],
)
def test_errors_name_place_and_cause(text, message):
    with pytest.raises(InputError, match=f"^here.*{re.escape(message)}"):
        parse(text, SCOPE, "here")


def test_names_in_leaves_out_functions():
    assert names_in("exp(x)*gamma - 1e3*κ²") == ["x", "gamma", "κ"]


def test_random_formulas_mean_what_python_says_and_print_back():
    rng = random.Random(1)
    for _ in range(400):
        text = random_formula(rng, list(VALUES), 6)
        assert value(text) == pytest.approx(eval(text, vars(math) | VALUES), rel=1e-9, abs=1e-12), text
        node = parse(text, SCOPE, "here")
        assert parse(formula(node), SCOPE, "here") is node, text


def test_a_long_sum_is_read_and_printed_without_recursion():
    text = " + ".join(f"{k}*x" for k in range(2, 5000))
    assert formula(parse(text, SCOPE, "here")) == text


WORDS = [*"xy0129.,()+-*/^<>= e²×", "**", "if(", "max(", "log(", "pow(", "atan2(", "1e308", "999", "pi"]


@settings(derandomize=True, database=None, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(WORDS), max_size=14).map("".join) | st.text(max_size=12))
def test_any_text_gives_a_finite_value_or_our_error(text):
    try:
        assert math.isfinite(value(text))
    except InputError as error:
        assert str(error).startswith("here")
