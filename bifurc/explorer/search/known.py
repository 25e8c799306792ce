"""What the branches found so far say about one slice: the solutions at a value, and where each is stable."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.step import Step
from bifurc.continuation.trace import Trace
from bifurc.cycles.collocation import orbit
from bifurc.cycles.collocation.measures import HIGH, LOW, MEAN
from bifurc.cycles.curve import CycleCurve
from bifurc.explorer.search.starts import leading_direction, outwards
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System

STABLE, UNKNOWN, UNSTABLE, OUTSIDE = 1, 0, -1, -2
# A trajectory this near to a stable solution, as a share of its size, is taken to end on it.
_CAPTURE = 0.01
# A state is on a limit to within this share of its size.
_ROUNDED_LIMIT = 1e-9


@dataclass(frozen=True)
class Piece:
    """A part of a track that is stable from `low` to `high`."""

    track: Track
    low: float
    high: float


class Solution:
    """An equilibrium or a cycle of a track at one parameter value. An equilibrium is only interpolated."""

    def __init__(self, track: Track, step: Step, value: float, verdict: int) -> None:
        self.track, self.verdict, self.is_cycle = track, verdict, track.curve.kind == "cycle"
        self._step, self._value = step, value

    @cached_property
    def _z(self) -> Array:
        return self._step.interpolate(self._step.position_of(-1, self._value))[0]

    @cached_property
    def node(self) -> Node:
        """The cycle itself; or the nearest node, if it cannot be solved for."""
        step, axis = self._step, np.zeros(len(self._z))
        axis[-1] = step.start.frame.weights[-1]
        node = step.curve.solve(self._z, axis, step.start.frame, False)
        return node or min(step.start, step.end, key=lambda end: abs(end.z[-1] - self._value))

    @property
    def period(self) -> float:
        return self.node.data.period if self.is_cycle else 0.0

    @property
    def mean(self) -> Array:
        return self.node.data.summary[MEAN] if self.is_cycle else self._z[:-1]

    @cached_property
    def moments(self) -> Array:
        return orbit.moments(self.node.frame.mesh, self.node.z, self.node.data.summary)

    @cached_property
    def size(self) -> Array:
        """The scale of each state for an equilibrium, and its extent for a cycle."""
        if not isinstance(curve := self.track.curve, CycleCurve):
            return self._step.start.frame.scale[:-1]
        frame, summary = self._step.start.frame, self._step.start.data.summary
        extent = frame.mesh.states(summary[HIGH]) - frame.mesh.states(summary[LOW])
        return extent + 0.1 * np.where(frame.mesh.logs, summary[MEAN] + 1e-300, curve.typical)

    @cached_property
    def states(self) -> Array:
        """A row for each point of the cycle's mesh, or one for the equilibrium. These are only interpolated."""
        mesh = self._step.start.frame.mesh if self.is_cycle else None
        return mesh.states(mesh.stages(self._z)[:, -1]) if mesh else self._z[None, :-1]

    @property
    def nearby_node(self) -> Node:
        return self._step.end if self._step.start.events else self._step.start

    def goal(self, system: System, values: Array) -> Array:
        if not self.is_cycle:
            return goal_at(self.mean[None], self.size, system, values)
        mesh = self.node.frame.mesh
        return goal_at(mesh.states(mesh.stages(self.node.z)[:, -1]), self.size, system, values)

    def way_out(self, random: np.random.Generator) -> tuple[Array, Array]:
        if self.is_cycle:
            return outwards(self.states, self.size, random)
        return self.mean, leading_direction(
            self.nearby_node.data.solution.matrix[:, : len(self.size)], self.size
        )


def goal_at(states: Array, size: Array, system: System, values: Array) -> Array:
    """Where a trajectory has reached the solution with these states, in the rows that `flow.running` names."""
    if len(states) == 1 or system.clock:
        return np.array([states[0], _CAPTURE * size, np.eye(len(size))[-1] * (system.clock is not None)])
    speeds = system.field.evaluate(states, values) / size
    fastest = np.argmax((speeds * speeds).sum(axis=1))
    return np.array([states[fastest], _CAPTURE * size, speeds[fastest] / size])


