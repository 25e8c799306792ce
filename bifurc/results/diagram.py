"""A whole bifurcation diagram."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.results import export
from bifurc.results.branch import Branch
from bifurc.results.columns import with_columns
from bifurc.results.point import Point
from bifurc.results.regime import Regime
from bifurc.results.text import markup, report, tables


@dataclass(frozen=True, eq=False)
class Diagram:
    """Branches and their special points, over the ranges in `vary`.

    A diagram in two parameters also holds the one-parameter branches that its curves started from.
    `unresolved` says what could not be settled, where and why. `interrupted` is true after Ctrl-C.
    `regimes` cuts one range into stretches, or two into regions, and says what attracts in each.
    `assumptions` says what was done to the model to make it one of constant rates, and which states were not searched.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    unresolved: tuple[str, ...] = ()
    tolerance: float = 1e-8
    interrupted: bool = False
    regimes: tuple[Regime, ...] = ()
    assumptions: tuple[str, ...] = ()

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

    def regime_at(self, place: Mapping[str, float] | None = None, /, **more: float) -> Regime:
        """The regime that holds these values of the varied parameters."""
        place = {**(place or {}), **more}
        if place.keys() != self.vary.keys():
            raise InputError(f"give a value for {' and '.join(self.vary)}, and for nothing else")
        for regime in self.regimes:
            if regime.holds(place):
                return regime
        raise InputError(f"no regime holds {place}" + ": this diagram has none" * (not self.regimes))

    def to_csv(
        self, path: str | os.PathLike[str], *, table: str = "branches", columns: Sequence[str] = ()
    ) -> None:
        """Write the rows of all branches, or with `table="points"` one row for each point.

        `columns` are definitions or formulas to add.
        """
        export.write_csv(export.diagram_columns(with_columns(self, columns), table), path)

    def to_pandas(self, *, table: str = "branches", columns: Sequence[str] = ()) -> Any:
        """A DataFrame of the rows of all branches, or with `table="points"` of the points."""
        return export.data_frame(export.diagram_columns(with_columns(self, columns), table))

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, columns: Sequence[str] = ()) -> str:
        """The tables of points in LaTeX. They are also written to `path`, if there is one."""
        return markup.written(markup.as_latex(self._tables_to_print(columns), self.model), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None, *, columns: Sequence[str] = ()) -> str:
        """The same in Markdown."""
        return markup.written(markup.as_markdown(self._tables_to_print(columns)), path)

    def _tables_to_print(self, columns: Sequence[str]) -> list[tables.Table]:
        found = report.tables_of_points(with_columns(self, columns))
        return (
            found
            + report.assumed(self.assumptions)
            + report.warnings("diagram", self.unresolved, self.interrupted)
        )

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
        regimes: bool | None = None,
    ) -> Any:
        """Draw the diagram on `ax`, or on a new figure. Returns the axes.

        `x` and `y` are states, varied parameters, quantities such as "period", definitions or formulas. By default
        `x` is the first parameter, and `y` the second one, or else the first state. `log` names the logarithmic
        axes: "x", "y" or "xy". `regimes` says whether to shade them; by default, in two parameters.
        """
        from bifurc.plotting.diagram import plot_diagram

        return plot_diagram(self, x, y, ax, log=log, labels=labels, legend=legend, regimes=regimes)

    def plot_portraits(self, *names: str, figure: Any = None, log: str = "") -> Any:
        """Draw the numbered regimes with a portrait of each, on an empty `figure` or a new one. Returns the figure.

        `names` and `log` are those of the portraits.
        """
        from bifurc.plotting.portraits.gallery import plot_with_portraits

        return plot_with_portraits(self, names, figure, log)

    def explore(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        log: str = "",
    ) -> Any:
        """An interactive page, which a notebook shows. It is also written to `path`, if there is one.

        `x`, `y` and `log` are the axes that it opens with. Its `html` is the whole page, which needs no network.
        """
        from bifurc.plotting.page.page import page_of

        page = page_of(self, x, y, log)
        markup.written(page.html, path)
        return page
