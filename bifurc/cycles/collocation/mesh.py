"""A discretisation of cycles: its coordinates, its number of intervals, and a cycle solved on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.blocks import block_shape
from bifurc.cycles.collocation.corrector import LINEARISE, correct
from bifurc.cycles.collocation.measures import HEADROOM
from bifurc.cycles.collocation.radau import STAGES
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.chart import Chart
from bifurc.model.field import VectorField
from bifurc.model.system import System
from bifurc.vectors import LANES, aligned_zeros, padded

# Beyond this error in their logarithms, multipliers are not trusted at all.
UNTRUSTED = 0.05
# The intervals' errors add up along an orbit, to no more than this many times the largest.
_ACCUMULATION = 4
_LEVEL_SHARE = 0.25
_ROUNDED_TIME = 1e-9
NOTHING = np.zeros(0)


@dataclass(slots=True)
class Across:
    """For a curve in two parameters: the unit direction in the surface of cycles that is square to it, and the slope
    of its condition that way. Both are empty until they are known.

    The rest is what a kind of curve carries from node to node: the `period` that a homoclinic curve holds, a fold's
    `line` in the parameter plane, a doubling's `cubic` coefficient, and the `cosine` of a torus's angle.
    """

    direction: Array = field(default_factory=lambda: NOTHING)
    slope: float = 0.0
    period: float = 0.0
    line: Array | None = None
    cubic: float = math.nan
    cosine: float | None = None

    def turned(self, direction: Array, slope: float) -> Across:
        return Across(direction, slope, self.period, self.line, self.cubic, self.cosine)


@dataclass(slots=True)
class Cycle:
    """A cycle and the last linearisation of its equations, which lags one `correction` behind.

    `steps[1 + k]` is the tangent that has a product of 1 with normal k. `transfer[i]` maps a row perturbation
    over interval i, and `flow[i]` is the velocity at its start, both in units of `scale`. `summary` has the rows named
    in `measures`, and `errors` each interval's error. `multipliers` are logarithms. The first three are NOTHING for an
    equilibrium, and once a branch has moved on.
    """

    steps: Array
    transfer: Array
    flow: Array
    scale: Array
    durations: Array
    summary: Array
    errors: Array
    correction: float = 0.0
    contraction: float = 0.0
    divergence: float = 0.0
    sign: float = 0.0
    log_determinant: float = 0.0
    period: float = 0.0
    error: float = 0.0
    multipliers: list[complex] = field(default_factory=list)
    multiplier_error: float = math.inf
    signature: tuple[Array, Array] | None = None
    lap_difference: Array | None = None
    across: Across = field(default_factory=Across)

    @property
    def profile_error(self) -> float:
        """What users are told. `error` is that of the worst interval, and steers the mesh."""
        return _ACCUMULATION * self.error

    @property
    def noise(self) -> float:
        """A multiplier whose logarithm has a smaller real part is on the unit circle, for all one can tell."""
        return 2 * self.multiplier_error + 1e-10 if self.multiplier_error < UNTRUSTED else math.inf

    @property
    def gap_to_circle(self) -> float:
        """How far the nearest multiplier is from the unit circle, in logarithms."""
        return min([abs(value.real) for value in self.multipliers], default=math.inf)

    @property
    def is_undecided(self) -> bool:
        return self.gap_to_circle <= self.noise


class Coordinates:
    """The `chart` holds the states as logarithms where `logs` is set. `typical` is each state's natural size.
    The `absent` states are kept at zero. The equations of the `held` ones are left out altogether."""

    def __init__(self, system: System, logs: Array, typical: Array, absent: Array, held: Array) -> None:
        self.absent, self._arguments = absent, (system, logs, typical, absent, held)
        self.system, self.chart = system, Chart.of_field(system.field, logs)
        self.field = (
            system.field.images if system.is_map else system.field.in_logarithms(logs.tolist(), as_odds=True)
        )
        self.linearisation = self.field.linearisation(system.free)
        widths = [system.ranges[index][1] - system.ranges[index][0] for index in system.free]
        unit = np.append(np.where(logs, 1.0, typical), widths)
        self.traits = np.array([unit, 0.1 * unit, *[0 * unit] * 5])
        self.traits[HEADROOM:, : len(logs)] = (
            np.where(logs, 3.0, np.inf),
            np.where(logs, np.log(typical), -np.inf),
            _LEVEL_SHARE * (~logs & (system.turns == 0) & system.turns.any()),
            system.turns,
            self.chart.kinds,
        )
        order = system.field.once("band order", lambda: _band_order(system.field))
        self._model = (
            self.linearisation.address,
            system.values.copy(),
            np.array(system.free),
            self.traits,
            absent,
            held,
            system.clock is not None,
            system.is_map,
            *order,
        )
        self._scratch: tuple[Array, ...] = ()
        self._capacity = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """The address of machine code means nothing in another process."""
        return Coordinates, self._arguments

    def for_kernel(self, count: int) -> tuple[Any, Any]:
        """The `model` and `scratch` arguments of the corrector, for so many intervals."""
        # A vector may be read from the last pivots' end, so there is always room to spare.
        if count >= self._capacity:
            size, free = self.system.size, len(self.system.free)
            self._capacity = room = 2 * count
            link, columns, width = size + 1, size + free + 2, padded(3 * (size + 1) + 2 * free + 1)
            shapes = [size, (size, size + free + 1), block_shape(size, columns)]
            shapes += [(room, STAGES, size, columns), (room, size + 2), (2 * link + free, width)]
            shapes += [(room, link, width), (link + free, link + 2 * free + 1), (room * link + LANES, LANES)]
            self._scratch = tuple(map(aligned_zeros, shapes))  # type: ignore[arg-type]
        return self._model, (*self._scratch[:3], self._scratch[3][:count], *self._scratch[4:])


class Mesh:
    """z holds the coordinates by (interval, stage, state), then the log durations, then the free parameters.

    A cycle closes up to its `winding`: the whole turns that its angles, and any clock, gain.
    """

    def __init__(self, coordinates: Coordinates, count: int, winding: Array) -> None:
        self.winding, self.winds = winding, bool(winding.any())
        self.coordinates, self.count, self.system = coordinates, count, coordinates.system
        self.chart = chart = coordinates.chart
        self.logs, self.states, self.size = chart.logs, chart.states, coordinates.system.size
        self.first_duration = count * STAGES * self.size
        self.length = self.first_duration + count + len(self.system.free)
        # Whether the second half of the intervals repeats the first.
        self.in_two_laps = False

    def stages(self, z: Array) -> Array:
        return z[: self.first_duration].reshape(self.count, STAGES, self.size)

    def log_durations(self, z: Array) -> Array:
        return z[self.first_duration : self.first_duration + self.count]

    def durations(self, z: Array) -> Array:
        return np.exp(self.log_durations(z))

    def with_left_ends(self, z: Array) -> Array:
        whole = radau.with_left_ends(self.stages(z))
        whole[0, 0] -= self.winding
        return whole

    def trend(self, durations: Array, period: float) -> Array:
        """The steady gain of the angles, at the stages of intervals of these durations. The rest is periodic."""
        return np.outer(radau.stage_times(durations) / period, self.winding).ravel()

    def at(self, z: Array, times: Array) -> Array:
        """The coordinates at any times."""
        durations, stages = self.durations(z), self.stages(z)
        period = durations.sum()
        if not self.winds:
            return radau.interpolate(stages, durations, times % period)
        periodic = stages - self.trend(durations, period).reshape(stages.shape)
        return radau.interpolate(periodic, durations, times % period) + np.outer(times / period, self.winding)

    @property
    def laps(self) -> int:
        """The turns of the clock; 0 if there is none."""
        return round(self.winding[-1]) if self.system.clock else 0

    def repeats_after(self, laps: int) -> bool:
        """Whether a cycle on it could be a shorter one, taken so many times."""
        return not self.winds or self.system.angles.divides(self.winding, laps)

    def solve(
        self, z: Array, normals: Array, weights: Array, iterations: int, tolerance: float = 0.0
    ) -> Cycle | None:
        """Correct z, in place, square to each row of `normals`. `iterations` may be one of the corrector's modes."""
        count, size, empty = self.count, self.size, np.empty
        results = (
            empty((len(normals) + 1, self.length)),
            empty((count, size, size)),
            empty((count, size)),
            empty(size + len(normals)),
            empty(count),
            empty((4, size)),
            empty(count),
        )
        unknowns, (model, scratch) = (
            (z, self.stages(z), self.winding, normals, weights),
            self.coordinates.for_kernel(count),
        )
        outcome = correct(unknowns, (iterations, tolerance), model, scratch, results)
        return Cycle(*results, *outcome[1:]) if outcome[0] else None

    def linearise(self, z: Array, normals: Array | None = None, mode: int = LINEARISE) -> Cycle:
        """Take z as it is. Without normals, the parameters are held."""
        if normals is None:
            normals = np.eye(len(self.system.free), self.length, self.first_duration + self.count)
        cycle = self.solve(z, normals, z, mode)
        assert cycle is not None
        return cycle

    def jacobians(self, points: Array, z: Array) -> Array:
        flat = self.coordinates.linearisation(points, self.system.values_at(z))
        return flat.reshape(*points.shape, -1)[..., : self.size]


class Iterates(Mesh):
    """For a map: an interval for each step, of duration 1, whose stages are all the state at its end."""

    def at(self, z: Array, times: Array) -> Array:
        laps, steps = np.divmod(np.ceil(times - _ROUNDED_TIME).astype(int) - 1, self.count)
        return self.stages(z)[steps, -1] + np.outer(laps, self.winding)


def _band_order(field: VectorField) -> tuple[Array, int]:
    """Each state's place in an order that keeps coupled states close (reverse Cuthill-McKee), and how close."""
    if field.size < 8:
        return np.arange(field.size), field.size - 1
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = np.eye(field.size, dtype=bool)
    for row, partials in enumerate(sparse_jacobian(field.rates, field.states)):
        pattern[row, list(partials)] = True
    place = np.argsort(reverse_cuthill_mckee(csr_array(pattern | pattern.T), symmetric_mode=True))
    return place, int(np.abs(place[:, None] - place)[pattern].max())
