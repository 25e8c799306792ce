"""Following every branch of equilibria that is connected to a start, each once."""

from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.continuation.curve import Node
from bifurc.continuation.trace import CLOSED, JOINED
from bifurc.equilibria import crossing
from bifurc.equilibria.branch import EquilibriumBranch
from bifurc.equilibria.event import Event
from bifurc.equilibria.scales import parameter_scales, state_scales
from bifurc.equilibria.start import METHODS, find_equilibrium, newton, random_starts
from bifurc.errors import AnalysisError
from bifurc.explorer.survey import Survey, Track
from bifurc.model.system import System

_MOST_BRANCHES = 400


def first_equilibrium(system: System, elsewhere: bool = True) -> tuple[Array, Array]:
    """A state and parameter values, inside the ranges, as near to the model's own as can be had."""
    state, values = find_equilibrium(system, system.guess, system.values), system.values.copy()
    for index, (low, high) in system.ranges.items():
        target = min(max(values[index], low), high)
        if target != values[index]:
            carried = None if state is None else _carry(system, state, values, index, target)
            values[index] = target
            guess = system.guess if state is None else state
            state = find_equilibrium(system, guess, values) if carried is None else carried
    if state is not None:
        return state, values
    for share in (0.5, 0.0, 1.0, 0.25, 0.75) if elsewhere else ():
        for index, (low, high) in system.ranges.items():
            trial = values.copy()
            trial[index] = low + share * (high - low)
            if (state := find_equilibrium(system, system.guess, trial)) is not None:
                return state, trial
    where = f" at {system.describe(values)} or at five other places in each range" if elsewhere else ""
    raise AnalysisError(
        f"no equilibrium was found in the domain{where}; tried {METHODS}. "
        "Give a better guess under [states], or check the equations and the domain"
    )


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


class BranchExplorer:
    """Explores the equilibria of a system with one free parameter."""

    def __init__(self, survey: Survey, system: System, switching: bool = True) -> None:
        self.survey, self.system, self.switching = survey, system, switching
        self.index = system.free[0]
        self._used: dict[Event, set[int]] = {}
        self.events: dict[Event, None] = {}

    def start_from(self, state: Array, values: Array) -> None:
        """Follow the branch through this equilibrium, unless it is known, and all that cross it."""
        curve = self._curve(state, values)
        node = self._regular_node(curve, state, values)
        if node is None:
            self.survey.notes.append(
                f"no branch could be started from the equilibrium at {self.system.describe(values)}: the "
                "Jacobian is singular or not finite there and nearby, as when equilibria are not isolated"
            )
        elif not self.survey.is_traced(curve, node):
            starts = (curve.open(node.z, sign * node.tangent) for sign in (1, -1))
            self.survey.follow_both_ways(self.survey.new_track(curve), starts, self._meet)
            while self.switching and (waiting := next(self._unused(), None)):
                self._switch(*waiting)

    def search(self, centre: Array) -> None:
        """Look all over the domain, at several parameter values, for equilibria on no known branch."""
        low, high = self.system.ranges[self.index]
        shares = (np.arange(9) + 0.47) / 9
        spread = np.geomspace(low, high, 7)[1:-1].tolist() if low > 0 and high > 50 * low else []
        for value in [self.system.values[self.index], *(low + shares * (high - low)), *spread, low, high]:
            values, seen = self.system.values_at(np.array([value])), [np.full(len(centre), np.nan)]
            for guess in random_starts(self.system, centre, values, 30 + 15 * min(self.system.size, 10)):
                state = newton(self.system, guess, values, 30)
                if state is not None and not np.isclose(state, seen, rtol=1e-6, atol=0).all(axis=1).any():
                    seen.append(state)
                    self.start_from(state, values)

    def _curve(self, state: Array, values: Array) -> EquilibriumBranch:
        return EquilibriumBranch(
            self.system.freeing([self.index], values), state_scales(self.system, state, values)
        )

    def _regular_node(self, curve: EquilibriumBranch, state: Array, values: Array) -> Node | None:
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

    def _meet(self, event: Event, node: Node) -> str | None:
        is_new = event not in self.events
        if is_new and (shifted := self._repeats(event)):
            self.survey.events.remove(event)
            node.events = [own for own in node.events if own is not event]
            return f"repeats from here, with {shifted} shifted by a period"
        self.events[event] = None
        if event.kind != "BP":
            is_twin = event.details.get("type") == "multiple"
            return None if is_new or is_twin else JOINED
        used = self._used.setdefault(event, set())
        directions, scale = event.data.directions, node.frame.scale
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

    def _repeats(self, event: Event) -> str | None:
        """The states, such as angles, in which the model is periodic and the event is a known one moved on."""
        field, value = self.system.field, event.values[self.index]
        for known in self.events:
            if known.kind == event.kind and abs(known.values[self.index] - value) <= 1e3 * (
                known.error + event.error
            ):
                shift = np.where(
                    np.abs(event.state - known.state) > 1e-6 * event.scale, event.state - known.state, 0.0
                )
                probes = known.state + known.scale * np.cos(
                    np.outer([1.0, 2.3, 3.7], np.arange(1, len(shift) + 1))
                )
                here, there = (field.evaluate(points, event.values) for points in (probes, probes + shift))
                is_endless = np.isinf(self.system.high - self.system.low)[self.system.kept][shift != 0].any()
                if is_endless and np.allclose(here, there, rtol=0, atol=1e-7 * np.abs(here).max(axis=0)):
                    return " and ".join(np.array(self.system.state_names)[shift != 0])
        return None

    def leave_branch_point(self, event: Event) -> None:
        """Follow the branches through a branch point, but for the one on which it was found."""
        used = self._used[event] = set(event.data.own)
        for index in range(len(event.data.directions)):
            if index not in used:
                self._switch(event, index)

    def _unused(self) -> Iterator[tuple[Event, int]]:
        for event, used in self._used.items():
            yield from ((event, index) for index in range(len(event.data.directions)) if index not in used)

    def _switch(self, event: Event, index: int) -> None:
        directions, used = event.data.directions, self._used[event]
        if len(self.survey.tracks) >= _MOST_BRANCHES:
            self.survey.notes.append(f"branches beyond the first {_MOST_BRANCHES} were not followed")
            used.add(index)
            return
        curve = self._curve(event.state, event.values)
        track = self.survey.new_track(curve, "starts at a branch point")
        scale = np.append(event.scale, parameter_scales(self.system, event.values)[self.index])
        for half in (index, crossing.nearest(directions, -directions[index], scale)):
            if half is not None and half not in used:
                used.add(half)
                self._leave(track, event, directions[half])

    def _leave(self, track: Track, event: Event, direction: Array) -> None:
        if node := track.curve.leave(event, direction):
            self.survey.follow(track, node, self._meet, first_step=0.01)
