"""The record of one exploration: the curves followed, the points found, and the time left."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bifurc.clock import Deadline, OutOfTime
from bifurc.continuation.curve import Node
from bifurc.continuation.event import Event
from bifurc.continuation.follower import Follower
from bifurc.continuation.trace import Trace
from bifurc.doubts import Cause, Doubt
from bifurc.endings import CLOSED, JOINED, Ending, Stop
from bifurc.equilibria.parameter_curve import ParameterCurve

Meet = Callable[[Event, Node], Ending | None]
_TIME_LIMIT = 60.0
# Solutions whose signatures differ by less than this share of their scales are one.
_SAME = 1e-6
# Cycles that end at these tend to an equilibrium, a shorter cycle or a loop.
_LIMITS_OF_CYCLES = ("H", "PD", "HOM", "HET")


@dataclass(eq=False)
class Track:
    """One curve: a trace in each direction from its first node, or in one."""

    curve: ParameterCurve
    traces: list[Trace] = field(default_factory=list)
    origin: Ending | None = None
    doublings: int = 0
    connected: bool = True

    def passes_through(self, node: Node, tolerance: float = _SAME) -> bool:
        target = self.curve.signature(node)[0]
        return any(trace.passes_through(target, tolerance) for trace in self.traces)

    def crossings(self, value: float) -> list[Node]:
        """The solutions at which the last parameter has this value, and that are of the track's own kind."""
        limits = [
            node
            for trace in (self.traces if self.curve.kind == "cycle" else ())
            for node in (trace.nodes[0], trace.nodes[-1])
            if any(event.kind in _LIMITS_OF_CYCLES for event in node.events)
        ]
        found = [node for trace in self.traces for node in trace.crossings(-1, value)]
        points = [self.curve.signature(node) for node in found if node.events]

        def is_copy(node: Node) -> bool:
            """Newton's method stops this near to a fold, at its very parameter."""
            own = self.curve.signature(node)[0]
            return not node.events and any((np.abs(own - at) <= _SAME * scale).all() for at, scale in points)

        return [node for node in found if not (is_copy(node) or any(node is limit for limit in limits))]


