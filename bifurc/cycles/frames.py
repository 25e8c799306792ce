"""The frames of a curve of cycles: keeping the mesh, the coordinates and the scales suited to the orbit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import normal_along
from bifurc.cycles.collocation import adaptation, halving
from bifurc.cycles.collocation.adaptation import Demand
from bifurc.cycles.collocation.frame import CycleNode, Frame
from bifurc.cycles.collocation.mesh import NOTHING, Coordinates, Cycle, Iterates, Mesh
from bifurc.equilibria.parameter_curve import ParameterCurve
from bifurc.equilibria.scales import parameter_scales
from bifurc.model.system import System

# How many times longer than the linearised flow asks for an interval may get within one step.
_MOST_LOAD = 2.0
# Coarser meshes than this asks for save little time, and their multipliers miss special points.
_LOOSEST_TOLERANCE = 1e-6
# A map has no mesh, so its cycles are solved all but to rounding.
_FOR_MAPS = 1e-12
# A null vector is either of the absent states' own block or zero in it, but for the error of the point.
_STRAY = 1e-3
# A mesh is poor when its error is this many tolerances, or its load is this high: at once, or when next measured.
POOR = 4
_HIGH_LOAD = 1.3
_RAISED_LOAD = 1.2
# It is wasteful when this share of its intervals would do.
_WASTEFUL = 0.6
# Laps that differ by less than this get the same mesh.
LIKE_LAPS = 0.05
# A zero that a finer mesh moves by more arclength than this was an error of the coarse one.
_MOST_SHIFT = 0.05
# A profile with less error than this has no kink in it.
_ROUNDING = 1e-13


class MeshedCurve(ParameterCurve[Frame, Cycle]):
    """A curve whose nodes are cycles. `typical` is the natural size of each state."""

    fewest_intervals = adaptation.FEWEST_INTERVALS

    def __init__(self, system: System, typical: Array, tolerance: float, is_doubled: bool = False) -> None:
        super().__init__(system)
        # A curve that came from a period doubling may well end at one, so its two laps are compared. With
        # a clock, so may any cycle of an even number of its turns.
        self.compares_laps = is_doubled or system.clock is not None
        self.typical, self.tolerance = (
            typical,
            _FOR_MAPS if system.is_map else min(tolerance, _LOOSEST_TOLERANCE),
        )
        # A map's clock only counts its steps.
        self.held = (np.arange(system.size) == system.size - 1) & system.is_map
        # Periods and multipliers converge at a much higher order than the profile does.
        self.mesh_tolerance = self.tolerance ** (2 / 3)
        self.most_intervals = max(200, min(4000, 100_000 // system.size**2))
        scales, ranges = parameter_scales(system, system.values), system.ranges
        self._parameter_limits = [(scales[k], (ranges[k][1] - ranges[k][0]) / 3) for k in system.free]
        self._coordinates: dict[bytes, Coordinates] = {}

    def mesh(self, logs: Array, count: int, winding: Array) -> Mesh:
        if (key := logs.tobytes()) not in self._coordinates:
            self._coordinates[key] = Coordinates(self.system, logs, self.typical, self.absent, self.held)
        return (Iterates if self.system.is_map else Mesh)(self._coordinates[key], count, winding)

    def mesh_like(self, other: Mesh) -> Mesh:
        return self.mesh(other.logs, other.count, other.winding)

    @contextmanager
    def confined(self) -> Iterator[None]:
        """Within its face a cycle is regular, whatever the multipliers of the absent states."""
        before = self.held.copy()
        self.held |= self.absent
        try:
            yield
        finally:
            self.held[:] = before

    def keep_to_face(self, mesh: Mesh, z: Array, direction: Array) -> None:
        """From now on, hold at zero the face that the cycle z lies on and that `direction` does not leave."""
        stages, changes = mesh.stages(z), np.abs(mesh.stages(direction)).max(axis=(0, 1))
        changes /= np.where(mesh.logs, 1.0, self.typical)
        still = ~mesh.logs & ~stages.any(axis=(0, 1)) & (changes <= _STRAY * changes.max())
        state = np.where(still, 0.0, np.where(mesh.logs | (stages[0, 0] == 0), self.typical, stages[0, 0]))
        # In place, since the meshes made so far share it.
        self.absent[:] = self.system.absent_in(state, self.system.values_at(z))
        mesh.stages(direction)[..., self.absent] = 0.0

    def frame_for(
        self, mesh: Mesh, z: Array, cycle: Cycle | None = None, demand: Demand | None = None
    ) -> Frame:
        """`cycle` is z's own data, or that of the same orbit on another mesh."""
        cycle = cycle or mesh.linearise(z)
        limits = zip(self._parameter_limits, z[-len(self.box) :].tolist())
        scale = [min(most, max(least, abs(value))) for (least, most), value in limits]
        allowance = max(100 * self.mesh_tolerance, 10 * cycle.error)
        return Frame(mesh, z, cycle.summary, scale, demand or adaptation.demand(mesh, z), allowance)

    def shed(self, node: CycleNode) -> None:
        node.frame.shed()
        node.data.steps = node.data.transfer = node.data.flow = NOTHING

    def accepts(self, node: CycleNode) -> bool:
        return node.data.error <= node.frame.allowance and _load(node.data, node.frame.demand) < _MOST_LOAD

    def distance_to_overload(self, node: CycleNode) -> float:
        """The arclength after which, at the present rate, an interval is all but too long to be accepted."""
        loads = (node.data.durations * node.frame.demand.density).tolist()
        rates = node.frame.mesh.log_durations(node.tangent).tolist()
        return min(
            [
                math.log(max(0.9 * _MOST_LOAD / load, 1.1)) / rate
                for load, rate in zip(loads, rates)
                if load * rate > 0.3
            ],
            default=math.inf,
        )

    def rebase(self, node: CycleNode, curvature: Array) -> tuple[CycleNode, Array] | None:
        frame, cycle = node.frame, node.data
        mesh, demand, age = frame.mesh, frame.demand, frame.age + 1
        is_poor = cycle.error > POOR * self.mesh_tolerance or _load(cycle, demand) > _HIGH_LOAD
        is_poor = is_poor or (not mesh.in_two_laps and self._has_like_laps(node))
        if age >= (3 if is_poor else 4):
            demand, age = adaptation.demand(mesh, node.z), 0
        if not (age or is_poor or self.system.is_map):
            wanted = adaptation.wanted_intervals(
                cycle.errors, cycle.durations, demand.density, self.mesh_tolerance
            )
            is_wasteful = max(wanted.sum(), self.fewest_intervals) < _WASTEFUL * mesh.count - 3
            is_poor = (
                is_wasteful or _load(cycle, demand) > _RAISED_LOAD or self._logarithms(node) is not mesh.logs
            )
        base, curvature = self._remeshed(node, curvature, demand) if is_poor else (node, curvature)
        if base is None:
            return None
        if base is node:
            base = Node(node.z, node.tangent, self.frame_for(mesh, node.z, cycle, demand), cycle)
        base.data.multipliers, base.data.multiplier_error = cycle.multipliers, cycle.multiplier_error
        base.frame.age, base.monitors, base.signs = age, node.monitors, node.signs
        return base, curvature

    def _has_like_laps(self, node: CycleNode) -> bool:
        return self.compares_laps and halving.asymmetry(node) < LIKE_LAPS

    def _logarithms(self, node: CycleNode) -> Array:
        """The states to hold as logarithms: the mesh's own array, if nothing changes."""
        mesh, (lows, highs) = node.frame.mesh, node.data.summary[:2].tolist()
        states = zip(mesh.logs.tolist(), self.system.field.is_multiplicative, lows, highs)
        if not any(
            not log and low > 0 and (factor or low < adaptation.DEEP_DIP * high)
            for log, factor, low, high in states
        ):
            return mesh.logs
        points = mesh.states(mesh.stages(node.z)).reshape(-1, mesh.size)
        logs = adaptation.logarithms_for(self.system, mesh.logs, points, self.system.values_at(node.z))
        return logs if (logs != mesh.logs).any() else mesh.logs

    def _remeshed(
        self, node: CycleNode, other: Array, demand: Demand, strictness: float = 1.0
    ) -> tuple[CycleNode | None, Array]:
        """The node itself if no better mesh can be solved on; None if it would need too many intervals."""
        tolerance = self.mesh_tolerance / strictness
        for _ in range(0 if self.system.is_map else 4 if strictness == 1 else 12):
            durations = node.data.durations
            # The margin saves changing the mesh again at once.
            pieces = adaptation.wanted_intervals(
                node.data.errors, durations, 1.1 * demand.density, tolerance / 5
            )
            if in_two_laps := self._has_like_laps(node):
                spaced = np.tile(
                    adaptation.equidistributed(*halving.same_for_both_laps(durations, pieces)), 2
                )
            else:
                spaced = adaptation.equidistributed(durations, pieces, self.fewest_intervals)
            if len(spaced) > self.most_intervals:
                return None, other
            if (moved := self.on_mesh(node, spaced, other, demand=demand)) is None:
                break
            (node, other), demand = moved, moved[0].frame.demand
            node.frame.mesh.in_two_laps = in_two_laps
            if node.data.error < POOR * tolerance:
                break
        return node, other

    def on_mesh(
        self,
        node: CycleNode,
        durations: Array,
        other: Array,
        precise: bool = False,
        demand: Demand | None = None,
    ) -> tuple[CycleNode, Array] | None:
        """The same cycle solved on intervals of these durations, and `other`, a change of z, carried along."""
        old, logs, cycle = node.frame.mesh, self._logarithms(node), node.data
        vectors = np.array([node.z, node.tangent, other, *self.companions(node)])
        if logs is not old.logs:
            vectors = adaptation.in_new_logarithms(old, vectors, logs & ~old.logs)
        z, tangent, other, *companions = adaptation.resampled(old, vectors, cycle.durations, durations)
        mesh = self.mesh(
            logs, len(durations), self.system.angles.whole(old.winding * durations.sum() / cycle.period)
        )
        if logs is old.logs:
            frame = self.frame_for(
                mesh, z, cycle, (demand or node.frame.demand).carried(cycle.durations, durations)
            )
        else:
            frame = self.frame_for(mesh, z)
        self.adopt(frame, node, companions)
        moved = self.solve(z, normal_along(tangent, frame.metric), frame, precise)
        if moved is None:
            return None
        frame.allowance = max(100 * self.mesh_tolerance, 10 * moved.data.error)
        return moved, other

    def companions(self, node: CycleNode) -> list[Array]:
        """Further changes of z that a new frame needs."""
        return []

    def adopt(self, frame: Frame, source: CycleNode, companions: list[Array]) -> None:
        """Complete a new frame for the cycle of `source`, given its companions in that frame."""

    def finer(self, node: CycleNode) -> CycleNode | None:
        """The same cycle on a mesh with about a thousandth of the error. A kink of the model is closed in on."""
        if self.system.is_map:
            again = self.on_mesh(node, node.data.durations, node.tangent, precise=True)
            return again and again[0]
        if self.system.has_kinks:
            closer = self._remeshed(node, node.tangent, node.frame.demand, strictness=1e3)[0]
            node = closer if closer and closer.data.error < node.data.error > _ROUNDING else node
        cycle, density = node.data, 1.5 * node.frame.demand.density
        pieces = adaptation.wanted_intervals(cycle.errors, cycle.durations, density, self.mesh_tolerance / 50)
        durations = adaptation.equidistributed(cycle.durations, np.maximum(pieces, 1.5))
        moved = self.on_mesh(node, durations, node.tangent, precise=True)
        return moved and moved[0]

    def refined(
        self,
        node: CycleNode,
        function: Callable[[CycleNode], float],
        slope: float = 0.0,
        is_good: Callable[[CycleNode], bool] = lambda _: True,
    ) -> CycleNode | None:
        """The zero of `function` that is at `node`, found again on a finer mesh. `slope` is its rate of change
        along the node's tangent, if that is known. A steep function is pursued until the node `is_good`."""
        current = self.finer(node)
        if current is None:
            return None
        self.observe(current, node)
        normal, value, travelled = normal_along(current.tangent, current.frame.metric), function(current), 0.0
        placed, least = None, math.inf
        for _ in range(10):
            move = -value / slope if slope else 1e-6
            if slope and abs(move) < self.refined_tolerance:
                placed, least = (current, abs(value)) if abs(value) < least else (placed, least)
                if not move or is_good(current):
                    break
            if not abs(travelled + move) < _MOST_SHIFT:
                break
            if (
                following := self.solve(current.z + move * current.tangent, normal, current.frame, True)
            ) is None:
                break
            self.observe(following, current)
            current, travelled, before, value = following, travelled + move, value, function(following)
            # Over a shorter move, the change may be mostly rounding.
            if not slope or abs(move) >= self.refined_tolerance:
                slope = (value - before) / move or math.inf
        return placed

    @property
    def refined_tolerance(self) -> float:
        return max(self.tolerance / 10, 1e-11)


def _load(cycle: Cycle, demand: Demand) -> float:
    """How many intervals the linearised flow asks for in the one that it strains most."""
    return max((cycle.durations * demand.density).tolist())
