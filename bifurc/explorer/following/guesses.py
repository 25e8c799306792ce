"""Starting from a user's own orbit: a cycle, stable or not, or a connection between saddles."""

from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.connections.describing import ConnectionEvent
from bifurc.connections.locating import locate
from bifurc.cycles.branches.settling import cycle_through
from bifurc.equilibria.scales import state_scales
from bifurc.equilibria.starts.start import newton
from bifurc.errors import AnalysisError, InputError
from bifurc.explorer.following.cycles import CycleExplorer
from bifurc.flow.laps import Lap
from bifurc.formats.samples import Samples
from bifurc.model.chart import Chart
from bifurc.model.system import System

# A clock that has seasons is read off a table of this length.
_READINGS = 4097
# A lap must have gone this share of the extent away. One that closes so many times worse than the best is not tried.
_AWAY, _WORSE, _CLOSED, _MOST_LAPS = 0.3, 3.0, 2e-3, 6
# Times that disagree with the rates by more than this factor are in other units, such as shares of the period.
_OTHER_UNITS = 2.0


def unwound(system: System, samples: Samples, is_exact: bool = False) -> tuple[Array, Array]:
    """The times and the states of an orbit as the numerics have them: with any clock, and angles that gain turns.

    Unless it `is_exact`, its times may be mended and its rows thinned.
    """
    times, states = (
        samples.times,
        np.column_stack([samples.states, np.zeros(len(samples.states))])[:, system.kept],
    )
    if system.is_map:
        states[:, -1] = times = np.arange(len(states), dtype=float)
    elif system.clock:
        if times is None:
            raise InputError("an orbit of a forced system needs its times")
        frequency, grid = system.field.evaluate(states[0], system.values)[-1], np.linspace(0, 1, _READINGS)
        passed = system.times(np.outer(grid[:-1], np.eye(system.size)[-1]), system.values)[0]
        laps, shares = np.divmod(times * frequency, 1)
        states[:, -1] = laps + np.interp(shares, np.maximum.accumulate([*passed, 1.0]), grid)
        times = states[:, -1] / frequency
    steps = system.field.evaluate(states[:-1], system.values) if system.is_map else 0.0
    states[1:] += np.cumsum(system.angles.whole(steps - np.diff(states, axis=0)), axis=0)
    if is_exact and times is not None:
        return times, states
    if times is None or not system.clock:
        times, states = _timed(system, times, states)
    is_new = np.diff(times, prepend=-np.inf) > 1e-13 * np.ptp(times)
    return times[is_new], states[is_new]


def _extent(states: Array) -> Array:
    """A state that the guess holds still does not count."""
    extent = np.ptp(states, axis=0)
    return np.where(extent > 1e-12 * np.abs(states).max(), extent, np.inf)


def _timed(system: System, times: Array | None, states: Array) -> tuple[Array, Array]:
    """With times that fit the rates, and in the direction of the flow."""
    extent = _extent(states)
    rates = np.nan_to_num(system.field.evaluate((states[1:] + states[:-1]) / 2, system.values)) / extent
    chords, speeds = np.diff(states, axis=0) / extent, np.linalg.norm(rates, axis=1)
    lengths = np.linalg.norm(chords, axis=1)
    if not (lengths * speeds).any():
        raise InputError("the orbit does not move; for an equilibrium, give its state as the model's own")
    if times is not None and np.ptp(times):
        factor = lengths.sum() / (np.diff(times) @ speeds)
        return times * (1.0 if 1 / _OTHER_UNITS < factor < _OTHER_UNITS else factor), states
    durations = lengths / np.maximum(speeds, 1e-6 * speeds.max())
    order = 1 if (chords * rates).sum(axis=1) @ durations > 0 else -1
    return np.append(0.0, durations[::order].cumsum()), states[::order]


def follow_cycle(cycles: CycleExplorer, samples: Samples) -> None:
    """Follow the branch of the cycle that is near one lap of the samples."""
    system = cycles.system
    times, states = unwound(system, samples)
    typical = state_scales(system.averaged, states.mean(axis=0), system.values)
    for rows in _laps(system, states):
        curve, plain = cycles.new_curve(typical), Chart.of_field(system.field, np.zeros(system.size, bool))
        lap = Lap(times[rows] - times[rows][0], states[rows], plain, 0.0, 1, system.angles)
        if node := cycle_through(curve, lap) or cycle_through(curve, lap, is_rough=True):
            return cycles.through(curve, node)
    raise AnalysisError(
        f"the start is not near a cycle at {system.describe(system.values)}. It should hold a whole period or more, "
        "at the model's own values"
    )


def _laps(system: System, states: Array) -> Iterator[slice]:
    """Stretches that come back to the last state or to the first, the shortest of those that close best first."""
    extent = np.where(system.turns > 0, system.turns / 2, _extent(states))
    found = []
    for order in (-1, 1):
        path = states[::order]
        offsets = (system.angles.nearest(path, path[0]) - path[0]) / extent
        gaps = np.append(np.linalg.norm(offsets, axis=1), np.inf)
        slack = (
            0.0
            if system.is_map
            else np.linalg.norm(np.diff(path, axis=0, append=path[-1:]) / extent, axis=1) / 2
        )
        is_back = (np.maximum.accumulate(gaps) > _AWAY)[1:-1] & (
            gaps[1:-1] <= np.minimum(gaps[:-2], gaps[2:])
        )
        for row in (np.flatnonzero(is_back | system.is_map) + 1).tolist():
            rows = slice(row + 1) if order == 1 else slice(len(states) - row - 1, None)
            found.append((max((gaps[:-1] - slack)[row], 0.0), row, rows))
    best = min((gap for gap, *_ in found), default=0.0)
    found.sort(key=lambda lap: (lap[0] > _WORSE * best + _CLOSED, lap[1]))
    yield from (rows for *_, rows in found[:_MOST_LAPS])
    yield slice(None)


def connection_near(system: System, samples: Samples, tolerance: float) -> ConnectionEvent:
    """With each of the varied parameters free in turn."""
    if system.clock:
        raise InputError("connecting orbits are not computed for forced systems or maps")
    times, states = unwound(system, samples)
    rests = [newton(system, state, system.values) for state in states[[0, -1]]]
    if rests[0] is None or rests[1] is None:
        raise AnalysisError(
            "the connection's guess must start and end near equilibria, but none was found there"
        )
    for index in system.free:
        event = locate(system.freeing([index], system.values), times, states, np.array(rests), tolerance)
        if event and system.ranges[index][0] <= event.values[index] <= system.ranges[index][1]:
            return event
    raise AnalysisError(
        f"no connecting orbit was found in the range, from the guess at {system.describe(system.values)}. Its ends "
        "must be saddles with as many unstable directions as each other"
    )
