"""Everything that a system has at one set of values."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bifurc.arrays import Array
from bifurc.errors import looked_up
from bifurc.model.model import Model
from bifurc.results.point import Point
from bifurc.results.regime import Attractor
from bifurc.results.text import markup, report, tables
from bifurc.results.text.numbers import counted, first_few, with_error
from bifurc.results.text.tables import Table

_MOST_EXPONENTS_SHOWN, _MOST_STATES = 6, 8


@dataclass(frozen=True, kw_only=True)
class MeasuredAttractor(Attractor):
    """`point` is the label of the equilibrium or cycle that it is, if it is one. `share` is the part of the starts
    that end on it. `lyapunov` has its exponents, largest first, and `lyapunov_error` their errors; growth without
    bound and heteroclinic cycles have none. `states` are samples of it, in order of time; of forced chaos
    or a torus, one for each period of the forcing."""

    description: str
    point: str | None
    share: float
    lyapunov: tuple[float, ...]
    lyapunov_error: tuple[float, ...]
    states: dict[str, Array] = field(repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class Portrait:
    """`window` has the range of each state that no conservation law fixes. Shares are of starts spread evenly over it.

    `non_negative` is true if negative states were left out, although the model gives no domain. `unresolved` says
    what could not be settled, and `interrupted` is true after Ctrl-C.
    """

    model: Model
    equilibria: tuple[Point, ...]
    cycles: tuple[Point, ...]
    attractors: tuple[MeasuredAttractor, ...]
    window: dict[str, tuple[float, float]]
    non_negative: bool = False
    unresolved: tuple[str, ...] = ()
    interrupted: bool = False
    assumptions: tuple[str, ...] = ()

    def point(self, label: str) -> Point:
        """The equilibrium or cycle with this label, such as "EQ1"."""
        points = {point.label: point for point in (*self.equilibria, *self.cycles)}
        return looked_up("point", label, points)

    def __repr__(self) -> str:
        return tables.as_text(portrait_tables(self))

    def _repr_html_(self) -> str:
        return tables.as_html(portrait_tables(self))

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """The tables of equilibria and cycles in LaTeX. They are also written to `path`, if there is one."""
        return markup.written(markup.as_latex(self._tables_to_print(), self.model), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None) -> str:
        """The same in Markdown."""
        return markup.written(markup.as_markdown(self._tables_to_print()), path)

    def _tables_to_print(self) -> list[Table]:
        doubts = report.warnings("portrait", self.unresolved, self.interrupted)
        return _solution_tables(self) + report.assumed(self.assumptions) + doubts

    def plot(
        self,
        *names: str,
        ax: Any = None,
        log: str = "",
        basins: bool = False,
        labels: bool = True,
        legend: bool = True,
    ) -> Any:
        """Draw a phase line, a phase plane, or a view of two or three `names`. Returns the axes.

        `log` names the logarithmic axes. `basins` shades, in the plane, the starts that each attractor takes.
        """
        from bifurc.plotting.portraits.portrait import plot_portrait

        return plot_portrait(self, names, ax, log=log, basins=basins, labels=labels, legend=legend)


def portrait_tables(portrait: Portrait) -> list[Table]:
    counts = [
        counted(len(portrait.equilibria), "equilibrium", "equilibria"),
        counted(len(portrait.cycles), "cycle", "cycles"),
        counted(len(portrait.attractors), "attractor", "attractors"),
        *([f"{len(portrait.unresolved)} UNRESOLVED"] if portrait.unresolved else []),
    ]
    among = ", among non-negative states" if portrait.non_negative else ""
    found = [Table(f"{portrait.model.name or 'Portrait'}: {', '.join(counts)}{among}")]
    found += report.assumed(portrait.assumptions)
    if portrait.attractors:
        rows = [
            [one.point or one.kind, one.description, f"{one.share:.1%}", _exponents(one)]
            for one in portrait.attractors
        ]
        window = first_few(
            [f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in portrait.window.items()]
        )
        header = ["attractor", "what it is", "share", "Lyapunov exponents"]
        found.append(Table("Attractors", header, rows, [f"shares are of starts spread evenly over {window}"]))
    return (
        found
        + _solution_tables(portrait)
        + report.warnings("portrait", portrait.unresolved, portrait.interrupted)
    )


def _solution_tables(portrait: Portrait) -> list[Table]:
    groups: Sequence[tuple[str, Sequence[Point]]] = (
        ("Equilibria", portrait.equilibria),
        ("Cycles", portrait.cycles),
    )
    return [
        report.point_table(title, points, _MOST_STATES, portrait.model.states)
        for title, points in groups
        if points
    ]


def _exponents(attractor: MeasuredAttractor) -> str:
    texts = [with_error(*pair) for pair in zip(attractor.lyapunov, attractor.lyapunov_error)]
    return first_few(texts, _MOST_EXPONENTS_SHOWN)
