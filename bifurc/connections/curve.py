"""A curve of homoclinic or heteroclinic orbits in two parameters, and its points of codimension two."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.connections import describing, monitors
from bifurc.connections.describing import ConnectionEvent
from bifurc.connections.fitting import TAIL, Accuracy, fitted, mean_along, parameter_scale
from bifurc.connections.layout import Ends, Layout
from bifurc.connections.problem import Connection, solve
from bifurc.continuation.curve import Finding, Node
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of, normal_along
from bifurc.cycles.collocation.orbit import Orbits
from bifurc.doubts import Cause
from bifurc.endings import Ending, Stop
from bifurc.equilibria.parameter_curve import ParameterCurve
from bifurc.model.system import System

ConnectionNode = Node[Layout, Connection]
# A step may raise the mesh's error to so many tolerances.
_ALLOWANCE = 300
# A shrinking loop ends within this share of the scales of a Bogdanov-Takens point, or at this share of its size.
_NEAR_CRADLE, _POINT = 0.01, 1e-4
# The orbit has come to linger on its way if the parameters have moved by less than the first share of their scales
# since its time was the second share of what it is.
_DRIFT, _EARLIER = 1e-4, 0.6
# That share doubles after so many steps, and is so many times as large for a curve that can go no further.
_PATIENT, _LAST_RESORT = 40, 30
# Tails also get shorter as an eigenvalue nears 0, so a loop splits only if its pass has fallen to this share.
_CLOSER = 0.5
_PROBE, _MOST_SHIFT, _MOST_MOVES = 1e-4, 0.05, 8


class ConnectionCurve(ParameterCurve[Layout, Connection]):
    """`cradles` are the parameters of the Bogdanov-Takens points. The limits of its domain include those in
    `monitors.limits`, where an equilibrium ceases to be what the problem takes it for."""

    first_step, longest_step, shortest_step, shortest_approach = 0.03, 0.3, 1e-6, 0.02
    turn, roughness, most_steps = 0.3, 0.05, 600
    closing_tolerance = 1e-3
    sign_only, poles = monitors.FLIPS, (*monitors.FOCI, *monitors.FLIPS)

    def __init__(self, system: System, ends: Ends, tolerance: float, cradles: Sequence[Array] = ()) -> None:
        super().__init__(system)
        self.kind, self.title = (
            ("HET", "heteroclinic curve") if ends.offset is None else ("HOM", "homoclinic curve")
        )
        self.ends, self.absent, self.cradles = ends, ~ends.present, cradles
        self.accuracy, self.has_corners = Accuracy(min(tolerance, 1e-6)), False
        self.location_tolerance = self.accuracy.tolerance

    def open(self, source: Connection) -> ConnectionNode | None:
        """A first node at a connection that was found with one parameter, or with other ends."""
        old, system = source.layout, self.system
        values = old.system.values_at(source.z)
        z = np.append(source.z[: -old.free], values[list(system.free)])
        layout = Layout(system, self.ends, old.logs, old.durations).settle(z, parameter_scale(system, values))
        heading = source.tangent
        if old.free == 1:
            heading = np.append(0 * z[:-2], np.array(system.free) != old.system.free[0])
        node = self.solve(z, normal_along(heading, layout.metric), layout, True)
        rebased = self.rebase(node, 0 * z) if node else None
        return self.turned(rebased[0], 1.0) if rebased else None

    def turned(self, node: ConnectionNode, sign: float) -> ConnectionNode | None:
        found = self.solve(node.z, normal_along(sign * node.tangent, node.frame.metric), node.frame, True)
        if found is not None:
            self.observe(found, None)
        return found

    def ahead(self, node: ConnectionNode, distance: float) -> ConnectionNode | None:
        tangent = node.tangent / length_of(node.tangent, node.frame.metric)
        return self.solve(node.z + distance * tangent, tangent * node.frame.metric, node.frame, True)

    def solve(self, guess: Array, normal: Array, frame: Layout, precise: bool) -> ConnectionNode | None:
        found = solve(frame, guess, normal, self.accuracy.newton if precise else self.accuracy.profile)
        return None if found is None else _as_node(found)

    def linearise(self, z: Array, normal: Array, frame: Layout) -> ConnectionNode | None:
        return self.solve(z, normal, frame, False)

    def observe(self, node: ConnectionNode, reference: ConnectionNode | None) -> None:
        node.set_monitors(*monitors.tests(node.data, reference.data if reference else None))

    def accepts(self, node: ConnectionNode) -> bool:
        return bool(node.data.errors.max() < _ALLOWANCE * self.accuracy.profile)

    def rebase(self, node: ConnectionNode, curvature: Array) -> tuple[ConnectionNode, Array] | None:
        if (found := fitted(node.data, self.accuracy, curvature)) is None:
            return None
        base = _as_node(found[0])
        if found[0] is node.data and node.frame.is_outgrown(node.z):
            old, values = node.frame, self.system.values_at(node.z)
            layout = Layout(self.system, self.ends, old.logs, old.durations)
            layout.settle(node.z, parameter_scale(self.system, values))
            base = self.solve(node.z, normal_along(node.tangent, layout.metric), layout, False) or base
        if base.data is node.data and node.signs:
            base.monitors, base.signs = node.monitors, node.signs
            return base, curvature
        self.observe(base, node)
        base.signs = [new * bool(old) for new, old in zip(base.signs, node.signs or base.signs)]
        return base, found[1][0]

    def margins(self, node: ConnectionNode) -> Array:
        layout, values = node.frame, self.system.values_at(node.z)
        states = layout.states(layout.rows(node.z))
        inside = self.system.margins(states, values, np.ptp(states, axis=0) + 1e-300).min(axis=0)
        return np.append(monitors.limits(node.data), inside + 10 * self.accuracy.profile)

    def margin_reason(self, index: int) -> Ending:
        if index < monitors.LIMITS:
            return Ending(Stop.NOT_HYPERBOLIC)
        return self.system.margin_reason(index - monitors.LIMITS)

    def signature(self, node: ConnectionNode) -> tuple[Array, Array]:
        return describing.signature(node.data)

    def end(self, nodes: Sequence[ConnectionNode]) -> Ending | None:
        node, scale = nodes[-1], nodes[-1].frame.scale[-2:]
        sizes = [
            np.ptp(own.frame.states(own.frame.rows(own.z)), axis=0) + 1e-300
            for own in (node, nodes[-2], nodes[0])
        ]
        if (sizes[0] <= sizes[1]).all():
            gaps = [np.hypot(*(cradle - node.z[-2:]) / scale) for cradle in self.cradles]
            is_small = (sizes[0] / sizes[2])[self.ends.present].max() < _POINT
            if is_small or (min(gaps, default=1.0) < _NEAR_CRADLE and self._nears_cradle(nodes)):
                return Ending(Stop.SHRANK)
        if self.ends.offset is not None and _splits(node.data, nodes[0].data):
            return Ending(Stop.SPLITS)
        # A spiral into a loop past a focus has ever more turns, so patience runs out with the steps.
        return self._lingers(nodes, _DRIFT * min(1 + (len(nodes) / _PATIENT) ** 2, _LAST_RESORT))

    def _nears_cradle(self, nodes: Sequence[ConnectionNode]) -> bool:
        """There the loop's saddle has two eigenvalues that tend to 0."""
        now, before = (np.sort(np.abs(own.data.spectra[0].values))[1] for own in (nodes[-1], nodes[-2]))
        return bool(now < 0.98 * before)

    def stuck(self, nodes: Sequence[ConnectionNode]) -> Ending | None:
        return self._lingers(nodes, _LAST_RESORT * _DRIFT)

    def _lingers(self, nodes: Sequence[ConnectionNode], drift: float) -> Ending | None:
        node = nodes[-1]
        earlier = next(
            (own for own in reversed(nodes) if own.frame.times[-1] < _EARLIER * node.frame.times[-1]), None
        )
        if earlier and np.abs((node.z[-2:] - earlier.z[-2:]) / node.frame.scale[-2:]).max() < drift:
            return Ending(Stop.LINGERS)
        return None

    def identify(self, finding: Finding[Layout, Connection]) -> Sequence[Event]:
        index, node = finding.index, finding.node
        finding.vanishing[:] = [index]
        if finding.is_jump and index not in monitors.FOCI:
            return ()
        if finding.is_jump:
            event = describing.as_event(node.data, float(finding.error[-2:].max()), "SF")
        elif (
            found := self._sharpened(node, monitors.kind(index, node.data), lambda own: own.monitors[index])
        ) is None:
            self.doubt(Cause.VAGUE_TEST, node, monitors.kind(index, node.data))
            return ()
        else:
            event = found
        event.type = monitors.SIDES[index]
        return [event]

    def hidden_zero(self, index: int, node: ConnectionNode) -> None:
        # A flip's test has no meaning, and no sign to keep, while its leading eigenvalue is complex.
        if index not in monitors.FLIPS:
            super().hidden_zero(index, node)

    def point_at_end(self, node: ConnectionNode) -> ConnectionEvent | None:
        """The point, if it has a name, at which an equilibrium has ceased to be hyperbolic."""
        index = int(monitors.limits(node.data).argmin())
        kind = monitors.kind_at_limit(index, node.data)
        return self._sharpened(node, kind, lambda own: monitors.limits(own.data)[index]) if kind else None

    def _sharpened(
        self, node: ConnectionNode, kind: str, function: Callable[[ConnectionNode], float]
    ) -> ConnectionEvent | None:
        """The zero at a node, found again with longer tails and a finer mesh. That move is its error."""
        if (found := fitted(node.data, self.accuracy.finer)) is None:
            return None
        current, move, travelled = _as_node(found[0]), _PROBE, 0.0
        self.observe(current, node)
        for _ in range(_MOST_MOVES):
            if not abs(travelled := travelled + move) < _MOST_SHIFT or not (
                following := self.ahead(current, move)
            ):
                return None
            self.observe(following, current)
            before, value, current = function(current), function(following), following
            move *= value / (before - value or math.inf)
            if abs(move) < self.location_tolerance:
                error = np.abs(current.z[-2:] - node.z[-2:]) + abs(move) * current.frame.scale[-2:]
                return describing.as_event(current.data, float(error.max()), kind)
        return None

    def shrunk(self, last: ConnectionNode, event: Event) -> ConnectionNode:
        """A last node for the equilibrium to which the loops shrink."""
        layout, z, data = last.frame, last.z.copy(), last.data
        present = event.state[self.ends.present]
        layout.rows(z)[:], z[-2:] = (
            np.log(present, where=layout.logs, out=present),
            event.values[list(self.system.free)],
        )
        resting = Connection(layout, z, last.tangent, data.spectra, data.adjoints)
        return Node(
            z, last.tangent, layout, resting, monitors=[math.nan] * len(last.monitors), events=[event]
        )

    def stability(self, node: ConnectionNode) -> tuple[bool, int]:
        """Of the cycles that a loop gives birth to; not known for a connection between two equilibria."""
        if self.ends.offset is None:
            return False, -1
        unstable = sum(value.real > 0 for value in _log_multipliers(node.data))
        return not unstable, unstable

    def state_on(self, node: ConnectionNode) -> Array:
        return node.frame.states(node.frame.equilibria(node.z))[0]

    def quantities(self, node: ConnectionNode) -> dict[str, float]:
        speeds = np.linalg.norm(node.data.velocities, axis=1, keepdims=True)
        return {
            "period": describing.duration(node.data),
            "error": 4 * node.data.errors.max(),
            "multiplier_error": math.inf,
            "speed_ratio": speeds.min() / (mean_along(node.data, speeds, speeds)[0] + 1e-300),
        } | ({} if self.ends.offset is None else {"saddle_value": describing.saddle_value(node.data)})

    def columns(self, nodes: Sequence[ConnectionNode]) -> dict[str, Any]:
        names, found = list(self.system.model.states), [node.data for node in nodes]
        means = [mean_along(own, describing.in_full(own, own.layout.points(own.z))) for own in found]
        low, high = np.array([describing.extremes(own) for own in found]).transpose(1, 2, 0)
        return {
            "states": dict(zip(names, np.array(means).T)),
            "minimum": dict(zip(names, low)),
            "maximum": dict(zip(names, high)),
            "orbits": Orbits([(own,) for own in found], describing.as_orbit),
            "eigenvalues": np.array([own.eigenvalues for own in found]),
            "log_multipliers": np.array([_log_multipliers(own) for own in found]),
        }


