"""A computed curve of solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bifurc.arrays import Array
from bifurc.results.point import Orbit


@dataclass(frozen=True, eq=False)
class Branch:
    """Solutions in order along a curve, one row each. Special points are rows too.

    `kind` is "equilibrium" or "cycle" in one parameter, and "LP", "H", "BP", "LPC", "PD", "NS" or "HOM" for
    a curve of such points in two. `parameters` has every varied parameter. `ends` says why the curve stops
    at its first and at its last row. `points` maps the labels of its special points to their rows.

    `unstable` counts the eigenvalues or multipliers beyond the boundary of stability, leaving out those
    that define the curve; it is -1 where they cannot be trusted. `stable` is true where all are inside.
    A special point's row has the stability of neither side for sure: judge a stretch by its other rows.

    `quantities` has "omega" and "l1" on a Hopf curve, and "period", "error" and "multiplier_error" on curves
    of cycles, which also have `minimum`, `maximum`, `orbits` and `log_multipliers`; their `states` are time
    averages. `doublings` counts the period doublings between a Hopf point and this branch.
    """

    kind: str
    label: str
    parameters: dict[str, Array]
    states: dict[str, Array]
    stable: Array
    unstable: Array
    ends: tuple[str, str]
    points: dict[str, int] = field(default_factory=dict)
    quantities: dict[str, Array] = field(default_factory=dict)
    eigenvalues: Array | None = None
    minimum: dict[str, Array] = field(default_factory=dict)
    maximum: dict[str, Array] = field(default_factory=dict)
    orbits: Sequence[Orbit] = ()
    log_multipliers: Array | None = None
    doublings: int = 0

    def __len__(self) -> int:
        return len(self.stable)

    def __getitem__(self, name: str) -> Array:
        return (self.quantities | self.parameters | self.states)[name]
