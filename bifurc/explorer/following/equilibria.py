"""Following every branch of equilibria that is connected to a start, each once."""

from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.event import Event
from bifurc.continuation.trace import Trace
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, JOINED, Ending, Stop
from bifurc.equilibria import crossing
from bifurc.equilibria.branch import EquilibriumBranch, is_multiple_root
from bifurc.equilibria.curve import LocalNode
from bifurc.equilibria.events import BranchPoint
from bifurc.equilibria.scales import parameter_scales, state_scales
from bifurc.equilibria.starts.absence import why_irregular, why_no_equilibrium
from bifurc.equilibria.starts.freedom import free_states, nearest_equilibrium
from bifurc.equilibria.starts.meant import meant_equilibrium
from bifurc.equilibria.starts.start import METHODS
from bifurc.errors import AnalysisError
from bifurc.explorer.survey import Survey
from bifurc.model.system import System
from bifurc.results.regime import listed
from bifurc.results.text.wording import worded

MOST_BRANCHES = 400
TOO_MANY_BRANCHES = Doubt(Cause.TOO_MANY, "branches", detail=str(MOST_BRANCHES))
# A branch that covers less than this share of the range shows nothing of it.
_STANDSTILL = 1e-6
# So many points in a row, each further out, are taken to go on for ever.
_MOST_IN_A_ROW = 20
# So many branch points in a row, with a zero eigenvalue all the way between them, are no points.
_FALSE_POINTS = 3
# Points that a whole turn of an angle carries into each other agree to this share of the scales.
_SAME_STATE = 1e-6
# A continuum of equilibria is looked for again this share of the range away.
_ASIDE = 0.01


def first_equilibrium(system: System, elsewhere: bool = True) -> tuple[Array, Array]:
    """A state and parameter values, inside the ranges, as near to the model's own as can be had."""
    if start := next(_starts(system, elsewhere), None):
        return start
    values = inside_ranges(system)
    place = system.describe(values) or "the model's values"
    reason = why_no_equilibrium(system, values)
    if isinstance(reason, list):
        raise AnalysisError(worded([_free(reason, place)])[0])
    where = f" at {place} or at five other places in each range" if elsewhere else ""
    advice = f"; tried {METHODS}. Give a better guess under [states], or check the equations and the domain"
    raise AnalysisError(f"no equilibrium was found in the domain{where}{f': {reason}' if reason else advice}")


def _free(names: list[str], place: str) -> Doubt:
    return Doubt(Cause.FREE_DIRECTION, listed(names), place, names[0])


def inside_ranges(system: System) -> Array:
    values = system.values.copy()
    for index, span in system.ranges.items():
        values[index] = np.clip(values[index], *span)
    return values


def _starts(system: System, elsewhere: bool) -> Iterator[tuple[Array, Array]]:
    """The equilibrium that the guess stands for; then, `elsewhere`, those at other places in the ranges."""
    state, values = meant_equilibrium(system, system.guess, system.values), system.values.copy()
    for index in system.ranges:
        if (target := inside_ranges(system)[index]) != values[index]:
            carried = None if state is None else _carry(system, state, values, index, target)
            values[index] = target
            guess = system.guess if state is None else state
            state = meant_equilibrium(system, guess, values) if carried is None else carried
    if state is not None:
        yield state, values
    yield from _starts_elsewhere(system, values) if elsewhere else ()


def _starts_elsewhere(system: System, values: Array) -> Iterator[tuple[Array, Array]]:
    for share in (0.5, 0.0, 1.0, 0.25, 0.75):
        for index in system.free:
            (low, high), trial = system.ranges[index], values.copy()
            trial[index] = low + share * (high - low)
            if (state := meant_equilibrium(system, system.guess, trial)) is not None:
                yield state, trial


def _carry(system: System, state: Array, values: Array, index: int, target: float) -> Array | None:
    """Follow the start's own branch to where one parameter has the target value."""
    way = system.freeing([index], values)
    gap = abs(target - values[index])
    far = values[index] - np.sign(target - values[index]) * max(gap, 0.1 * abs(values[index]))
    way.ranges = {index: (min(far, target), max(far, target))}
    survey = Survey()
    BranchExplorer(survey, way, switching=False).start_from(state, values)
    traces = (trace for track in survey.tracks for trace in track.traces)
    ends = [trace.nodes[-1].z for trace in traces if abs(trace.nodes[-1].z[-1] - target) <= 1e-7 * gap]
    return min(ends, key=lambda z: np.abs(z[:-1] - state).max())[:-1] if ends else None


def _drop_last_stretch(trace: Trace) -> None:
    """From its last special point on, the trace copies what lies before its first one, or behind its start."""
    while any(node.events for node in trace.nodes[1:]) and not trace.nodes[-1].events:
        trace.drop_last()