def equilibria_on(tracks: Iterable[Track]) -> Array:
    """The states of all nodes of the branches of equilibria; or, with a clock, the root mean squares of the cycles."""
    found = []
    for track in tracks:
        nodes = [node for trace in track.traces for node in trace.nodes]
        if track.curve.kind == "equilibrium":
            found += [node.z[:-1] for node in nodes]
        elif track.curve.system.clock and track.curve.kind == "cycle":
            found += [np.hypot(*node.data.summary[MEAN:]) for node in nodes]
    return np.array(found)


def fixed_on(track: Track) -> tuple[str, ...]:
    """The frequencies that are at 1 all along the track."""
    system, nodes = track.curve.system, [node for trace in track.traces for node in trace.nodes]
    if not (nodes and system.signs.frequencies.any()):
        return ()
    return system.fixed_names(np.vstack([*_telling_states(track, nodes)]))


def laps_on(track: Track) -> int:
    """The turns of the clock on the track's cycles, if they move."""
    return track.traces[0].nodes[0].frame.mesh.laps if behaviour_on(track) == "cycle" else 0


def behaviour_on(track: Track) -> str:
    """The kind of attractor that the track's solutions are, where they are stable."""
    curve = track.curve
    is_steady = isinstance(curve, CycleCurve) and all(
        curve.is_steady(n) for trace in track.traces for n in trace.nodes
    )
    return "equilibrium" if is_steady else curve.kind


class Known:
    """A view of the survey's tracks on the slice of `system`, as far as they lie in its domain.

    It keeps what it has worked out, so a track must be complete before it is asked about.
    """

    def __init__(self, survey: Survey, system: System) -> None:
        self._survey, self._system = survey, system
        self._tables: dict[Trace, tuple[Array, Array]] = {}
        self._pieces: dict[Track, list[Piece]] = {}
        # By value: how many of the survey's tracks have been looked at, and their solutions.
        self._solutions: dict[float, tuple[int, list[Solution]]] = {}

    @property
    def tracks(self) -> list[Track]:
        return [track for track in self._survey.tracks if track.curve.system.free == self._system.free]

    def at(self, value: float) -> list[Solution]:
        seen, found = self._solutions.get(value, (0, []))
        if seen < len(tracks := self._survey.tracks):
            new = [track for track in tracks[seen:] if track.curve.system.free == self._system.free]
            found = found + [
                one for track in new for trace in track.traces for one in self._on(track, trace, value)
            ]
            self._solutions[value] = len(tracks), found
        return found

    def _on(self, track: Track, trace: Trace, value: float) -> list[Solution]:
        places, verdicts = self._table(track, trace)
        above = places > value
        return [
            Solution(track, trace.steps[index], value, verdicts[index])
            for index in (above[:-1] != above[1:]).nonzero()[0].tolist()
            if verdicts[index] != OUTSIDE and trace.steps[index].length > 0
        ]

    def is_outside(self, track: Track) -> bool:
        """Whether it was followed from the start, but lies wholly among states that the model cannot mean."""
        verdicts = [verdict for trace in track.traces for verdict in self._table(track, trace)[1].tolist()]
        return bool(verdicts) and all(verdict == OUTSIDE for verdict in verdicts)

    def nodes_outside(self, track: Track) -> list[Node]:
        """Those that have only steps among such states beside them."""
        return [
            node
            for trace in track.traces
            for node, sides in zip(
                trace.nodes[1:], pairwise([*self._table(track, trace)[1].tolist(), OUTSIDE])
            )
            if sides == (OUTSIDE, OUTSIDE)
        ]

    def pieces(self, track: Track) -> list[Piece]:
        if track not in self._pieces:
            spans = [sorted(span) for trace in track.traces for span in self._stable_spans(track, trace)]
            self._pieces[track] = [Piece(track, low, high) for low, high in spans if low < high]
        return self._pieces[track]

    def _stable_spans(self, track: Track, trace: Trace) -> Iterator[tuple[float, float]]:
        """These end at special points too, since a branch can turn at a pitchfork and stay stable."""
        verdicts, first = self._table(track, trace)[1], 0
        for last, node in enumerate(trace.nodes[1:], start=1):
            if node.events or last == len(verdicts) or verdicts[last] != verdicts[first]:
                if verdicts[first] == STABLE:
                    yield self._place(trace.nodes[first]), self._place(node)
                first = last

    def _place(self, node: Node) -> float:
        """A special point is known better than the node that carries it, and the same on all its branches."""
        if not node.events:
            return float(node.z[-1])
        return float(self._survey.register(node.events[-1]).values[self._system.free[0]])

    def _table(self, track: Track, trace: Trace) -> tuple[Array, Array]:
        """The parameter at each node, and the stability of each step."""
        if trace not in self._tables:
            verdicts = _verdicts(track, trace)
            if trace.steps and track.curve.system.high is not self._system.high:
                verdicts[self._are_outside(_telling_states(track, trace.nodes), trace.nodes)] = OUTSIDE
            self._tables[trace] = np.array([node.z[-1] for node in trace.nodes]), verdicts
        return self._tables[trace]

    def _are_outside(self, states: Array, nodes: list[Node]) -> Array:
        """For each step, by its middle; or by its ordinary end, since a point on a limit is there only to its error."""
        system = self._system
        values, sizes = [system.values_at(node.z) for node in nodes], np.abs(states).max(axis=(0, 1))
        share = 0.5 - np.diff([float(bool(node.events)) for node in nodes])[:, None, None] / 2
        full = np.array([*map(system.full_state, states, values)])
        room = np.array([system.inner_margins(state, own, sizes) for state, own in zip(states, values)])
        full, room = (rows[:-1] + share * np.diff(rows, axis=0) for rows in (full, room))
        slack = _ROUNDED_LIMIT * np.abs(full).max(axis=(0, 1))
        is_beyond = (full < system.low - slack) | (full > system.high + slack)
        return np.asarray(is_beyond.any(axis=(1, 2)) | (room < -_ROUNDED_LIMIT).any(axis=(1, 2)))