class Survey:
    """What is found counts as connected to the start until `is_searching` is set. `most_steps` cuts traces short.
    `meanwhile` is called between steps."""

    def __init__(
        self,
        time_limit: float | None = None,
        progress: Callable[[str], None] | None = None,
        most_steps: int = 0,
    ) -> None:
        self._most_steps = most_steps
        self.tracks: list[Track] = []
        self.events: list[Event] = []
        self.notes: list[Doubt] = []
        self.time_limit, self.progress, self.interrupted = time_limit or _TIME_LIMIT, progress, False
        self.deadline = Deadline(self.time_limit)
        self._next_report = 0.0
        self.is_searching = self._is_scout = False
        self.meanwhile: Callable[[], None] | None = None
        self._reported = self.events
        self._registered: dict[Event, Event] = {}

    @contextmanager
    def keeping_what_is_done(self) -> Iterator[None]:
        """Turn the time limit and Ctrl-C into a note."""
        try:
            with self.deadline.in_force():
                yield
        except OutOfTime as place:
            self.notes.append(Doubt(Cause.OUT_OF_TIME, place=str(place), detail=f"{self.time_limit:g}"))
        except KeyboardInterrupt:
            self.interrupted = True
            self.notes.append(Doubt(Cause.INTERRUPTED))

    @property
    def drawn_tracks(self) -> list[Track]:
        """Those that got away from their start, and so become branches."""
        return [track for track in self.tracks if any(trace.steps for trace in track.traces)]

    def scout(self) -> Survey:
        """A record for side work that is not reported. It shares this one's time."""
        other = Survey(self.time_limit, self.progress)
        other.deadline, other._is_scout = self.deadline, True
        other.meanwhile, other._reported = self.meanwhile, self._reported
        return other

    def register(self, event: Event) -> Event:
        """The event as it was first found, if it was found before."""
        if event not in self._registered:
            known = next((known for known in self.events if known is event or known.is_same(event)), None)
            if known is None:
                event.connected &= not self.is_searching
                self.events.append(event)
            self._registered[event] = known or event
        return self._registered[event]

    def withdraw(self, event: Event) -> None:
        if event in self.events:
            self.events.remove(event)

    def events_on(self, track: Track) -> list[Event]:
        return [self.register(e) for trace in track.traces for node in trace.nodes for e in node.events]

    def new_track(self, curve: ParameterCurve, origin: str = "", doublings: int = 0) -> Track:
        """`origin` is the kind of point that the curve leaves, if it leaves one."""
        start = Ending(Stop.STARTS_AT, origin) if origin else None
        self.tracks.append(Track(curve, origin=start, doublings=doublings, connected=not self.is_searching))
        return self.tracks[-1]

    def adopt(self, track: Track) -> None:
        """Take over a track that a scout has followed, with its points."""
        track.connected = not self.is_searching
        self.tracks.append(track)
        self.events_on(track)

    def is_traced(self, curve: ParameterCurve, node: Node, tolerance: float = _SAME) -> bool:
        """Whether a curve of the same kind, in the same parameters, already passes through the node."""
        return any(track.passes_through(node, tolerance) for track in self.tracks_like(curve))

    def tracks_like(self, curve: ParameterCurve) -> list[Track]:
        return [
            t
            for t in self.tracks
            if type(t.curve) is type(curve)
            and t.curve.kind == curve.kind
            and t.curve.system.free == curve.system.free
        ]

    def follow(self, track: Track, start: Node, meet: Meet | None = None, first_step: float = 0.0) -> Trace:
        """Add a trace to the track. `meet` sees each event as registered, and may give a reason to stop."""

        def register_and_meet(event: Event, node: Node) -> Ending | None:
            event.doublings = max(0, track.doublings - (event.kind == "PD" and bool(event.ends)))
            known = self.register(event)
            if known is event and not self._is_scout:
                track.curve.complete(event)
            return meet(known, node) if meet else None

        track.curve.most_steps = self._most_steps or track.curve.most_steps
        trace = Trace(track.curve, [start])
        track.traces.append(trace)
        try:
            for node in Follower(trace, register_and_meet, first_step):
                self.watch_the_clock(partial(_place_on, track.curve, node))
        except OutOfTime:
            trace.end = Ending(Stop.OUT_OF_TIME)
            raise
        except (ArithmeticError, ValueError) as error:
            trace.end = track.curve.give_up(f"the numbers broke down ({error})", trace.nodes[-1])
        return trace

    def watch_the_clock(self, place: Callable[[], str]) -> None:
        """Long work calls this often. `place` says where it is."""
        if self.deadline.has_passed:
            raise OutOfTime(place())
        if self.progress and (now := time.monotonic()) > self._next_report:
            self._next_report = now + 0.1
            points = f"; points so far: {len(self._reported)}" * bool(self.tracks or self._reported)
            self.progress(place() + points)
        if self.meanwhile:
            self.meanwhile()

    def follow_both_ways(self, track: Track, starts: Iterable[Node | None], meet: Meet | None = None) -> None:
        for start in starts:
            if start is not None and self.follow(track, start, meet).end == CLOSED:
                return

    def join_loose_ends(self, track: Track, tolerance: float = _SAME) -> None:
        """A new track may run onto one that stopped early, with no special point there to tell it so."""
        for old in (t for other in self.tracks_like(track.curve) if other is not track for t in other.traces):
            last = old.nodes[-1]
            is_loose = old.end.is_unresolved or old.end.stop in (Stop.LONG_PERIOD, Stop.UNBOUNDED)
            if not is_loose or not old.steps or last.events:
                continue
            # The last solutions are the least accurate, so an earlier one may have to show that the two are one.
            since = max((row for row, node in enumerate(old.nodes) if node.events), default=0)
            targets = [
                old.curve.signature(node)[0] for node in (last, old.nodes[(since + len(old.nodes)) // 2])
            ]
            for trace in [
                own for own in track.traces if any(own.passes_through(at, tolerance) for at in targets)
            ]:
                before = list(trace.nodes)
                if trace.join_at(last.z[-1], targets[0]):
                    old.end = JOINED
                    old.curve.forget_doubts_at([last], Cause.GAVE_UP)
                    trace.curve.forget_doubts_at(before[len(trace.nodes) - 1 :], *Cause)

    def doubts(self) -> list[Doubt]:
        return [*self.notes, *(doubt for track in self.tracks for doubt in track.curve.notes())]


def _place_on(curve: ParameterCurve, node: Node) -> str:
    return f"on the {curve.title} at {curve.describe(node)}"
