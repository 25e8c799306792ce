"""A computed cycle in the user's terms."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, overload

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.measures import MEAN, peaks
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.model.chart import Chart
from bifurc.phasing import phasing
from bifurc.results.point import Orbit

_SAMPLES_PER_LAP = 240
_DISTINCT = 1e-12


def _in_full(mesh: Mesh, z: Array, coordinates: Array) -> tuple[Array, Chart]:
    """Coordinates for all the model's states, and their chart. The clock is left out."""
    system, shown = mesh.system, len(mesh.system.model.states)
    if mesh.size == len(system.low):
        return coordinates[..., :shown], mesh.chart if shown == mesh.size else Chart(
            mesh.logs[:shown], mesh.chart.odds[:shown]
        )
    masks, full = (
        np.zeros((2, len(system.low)), bool),
        system.full_state(mesh.states(coordinates), system.values_at(z)),
    )
    masks[:, system.kept], full[..., system.kept] = (mesh.logs, mesh.chart.odds), coordinates
    return full[..., :shown], Chart(*masks[:, :shown])


def within_one_turn(mesh: Mesh, z: Array, coordinates: Array) -> Array:
    """Angles are moved by whole turns, to be near the model's own. One that only swings is moved as a whole."""
    angles, guess = mesh.system.angles, mesh.system.guess
    if not angles.leaders:
        return coordinates
    stages = mesh.stages(z)
    middle = (stages.min(axis=(0, 1)) + stages.max(axis=(0, 1))) / 2
    return coordinates - angles.whole(np.where(mesh.winding != 0, coordinates, middle) - guess)


def extremes(mesh: Mesh, z: Array) -> Array:
    """The least value of each of the model's states, and in a second row the greatest."""
    system = mesh.system
    stages, chart = _in_full(mesh, z, within_one_turn(mesh, z, mesh.stages(z)))
    found = np.array([stages.min(axis=(0, 1)), stages.max(axis=(0, 1))])
    if not system.is_map:
        sampled, stages = found.copy(), np.ascontiguousarray(stages)
        peaks(stages, -1.0, found[0])
        peaks(stages, 1.0, found[1])
        for index in np.flatnonzero(mesh.winding[: mesh.size - (system.clock is not None)]).tolist():
            ends, column = (
                system.guess[index] + system.turns[index] * np.array([-0.5, 0.5]),
                system.kept[index],
            )
            found[:, column] = ends if index in system.angles.leaders else sampled[:, column]
    return chart.states(found)


def means(mesh: Mesh, z: Array) -> Array:
    """The time average of each of the model's states."""
    system, stages, values = mesh.system, mesh.stages(z), mesh.system.values_at(z)
    states = mesh.states(within_one_turn(mesh, z, stages)).reshape(-1, mesh.size)
    weights = np.outer(mesh.durations(z), radau.WEIGHTS).ravel()
    weights *= system.times(stages.reshape(states.shape), values)[1] if system.clock else 1.0
    return system.full_state(weights @ states / weights.sum(), values)[: len(system.model.states)]


def moments(mesh: Mesh, z: Array, summary: Array) -> Array:
    """The rows by which cycles are told apart: the means, the deviations, and the phasing."""
    stages, durations = mesh.stages(z), mesh.durations(z)
    if mesh.system.is_map:
        samples = mesh.states(stages[:, -1]), durations.cumsum(), durations
    else:
        weights = (durations[:, None] * radau.WEIGHTS).ravel()
        samples = mesh.states(stages.reshape(-1, mesh.size)), radau.stage_times(durations), weights
    radii = (mesh.winding != 0) * mesh.system.turns / (2 * np.pi)
    return np.concatenate([summary[MEAN:], phasing(*samples, radii)])


def start_time(mesh: Mesh, z: Array) -> float:
    """When, counted from the mesh's start, any clock next reads a whole turn."""
    if mesh.system.clock is None or mesh.system.is_map:
        return 0.0
    return float(-mesh.stages(z)[-1, -1, -1] % 1 * mesh.durations(z).sum() / mesh.winding[-1])


def first_state(mesh: Mesh, z: Array) -> Array:
    """Of a forced cycle, that at the time 0."""
    is_forced = mesh.system.clock is not None and not mesh.system.is_map
    here = mesh.at(z, np.array([start_time(mesh, z)]))[0] if is_forced else mesh.stages(z)[-1, -1]
    state = mesh.states(within_one_turn(mesh, z, here))
    return np.append(state[:-1], 0.0) if mesh.system.clock else state


@cache
def _sampling(count: int) -> tuple[Array, Array]:
    fractions = np.arange(1, count + 1) / count
    return fractions, radau.basis(fractions)


def _samples(mesh: Mesh, z: Array) -> tuple[Array, Array]:
    """The times and the coordinates. A forced cycle has its true times, from the forcing's 0 on."""
    system, durations = mesh.system, mesh.durations(z)[:, None]
    if system.is_map:
        return np.arange(mesh.count + 1.0), mesh.at(z, np.arange(mesh.count + 1.0))
    fractions, basis = _sampling(max(8, _SAMPLES_PER_LAP // mesh.count))
    time = np.append(0.0, durations.cumsum(axis=0) - durations * (1 - fractions))
    if system.clock is None:
        # The last row of a curve can be an equilibrium that lacks a population, whose logarithm is -inf.
        whole = np.clip(mesh.with_left_ends(z), -1e300, 1e300)
        return time, np.concatenate([whole[:1, 0], (basis @ whole).reshape(-1, mesh.size)])
    start, period, laps = start_time(mesh, z), time[-1], mesh.winding[-1]
    time = np.unique([0.0, *((time[1:] - start) % period), period])
    samples = mesh.at(z, start + time)
    samples[:, -1] = readings = time / period * laps
    time = (np.floor(readings) + system.times(samples, system.values_at(z))[0]) * (period / laps)
    # Time all but stands still at the ends of a season.
    distinct = np.append(np.diff(time) > _DISTINCT * period, True)
    time[distinct.argmax()] = 0.0
    return time[distinct], samples[distinct]


def as_orbit(mesh: Mesh, z: Array, error: float) -> Orbit:
    names, (time, samples) = list(mesh.system.model.states), _samples(mesh, z)
    samples, chart = _in_full(mesh, z, within_one_turn(mesh, z, samples))
    samples[-1] = samples[0]
    low, high = (dict(zip(names, row)) for row in extremes(mesh, z).tolist())
    return Orbit(
        float(time[-1]),
        time,
        dict(zip(names, chart.states(samples).T)),
        {
            name: column
            for name, column, is_log in zip(names, chart.logarithms(samples).T, chart.logs)
            if is_log
        },
        low,
        high,
        float(error),
    )


class Orbits(Sequence[Orbit]):
    """The orbits of a branch, each `sampled` from its arguments only when it is asked for."""

    def __init__(self, cycles: Sequence[tuple[Any, ...]], sampled: Callable[..., Orbit] = as_orbit) -> None:
        self._cycles, self._sampled = cycles, sampled

    def __len__(self) -> int:
        return len(self._cycles)

    @overload
    def __getitem__(self, index: int) -> Orbit: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Orbit]: ...

    def __getitem__(self, index: int | slice) -> Orbit | Sequence[Orbit]:
        if isinstance(index, slice):
            return Orbits(self._cycles[index], self._sampled)
        with np.errstate(under="ignore"):
            return self._sampled(*self._cycles[index])

    def __reduce__(self) -> tuple[type, tuple[list[Orbit]]]:
        return tuple, (list(self),)
