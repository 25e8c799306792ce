"""The chance and the time of extinction, from an ensemble of random runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import AnalysisError, InputError
from bifurc.model.model import Model
from bifurc.results.export import write_csv
from bifurc.simulation.checks import whole
from bifurc.simulation.ensembles.ensemble import Ensemble
from bifurc.simulation.lanes.loop import status_of
from bifurc.simulation.lanes.recurrence import Status
from bifurc.simulation.noise.process import Process
from bifurc.simulation.system import System

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Extinction:
    """The outcome of each run, and estimates from them.

    `times` has each run's time of extinction: infinity if it lasted to `until`, and NaN if it failed.
    `final` has each run's states at its extinction or at `until`. `of` is the formula that had to reach
    zero. `unresolved` holds any reason to doubt the estimates.
    """

    model: Model
    until: float
    of: str
    scheme: str
    size: float | None
    step: float | None
    seed: int
    times: Array
    final: dict[str, Array]
    unresolved: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Extinction of {self.of} by t = {self.until:g}: in {self.extinct} of {self.runs} runs>"

    @property
    def runs(self) -> int:
        return len(self.times)

    @property
    def extinct(self) -> int:
        return len(self._extinction_times)

    @property
    def failed(self) -> int:
        return int(np.isnan(self.times).sum())

    @property
    def probability(self) -> float:
        """The share of the completed runs that died out."""
        return self.extinct / (self.runs - self.failed)

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% confidence interval for `probability`, wide enough for any outcome of the failed runs."""
        low, high = binomial_interval(np.array(self.extinct), self.failed, self.runs)
        return float(low), float(high)

    @property
    def mean_time(self) -> float | None:
        """The mean time of extinction, among the runs that died out. None if none did."""
        return float(self._extinction_times.mean()) if self.extinct else None

    @property
    def time_deviation(self) -> float | None:
        """The standard deviation of those times. None if there are fewer than two."""
        return float(self._extinction_times.std(ddof=1)) if self.extinct > 1 else None

    def survival(self, time: Any) -> Any:
        """The share of the completed runs that are alive just after `time`: a number, or an array."""
        times = np.asarray(time, dtype=float)
        if not ((times >= 0) & (times <= self.until)).all():
            raise InputError(f"survival is known only between 0 and until = {self.until:g}")
        return 1 - np.sort(self._extinction_times).searchsorted(times, side="right") / (
            self.runs - self.failed
        )

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the survival curve with its confidence band. Returns the matplotlib axes."""
        from bifurc.plotting.ensembles import plot_survival

        return plot_survival(self, ax)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each run: its time of extinction and its final states."""
        columns = {"time(extinction)": self.times} | self.final
        write_csv({name: values.tolist() for name, values in columns.items()}, path)

    @property
    def _extinction_times(self) -> Array:
        return self.times[np.isfinite(self.times)]


def binomial_interval(hits: Array, unknown: int, trials: int) -> tuple[Array, Array]:
    """Clopper and Pearson's interval. The `unknown` trials count as misses below and as hits above."""
    from scipy.special import betaincinv

    tail, most = (1 - CONFIDENCE) / 2, hits + unknown
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), trials - hits + 1, tail), 0.0)
    high = np.where(most < trials, betaincinv(most + 1, np.maximum(trials - most, 1), 1 - tail), 1.0)
    return low, high


def extinction(
    model: Model,
    until: float,
    *,
    runs: int = 1000,
    of: str | None = None,
    start: Mapping[str, float] | None = None,
    forcing: Mapping[str, str] | None = None,
    scheme: str | None = None,
    step: float | None = None,
    size: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Extinction:
    """Run the model with its declared randomness `runs` times, each to extinction or to `until`.

    A run is extinct once the formula `of`, such as "y" or "young + adults", reaches zero. `of`, `scheme`,
    `step` and `size` default to the model's [stochastic] table; with no `of` there either, the loss of any
    population counts. `start` and `forcing` are as for `simulate`.

    The runs share `workers` threads (by default one for each core), or go to `executor`: any
    `concurrent.futures` executor, or a Dask client. The result depends on `seed`, and not on these.
    Work is saved in the file `checkpoint` as it goes, and the same call resumes from there.
    """
    system = System(model, until, start, forcing)
    runs = whole(runs, "runs", 1)
    process = Process(system, scheme, size, step, until_extinct=True, of=of)
    ensemble = Ensemble(process, runs, seed, checkpoint)
    ensemble.run(workers, executor, progress)
    status, rows = status_of(ensemble.pool), process.rows(ensemble.pool)
    rows[status == Status.AT_END, -1] = np.inf
    rows[(status != Status.AT_END) & (status != Status.EXTINCT)] = np.nan
    *final, times = rows.T.copy()
    doubts = [f"{count} of {runs} runs failed: {cause}" for count, cause in ensemble.failures()]
    doubts += [*process.unresolved, *ensemble.doubts.values()]
    if np.isnan(times).all():
        raise AnalysisError("; ".join(doubts))
    if (times == 0).all():
        doubts.append(
            f"{process.of} is zero from the start: it is below its barrier, or under one individual"
        )
    return Extinction(
        system.model,
        system.until,
        process.of,
        process.scheme,
        process.size,
        process.step,
        ensemble.seed,
        np.minimum(times, system.until, where=np.isfinite(times), out=times),
        dict(zip(system.names, final)),
        tuple(doubts),
    )
