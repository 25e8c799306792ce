"""Models that try an exporter hard, and ways to compare fields."""

import random

import numpy as np

import bifurc
from bifurc.model.algebra.values import value_of

AWKWARD_NAMES = [
    *(
        "E",
        "e",
        "I",
        "S",
        "lambda",
        "gamma",
        "Gamma",
        "κ",
        "kappa",
        "Beta",
        "K1",
        "e1",
        "t",
        "T",
        "pi",
        "exp",
    ),
    *("_x", "if", "time", "PERIOD", "a_rather_long_name_1", "a_rather_long_name_2", "x̄", "量"),
]


def awkward_names():
    """Names that some program refuses, with no symmetry to hide a mix-up."""
    states, parameters = AWKWARD_NAMES[0::2], AWKWARD_NAMES[1::2]
    equations = {
        state: f"{parameters[k]}*{states[k - 1]} - {k + 1}*{state}^2 + acos(-1)"
        for k, state in enumerate(states)
    }
    return bifurc.Model(
        equations,
        {name: 0.5 + k for k, name in enumerate(parameters)},
        {name: 0.3 + k / 7 for k, name in enumerate(states)},
    )


def every_operation(*, erf=True):
    formulas = [
        *(f"{name}(u/2)" for name in ("exp", "expm1", "log", "log1p", "sqrt", "log10", "sin", "cos", "tan")),
        *(f"{name}(u/2)" for name in ("asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh")),
        *(
            "acosh(2 + u)",
            "abs(u - 1)",
            "min(u, a - 1)",
            "max(u, a - 1, 0.1)",
            "sign(u - 1)*u",
            "heav(u - 0.6)*u",
        ),
        *("if(u - 0.2 > a*0.1 + 0.3, u^2, -u)", "if(u < 0, sqrt(-u), log(u))", "atan2(u, -a)", "pi*u"),
        *(
            "u^a",
            "a^u",
            "u^-2",
            "u^(1/3)",
            "a^u^2",
            "(a^u)^2",
            "(-u)^2",
            "-u^2",
            "2*-u",
            "a - -u",
            "a - (u - 1)",
        ),
        *("a/(u/3)", "a/(u*a)", "-(a + u)*u", "1e-7*u + 1e20/(1e21*u)", "(u >= a)*u + (u != a)*u^2", "3"),
        *(["erf(u)"] if erf else []),
    ]
    equations = {"u": "a - u"} | {f"y{k}": text for k, text in enumerate(formulas)}
    return bifurc.Model(equations, {"a": 1.7}, {"u": 0.7})


def long_formulas():
    terms = " + ".join(f"{k + 0.123456789012}*sin({k}*x)/(1 + y^2)" for k in range(1, 60))
    return bifurc.Model(
        {"x": "wide - x", "y": f"a*({terms})"}, {"a": 2}, {"x": 0.3, "y": 0.4}, definitions={"wide": terms}
    )


def random_formula(rng, names, depth):
    """Text that is defined and moderate for all values of the names, in Python's syntax too."""
    if depth == 0:
        return rng.choice([*names, *names, f"{rng.uniform(0.1, 3):.3g}", str(rng.randint(1, 4))])
    a, b = (random_formula(rng, names, rng.randrange(depth)) for _ in range(2))
    forms = [
        *(
            "{a} + {b}",
            "{a} - {b}",
            "{a} - ({b})",
            "({a})*({b})",
            "{a}*{b}",
            "-{a}",
            "-({a})",
            "({a})*-({b})",
        ),
        *("{a}/(1 + ({b})**2)", "({a})**2", "(2 + sin({a}))**-cos({b})", "tanh({a})", "exp(-abs({a}))"),
        *("max({a}, {b})", "min({a}, {b})", "({a} > {b} + 0.0123)*({b})", "log(1.5 + cos({a}))"),
    ]
    return rng.choice(forms).format(a=a, b=b)


def random_model(seed):
    rng = random.Random(seed)
    x, y, p, d = rng.sample(AWKWARD_NAMES, 4)
    return bifurc.Model(
        {x: random_formula(rng, [x, y, p, d], 5), y: random_formula(rng, [x, y, p, d], 5)},
        {p: rng.uniform(-2, 2)},
        {x: rng.uniform(-2, 2), y: rng.uniform(-2, 2)},
        definitions={d: random_formula(rng, [x, y, p], 3)},
    )


def rates_of(model):
    """The rates at the model's own state, without compiling."""
    known = {**model.parameters, **model.states}
    return np.array([value_of(rate, known, "rate") for rate in model.symbolic.sides])


def loaded(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return bifurc.load(path)
