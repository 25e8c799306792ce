"""Locating a connecting orbit in one parameter, from a sampled guess or from a long cycle."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.connections.describing import ConnectionEvent, as_event
from bifurc.connections.fitting import Accuracy, fitted, from_samples
from bifurc.connections.layout import Ends
from bifurc.connections.problem import Connection
from bifurc.cycles.collocation import radau
from bifurc.cycles.event import CycleEvent
from bifurc.equilibria.equations import EPSILON
from bifurc.model.system import System

# A guess is cut where it comes within this share of its extent of an equilibrium.
_CUT = 3e-3
# A long cycle visits an equilibrium when it comes within the first share of its extent, until it is beyond the second.
_VISITS, _HAS_LEFT = 0.02, 0.2
# On a leg of a loop, a population that stays below this share of its peak is absent.
_ABSENT = 0.05
# If a push of one scale moves the parameter by more scales than this, the orbit exists whatever the parameter is.
_PERSISTENT = 1e6
# The connection must be within so many of the long cycle's errors of it, or within this share of the range.
_UNDERSTATED, _NEAR = 100.0, 1e-4
_MOST_REFINEMENTS = 3


def locate(
    system: System, times: Array, states: Array, equilibria: Array, tolerance: float, is_central: bool = False
) -> ConnectionEvent | None:
    """The connection near a sampled orbit from the first of two equilibria to the second, at the system's values."""
    extent = np.ptp(np.vstack([states, equilibria]), axis=0) + 1e-9 * np.ptp(states)
    leaves, arrives = (np.abs((states - rest) / extent).max(axis=1) > _CUT for rest in equilibria)
    if not (leaves.any() and arrives.any()):
        return None
    kept = slice(max(leaves.argmax() - 1, 0), len(times) + 1 - arrives[::-1].argmax())
    ends = _ends(system, states, equilibria, is_central) if len(times[kept]) > 1 else None
    accuracy = Accuracy(min(tolerance, 1e-6))
    found = ends and from_samples(system, ends, times[kept], states[kept], equilibria, accuracy)
    if not found or not is_genuine(found):
        return None
    sensitivity, error = found.sensitivity(), np.inf
    if not (is_central or sensitivity < _PERSISTENT):
        return None
    for _ in range(_MOST_REFINEMENTS):
        clock.check("on a connecting orbit")
        if (finer := fitted(found, accuracy := accuracy.finer)) is None or finer[0] is found:
            break
        error, found = abs(finer[0].z[-1] - found.z[-1]), finer[0]
        if error < system.allowed_error(system.values_at(found.z), tolerance):
            break
    # Two meshes can agree by accident.
    aimed_at = accuracy.tolerance * min(max(sensitivity, 1.0), 10.0) * found.layout.scale[-1]
    rounding = 100 * EPSILON * (abs(found.z[-1]) + sensitivity * found.layout.scale[-1])
    return as_event(found, float(error + aimed_at + rounding)) if error < np.inf else None


def _ends(system: System, states: Array, equilibria: Array, is_central: bool) -> Ends | None:
    """None unless one parameter is what such a connection needs."""
    origin, target = equilibria
    present = ~system.absent_in(np.abs(np.vstack([states, equilibria])).max(axis=0), system.values)
    jacobians = system.jacobian(np.ascontiguousarray(equilibria), system.values)[:, present][..., present]
    if present.sum() < 2 or not np.isfinite(jacobians).all():
        return None
    rates, turns = np.linalg.eigvals(jacobians).real, system.angles.whole(target - origin)
    if is_central:
        rates[:, np.abs(rates[0]).argmin()] = 0.0
    is_loop = (
        np.abs(target - origin - turns) <= 1e-6 * np.ptp(states, axis=0) + 1e-12 * np.ptp(states)
    ).all()
    ends = Ends(
        int((rates[0] >= 0).sum()), int((rates[1] <= 0).sum()), turns[present] if is_loop else None, present
    )
    is_generic = ends.leaving + ends.arriving == present.sum() + is_central and ends.leaving and ends.arriving
    return ends if is_generic else None


def is_genuine(connection: Connection) -> bool:
    """Newton's method may have moved the equilibria until they are of another kind, or shrunk the orbit away."""
    layout, ends = connection.layout, connection.layout.ends
    origin, target = (spectrum.values.real for spectrum in connection.spectra)
    split = layout.size - ends.arriving
    rates = [origin[ends.leaving - 1], -origin[ends.leaving % layout.size], target[split - 1], -target[split]]
    points = layout.points(connection.z)
    is_sizeable = (np.ptp(points, axis=0) > 1e-7 * np.abs(points).max()).any()
    return bool(is_sizeable and (ends.is_central or min(rates) > 0))


