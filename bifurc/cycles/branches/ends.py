"""Recognising where a branch of cycles ends with a finite period: at a point, or on an invariant plane."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Arrival, Event
from bifurc.cycles.branches import starts
from bifurc.cycles.collocation import halving
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.measures import HIGH, LOW, MEAN
from bifurc.cycles.curve import CycleCurve
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.frames import LIKE_LAPS
from bifurc.cycles.stability.floquet import distance_product, nearest
from bifurc.endings import Ending, OnFace, Stop
from bifurc.model.language.printing import brief_formula
from bifurc.model.structure.trials import CANCELLED

# Given a small cycle's mean, parameter values and frequency, the Hopf point that it belongs to.
HopfFinder = Callable[[Array, Array, float], Event | None]
# Sizes of a cycle, as shares of the states' scales. It cannot be about to vanish from the first on; must lie on the
# normal form's parabola, to `_ON_PARABOLA`, from the second; and is all but a point below the last two.
_LARGE = 0.6
_SIZEABLE = 0.2
_TINY = 1e-3
_POINT = 1e-5
_ON_PARABOLA = 0.1
# A doubled cycle may be about to end within this arclength and this distance of a multiplier from 1. Within the
# last arclength it has.
_NEAR_HALVING = 0.05
_NEAR_ONE = 0.5
_AT_HALVING = 1e-4
# Laps that are the same can differ by so many errors of the profile.
_LAP_ERROR = 3
# A step goes only part of the way to where the laps agree, so their difference falls by far less than this factor.
_LAP_FALL = 30
# A population is dying out when its mean is below this share of its scale, and its peak this many powers of e below
# it. Those half as deep go with it.
_FAINT = 1e-6
_DEEP = 14
# By then the parameter and the period change by less than these shares per unit of arclength.
_PARAMETER_AT_REST = 1e-4
_PERIOD_AT_REST = 1e-3
# A trough that is computed as a difference must be so many times the mesh's tolerance to time the cycle.
_TROUGH_OVER_ERROR = 10


def reason(curve: CycleCurve, nodes: Sequence[CycleNode], hopf_near: HopfFinder) -> Ending | None:
    return (
        _shrunk(curve, nodes, hopf_near)
        or _halved(curve, nodes)
        or _on_invariant_plane(curve, nodes)
        or _lost_below_zero(curve, nodes[-1])
        or _lost_on_a_wall(curve, nodes[-1])
    )


def _shrunk(curve: CycleCurve, nodes: Sequence[CycleNode], hopf_near: HopfFinder) -> Ending | None:
    node = nodes[-1]
    if (
        node.frame.size > 0.9
        or (size := curve.relative_size(node)) > _LARGE
        or (distance := curve.distance_to_a_point(node)) > 3 * size
    ):
        return None
    mean = node.data.summary[MEAN]
    event = hopf_near(mean, curve.system.values_at(node.z), 2 * math.pi / node.data.period)
    if event is not None and size > _SIZEABLE:
        # A cycle this large must be on the normal form's parabola, which leaves no room for a fold.
        gap = event.values[curve.system.free[0]] - node.z[-1]
        if not abs(node.tangent[-1] * distance / 2 - gap) < _ON_PARABOLA * abs(gap):
            return None
    if event is not None and (starts.agrees_with_hopf(node.data, event) or size < _TINY):
        return Arrival(Stop.AT_POINT, "H", event=event)
    return Ending(Stop.SHRANK_TO_NO_HOPF) if size < _POINT else None


def parent_doubling(curve: CycleCurve, node: CycleNode) -> CycleEvent | None:
    """The period doubling from which a cycle, whose two laps nearly agree, has branched."""
    half = starts.halved(curve, node)
    fine = half and curve.refined(half, lambda node: distance_product(node.data.multipliers, -1.0))
    if half is None or fine is None or _repeats_exactly(fine):
        return None
    # The mesh's error, of which a map has none; and that of the place on it.
    error = half.data.error ** (11 / 7) * half.frame.scale[-1] + curve.shift(fine, fine)
    event = curve.event("PD", fine, float(error))
    event.ends = Ending(Stop.AT_HALF_PERIOD)
    return event


def nears_halving(nodes: Sequence[CycleNode]) -> bool:
    """Whether a multiplier is closing in on 1 while the cycle's two halves are alike."""
    node = nodes[-1]
    closest, before = (abs(nearest(other.data.multipliers, 0.0)) for other in (node, nodes[-2]))
    return closest < min(0.3, 0.8 * before) and node.frame.size > 0.5 and halving.asymmetry(node) < LIKE_LAPS


def is_taken_twice(node: CycleNode) -> bool:
    """Whether the two laps agree within the cycle's error."""
    return halving.asymmetry(node) < _LAP_ERROR * node.data.error


def _repeats_exactly(node: CycleNode) -> bool:
    """Multipliers of i and -i are -1 for a solution taken twice, though nothing doubles there."""
    return halving.asymmetry(node) < halving.EQUAL


