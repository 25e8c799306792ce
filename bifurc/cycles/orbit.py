"""A computed cycle in the user's terms."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles import radau
from bifurc.cycles.mesh import Mesh
from bifurc.results.point import Orbit

_DENSE = radau.basis(np.linspace(0, 1, 13))
_POWERS = np.arange(radau.STAGES + 1)


def moments(mesh: Mesh, z: Array) -> tuple[Array, Array]:
    """Each state's time average and standard deviation."""
    durations = mesh.durations(z)
    weights = (durations[:, None] * (radau.WEIGHTS / durations.sum())).ravel()
    states = mesh.states(mesh.stages(z)).reshape(-1, mesh.size)
    mean = weights @ states
    return mean, np.sqrt(weights @ (states - mean) ** 2)


def _coordinates(mesh: Mesh, z: Array) -> tuple[Array, Array]:
    """The model's states by (interval, point, state), as logarithms where the mask that comes with them is set."""
    system, stages = mesh.system, radau.with_left_ends(mesh.stages(z))
    logs = np.zeros(len(system.low), bool)
    logs[system.kept] = mesh.logs
    if len(system.kept) == len(logs):
        return stages, logs
    full = system.full_state(mesh.states(stages))
    full[..., system.kept] = stages
    return full, logs


def extremes(orbits: Sequence[tuple[Mesh, Array]]) -> tuple[Array, Array]:
    """The least and the greatest value of each state's polynomials, a row for each orbit."""
    chosen, starts, masks = [], [], []
    for mesh, z in orbits:
        stages, logs = _coordinates(mesh, z)
        signed = np.concatenate([-stages, stages], axis=2)
        peak = (_DENSE @ signed).reshape(-1, signed.shape[2]).argmax(axis=0)
        interval, sample = np.divmod(peak, len(_DENSE))
        # A peak sampled at a mesh point may lie in the interval on either side.
        beside = (interval + (sample == len(_DENSE) - 1) - (sample == 0)) % mesh.count
        chosen.append(signed[[interval, beside], :, np.arange(len(peak))])
        starts.append([sample, np.where(beside == interval, sample, len(_DENSE) - 1 - sample)])
        masks.append(logs)
    coefficients = np.array(chosen) @ radau.COEFFICIENTS.T
    x = 2 * np.array(starts) / (len(_DENSE) - 1) - 1
    slopes = coefficients[..., 1:] * _POWERS[1:]
    bends = slopes[..., 1:] * _POWERS[1:-1]
    for _ in range(3):
        powers = x[..., None] ** _POWERS[:-1]
        slope, bend = (slopes * powers).sum(axis=-1), (bends * powers[..., :-1]).sum(axis=-1)
        x = np.clip(x - np.clip(np.divide(slope, bend, out=0 * x, where=bend < 0), -0.2, 0.2), -1, 1)
    low, high = np.split((coefficients * x[..., None] ** _POWERS).sum(axis=-1).max(axis=1), 2, axis=1)
    low = 0.0 - low
    return np.exp(low, where=masks, out=low), np.exp(high, where=masks, out=high)


def as_orbit(mesh: Mesh, z: Array, error: float) -> Orbit:
    names, durations = list(mesh.system.model.states), mesh.durations(z)
    stages, logs = _coordinates(mesh, z)
    fractions = np.linspace(0, 1, max(8, 240 // mesh.count) + 1)[1:]
    samples = (radau.basis(fractions) @ stages).reshape(-1, len(names))
    samples[-1] = stages[0, 0]
    samples = np.vstack([samples[-1], samples])
    time = np.append(0.0, np.cumsum(durations)[:, None] - durations[:, None] * (1 - fractions))
    low, high = (dict(zip(names, row[0].tolist())) for row in extremes([(mesh, z)]))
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
