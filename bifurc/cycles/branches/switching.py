"""Stepping onto the branch of cycles that crosses at a period doubling or a branch point."""

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation.corrector import PROBE
from bifurc.cycles.collocation.frame import CycleNode

# At the point, the critical multiplier's logarithm is below the first; at a probe that is near enough, the second.
_CRITICAL = 0.02
_STILL_NEAR = 0.5
# A point that is located exactly has singular equations. They are solved this far beside it.
_BESIDE = 1e-10


def crossing_direction(node: CycleNode, *others: Array) -> Array:
    """At a branch point, the null vector that is not the tangent (nor one of `others`): what any forcing excites."""
    frame, mesh = node.frame, node.frame.mesh
    normals = np.array([node.tangent, *others]) * frame.metric
    direction = mesh.linearise(node.z, normals, PROBE).steps[0]
    if not np.isfinite(direction).all():
        direction = mesh.linearise(node.z + _BESIDE * (node.tangent + sum(others)), normals, PROBE).steps[0]
    return direction / length_of(direction, frame.metric)


def off_branch(
    curve: CycleBranch, centre: CycleNode, direction: Array, event: Event
) -> tuple[CycleNode, float] | None:
    """The first node of the branch that leaves `centre` towards `direction`, and a step that works from it."""
    frame = centre.frame
    direction = direction / length_of(direction, frame.metric)
    curve.keep_to_face(frame.mesh, centre.z, direction)
    start = curve.linearise(centre.z, direction * frame.metric, frame)
    if start is None:
        return None
    curve.find_multipliers(start)
    expected = sum(value.real > _CRITICAL for value in start.data.multipliers)
    found, was_near = None, False
    for distance in (0.02, 5e-3, 1e-3, 2e-4):
        probe = curve.solve(centre.z + distance * direction, direction * frame.metric, frame, True)
        if probe is None or (chord := length_of(probe.z - centre.z, frame.metric)) > 10 * distance:
            continue
        curve.find_multipliers(probe)
        multipliers = probe.data.multipliers
        is_near = any(abs(value) < _STILL_NEAR for value in multipliers) and (
            0 <= sum(value.real > 0 for value in multipliers) - expected <= 1
        )
        if was_near and not is_near:
            break
        # The chord is the mean of the tangents at its ends, if they turn no more than in a step. Otherwise this
        # tangent may lean so far that the first step lands on the branch that it is to leave.
        start.tangent = 2 * (probe.z - centre.z) / distance - probe.tangent
        found, was_near = (start, chord), is_near
        turn = length_of(probe.tangent - start.tangent, frame.metric) * distance / chord
        if is_near and turn < 2 * curve.turn:
            break
    if found is not None:
        curve.set_monitors(start)
        curve.mark_branch_point(start)
        start.events, frame.determinant = [event], None
    return found
