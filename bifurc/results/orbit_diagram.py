"""What trajectories settle on as one parameter is swept."""

import os
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.model.model import Model
from bifurc.results import export
from bifurc.results.text import report, tables
from bifurc.results.text.numbers import counted, number, stretch
from bifurc.results.text.tables import Table

SWEEPS = ("up", "down")
_MOST_STRETCHES, _MOST_LOOPS = 12, 16
_NO_PEAKS, _AT_REST, _NEVER = -1, -2, -3
# Peaks that differ by less than this share of the whole diagram's height are the same to the eye.
_REPEATED = 5e-4


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """The parameter takes the `values` in rising order in the sweep "up", and in falling order in "down".

    `peaks`, `lyapunov` and `lyapunov_error` hold, for each sweep, a row for each of the rising `values`. A row of peaks
    has the local maxima of the quantity `of`, in order of time, and then NaN. At rest it has one, the value itself.
    `lyapunov` is the largest exponent: negative at rest, 0 on a cycle or a torus, and positive in chaos. With periodic
    forcing, and in a map, it is negative on a cycle too. A map's "peaks" are all its values.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    of: str
    values: Array
    peaks: dict[str, Array]
    lyapunov: dict[str, Array]
    lyapunov_error: dict[str, Array]
    unresolved: tuple[str, ...] = ()
    interrupted: bool = False
    assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return tables.as_text(orbit_diagram_tables(self))

    def _repr_html_(self) -> str:
        return tables.as_html(orbit_diagram_tables(self))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each peak."""
        export.write_csv(self._columns(), path)

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each peak."""
        return export.data_frame(self._columns())

    def _columns(self) -> export.Columns:
        (name,), blocks = self.vary, []
        for sweep, peaks in self.peaks.items():
            rows = np.isfinite(peaks).nonzero()[0]
            names = {name: self.values[rows], self.of: peaks[np.isfinite(peaks)]}
            facts = {
                "lyapunov": self.lyapunov[sweep][rows],
                "lyapunov_error": self.lyapunov_error[sweep][rows],
            }
            blocks.append(
                export.as_lists(
                    export.own({"sweep": [sweep] * len(rows)}, names) | names | export.own(facts, names)
                )
            )
        return export.stacked([], blocks)

    def plot(self, *, ax: Any = None, log: str = "", legend: bool = True) -> Any:
        """Draw the peaks against the parameter, beneath any lines on `ax`. Returns the axes."""
        from bifurc.plotting.orbit_diagram import plot_peaks

        return plot_peaks(self, ax, log, legend)

    def plot_lyapunov(self, *, ax: Any = None) -> Any:
        """Draw the largest Lyapunov exponent against the parameter. Returns the axes."""
        from bifurc.plotting.orbit_diagram import plot_exponent

        return plot_exponent(self, ax)


def what_is_kept(result: OrbitDiagram) -> str:
    return "values" if result.model.discrete else "peaks"


def orbit_diagram_tables(result: OrbitDiagram) -> list[Table]:
    ((name, (low, high)),) = result.vary.items()
    kept = f"{what_is_kept(result)} of {result.of}"
    title = f"{result.model.name or 'Orbit diagram'}, {name} = {low:g} to {high:g}: {kept}"
    found = [Table(f"{title} at {len(result.values)} values"), *report.assumed(result.assumptions)]
    for sweep in SWEEPS:
        runs = [
            (loops, [*run])
            for loops, run in groupby(range(len(result.values)), _loops(result.peaks[sweep]).item)
        ]
        widest = sorted(runs, key=lambda run: -len(run[1]))[:_MOST_STRETCHES]
        rows = [_row(result, sweep, *run) for run in runs if run in widest]
        notes = [f"and {len(runs) - len(rows)} narrower stretches"] * (len(runs) > len(rows))
        found.append(Table(f"Sweeping {sweep}", [name, "behaviour", "largest exponent"], rows, notes))
    return found + report.warnings("orbit diagram", result.unresolved, result.interrupted)


def _loops(peaks: Array) -> Array:
    """For each row, after how many peaks they repeat; or one of the three negative marks."""
    counts, found = np.isfinite(peaks).sum(axis=1), np.full(len(peaks), _NEVER)
    allowed = _REPEATED * np.ptp(peaks[np.isfinite(peaks)]) if counts.any() else 0.0
    for loops in range(_MOST_LOOPS, 0, -1):
        last, earlier = peaks[:, -_MOST_LOOPS:], peaks[:, -_MOST_LOOPS - loops : -loops]
        found[np.abs(last - earlier).max(axis=1) <= allowed] = loops
    return np.select([counts == 0, counts == 1], [_NO_PEAKS, _AT_REST], found)


def _row(result: OrbitDiagram, sweep: str, loops: int, rows: list[int]) -> list[str]:
    exponents, errors = result.lyapunov[sweep][rows], result.lyapunov_error[sweep][rows]
    is_chaotic = exponents.sum() > np.linalg.norm(errors)
    words = {_NO_PEAKS: "no peaks", _AT_REST: "steady", _NEVER: "chaotic" if is_chaotic else "not repeating"}
    behaviour = words.get(loops, f"oscillating, {counted(loops, 'peak', 'peaks')} a period")
    behaviour = f"oscillating with period {loops}" if loops > 0 and result.model.discrete else behaviour
    largest = (
        "" if loops == _NO_PEAKS else number(min(exponents.max(), 0.0) if loops > 0 else exponents.max(), 3)
    )
    return [stretch(*result.values[[rows[0], rows[-1]]]), behaviour, largest]
