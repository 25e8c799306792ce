"""Ordinary ecological, chemical and neuron models, each with a range, from which variants are drawn at random."""

from dataclasses import dataclass

import numpy as np

import bifurc


@dataclass(frozen=True)
class Family:
    """The first parameter is varied over `span`. States whose guess is positive are bounded by zero."""

    equations: dict[str, str]
    parameters: dict[str, float]
    guess: tuple[float, ...]
    span: tuple[float, float]

    def draw(self, seed: int) -> tuple[bifurc.Model, dict[str, tuple[float, float]]]:
        """The model with each parameter moved by up to a quarter, and its range."""
        random, states = np.random.default_rng(seed), dict(zip(self.equations, self.guess))
        values = {name: value * 1.25 ** random.uniform(-1, 1) for name, value in self.parameters.items()}
        domain = {name: (0, np.inf) for name, value in states.items() if value > 0}
        return bifurc.Model(self.equations, values, states, domain=domain), {next(iter(values)): self.span}


FAMILIES = {
    "Allee effect and a predator": Family(
        {"x": "x*(x/A - 1)*(1 - x) - x*y", "y": "y*(c*x - m)"},
        {"m": 0.7, "A": 0.3, "c": 1},
        (0.7, 0.3),
        (0, 1.3),
    ),
    "Crowded predators": Family(
        {"x": "x - x*y/(1 + a*x) - e*x^2", "y": "x*y/(1 + a*x) - g*y - d*y^2"},
        {"d": 0.1, "a": 0.3, "e": 0.01, "g": 1},
        (2, 1.5),
        (0, 0.5),
    ),
    "Obligate mutualists": Family(
        {"x": "x*(a*y/(1 + h*y) - r - d*x)", "y": "y*(b*x/(1 + h*x) - s - y)"},
        {"a": 2, "b": 1.5, "h": 0.7, "d": 0.5, "r": 0.3, "s": 0.2},
        (0.1, 0.1),
        (0, 4),
    ),
    "Two sexes and a predator": Family(
        {
            "J": "b*F*M/(h + M) - (g + m)*J - c*J^2 - p*J*P",
            "F": "g*J/2 - m*F",
            "M": "g*J/2 - 1.3*m*M",
            "P": "P*(e*p*J - d)",
        },
        {"b": 3, "h": 0.5, "g": 0.5, "m": 0.3, "c": 0.2, "p": 0.4, "e": 0.5, "d": 0.25},
        (1, 1, 1, 0.3),
        (0, 8),
    ),
    "Two strains of a disease": Family(
        {
            "S": "m - m*S - a*S*I - b*S*J*(1 + k*J)",
            "I": "I*(a*S - g - m - s*J)",
            "J": "J*(b*S*(1 + k*J) + s*I - 1.6*g - m)",
        },
        {"b": 1.5, "a": 2, "s": 1.5, "g": 0.5, "m": 0.1, "k": 4},
        (0.5, 0.1, 0.1),
        (0, 4),
    ),
    "Three genes that repress each other": Family(
        {
            "x": "b + a/(1 + y^3 + (c*z)^3) - x",
            "y": "b + d*a/(1 + z^3 + x^3) - y",
            "z": "b + a/(1 + (c*x)^3 + y^3) - d*z",
        },
        {"a": 8, "b": 0.3, "c": 1.2, "d": 0.8},
        (1, 2, 3),
        (0, 15),
    ),
    "Cubic autocatalysis": Family(
        {"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}, {"F": 0.03, "k": 0.05}, (1, 0.01), (0, 0.12)
    ),
    "Exothermic reactor": Family(
        {"x": "D*(1 - x)*exp(y) - x", "y": "B*D*(1 - x)*exp(y) - (1 + b)*y"},
        {"D": 0.1, "B": 14, "b": 2},
        (0.1, 0.5),
        (0, 0.3),
    ),
    "Sodium and potassium neuron": Family(
        {
            "v": "I - l*(v + 80) - s*(v - 60)/(1 + exp((-20 - v)/15)) - k*n*(v + 90)",
            "n": "(1/(1 + exp((-27 - v)/5)) - n)/tau",
        },
        {"I": 5, "l": 8, "s": 20, "k": 10, "tau": 0.7},
        (-60, 0.01),
        (0, 200),
    ),
    "Two prey and a predator": Family(
        {"x": "x*(1 - x - y - e*z)", "y": "y*(b - a*x - y - z)", "z": "z*(d*e*x + d*y - 1)"},
        {"e": 5, "a": 1.5, "b": 1, "d": 0.5},
        (0.1, 0.3, 0.1),
        (1, 9),
    ),
}
