"""What all curves of cycles share above their meshes: multipliers, limits, identity and reporting."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bifurc import clock
from bifurc.arrays import Array
from bifurc.continuation import requirements
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Event
from bifurc.cycles.collocation import halving, orbit, radau
from bifurc.cycles.collocation.frame import CycleNode, Frame
from bifurc.cycles.collocation.measures import DEVIATION, HIGH, LOW, MEAN
from bifurc.cycles.collocation.mesh import UNTRUSTED, Cycle
from bifurc.cycles.event import CycleEvent
from bifurc.cycles.frames import MeshedCurve
from bifurc.cycles.stability import of_maps
from bifurc.cycles.stability.floquet import largest_log_multiplier, log_multipliers, nearest
from bifurc.cycles.stability.normal_form import cubic_coefficient
from bifurc.cycles.stability.totals import closed_totals, log_multipliers_apart
from bifurc.doubts import Cause
from bifurc.endings import Ending, Stop
from bifurc.equilibria.invasion import blocks
from bifurc.equilibria.scales import parameter_scales
from bifurc.model.system import System
from bifurc.phasing import phasing_scale

MOST_ITERATIONS = 9
# Each has at least one and a half times the intervals of the last.
_MOST_REFINEMENTS = 5
# A multiplier with a smaller logarithm may be too stiff for the mesh to measure.
_STIFF = -8.0
# A mode that outgrows a stronger one by fewer powers of e magnifies no error beyond its estimate.
_OUTGROWN = 2.0
# A cycle is watched from the first multiple of its size at the start, and has run off at the second.
_LARGE = 1e2
_VAST = 1e10
# So it has at the inverse of this, if the parameters move by less than this per unit of arclength.
_SETTLED = 1e-6
# A map's cycle takes about as long as so many mesh intervals, whatever its period.
_WORK_FOR_ITERATES = 40
# A forced cycle or one of a map stands still if it moves by less than this share of the scales.
_STILL = 1e-9


def growth_of(node: CycleNode, invaders: Array) -> float:
    """The logarithm of the factor by which some absent states would grow in one period."""
    mesh = node.frame.mesh
    if mesh.system.is_map or invaders.sum() > 1:
        return largest_log_multiplier(node.data.transfer[:, invaders][:, :, invaders])
    # The mesh suits the residents. On its long intervals the scheme integrates well, but grows inexactly.
    state = invaders.argmax()
    rates = mesh.jacobians(mesh.stages(node.z).reshape(-1, mesh.size), node.z)[:, state, state]
    return float(node.data.durations @ rates.reshape(-1, radau.STAGES) @ radau.WEIGHTS)


class CycleCurve(MeshedCurve):
    first_step = 0.25
    longest_step = 0.6
    shortest_step = 1e-7
    shortest_approach = 0.03
    turn = 0.5
    roughness = 0.1
    most_steps = 1000

    def __init__(self, system: System, typical: Array, tolerance: float, is_doubled: bool = False) -> None:
        super().__init__(system, typical, tolerance, is_doubled)
        # Points are located again on a finer mesh, so roughly is enough on this one.
        self.location_tolerance = min(self.tolerance ** (3 / 4), 1e-5)
        # The start was solved for on another mesh.
        self.closing_tolerance = max(self.closing_tolerance, 20 * self.mesh_tolerance)
        # Kinks of the model bend a curve of cycles but do not break it.
        self.has_corners = False
        # The mesh intervals of all cycles solved for so far, those of large models counting for more.
        self.work, self._cost = 0.0, max(1.0, system.size / 3) ** 1.5
        self._largest_at_start, self._may_have_totals = 0.0, system.clock is None
        if system.is_map:
            # Its cycles cost little, and fixed points have no swing to measure a step by.
            self.longest_step, self.turn = self.longest_step / 3, self.turn / 2

    def node_from(self, z: Array, frame: Frame, cycle: Cycle) -> CycleNode:
        self.work += (_WORK_FOR_ITERATES if self.system.is_map else frame.mesh.count) * self._cost
        return Node(z, cycle.steps[1].copy(), frame, cycle, cycle.contraction)

    def find_multipliers(self, node: CycleNode, sweeps: int = 6) -> None:
        if not (cycle := node.data).transfer.size:
            return  # it has them already
        if self.system.is_map:
            cycle.multipliers, cycle.multiplier_error = of_maps.log_multipliers(cycle.transfer)
            return
        found, error, lead = log_multipliers(cycle.transfer, cycle.flow, sweeps)
        if lead > _OUTGROWN and self._may_have_totals:
            self._may_have_totals = bool(len(totals := closed_totals(node)))
            found, error = log_multipliers_apart(node, totals, sweeps) if len(totals) else (found, error)
        # The multipliers' product is known exactly (Liouville), which mends one that is too stiff to measure.
        shortfall = cycle.divergence - sum([value.real for value in found])
        if len(found) == 1:
            found = [complex(cycle.divergence)]
            error = min(error, UNTRUSTED / 2) if abs(cycle.divergence) > min(1.0, 10 * error) else error
        elif (
            found
            and abs(shortfall) > requirements.REACH
            and (stiff := node.frame.demand.stiff_modes(cycle.durations))
        ):
            if stiff == 1 and found[-1].real < min(_STIFF, found[-2].real - 1e-9):
                found[-1] = complex(found[-1].real + shortfall)
            else:
                level = min(_STIFF, found[-min(stiff, len(found))].real + 1e-9)
                found = [value if value.real > level else complex(-math.inf) for value in found]
        # The second term is the scheme's own damping, which a cycle absorbs and so the flow does not show.
        cycle.multipliers, cycle.multiplier_error = found, error + 50 * cycle.error ** (11 / 7)

    def margins(self, node: CycleNode) -> Array:
        mesh, system = node.frame.mesh, self.system
        points = (
            node.data.summary[: HIGH + 1] if system.is_box else mesh.stages(node.z).reshape(-1, mesh.size)
        )
        # An orbit that only grazes a limit is inside it to within its error.
        return (
            system.margins(mesh.states(points), system.values_at(node.z), self.typical).min(axis=0)
            + self.tolerance
        )

    def is_clearly_inside(self, node: CycleNode) -> bool:
        mesh, system = node.frame.mesh, self.system
        extremes = node.data.summary[: HIGH + 1].tolist()
        return system.is_box and all(
            (least <= 0 and most == math.inf) if log else (least < low and high < most)
            for log, low, high, least, most in zip(
                mesh.logs.tolist(), *extremes, system.low.tolist(), system.high.tolist()
            )
        )

    def signature(self, node: CycleNode) -> tuple[Array, Array]:
        cycle, mesh = node.data, node.frame.mesh
        if cycle.signature is None:
            size = np.where(mesh.logs, cycle.summary[MEAN] + 1e-300, node.frame.scale[: mesh.size])
            moments = [*orbit.moments(mesh, node.z, cycle.summary)]
            sizes = [size, size, *[phasing_scale(size + np.abs(moments[1]))] * 2]
            if self.system.angles.leaders:
                # The same cycle may lie whole turns further on.
                radii = np.where(mesh.winding == 0, self.system.turns / (2 * math.pi), 0.0)
                places = radii * np.exp(1j * moments[0] / np.where(radii > 0, radii, 1.0))
                moments = [np.where(radii > 0, places.real, moments[0]), places.imag, *moments[1:]]
                sizes = [np.where(radii > 0, radii, size)] * 2 + sizes[1:]
            cycle.signature = (
                np.concatenate([*moments, [math.log(cycle.period)], node.z[-len(self.box) :]]),
                np.concatenate([*sizes, [1.0], node.frame.scale[mesh.size :]]),
            )
        return cycle.signature

    def step_limit(self, node: CycleNode) -> float:
        """A cycle must not be stepped through a point, nor through a shorter cycle taken twice."""
        ends = min(self.distance_to_a_point(node), self.distance_to_halving(node))
        return min(self.longest_step, 0.7 * ends, self.distance_to_overload(node))

    def distance_to_a_point(self, node: CycleNode) -> float:
        """The arclength after which, at the present rate, the cycle has shrunk to nothing."""
        mesh = node.frame.mesh
        if (
            mesh.winds
            or node.frame.size > 0.95
            and all(abs(value) > 0.3 for value in self.free_multipliers(node))
        ):
            return math.inf
        points = mesh.stages(node.z)[:, -1]
        points = points - points.sum(axis=0) / mesh.count
        weighted = points / node.frame.scale[: mesh.size] ** 2
        square, shrinking = np.vdot(weighted, points), -np.vdot(weighted, mesh.stages(node.tangent)[:, -1])
        return square / shrinking if shrinking > 0 and square > 1e-20 else math.inf

    def distance_to_halving(self, node: CycleNode) -> float:
        return halving.distance(node) if self.compares_laps else math.inf

    def relative_size(self, node: CycleNode) -> float:
        summary = node.data.summary
        return max(((summary[HIGH] - summary[LOW]) / node.frame.scale[: self.system.size]).tolist())

    def end(self, nodes: Sequence[CycleNode]) -> Ending | None:
        node = nodes[-1]
        sizes = np.abs(node.data.summary[MEAN if self.system.clock else DEVIATION :]).sum(axis=0)
        growth = (sizes / self.typical * (self.system.turns == 0)).tolist()
        self._largest_at_start = self._largest_at_start or max(*growth, 1.0)
        if (largest := max(growth) / self._largest_at_start) < _LARGE:
            return None
        # A family of neutral cycles, as around a centre, looks the same at every size.
        drift = np.abs(node.tangent * node.frame.weights)[-len(self.box) :].max()
        is_off = largest > _VAST or (largest > 1 / _SETTLED and drift < _SETTLED)
        if is_off or abs(nearest(node.data.multipliers, 0.0)) <= node.data.noise < math.inf:
            return Ending(Stop.UNBOUNDED, self.system.state_names[growth.index(max(growth))])
        return None

    def stability(self, node: CycleNode) -> tuple[bool, int]:
        if node.data.multiplier_error >= UNTRUSTED:
            return False, -1
        sizes, noise = [value.real for value in self.free_multipliers(node)], node.data.noise
        return all(size < -noise for size in sizes), sum(size > noise for size in sizes)

    def cubic(self, node: CycleNode, angle: float) -> tuple[float, float]:
        """The coefficient at a period doubling or a torus point, and its noise."""
        scale = node.frame.scale[: self.system.size]
        value, size, misfit = cubic_coefficient(node.frame.mesh, node.z, scale, angle)
        error = min(node.data.multiplier_error, 1.0) + abs(nearest(node.data.multipliers, angle).real)
        if angle < math.pi:
            # At a 1:3 or 1:1 resonance the coefficient has an imaginary pole, which an error turns partly real:
            # by the error of the pair's third power, over that power's distance from 1.
            error *= 3 / (abs(cmath.exp(3j * angle) - 1) + 1e-300)
        # The mode enters three times.
        return value, size * (error + 3 * misfit)

    def invaders_of(self, node: CycleNode, among: Array) -> Array:
        """Of some states that are on faces, those whose own multiplier is the one at 1."""
        mesh, cycle = node.frame.mesh, node.data
        if not among.any():
            return among
        links = (mesh.jacobians(mesh.stages(node.z)[:, -1], node.z) != 0).any(axis=0)
        found = blocks(links, among)
        gaps = [abs(growth_of(node, block)) for block in found]
        # Were the multiplier at 1 another one, the nearest of these would be no nearer than the next of all.
        sizes = [*sorted(abs(value) for value in cycle.multipliers), math.inf]
        return found[np.argmin(gaps)] & (min(gaps) < min(sizes[1], sizes[0] + 1) / 2)

    def free_multipliers(self, node: CycleNode) -> list[complex]:
        """The logarithms of the multipliers that do not define the curve."""
        return node.data.multipliers

    def quantities(self, node: CycleNode) -> dict[str, float]:
        cycle = node.data
        return {
            "period": cycle.period,
            "error": cycle.profile_error,
            "multiplier_error": cycle.multiplier_error,
        } | self.turns_gained(node)

    def turns_gained(self, node: CycleNode) -> dict[str, float]:
        """The winding number of each angle, and the number of the forcing's periods."""
        mesh, system = node.frame.mesh, self.system
        if not mesh.winds:
            return {}
        counts = np.round(mesh.winding / np.where(system.turns > 0, system.turns, np.inf)).tolist()
        names = [f"winding_{name}" for name in system.state_names]
        if system.clock:
            names[-1:] = [] if system.is_map else ["forcing_periods"]
        return {name: count for name, count in zip(names, counts) if count}

    def is_steady(self, node: CycleNode) -> bool:
        """Whether nothing but a clock moves: a map's fixed point, or an equilibrium that the forcing does not reach."""
        if self.system.is_map:
            return node.frame.mesh.count == 1
        low, high = node.data.summary[: HIGH + 1, :-1]
        return self.system.clock is not None and bool(
            (high - low <= _STILL * node.frame.scale[: len(low)]).all()
        )

    def state_on(self, node: CycleNode) -> Array:
        return orbit.first_state(node.frame.mesh, node.z)

    def columns(self, nodes: Sequence[CycleNode]) -> dict[str, Any]:
        names = list(self.system.model.states)
        means = np.array(
            [
                orbit.means(n.frame.mesh, n.z)
                if self.system.angles.leaders
                else self.system.full_state(n.data.summary[MEAN], self.system.values_at(n.z))
                for n in nodes
            ]
        )
        low, high = np.array([orbit.extremes(node.frame.mesh, node.z) for node in nodes]).transpose(1, 2, 0)
        return {
            "states": dict(zip(names, means.T)),
            "minimum": dict(zip(names, low)),
            "maximum": dict(zip(names, high)),
            "orbits": orbit.Orbits([(node.frame.mesh, node.z, node.data.profile_error) for node in nodes]),
            "log_multipliers": np.array([node.data.multipliers for node in nodes]),
        }

    def event(self, kind: str, node: CycleNode, error: float, blur: float = 1e-5) -> CycleEvent:
        """`blur` is how far the cycle's signature may be off, relative to its scale."""
        mesh, cycle, values = node.frame.mesh, node.data, self.system.values_at(node.z)
        signature, scale = (part[: -len(self.box)] for part in self.signature(node))
        sizes = parameter_scales(self.system, values)
        signature = np.concatenate([signature, values[list(sizes)]])
        resolution = max(blur, 1e3 * self.tolerance) * np.concatenate([scale, list(sizes.values())])
        return CycleEvent(
            kind,
            self.state_on(node),
            values,
            self.typical,
            error,
            signature,
            resolution,
            coefficients=self.turns_gained(node),
            node=node,
            orbit=orbit.as_orbit(mesh, node.z, cycle.profile_error),
            multipliers=cycle.multipliers,
            multiplier_error=cycle.multiplier_error,
        )

    def flaw(self, event: Event) -> Cause | None:
        if not isinstance(event, CycleEvent):
            return super().flaw(event)
        return requirements.flaw(event.kind, self.system.size, event.multipliers, event.multiplier_error)

    def refined_to_tolerance(
        self, node: CycleNode, function: Callable[[CycleNode], float], is_good: Callable[[CycleNode], bool]
    ) -> tuple[CycleNode, float] | None:
        """The zero of `function` on ever finer meshes, until the last one hardly moves it; and that last move."""
        found = None
        for _ in range(_MOST_REFINEMENTS):
            clock.check(f"on the {self.title}")
            if (fine := self.refined(node, function, is_good=is_good)) is None:
                break
            node, found = fine, (fine, self.shift(node, fine))
            if found[1] <= self.system.allowed_error(
                self.system.values_at(node.z), max(self.tolerance, 10 * self.refined_tolerance)
            ):
                break
        return found

    def shift(self, coarse: CycleNode, fine: CycleNode) -> float:
        """How far refining moved the parameters. That is mostly the coarse mesh's error, so it bounds the rest."""
        free = slice(-len(self.box), None)
        moved = np.abs(fine.z[free] - coarse.z[free]) + 1e-13 * np.abs(fine.z[free])
        return float((moved + np.abs(fine.tangent[free]) * self.refined_tolerance).max())
