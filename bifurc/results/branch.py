"""A computed curve of solutions."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.results import export
from bifurc.results.columns import branch_with, formulas_of
from bifurc.results.point import Orbit
from bifurc.results.text import report, tables


@dataclass(frozen=True, eq=False)
class Branch:
    """Solutions in order along a curve, one row each. Special points are rows too.

    `kind` is "equilibrium" or "cycle" in one parameter, and "LP", "H", "BP", "LPC", "PD", "NS", "HOM" or
    "HET" for a curve of such points in two. `parameters` has every varied parameter. `ends` says why the
    curve stops at its first and at its last row. `points` maps the labels of its special points to their rows.

    `unstable` counts the eigenvalues or multipliers beyond the boundary of stability, leaving out those
    that define the curve; it is -1 where stability is not known. `stable` is true where all are inside.
    A special point's row has the stability of neither side for sure: judge a stretch by its other rows.

    `quantities` has "omega" and "l1" on a Hopf curve, and "period", "error" and "multiplier_error" on curves
    of cycles, which also have `minimum`, `maximum`, `orbits` and `log_multipliers`; their `states` are time
    averages. `doublings` counts the period doublings between a Hopf point and this branch.

    `absent` names the populations that are zero all along. On a curve of branch points, `invaders` are those
    among them that can grow on one side. `connected` is false if only the search found the branch.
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
    absent: tuple[str, ...] = ()
    invaders: tuple[str, ...] = ()
    connected: bool = True
    model: Model | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.stable)

    def __getitem__(self, name: str) -> Array:
        """A column by name, or the values of a definition or formula; on cycles, the time average.

        The model's names come first; "bifurc.period" is always the quantity.
        """
        columns = self.quantities | self.parameters | self.states
        if name in self:
            return (columns | {export.OWN_PREFIX + key: values for key, values in self.quantities.items()})[
                name
            ]
        known = [
            *columns,
            *(self.model.symbolic.scope if self.model else ()),
            *["frequency"] * ("period" in self.quantities),
        ]
        if self.model is None or (str(name).isidentifier() and name not in known):
            raise InputError(f"branch {self.label}: {unknown_name('column', name, known)}")
        extended = branch_with(self, formulas_of(self.model, [name], self.quantities)[0])
        if extended is self:
            raise InputError(f"branch {self.label}: {name!r} needs a quantity that this branch does not have")
        return extended[name]

    def __contains__(self, name: str) -> bool:
        own = str(name).removeprefix(export.OWN_PREFIX)
        return name in self.parameters or name in self.states or own in self.quantities

    def __repr__(self) -> str:
        return report.branch_line(self)

    def _repr_html_(self) -> str:
        return tables.as_html([report.branch_table([self], f"Branch of {len(self)} rows")])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each solution."""
        export.write_csv(export.branch_columns(self), path)

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each solution."""
        return export.data_frame(export.branch_columns(self))

    def plot_orbits(self, *names: str, ax: Any = None, log: str = "", count: int = 12) -> Any:
        """Draw `count` cycles of this family, coloured by the parameter. Returns the axes.

        `names` are two or three states or parameters; a single state is drawn against time.
        """
        from bifurc.plotting.orbits import plot_family

        return plot_family(self, names, ax, log, count)

    def plot_multipliers(self, *, ax: Any = None) -> Any:
        """Draw the moduli of the multipliers against the parameter. Returns the axes."""
        from bifurc.plotting.multipliers import plot_along_branch

        return plot_along_branch(self, ax)
