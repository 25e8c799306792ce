"""Naming and locating the points on a branch of cycles at which its monitors vanish."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bifurc.continuation.event import Event
from bifurc.continuation.requirements import REACH, Passage, kind_with
from bifurc.cycles.branches import ends, local, starts
from bifurc.cycles.collocation import halving
from bifurc.cycles.collocation.frame import CycleFinding, CycleNode
from bifurc.cycles.curve import growth_of
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.stability import of_maps
from bifurc.cycles.stability.floquet import distance_product, nearest
from bifurc.equilibria.starts.freedom import free_states

if TYPE_CHECKING:
    from bifurc.cycles.branches.branch import CycleBranch

# The monitors, in the order that `CycleBranch` describes.
DETERMINANT, FLIP, FOLD, MODULI = range(4)
# Multipliers whose logarithms are this close count as equal.
_AT = 1e-4
# Laps that differ by less than this are those of one cycle taken twice.
_SAME_LAPS = 0.01
# A sign that jumps with its multiplier further than this from the circle, or from 1, has skipped its zero.
_OFF_CIRCLE = 0.05
_OFF_ONE = 0.1
# A state that is within this share of its change over a step from zero is passing through it.
_THROUGH_ZERO = 1e-3
# A pitchfork that is found on its side branch lies this near to the plane of symmetry.
_SYMMETRIC = 1e-4


def identify(branch: CycleBranch, finding: CycleFinding) -> Sequence[Event]:
    index, multipliers = finding.index, finding.node.data.multipliers
    if index >= MODULI:
        lead = multipliers[index - MODULI]
        together = [
            k for k, value in enumerate(multipliers) if abs(value.real - lead.real) <= _slack(finding, k)
        ]
    else:
        target = math.pi if index == FLIP else 0.0
        gaps = [abs(nearest([value], target)) for value in multipliers]
        together = [k for k, gap in enumerate(gaps) if gap <= min(gaps) + _slack(finding, k)]
    finding.vanishing[:] = [index, *(MODULI + k for k in together)]
    if index == DETERMINANT:
        finding.vanishing.append(FOLD)
        return _branch_point(branch, finding, len(together))
    if index == FLIP:
        return [_located(branch, "PD", finding, math.pi)]
    if index == FOLD:
        parent = ends.parent_doubling(branch, finding.node) if _is_halving(branch, finding) else None
        return [parent or _located(branch, "LPC", finding, 0.0)]
    return _on_unit_circle(branch, finding, [multipliers[k] for k in together])


def _is_halving(branch: CycleBranch, finding: CycleFinding) -> bool:
    """The mesh's error can turn the meeting with a cycle of half the period into a fold."""
    if not branch.compares_laps:
        return False
    difference, error = halving.asymmetry(finding.node), finding.node.data.error
    is_faint = abs(nearest(finding.before.data.multipliers, 0.0)) < 100 * error
    return bool(difference < (0.02 if is_faint else 30 * error))


def _slack(finding: CycleFinding, k: int) -> float:
    """How near multiplier k must be to the one that was located, to count as crossing with it."""
    sides = (finding.before, finding.after)
    return min(_AT, 1e-3 * max(abs(side.data.multipliers[k].real) for side in sides))


def _on_unit_circle(branch: CycleBranch, finding: CycleFinding, crossing: list[complex]) -> list[CycleEvent]:
    """A lone real multiplier changes the sign of a product and is found that way. What is left are
    complex pairs, and the real pairs that a symmetry makes."""
    if finding.is_jump and abs(crossing[0].real) > _OFF_CIRCLE:
        if branch.stability(finding.before) != branch.stability(finding.after) and crossing[0].imag % math.pi:
            branch.hidden_zero(finding.index, finding.after)
        return []
    events = [_torus(branch, finding, value.imag) for value in crossing if _AT < value.imag < math.pi - _AT]
    for kind, angle, product in (("BPC", 0.0, FOLD), ("PD", math.pi, FLIP)):
        if sum(abs(abs(value.imag) - angle) <= _AT for value in crossing) > 1:
            finding.vanishing.append(product)
            events.append(_unrefined(branch, kind, finding))
            events[-1].type = "multiple"
    return events


def _located(branch: CycleBranch, kind: str, finding: CycleFinding, angle: float) -> CycleEvent:
    def is_critical(node: CycleNode) -> bool:
        return abs(nearest(node.data.multipliers, angle).real) < REACH / 10

    found = branch.refined_to_tolerance(finding.node, partial(_offset, angle), is_critical)
    return _unrefined(branch, kind, finding) if found is None else branch.event(kind, *found)


def complete(branch: CycleBranch, event: Event) -> None:
    if (
        not isinstance(event, CycleEvent)
        or event.type == "multiple"
        or {"a", "cubic"} & event.coefficients.keys()
    ):
        return
    node = event.node
    if event.kind == "LPC" and branch.system.is_map:
        event.coefficients["a"] = of_maps.fold_coefficients(node.frame.mesh, node.z)[0]
    elif event.kind == "LPC":
        event.coefficients["a"] = local.fold_coefficient(branch, node)
    elif event.kind in ("PD", "NS"):
        _add_criticality(branch, event, event.coefficients.get("angle", math.pi))


