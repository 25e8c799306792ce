"""What each kind of special point requires, and the test of a candidate against that."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from bifurc.arrays import Array

# How far from its place on the unit circle, in logarithms, the multiplier of a confirmed point may be.
REACH = 0.01
# An estimate of a multiplier's error can be too small by this factor, but excuses only so much.
_UNDERSTATED, _MOST_ERROR = 5.0, 0.25


class Mode(Enum):
    """A critical eigenvalue or multiplier: how many it counts for, and the multiplier's angle if that is fixed."""

    STEADY = 1, 0.0
    FLIP = 1, math.pi
    PAIR = 2, None
    THIRD = 2, 2 * math.pi / 3
    QUARTER = 2, math.pi / 2

    def __init__(self, count: int, angle: float | None) -> None:
        self.count, self.angle = count, angle


class Flaw(Enum):
    TOO_FEW_STATES = "the model has too few states for the point that this would mean"
    NOT_CRITICAL = "no cycle there could be resolved with its multiplier on the unit circle"


@dataclass(frozen=True)
class Requirement:
    """`is_periodic` points lie on cycles, whose direction of flow takes up one more dimension.

    Along a branch, the critical modes change sides. At a point that they `may_touch`, they can also come back:
    so it is on the branch of a pitchfork that turns.
    """

    modes: tuple[Mode, ...]
    is_periodic: bool = False
    may_touch: bool = False

    @property
    def least_dimension(self) -> int:
        return sum(mode.count for mode in self.modes) + self.is_periodic

    @property
    def count_changes(self) -> set[int]:
        """By how much the number of unstable directions can change as a branch passes the point."""
        count = sum(mode.count for mode in self.modes)
        return {-count, count, 0} if self.may_touch else {-count, count}


def _of_equilibria(*modes: Mode) -> Requirement:
    return Requirement(modes)


def _of_cycles(*modes: Mode) -> Requirement:
    return Requirement(modes, is_periodic=True)


REQUIREMENTS = {
    "LP": _of_equilibria(Mode.STEADY),
    "BP": Requirement((Mode.STEADY,), may_touch=True),
    "CP": _of_equilibria(Mode.STEADY),
    "H": _of_equilibria(Mode.PAIR),
    "GH": _of_equilibria(Mode.PAIR),
    "BT": _of_equilibria(Mode.STEADY, Mode.STEADY),
    "ZH": _of_equilibria(Mode.STEADY, Mode.PAIR),
    "HH": _of_equilibria(Mode.PAIR, Mode.PAIR),
    "LPC": _of_cycles(Mode.STEADY),
    "BPC": Requirement((Mode.STEADY,), is_periodic=True, may_touch=True),
    "CPC": _of_cycles(Mode.STEADY),
    "PD": _of_cycles(Mode.FLIP),
    "GPD": _of_cycles(Mode.FLIP),
    "NS": _of_cycles(Mode.PAIR),
    "CH": _of_cycles(Mode.PAIR),
    "R1": _of_cycles(Mode.STEADY, Mode.STEADY),
    "R2": _of_cycles(Mode.FLIP, Mode.FLIP),
    "R3": _of_cycles(Mode.THIRD),
    "R4": _of_cycles(Mode.QUARTER),
    "LPPD": _of_cycles(Mode.STEADY, Mode.FLIP),
    "LPNS": _of_cycles(Mode.STEADY, Mode.PAIR),
    "PDNS": _of_cycles(Mode.FLIP, Mode.PAIR),
    "NSNS": _of_cycles(Mode.PAIR, Mode.PAIR),
}


def flaw(
    kind: str, dimension: int, log_multipliers: Sequence[complex] | Array | None = None, error: float = 0.0
) -> Flaw | None:
    """Why a solution of a model with this many states cannot be a point of this kind, if it cannot."""
    if (required := REQUIREMENTS.get(kind)) is None:
        return None
    if dimension < required.least_dimension:
        return Flaw.TOO_FEW_STATES
    if log_multipliers is not None and not _are_critical(required.modes, [*log_multipliers], error):
        return Flaw.NOT_CRITICAL
    return None


def _are_critical(modes: Sequence[Mode], logarithms: Sequence[complex], error: float) -> bool:
    """Whether each mode has a multiplier of its own. The upper one of a complex pair stands for both."""
    # A double multiplier is split by the square root of a perturbation.
    is_double = len(modes) == 2 and modes[0] is modes[1] and modes[0].count == 1
    reach = (REACH + min(_UNDERSTATED * error, _MOST_ERROR)) ** (0.5 if is_double else 1.0)
    near = [value for value in logarithms if abs(value.real) <= reach]
    return any(
        all(_fits(mode, value, reach) for mode, value in zip(modes, chosen))
        for chosen in itertools.permutations(near, len(modes))
    )


def _fits(mode: Mode, logarithm: complex, reach: float) -> bool:
    if mode.count == 2 and not 0 < logarithm.imag < math.pi:
        return False
    return mode.angle is None or abs(abs(logarithm.imag) - mode.angle) <= reach
