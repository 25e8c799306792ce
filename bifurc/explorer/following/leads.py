"""The cycles from which curves of their bifurcations leave a point. Nothing here depends on the rest of the diagram."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.step import length_of
from bifurc.cycles.branches import starts, switching
from bifurc.cycles.collocation.frame import CycleNode
from bifurc.cycles.collocation.mesh import Mesh
from bifurc.cycles.curves.crossing_curve import CycleCrossingCurve, faces_of
from bifurc.cycles.curves.level_curve import LevelCurve
from bifurc.cycles.curves.multiplier_curves import CycleFoldCurve, DoublingCurve, TorusCurve
from bifurc.cycles.event import CycleEvent
from bifurc.endings import CLOSED, Ending
from bifurc.equilibria.normal_form import Linearisation
from bifurc.explorer.crew.crew import Job
from bifurc.explorer.survey import Meet, Survey, Track
from bifurc.model.system import System

_Kinds = dict[str, tuple[type[LevelCurve], ...]]
# The curves through a point of a one-parameter branch,
_FROM_SLICE: _Kinds = {
    "LPC": (CycleFoldCurve,),
    "PD": (DoublingCurve,),
    "NS": (TorusCurve,),
    "BPC": (CycleCrossingCurve,),
}
# those of small cycles beside an equilibrium,
_FROM_EQUILIBRIUM: _Kinds = {"GH": (CycleFoldCurve,), "ZH": (TorusCurve,), "HH": (TorusCurve,)}
# those through a point of another curve, and those that leave it with twice the period.
_FROM_CURVE: _Kinds = {
    "R1": (CycleFoldCurve, TorusCurve),
    "R2": (DoublingCurve, TorusCurve),
    "LPPD": (CycleFoldCurve, DoublingCurve),
    "LPNS": (CycleFoldCurve, TorusCurve),
    "PDNS": (DoublingCurve, TorusCurve),
}
_DOUBLED: _Kinds = {"GPD": (CycleFoldCurve,), "R2": (TorusCurve,), "LPPD": (TorusCurve,)}
# A start may be this far from its guess, as a share of the scales.
_NEAR_GUESS = 0.2
# A cycle this near to a curve, in shares of the scales, is on it.
ON_CURVE = 1e-3


class Followed(NamedTuple):
    """`work` is what the track took. Later questions to its curve add to the curve's own count."""

    track: Track
    work: float


class Lead:
    """A cycle on a curve, and the `job` of following the curve both ways. Done here, that fills `track` as it goes."""

    def __init__(self, curve: LevelCurve, node: CycleNode, doublings: int) -> None:
        self.curve, self.node, self.track = curve, node, Track(curve, doublings=doublings)
        self.sort, self.job = (curve.kind, doublings), Job(partial(_followed, self.track, node))

    def is_new_to(self, survey: Survey) -> bool:
        is_inside = all(low <= self.node.z[k] <= high for k, (low, high) in self.curve.box.items())
        return is_inside and not survey.is_traced(self.curve, self.node, ON_CURVE)

    def covers(self, other: "Lead") -> bool:
        """Whether its job is done, and has followed the other's curve."""
        found = self.job.result
        return (
            found is not None and self.sort == other.sort and found.track.passes_through(other.node, ON_CURVE)
        )


@dataclass(eq=False)
class Way:
    """A kind of curve that may leave an `event`. Its `seeds` find cycles on it."""

    event: Event
    curve: LevelCurve
    seeds: Callable[[LevelCurve, Event], Iterator[CycleNode]]
    doublings: int

    @property
    def sort(self) -> tuple[str, int]:
        return self.curve.kind, self.doublings

    @cached_property
    def _nodes(self) -> list[CycleNode]:
        if self.seeds is not on_slice:
            self.curve.last_point = self.event.values[list(self.curve.system.free)]
        return list(self.seeds(self.curve, self.event))

    @cached_property
    def leads(self) -> list[Lead]:
        """Each has a curve of its own to keep its doubts."""
        found = []
        for node in filter(self.curve.is_genuine, self._nodes):
            found.append(Lead(own := copy.copy(self.curve), node, self.doublings))
            own.doubts, own.vague = [], {}
        return found

    @property
    def is_missing(self) -> bool:
        """A torus curve leaves points of codimension two only for some signs of their coefficients."""
        return not self._nodes and (self.curve.kind != "NS" or self.event.kind == "NS")


def ways_from(event: Event, system: System, tolerance: float) -> Iterator[Way]:
    if event.type == "multiple" or (event.kind == "BPC" and not _is_regular_crossing(event, system)):
        return
    if is_cut_off(event, system):
        return
    for kinds, seeds, deeper in (
        (_FROM_SLICE, on_slice, 0),
        (_FROM_EQUILIBRIUM, _small_cycles, 0),
        (_FROM_CURVE, _beside_point, 0),
        (_DOUBLED, _doubled_cycles, 1),
    ):
        for kind in kinds.get(event.kind, ()):
            if kind is not TorusCurve or system.size > 2:
                doublings = event.doublings + deeper
                curve = kind(system.freeing(system.free, event.values), event.scale, tolerance, doublings > 0)
                yield Way(event, curve, seeds, doublings)


