"""What the curves of equilibria, cycles and connections share: a System, and its free parameters at the end of z."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation import requirements
from bifurc.continuation.curve import Curve, D, F, Node
from bifurc.continuation.event import Event
from bifurc.doubts import Cause
from bifurc.endings import Ending, Stop
from bifurc.model.system import System


class ParameterCurve(Curve[F, D]):
    """A curve of solutions of a System, whose free parameters end z. It lies on the face of the `absent` states.

    On a curve of branch points, `invaders` are the absent states that can grow on one side of it.
    """

    kind: str

    def __init__(self, system: System) -> None:
        super().__init__()
        self.system = system
        self.box = {k - len(system.free): system.ranges[index] for k, index in enumerate(system.free)}
        self.has_corners = system.has_kinks
        self.absent, self.invaders = np.zeros(system.size, bool), np.zeros(system.size, bool)

    def describe(self, node: Node[F, D]) -> str:
        return self.system.describe(self.system.values_at(node.z))

    def is_at_zero_end(self, node: Node[F, D]) -> bool:
        return self.system.is_at_zero_end(self.system.values_at(node.z))

    def end_of_range_at(self, nodes: Sequence[Node[F, D]]) -> Ending | None:
        """A curve that has come from inside, and then creeps along an end at 0, has crossed all that it can."""
        if len(nodes) < 2 or not self.is_at_zero_end(nodes[-1]) or all(map(self.is_at_zero_end, nodes)):
            return None
        return self.range_reason(min(self.box, key=lambda k: abs(nodes[-1].z[k]) / np.ptp(self.box[k])), 0.0)

    @cached_property
    def meant(self) -> System:
        return self.system.as_meant()

    def doubt(self, cause: Cause, node: Node[F, D], detail: str = "", subject: str = "") -> None:
        """What is unclear beyond the range, or just at an end at 0, leaves the range itself clear."""
        is_beyond = any(
            max(low - node.z[k], node.z[k] - high) > self.closing_tolerance * (high - low)
            or node.z[k] < low == 0
            for k, (low, high) in self.box.items()
        )
        is_final = cause in (Cause.GAVE_UP, Cause.NO_SOLUTION, Cause.ENDLESS_POINTS)
        if is_final or not (is_beyond or self.is_at_zero_end(node)):
            super().doubt(cause, node, detail, subject)

    @abstractmethod
    def stability(self, node: Node[F, D]) -> tuple[bool, int]:
        """Whether the directions that do not define the curve are all stable, and how many are unstable."""

    @abstractmethod
    def columns(self, nodes: Sequence[Node[F, D]]) -> dict[str, Any]:
        """The fields of a Branch that describe its solutions."""

    @abstractmethod
    def state_on(self, node: Node[F, D]) -> Array:
        """A state of the solution."""

    def quantities(self, node: Node[F, D]) -> dict[str, float]:
        return {}

    def solution_event(self, node: Node[F, D], value: float) -> Event:
        """Report the solution at a node of a branch whose parameter is `value`."""
        raise NotImplementedError

    def flaw(self, event: Event) -> Cause | None:
        return requirements.flaw(event.kind, self.system.size)

    def passages(self, event: Event) -> frozenset[requirements.Passage] | None:
        is_generic = event.type in (None, "transcritical", "pitchfork")
        required = requirements.REQUIREMENTS.get(event.kind)
        return required.passages if required and is_generic else None

    def range_reason(self, position: int, value: float) -> Ending:
        return Ending(
            Stop.END_OF_RANGE, f"{self.system.parameter_names[self.system.free[position]]} = {value:g}"
        )

    def is_defined(self, z: Array, frame: F) -> bool:
        state = self.system.guess + 0.37 * np.abs(self.system.guess) + 1e-30
        return bool(np.isfinite(self.system.field.evaluate(state, self.system.values_at(z))).all())

    def margin_reason(self, index: int) -> Ending:
        return self.system.margin_reason(index)
