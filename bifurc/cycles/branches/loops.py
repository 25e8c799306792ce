"""Cycles of ever longer period: the loops on which they end, and the windings on the way there."""

import math
from collections.abc import Sequence

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.step import Step, find_zero, length_of, normal_along
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.measures import HIGH
from bifurc.cycles.curve import CycleCurve
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.stability.births import birth_at_saddle, birth_at_saddle_node
from bifurc.endings import Ending, Stop
from bifurc.equilibria.branch import EquilibriumBranch
from bifurc.equilibria.starts.start import newton

# An orbit whose speed falls below this share of its greatest is near an equilibrium.
_LINGERING = 0.02
# From this share on, the linearised flow at the slowest place shapes the branch.
_SLOWED = 0.2
# The parameter's drift is its change since the period was this share of the present one. In shares of its scale,
# a loop is not near above the first drift; saddles are sought below the second, and a saddle-node below the third.
_EARLIER = 0.88
_DRIFTING = 1e-3
_NEAR_SADDLE = 1e-4
_NEAR_SADDLE_NODE = 3e-5
# A parameter that is no more than so many drifts from 0 is on its way there.
_POWER_LAW = 30.0
# An orbit that has grown by this factor meanwhile is on its way to infinity.
_SWELLING = 1.05
# A look that finds nothing is not repeated until the period has grown by this factor.
_NEXT_LOOK = 1.1
# A period that has grown so many times over, with the parameter still drifting, grows without bound.
_ENDLESS = 1e3
_STILL_DRIFTING = 1e-5
# A loop is near once the orbit passes within this share of its extent of a saddle, or the second if it is stuck.
_NEAR, _NEAR_AT_LAST = 1e-3, 1e-2
# Slow places within this share of the orbit's extent belong to one equilibrium.
_SAME_PLACE = 0.02
# An orbit has stopped when its speed is below this share of the greatest.
_STOPPED = 1e-5
# A saddle shapes a loop if it both attracts and repels by so many powers of e in a period.
_FELT = 5
# Newton's method leaves less than this share of its extent of a population that is absent.
_ON_FACE = 1e-13
# The period's growth must predict the fold's place to this share of the way that is left.
_PREDICTED = 0.1
# A fold of equilibria is located to this share of the parameter's scale.
_FOLD_ERROR = 1e-12


class LoopWatch:
    """Recognises that a branch tends to a loop."""

    def __init__(self, curve: CycleCurve) -> None:
        self._curve = curve
        # The period at which the orbit was last found not to linger at an equilibrium.
        self._last_look = 0.0

    def ending(self, nodes: Sequence[CycleNode], last_resort: bool = False) -> Ending | None:
        """The parameter has settled while the period keeps growing, and the orbit lingers at equilibria."""
        curve, node = self._curve, nodes[-1]
        period, scale = node.data.period, node.frame.scale[-1]
        # Where the steps have shrunk to nothing, the period's last change is noise.
        if len(nodes) < 4 or curve.system.is_map or (period <= nodes[-2].data.period and not last_resort):
            return None
        drift = 0.0
        for earlier in reversed(nodes):
            drift = max(drift, abs(earlier.z[-1] - node.z[-1]))
            if drift > _DRIFTING * scale or earlier.data.period < _EARLIER * period:
                break
        else:
            return None
        # A look at a longer cycle was one along the branch's other half.
        is_too_soon = self._last_look <= period < _NEXT_LOOK * self._last_look
        if drift > _DRIFTING * scale or (is_too_soon and not last_resort):
            return None
        self._last_look = period if drift < _NEAR_SADDLE * scale else 0.0
        # Towards a loop the orbit keeps its size, and the parameter settles exponentially. One that falls to 0 like a
        # power of the period only slows the model down.
        is_swelling = (_extent(curve, node) > _SWELLING * _extent(curve, earlier)).any()
        is_no_loop = is_swelling or drift < abs(node.z[-1]) < _POWER_LAW * drift
        # A loop of many pulses is long from the start, so its drift is overstated. It must then all but stop.
        is_settled = drift < _NEAR_SADDLE * scale
        within = (_NEAR_AT_LAST if last_resort else _NEAR) if is_settled else _STOPPED
        if (
            (is_settled or last_resort)
            and not is_no_loop
            and (saddles := lingering_places(curve, node, within))
        ):
            if found := _loop_past_saddles(curve, nodes, saddles):
                return found
            left = drift * min(1.0, 10 * _decay(curve, node, saddles, period - earlier.data.period))
            # The mesh's own error can keep the parameter from settling; then a very near miss of the saddle counts.
            if _could_close(curve, node, saddles) and (
                last_resort
                or left < 3 * curve.tolerance * scale
                or lingering_places(curve, node, 3 * curve.tolerance)
            ):
                return _saddle_loop(curve, node, saddles, left)
        if (drift < _NEAR_SADDLE_NODE * scale or last_resort) and (found := _saddle_node_loop(curve, nodes)):
            return found
        if period > _ENDLESS * min(earlier.data.period for earlier in nodes) and (
            drift > _STILL_DRIFTING * scale or is_no_loop or last_resort
        ):
            # A loop that exists for all parameters is neared like 1/period, so ten drifts bound what is left.
            is_inside = min(abs(node.z[-1] - end) for end in curve.box[-1]) > 10 * drift
            is_near = is_inside and not is_no_loop and _is_converging(nodes)
            saddles = lingering_places(curve, node, _NEAR) if is_near else []
            return (
                _saddle_loop(curve, node, saddles, 10 * drift)
                if len(saddles) > 1
                else Ending(Stop.LONG_PERIOD)
            )
        return None


