"""One path of a model through time."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, looked_up, unknown_name
from bifurc.model.model import Model
from bifurc.results import export
from bifurc.simulation.checks import positive
from bifurc.simulation.noise.description import RANDOM_SCHEMES, has_noise_by_default
from bifurc.simulation.noise.process import Process, choose_seed
from bifurc.simulation.noise.stepped import follow
from bifurc.simulation.paths.adaptive import integrate
from bifurc.simulation.paths.iteration import iterate
from bifurc.simulation.paths.recording import Recording
from bifurc.simulation.system import System

SCHEMES = ("adaptive", "euler", *RANDOM_SCHEMES)
_UNUSED = {"adaptive": ("step", "size", "seed"), "euler": ("size", "seed")}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States against time: `trajectory.time` and `trajectory["x"]`.

    `logarithms` holds the natural logarithm of each state that was computed in logarithms; it stays
    accurate where the state itself is below the smallest float. `crossings` holds, for each condition asked
    for, the points at which it came true. `stopped` is true if the `stop` condition ended the path.
    `step`, `size` and `seed` are those used, or None where the scheme has none. `unresolved` holds any
    reason to doubt the path.
    """

    model: Model
    time: Array
    states: dict[str, Array]
    logarithms: dict[str, Array] = field(default_factory=dict)
    crossings: dict[str, Trajectory] = field(default_factory=dict)
    stopped: bool = False
    scheme: str = "adaptive"
    step: float | None = None
    size: float | None = None
    seed: int | None = None
    unresolved: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Array:
        return looked_up("state", name, self.states)

    def __repr__(self) -> str:
        return f"<Trajectory of {', '.join(self.states)}: {len(self.time)} samples>"

    @property
    def final(self) -> dict[str, float]:
        """The last sample, fit to be the `start` of another run."""
        return {name: float(values[-1]) for name, values in self.states.items()}

    def plot(self, *names: str, ax: Any = None, log: str = "") -> Any:
        """Draw all states against time, or one; or two or three against each other. Returns the axes.

        `log` names the logarithmic axes, as in "y" or "xy". On a new figure, states of unlike sizes get panels of
        their own, and the first is returned.
        """
        from bifurc.plotting.trajectories import plot_trajectory

        return plot_trajectory(self, names, ax, log)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each sample."""
        export.write_csv(export.orbit_columns(cast(Any, self)), path)

    def to_pandas(self) -> Any:
        """A DataFrame with one row for each sample."""
        return export.data_frame(export.orbit_columns(cast(Any, self)))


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
    scheme: str | None = None,
    step: float | None = None,
    size: float | None = None,
    seed: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Trajectory:
    """Follow the model from t = 0 to `until`.

    `start` overrides the model's states. `times` are the times to sample: by default the integrator's own
    steps, or up to 10,001 even ones for other schemes. `forcing` gives parameters as formulas in the time
    `t`. `crossings` are conditions such as "x > 1", noted each time they come true; `stop` ends the path.

    `scheme` is "adaptive" (stiff or not, to within `tolerance`), "euler", or one that the model's
    [stochastic] table supports: "jump", "diffusion", "hybrid" or "noise". By default it is "adaptive", but
    with a `size` or a `seed` it is the random scheme that the model names. So it is if its noise is on by default.
    """
    system = System(model, until, start, forcing)
    tolerance = positive(tolerance, "tolerance")
    texts = [crossings] if isinstance(crossings, str) else list(crossings)
    recording = Recording(
        system,
        None if times is None else _sample_times(times, system.until),
        [system.condition(text, "crossing") for text in texts],
        None if stop is None else system.condition(stop, "stop"),
        progress,
    )
    scheme = _chosen_scheme(system, scheme, {"step": step, "size": size, "seed": seed})
    details: dict[str, Any] = {"scheme": scheme}
    if model.discrete:
        iterate(system, recording)
    elif scheme == "adaptive":
        integrate(system, recording, tolerance)
    else:
        process = Process(system, scheme, size, step)
        seed = None if scheme == "euler" else choose_seed(seed)
        follow(process, seed or 0, recording)
        details = {key: getattr(process, key) for key in ("scheme", "step", "size", "unresolved")}
    details["seed"] = seed
    found = {
        text: _from_rows(system, recording, rows, details) for text, rows in zip(texts, recording.crossings)
    }
    return _from_rows(
        system, recording, recording.samples, details | {"crossings": found, "stopped": recording.stopped}
    )


def _chosen_scheme(system: System, scheme: str | None, options: Mapping[str, float | None]) -> str | None:
    """None is the random one that the model names. Options that the scheme has no use for are refused."""
    if system.model.discrete:
        for name, value in {"scheme": scheme, **options}.items():
            if value is not None:
                raise InputError(f"{name} does not apply to a map, which is simply iterated")
        return "iteration"
    if scheme is None:
        if options["size"] is not None or options["seed"] is not None or has_noise_by_default(system):
            return None
        scheme = "adaptive"
    if scheme not in SCHEMES:
        raise InputError(unknown_name("scheme", scheme, SCHEMES))
    for name in _UNUSED.get(scheme, ()):
        if options[name] is not None:
            raise InputError(f"{name} has no effect on the scheme {scheme!r}; choose another scheme")
    return scheme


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


def _from_rows(
    system: System, recording: Recording, parts: list[Array], details: dict[str, Any]
) -> Trajectory:
    rows = np.vstack([np.empty((0, len(system.names) + 1)), *parts])
    columns = recording.plain(rows).T.copy()
    held = recording.chart.logarithms(rows)
    logarithms = {system.names[k]: held[:, k].copy() for k in np.flatnonzero(recording.chart.logs)}
    return Trajectory(system.model, columns[-1], dict(zip(system.names, columns)), logarithms, **details)