def _as_node(connection: Connection) -> ConnectionNode:
    return Node(connection.z, connection.tangent, connection.layout, connection, connection.contraction)


def _splits(loop: Connection, first: Connection) -> bool:
    """Whether a loop has come to pass its equilibrium, between two pulses, nearer than where its tails are cut off.

    It could then be cut there too, and from there on the problem is solved by any two simple loops in a row.
    """
    between, cut = _passes(loop)
    return between < cut and between < _CLOSER * _passes(first)[0]


def _passes(loop: Connection) -> tuple[float, float]:
    """A loop's least distance from its equilibrium between its tails, and the greater one at their ends."""
    layout = loop.layout
    states, rest = layout.states(layout.points(loop.z)), layout.states(layout.equilibria(loop.z))[0]
    offsets = layout.system.angles.nearest(states, rest) - rest
    distances = np.abs(offsets / (np.ptp(states, axis=0) + 1e-9 * np.ptp(states))).max(axis=1)
    away = np.flatnonzero(distances >= min(TAIL, distances.max()))
    return float(distances[away[0] : away[-1] + 1].min()), float(max(distances[0], distances[-1]))


def _log_multipliers(connection: Connection) -> Array:
    """To leading order, those of a cycle beside the loop that takes as long as its solved stretch."""
    rates, ends = connection.eigenvalues.real.tolist(), connection.layout.ends
    own = connection.spectra[0].values.real[ends.leaving - 1 : ends.leaving + (not ends.is_central)]
    for rate in own.tolist():
        rates.remove(min(rates, key=lambda other: abs(other - rate)))  # noqa: B023
    rates += [] if ends.is_central else [own.sum()]
    return np.array(sorted(rates, reverse=True), complex) * describing.duration(connection)
