"""A special point as the numerics know it, before it gets a label and the user's coordinates."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from bifurc.arrays import Array
from bifurc.endings import Ending
from bifurc.results.point import Orbit


class Details(TypedDict, total=False):
    """The fields of a Point that only some kinds have."""

    stable: bool | None
    type: str | None
    criticality: str
    eigenvalues: Array
    orbit: Orbit
    log_multipliers: Array
    multiplier_error: float
    note: str
    invaders: tuple[str, ...]


@dataclass(eq=False)
class Event:
    """`values` are all the field's parameters, and `scale` is the scale of each state there.

    Two events of a kind are the same point if their `signature`s differ by less than `resolution`.
    `ends` is a reason why the curve that found it stops there. `data` helps to start other curves.
    """

    kind: str
    state: Array
    values: Array
    scale: Array
    error: float
    signature: Array
    resolution: Array
    coefficients: dict[str, float] = field(default_factory=dict)
    details: Details = field(default_factory=Details)
    ends: Ending | None = None
    data: Any = None
    doublings: int = 0
    connected: bool = True

    def is_same(self, other: "Event") -> bool:
        if self.kind != other.kind or len(self.signature) != len(other.signature):
            return False
        return bool((np.abs(self.signature - other.signature) <= self.resolution + other.resolution).all())
