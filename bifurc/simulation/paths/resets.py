"""Applying a model's events along a path."""

from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError
from bifurc.model.chart import Chart
from bifurc.model.events import Reset
from bifurc.simulation.system import System

# Events that set each other off so many times at one instant, or that follow so often with no time between, never end.
_MOST_AT_ONCE = 1000
_SAME_INSTANT = 1e-12


class Resets:
    """Rows are the states, and then the time, in the coordinates of any `chart`. It changes the system's
    `constants` where an event sets a parameter."""

    def __init__(self, system: System, chart: Chart | None = None) -> None:
        self._system, self._chart, self._events = system, chart, system.resets
        self._conditions = system.compiled(event.holds for event in self._events)
        self._changes = [system.compiled(event.changes.values()) for event in self._events]
        self._held = np.array([not event.at_start for event in self._events], bool)
        # Each time, with the events that fired at once.
        self.fired: list[tuple[float, list[Reset]]] = []
        self._last, self._in_a_row = -np.inf, 0

    def _plain(self, row: Array) -> Array:
        return self._chart.states(row.copy()) if self._chart else row.copy()

    def _holding(self, row: Array) -> Array:
        return self._conditions(self._plain(row), self._system.constants[:-1]) > 0

    def first_in(self, solver: Any) -> Array | None:
        """The row at which an event first comes true within the solver's last step, if any does."""
        holding = self._holding(np.append(solver.y, solver.t))
        if not (holding & ~self._held).any():
            self._held = holding
            return None
        path, low, high = solver.dense_output(), solver.t_old, solver.t
        while low < (middle := (low + high) / 2) < high:
            is_past = (self._holding(np.append(path(middle), middle)) & ~self._held).any()
            low, high = (low, middle) if is_past else (middle, high)
        return np.append(solver.y if high == solver.t else path(high), high)

    def after(self, row: Array) -> Array:
        """The row once the events that come true at it have fired, in order, and those that they set off."""
        system, row = self._system, row.copy()
        self._in_a_row = (self._in_a_row + 1) * (row[-1] - self._last <= _SAME_INSTANT * row[-1])
        self._last = row[-1]
        for _ in range(_MOST_AT_ONCE - self._in_a_row):
            holding = self._holding(row)
            firing, self._held = np.flatnonzero(holding & ~self._held).tolist(), holding
            if not firing:
                return row
            values = [self._changes[index](self._plain(row), system.constants[:-1]) for index in firing]
            self.fired.append((float(row[-1]), [self._events[index] for index in firing]))
            for index, own in zip(firing, values):
                for name, value in zip(self._events[index].changes, own.tolist()):
                    is_state = name in system.model.states
                    names = system.names if is_state else [*system.model.parameters]
                    (row if is_state else system.constants)[names.index(name)] = value
        raise AnalysisError(
            f"the solution cannot be followed past t = {row[-1]:.9g}: events fire there without end"
        )
