from fractions import Fraction

import mpmath
import pytest
from flint import acb, arb, arb_mat, arb_poly, arb_series

from bifurc.model.algebra.expression import FUNCTIONS, symbol
from bifurc.model.language.parser import parse
from bifurc.proof.balls import BallFunction, BallJacobian, NotProved, precision, rounded_outward
from bifurc.proof.identities import vanishes_identically
from bifurc.proof.krawczyk import enclose_zero, krawczyk_test
from bifurc.proof.spectrum import has_no_imaginary_root

X = symbol("x")


@pytest.fixture(autouse=True)
def high_precision():
    with precision(256), mpmath.workdps(60):
        yield


def expression(text):
    return parse(text, {"x": X, "y": symbol("y")}, "test")


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "floor"])
def test_values_and_series_agree_with_mpmath(name):
    centre = 1.75 if name == "acosh" else 0.625 if name == "log" else -0.625
    expected = mpmath.taylor(getattr(mpmath, "fabs" if name == "abs" else name), centre, 5)
    function = BallFunction([expression(f"{name}(x)")], [X])
    (series,) = function([arb_series([centre, 1], prec=6)])
    for value, term in zip(
        [*function([arb(centre)]), *(series[k] for k in range(6))], expected[:1] + expected
    ):
        assert abs(value - arb(str(term))) < 1e-40


@pytest.mark.parametrize(
    ("text", "centre"),
    [
        *[
            (text, 0)
            for text in ("1/x", "x^-2", "log(x)", "sqrt(x)", "x^x", "abs(x)", "sign(x)", "min(x, 0)")
        ],
        *[(text, 1) for text in ("asin(x)", "acos(x)", "acosh(x)", "atanh(x)", "log1p(-x)", "tan(pi*x/2)")],
        *[(text, -2) for text in ("x^(1/3)", "acosh(x)", "asin(x)", "atanh(x)")],
    ],
)
def test_a_ball_that_holds_a_singularity_is_refused(text, centre):
    with pytest.raises(NotProved):
        BallFunction([expression(text)], [X])([arb(centre, 1e-30)])


def test_whole_powers_of_a_series_through_zero():
    (series,) = BallFunction([expression("x^5 + (1 + x)^-2")], [X])([arb_series([0, 1], prec=6)])
    assert series.coeffs() == [1, -2, 3, -4, 5, -5]


@pytest.mark.parametrize("value", ["1/3", "-1/10", "2", "0", "1e-400", "-1e400"])
def test_rounding_is_outward(value):
    exact = Fraction(value)
    low, high = rounded_outward(arb(exact.numerator) / exact.denominator)
    assert low <= exact <= high


def test_krawczyk_accepts_only_a_box_with_one_regular_zero():
    def passes(text, centre, radius):
        return krawczyk_test(BallJacobian([expression(text)], [X]), arb_mat([[centre]]), arb(radius))

    assert passes("x^2 - 2", 1.4, 0.1)[0].contains(arb(2).sqrt())
    assert passes("x^2 - 2", 1.4, 0.01) is None  # no zero
    assert passes("x^2 - 2", 0.5, 2) is None  # two
    assert enclose_zero(BallJacobian([expression("x^2")], [X]), [arb(1e-70)]) is None


def test_bad_guesses_of_the_roots_cannot_hide_an_imaginary_one():
    assert has_no_imaginary_root(arb_poly([2, 2, 1]), [acb(-1.1, 1), acb(-1.1, -1)])
    for real in (-1, -1e-3, -1e-30, 1e-30):
        assert not has_no_imaginary_root(arb_poly([1, 0, 1]), [acb(real, 1), acb(real, -1)])
    assert not has_no_imaginary_root(arb_poly([0, 1]), [acb(-1e-30)])
    assert not has_no_imaginary_root(arb_poly([1, arb(1e-9, 2e-9), 1]), [acb(-5e-10, 1), acb(-5e-10, -1)])


@pytest.mark.parametrize(
    ("text", "vanishes"),
    [
        ("x*(y - 1) + x - y*x", True),
        ("x/(x + y) + y/(y + x) - 1", True),
        ("1/(1 + 1/x) - x/(1 + x)", True),
        ("exp(x*y)*(x + 1)^2 - exp(y*x)*(x^2 + 2*x + 1)", True),
        ("x/(x + y) + y/(y + x) - 1 + 1e-300*x", False),
        ("exp(x) - exp(y)", False),
        ("x^0.5 - x^1.5", False),
        ("max(x, y) - min(x, y)", False),
    ],
)
def test_identities(text, vanishes):
    assert vanishes_identically(expression(text)) is vanishes