def _add_criticality(branch: CycleBranch, event: CycleEvent, angle: float) -> None:
    value, noise = branch.cubic(event.node, angle)
    if not abs(value) > noise and (fine := branch.refined(event.node, partial(_offset, angle))):
        value, noise = branch.cubic(fine, angle)
    event.coefficients["cubic"] = value
    if abs(value) > noise:
        event.criticality = "supercritical" if value < 0 else "subcritical"
    else:
        event.criticality, event.note = "degenerate", "its cubic coefficient is zero within its error"


def _torus(branch: CycleBranch, finding: CycleFinding, angle: float) -> CycleEvent:
    event = _located(branch, "NS", finding, angle)
    event.coefficients["angle"] = angle + nearest(event.node.data.multipliers, angle).imag
    return event


def _unrefined(branch: CycleBranch, kind: str, finding: CycleFinding) -> CycleEvent:
    """For where a finer mesh cannot be solved on, as at a crossing. The error is taken from the profile's."""
    error = finding.error[-1] + finding.node.data.error * finding.node.frame.scale[-1]
    return branch.event(kind, finding.node, float(error), 1e-3 if kind == "BPC" else 1e-4)


def _branch_point(branch: CycleBranch, finding: CycleFinding, count: int) -> list[CycleEvent]:
    node = finding.node
    if halving.asymmetry(node) < _SAME_LAPS and (event := ends.parent_doubling(branch, node)):
        return [event]
    if finding.is_jump and abs(nearest(node.data.multipliers, 0.0)) > _OFF_ONE:
        if finding.before.signs[FOLD] * finding.after.signs[FOLD] <= 0:
            branch.hidden_zero(FOLD, finding.after)
        return []
    if count == 1 and _named_by_passage(branch, finding) == "LPC":
        return [_located(branch, "LPC", finding, 0.0)]
    event = (count == 1 and _on_face(branch, finding)) or _unrefined(branch, "BPC", finding)
    event.type = "multiple" if count > 1 else None
    if count == 1 and branch.system.is_map:
        _describe_crossing(branch, event)
    elif count == 1 and not event.node.frame.mesh.coordinates.absent.any():
        found = local.crossing_value(branch, node, finding.slope)
        event.values[branch.system.free[0]], event.error = found or (node.z[-1], event.error)
    return [event]


def _on_face(branch: CycleBranch, finding: CycleFinding) -> CycleEvent | None:
    """The branch point at which absent states start to grow, located within their face. The branch may lie in
    that face, or be passing through it."""
    node, curve = finding.node, branch
    mesh, values = node.frame.mesh, branch.system.values_at(node.z)
    before, after = (mesh.stages(end.z) for end in (finding.before, finding.after))
    is_through = np.abs(mesh.stages(node.z)).max(axis=(0, 1)) <= _THROUGH_ZERO * np.abs(after - before).max(
        axis=(0, 1)
    )
    absent = branch.system.absent_in(np.where(is_through & ~mesh.logs, 0.0, branch.typical), values)
    if (absent & ~branch.absent).any():
        curve = type(branch)(branch.system, branch.typical, branch.tolerance)
        z = node.z.copy()
        mesh.stages(z)[..., absent], curve.absent[:] = 0.0, absent
        with curve.confined():
            if (flat := starts.at_parameter(curve, curve.mesh_like(mesh), z)) is None:
                return None
        node = flat
    if not (invaders := curve.invaders_of(node, curve.absent)).any():
        return None
    with curve.confined():
        found = curve.refined_to_tolerance(node, lambda own: growth_of(own, invaders), lambda _: True)
    if found is None:
        return None
    event = curve.event("BPC", *found, 1e-3)
    event.invaders = branch.system.population_names(invaders)
    return event


def _named_by_passage(branch: CycleBranch, finding: CycleFinding) -> str | None:
    """What a multiplier at 1 means, where the branch itself shows that. The determinant's sign is less sure."""
    before, after = finding.before, finding.after
    turning, crossing = (
        branch.heading(before) * branch.heading(after),
        before.signs[FOLD] * after.signs[FOLD],
    )
    return (
        kind_with(Passage(int(crossing < 0), turning < 0), ("BPC", "LPC")) if turning and crossing else None
    )


def _offset(angle: float, node: CycleNode) -> float:
    """Changes sign as a multiplier passes exp(i angle)."""
    if 0 < angle < math.pi:
        return nearest(node.data.multipliers, angle).real
    return distance_product(node.data.multipliers, math.cos(angle))


def _describe_crossing(branch: CycleBranch, event: CycleEvent) -> None:
    """A map's branch point is a pitchfork if the quadratic term is nothing beside the cubic one. At a rate of 0
    both can be rounding."""
    system = branch.system
    if system.is_at_zero_end(event.values) and free_states(
        system.averaged, event.state, system.on_zero_ends(event.values)
    ):
        event.type = "vertical"
        return
    quadratic, cubic = of_maps.fold_coefficients(event.node.frame.mesh, event.node.z)
    if abs(quadratic) > _SYMMETRIC * abs(cubic) * np.linalg.norm(event.scale[:-1]):
        event.type, event.coefficients["a"] = "transcritical", quadratic
    elif cubic:
        event.type, event.coefficients["c"] = "pitchfork", cubic
        event.criticality = "supercritical" if cubic < 0 else "subcritical"