def _could_close(curve: CycleCurve, node: CycleNode, saddles: list[Array]) -> bool:
    """A population that a saddle lacks either grows or dwindles there, so no orbit with it both leaves and returns."""
    is_lacking = np.abs(saddles[0]) <= _ON_FACE * _extent(curve, node)
    is_population = node.frame.mesh.logs & np.array(curve.system.field.is_multiplicative)
    return len(saddles) > 1 or not (is_lacking & is_population).any()


def _is_converging(nodes: Sequence[CycleNode]) -> bool:
    """Whether the parameter moved clearly less in the last decade of the period than in the one before.

    A passage by a degenerate equilibrium can make the period grow exponentially, with no loop anywhere.
    """
    now = nodes[-1].data.period
    last, middle, first = (
        next(node.z[-1] for node in reversed(nodes) if node.data.period <= now / 10**decades)
        for decades in range(3)
    )
    return bool(abs(last - middle) <= abs(middle - first) / 2)


def distance_to_next_winding(curve: CycleCurve, node: CycleNode) -> float:
    """The arclength that adds a sixth of a turn about a focus at which the orbit lingers.

    Each half turn brings a fold and a doubling, and a step over a whole turn would see none of them.
    """
    cycle, mesh = node.data, node.frame.mesh
    # A cycle that starts as a Hopf point has no flow yet.
    if mesh.size < 3 or curve.system.clock or not cycle.flow.size:
        return math.inf
    speeds = np.abs(cycle.flow).sum(axis=1)
    if speeds[slowest := speeds.argmin()] > _SLOWED * speeds.max():
        return math.inf
    growth = abs(_period_growth(node))
    rates = np.linalg.eigvals(np.nan_to_num(mesh.jacobians(mesh.stages(node.z)[slowest - 1, -1], node.z)))
    # The windings die away at the focus's own rate, and below the tolerance they do not matter.
    lasting = np.abs(rates.real) * cycle.period < -2 * math.log(curve.tolerance)
    frequency = rates.imag[lasting].max(initial=0.0)
    return math.pi / (3 * frequency * growth) if frequency * growth > 0 else math.inf


def _period_growth(node: CycleNode) -> float:
    """The period's change per unit of arclength."""
    return float(node.data.durations @ node.frame.mesh.log_durations(node.tangent))


def _decay(curve: CycleCurve, node: CycleNode, saddles: list[Array], extra_time: float) -> float:
    """By what factor the parameter nears a homoclinic orbit, at the least, as the period grows by this much."""
    points, _, extent = _slow_points(curve, node)
    # Another slow place may yet turn out to be a second equilibrium.
    if _distance(curve, points, saddles[0], extent) > _SAME_PLACE:
        return 1.0
    rates = np.linalg.eigvals(curve.system.jacobian(saddles[0], curve.system.values_at(node.z))).real
    return math.exp(-np.abs(rates).min() * extra_time)


