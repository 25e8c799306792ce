"""Textbook slow-fast models, and their analyses, each made once."""

from functools import cache
from math import inf

import bifurc
from bifurc import Model

POPULATIONS = {"x": (0, inf), "y": (0, inf)}

VAN_DER_POL = Model(
    {"x": "(y + x - x^3/3)/eps", "y": "a - x"}, {"a": 0.5, "eps": 0.05}, {"x": 1.2, "y": -0.6}
)
FITZHUGH_NAGUMO = Model(
    {"v": "I + v - v^3/3 - w", "w": "eps*(v - 0.8*w)"}, {"I": 0, "eps": 0.05}, {"v": 0.1, "w": 0.1}
)
MORRIS_LECAR = Model(
    {
        "V": "(I - 2*(V + 60) - 4.4*(1 + tanh((V + 1.2)/18))/2*(V - 120) - 8*w*(V + 84))/20",
        "w": "phi*((1 + tanh((V - 2)/30))/2 - w)*cosh((V - 2)/60)",
    },
    {"I": 100, "phi": 0.004},
    {"V": -30, "w": 0.1},
)
HINDMARSH_ROSE = Model(
    {"x": "y - x^3 + 3*x^2 - z + I", "y": "1 - 5*x^2 - y", "z": "r*(4*(x + 1.6) - z)"},
    {"I": 2, "r": 0.001},
    {"x": -1.5, "y": -10, "z": 2},
)
ROSENZWEIG_MACARTHUR = Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "eps*y*(x/(1 + x) - d)"},
    {"K": 4, "d": 0.4, "eps": 0.02},
    {"x": 1, "y": 1},
    domain=POPULATIONS,
)
KOPER = Model(
    {"x": "(y - x^3 + 3*x)/eps", "y": "k*x - 2*(y + lam) + z", "z": "lam + y - z"},
    {"k": -10, "lam": -7, "eps": 0.01},
    {"x": 0.5, "y": 0, "z": -5},
)
# The desingularised flow has the eigenvalues -1 and -mu at the origin.
FOLDED_NODE = Model(
    {"x": "(y - x^2)/eps", "y": "-(mu + 1)*x - z", "z": "mu/2"},
    {"mu": 1 / 8.5, "eps": 0.01},
    {"x": 0.5, "y": 0.25, "z": -0.5},
)

_SPLITS = {
    "van der Pol": (VAN_DER_POL, "x", "eps"),
    "FitzHugh-Nagumo": (FITZHUGH_NAGUMO, "v", "eps"),
    "Morris-Lecar": (MORRIS_LECAR, "V", "phi"),
    "Hindmarsh-Rose": (HINDMARSH_ROSE, ["x", "y"], "r"),
    "Rosenzweig-MacArthur": (ROSENZWEIG_MACARTHUR, "x", "eps"),
    "Koper": (KOPER, "x", "eps"),
    "folded node": (FOLDED_NODE, "x", "eps"),
    "campillo": (bifurc.load("campillo").with_values(m=0.6), "x", "eps"),
    "rault": (bifurc.load("rault").with_values(kappa=1), "R", None),
}


@cache
def analysed(name):
    model, fast, small = _SPLITS[name]
    return bifurc.slow_fast(model, fast, small=small)


@cache
def canards(name, parameter, low, high):
    return analysed(name).canards({parameter: (low, high)})


@cache
def slow_manifolds(inverse_ratio):
    model = FOLDED_NODE.with_values(mu=1 / inverse_ratio)
    is_default = model.parameters == FOLDED_NODE.parameters
    return (
        analysed("folded node") if is_default else bifurc.slow_fast(model, "x", small="eps")
    ).slow_manifolds()
