"""Keeping a connecting orbit's tails long enough, and its mesh and coordinates suited to it."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.layout import Ends, Layout
from bifurc.connections.problem import Connection, solve
from bifurc.continuation.step import normal_along
from bifurc.cycles.collocation import adaptation, guessing, radau
from bifurc.cycles.collocation.radau import STAGES
from bifurc.cycles.stability.births import leading
from bifurc.equilibria.scales import parameter_scales
from bifurc.model.system import System

# A tail begins at this distance from its equilibrium, in units of the scales.
TAIL = 0.1
# The error of a cut is damped along the tail by the modes of the other side. Only this share of that is counted on,
# since the flips need short distances; more at a saddle-node, where long tails are steep in the parameters.
_DAMPING, _CENTRAL_DAMPING = 0.3, 0.7
# In logarithms: by how much a cut's error may be above or below its target, and how far below a change aims.
_ABOVE, _BELOW, _MARGIN = 1.5, 9.0, 2.5
# The largest |eigenvalue| * duration for a mode that grows or turns, and for a leading one that decays.
_GROWTH, _DECAY = 3.0, 4.0
# Both leading modes are resolved all along, up to this ratio of their rates.
MOST_RATIO = 10.0
# A mesh is poor with an error of so many tolerances or with this load, and wasteful if this share of it would do.
_POOR, _HIGH_LOAD, _WASTEFUL = 4.0, 1.4, 0.55
_FEWEST, _MOST_ROUNDS = 12, 14
# A guess is tried on finer meshes while their equations have no more entries than this.
_MOST_ENTRIES = 200_000


@dataclass(frozen=True)
class Accuracy:
    """Set by the relative `tolerance` of the parameters, which converge at a higher order than the profile."""

    tolerance: float

    @property
    def profile(self) -> float:
        return self.tolerance ** (2 / 3) / 2

    @property
    def newton(self) -> float:
        return max(self.tolerance, 1e-11)

    @property
    def finer(self) -> "Accuracy":
        return Accuracy(self.tolerance / 100)


def parameter_scale(system: System, values: Array) -> Array:
    least = parameter_scales(system, system.values)
    return np.array([min(np.ptp(system.ranges[k]) / 3, max(least[k], abs(values[k]))) for k in system.free])


def logarithms_for(system: System, present: Array, states: Array, equilibria: Array) -> Array:
    """For populations that dip far below their values at both ends."""
    low = states.min(axis=0)
    is_deep = (low > 0) & (low < adaptation.DEEP_DIP * equilibria.min(axis=0))
    return (is_deep & system.field.is_multiplicative)[present]


def from_samples(
    system: System, ends: Ends, times: Array, states: Array, equilibria: Array, accuracy: Accuracy
) -> Connection | None:
    """The connection near a sampled orbit, where one parameter is free. `equilibria` are its origin and target."""
    logs = logarithms_for(system, ends.present, states, equilibria)
    rows = np.vstack([states, equilibria[: 2 if ends.offset is None else 1]])[:, ends.present]
    rows = np.log(rows, where=logs, out=rows)
    points, rests = rows[: len(times)], rows[len(times) :]
    effort = guessing.effort_between(times, points, np.ptp(points, axis=0) + 1e-9 * np.ptp(points))
    for count in [45, *(finer for finer in (180, 720) if finer * points.shape[1] ** 2 <= _MOST_ENTRIES)]:
        layout = Layout(system, ends, logs, adaptation.equidistributed(np.diff(times), effort * count))
        z = np.concatenate(
            [
                guessing.through(times, points, layout.times).ravel(),
                rests.ravel(),
                system.values[list(system.free)],
            ]
        )
        layout.settle(z, parameter_scale(system, system.values))
        rough = solve(layout, z, None, 1e-6, is_rough=True)
        if rough and (found := fitted(rough, accuracy)) and suits(found[0], accuracy):
            return found[0]
    return None


def _tail_change(connection: Connection, end: int, accuracy: Accuracy) -> float:
    """The time by which a tail should grow or shrink; 0 if it will do."""
    layout, order = connection.layout, slice(None, None, 1 if end else -1)
    scale = layout.scale[: layout.size]
    # However deep its trough, a logarithm's rate is linear only within a unit or so of the equilibrium.
    reach = np.where(layout.logs, np.minimum(scale, 1.0), scale)
    offsets = (layout.points(connection.z) - layout.equilibria(connection.z)[end]) / reach
    distances, times = (
        np.abs(offsets).max(axis=1)[order] + 1e-300,
        np.abs(layout.times[order] - layout.times[end - 1]),
    )
    own, damping = _tail_rates(connection, end)
    first = min(int(np.flatnonzero(distances > min(TAIL, distances.max() / 2))[-1]), len(times) - 1)
    levels = (
        2 * np.log(distances[first:])
        - damping * (times[first:] - times[first])
        - math.log(accuracy.tolerance / 10)
    )
    levels = np.maximum.accumulate(levels[::-1])[::-1]
    if distances[-1] > TAIL:
        own = np.abs(connection.velocities[-end] * scale / reach).max() / distances[-1]
    if levels[-1] > _ABOVE:
        return min((levels[-1] + _MARGIN) / (2 * own + damping), times[-1])
    return times[first + int((levels < -_MARGIN).argmax())] - times[-1] if levels[-1] < -_BELOW else 0.0


def _tail_rates(connection: Connection, end: int) -> tuple[float, float]:
    """The rate at which a tail nears its equilibrium, and that at which the error of cutting it is damped."""
    ends, values = connection.layout.ends, connection.spectra[end].values
    if ends.is_central:
        return 0.0, _CENTRAL_DAMPING * np.abs(np.delete(values, ends.leaving - 1).real).min()
    rates = [
        abs(value.real) for value in leading(values, len(values) - ends.arriving if end else ends.leaving)
    ]
    return rates[end], _DAMPING * rates[1 - end]


def _density(connection: Connection) -> Array:
    """The intervals per unit of time that the linearised flow asks for, in each interval."""
    layout, z = connection.layout, connection.z
    values = np.linalg.eigvals(
        layout.linearised(layout.points(z)[STAGES // 2 :: STAGES], z)[..., : layout.size]
    )
    lively = np.where(values.real > -0.2 * np.abs(values), np.abs(values), 0.0).max(axis=1) / _GROWTH
    slow, fast = sorted(_tail_rates(connection, end)[0] for end in (0, 1))
    return np.maximum(lively, min(fast, MOST_RATIO * slow) / _DECAY)


def suits(connection: Connection, accuracy: Accuracy) -> bool:
    errors = connection.errors
    return errors.max() < _POOR * accuracy.profile and all(
        _tail_change(connection, k, accuracy) <= 0 for k in (0, 1)
    )


def fitted(
    connection: Connection, accuracy: Accuracy, *others: Array
) -> tuple[Connection, list[Array]] | None:
    """The same orbit on a layout that suits it, as far as one can be solved on, and `others`, changes of z, carried
    along. None if it would need too many intervals."""
    carried = [*others]
    for _ in range(_MOST_ROUNDS):
        layout, density = connection.layout, _density(connection)
        changes = [_tail_change(connection, end, accuracy) for end in (0, 1)]
        pieces = adaptation.wanted_intervals(
            connection.errors, layout.durations, 1.1 * density, accuracy.profile / 4
        )
        is_poor = (
            connection.errors.max() > _POOR * accuracy.profile
            or (layout.durations * density).max() > _HIGH_LOAD
        )
        logs = _logarithms(connection)
        if not (
            is_poor
            or any(changes)
            or max(pieces.sum(), _FEWEST) < _WASTEFUL * layout.count
            or (logs != layout.logs).any()
        ):
            break
        if pieces.sum() > max(200, min(2000, 50_000 // layout.size**2)):
            return None
        for share in (1.0, 0.25):
            if moved := _moved(
                connection, pieces, [share * change for change in changes], logs, carried, accuracy
            ):
                connection, carried = moved
                break
        else:
            break
    return connection, carried


def _logarithms(connection: Connection) -> Array:
    layout, z = connection.layout, connection.z
    states, equilibria = layout.states(layout.points(z)), layout.states(layout.equilibria(z))
    stays = layout.logs & (layout.points(z).min(axis=0) < layout.equilibria(z).min(axis=0) - 1)
    return stays | logarithms_for(layout.system, layout.ends.present, states, equilibria)


def _moved(
    connection: Connection,
    pieces: Array,
    changes: list[float],
    logs: Array,
    others: list[Array],
    accuracy: Accuracy,
) -> tuple[Connection, list[Array]] | None:
    old, z = connection.layout, connection.z
    borders, total = old.times[::STAGES], np.append(0.0, pieces.cumsum())
    # A longer tail is as finely cut as its last interval.
    reach = max(map(abs, changes)) + old.durations.min()
    borders = np.concatenate([[-reach], borders, [borders[-1] + reach]])
    rates = pieces[[0, -1]] / old.durations[[0, -1]]
    total = np.concatenate([[-reach * rates[0]], total, [total[-1] + reach * rates[1]]])
    first, last = np.interp([-changes[0], old.times[-1] + changes[1]], borders, total)
    marks = np.interp(np.linspace(first, last, max(_FEWEST, math.ceil(last - first)) + 1), total, borders)
    layout = Layout(old.system, old.ends, logs, np.diff(marks))
    vectors, times = np.array([z, connection.tangent, *others]), layout.times + marks[0]
    rows = np.concatenate([old.at(vectors, times), old.rows(vectors)[:, len(old.times) :]], axis=1)
    _continue_tails(connection, times, rows[0])
    states = np.exp(rows[0], where=old.logs, out=rows[0].copy())
    rows[1:] *= np.where(logs == old.logs, 1.0, np.where(logs, 1 / states, states))
    rows[0] = np.where(logs == old.logs, rows[0], np.log(states, where=logs, out=states))
    guess, tangent, *carried = np.column_stack([rows.reshape(len(rows), -1), vectors[:, -old.free :]])
    layout.settle(guess, parameter_scale(old.system, old.system.values_at(z)))
    normal = normal_along(tangent, layout.metric) if old.free == 2 else None
    found = solve(layout, guess, normal, accuracy.newton)
    return None if found is None else (found, carried)


def _continue_tails(connection: Connection, times: Array, points: Array) -> None:
    """Fill in the points at times beyond the present ends, by the linear flow."""
    layout, ends = connection.layout, connection.layout.ends
    modes = slice(ends.leaving), slice(layout.size - ends.arriving, None)
    for end, (rest, offset) in enumerate(zip(layout.equilibria(connection.z), connection.offsets)):
        extra = times - layout.times[-end]
        beyond = np.flatnonzero(extra > 0 if end else extra < 0)
        decayed = connection.spectra[end].decayed(offset, modes[end], extra[beyond])
        points[beyond] = rest + decayed * layout.scale[: layout.size]


def mean_along(connection: Connection, columns: Array, weights: Array | float = 1.0) -> Array:
    """The weighted time average of something that has a row for each point."""
    spans = np.append(0.0, np.outer(connection.layout.durations, radau.WEIGHTS))[:, None] * weights
    return (spans * columns).sum(axis=0) / (spans.sum(axis=0) + 1e-300)
