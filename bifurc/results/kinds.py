"""What the short names of points and branches stand for."""

import re

REQUESTED = ("EQ", "LC")  # ordinary solutions, asked for by value; every other kind is a bifurcation
IN_ONE_PARAMETER = (*REQUESTED, "LP", "BP", "H", "LPC", "PD", "NS", "BPC", "HOM", "HET")
# These lie on orbits that take for ever.
ON_CONNECTIONS = ("HOM", "HET", "NSA", "NSF", "SF", "OF", "IF", "NCH", "SH")
# A map has no equilibria beside its cycles, so their points go by the shorter names.
IN_A_MAP = {"LPC": "LP", "BPC": "BP", "CPC": "CP"}

_MEANINGS = {
    "EQ": "equilibrium",
    "LP": "fold",
    "BP": "branch point",
    "H": "Hopf",
    "LC": "cycle",
    "LPC": "fold of cycles",
    "PD": "period doubling",
    "NS": "torus",
    "BPC": "branch point of cycles",
    "HOM": "homoclinic",
    "HET": "heteroclinic",
    "GH": "Bautin",
    "BT": "Bogdanov-Takens",
    "CP": "cusp",
    "ZH": "zero-Hopf",
    "HH": "double Hopf",
    "CPC": "cusp of cycles",
    "GPD": "generalised period doubling",
    "R1": "1:1 resonance",
    "R2": "1:2 resonance",
    "R3": "1:3 resonance",
    "R4": "1:4 resonance",
    "CH": "Chenciner",
    "LPPD": "fold-flip",
    "LPNS": "fold-torus",
    "PDNS": "flip-torus",
    "NSNS": "double torus",
    "NSA": "neutral saddle",
    "NSF": "neutral saddle-focus",
    "SF": "change from saddle to saddle-focus",
    "OF": "orbit flip",
    "IF": "inclination flip",
    "NCH": "non-central saddle-node loop",
    "SH": "Shilnikov-Hopf",
}


def meaning(kind: str) -> str:
    return _MEANINGS.get(kind, kind)


def is_curve(branch_kind: str) -> bool:
    """Whether a branch of this kind is a curve of bifurcations in two parameters."""
    return branch_kind not in ("equilibrium", "cycle")


def kind_of(label: str) -> str:
    """The letters of a label such as "EQ2". A branch knows its points by label only."""
    return re.split(r"[^A-Z]", label)[0]


def is_requested(label: str) -> bool:
    return kind_of(label) in REQUESTED
