"""Single solutions: an equilibrium, a cycle, or a special point on a branch."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import looked_up
from bifurc.results import export
from bifurc.results.text import report, tables

if TYPE_CHECKING:
    from bifurc.model.model import Model
    from bifurc.results.phase_response import PhaseResponse


@dataclass(frozen=True, eq=False)
class Orbit:
    """One period of a cycle, sampled from its collocation polynomials. The last sample repeats the first.

    `logarithms` holds the natural logarithm of each state that was computed in logarithms; it stays
    accurate where the state itself is below the smallest float. `minimum` and `maximum` are the extremes of
    the polynomials, not of the samples. `error` estimates the profile's error, relative to its range.
    """

    period: float
    time: Array
    states: dict[str, Array]
    logarithms: dict[str, Array]
    minimum: dict[str, float]
    maximum: dict[str, float]
    error: float

    @property
    def is_discrete(self) -> bool:
        """Whether it is a map's, with a sample for each step."""
        return len(self.time) == self.period + 1 and bool((np.diff(self.time) == 1).all())

    def __getitem__(self, name: str) -> Array:
        return looked_up("state", name, self.states)

    def __repr__(self) -> str:
        return report.orbit_line(self)

    def _repr_html_(self) -> str:
        return tables.as_html(report.orbit_tables(self))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each sample."""
        export.write_csv(export.orbit_columns(self), path)

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each sample."""
        return export.data_frame(export.orbit_columns(self))

    def plot(self, *names: str, ax: Any = None, log: str = "") -> Any:
        """Draw one state against time, or two or three in phase space. Returns the axes.

        `log` names the logarithmic axes, such as "y" or "xy".
        """
        from bifurc.plotting.orbits import plot_orbit

        return plot_orbit(self, names, ax, log)


@dataclass(frozen=True, eq=False)
class Point:
    """A solution with a name.

    `parameters` has the varied parameters only. For a cycle, `state` is one point on it. `error` estimates
    the largest absolute error of `parameters`. `coefficients` holds the normal form's numbers by name.
    `log_multipliers` are the complex logarithms of all Floquet multipliers but the trivial one, largest
    first; `multiplier_error` estimates their error. `stable` is None at a bifurcation, and where it is not
    known. `type` refines `kind`: "transcritical" or "pitchfork" for BP, "saddle" or "saddle-node" for HOM.
    `invaders` names the populations that start or cease to grow at a BP or BPC from which they are absent.
    `connected` is false if only the search found the point, and no branch from the start led to it.
    """

    kind: str
    label: str
    parameters: dict[str, float]
    state: dict[str, float]
    error: float = 0.0
    stable: bool | None = None
    type: str | None = None
    criticality: str | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    eigenvalues: Array | None = None
    orbit: Orbit | None = None
    log_multipliers: Array | None = None
    multiplier_error: float | None = None
    note: str = ""
    invaders: tuple[str, ...] = ()
    connected: bool = True
    model: Model | None = field(default=None, repr=False)

    @property
    def omega(self) -> float | None:
        return self.coefficients.get("omega")

    @property
    def l1(self) -> float | None:
        return self.coefficients.get("l1")

    @property
    def l2(self) -> float | None:
        return self.coefficients.get("l2")

    @property
    def period(self) -> float | None:
        return None if self.orbit is None else self.orbit.period

    @property
    def winding(self) -> dict[str, int]:
        """The whole turns that each angle gains on a cycle, where it gains any."""
        counts = self.coefficients.items()
        return {
            name.removeprefix("winding_"): round(count)
            for name, count in counts
            if name.startswith("winding_")
        }

    @property
    def multipliers(self) -> Array | None:
        """The Floquet multipliers but the trivial one. Beyond the range of floats they are 0 or infinite."""
        if self.log_multipliers is None:
            return None
        logarithms = np.asarray(self.log_multipliers, dtype=complex)
        with np.errstate(all="ignore"):
            values = np.exp(logarithms)
        # A real multiplier stays real, although sin(π) is not 0 in floats.
        return np.where(np.abs(logarithms.imag) == np.pi, values.real, values)

    def __repr__(self) -> str:
        return f"<Point {report.point_line(self)}>"

    def _repr_html_(self) -> str:
        return tables.as_html(report.point_tables(self))

    def phase_response(self) -> PhaseResponse:
        """The adjoint of this cycle, indexed by state like its orbit. Its product with the rates is 1."""
        from bifurc.explorer.steps import phase_response

        return phase_response(self)

    def plot_multipliers(self, *, ax: Any = None) -> Any:
        """Draw a cycle's multipliers and the unit circle in the complex plane. Returns the axes."""
        from bifurc.plotting.multipliers import plot_in_plane

        return plot_in_plane(self, ax)
