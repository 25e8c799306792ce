"""The frame in which nearby cycles are compared, and the nodes of curves of cycles."""

from dataclasses import dataclass, field

from bifurc.arrays import Array
from bifurc.continuation.curve import Finding, Node
from bifurc.cycles.collocation.adaptation import Demand
from bifurc.cycles.collocation.mesh import Across, Cycle, Mesh


@dataclass(slots=True)
class Frame:
    """`scale` has an entry for each coordinate and free parameter; `weights` is its inverse, spread over z.
    `size` is the cycle's extent in units of `scale`. `allowance` is the largest error that a step may end
    with. `age` counts the steps since the demand was measured."""

    mesh: Mesh
    scale: Array
    weights: Array
    metric: Array
    size: float
    demand: Demand
    allowance: float
    age: int = 0
    determinant: tuple[float, float] | None = None
    across: Across = field(default_factory=Across)


CycleNode = Node[Frame, Cycle]
CycleFinding = Finding[Frame, Cycle]
