"""What an analysis could not settle, as values. `results.wording` puts them into words."""

from dataclasses import dataclass
from enum import Enum, auto


class Cause(Enum):
    GAVE_UP = auto()
    NO_SOLUTION = auto()
    HIDDEN_ZERO = auto()
    VAGUE_TEST = auto()
    BLIND_STRETCH = auto()
    UNCONFIRMED = auto()
    UNEXPLAINED_CHANGE = auto()
    ABRUPT_CHANGE = auto()
    PARTIAL_SPECTRUM = auto()
    SEPARATE_ZEROS = auto()
    CROSSING_NOT_SOUGHT = auto()
    CROSSING_PROBED = auto()
    NOT_ISOLATED = auto()
    NO_BRANCH_FROM = auto()
    NO_CURVE_FROM = auto()
    ENDLESS_POINTS = auto()


@dataclass(frozen=True)
class Doubt:
    """`subject` names the curve or point, and `place` the parameter values. Doubts that differ only in their
    place have one cause, and are reported together."""

    cause: Cause
    subject: str = ""
    place: str = ""
    detail: str = ""
