"""A special point that lies on a cycle."""

from dataclasses import dataclass

from bifurc.continuation.event import Event
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.results.point import Orbit


@dataclass(eq=False, kw_only=True)
class CycleEvent(Event):
    """Other curves start from `node`. The multipliers are logarithms."""

    node: CycleNode
    orbit: Orbit
    multipliers: list[complex]
    multiplier_error: float
