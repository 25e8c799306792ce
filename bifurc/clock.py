"""Time limits. Long work of any kind asks `check` now and then, which raises once the limit in force has passed."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class OutOfTime(Exception):
    """The time limit has passed. The message says where, as in "on the fold curve at a = 1"."""


class _Stoppage:
    """The time that this process has spent compiling kernels. That is done once, so no limit counts it."""

    def __init__(self) -> None:
        self._lock, self._depth, self._began, self._total = threading.Lock(), 0, 0.0, 0.0

    def change_depth(self, change: int) -> None:
        with self._lock:
            self._total, self._began = self.seconds, time.monotonic()
            self._depth += change

    @property
    def seconds(self) -> float:
        return self._total + (time.monotonic() - self._began if self._depth else 0.0)


COMPILING = _Stoppage()


def now() -> float:
    return time.monotonic() - COMPILING.seconds


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds, self._end = seconds, now() + seconds

    @property
    def time_left(self) -> float:
        return self._end - now()

    @property
    def has_passed(self) -> bool:
        return self.time_left < 0

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def check(place: str, needed: float = 0.0) -> None:
    """`needed` is the time of a piece of work that cannot be interrupted, and so is not begun if it would overrun."""
    if (deadline := _current.get()) is not None and deadline.time_left < needed:
        raise OutOfTime(place)