def has_fallen_onto_half(base: CycleNode, node: CycleNode) -> bool:
    """Whether Newton's method has left the branch for a shorter cycle taken twice, which solves the same equations."""
    return is_taken_twice(node) and halving.asymmetry(base) > _LAP_FALL * _LAP_ERROR * node.data.error


def _halved(curve: CycleCurve, nodes: Sequence[CycleNode]) -> Ending | None:
    if not curve.compares_laps:
        return None
    node = nodes[-1]
    closest = abs(nearest(node.data.multipliers, 0.0))
    if is_taken_twice(node) and len(nodes) > 3:
        if parent := parent_doubling(curve, node):
            return Arrival(Stop.AT_HALF_PERIOD, event=parent)
        return curve.give_up("its two laps differ by less than its error", node)
    distance = halving.distance(node)
    is_ending = distance < _NEAR_HALVING and closest < _AT_HALVING
    if is_ending and (half := starts.halved(curve, node)) and _repeats_exactly(half):
        return Ending(Stop.AT_QUARTER_PERIOD)
    # Only once its multiplier is near 1 has the cycle no bifurcation left before the end.
    if (
        distance > _NEAR_HALVING
        or (closest > _NEAR_ONE and distance > _AT_HALVING)
        or (event := parent_doubling(curve, node)) is None
    ):
        return None
    expected = node.tangent[-1] * distance / 2
    gap = event.values[curve.system.free[0]] - node.z[-1]
    slack = 100 * event.error + 0.3 * node.data.error * node.frame.scale[-1]
    if abs(gap - expected) > 0.5 * abs(expected) + slack and distance > _AT_HALVING:
        return None
    return Arrival(Stop.AT_HALF_PERIOD, event=event)


def _on_invariant_plane(curve: CycleCurve, nodes: Sequence[CycleNode]) -> Ending | None:
    """In logarithms, a population that dies out over the whole cycle recedes for ever. So does a frequency that
    takes over."""
    node = nodes[-1]
    mesh = node.frame.mesh
    if not mesh.chart.has_logs:
        return None
    summary = node.data.summary
    is_full = mesh.chart.odds & (summary[LOW] > 0)
    if min((np.abs(summary[MEAN] - is_full) / curve.typical)[mesh.logs].tolist()) > _FAINT:
        return None
    peak = np.log(curve.typical) + np.where(is_full, summary[LOW], -summary[HIGH])
    is_receding = (np.where(is_full, -1, 1) * mesh.stages(node.tangent)).max(axis=(0, 1)) < 0
    falling = mesh.logs & (peak > _DEEP / 2) & is_receding
    if (
        not (falling & (peak > _DEEP)).any()
        or abs(node.tangent[-1]) > _PARAMETER_AT_REST * node.frame.scale[-1]
    ):
        return None
    if abs(node.data.durations @ mesh.log_durations(node.tangent)) > _PERIOD_AT_REST * node.data.period:
        return None
    names = [f"1 - {name}" if full else name for name, full in zip(curve.system.state_names, is_full)]
    return OnFace(Stop.MET_BOUNDARY_CYCLE, " and ".join(np.array(names)[falling]), absent=falling)


def _lost_below_zero(curve: CycleCurve, node: CycleNode) -> Ending | None:
    """A negative population has no logarithm to keep its troughs accurate. It means nothing, so this is no doubt."""
    system, (lows, highs) = curve.system, node.data.summary[: HIGH + 1].tolist()
    for index, (is_factor, low, high) in enumerate(zip(system.field.is_multiplicative, lows, highs)):
        is_lost = is_factor and abs(high) < -curve.mesh_tolerance * low and not node.frame.mesh.logs[index]
        if is_lost and curve.meant.low[system.kept[index]] > system.low[system.kept[index]]:
            return Ending(Stop.LOST_BELOW_ZERO, system.state_names[index])
    return None


def _lost_on_a_wall(curve: CycleCurve, node: CycleNode) -> Ending | None:
    """A population that is written as 1 - x - y has no logarithm either, and errors then decide when it comes back."""
    if not curve.system.has_walls:
        return None
    meant, mesh = curve.meant, node.frame.mesh
    states, values = mesh.states(mesh.stages(node.z).reshape(-1, mesh.size)), meant.values_at(node.z)
    for index, weights in enumerate(meant.wall_weights(values)):
        loads = states @ weights
        if not abs(1 - loads.max()) < _TROUGH_OVER_ERROR * curve.mesh_tolerance * (1 - loads.min()):
            continue
        on_wall = np.where(weights > 0, states / loads[:, None], states)
        rates = meant.field.evaluate(on_wall, values) * weights
        if np.abs(rates.sum(axis=1)).max() <= CANCELLED * np.abs(rates).max():
            remainder = brief_formula(meant.kept_positive[index])
            return curve.give_up(f"{remainder} comes within the cycle's error of 0; make it a state", node)
    return None
