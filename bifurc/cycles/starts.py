"""First nodes for branches of cycles: at a Hopf point, a period doubling, a branch point, or a sampled orbit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import length_of
from bifurc.cycles import adaptation, radau
from bifurc.cycles.curve import Cycle, CycleCurve
from bifurc.cycles.mesh import Linearised, Mesh, Shape
from bifurc.equilibria.event import Event

if TYPE_CHECKING:
    from bifurc.cycles.branch import CycleBranch

_NOTHING = np.zeros((0, 0))


def point_cycle(curve: CycleCurve, event: Event, count: int = adaptation.FEWEST_INTERVALS) -> Node:
    """A Hopf point as a cycle of no amplitude. The tangent is the oscillation that grows from it."""
    system, period = curve.system, 2 * math.pi / event.coefficients["omega"]
    logs = adaptation.logarithms_for(system, np.zeros(system.size, bool), event.state[None], event.values)
    mesh, durations = Mesh(system, logs, count, curve.typical), np.full(count, period / count)
    centre = np.log(event.state, where=logs, out=event.state.copy())
    z = np.concatenate(
        [np.tile(centre, count * radau.STAGES), np.log(durations), event.values[list(system.free)]]
    )
    shape = Shape(centre, centre, np.zeros(count))
    frame = curve.frame_for(mesh, z, shape, age=2)
    if (needed := (durations * frame.demand.density).sum()) > count and count < curve.most_intervals:
        return point_cycle(curve, event, min(math.ceil(needed), curve.most_intervals))
    turn = np.exp(2j * math.pi / period * radau.stage_times(durations))
    tangent = np.zeros(mesh.length)
    tangent[: mesh.first_duration] = np.outer(
        turn, event.data.right / np.where(logs, event.state, 1.0)
    ).real.ravel()
    return _at_hopf(Node(z, tangent / length_of(tangent, frame.metric), frame), shape, event)


def _at_hopf(node: Node, shape: Shape, event: Event) -> Node:
    period = 2 * math.pi / event.coefficients["omega"]
    others = sorted(
        event.details["eigenvalues"].tolist(),
        key=lambda value: abs(abs(value.imag) * period - 2 * math.pi) + abs(value.real) * period,
    )[2:]
    logarithms = [
        complex(value.real * period, math.remainder(value.imag * period, 2 * math.pi)) for value in others
    ]
    logarithms += [complex(-math.inf)] * (len(event.state) - 2 - len(others))
    node.data = Cycle(Linearised(_NOTHING, _NOTHING, _NOTHING, 0.0, 0.0, 0.0), shape, period)
    node.data.multipliers = sorted([0j, *logarithms], key=lambda value: (-value.real, -value.imag))
    node.data.multiplier_error, node.events = 0.0, [event]
    return node


def from_hopf(curve: CycleBranch, event: Event) -> Node:
    node = point_cycle(curve, event)
    curve.set_monitors(node)
    node.frame.determinant, curve.leaving = None, event
    return node


def onto_hopf(curve: CycleBranch, last: Node, event: Event) -> Node:
    """The Hopf point as a node in the frame of the small cycle `last`, which shrinks to it."""
    mesh = last.frame.mesh
    centre = np.log(event.state, where=mesh.logs, out=event.state.copy())
    z, tangent = last.z.copy(), np.zeros(mesh.length)
    mesh.stages(z)[:], z[-1] = centre, event.values[curve.system.free[0]]
    mesh.log_durations(z)[:] += math.log(2 * math.pi / event.coefficients["omega"] / last.data.period)
    mesh.stages(tangent)[:] = centre - mesh.stages(last.z)
    tangent /= tangent.dot(last.tangent * last.frame.metric) / length_of(last.tangent, last.frame.metric) ** 2
    node = _at_hopf(Node(z, tangent, last.frame), Shape(centre, centre, np.zeros(mesh.count)), event)
    curve.set_monitors(node)
    return node


def agrees_with_hopf(cycle: Cycle, event: Event) -> bool:
    """Whether a small cycle has the stability that the normal form predicts. If not, it has bifurcated already."""
    eigenvalues = sorted(event.details["eigenvalues"].real.tolist(), key=abs)[2:]
    expected = sum(value * cycle.period > cycle.noise for value in eigenvalues)
    unstable = sum(value.real > cycle.noise for value in cycle.multipliers)
    unknown = sum(abs(value.real) <= cycle.noise for value in cycle.multipliers)
    criticality = event.details["criticality"]
    least, most = expected + (criticality == "subcritical"), expected + (criticality != "supercritical")
    return unstable <= most and least <= unstable + unknown


def doubled(curve: CycleCurve, node: Node) -> Node:
    """The same cycle, taken twice round. Only z, the tangent and the frame are set."""
    old = node.frame.mesh
    mesh = Mesh(curve.system, old.logs, 2 * old.count, curve.typical)
    z, tangent = (
        np.concatenate([*[old.stages(v).ravel()] * 2, *[old.log_durations(v)] * 2, v[-len(curve.box) :]])
        for v in (node.z, node.tangent)
    )
    return Node(z, tangent, curve.frame_for(mesh, z, mesh.shape(z)))


def halved(curve: CycleBranch, node: Node) -> Node | None:
    """If the cycle is a shorter one taken twice round, that one."""
    old, durations = node.frame.mesh, node.frame.mesh.durations(node.z)
    half, times = node.data.period / 2, np.cumsum(durations)
    later = radau.interpolate(old.stages(node.z), durations, (times + half) % (2 * half))
    if np.abs((later - old.stages(node.z)[:, -1]) / node.frame.scale[:-1]).max() > 0.02:
        return None
    kept = np.diff(np.concatenate([[0.0], times[times < half - 0.3 * durations], [half]]))
    along_parameter = np.zeros(old.length)
    along_parameter[-1] = node.frame.scale[-1]
    moved = curve.on_mesh(Node(node.z, along_parameter, node.frame, node.data), kept, along_parameter, True)
    if moved is None:
        return None
    curve.observe(moved[0], None)
    return moved[0]


def crossing_direction(node: Node) -> Array:
    """At a branch point, the null vector that is not the tangent, by inverse iteration."""
    frame, mesh = node.frame, node.frame.mesh
    normal = node.tangent * frame.metric
    forcing = np.random.default_rng(0).normal(size=(mesh.count, radau.STAGES, mesh.size))
    direction = mesh.linearise(node.z, normal[None], forcing).steps[0]
    forcing = mesh.stages(direction) / frame.scale[: mesh.size]
    forcing = forcing * mesh.durations(node.z)[:, None, None] * radau.POINTS[1:, None]
    again = mesh.linearise(node.z, normal[None], forcing / np.abs(forcing).max()).steps[0]
    direction, again = (vector / length_of(vector, frame.metric) for vector in (direction, again))
    return again if abs(again.dot(direction * frame.metric)) > 0.9 else direction


def off_branch(curve: CycleBranch, centre: Node, direction: Array, event: Event) -> tuple[Node, float] | None:
    """The first node of the branch that leaves `centre` towards `direction`, and a step that works from it."""
    frame = centre.frame
    start = curve.linearise(centre.z, direction * frame.metric, frame)
    if start is None:
        return None
    curve.find_multipliers(start)
    expected = sum(value.real > 0.02 for value in start.data.multipliers)
    found = None
    for distance in (0.02, 5e-3, 1e-3, 2e-4):
        probe = curve.solve(centre.z + distance * direction, direction * frame.metric, frame, True)
        if probe is None or length_of(probe.z - centre.z, frame.metric) > 10 * distance:
            continue
        # The chord is the mean of the tangents at its ends.
        start.tangent = 2 * (probe.z - centre.z) / distance - probe.tangent
        curve.find_multipliers(probe)
        found = start, length_of(probe.z - centre.z, frame.metric)
        is_near = sum(abs(value) < 0.5 for value in probe.data.multipliers) > 0
        if is_near and 0 <= sum(value.real > 0 for value in probe.data.multipliers) - expected <= 1:
            break
    if found is not None:
        curve.set_monitors(start)
        critical = min(range(len(start.data.multipliers)), key=lambda k: abs(start.data.multipliers[k]))
        start.signs[0] = start.signs[1 + critical] = start.signs[-1] = 0
        start.events, frame.determinant = [event], None
    return found


def from_samples(
    curve: CycleBranch, times: Array, states: Array, logarithms: dict[int, Array]
) -> Node | None:
    """A cycle near one lap of a trajectory, sampled densely enough to interpolate. The parameter is held.

    `logarithms` has the columns of `states` that are known as logarithms, and may be below the floats.
    """
    from scipy.interpolate import PchipInterpolator

    system, values = curve.system, curve.system.values
    logs = adaptation.logarithms_for(system, np.isin(range(system.size), [*logarithms]), states, values)
    coordinates = np.log(states, where=logs, out=states.copy())
    for column, known in logarithms.items():
        coordinates[:, column] = known
    extent = np.ptp(coordinates, axis=0) + 1e-6 * np.where(logs, 1.0, curve.typical)
    # A blend of time, distance and the integrator's own steps places the first mesh.
    effort = np.linalg.norm(np.diff(coordinates, axis=0) / extent, axis=1)
    effort = effort / effort.sum() + np.diff(times) / np.ptp(times) + 1 / len(effort)
    path = PchipInterpolator(times - times[0], coordinates)
    for count in (30, 120, 480):
        durations = adaptation.equidistributed(np.diff(times), effort * (count / 3))
        mesh = Mesh(system, logs, len(durations), curve.typical)
        z = np.concatenate(
            [path(radau.stage_times(durations)).ravel(), np.log(durations), values[list(system.free)]]
        )
        if (node := at_parameter(curve, mesh, z)) is not None:
            return node
    return None


def at_parameter(curve: CycleBranch, mesh: Mesh, z: Array) -> Node | None:
    """The cycle near z at z's own parameter value, on a mesh that suits it."""
    frame = curve.frame_for(mesh, z, mesh.shape(z), age=4)
    axis = np.zeros(mesh.length)
    axis[-1] = frame.weights[-1]
    node = curve.solve(z, axis, frame, True)
    if node is None or curve.relative_size(node) < 1e-4:
        return None
    curve.observe(node, None)
    rebased = curve.rebase(node, 0 * z)
    if rebased is None:
        return None
    return oriented(curve, rebased[0], 1.0)


def oriented(curve: CycleCurve, node: Node, sign: float) -> Node | None:
    """A first node at the same cycle, heading the same way or the opposite one."""
    frame = curve.frame_for(node.frame.mesh, node.z, node.data.shape, node.frame.demand)
    start = curve.settle(node.z, sign * node.tangent, frame, node, True)
    if start is not None:
        curve.observe(start, None)
    return start
