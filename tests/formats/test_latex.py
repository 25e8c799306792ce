import pytest

import bifurc
from bifurc.formats import latex


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("gamma12*κ*k_on", r"\gamma_{12} \, \kappa \, k_{\mathrm{on}}"),
        ("(x + 1)/(x - 1)", r"\frac{x + 1}{x - 1}"),
        ("(x/κ)^(x + 1)", r"\left(\frac{x}{\kappa}\right)^{x + 1}"),
        ("x - (κ - x)*-x", r"x - \left(\kappa - x\right) \, \left(-x\right)"),
        ("x*2.5e-7", r"x \cdot 2.5 \cdot 10^{-7}"),
        ("2*(3*x)^2*3^x", r"2 \, \left(3 \, x\right)^{2} \cdot 3^{x}"),
        ("sqrt(abs(x)) + log(x)", r"\sqrt{\left|x\right|} + \ln\left(x\right)"),
        (
            "if(x > κ, 1/3, 0)",
            r"\begin{cases} \frac{1}{3} & \text{if } x > \kappa \\ 0 & \text{otherwise} \end{cases}",
        ),
        ("a1 + a_1 + _b_", r"\mathrm{a1} + \mathrm{a\_1} + \mathrm{v\_b\_}"),
    ],
)
def test_formulas(formula, expected):
    model = bifurc.Model({"x": formula}, dict.fromkeys(["gamma12", "κ", "k_on", "a1", "a_1", "_b_"], 1))
    assert latex.write(model) == f"\\begin{{align*}}\n  \\frac{{dx}}{{dt}} &= {expected}\n\\end{{align*}}\n"


def test_definitions_follow_the_equations():
    rows = latex.write(bifurc.Model({"x": "food"}, definitions={"food": "1 - x"})).splitlines()
    assert rows[1:3] == [r"  \frac{dx}{dt} &= \mathrm{food} \\", r"  \mathrm{food} &= 1 - x"]
