"""What each kind of special point requires, and the test of a candidate against that."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from bifurc.arrays import Array
from bifurc.doubts import Cause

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


class Passage(NamedTuple):
    """What happens as a branch passes a point: the change in its count of unstable directions, and whether the
    parameter turns back."""

    change: int
    turns: bool


@dataclass(frozen=True)
class Requirement:
    """`is_periodic` points lie on cycles, whose direction of flow takes up one more dimension.

    Along a branch, the critical modes change sides, and the parameter `turns` or goes on. At a point that they
    `may_touch`, they can also come back while the parameter turns: so it is on one branch of a pitchfork.
    """

    modes: tuple[Mode, ...]
    is_periodic: bool = False
    turns: bool = False
    may_touch: bool = False

    @property
    def least_dimension(self) -> int:
        return sum(mode.count for mode in self.modes) + self.is_periodic

    @property
    def passages(self) -> frozenset[Passage]:
        count = sum(mode.count for mode in self.modes)
        crossings = [Passage(-count, self.turns), Passage(count, self.turns)]
        return frozenset(crossings + [Passage(0, True)] * self.may_touch)


def _of_equilibria(*modes: Mode) -> Requirement:
    return Requirement(modes)


def _of_cycles(*modes: Mode) -> Requirement:
    return Requirement(modes, is_periodic=True)


REQUIREMENTS = {
    "LP": Requirement((Mode.STEADY,), turns=True),
    "BP": Requirement((Mode.STEADY,), may_touch=True),
    "CP": _of_equilibria(Mode.STEADY),
    "H": _of_equilibria(Mode.PAIR),
    "GH": _of_equilibria(Mode.PAIR),
    "BT": _of_equilibria(Mode.STEADY, Mode.STEADY),
    "ZH": _of_equilibria(Mode.STEADY, Mode.PAIR),
    "HH": _of_equilibria(Mode.PAIR, Mode.PAIR),
    "LPC": Requirement((Mode.STEADY,), is_periodic=True, turns=True),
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
) -> Cause | None:
    """Why a solution of a model with this many states cannot be a point of this kind, if it cannot.

    An equilibrium's multipliers are those of its flow over a short time.
    """
    if (required := REQUIREMENTS.get(kind)) is None:
        return None
    if dimension < required.least_dimension:
        return Cause.TOO_FEW_STATES
    if log_multipliers is not None and not _are_critical(required.modes, [*log_multipliers], error):
        return Cause.OFF_CIRCLE if required.is_periodic else Cause.OFF_AXIS
    return None


def kind_with(passage: Passage, kinds: Sequence[str]) -> str | None:
    """The first of these kinds of point that a branch can pass in this way."""
    return next((kind for kind in kinds if passage in REQUIREMENTS[kind].passages), None)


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
