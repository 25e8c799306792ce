"""What a slow-fast analysis finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bifurc.arrays import Array
from bifurc.errors import looked_up
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point
from bifurc.results.text import tables
from bifurc.slowfast import report

if TYPE_CHECKING:
    from bifurc.slowfast.analysis import SlowFast


class Tabled:
    """Shown as tables, in a terminal and in a notebook."""

    def __repr__(self) -> str:
        return tables.as_text(report.tables_of(self))

    def _repr_html_(self) -> str:
        return tables.as_html(report.tables_of(self))


class Sampled:
    """Gives the samples of a state by its name."""

    states: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return looked_up("state", name, self.states)


@dataclass(frozen=True, eq=False, repr=False)
class Sheet(Sampled, Tabled):
    """A connected part of the critical manifold that is "attracting", "repelling", "saddle" or "neutral".

    `invariant` has the fast states that are constant on it because of the equations, as in {"x": 0.0}.
    With one slow state, `states` are points in order along it. With two, each of their rows is such a
    curve, and `triangles` index the flattened arrays.
    """

    stability: str
    invariant: dict[str, float]
    states: dict[str, Array]
    triangles: Array | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Singularity(Tabled):
    """A special place on the critical manifold, of the given `kind`.

    Where it is a curve, `curve` has its points and `state` is one of them; `jumps` marks the jump points
    of a fold curve. `parameters` has the varied parameter, if any. A folded singularity has the two
    `eigenvalues` of the desingularised flow, the weaker first, and if they are real their `ratio`.
    At a canard point of a planar model, the maximal canard's parameter is sum(series[k] * small**k).
    """

    kind: str
    state: dict[str, float]
    parameters: dict[str, float] = field(default_factory=dict)
    curve: dict[str, Array] | None = None
    jumps: Array | None = None
    eigenvalues: Array | None = None
    ratio: float | None = None
    series: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Arc(Sampled, Tabled):
    """A piece of a singular orbit: "slow" along a sheet, or a "jump", which takes no time.

    `end` says how a slow arc ends: "fold", "exit", "crossing", "delayed Hopf", "folded node",
    "folded singularity", "equilibrium" or "no end". `note` holds any reason to doubt it.
    """

    kind: str
    time: Array
    states: dict[str, Array]
    end: str = ""
    note: str = ""

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def first(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.states.items()}

    @property
    def final(self) -> dict[str, float]:
        return {name: float(values[-1]) for name, values in self.states.items()}


@dataclass(frozen=True, eq=False, repr=False)
class SingularCycle(Tabled):
    """A relaxation cycle of the limit. `true_cycle` is the model's stable cycle near it, if one is found."""

    arcs: tuple[Arc, ...]
    true_cycle: Point | None

    @property
    def period(self) -> float:
        return sum(arc.duration for arc in self.arcs)


@dataclass(frozen=True, eq=False, repr=False)
class Explosion(Tabled):
    """The canard cycles on one `branch`, whose rows `without_head` and `with_head` run from small to large.

    `cycle` is the maximal canard, between the two kinds. `parameters` has its parameter to within `error`,
    which counts both the mesh and the exponentially small freedom in its definition. Along the repelling
    sheet its neighbours drift off by a factor of exp(`repulsion`). `width` is the parameter's range over
    the upper half of the peak in that exponent; below `error` it means nothing. `point` is the limit's
    singularity that causes the explosion.
    """

    parameters: dict[str, float]
    error: float
    width: float
    repulsion: float
    cycle: Point
    branch: Branch
    without_head: Array
    with_head: Array
    point: Singularity | None


@dataclass(frozen=True, eq=False, repr=False)
class Canards(Tabled):
    """What happens along one parameter.

    `points` are the limit's canard points or, with two slow states, its folded saddle-nodes. `diagram` is
    the whole model's, and `explosions` lie on its branches of cycles.
    """

    analysis: SlowFast
    points: tuple[Singularity, ...]
    explosions: tuple[Explosion, ...]
    diagram: Diagram
    unresolved: tuple[str, ...]

    def plot(self, *names: str, ax: Any = None, magnify: str | None = None) -> Any:
        """Draw the first explosion's nested cycles over the critical manifold. See `SlowFast.plot`."""
        from bifurc.plotting.canards import plot_family

        return plot_family(self, names, ax, magnify)


@dataclass(frozen=True, eq=False, repr=False)
class Canard(Sampled, Tabled):
    """An orbit in both slow manifolds: "strong", "secondary" or "weak". `state` is on the section."""

    kind: str
    state: dict[str, float]
    states: dict[str, Array]


@dataclass(frozen=True, eq=False, repr=False)
class SlowManifolds(Tabled):
    """The slow manifolds near a folded node, up to a section through it and across the fold.

    Each row of `attracting` and `repelling` is an orbit, whose last column is on the section. `canards` are
    in order from the strong one inwards. `expected` is their number in the limit.
    """

    analysis: SlowFast
    node: Singularity
    attracting: dict[str, Array]
    repelling: dict[str, Array]
    canards: tuple[Canard, ...]
    expected: int
    unresolved: tuple[str, ...]

    def plot(self, *names: str, ax: Any = None) -> Any:
        """Draw the manifolds and canards in three states, or the section in two. Returns the axes."""
        from bifurc.plotting.canards import plot_slow_manifolds

        return plot_slow_manifolds(self, names, ax)
