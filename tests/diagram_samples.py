"""Results written down from closed forms, for testing their presentation without any numerics.

The model is the Bautin normal form r' = r (beta + b r^2 - r^4), theta' = 2. With b = 2 it has a subcritical
Hopf point at beta = 0, and its cycles, beta = r^4 - 2 r^2, fold at r = 1, beta = -1.
"""

import math

import numpy as np

from bifurc.model.model import Model
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Orbit, Point

PERIOD = math.pi


def model(x="x", y="y", name="Bautin normal form"):
    return Model(
        {x: f"g*{x} - 2*{y}", y: f"g*{y} + 2*{x}"},
        {"beta": -1.5, "b": 2.0},
        definitions={"s": f"{x}^2 + {y}^2", "g": "beta + b*s - s^2"},
        domain={x: (-5, math.inf)},
        name=name,
    )


def circle(radius, x="x", y="y"):
    time = np.linspace(0, PERIOD, 65)
    states = {x: radius * np.cos(2 * time), y: radius * np.sin(2 * time)}
    return Orbit(
        PERIOD, time, states, {}, dict.fromkeys(states, -radius), dict.fromkeys(states, radius), 1e-9
    )


def log_multiplier(radius):
    return PERIOD * 4 * radius**2 * (1 - radius**2) + 0j


def equilibria(x="x", y="y"):
    beta = np.linspace(-2, 1, 13)
    return Branch(
        "equilibrium",
        "E1",
        {"beta": beta},
        {x: 0 * beta, y: 0 * beta},
        beta < 0,
        np.where(beta > 0, 2, 0),
        ("reached the range's end", "reached the range's end"),
        {"H1": 8},
        eigenvalues=beta[:, None] + np.array([2j, -2j]),
    )


def cycles(x="x", y="y"):
    r = np.linspace(0, 1.5, 31)
    return Branch(
        "cycle",
        "C1",
        {"beta": r**4 - 2 * r**2},
        {x: 0 * r, y: 0 * r},
        r > 1,
        np.where(r < 1, 1, 0),
        ("born at H1", "reached the range's end"),
        {"H1": 0, "LPC1": 20, "LC1": 25},
        {"period": np.full(31, PERIOD), "error": np.full(31, 1e-9)},
        minimum={x: -r, y: -r},
        maximum={x: r, y: r},
        orbits=[circle(radius, x, y) for radius in r],
        log_multipliers=log_multiplier(r)[:, None],
    )


def cycle_point(kind, radius, x="x", y="y", **more):
    return Point(
        kind,
        f"{kind}1",
        {"beta": radius**4 - 2 * radius**2},
        {x: radius, y: 0.0},
        orbit=circle(radius, x, y),
        log_multipliers=np.array([log_multiplier(radius)]),
        multiplier_error=1e-9,
        **more,
    )


def one_parameter(x="x", y="y", name="Bautin normal form", **more):
    hopf = Point(
        "H",
        "H1",
        {"beta": 0.0},
        {x: 0.0, y: 0.0},
        error=1e-13,
        criticality="subcritical",
        coefficients={"omega": 2.0, "l1": 2.0},
        eigenvalues=np.array([2j, -2j]),
    )
    points = (hopf, cycle_point("LPC", 1.0, x, y, error=1e-10), cycle_point("LC", 1.25, x, y, stable=True))
    return Diagram(model(x, y, name), {"beta": (-2.0, 1.0)}, (equilibria(x, y), cycles(x, y)), points, **more)


def two_parameters():
    """The Hopf line beta = 0, where l1 = b, and the fold of cycles beta = -b^2/4 for b > 0."""

    def curve(kind, beta, b, row, **more):
        flags = np.zeros(len(b), dtype=bool)
        ends = ("reached the range's end",) * 2
        parameters, states = {"beta": beta, "b": b}, {"x": 0 * b, "y": 0 * b}
        return Branch(kind, f"{kind}-1", parameters, states, flags, 0 * flags, ends, {"GH1": row}, **more)

    b = np.linspace(-2, 2, 21)
    hopf = curve("H", 0 * b, b, 10, quantities={"omega": 2 + 0 * b, "l1": b})
    fold = curve("LPC", -(b[10:] ** 2) / 4, b[10:], 0, quantities={"period": PERIOD + 0 * b[10:]})
    bautin = Point("GH", "GH1", {"beta": 0.0, "b": 0.0}, {"x": 0.0, "y": 0.0}, coefficients={"l2": -2.0})
    start = Point("H", "H1", {"beta": 0.0, "b": 2.0}, {"x": 0.0, "y": 0.0}, criticality="subcritical")
    return Diagram(model(), {"beta": (-2.0, 1.0), "b": (-2.0, 2.0)}, (hopf, fold), (start, bautin))
