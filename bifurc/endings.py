"""Why a curve starts or stops where it does, as values. `results.text.wording` puts them into words."""

from dataclasses import dataclass
from enum import Enum, auto

from bifurc.arrays import Array


class Stop(Enum):
    STARTS_AT = auto()
    END_OF_RANGE = auto()
    EDGE_OF_DOMAIN = auto()
    EDGE_OF_MODEL = auto()
    CLOSED = auto()
    JOINED = auto()
    REPEATS = auto()
    UNBOUNDED = auto()
    AT_POINT = auto()
    SHORT_OF_POINT = auto()
    SHORT_OF_ZERO = auto()
    NO_FREQUENCY = auto()
    AT_HALF_PERIOD = auto()
    AT_QUARTER_PERIOD = auto()
    MET_HALF_PERIOD_CURVE = auto()
    MET_BRANCH_POINTS = auto()
    MET_BOUNDARY_CYCLE = auto()
    NO_LONGER_CROSSING = auto()
    SHRANK = auto()
    SHRANK_TO_NO_HOPF = auto()
    HOMOCLINIC = auto()
    HETEROCLINIC = auto()
    LONG_PERIOD = auto()
    LINGERS = auto()
    SPLITS = auto()
    NOT_HYPERBOLIC = auto()
    # At these the curve goes on, but was not followed.
    GAVE_UP = auto()
    ENDLESS_POINTS = auto()
    BEYOND_STABLE = auto()
    LOST_BELOW_ZERO = auto()
    OUT_OF_TIME = auto()
    INTERRUPTED = auto()


@dataclass(frozen=True)
class Ending:
    """`subject` names what the stop refers to: a state, a value, a kind of point."""

    stop: Stop
    subject: str = ""

    @property
    def is_unresolved(self) -> bool:
        return self.stop in (Stop.GAVE_UP, Stop.ENDLESS_POINTS, Stop.BEYOND_STABLE, Stop.OUT_OF_TIME)


@dataclass(frozen=True, eq=False, kw_only=True)
class OnFace(Ending):
    """An end at a solution that lacks the `absent` states."""

    absent: Array


CLOSED, JOINED = Ending(Stop.CLOSED), Ending(Stop.JOINED)
