"""What all curves of cycles share: frames, mesh adaptation, multipliers, and reporting."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import length_of
from bifurc.cycles import adaptation, halving, orbit
from bifurc.cycles.adaptation import Demand
from bifurc.cycles.floquet import log_multipliers
from bifurc.cycles.mesh import Linearised, Mesh, Shape
from bifurc.equilibria.curve import UNBOUNDED, ParameterCurve
from bifurc.equilibria.event import Event
from bifurc.equilibria.scales import parameter_scales
from bifurc.model.system import System

# Beyond this error in their logarithms, multipliers are not trusted at all.
UNTRUSTED = 0.05
# The weight of the log durations in arclength, against 1 for the states.
_DURATION_WEIGHT = 0.3
_NO_MARGINS = np.zeros(0)


@dataclass(slots=True)
class Frame:
    """`scale` has an entry for each coordinate and free parameter; `weights` is its inverse, spread over z.
    `allowance` is the largest error that a step may end with. `size` is the cycle's extent
    in units of `scale`. `age` counts steps since the mesh was judged."""

    mesh: Mesh
    scale: Array
    weights: Array
    metric: Array
    demand: Demand
    allowance: float
    size: float
    age: int = 0
    determinant: tuple[float, float] | None = None
    across: Any = None


@dataclass(slots=True)
class Cycle:
    """A node's data. `correction` is the size of Newton's last one, which `linearised` does not include."""

    linearised: Linearised
    shape: Shape
    period: float
    correction: float = 0.0
    multipliers: list[complex] = field(default_factory=list)
    multiplier_error: float = math.inf
    signature: tuple[Array, Array] | None = None
    moments: tuple[Array, Array] | None = None
    extra: Any = None

    @property
    def error(self) -> float:
        return float(self.shape.errors.max())

    @property
    def noise(self) -> float:
        """A multiplier whose logarithm has a real part below this is on the unit circle, for all one can tell."""
        return 2 * self.multiplier_error + 1e-10 if self.multiplier_error < UNTRUSTED else math.inf


class CycleCurve(ParameterCurve):
    """`typical` is the natural size of each state."""

    first_step = 0.08
    longest_step = 0.5
    shortest_step = 1e-7
    shortest_approach = 0.03
    turn = 0.5
    roughness = 0.05
    most_steps = 1000
    fewest_intervals = adaptation.FEWEST_INTERVALS
    # Whether the curve came from a period doubling, and so may well end at one.
    may_halve = False

    def __init__(self, system: System, typical: Array, tolerance: float) -> None:
        super().__init__(system)
        self.typical, self.tolerance = typical, tolerance
        # The mesh intervals of all cycles solved for so far, those of large models counting for more.
        self.work, self._cost = 0.0, max(1.0, system.size / 3) ** 1.5
        self.location_tolerance = max(tolerance, 1e-9)
        # Periods and multipliers converge at a much higher order than the profile does.
        self.mesh_tolerance = tolerance ** (2 / 3)
        self.most_intervals = max(200, min(4000, 100_000 // system.size**2))
        # Kinks of the model bend a curve of cycles but do not break it.
        self.has_corners = False
        scales = parameter_scales(system, system.values)
        self._parameter_limits = [
            (scales[k], (system.ranges[k][1] - system.ranges[k][0]) / 3) for k in system.free
        ]

    def frame_for(
        self, mesh: Mesh, z: Array, shape: Shape, demand: Demand | None = None, age: int = 0
    ) -> Frame:
        free = z[-len(self.box) :].tolist()
        parameters = [
            min(most, max(least, abs(value))) for value, (least, most) in zip(free, self._parameter_limits)
        ]
        scale = np.concatenate([shape.high - shape.low + 0.1 * mesh.unit, parameters])
        weights, metric = np.ones(mesh.length), np.zeros(mesh.length)
        mesh.stages(weights)[:] = inverse = 1 / scale[: mesh.size]
        if mesh.has_logs:
            np.maximum(inverse, 1 / (shape.high + mesh.headroom - mesh.stages(z)), out=mesh.stages(weights))
        mesh.stages(metric)[:, -1] = mesh.stages(weights)[:, -1] ** 2 * (min(1.0, 3 / mesh.size) / mesh.count)
        mesh.log_durations(metric)[:] = _DURATION_WEIGHT / mesh.count
        weights[-len(free) :] = 1 / scale[mesh.size :]
        metric[-len(free) :] = weights[-len(free) :] ** 2
        allowance = max(50 * self.mesh_tolerance, 10 * shape.errors.max())
        size = max(1e-3, *((shape.high - shape.low) * inverse).tolist())
        return Frame(mesh, scale, weights, metric, demand or adaptation.demand(mesh, z), allowance, size, age)

    def node_from(
        self, z: Array, tangent: Array, frame: Frame, linearised: Linearised, *newton: float
    ) -> Node:
        """`newton` is the last correction and the contraction, if z was solved for."""
        correction, contraction = newton or (0.0, 0.0)
        self.work += frame.mesh.count * self._cost
        cycle = Cycle(linearised, frame.mesh.shape(z), float(frame.mesh.durations(z).sum()), correction)
        return Node(z, tangent, frame, cycle, contraction)

    def find_multipliers(self, node: Node, sweeps: int = 6) -> None:
        cycle, frame = node.data, node.frame
        linearised = cycle.linearised
        found, error = log_multipliers(linearised.transfer, linearised.flow, sweeps)
        # The multipliers' product is known exactly (Liouville), which mends one that is too stiff to measure.
        shortfall = linearised.divergence - sum(value.real for value in found)
        stiff = frame.demand.stiff_modes(frame.mesh.durations(node.z)) if abs(shortfall) > 0.01 else 0
        if len(found) == 1:
            found = [complex(linearised.divergence)]
        elif stiff == 1 and found[-1].real < min(-8, found[-2].real - 1e-9):
            found[-1] = complex(found[-1].real + shortfall)
        elif stiff:
            level = min(-8.0, found[-min(stiff, len(found))].real + 1e-9)
            found = [value if value.real > level else complex(-math.inf) for value in found]
        # The second term is the scheme's own damping, which a cycle absorbs and so the flow does not show.
        cycle.multipliers, cycle.multiplier_error = found, error + 50 * cycle.error ** (11 / 7)

    def accepts(self, node: Node) -> bool:
        frame = node.frame
        return (
            node.data.error <= frame.allowance
            and (frame.mesh.durations(node.z) * frame.demand.density).max() < 2
        )

    def rebase(self, node: Node, curvature: Array) -> tuple[Node, Array] | None:
        frame, cycle = node.frame, node.data
        mesh, durations = frame.mesh, frame.mesh.durations(node.z)
        demand, age = frame.demand, frame.age + 1
        is_poor = cycle.error > 4 * self.mesh_tolerance or (durations * demand.density).max() > 1.3
        is_poor = is_poor or (not mesh.in_two_laps and self._has_like_laps(node))
        if age >= 4 and not is_poor:
            demand, age = adaptation.demand(mesh, node.z), 0
            wanted = adaptation.wanted_intervals(cycle.shape, durations, demand.density, self.mesh_tolerance)
            is_poor = (durations * demand.density).max() > 1.2 or max(
                wanted.sum(), self.fewest_intervals
            ) < 0.7 * mesh.count - 3
            is_poor = is_poor or bool((self._logarithms(node) != mesh.logs).any())
        if is_poor:
            return self._remesh(node, curvature, None if age else demand)
        renewed = self.frame_for(mesh, node.z, cycle.shape, demand, age)
        return Node(node.z, node.tangent, renewed, cycle, 0.0, node.monitors, node.signs), curvature

    def _has_like_laps(self, node: Node) -> bool:
        return self.may_halve and halving.asymmetry(node)[0] < 0.05

    def _logarithms(self, node: Node) -> Array:
        mesh, shape = node.frame.mesh, node.data.shape
        if not ((shape.low > 0) & ~mesh.logs).any():
            return mesh.logs
        states = mesh.states(mesh.stages(node.z)).reshape(-1, mesh.size)
        return adaptation.logarithms_for(self.system, mesh.logs, states, self.system.values_at(node.z))

    def _remesh(self, node: Node, curvature: Array, demand: Demand | None) -> tuple[Node, Array] | None:
        current = node
        for _ in range(4):
            mesh = current.frame.mesh
            durations, density = (
                mesh.durations(current.z),
                (demand or adaptation.demand(mesh, current.z)).density,
            )
            pieces = adaptation.wanted_intervals(
                current.data.shape, durations, density, self.mesh_tolerance / 2
            )
            if pieces.sum() > self.most_intervals:
                return None
            if in_two_laps := self._has_like_laps(current):
                spaced = np.tile(
                    adaptation.equidistributed(*halving.same_for_both_laps(durations, pieces)), 2
                )
            else:
                spaced = adaptation.equidistributed(durations, pieces, self.fewest_intervals)
            moved = self.on_mesh(current, spaced, curvature)
            if moved is None:
                break
            (current, curvature), demand = moved, moved[0].frame.demand
            current.frame.mesh.in_two_laps = in_two_laps
            if current.data.error < 4 * self.mesh_tolerance:
                break
        if current is node:
            frame = self.frame_for(node.frame.mesh, node.z, node.data.shape, node.frame.demand)
            current = Node(node.z, node.tangent, frame, node.data)
        current.data.multipliers, current.data.multiplier_error = (
            node.data.multipliers,
            node.data.multiplier_error,
        )
        current.monitors, current.signs = node.monitors, node.signs
        return current, curvature

    def on_mesh(
        self, node: Node, durations: Array, other: Array, precise: bool = False
    ) -> tuple[Node, Array] | None:
        """The same cycle solved on intervals of these durations, and `other`, a change of z, carried along."""
        old, logs = node.frame.mesh, self._logarithms(node)
        vectors = np.array([node.z, node.tangent, other, self.companion(node)])
        if (logs != old.logs).any():
            vectors = adaptation.in_new_logarithms(old, vectors, logs & ~old.logs)
        z, tangent, other, companion = old.resampled(vectors, old.durations(node.z), durations)
        mesh = Mesh(self.system, logs, len(durations), self.typical)
        frame = self.frame_for(mesh, z, mesh.shape(z))
        moved = self.settle(z, tangent, frame, node, companion, precise)
        if moved is None:
            return None
        frame.allowance = max(50 * self.mesh_tolerance, 10 * moved.data.error)
        return moved, other

    def companion(self, node: Node) -> Array:
        """A second direction that `settle` needs on a new mesh."""
        return node.tangent

    def settle(
        self, z: Array, tangent: Array, frame: Frame, source: Node, companion: Array, precise: bool
    ) -> Node | None:
        """Solve in a new frame, keeping the tangent's length. `source` is the same cycle in the old one."""
        return self.solve(z, tangent * frame.metric / length_of(tangent, frame.metric) ** 2, frame, precise)

    def refined(self, node: Node, function: Callable[[Node], float]) -> Node | None:
        """The zero of `function` that is at `node`, found again on a mesh twice as fine."""
        moved = self.on_mesh(node, np.repeat(node.frame.mesh.durations(node.z) / 2, 2), node.tangent, True)
        if moved is None:
            return None
        current = moved[0]
        normal = (
            current.tangent * current.frame.metric / length_of(current.tangent, current.frame.metric) ** 2
        )
        self.observe(current, node)
        move, travelled, value = 1e-6, 0.0, function(current)
        for _ in range(8):
            following = self.solve(current.z + move * current.tangent, normal, current.frame, True)
            if following is None:
                return None
            self.observe(following, current)
            current, travelled, before, value = following, travelled + move, value, function(following)
            move *= value / (before - value) if before != value else 0.0
            if not abs(travelled + move) < 0.05:
                return None
            if abs(move) < self.location_tolerance / 10:
                return current
        return None

    def margins(self, node: Node) -> Array:
        mesh, system = node.frame.mesh, self.system
        if not system.has_limits:
            return _NO_MARGINS
        if system.is_box:
            states = mesh.states(np.array([node.data.shape.low, node.data.shape.high]))
        else:
            states = mesh.states(mesh.stages(node.z)).reshape(-1, mesh.size)
        # An orbit that only grazes a limit is inside it to within its error.
        return system.margins(states, system.values_at(node.z), self.typical).min(axis=0) + self.tolerance

    def moments(self, node: Node) -> tuple[Array, Array]:
        node.data.moments = node.data.moments or orbit.moments(node.frame.mesh, node.z)
        return node.data.moments

    def signature(self, node: Node) -> tuple[Array, Array]:
        cycle, mesh = node.data, node.frame.mesh
        if cycle.signature is None:
            mean, deviation = self.moments(node)
            size = np.where(mesh.logs, mean + 1e-300, node.frame.scale[: mesh.size])
            cycle.signature = (
                np.concatenate([mean, deviation, [math.log(cycle.period)], node.z[-len(self.box) :]]),
                np.concatenate([size, size, [1.0], node.frame.scale[mesh.size :]]),
            )
        return cycle.signature

    def step_limit(self, node: Node) -> float:
        """A cycle must not be stepped through a point, nor through a shorter cycle taken twice."""
        return min(
            self.longest_step, 0.7 * self.distance_to_a_point(node), 0.7 * self.distance_to_halving(node)
        )

    def distance_to_a_point(self, node: Node) -> float:
        """The arclength after which, at the present rate, the cycle has shrunk to nothing."""
        mesh, scale = node.frame.mesh, node.frame.scale[: self.system.size]
        if self.relative_size(node) > 0.95:
            return math.inf
        points = mesh.stages(node.z)[:, -1] / scale
        points -= points.sum(axis=0) / mesh.count
        square, shrinking = (
            np.vdot(points, points),
            -np.vdot(points, mesh.stages(node.tangent)[:, -1] / scale),
        )
        return square / shrinking if shrinking > 0 and square > 1e-20 else math.inf

    def distance_to_halving(self, node: Node) -> float:
        return halving.asymmetry(node)[1] if self.may_halve else math.inf

    def relative_size(self, node: Node) -> float:
        shape = node.data.shape
        return float(((shape.high - shape.low) / node.frame.scale[: self.system.size]).max())

    def end(self, nodes: Sequence[Node]) -> str | None:
        mesh, shape = nodes[-1].frame.mesh, nodes[-1].data.shape
        growth = mesh.states(shape.high) / self.typical
        is_vertical = np.abs(nodes[-1].tangent * nodes[-1].frame.weights)[-len(self.box) :].max() < 1e-9
        if growth.max() > (1e2 if is_vertical else 1e6) and growth.max() > 10 * self._growth(nodes[0]):
            return f"{self.system.state_names[growth.argmax()]} {UNBOUNDED}"
        return None

    def _growth(self, node: Node) -> float:
        return float((node.frame.mesh.states(node.data.shape.high) / self.typical).max())

    def stability(self, node: Node) -> tuple[bool, int]:
        cycle = node.data
        if cycle.multiplier_error >= UNTRUSTED:
            return False, -1
        sizes = [value.real for value in self.free_multipliers(node)]
        return all(size < -cycle.noise for size in sizes), sum(size > cycle.noise for size in sizes)

    def free_multipliers(self, node: Node) -> list[complex]:
        """The logarithms of the multipliers that do not define the curve."""
        return node.data.multipliers

    def quantities(self, node: Node) -> dict[str, float]:
        cycle = node.data
        return {"period": cycle.period, "error": cycle.error, "multiplier_error": cycle.multiplier_error}

    def columns(self, nodes: Sequence[Node]) -> dict[str, Any]:
        names = list(self.system.model.states)
        means = self.system.full_state(np.array([self.moments(node)[0] for node in nodes]))
        low, high = orbit.extremes([(node.frame.mesh, node.z) for node in nodes])
        return {
            "states": dict(zip(names, means.T)),
            "minimum": dict(zip(names, low.T)),
            "maximum": dict(zip(names, high.T)),
            "orbits": orbit.Orbits([(node.frame.mesh, node.z, node.data.error) for node in nodes]),
            "log_multipliers": np.array([node.data.multipliers for node in nodes]),
        }

    def event(self, kind: str, node: Node, error: float, blur: float = 1e-5) -> Event:
        """`blur` is how far the cycle's signature may be off, relative to its scale."""
        mesh, cycle, values = node.frame.mesh, node.data, self.system.values_at(node.z)
        signature, scale = self.signature(node)
        shape, varied = slice(-len(self.box)), list(self.system.ranges)
        sizes = parameter_scales(self.system, values)
        resolution = max(blur, 1e3 * self.tolerance) * np.append(
            scale[shape], [sizes[index] for index in varied]
        )
        state = mesh.states(mesh.stages(node.z)[-1, -1])
        event = Event(
            kind, state, values, self.typical, error, np.append(signature[shape], values[varied]), resolution
        )
        event.data = node
        event.details = {
            "orbit": orbit.as_orbit(mesh, node.z, cycle.error),
            "log_multipliers": np.array(cycle.multipliers),
            "multiplier_error": cycle.multiplier_error,
        }
        return event

    def shift(self, coarse: Node, fine: Node) -> float:
        """How far refining moved the parameters. That is mostly the coarse mesh's error, so it bounds the fine one's."""
        free = slice(-len(self.box), None)
        moved = np.abs(fine.z[free] - coarse.z[free]) + 1e-13 * np.abs(fine.z[free])
        return float((moved + np.abs(fine.tangent[free]) * self.location_tolerance / 10).max())