def in_loop(event: CycleEvent, tolerance: float) -> ConnectionEvent | None:
    """The connection that the long cycle of a HOM or a HET stands for: one that breaks as the parameter moves."""
    system = event.node.frame.mesh.system
    system = system.freeing(system.free, event.values)
    index = system.free[0]
    reach = _UNDERSTATED * event.error + _NEAR * np.ptp(system.ranges[index])
    for leg in _legs(event, system):
        found = locate(system, *leg, tolerance, event.type == "saddle-node")
        if found and abs(found.values[index] - event.values[index]) < reach:
            return found
    return None


def sharpen(event: CycleEvent, tolerance: float) -> None:
    """Give a loop at the end of a branch the place of its connection, if that can be solved for."""
    if event.type != "saddle-node" and (found := in_loop(event, tolerance)):
        event.values, event.error = found.values, found.error
        if event.kind == found.kind == "HOM":
            event.state, event.eigenvalues, event.note = found.state, found.eigenvalues, found.note
            event.coefficients["saddle_value"] = found.coefficients["saddle_value"]


def _legs(event: CycleEvent, system: System) -> Iterator[tuple[Array, Array, Array]]:
    """The times, the states and the two equilibria of each stretch between two visits.

    A loop of several pulses visits its saddle on the way too, less closely. It comes first as a whole, since each
    pulse alone would lead to the simple loop beside it.
    """
    mesh, z = event.node.frame.mesh, event.node.z
    times = radau.stage_times(np.tile(mesh.durations(z), 4))
    states = np.maximum(mesh.states(mesh.at(z, times)), np.where(mesh.logs, 1e-300, -np.inf))
    visits = _visits(system, states, event.equilibria)
    peak = np.abs(states).max(axis=0)
    # The second lap's visits are whole, and so are those that follow them.
    lap = [k for k, (row, _) in enumerate(visits[:-1]) if row // (len(times) // 4) == 1]
    stretches = [(visits[k], visits[k + 1]) for k in lap]
    if event.kind == "HOM" and len(lap) > 1:
        extent = np.ptp(states, axis=0) + 1e-9 * peak.max()
        nearest = min(lap, key=lambda k: np.abs((states[visits[k][0]] - visits[k][1]) / extent).max())
        stretches[:0] = [(visits[nearest], visit) for visit in visits[nearest + len(lap) :][:1]]
    for (first, origin), (last, target) in stretches:
        leg, rests = states[first : last + 1], np.array([origin, target])
        rests = np.where(np.abs(rests) < 1e-12 * peak, 0.0, rests)
        is_faint = (np.abs(leg).max(axis=0) < _ABSENT * peak) & ~rests.any(axis=0)
        leg = np.where(system.absent_in(np.where(is_faint, 0.0, peak), system.values), 0.0, leg)
        yield times[first : last + 1], leg, rests


def _visits(system: System, states: Array, equilibria: Sequence[Array]) -> list[tuple[int, Array]]:
    """The row of each nearest approach, and its equilibrium. Those that the ends cut short are left out."""
    extent, found = np.ptp(states, axis=0) + 1e-9 * np.abs(states).max(), []
    for rest in equilibria:
        copies = rest + system.angles.whole(states - rest)
        distances = np.abs((states - copies) / extent).max(axis=1)
        away = np.flatnonzero(distances > _HAS_LEFT)
        for before, after in zip(away, away[1:]):
            if distances[row := before + int(distances[before:after].argmin())] < _VISITS:
                found.append((int(row), copies[row]))
    return sorted(found, key=lambda visit: visit[0])


def passes_near(event: ConnectionEvent, other: CycleEvent | ConnectionEvent) -> bool:
    """Whether the other's orbit goes through the place where this one is fastest."""
    connection, system = event.connection, event.connection.layout.system
    layout = connection.layout
    place = layout.states(layout.points(connection.z)[np.abs(connection.velocities).max(axis=1).argmax()])
    return visits(system, other, place, event.scale)


def visits(system: System, event: CycleEvent | ConnectionEvent, place: Array, scale: Array) -> bool:
    states = np.array([*event.orbit.states.values()]).T[:, system.kept]
    offsets = (system.angles.nearest(states, place) - place) / scale
    chords = np.linalg.norm(np.diff(offsets, axis=0), axis=1)
    return bool((np.linalg.norm(offsets[1:], axis=1) < _VISITS + np.minimum(chords, _HAS_LEFT)).any())
