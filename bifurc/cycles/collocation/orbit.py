"""A computed cycle in the user's terms."""

from collections.abc import Sequence
from functools import cache
from typing import overload

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.measures import peaks
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.results.point import Orbit

_SAMPLES_PER_LAP = 240


def _coordinates(mesh: Mesh, z: Array) -> tuple[Array, Array]:
    """The model's states by (interval, stage, state), and which of them are given as logarithms."""
    system, stages = mesh.system, mesh.stages(z)
    if mesh.size == len(system.low):
        return stages, mesh.logs
    logs, full = np.zeros(len(system.low), bool), system.full_state(mesh.states(stages), system.values_at(z))
    logs[system.kept], full[..., system.kept] = mesh.logs, stages
    return full, logs


def extremes(mesh: Mesh, z: Array) -> Array:
    """The least value of each of the model's states, and in a second row the greatest."""
    stages, logs = _coordinates(mesh, z)
    found = np.empty((2, len(logs)))
    peaks(stages, -1.0, found[0])
    peaks(stages, 1.0, found[1])
    return np.exp(found, where=logs, out=found)


@cache
def _sampling(count: int) -> tuple[Array, Array]:
    fractions = np.arange(1, count + 1) / count
    return fractions, radau.basis(fractions)


def as_orbit(mesh: Mesh, z: Array, error: float) -> Orbit:
    names, durations = list(mesh.system.model.states), mesh.durations(z)[:, None]
    stages, logs = _coordinates(mesh, z)
    # The last row of a curve can be an equilibrium that lacks a population, whose logarithm is -inf.
    stages = np.maximum(stages, -1e300)
    fractions, basis = _sampling(max(8, _SAMPLES_PER_LAP // mesh.count))
    samples = np.concatenate(
        [stages[-1, -1:], (basis @ radau.with_left_ends(stages)).reshape(-1, len(names))]
    )
    samples[-1] = samples[0]
    time = np.append(0.0, durations.cumsum(axis=0) - durations * (1 - fractions))
    low, high = (dict(zip(names, row)) for row in extremes(mesh, z).tolist())
    return Orbit(
        float(time[-1]),
        time,
        dict(zip(names, np.exp(samples, where=logs, out=samples.copy()).T)),
        {name: column for name, column, is_log in zip(names, samples.T, logs) if is_log},
        low,
        high,
        float(error),
    )


class Orbits(Sequence[Orbit]):
    """The cycles of a branch, sampled only when they are asked for."""

    def __init__(self, cycles: Sequence[tuple[Mesh, Array, float]]) -> None:
        self._cycles = cycles

    def __len__(self) -> int:
        return len(self._cycles)

    @overload
    def __getitem__(self, index: int) -> Orbit: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Orbit]: ...

    def __getitem__(self, index: int | slice) -> Orbit | Sequence[Orbit]:
        if isinstance(index, slice):
            return Orbits(self._cycles[index])
        with np.errstate(under="ignore"):
            return as_orbit(*self._cycles[index])

    def __reduce__(self) -> tuple[type, tuple[list[Orbit]]]:
        return tuple, (list(self),)
