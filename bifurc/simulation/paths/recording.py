"""What is kept of a path while it is computed."""

from collections.abc import Callable, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.model.chart import Chart
from bifurc.model.events import Reset
from bifurc.simulation.system import Condition, System


class Recording:
    """Samples, crossings and events. A row is the states and then the time.

    Rows are in the coordinates of `chart`. The `stop` condition comes last.
    """

    def __init__(
        self,
        system: System,
        times: Array | None,
        crossings: Sequence[Condition],
        stop: Condition | None,
        progress: Callable[[str], None] | None,
    ) -> None:
        self.conditions = [*crossings, *([stop] if stop else [])]
        self.stop_index = len(crossings) if stop else None
        self.times = times
        self._system, self._progress = system, progress
        self._strict = np.array([condition.strict for condition in self.conditions], dtype=bool)
        self._margins = system.compiled(condition.margin for condition in self.conditions)
        self.begin(np.zeros(len(system.names), dtype=bool))

    def begin(self, logarithmic: Array) -> None:
        """Start afresh, in these coordinates."""
        own = Chart.of_field(self._system.field, logarithmic)
        self.chart = Chart(np.append(own.logs, False), np.append(own.odds, False))
        self.samples: list[Array] = []
        self.crossings: list[list[Array]] = [[] for _ in self.conditions]
        self.fired: list[tuple[float, list[Reset]]] = []
        self.stopped = False
        self._taken = 0

    def plain(self, rows: Array) -> Array:
        """The rows in the user's coordinates."""
        with np.errstate(over="ignore"):
            return self.chart.states(rows.copy())

    def margins(self, rows: Array) -> Array:
        return self._margins(self.plain(rows), self._system.constants[:-1])

    def holds(self, rows: Array) -> Array:
        """Which conditions are true, at one row or at each."""
        margins = self.margins(rows)
        return np.where(self._strict, margins > 0, margins >= 0)

    def due(self, time: float) -> Array:
        """The sample times up to `time` that have not been handed out yet."""
        assert self.times is not None
        first, self._taken = self._taken, int(self.times.searchsorted(time, side="right"))
        return self.times[first : self._taken]

    def note_jump(self, row: Array, come_true: Array) -> Array | None:
        """Record the conditions that an event has made true. Returns the row, if the path is to stop there."""
        for index in np.flatnonzero(come_true[: self.stop_index]).tolist():
            self.crossings[index].append(row)
        return row if self.stop_index is not None and come_true[-1] else None

    def end_at(self, row: Array) -> None:
        """The stop condition came true at `row`, which becomes the last sample."""
        self.stopped = True
        if not self.samples or self.samples[-1][-1, -1] < row[-1]:
            self.samples.append(row[None])

    def report(self, time: float) -> None:
        if self._progress:
            self._progress(f"t = {time:.6g} of {self._system.until:g}")
