"""What an analysis could not settle, as values. `results.text.wording` puts them into words."""

from dataclasses import dataclass
from enum import Enum, auto


class Cause(Enum):
    GAVE_UP = auto()
    NO_SOLUTION = auto()
    HIDDEN_ZERO = auto()
    VAGUE_TEST = auto()
    BLIND_STRETCH = auto()
    TOO_FEW_STATES = auto()
    OFF_CIRCLE = auto()
    OFF_AXIS = auto()
    IN_CONTINUUM = auto()
    UNEXPLAINED_CHANGE = auto()
    ABRUPT_CHANGE = auto()
    PARTIAL_SPECTRUM = auto()
    INEXACT_CURVE = auto()
    SEPARATE_ZEROS = auto()
    CROSSING_INVASION = auto()
    CROSSING_NOT_SOUGHT = auto()
    CROSSING_PROBED = auto()
    NOT_ISOLATED = auto()
    NO_BRANCH_FROM = auto()
    NO_CURVE_FROM = auto()
    ENDLESS_POINTS = auto()
    MULTIPLE_ROOT = auto()
    # Of the exploration as a whole.
    UNUSED_PARAMETER = auto()
    NO_START = auto()
    FREE_DIRECTION = auto()
    SINGULAR_START = auto()
    SINGULAR_POINT = auto()
    MODEL_TOO_LARGE = auto()
    SEVERAL_PAIRS = auto()
    SEVERAL_MULTIPLIERS = auto()
    NOTHING_AT_ASKED = auto()
    TOO_MANY = auto()
    TOO_MANY_OFFSHOOTS = auto()
    TOO_MANY_LONG_CURVES = auto()
    ONLY_STABLE_PARTS = auto()
    OUT_OF_TIME = auto()
    INTERRUPTED = auto()
    NOTHING_ATTRACTS = auto()
    NOTHING_ATTRACTS_IN = auto()
    CHAOS_SAMPLED = auto()
    EDGE_WITHOUT_CURVE = auto()
    EVENT_FIRES = auto()
    SHORT_LIVED = auto()
    UNLISTED_CYCLE = auto()
    UNSOLVED_CONNECTION = auto()
    # Why something that trajectories do is on no branch.
    UNDECIDED = auto()
    TRANSIENT = auto()
    SPIKE = auto()
    PASSING_CHAOS = auto()
    STUCK = auto()
    NEUTRAL = auto()
    OUTSIDE = auto()
    SINGULAR_REST = auto()
    LONG_CYCLE = auto()
    UNSOLVED_CYCLE = auto()
    RUNS_AWAY = auto()
    ROTATES = auto()
    NO_TRAJECTORIES = auto()


OF_TRAJECTORIES = [cause for cause in Cause if cause.value >= Cause.UNDECIDED.value]


@dataclass(frozen=True)
class Doubt:
    """`subject` names the curve or point, and `place` the parameter values. Doubts that differ only in their
    place have one cause, and are reported together."""

    cause: Cause
    subject: str = ""
    place: str = ""
    detail: str = ""
    reasons: tuple[Cause, ...] = ()
