"""What the cycles on both sides of a multiplier at 1 say of the point between them."""

import numpy as np
from numpy.polynomial import Polynomial

from bifurc.arrays import Array
from bifurc.continuation.step import length_of
from bifurc.cycles.collocation import radau
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.curve import CycleCurve
from bifurc.cycles.stability.floquet import nearest

# A fold's multiplier is taken this arclength to both sides; less where it would move by more than the second.
_BESIDE_FOLD, _MOST_CHANGE = 1e-3, 0.02
# The multiplier moves alike on both sides, to this share, unless its movement is noise.
_LOPSIDED = 0.2
# A branch point is interpolated from cycles at so many multiples of these spacings on each side.
_MULTIPLES, _SPACINGS = 4, (0.01, 0.002)


def _beside(curve: CycleCurve, node: CycleNode, heading: Array, distance: float) -> CycleNode | None:
    """Solved twice, since the multipliers lag one correction behind."""
    normal = heading * node.frame.metric
    rough = curve.solve(node.z + distance * heading, normal, node.frame, True)
    found = curve.solve(rough.z, normal, node.frame, True) if rough else None
    if found is not None:
        curve.find_multipliers(found)
    return found


def _critical(node: CycleNode) -> float:
    return nearest(node.data.multipliers, 0.0).real


def fold_coefficient(curve: CycleCurve, node: CycleNode) -> float:
    """The a in w' = a w^2, since the critical exponent is 2 a w. NaN if the cycles beside it cannot be solved for.

    w counts the change of shape, which has a mean square of 1 and points to the larger cycles.
    """
    heading, distance = node.tangent / length_of(node.tangent, node.frame.metric), _BESIDE_FOLD
    for _ in range(2):
        ahead, behind = (_beside(curve, node, heading, side * distance) for side in (1, -1))
        if ahead is None or behind is None:
            return np.nan
        if abs(change := _critical(ahead) - _critical(behind)) < 2 * _MOST_CHANGE:
            if not abs(_critical(ahead) + _critical(behind) - 2 * _critical(node)) < _LOPSIDED * abs(change):
                return np.nan
            return change / (4 * distance * node.data.period * _change_of_shape(node, heading))
        distance *= _MOST_CHANGE / abs(change) / 10
    return np.nan


def _change_of_shape(node: CycleNode, heading: Array) -> float:
    """Its root mean square at equal shares of the period, less any shift in time; negative if the cycle shrinks."""
    mesh, system = node.frame.mesh, node.frame.mesh.system
    stages, durations = mesh.stages(node.z), mesh.durations(node.z)
    rates = mesh.log_durations(heading)
    slide = radau.stage_times(durations * (rates - durations @ rates / durations.sum()))
    flow = mesh.coordinates.field.evaluate(stages, system.values_at(node.z))
    stretch = mesh.chart.stretch(stages)
    change, flow, swing = (
        system.full_change(own).reshape(len(slide), -1)[:, : len(system.model.states)]
        for own in (
            (mesh.stages(heading) - flow * slide.reshape(mesh.count, -1, 1)) * stretch,
            flow * stretch,
            mesh.states(stages),
        )
    )
    weights = np.outer(durations, radau.WEIGHTS).reshape(-1, 1) / durations.sum()
    if system.clock is None:
        change = change - flow * np.vdot(weights * flow, change) / np.vdot(weights * flow, flow)
    growth = np.vdot(weights * change, swing - (weights * swing).sum(axis=0))
    return float(np.copysign(np.vdot(weights * change, change) ** 0.5, growth))


def crossing_value(curve: CycleCurve, node: CycleNode, heading: Array) -> tuple[float, float] | None:
    """The parameter at the branch point that a node is near, and its error. `heading` is the branch's direction.

    A mesh's error parts the two branches right at the point, but not a little way off. From there the parameter is
    interpolated: to where the multiplier is 1, or on the side branch of a pitchfork to where it turns.
    """
    heading, best = heading / length_of(heading, node.frame.metric), None
    allowed = curve.system.allowed_error(curve.system.values_at(node.z), curve.tolerance)
    for spacing in _SPACINGS:
        found = _interpolated(curve, node, heading, spacing)
        best = min(filter(None, [best, found]), key=lambda own: own[1], default=None)
        if best and best[1] < allowed:
            break
    return best


def _interpolated(
    curve: CycleCurve, node: CycleNode, heading: Array, spacing: float
) -> tuple[float, float] | None:
    first = _beside(curve, node, heading, _MULTIPLES * spacing)
    values = []
    for _ in range(2):
        if first is None or (first := curve.finer(first)) is None:
            return None
        along = first.tangent / length_of(first.tangent, first.frame.metric)
        steps = np.delete(np.arange(2 * _MULTIPLES + 1), _MULTIPLES)
        nodes: list[CycleNode] = []
        for step in steps:
            guess = first.z - step * spacing * along
            if len(nodes) > 2:
                guess = np.vander([step], 3)[0] @ np.polyfit(
                    steps[: len(nodes)][-3:], [own.z for own in nodes[-3:]], 2
                )
            if (
                found := _beside(curve, type(first)(guess, along, first.frame, first.data), along, 0.0)
            ) is None:
                return None
            nodes.append(found)
        values.append(
            [_at_point(steps[kept] - _MULTIPLES, nodes[kept]) for kept in (slice(None), slice(1, -1))]
        )
    ((coarse, _), _), ((value, blur), (inner, _)) = values
    error = abs(value - coarse) + abs(value - inner) + 1e-13 * abs(value) + blur
    return (value, error) if np.isfinite(error) else None


def _at_point(places: Array, nodes: list[CycleNode]) -> tuple[float, float]:
    """The parameter there, and how far rounding can move it: far, if the multiplier only creeps through 1."""
    parameter, multiplier = (
        Polynomial.fit(places, column, len(nodes) - 1)
        for column in ([own.z[-1] for own in nodes], [*map(_critical, nodes)])
    )
    is_crossing = multiplier(-1) * multiplier(1) < 0
    zeros = (multiplier if is_crossing else parameter.deriv()).roots()
    place = zeros[np.abs(zeros).argmin()] if len(zeros) else np.inf
    if not abs(place) < 1:
        return np.nan, np.nan
    shift = min(np.finfo(float).eps / abs(multiplier.deriv()(place)), 1.0) if is_crossing else 0.0
    return float(parameter(place.real)), float(shift * abs(parameter.deriv()(place.real)))
