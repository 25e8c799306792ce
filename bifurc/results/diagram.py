"""A whole bifurcation diagram."""

import os
from dataclasses import dataclass
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.results import export, report, tables
from bifurc.results.branch import Branch
from bifurc.results.point import Point
from bifurc.results.regime import Regime


@dataclass(frozen=True, eq=False)
class Diagram:
    """Branches and their special points, over the ranges in `vary`.

    A diagram in two parameters also holds the one-parameter branches that its curves started from.
    `unresolved` says what could not be settled, where and why. `interrupted` is true after Ctrl-C.
    `regimes` cuts the range of a one-parameter diagram into stretches, and says what attracts in each.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    unresolved: tuple[str, ...] = ()
    tolerance: float = 1e-8
    interrupted: bool = False
    regimes: tuple[Regime, ...] = ()

    def point(self, label: str) -> Point:
        """The point with this label, such as "H1"."""
        for point in self.points:
            if point.label == label:
                return point
        raise InputError(unknown_name("point", label, [point.label for point in self.points]))

    def branch(self, label: str) -> Branch:
        """The branch with this label."""
        for branch in self.branches:
            if branch.label == label:
                return branch
        raise InputError(unknown_name("branch", label, [branch.label for branch in self.branches]))

    def points_of(self, kind: str) -> list[Point]:
        """All points of one kind, such as "H"."""
        return [point for point in self.points if point.kind == kind]

    def branches_of(self, kind: str) -> list[Branch]:
        """All branches of one kind, such as "cycle"."""
        return [branch for branch in self.branches if branch.kind == kind]

    def __repr__(self) -> str:
        return tables.as_text(report.diagram_tables(self))

    def _repr_html_(self) -> str:
        return tables.as_html(report.diagram_tables(self))

    def to_csv(self, path: str | os.PathLike[str], *, table: str = "branches") -> None:
        """Write the rows of all branches, or with `table="points"` one row for each point."""
        export.write_csv(export.diagram_columns(self, table), path)

    def to_pandas(self, *, table: str = "branches") -> Any:
        """A DataFrame of the rows of all branches, or with `table="points"` of the points."""
        return export.data_frame(export.diagram_columns(self, table))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything, the model too, to one file that `bifurc.load_diagram` reads."""
        from bifurc.results.storage import save_diagram

        save_diagram(self, path)

    def plot(
        self,
        y: str | None = None,
        *,
        x: str | None = None,
        ax: Any = None,
        log: str = "",
        labels: bool = True,
        legend: bool = True,
    ) -> Any:
        """Draw the diagram on `ax`, or on a new figure. Returns the axes.

        `x` and `y` are states, varied parameters or quantities such as "period". By default `x` is the first
        parameter, and `y` the second one, or else the first state. `log` names the logarithmic axes: "x",
        "y" or "xy".
        """
        from bifurc.plotting.diagram import plot_diagram

        return plot_diagram(self, x, y, ax, log=log, labels=labels, legend=legend)
