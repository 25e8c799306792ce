"""First nodes for branches of cycles: at a Hopf point, a period doubling, a branch point, or a sampled orbit."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of, normal_along
from bifurc.cycles.collocation import adaptation, guessing, halving, radau
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.mesh import NOTHING, UNTRUSTED, Cycle, Mesh
from bifurc.cycles.curve import CycleCurve
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.stability.floquet import nearest
from bifurc.equilibria.normal_form import Mode
from bifurc.model.chart import Chart

# Newton's method has fallen onto an equilibrium if its cycle is smaller than this share of the scales.
_COLLAPSED = 1e-4
# A rough guess gets up to so many of Newton's steps, none longer than the second share of the scales, until one is
# shorter than the third.
_DAMPED_STEPS, _DAMPED, _NEAR_ENOUGH = 40, 0.15, 0.05
# A longer step is taken all the same if it shrinks the next by this factor.
_CONTRACTING = 0.25
_READINGS = 9
# The numbers of intervals on which a guess is tried.
COUNTS = (30, 120, 480)
# Newton's method creeps up to a multiple root of a map, and stalls with a multiplier this near to 1.
_MULTIPLE = 1e-5
# A step towards a multiple root takes half of that distance off, or more; one at a simple root less than this.
_KEPT = 0.01


def point_cycle(curve: CycleCurve, state: Array, values: Array, mode: Mode, count: int = 0) -> CycleNode:
    """An equilibrium as a cycle of no amplitude. The tangent is the oscillation of `mode`."""
    count = count or curve.fewest_intervals
    system, period = curve.system, 2 * math.pi / mode.value.imag
    mesh = curve.mesh(adaptation.between_faces(system, state, state), count, np.zeros(system.size))
    durations, tangent = np.full(count, period / count), np.zeros(mesh.length)
    z = np.empty(mesh.length)
    mesh.stages(z)[:], mesh.log_durations(z)[:] = mesh.chart.coordinates(state), math.log(period / count)
    z[-len(curve.box) :] = values[list(system.free)]
    frame = curve.frame_for(mesh, z, cycle := _resting(mesh, z, state, values, period))
    if (needed := durations @ frame.demand.density) > count + 0.01 and count < curve.most_intervals:
        return point_cycle(curve, state, values, mode, min(math.ceil(needed), curve.most_intervals))
    turn = np.exp(mode.value * radau.stage_times(durations))
    tangent[: mesh.first_duration] = np.outer(
        turn, mode.right / mesh.chart.stretch(z[: mesh.size])
    ).real.ravel()
    curve.keep_to_face(mesh, z, tangent)
    return Node(z, tangent / length_of(tangent, frame.metric), frame, cycle)


def _resting(mesh: Mesh, z: Array, state: Array, values: Array, period: float) -> Cycle:
    """The data of an equilibrium that is taken for a cycle. The multipliers of its critical pair are 1."""
    exponents = (np.linalg.eigvals(mesh.system.jacobian(state, values)) * period + 0j).tolist()
    exponents.sort(key=lambda value: abs(complex(value.real, abs(value.imag) - 2 * math.pi)))
    logarithms = [
        0j,
        *(complex(value.real, math.remainder(value.imag, 2 * math.pi)) for value in exponents[2:]),
    ]
    summary = np.array([z[: mesh.size], z[: mesh.size], state, 0 * state])
    durations, errors = mesh.durations(z), np.zeros(mesh.count)
    cycle = Cycle(NOTHING, NOTHING, NOTHING, NOTHING, durations, summary, errors, period=period)
    cycle.multipliers, cycle.multiplier_error = (
        sorted(logarithms, key=lambda value: (-value.real, -value.imag)),
        0.0,
    )
    return cycle


def _arrived(curve: CycleCurve, last: CycleNode, stages: Array, period: float, event: Event) -> CycleNode:
    """A node for the end of a curve, in the frame of `last`. The parameters approach such an end quadratically."""
    mesh, free = last.frame.mesh, len(curve.box)
    z = last.z.copy()
    mesh.stages(z)[:], z[-free:] = stages, event.values[list(curve.system.free)]
    mesh.log_durations(z)[:] += math.log(period / last.data.period)
    normal = normal_along(last.tangent, last.frame.metric)
    tangent = 2 * (z - last.z) / normal.dot(z - last.z) - last.tangent
    tangent[-free:] = 0.0
    return Node(z, tangent, last.frame, last.data, monitors=[math.nan] * len(last.monitors), events=[event])


def shrunk(curve: CycleCurve, last: CycleNode, event: Event) -> CycleNode:
    """The equilibrium to which the small cycle `last` shrinks."""
    mesh = last.frame.mesh
    periods = [2 * math.pi / value for name, value in event.coefficients.items() if name.startswith("omega")]
    period = min(periods, key=lambda value: abs(value - last.data.period), default=last.data.period)
    node = _arrived(curve, last, mesh.chart.coordinates(event.state), period, event)
    node.data = _resting(mesh, node.z, event.state, event.values, period if periods else 1.0)
    node.data.period = period if periods else math.inf
    return node


def rejoined(curve: CycleCurve, last: CycleNode, event: CycleEvent) -> CycleNode:
    """The cycle at a period doubling, taken twice, to which the doubled cycle `last` returns."""
    parent, mesh = event.node, last.frame.mesh
    source, period = parent.frame.mesh, parent.data.period
    times = radau.stage_times(mesh.durations(last.z)) * (2 * period / last.data.period)
    stages = source.at(parent.z, times)
    stages = source.chart.within(~mesh.logs).states(stages)
    node = _arrived(curve, last, stages.reshape(mesh.stages(last.z).shape), 2 * period, event)
    node.data = mesh.linearise(node.z)
    node.data.multiplier_error = parent.data.multiplier_error
    node.data.multipliers = [
        complex(2 * m.real, math.remainder(2 * m.imag, 2 * math.pi)) for m in parent.data.multipliers
    ]
    return node


def agrees_with_hopf(cycle: Cycle, event: Event) -> bool:
    """Whether a small cycle has the stability that the normal form predicts. If not, it has bifurcated already."""
    assert event.eigenvalues is not None
    eigenvalues = sorted(event.eigenvalues.real.tolist(), key=abs)[2:]
    expected = sum(value * cycle.period > cycle.noise for value in eigenvalues)
    unstable = sum(value.real > cycle.noise for value in cycle.multipliers)
    unknown = sum(abs(value.real) <= cycle.noise for value in cycle.multipliers)
    criticality = event.criticality
    least, most = expected + (criticality == "subcritical"), expected + (criticality != "supercritical")
    return unstable <= most and least <= unstable + unknown


def twice(mesh: Mesh, vector: Array) -> Array:
    rest = vector[mesh.first_duration + mesh.count :]
    return np.concatenate([*[mesh.stages(vector).ravel()] * 2, *[mesh.log_durations(vector)] * 2, rest])


def doubled(curve: CycleCurve, node: CycleNode) -> CycleNode:
    """The same cycle, taken twice round. It has no multipliers or monitors yet."""
    old = node.frame.mesh
    mesh, z = curve.mesh(old.logs, 2 * old.count, 2 * old.winding), twice(old, node.z)
    mesh.stages(z)[old.count :] += old.winding
    mesh.in_two_laps = True
    cycle = mesh.linearise(z)
    return Node(z, twice(old, node.tangent), curve.frame_for(mesh, z, cycle), cycle)


def halved(curve: CycleCurve, node: CycleNode) -> CycleNode | None:
    """The cycle of half the period, at the same parameter value, near one whose two laps nearly agree."""
    old = node.frame.mesh
    if not old.repeats_after(2):
        return None
    along_parameter = np.zeros(old.length)
    along_parameter[-1] = node.frame.scale[-1]
    lap = halving.first_lap(old.durations(node.z))
    moved = curve.on_mesh(Node(node.z, along_parameter, node.frame, node.data), lap, along_parameter, True)
    if moved is None:
        return None
    half = moved[0]
    half.tangent = half.tangent / length_of(half.tangent, half.frame.metric)
    curve.observe(half, None)
    return half


def from_samples(
    curve: CycleCurve,
    times: Array,
    states: Array,
    logarithms: dict[int, Array],
    is_rough: bool = False,
    counts: Sequence[int] = COUNTS,
) -> CycleNode | None:
    """A cycle near one lap of a trajectory, sampled densely enough to interpolate. The parameter is held.

    `logarithms` has the columns of `states` that are known in a `Chart`, and may be beyond the floats. Samples
    that are only a guess, `is_rough`, are first improved by damped steps.
    """
    system, values = curve.system, curve.system.values
    logs = adaptation.logarithms_for(system, np.isin(range(system.size), [*logarithms]), states, values)
    coordinates = Chart.of_field(system.field, logs).coordinates(states)
    for column, known in logarithms.items():
        coordinates[:, column] = known
    winding, free = system.angles.whole(coordinates[-1] - coordinates[0]), values[list(system.free)]
    if system.is_map:
        z = np.concatenate([np.repeat(coordinates[1:], radau.STAGES, axis=0).ravel(), 0 * times[1:], free])
        node = at_parameter(curve, curve.mesh(logs, len(times) - 1, winding), z)
        return node if node and _is_simple(curve, node) else None
    extent = np.ptp(coordinates, axis=0) + 1e-6 * np.where(logs, 1.0, curve.typical)
    effort = guessing.effort_between(times, coordinates, extent)
    if not np.isfinite(effort).all():
        return None  # the samples stand still
    best = None
    for count in counts:
        durations = adaptation.equidistributed(np.diff(times), effort * count)
        mesh = curve.mesh(logs, len(durations), winding)
        z = np.concatenate(
            [
                guessing.through(times, coordinates, radau.stage_times(durations)).ravel(),
                np.log(durations),
                free,
            ]
        )
        # A coarse mesh can have a solution from which no better mesh can be reached.
        best = at_parameter(curve, mesh, _drawn_near(curve, mesh, z) if is_rough else z) or best
        if best is not None and best.data.multiplier_error < UNTRUSTED:
            break
    return best


def _is_simple(curve: CycleCurve, node: CycleNode) -> bool:
    """A multiplier near 1 may be a slow state's. That of a multiple root comes nearer with each step of Newton's."""
    gap, mesh = abs(nearest(node.data.multipliers, 0.0)), node.frame.mesh
    if gap > _MULTIPLE or gap <= node.data.noise:
        return gap > _MULTIPLE
    z = node.z + mesh.linearise(node.z).steps[0]
    curve.find_multipliers(again := curve.node_from(z, node.frame, mesh.linearise(z)))
    return abs(abs(nearest(again.data.multipliers, 0.0)) / gap - 1) < _KEPT


def _drawn_near(curve: CycleCurve, mesh: Mesh, z: Array) -> Array:
    curve.keep_to_face(mesh, z, np.zeros_like(z))
    cycle, demand = mesh.linearise(z), adaptation.demand(mesh, z)
    for _ in range(_DAMPED_STEPS):
        clock.check("in the search for a periodic response")
        weights = curve.frame_for(mesh, z, cycle, demand).weights
        step, change = cycle.steps[0], np.abs(cycle.steps[0] * weights).max()
        if not _NEAR_ENOUGH < change < math.inf:
            break
        cycle = mesh.linearise(z + step)
        if change > _DAMPED and not np.abs(cycle.steps[0] * weights).max() < _CONTRACTING * change:
            cycle = mesh.linearise(z + (step := step * (_DAMPED / change)))
        z = z + step
    return z


def response(curve: CycleCurve, state: Array, counts: Sequence[int] = COUNTS) -> CycleNode | None:
    """The cycle of one turn of the clock that is near a constant state."""
    system = curve.system
    readings = np.linspace(0, 1, 2 if system.is_map else _READINGS)
    states = np.column_stack([np.tile(state[:-1], (len(readings), 1)), readings])
    period = 1 / system.field.evaluate(states[0], system.values)[-1]
    return from_samples(curve, period * readings, states, {}, True, counts) if 0 < period < math.inf else None


def at_parameter(curve: CycleCurve, mesh: Mesh, z: Array) -> CycleNode | None:
    """The cycle near z at z's own parameter value, on a mesh that suits it."""
    curve.keep_to_face(mesh, z, np.zeros_like(z))
    frame = curve.frame_for(mesh, z)
    frame.age = 4
    axis = np.zeros(mesh.length)
    axis[-1] = frame.weights[-1]
    node = curve.solve(z, axis, frame, True)
    if node is None or curve.relative_size(node) < _COLLAPSED:
        return None
    curve.observe(node, None)
    rebased = curve.rebase(node, 0 * z)
    if rebased is None:
        return None
    return oriented(curve, rebased[0], 1.0)


def oriented(curve: CycleCurve, node: CycleNode, sign: float) -> CycleNode | None:
    """A first node at the same cycle, heading the same way or the opposite one."""
    curve.keep_to_face(node.frame.mesh, node.z, node.tangent)
    frame = curve.frame_for(node.frame.mesh, node.z, node.data, node.frame.demand)
    curve.adopt(frame, node, curve.companions(node))
    start = curve.solve(node.z, normal_along(sign * node.tangent, frame.metric), frame, True)
    if start is not None:
        curve.observe(start, None)
    return start
