"""The record of one exploration: the curves followed, the points found, and the time left."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from bifurc.continuation.curve import Node
from bifurc.continuation.follower import Follower
from bifurc.continuation.trace import CLOSED, Trace
from bifurc.equilibria.curve import ParameterCurve
from bifurc.equilibria.event import Event

Meet = Callable[[Event, Node], str | None]


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass(eq=False)
class Track:
    """One curve: a trace in each direction from its first node, or in one."""

    curve: Any
    traces: list[Trace] = field(default_factory=list)
    origin: str = ""
    doublings: int = 0

    def passes_through(self, node: Node, tolerance: float = 1e-6) -> bool:
        target = self.curve.signature(node)[0]
        return any(trace.passes_through(target, tolerance) for trace in self.traces)


class Survey:
    def __init__(self, time_limit: float = math.inf, progress: Callable[[str], None] | None = None) -> None:
        self.tracks: list[Track] = []
        self.events: list[Event] = []
        self.notes: list[str] = []
        self.time_limit, self.progress = time_limit, progress
        self._deadline = time.monotonic() + time_limit
        self._next_report = 0.0

    def register(self, event: Event) -> Event:
        """The event as it was first found, if it was found before."""
        for known in self.events:
            if known is event or known.is_same(event):
                return known
        self.events.append(event)
        return event

    def new_track(self, curve: ParameterCurve, origin: str = "", doublings: int = 0) -> Track:
        self.tracks.append(Track(curve, origin=origin, doublings=doublings))
        return self.tracks[-1]

    def is_traced(self, curve: ParameterCurve, node: Node, tolerance: float = 1e-6) -> bool:
        """Whether a curve of the same kind, in the same parameters, already passes through the node."""
        return any(track.passes_through(node, tolerance) for track in self.tracks_like(curve))

    def tracks_like(self, curve: ParameterCurve) -> list[Track]:
        return [
            t for t in self.tracks if t.curve.kind == curve.kind and t.curve.system.free == curve.system.free
        ]

    def follow(self, track: Track, start: Node, meet: Meet | None = None, first_step: float = 0.0) -> Trace:
        """Add a trace to the track. `meet` sees each event as registered, and may give a reason to stop."""

        def register_and_meet(event: Event, node: Node) -> str | None:
            known = self.register(event)
            return meet(known, node) if meet else None

        trace = Trace(track.curve, [start])
        track.traces.append(trace)
        for node in Follower(trace, register_and_meet, first_step):
            now = time.monotonic()
            if now > self._deadline:
                trace.end = "unresolved: the time limit was reached"
                raise OutOfTime(f"on the {track.curve.title} at {track.curve.describe(node)}")
            if self.progress and now > self._next_report:
                self._next_report = now + 0.1
                self.progress(
                    f"{track.curve.title} at {track.curve.describe(node)}; {len(self.events)} points so far"
                )
        return trace

    def follow_both_ways(self, track: Track, starts: Iterable[Node | None], meet: Meet | None = None) -> None:
        for start in starts:
            if start is not None and self.follow(track, start, meet).end == CLOSED:
                return

    def unresolved(self) -> list[str]:
        return list(
            dict.fromkeys([*self.notes, *(n for track in self.tracks for n in track.curve.unresolved)])
        )
