"""A special point that lies on a cycle."""

from collections.abc import Sequence
from dataclasses import dataclass

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.results.point import Orbit


@dataclass(eq=False, kw_only=True)
class CycleEvent(Event):
    """Other curves start from `node`. The multipliers are logarithms. A loop passes its `equilibria`."""

    node: CycleNode
    orbit: Orbit
    multipliers: list[complex]
    multiplier_error: float
    equilibria: Sequence[Array] = ()
