"""What the follower needs from a kind of curve, and the nodes and findings it passes back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.requirements import Passage
from bifurc.doubts import Cause, Doubt
from bifurc.endings import Ending, Stop


class Metric(Protocol):
    """All that the follower reads of a frame: the weights of the squares in arclength."""

    @property
    def metric(self) -> Array: ...


# Each kind of curve has its own frame, and its own data on a solution.
F = TypeVar("F", bound=Metric)
D = TypeVar("D")


@dataclass(slots=True, eq=False)
class Node(Generic[F, D]):
    """A solution `z` on a curve, with its direction.

    `frame` is the curve's local choice of scales, mesh or normalisation; nodes can be compared only within
    one frame. `monitors` are test functions whose zeros are
    special points, NaN where undefined. `signs` are their signs: 0 where a value is lost in its noise.
    `contraction` is the ratio of Newton's second correction to its first. `data` is the curve's own.
    `is_explained` marks a zero that is no point, and needs no further doubt; `is_rejected`, one whose candidates were
    all left as doubts.
    """

    z: Array
    tangent: Array
    frame: F
    data: D
    contraction: float = 0.0
    monitors: list[float] = field(default_factory=list)
    signs: list[int] = field(default_factory=list)
    events: Sequence[Event] = ()
    is_explained: bool = False
    is_rejected: bool = False

    def set_monitors(self, values: list[float], noise: Sequence[float]) -> None:
        self.monitors = values
        self.signs = [
            1 if value > level else -1 if value < -level else 0 for value, level in zip(values, noise)
        ]


@dataclass(frozen=True)
class Finding(Generic[F, D]):
    """A place where monitor `index` changes sign, between the nodes `before` and `after`.

    `vanishing` lists every monitor that is zero there. `error` estimates the error of each component of
    `node.z`. `is_jump` means that the sign changed without passing through zero. `slope` is the tangent
    as interpolated between the two nodes.
    """

    index: int
    node: Node[F, D]
    vanishing: list[int]
    error: Array
    is_jump: bool
    before: Node[F, D]
    after: Node[F, D]
    slope: Array


class Curve(ABC, Generic[F, D]):
    """A one-dimensional family of solutions. The free parameters are the last components of `z`."""

    # What users call it, as in "the {title} ends here".
    title: str
    # The limits of each free parameter, by its (negative) position in z.
    box: dict[int, tuple[float, float]]
    # Monitors whose size means something only within one step.
    sign_only: tuple[int, ...] = ()
    # Monitors that may change sign through infinity.
    poles: tuple[int, ...] = ()
    has_corners = False
    # Lengths are in the frame's metric, where 1 is a change of the size of the solution itself.
    first_step = 0.02
    longest_step = 0.25
    shortest_step = 1e-10
    # Monitors cannot hold the step below this; pairs of zeros closer together are found as dips.
    shortest_approach = 2e-3
    location_tolerance = 1e-12
    # A curve has closed when it passes this near to the signature of its start.
    closing_tolerance = 1e-5
    # The turn of the tangent, in radians, that a step aims for.
    turn = 0.2
    # A step may miss the path that its end tangents imply by this share of its length.
    roughness = 1e-3
    most_steps = 20_000

    def __init__(self) -> None:
        self.doubts: list[Doubt] = []

    @abstractmethod
    def solve(self, guess: Array, normal: Array, frame: F, precise: bool) -> Node[F, D] | None:
        """The solution on the hyperplane through `guess`, with normal . tangent = 1; None on failure."""

    @abstractmethod
    def linearise(self, z: Array, normal: Array, frame: F) -> Node[F, D] | None:
        """Like `solve`, but takes `z` as it is."""

    @abstractmethod
    def observe(self, node: Node[F, D], reference: Node[F, D] | None) -> None:
        """Set the node's monitors, ordered and oriented like those of a nearby node."""

    @abstractmethod
    def rebase(self, node: Node[F, D], curvature: Array) -> tuple[Node[F, D], Array] | None:
        """The same solution, and the curve's second derivative there, in a frame that suits it."""

    @abstractmethod
    def identify(self, finding: Finding[F, D]) -> Sequence[Event]:
        """The special points at a finding. The follower stops at one whose `ends` is a reason."""

    @abstractmethod
    def margins(self, node: Node[F, D]) -> Array:
        """Scaled distances to the limits of the domain, negative outside."""

    @abstractmethod
    def margin_reason(self, index: int) -> Ending: ...

    @abstractmethod
    def range_reason(self, position: int, value: float) -> Ending: ...

    @abstractmethod
    def signature(self, node: Node[F, D]) -> tuple[Array, Array]:
        """Numbers that tell this solution from others in any frame, and the scale of each."""

    @abstractmethod
    def describe(self, node: Node[F, D]) -> str:
        """Where a node is, in the user's terms."""

    def step_limit(self, node: Node[F, D]) -> float:
        return self.longest_step

    def blur(self, node: Node[F, D]) -> float:
        """How far from the true curve a node may be."""
        return 100 * self.location_tolerance

    def is_clearly_inside(self, node: Node[F, D]) -> bool:
        """A quick way to know that no margin is negative."""
        return False

    def is_defined(self, z: Array, frame: F) -> bool:
        """Whether the curve's equations have finite values at z."""
        return True

    def accepts(self, node: Node[F, D]) -> bool:
        """Whether the frame still suits a node at the far end of a step."""
        return True

    def end(self, nodes: Sequence[Node[F, D]]) -> Ending | None:
        """A reason to stop at the last of the nodes so far. It may add events to that node."""
        return None

    def corner(self, before: Node[F, D], after: Node[F, D]) -> Sequence[Event]:
        """The special points at a corner between two nodes that all but coincide."""
        return ()

    def stuck(self, nodes: Sequence[Node[F, D]]) -> Ending | None:
        """A reason why the curve truly ends at the last node, when no step from it succeeds."""
        return None

    def end_of_range_at(self, nodes: Sequence[Node[F, D]]) -> Ending | None:
        """The end of the range that the last node counts as being on, when the curve is to be given up there."""
        return None

    def shed(self, node: Node[F, D]) -> None:  # noqa: B027 - most nodes are small
        """Let go of what only a step from this node needs. A trace keeps all its nodes."""

    def complete(self, event: Event) -> None:  # noqa: B027 - most curves have nothing to add
        """Add what is costly to know of an event, once it is certain to be reported."""

    def flaw(self, event: Event) -> Cause | None:
        """Why an event that `identify` gave is not what it is called, if it is not."""
        return None

    def passages(self, event: Event) -> frozenset[Passage] | None:
        """The ways in which the curve can pass an event; None if in any way."""
        return None

    def heading(self, node: Node[F, D]) -> int:
        """The sign of the parameter's change, where it is certain and only a special point can turn it; else 0."""
        return 0

    def unstable_count(self, node: Node[F, D]) -> int | None:
        """The number of unstable directions, where it is certain and only a special point can change it."""
        return None

    def notes(self) -> list[Doubt]:
        """What could not be resolved on this curve."""
        return self.doubts

    def doubt(self, cause: Cause, node: Node[F, D], detail: str = "", subject: str = "") -> None:
        """`subject` is what the doubt is about, if not the curve."""
        self.doubts.append(Doubt(cause, subject or self.title, self.describe(node), detail))

    def forget_doubts_at(self, nodes: Sequence[Node[F, D]], *causes: Cause) -> None:
        places = {self.describe(node) for node in nodes}
        self.doubts[:] = [own for own in self.doubts if not (own.place in places and own.cause in causes)]

    def give_up(self, cause: str, node: Node[F, D]) -> Ending:
        """Note that the curve cannot be followed beyond a node. Returns the reason for its end."""
        self.doubt(Cause.GAVE_UP, node, cause)
        return Ending(Stop.GAVE_UP, cause)

    def is_smooth(self, index: int, size: float) -> bool:
        """Whether values of a monitor, the largest of this size, tell where it is heading."""
        return index not in self.sign_only

    def hidden_zero(self, index: int, node: Node[F, D]) -> None:
        """Monitor `index` changed sign while it was lost in its noise, some way before `node`."""
        self.doubt(Cause.HIDDEN_ZERO, node)
