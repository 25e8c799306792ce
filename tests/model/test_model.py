import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import sympy
from formats.samples import AWKWARD_NAMES, rates_of

import bifurc
from bifurc import InputError, Model
from bifurc.model.model import as_tables, from_tables


def logistic():
    return Model({"x": "r*x*room"}, {"r": 2, "K": 4}, {"x": 1}, definitions={"room": "1 - x/K"})


def test_rates_and_jacobian():
    assert logistic().rates() == pytest.approx([1.5])
    assert logistic().jacobian({"x": 4}).item() == pytest.approx(-2)


def test_states_set_the_order_and_default_to_zero():
    model = Model({"a": "1", "b": 2, "c": 3.5}, states={"c": 1, "a": "1/4"})
    assert list(model.states.items()) == [("c", 1), ("a", 0.25), ("b", 0)]
    assert rates_of(model).tolist() == [3.5, 1, 2]


def test_definitions_come_in_any_order():
    assert rates_of(Model({"x": "a"}, definitions={"a": "2*b", "b": "c + 1", "c": "3"})) == [8]


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, "k₁", "µ", "ϕ", "ẋ", "दर"])
def test_any_identifier_is_a_name(name):
    assert rates_of(Model({name: f"2*{name}"}, states={name: 3})) == [6]
    assert rates_of(Model({"z": sympy.Symbol(name) * sympy.pi}, {sympy.Symbol(name): 3})) == [3 * math.pi]


def test_with_values_makes_a_copy_that_shares_the_compiled_field():
    model = logistic()
    changed = model.with_values({sympy.Symbol("K"): 8}, x=2)
    assert (changed.parameters["K"], changed.states["x"]) == (8, 2)
    assert (model.parameters["K"], model.states["x"]) == (4, 1)
    assert changed.symbolic is model.symbolic


def test_keywords_reach_names_that_python_folds():
    assert Model({"x": "ϕ*µ"}, {"ϕ": 1, "µ": 1}).with_values(ϕ=2, µ=3).parameters == {"ϕ": 2, "µ": 3}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"k": 1}, "did you mean 'K'"),
        ({"room": 1}, "is a definition"),
        ({"r": math.nan}, "parameter r: nan is not a finite number"),
        ({"K": 0}, "equation for x is undefined for K = 0: division by zero"),
        ([("r", 1)], "as a dict"),
    ],
)
def test_with_values_refuses(values, message):
    with pytest.raises(InputError, match=message):
        logistic().with_values(values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equations": {}, "states": {}}, "no equations"),
        ({"equations": ["-x"]}, "must be a table"),
        ({"equations": {"x": lambda x: x}}, "not a formula"),
        ({"equations": {"x": "1", "dy/dt": "1"}}, "write just 'y'"),
        ({"equations": {"x": "1", "y²": "1"}}, "not a valid name"),
        ({"equations": {"x": "1", sympy.Symbol("x"): "2"}}, "given twice"),
        ({"states": {"x": 1, "y": 1}}, "state 'y' has no equation"),
        ({"parameters": {"x": 1}}, "'x' is both a state and a parameter"),
        ({"parameters": {None: 1}}, "not a valid name"),
        ({"definitions": {"a": "1"}}, "'a' is both a parameter and a definition"),
        ({"definitions": {"b": "c", "c": "d", "d": "b"}}, "circular definition: b -> c -> d -> b"),
        ({"definitions": {"b": "lose", "loss": "1"}}, "did you mean 'loss'"),
        ({"parameters": {"a": math.inf}}, "parameter a: inf is not a finite number"),
        ({"parameters": {"a": True}}, "not a number"),
        ({"parameters": {"a": 1j}}, "not a number"),
        ({"parameters": {"a": np.complex128(1j)}}, "not a number"),
        ({"parameters": {"a": 10**400}}, "too large"),
        ({"parameters": {"a": "2*x"}}, "belongs in definitions"),
        ({"parameters": {"a": "1,5"}}, "decimal comma"),
        ({"domain": {"X": (0, 1)}}, "did you mean 'x'"),
        ({"domain": {"a": (0, 1)}}, "only states have a domain"),
        ({"domain": {"x": (1, 0)}}, "[1, 0] is reversed"),
        ({"domain": {"x": (1, 1)}}, "empty"),
        ({"domain": {"x": (0, math.nan)}}, "not a bound"),
        ({"domain": {"x": 0}}, "two bounds"),
        ({"equations": {"x": "x/(a - 1)"}}, "undefined for a = 1: division by zero"),
        ({"equations": {"x": "1/((a - 1)*x)"}}, "undefined for a = 1: division by zero"),
        ({"equations": {"x": "x*log(-a)"}}, "log(-1) is not a real number"),
        ({"equations": {"x": "x*sqrt(-a)"}}, "(-1)^0.5 is not a real number"),
        ({"equations": {"x": "x*exp(1000*a)"}}, "too large"),
        ({"equations": {"x": "x*(999^999)^999"}}, "too large"),
        ({"name": 3}, "must be text"),
        ({"stochastic": 3}, "must be a table"),
        ({"paramters": {}}, "unknown table 'paramters'; did you mean 'parameters'"),
        ({"States": {}}, "given twice"),
    ],
)
def test_faults_are_named(change, message):
    tables = {"equations": {"x": "-x"}, "parameters": {"a": 1}, "states": {"x": 1}}
    with pytest.raises(InputError, match=re.escape(message)):
        from_tables(tables | change)


