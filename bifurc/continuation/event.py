"""A special point as the numerics know it, before it gets a label and the user's coordinates."""

from dataclasses import dataclass, field

import numpy as np

from bifurc.arrays import Array
from bifurc.endings import Ending


@dataclass(eq=False)
class Event:
    """`values` are all the field's parameters, and `scale` is the scale of each state there.

    Two events of a kind are the same point if their `signature`s differ by less than `resolution`.
    `ends` is a reason why the curve that found it stops there. The fields from `stable` on are a Point's.
    """

    kind: str
    state: Array
    values: Array
    scale: Array
    error: float
    signature: Array
    resolution: Array
    coefficients: dict[str, float] = field(default_factory=dict)
    ends: Ending | None = None
    doublings: int = 0
    stable: bool | None = None
    type: str | None = None
    criticality: str | None = None
    eigenvalues: Array | None = None
    note: str = ""
    invaders: tuple[str, ...] = ()
    connected: bool = True

    def is_same(self, other: "Event") -> bool:
        if self.kind != other.kind or len(self.signature) != len(other.signature):
            return False
        return bool((np.abs(self.signature - other.signature) <= self.resolution + other.resolution).all())


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrival(Ending):
    """An end at an `event` just beyond the last node, where the curve's own equations are singular."""

    event: Event
