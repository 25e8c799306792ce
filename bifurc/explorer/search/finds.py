"""What is found at one set of values: equilibria, cycles, and attractors that are known from trajectories only."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.equilibria.isolated import Isolated
from bifurc.explorer.search.starts import leading_direction, outwards
from bifurc.model.system import System
from bifurc.results.regime import Attractor

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# The states of a path that are compared with an irregular attractor, and the share of them that may stray.
_PROBES, _STRAYS = 48, 0.1
# They are on it within so many times its own spacing, or within this share of its extent.
_SPACINGS, _ON_CLOUD = 2.0, 0.01


@dataclass(eq=False)
class Find:
    """`states` has one row for an equilibrium, a lap for a cycle, and a stretch of a trajectory otherwise.

    `size` is the scale of each state there. `absent` marks those that have died out.
    """

    kind: str
    absent: Array
    states: Array
    size: Array
    attracts: bool

    @property
    def is_irregular(self) -> bool:
        return self.kind in ("torus", "chaos")

    @property
    def witness(self) -> Array:
        """A state from which it is reached, if it attracts."""
        return self.states[-1]

    @property
    def laps(self) -> int:
        """The turns of a clock in one period, if it is a cycle that was solved for."""
        return 0

    def named(self, system: System) -> Attractor:
        # The states of a runaway or a heteroclinic cycle are only a part of the way there.
        fixed = () if self.kind in ("unbounded", "heteroclinic") else system.fixed_names(self.states)
        return Attractor(self.kind, system.population_names(self.absent), period=self.laps, fixed=fixed)

    def way_out(self, random: np.random.Generator) -> tuple[Array, Array]:
        return outwards(self.states, self.size, random)


@dataclass(eq=False)
class Equilibrium(Find):
    """One that is not hyperbolic may attract from some sides only, as from the `start` that showed it."""

    local: Isolated
    jacobian: Array
    start: Array | None = None

    @property
    def witness(self) -> Array:
        return self.states[0] if self.start is None else self.start

    def way_out(self, random: np.random.Generator) -> tuple[Array, Array]:
        return self.states[0], leading_direction(self.jacobian, self.size)


@dataclass(eq=False)
class Oscillation(Find):
    """It has no `node` if it could not be solved for, or was not to be."""

    period: float
    moments: Array
    node: CycleNode | None

    @property
    def laps(self) -> int:
        return self.node.frame.mesh.laps if self.node and self.kind == "cycle" else 0


@dataclass(eq=False)
class Cloud(Find):
    """A torus or chaos. `turns` is the length of a whole turn for each angle.

    `cover` is a thin sample of a longer stretch than `states`, and so has more of the parts that are seldom visited.
    """

    turns: Array
    cover: Array

    def holds(self, states: Array) -> bool:
        """Whether a stretch of another trajectory runs on this attractor."""
        return self._gap(states, self._tree) <= self._reach

    @cached_property
    def _tree(self) -> "KDTree":
        return self._tree_of(self.cover)

    @cached_property
    def _reach(self) -> float:
        half = len(self.cover) // 2
        return max(_ON_CLOUD, _SPACINGS * self._gap(self.cover[half:], self._tree_of(self.cover[:half])))

    def _tree_of(self, states: Array) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self._placed(states))

    def _placed(self, states: Array) -> Array:
        """Angles go onto circles."""
        is_angle = self.turns > 0
        phases = 2 * np.pi * states[:, is_angle] / self.turns[is_angle]
        plain = (states - self.states[0]) / self.size
        return np.hstack([plain[:, ~is_angle], np.cos(phases) / 2, np.sin(phases) / 2])

    def _gap(self, states: Array, tree: "KDTree") -> float:
        distances = np.sort(tree.query(self._placed(states[:: max(1, len(states) // _PROBES)]))[0])
        return float(distances[int((1 - _STRAYS) * len(distances))])