@pytest.mark.parametrize(
    ("text", "rate"),
    [("(1 - exp(-a*x))/a", 2), ("if(a > 0, x/a, 5)", 5), ("x/(1 + exp(800 + a))", 0), ("x*(x/2)^a", 2)],
)
def test_values_that_only_look_undefined_are_taken(text, rate):
    assert Model({"x": text}, {"a": 0}, {"x": 2}).rates() == pytest.approx([rate])


def test_a_guess_may_lie_outside_the_domain_or_at_a_pole():
    model = Model({"x": "1/x - 1"}, states={"x": 0}, domain={"x": (0.5, None)})
    assert model.domain == {"x": (0.5, math.inf)}


def test_definitions_that_double_are_refused():
    definitions = {"d0": "x"} | {f"d{k + 1}": f"d{k}*d{k} + 1" for k in range(40)}
    with pytest.raises(InputError, match="limit of 1,000,000 operations"):
        Model({"x": "d40"}, definitions=definitions)


def test_a_long_chain_of_definitions_needs_no_recursion():
    definitions = {f"d{k}": f"d{k + 1} + x" for k in range(3000)} | {"d3000": "0"}
    assert rates_of(Model({"x": "d0"}, states={"x": 1}, definitions=definitions)) == [3000]


def test_pickling_keeps_every_table():
    model = Model({"x": "-x"}, domain={"x": (0, 1)}, name="n", stochastic={"noise": {"w": {"x": "1"}}})
    assert as_tables(pickle.loads(pickle.dumps(model))) == as_tables(model)


def test_sympy_symbols_are_not_mistaken_for_constants():
    S, E, I, rate, gamma = sympy.symbols("S E I lambda gamma")  # noqa: E741
    equations = {S: -rate * S * I / 3, E: sympy.E * E - sympy.exp(-gamma), I: E**-2 - sympy.sqrt(I) / gamma}
    model = Model(equations, {rate: sympy.Rational(3, 2), gamma: 4}, {S: 2, E: 5, I: 9})
    assert rates_of(model) == pytest.approx([-9, 5 * math.e - math.exp(-4), 1 / 25 - 3 / 4])


X, Y = sympy.symbols("x y")


@pytest.mark.parametrize(
    "expression",
    [
        sympy.Piecewise((X, (X > 1) | (Y > 0)), (Y**2, (X > 0) & sympy.Ne(Y, 1)), (2, True)),
        sympy.Max(X, Y, 0.1) * sympy.Min(X, Y) * sympy.Abs(Y) * sympy.sign(Y),
        sympy.Heaviside(X - sympy.Rational(1, 2)) + sympy.Heaviside(X),
        sympy.log(X, 10) - sympy.atan2(X, Y) + sympy.erf(X) / sympy.cosh(Y) + sympy.sech(X),
        -2.5e-7 * X ** sympy.Rational(-1, 3) / (1 - Y) - (-Y) ** X,
        sympy.Integer(-2) ** sympy.Integer(3) * sympy.GoldenRatio,
    ],
)
def test_sympy_expressions_keep_their_value(expression):
    at = {X: sympy.Rational(1, 2), Y: sympy.Rational(-13, 10)}
    assert rates_of(Model({X: expression, Y: 0}, states=at))[0] == pytest.approx(float(expression.subs(at)))


def test_sympy_functions_of_time_are_states():
    t = sympy.Symbol("t")
    n = sympy.Function("N")(t)
    assert rates_of(Model({n.diff(t): n * (1 - n)}, states={n: 3})) == [-6]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.I * X, "Symbol('I')"),
        (sympy.oo * X, "not a finite real number"),
        (sympy.gamma(X), "gamma is not supported"),
        (sympy.Function("exp")(X), "exp is not supported"),
        (sympy.Piecewise((X, X > 0)), "condition is True"),
        (sympy.Symbol("x + 1"), "not a valid name"),
        (Y, "unknown name 'y'"),
    ],
)
def test_sympy_faults_are_named(expression, message):
    with pytest.raises(InputError, match=f"^equation for x.*{re.escape(message)}"):
        Model({X: expression})


def test_loading_imports_no_heavy_library():
    code = "import sys, bifurc; bifurc.load('rault'); print({'sympy', 'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_model_of_a_followed_branch_starts_where_it_is_told_to():
    model = Model({"x": "r*(K - x)"}, {"r": 1, "K": 2}, {"x": "K/2"})
    followed = bifurc.follow(model, {"r": (0.5, 2)}, start=bifurc.equilibrium(model)).model
    assert followed.rates() == pytest.approx([1.0])
    assert followed.with_values(x=0.5).rates() == pytest.approx([1.5])
    assert bifurc.simulate(followed, 1, start={"x": 0.5})["x"][-1] == pytest.approx(2 - 1.5 / math.e)
