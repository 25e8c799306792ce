"""A discretisation of connecting orbits: a finite stretch of time, and the equilibria at its ends."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.radau import STAGES
from bifurc.model.compiler import CompiledFunction
from bifurc.model.system import System

# A state's scale is at least this share of how far the others could move it, in one of so many parts of the time.
_STILL, _PASSAGES = 0.01, 10.0
_STALE = 0.15


@dataclass(frozen=True, eq=False)
class Ends:
    """The orbit leaves its origin within the span of the `leaving` rightmost eigenvalues, and reaches its target within
    that of the `arriving` leftmost. A homoclinic orbit has an `offset`: the whole turns from origin to target.

    All but the `present` states are zero throughout.
    """

    leaving: int
    arriving: int
    offset: Array | None
    present: Array

    @cached_property
    def is_central(self) -> bool:
        """Whether both spans hold the zero eigenvalue of a saddle-node."""
        return bool(self.leaving + self.arriving > self.present.sum())


class Layout:
    """z holds the coordinates at the first time and at every stage, then the equilibria, then the free parameters.

    Coordinates are of the present states only, and are logarithms where `logs` is set. `settle` completes it.
    """

    scale: Array
    metric: Array
    weights: Array
    phase: Array
    reference: Array
    _units: Array

    def __init__(self, system: System, ends: Ends, logs: Array, durations: Array) -> None:
        self.system, self.ends, self.logs, self.durations = system, ends, logs, durations
        self.size, self.count, self.free = len(logs), len(durations), len(system.free)
        self.rests = 2 if ends.offset is None else 1
        self._rows = self.count * STAGES + 1
        self.times = np.append(0.0, radau.stage_times(durations))

    def rows(self, z: Array) -> Array:
        """The orbit's points, then the equilibria."""
        return z[..., : -self.free].reshape(*z.shape[:-1], -1, self.size)

    def points(self, z: Array) -> Array:
        return self.rows(z)[..., : self._rows, :]

    def equilibria(self, z: Array) -> Array:
        """The origin and the target."""
        given = self.rows(z)[self._rows :]
        return given if self.ends.offset is None else np.array([given[0], given[0] + self.ends.offset])

    @cached_property
    def intervals(self) -> Array:
        """The rows of each interval, with its left end."""
        return STAGES * np.arange(self.count)[:, None] + np.arange(STAGES + 1)

    @cached_property
    def unknowns(self) -> Array:
        """Where z has the mesh points, the equilibria and the parameters, which decide the rest."""
        rows = np.r_[: self._rows : STAGES, self._rows : self._rows + self.rests]
        length = (self._rows + self.rests) * self.size
        return np.append(rows[:, None] * self.size + np.arange(self.size), length + np.arange(self.free))

    def states(self, coordinates: Array) -> Array:
        """Of the system, with the absent ones."""
        full = np.zeros((*coordinates.shape[:-1], self.system.size))
        full[..., self.ends.present] = np.exp(coordinates, where=self.logs, out=coordinates.copy())
        return full

    def linearised(self, coordinates: Array, z: Array) -> Array:
        """[df/dx, df/dp, f] at each row, in units of the scales."""
        flat = _linearisation(self.system, self.ends.present, self.logs)(
            coordinates, self.system.values_at(z)
        )
        return flat.reshape(*coordinates.shape[:-1], self.size, -1) * self._units

    def at(self, z: Array, times: Array) -> Array:
        """The coordinates of z, or of each of its rows. Beyond the ends they stay as they are there."""
        starts = self.times[::STAGES]
        index = np.clip(starts.searchsorted(times) - 1, 0, self.count - 1)
        basis = radau.basis(np.clip((times - starts[index]) / self.durations[index], 0, 1))
        return np.einsum("tj,...tjs->...ts", basis, self.points(z)[..., self.intervals[index], :])

    def settle(self, z: Array, parameter_scale: Array) -> Layout:
        """Take the scales and the phase from z. A state that hardly moves is judged by how the others could move it."""
        self._units = np.ones(1)
        self.reference = self.points(z)[::STAGES].copy()
        local = np.nan_to_num(self.linearised(self.reference, z))
        extent = np.append(np.ptp(np.vstack([self.points(z), self.equilibria(z)]), axis=0), parameter_scale)
        pushes = np.abs(local[..., :-1]).max(axis=0)
        reach = pushes @ extent / (pushes.diagonal() + _PASSAGES / self.times[-1])
        self.scale = np.append(
            extent[: self.size] + _STILL * np.minimum(reach, extent[: self.size].max()), parameter_scale
        )
        self.scale[self.scale == 0] = extent.max()
        self._units = np.append(self.scale, 1.0) / self.scale[: self.size, None]
        self.weights = 1 / np.append(
            np.tile(self.scale[: self.size], self._rows + self.rests), parameter_scale
        )
        self.metric = np.zeros_like(self.weights)
        self.metric[self.unknowns] = self.weights[self.unknowns] ** 2
        self.metric[: -self.free] *= min(1.0, 3 / self.size) / self.count
        spans = np.convolve(self.durations, [0.5, 0.5])[:, None]
        velocity = spans * local[..., -1] / self.scale[: self.size]
        self.phase = velocity / np.abs(velocity).sum()
        return self

    def is_outgrown(self, z: Array) -> bool:
        """Whether z is too far from where the scales and the phase were taken."""
        return bool(
            (np.abs(self.points(z)[::STAGES] - self.reference) > _STALE * self.scale[: self.size]).any()
        )


def _linearisation(system: System, present: Array, logs: Array) -> CompiledFunction:
    def make() -> CompiledFunction:
        return system.field.on_face(present).in_logarithms(logs.tolist()).linearisation(system.free)

    return system.field.once(("connection", present.tobytes(), logs.tobytes(), system.free), make)