def _distance(curve: CycleCurve, states: Array, place: Array, extent: Array) -> float:
    return float(np.abs((curve.system.angles.nearest(states, place) - place) / extent).max())


def _extent(curve: CycleCurve, node: CycleNode) -> Array:
    low, high = node.frame.mesh.states(node.data.summary[: HIGH + 1])
    return high - low + 1e-3 * curve.typical


def _slow_points(curve: CycleCurve, node: CycleNode) -> tuple[Array, Array, Array]:
    """The states at which the orbit's speed has a local minimum, slowest first; those speeds as shares of the
    greatest; and each state's extent."""
    mesh, extent = node.frame.mesh, _extent(curve, node)
    states = mesh.states(mesh.stages(node.z)).reshape(-1, mesh.size)
    speed = np.abs(curve.system.field.evaluate(states, curve.system.values_at(node.z)) / extent).max(axis=1)
    dips = np.flatnonzero(
        (speed <= np.roll(speed, 1)) & (speed < np.roll(speed, -1)) & (speed < _LINGERING * speed.max())
    )
    dips = dips[np.argsort(speed[dips])][: 0 if curve.system.clock else None]
    return states[dips], speed[dips] / speed.max(), extent


def lingering_places(curve: CycleCurve, node: CycleNode, within: float) -> list[Array]:
    """The saddles that the orbit comes within a share `within` of its extent of."""
    system, values = curve.system, curve.system.values_at(node.z)
    points, shares, extent = _slow_points(curve, node)
    found: list[Array] = []
    singular = []
    for point, share in zip(points[:60], shares):
        if not found and share > 100 * within:
            break
        if any(_distance(curve, point, known, extent) < _SAME_PLACE for known in found):
            continue
        state = newton(system, point, values, 12)
        if state is None or not np.isfinite(jacobian := system.jacobian(state, values)).all():
            # An orbit can also all but stop where the model is singular, as ratio-dependent ones are at 0.
            singular += [point] if share < _STOPPED else []
        elif np.abs((state - point) / extent).max() < (_SAME_PLACE if found else within):
            rates = np.linalg.eigvals(jacobian).real
            if rates.max() * node.data.period > _FELT and rates.min() * node.data.period < -_FELT:
                found.append(state)
    apart = [
        point
        for point in singular
        if all(_distance(curve, point, known, extent) > _SAME_PLACE for known in found)
    ]
    return found and found + apart[:1]


def _saddle_loop(curve: CycleCurve, node: CycleNode, saddles: list[Array], error: float) -> Ending:
    fine = curve.finer(node) or node
    curve.find_multipliers(fine)
    event = curve.event("HOM" if len(saddles) == 1 else "HET", fine, error + curve.shift(node, fine))
    event.node = node
    event.state, event.equilibria = saddles[0], saddles
    node.events = [*node.events, event]
    _identify_by_extremes(event)
    if len(saddles) > 1:
        event.note = f"a loop through {len(saddles)} equilibria"
        return Ending(Stop.HETEROCLINIC)
    eigenvalues = event.eigenvalues = np.linalg.eigvals(curve.system.jacobian(event.state, event.values))
    leading = [
        min(side, key=lambda value: abs(value.real))
        for side in (eigenvalues[eigenvalues.real > 0], eigenvalues[eigenvalues.real < 0])
    ]
    event.coefficients["saddle_value"] = leading[0].real + leading[1].real
    event.type, event.note = "saddle", birth_at_saddle(eigenvalues)
    return Ending(Stop.HOMOCLINIC, "saddle")


def _identify_by_extremes(event: CycleEvent) -> None:
    """The period and the averages depend on how far the branch was followed; the loop's extremes do not."""
    orbit = event.orbit
    low, high = np.array([*orbit.minimum.values()]), np.array([*orbit.maximum.values()])
    count = len(event.node.frame.mesh.system.ranges)
    event.signature = np.concatenate([low, high, event.signature[-count:]])
    event.resolution = np.concatenate([*[1e-2 * (high - low)] * 2, event.resolution[-count:] / 10])


def _saddle_node_loop(curve: CycleCurve, nodes: Sequence[CycleNode]) -> Ending | None:
    fold = _fold_ahead(curve, nodes, [])
    return None if fold is None else _end_at_saddle_node(curve, nodes[-1], fold)