def _telling_states(track: Track, nodes: list[Node]) -> Array:
    """Rows of states for each node. A flow keeps to one side of a limit, but a map may hop to and fro."""
    if track.curve.kind != "cycle":
        return np.array([node.z[None, :-1] for node in nodes])
    if not track.curve.system.is_map:
        return np.array([node.data.summary[None, MEAN] for node in nodes])
    return np.array([n.frame.mesh.states(n.frame.mesh.stages(n.z)[:, -1]) for n in nodes])


def _verdicts(track: Track, trace: Trace) -> Array:
    """A step is as stable as its ordinary ends; failing those, as the steps between the same special points."""

    def is_special(node: Node) -> bool:
        # At a parameter's 0 the model may be singular, and its spectrum mean nothing.
        return bool(node.events) or track.curve.is_at_zero_end(node)

    def verdict(node: Node | None) -> int:
        if node is None or is_special(node):
            return UNKNOWN
        stable, unstable = track.curve.stability(node)
        return STABLE if stable else UNSTABLE if unstable > 0 else UNKNOWN

    ends = [verdict(node) for node in trace.nodes]
    found = [min(pair) if min(pair) < 0 else max(pair) for pair in zip(ends, ends[1:])]
    for index, step in enumerate(trace.steps):
        pair = trace.nodes[index : index + 2]
        if step.length > 0 and any(node.events for node in pair) and all(map(is_special, pair)):
            found[index] = verdict(step.node_at(step.length / 2))
    for order, shared in ((range(1, len(found)), 0), (range(len(found) - 2, -1, -1), 1)):
        for index in order if UNKNOWN in found else ():
            if found[index] == UNKNOWN and not trace.nodes[index + shared].events:
                found[index] = found[index + 2 * shared - 1]
    return np.array(found, int)
