"""One path of a model through time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.model.model import Model
from bifurc.simulation.adaptive import integrate
from bifurc.simulation.recording import Recording
from bifurc.simulation.system import System, positive


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States against time: `trajectory.time` and `trajectory["x"]`.

    `logarithms` holds the natural logarithm of each state that was computed in logarithms; it stays
    accurate where the state itself is below the smallest float. `crossings` holds, for each condition asked
    for, the points at which it came true. `stopped` is true if the `stop` condition ended the path.
    """

    model: Model
    time: Array
    states: dict[str, Array]
    logarithms: dict[str, Array] = field(default_factory=dict)
    crossings: dict[str, Trajectory] = field(default_factory=dict)
    stopped: bool = False

    def __getitem__(self, name: str) -> Array:
        if name not in self.states:
            raise InputError(unknown_name("state", name, self.states))
        return self.states[name]

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.states)}: {len(self.time)} samples>"

    @property
    def final(self) -> dict[str, float]:
        """The last sample, fit to be the `start` of another run."""
        return {name: float(values[-1]) for name, values in self.states.items()}


def simulate(
    model: Model,
    until: float,
    *,
    start: Mapping[str, float] | None = None,
    times: Sequence[float] | Array | None = None,
    forcing: Mapping[str, str] | None = None,
    crossings: Sequence[str] = (),
    stop: str | None = None,
    tolerance: float = 1e-8,
) -> Trajectory:
    """Follow the model from t = 0 to `until`."""
    system = System(model, until, start, forcing)
    texts = [crossings] if isinstance(crossings, str) else crossings
    recording = Recording(
        system,
        None if times is None else _sample_times(times, system.until),
        [system.condition(text, "crossing") for text in texts],
        None if stop is None else system.condition(stop, "stop"),
    )
    integrate(system, recording, positive(tolerance, "tolerance"))
    found = {text: _from_rows(system, recording, rows) for text, rows in zip(texts, recording.crossings)}
    return _from_rows(system, recording, recording.samples, crossings=found, stopped=recording.stopped)


def _sample_times(times: Sequence[float] | Array, until: float) -> Array:
    try:
        values = np.array(times, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not (np.diff(values) > 0).all():
        raise InputError("times must be a list of numbers in increasing order")
    if not 0 <= values[0] <= values[-1] <= until:
        raise InputError(f"times must lie between 0 and until = {until:g}")
    return values


def _from_rows(system: System, recording: Recording, parts: list[Array], **details: Any) -> Trajectory:
    rows = np.vstack([np.empty((0, len(system.names) + 1)), *parts])
    columns = recording.plain(rows).T.copy()
    logarithms = {system.names[k]: rows[:, k].copy() for k in np.flatnonzero(recording.logarithmic)}
    return Trajectory(system.model, columns[-1], dict(zip(system.names, columns)), logarithms, **details)
