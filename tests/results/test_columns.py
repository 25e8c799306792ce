"""Definitions and formulas as columns, and tables for papers."""

import math

import numpy as np
import pytest
from known_models import rotating

import bifurc
from bifurc.model.algebra.expression import FUNCTIONS
from bifurc.results.formulas import Formula


@pytest.fixture(scope="module")
def circles():
    """The cycles are circles of radius sqrt(p) and period pi."""
    return bifurc.diagram(rotating("p - rr", "2", p=-0.5), {"p": (-1, 1)}, at={"p": 0.25})


def test_a_branch_gives_definitions_and_formulas(circles, tmp_path):
    circles.save(tmp_path / "saved")
    for diagram in (circles, bifurc.load_diagram(tmp_path / "saved")):
        (cycles,) = diagram.branches_of("cycle")
        assert cycles["rr"] == pytest.approx(cycles["p"], abs=1e-4)
        assert cycles["frequency"] == pytest.approx(1 / math.pi)
        assert cycles["2*p"] == pytest.approx(2 * cycles["p"])
    with pytest.raises(bifurc.InputError, match="does not have"):
        circles.branches_of("equilibrium")[0]["1/period"]
    assert 0 not in cycles
    with pytest.raises(bifurc.InputError, match="a name or a formula, not 0"):
        cycles[0]


def test_a_formula_on_a_cycle_has_extremes(circles):
    table = circles.to_pandas(columns=["x + y", "p/2"]).query("kind == 'cycle'")
    assert table["max(x + y)"].to_numpy() == pytest.approx(np.sqrt(2 * np.abs(table["p"])), abs=1e-4)
    point = circles.to_pandas(table="points", columns=["x + y", "p/2"]).set_index("point").loc["LC1"]
    assert (point["min(x + y)"], point["p/2"]) == pytest.approx((-math.sqrt(0.5), 0.125), abs=1e-6)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_function_has_the_value_that_it_has_in_a_rate(function):
    text = f"{function}({'1 + ' * (function == 'acosh')}x) + max(x, a) + pi"
    model = bifurc.Model({"x": text}, {"a": 0.5}, {"x": 0.3})
    assert Formula(model, text)({"x": 0.3}) == pytest.approx(model.rates()[0], rel=1e-14)


def test_a_wrong_column_is_named_and_nothing_is_written(circles, tmp_path):
    with pytest.raises(bifurc.InputError, match="'x \\+ w'.*unknown name 'w'"):
        circles.to_csv(tmp_path / "rows.csv", columns=["x + w"])
    with pytest.raises(bifurc.InputError, match="a list"):
        circles.to_csv(tmp_path / "rows.csv", columns="rr")
    assert not [*tmp_path.iterdir()]


def test_tables_in_latex_and_markdown(tmp_path):
    model = bifurc.Model({"a_b_c": "gamma1 - a_b_c^2"}, {"gamma1": 1}, {"a_b_c": 1})
    diagram = bifurc.diagram(model, {"gamma1": (-1, 1)}, at={"gamma1": 1e-8})
    latex = diagram.to_latex(tmp_path / "t.tex", columns=["a_b_c^2"])
    assert latex == (tmp_path / "t.tex").read_text()
    assert r"label & kind & $\gamma_{1}$ & a\_b\_c & a\_b\_c\textasciicircum{}2" in latex
    assert r"EQ1 & stable equilibrium & $1\times10^{-8}$ & 0.0001 & $1\times10^{-8}$ \\" in latex
    assert "| label | kind | gamma1 | a\\_b\\_c |" in diagram.to_markdown()


def test_notes_stay_text_in_tables(circles):
    note = r"\input{secret} 100% <b>[x](y)</b> | $"
    diagram = bifurc.Diagram(circles.model, circles.vary, (), (), (note,))
    assert r"\textbackslash{}input\{secret\} 100\% \textless{}b" in diagram.to_latex()
    assert r"\\input{secret} 100% \<b\>\[x\](y)\</b\> \| \$" in diagram.to_markdown()
