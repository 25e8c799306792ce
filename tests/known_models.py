"""Models whose bifurcations are known, and ways to disguise a model without moving them."""

import json
from pathlib import Path

import numpy as np

import bifurc

CASES = Path(__file__).parent / "reference" / "cases"

ROSENZWEIG = bifurc.Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - m)"}, {"K": 4, "m": 0.5}, {"x": 1, "y": 1}
)
LORENZ = bifurc.Model(
    {"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, {"r": 28}, {"x": 1, "y": 1, "z": 1}
)


def reference(name, index=0):
    """A reference model with a run's values set, and that run."""
    run = json.loads((CASES / f"{name}.json").read_text("utf-8"))["runs"][index]
    path = next(path for path in CASES.glob(f"{name}.*") if path.suffix != ".json")
    return bifurc.load(path).with_values(run.get("set", {})), run


def values(diagram, kind, name):
    return sorted(point.parameters[name] for point in diagram.points_of(kind))


def rotating(growth, turn="1", more=None, states=None, **parameters):
    """r' = r * growth and angle' = turn, where both may use the square radius rr."""
    return bifurc.Model(
        {"x": f"x*({growth}) - y*({turn})", "y": f"y*({growth}) + x*({turn})"} | (more or {}),
        parameters,
        states,
        definitions={"rr": "x^2 + y^2"},
    )


def in_coordinates(model, matrix, offset=None, time=1.0, keep_domain=False):
    """The model in states u, where x = matrix @ u + offset, with time running `time` times faster."""
    names, size = list(model.states), len(model.states)
    offset = np.zeros(size) if offset is None else offset
    inverse, new = np.linalg.inv(matrix), [f"u_{k}" for k in range(size)]

    def combined(row, terms):
        return " + ".join(f"({float(weight)!r})*({term})" for weight, term in zip(row, terms) if weight)

    rates = [model.equations[name] for name in names]
    source = np.abs(inverse).argmax(axis=1)
    domain = {
        u: tuple(inverse[k, source[k]] * bound for bound in model.domain[names[source[k]]])
        for k, u in enumerate(new)
        if keep_domain and names[source[k]] in model.domain
    }
    return bifurc.Model(
        {u: combined(time * row, rates) for u, row in zip(new, inverse)},
        model.parameters,
        dict(zip(new, inverse @ (np.array([*model.states.values()]) - offset))),
        definitions={**model.definitions}
        | {
            name: f"{combined(row, new)} + ({float(shift)!r})"
            for name, row, shift in zip(names, matrix, offset)
        },
        domain=domain,
    )


def with_parameter_units(model, factors):
    """The model in parameters scaled_p = factor * p."""
    return bifurc.Model(
        model.equations,
        {f"scaled_{k}" if k in factors else k: v * factors.get(k, 1) for k, v in model.parameters.items()},
        model.states,
        definitions={**model.definitions} | {k: f"scaled_{k}/{float(f)!r}" for k, f in factors.items()},
        domain=model.domain,
    )


def bent(model, random):
    """The model after a random change of coordinates that is not linear: a shear by a square, then a mixing."""
    first, *rest = model.states
    weights = [float(weight) for weight in random.uniform(-0.5, 0.5, len(rest))]
    equations = {first: model.equations[first]} | {
        f"bent_{name}": f"{model.equations[name]} + 2*({weight!r})*{first}*({model.equations[first]})"
        for name, weight in zip(rest, weights)
    }
    shear = {name: f"bent_{name} - ({weight!r})*{first}^2" for name, weight in zip(rest, weights)}
    start = model.states[first]
    states = {first: start} | {f"bent_{n}": model.states[n] + w * start**2 for n, w in zip(rest, weights)}
    sheared = bifurc.Model(equations, model.parameters, states, definitions={**model.definitions} | shear)
    return in_coordinates(sheared, mixing(len(states), random), random.normal(size=len(states)))


def mixing(size, random):
    return np.linalg.qr(random.normal(size=(size, size)))[0] * random.uniform(0.5, 2, size)