class BranchExplorer:
    """Explores the equilibria of a system with one free parameter."""

    def __init__(self, survey: Survey, system: System, switching: bool = True) -> None:
        self.survey, self.system, self.switching = survey, system, switching
        self.index = system.free[0]
        self._used: dict[BranchPoint, set[int]] = {}
        self.events: dict[Event, None] = {}
        self._is_in_continuum = False
        # Each state that has endless special points, and its value at the last that was reported.
        self._horizons: list[tuple[int, float]] = []

    def confine(self, system: System) -> None:
        """Follow further branches in the same system with a smaller domain."""
        self.system = system

    def is_beyond_horizon(self, state: Array) -> bool:
        """Whether a state lies among the endless special points that are not followed."""
        return any(state[index] / last > 1 for index, last in self._horizons)

    def start_from(self, state: Array, values: Array) -> None:
        """Like `follow_through`, with a note if that fails."""
        if not self.follow_through(state, values):
            cause = why_irregular(self.system, state, values)
            self.survey.notes.append(
                Doubt(Cause.SINGULAR_START, place=self.system.describe(values), detail=cause)
            )

    def start_anyhow(self, state: Array, values: Array) -> None:
        """Start from this equilibrium; and from others, if its branch does not get away from its own value."""
        self.start_from(state, values)
        others = _starts_elsewhere(self.system, values)
        while not self._has_got_away() and (other := next(others, None)):
            self.follow_through(*other)

    def _has_got_away(self) -> bool:
        tracks = [track for track in self.survey.tracks if track.curve.system.free == self.system.free]
        places = [node.z[-1] for track in tracks for trace in track.traces for node in trace.nodes]
        return bool(places) and np.ptp(places) > _STANDSTILL * np.ptp(self.system.ranges[self.index])

    def follow_through(self, state: Array, values: Array, notes_continuum: bool = True) -> bool:
        """Follow the branch through this equilibrium, unless it is known, and all that cross it.

        Returns whether there is such a branch, or a continuum of them that has got a note.
        """
        if names := self._free_states(state, values):
            if notes_continuum and not self._is_in_continuum:
                self.survey.notes.append(_free(names, self.system.describe(values)))
                self._is_in_continuum = True
            return self._is_in_continuum
        curve = self._curve(state, values, state)
        node = self._regular_node(curve, state, values)
        # At an invasion the start is a double root, whose zero is not exact.
        if node is not None and ((node.z[:-1] == 0) & (state != 0)).any():
            curve = self._curve(state, values, node.z[:-1])
            node = curve.open(node.z, node.tangent)
        if node is not None and not self.survey.is_traced(curve, node):
            starts = (curve.open(node.z, sign * node.tangent) for sign in (1, -1))
            self.survey.follow_both_ways(track := self.survey.new_track(curve), starts, self._meet)
            self.survey.join_loose_ends(track)
            while self.switching and (waiting := next(self._unused(), None)):
                self._switch(*waiting)
        return node is not None

    def _free_states(self, state: Array, values: Array) -> list[str]:
        """A continuum counts if it lasts when the parameter moves. One at a single value is a vertical branch."""
        names = free_states(self.system, state, values)
        # The search picks its own values, and does not hit a special one.
        is_arbitrary = self.survey.is_searching and values[self.index] != self.system.values[self.index]
        if not names or is_arbitrary or self._is_in_continuum:
            return names
        (low, high), moved = self.system.ranges[self.index], values.copy()
        moved[self.index] += _ASIDE * (
            max(low, high, key=lambda end: abs(end - values[self.index])) - values[self.index]
        )
        other = nearest_equilibrium(self.system, state, moved)
        return names if other is not None and free_states(self.system, other, moved) else []

    def _curve(self, state: Array, values: Array, beside: Array) -> EquilibriumBranch:
        """The branch that has the state `beside` on it, to first order. That shows which states it lacks."""
        system = self.system.freeing([self.index], values)
        curve = EquilibriumBranch(system, state_scales(system, state, values))
        curve.keep_to(system.absent_in(beside, values))
        return curve

    def _regular_node(self, curve: EquilibriumBranch, state: Array, values: Array) -> LocalNode | None:
        """A node at the start, or beside it if the start is itself a special point."""
        z, scale = np.append(state, values[self.index]), parameter_scales(self.system, values)[self.index]
        (low, high), axis = self.system.ranges[self.index], np.append(0 * state, scale)
        slant = curve.first_frame(z).scale * np.cos(np.arange(len(z)))
        fallback = None
        for heading, distance in ((axis, 0), (axis, 1e-3), (axis, -1e-3), (slant, 1e-2), (slant, -1e-2)):
            node = curve.open(z + distance * heading, heading)
            if node is None or not low <= node.z[-1] <= high or curve.margins(node).min(initial=0) < -1e-9:
                continue
            if all(node.signs):
                return node
            if fallback is None or sum(map(abs, node.signs)) > sum(map(abs, fallback.signs)):
                fallback = node
        return fallback

    def _meet(self, event: Event, node: LocalNode) -> Ending | None:
        is_new = event not in self.events
        if is_new and (shifted := self._repeats(event)):
            self.survey.withdraw(event)
            node.events = [own for own in node.events if own is not event]
            _drop_last_stretch(self.survey.tracks[-1].traces[-1])
            return Ending(Stop.REPEATS, shifted)
        self.events[event] = None
        if is_new and (index := self._runs_off()) is not None:
            name = self.system.state_names[index]
            self._horizons.append((index, event.state[index]))
            self.survey.tracks[-1].curve.doubt(Cause.ENDLESS_POINTS, node, name)
            return Ending(Stop.ENDLESS_POINTS, name)
        if is_new and self._drops_false_points():
            return None
        if not isinstance(event, BranchPoint):
            is_twin = event.type == "multiple"
            return None if is_new or is_twin else JOINED
        used = self._used.setdefault(event, set())
        directions, scale = event.crossing.directions, node.frame.scale
        behind, ahead = (crossing.nearest(directions, sign * node.tangent, scale) for sign in (-1, 1))
        was_followed = ahead in used
        used.update(index for index in (behind, ahead) if index is not None)
        if not was_followed:
            return None
        return (
            CLOSED
            if any(start is event for start in self.survey.tracks[-1].traces[0].nodes[0].events)
            else JOINED
        )

    def _drops_false_points(self) -> bool:
        """On a root that is multiple at every value, rounding makes degenerate branch points without end."""
        track = self.survey.tracks[-1]
        curve, nodes = track.curve, track.traces[-1].nodes
        marked = [row for row, node in enumerate(nodes) if row and node.events][-_FALSE_POINTS:]
        if len(marked) < _FALSE_POINTS or not isinstance(curve, EquilibriumBranch):
            return False
        kinds = {event.type for row in marked for event in nodes[row].events}
        if kinds != {"degenerate"} or not all(map(is_multiple_root, nodes[marked[0] :])):
            return False
        nodes = [node for trace in track.traces for node in trace.nodes[1:] if is_multiple_root(node)]
        for event in [self.survey.register(event) for node in nodes for event in node.events]:
            self.survey.withdraw(event)
            self.events.pop(event, None)
            self._used = {point: used for point, used in self._used.items() if point is not event}
        curve.take_for_multiple(nodes)
        return True

    def _runs_off(self) -> int | None:
        """A state without limits that many points in a row have carried out by even strides, while the parameter
        has come no nearer to either end of its range."""
        trace = self.survey.tracks[-1].traces[-1]
        events = [event for node in trace.nodes for event in node.events][-_MOST_IN_A_ROW:]
        if len(events) < _MOST_IN_A_ROW:
            return None
        earlier, later = np.array_split([event.values[self.index] for event in events], 2)
        slack = max(event.error for event in events)
        if later.min() < earlier.min() - slack or later.max() > earlier.max() + slack:
            return None
        states = [event.state for event in events]
        strides, system = np.diff(states, axis=0), self.system
        limits = np.where(strides[-1] > 0, system.high[system.kept], system.low[system.kept])
        halves = [np.abs(part.sum(axis=0)) for part in np.array_split(strides, 2)]
        is_leaving = (strides * states[-1] > 0).all(axis=0) & np.isinf(limits) & (halves[1] > halves[0] / 2)
        return int(is_leaving.argmax()) if is_leaving.any() else None

    def _repeats(self, event: Event) -> str | None:
        """The states, such as angles, in which the model is periodic and the event is a known one moved on."""
        turns, value = self.system.turns, event.values[self.index]
        for known in self.events if turns.any() else ():
            is_level = abs(known.values[self.index] - value) <= 1e3 * (known.error + event.error)
            if known.kind == event.kind and is_level:
                brought_back = self.system.angles.nearest(event.state, known.state)
                is_shifted = brought_back != event.state
                if (
                    is_shifted.any()
                    and (np.abs(brought_back - known.state) <= _SAME_STATE * event.scale).all()
                ):
                    return " and ".join(np.array(self.system.state_names)[is_shifted])
        return None

    def leave_branch_point(self, event: BranchPoint) -> None:
        """Follow the branches through a branch point, but for the one on which it was found."""
        used = self._used[event] = set(event.crossing.own)
        for index in range(len(event.crossing.directions)):
            if index not in used:
                self._switch(event, index)

    def _unused(self) -> Iterator[tuple[BranchPoint, int]]:
        for event, used in self._used.items():
            yield from (
                (event, index) for index in range(len(event.crossing.directions)) if index not in used
            )

    def _switch(self, event: BranchPoint, index: int) -> None:
        directions, used = event.crossing.directions, self._used[event]
        if len(self.survey.tracks) >= MOST_BRANCHES:
            self.survey.notes.append(TOO_MANY_BRANCHES)
            used.add(index)
            return
        beside = np.where(event.state != 0, event.state, directions[index][:-1])
        curve = self._curve(event.state, event.values, beside)
        track = self.survey.new_track(curve, "BP")
        scale = np.append(event.scale, parameter_scales(self.system, event.values)[self.index])
        for half in (index, crossing.nearest(directions, -directions[index], scale)):
            if half is not None and half not in used:
                used.add(half)
                if node := curve.leave(event, directions[half]):
                    self.survey.follow(track, node, self._meet, first_step=0.01)