def is_cut_off(event: Event, system: System) -> bool:
    """Whether it is of a cycle that a pole or a face parts from the meant states. A map's fixed point may lead back."""
    if not isinstance(event, CycleEvent) or (system.is_map and event.orbit.period == 1):
        return False
    return event.lies_beyond(system.as_meant())


def _is_regular_crossing(event: Event, system: System) -> bool:
    """Off a face, a mesh breaks the symmetry that makes branches cross."""
    return system.is_map or (
        isinstance(event, CycleEvent) and bool(faces_of(event.node.frame.mesh, event.node.z).any())
    )


def _followed(track: Track, node: CycleNode, scout: Survey) -> Followed:
    curve = track.curve
    assert isinstance(curve, LevelCurve)
    for sign in (1.0, -1.0):
        if (start := starts.oriented(curve, node, sign)) is None:
            curve.give_up("no step converged", node)
        elif scout.follow(track, start, _watching_for_laps(curve)).end == CLOSED:
            break
    return Followed(track, curve.work)


def _watching_for_laps(curve: LevelCurve) -> Meet:
    """A curve that closes comes back to its start. One that only repeats a later stretch has jumped onto a loop."""
    met: list[Event] = []

    def meet(event: Event, node: CycleNode) -> Ending | None:
        is_lap = bool(met) and event is not met[-1] and (met[-1], event) in pairwise(met)
        met.append(event)
        return curve.give_up("it has slipped onto a closed curve close beside it", node) if is_lap else None

    return meet


def _axis(mesh: Mesh, position: int) -> Array:
    axis = np.zeros(mesh.length)
    axis[position] = 1.0
    return axis


def on_slice(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    """The event's own cycle, with the second parameter set free."""
    assert isinstance(event, CycleEvent)
    node, system = event.node, curve.system
    old = node.frame.mesh
    mesh, moving = curve.mesh_like(old), system.free.index(old.system.free[0]) - 2
    z = np.append(node.z[:-1], old.system.values_at(node.z)[list(system.free)])
    across = np.append(node.tangent[:-1], [0.0, 0.0]) + node.tangent[-1] * _axis(mesh, moving)
    curve.keep_to_face(mesh, z, across)
    if start := curve.open(curve.frame_for(mesh, z, node.data), z, _axis(mesh, -3 - moving), across):
        yield start


def _small_cycles(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    """Hold a small amplitude in each critical pair's plane, and let the parameters meet the condition."""
    local = Linearisation(curve.system, event.state, event.values, event.scale)
    for omega in (value for name, value in event.coefficients.items() if name.startswith("omega")):
        centre = starts.point_cycle(curve, event.state, event.values, local.mode(omega))
        mesh = centre.frame.mesh
        for amplitude, position in ((a, k) for a in (1.0, 0.3, 0.1, 0.03) for k in (-1, -2)):
            guess = centre.z + amplitude * centre.tangent
            frame = curve.frame_for(mesh, guess)
            node = curve.open(frame, guess, centre.tangent, _axis(mesh, position))
            if node is not None and np.abs((node.z - guess) * frame.weights)[-2:].max() < (
                0.01 if amplitude > 0.05 else 0.2
            ):
                yield node
                break


def _beside_point(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    assert isinstance(event, CycleEvent)
    centre = event.node
    directions = [
        vector / length_of(vector, centre.frame.metric)
        for vector in (centre.tangent, centre.data.across.direction)
    ]
    for sign in (1, -1):
        for along, across in (directions, directions[::-1]):
            frame = curve.frame_for(centre.frame.mesh, centre.z, centre.data, centre.frame.demand)
            if node := curve.open(frame, centre.z + sign * 3e-3 * along, along, across):
                yield node
                break


def _doubled_cycles(curve: LevelCurve, event: Event) -> Iterator[CycleNode]:
    assert isinstance(event, CycleEvent)
    source = event.node
    centre = starts.doubled(curve, source)
    mesh, beside = centre.frame.mesh, starts.twice(source.frame.mesh, source.data.across.direction)
    direction = switching.crossing_direction(centre, beside)
    curve.keep_to_face(mesh, centre.z, direction)
    # Where the nonlinear terms are weak, only a large amplitude lifts the condition out of its rounding.
    for amplitude, across in ((a, v) for a in (0.03, 0.01, 0.3) for v in (centre.tangent, beside)):
        guess = centre.z + amplitude * direction
        node = curve.open(curve.frame_for(mesh, guess, None, centre.frame.demand), guess, direction, across)
        if node is not None and length_of(node.z - guess, centre.frame.metric) < _NEAR_GUESS:
            yield node
            return