def _end_at_saddle_node(curve: CycleCurve, node: CycleNode, fold: Array) -> Ending:
    event = curve.event("HOM", node, _FOLD_ERROR * node.frame.scale[-1])
    event.state, event.values = fold[:-1], curve.system.values_at(fold)
    event.eigenvalues = np.linalg.eigvals(curve.system.jacobian(event.state, event.values))
    event.type, event.note, event.equilibria = (
        "saddle-node",
        birth_at_saddle_node(event.eigenvalues),
        [event.state],
    )
    node.events = [*node.events, event]
    _identify_by_extremes(event)
    return Ending(Stop.HOMOCLINIC, "saddle-node")


def _loop_past_saddles(curve: CycleCurve, nodes: Sequence[CycleNode], saddles: list[Array]) -> Ending | None:
    """While the orbit is held up near a fold, the populations that are absent there dwindle; so it then passes saddles
    ever more closely. If none is absent, it misses them by the same margin each time, however small that is."""
    node, system, chart = nodes[-1], curve.system, nodes[-1].frame.mesh.chart
    fold = _fold_ahead(curve, nodes, saddles)
    if fold is None and newton(system, saddles[-1], system.values_at(node.z), 12) is None:
        # Just past a fold the orbit all but stops where there is no equilibrium, as it does at a singular place.
        fold = _fold_ahead(curve, nodes, saddles := saddles[:-1])
    if fold is None:
        return None
    room = np.where(chart.odds, np.minimum(fold[:-1], 1 - fold[:-1]), np.abs(fold[:-1]))
    if chart.has_logs and (room > curve.tolerance * curve.typical).all():
        return _end_at_saddle_node(curve, node, fold)
    event = curve.event("HET", node, _FOLD_ERROR * node.frame.scale[-1])
    event.state, event.values = fold[:-1], system.values_at(fold)
    event.equilibria = [event.state, *saddles]
    event.note = f"a loop through {len(event.equilibria)} equilibria, of which one is a saddle-node"
    node.events = [*node.events, event]
    _identify_by_extremes(event)
    return Ending(Stop.HETEROCLINIC)


def _fold_ahead(curve: CycleCurve, nodes: Sequence[CycleNode], saddles: list[Array]) -> Array | None:
    """The state and parameter of a fold of equilibria at the slowest place beside the `saddles`, if the period grows
    like the inverse square root of the distance from it."""
    node, before = nodes[-1], nodes[-2]
    # The period's slope is free of the time spent elsewhere, which can be most of it.
    near, far = (
        abs(one.tangent[-1] / (_period_growth(one) or math.inf)) ** (2 / 3) for one in (node, before)
    )
    gap = (before.z[-1] - node.z[-1]) * near / (far - near) if far != near else 0.0
    points, _, extent = _slow_points(curve, node)
    apart = (
        one for one in points if all(_distance(curve, one, own, extent) > _SAME_PLACE for own in saddles)
    )
    if (point := next(apart, None)) is None or not gap:
        return None
    system, values = curve.system, curve.system.values_at(node.z)
    equilibria = EquilibriumBranch(system, extent)
    heading = np.append(system.field.evaluate(point, values), 0.0)
    if node.frame.mesh.size > 1:
        rates, vectors = np.linalg.eig(np.nan_to_num(system.jacobian(point, values)))
        heading[:-1] = vectors[:, np.abs(rates).argmin()].real
    heading *= 5e-3 / np.abs(heading[:-1] / extent).max()
    # The branch is cut across the slow direction, in which it goes straight through its fold.
    centre = np.append(point, node.z[-1])
    frame = equilibria.first_frame(centre)
    normal = normal_along(heading, frame.metric) * length_of(heading, frame.metric)
    start, end = (equilibria.solve(centre + side * heading, normal, frame, True) for side in (-1, 1))
    if start is None or end is None or start.tangent[-1] * end.tangent[-1] >= 0:
        return None
    fold = find_zero(Step(equilibria, start, end, normal), lambda node: node.tangent[-1], observed=False)
    if fold is None or abs(node.z[-1] - gap - fold.node.z[-1]) > _PREDICTED * abs(gap):
        return None
    return fold.node.z
