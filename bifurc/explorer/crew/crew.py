"""Sharing out jobs that will probably be needed. A job gives the same wherever it is done, and is used only when its
turn comes, so a diagram does not depend on the number of cores. One that fails elsewhere is done here."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from bifurc import clock
from bifurc.explorer.crew.helper import Helper
from bifurc.explorer.crew.post import Post
from bifurc.explorer.survey import Survey
from bifurc.model.system import System
from bifurc.processes import cores

Result = TypeVar("Result")
# Each takes a few hundred MB, and more would mostly work on the same curves.
MOST_HELPERS = 3
# A helper takes most of a second to start, so a diagram that is done within so many seconds gets none.
_HEAD_START = 0.2
# A wait with no end cannot be interrupted on every system.
_POLL = 0.1


@dataclass(eq=False)
class Job(Generic[Result]):
    """`work` gets a survey of its own, and may depend on nothing else that changes. It can be pickled."""

    work: Callable[[Survey], Result]
    is_begun: bool = False
    result: Result | None = None


class Crew:
    """Each of the `sources` gives the next job that is worth beginning, if it has one. The first come first."""

    def __init__(self, survey: Survey, system: System) -> None:
        self.sources: list[Callable[[], Job[Any] | None]] = []
        self._survey, self._system, self._post = survey, system, Post(system)
        self._helpers: dict[Helper, Job[Any] | None] = {}
        self._wanted = 0 if _is_one_of_many() else min(cores() - 1, MOST_HELPERS)
        self._patience = clock.Deadline(_HEAD_START)

    def __enter__(self) -> Self:
        if self._wanted:
            self._survey.meanwhile = self._tend
        return self

    def __exit__(self, *_: object) -> None:
        self._survey.meanwhile = None
        for helper in self._helpers:
            helper.stop()

    def result(self, job: Job[Result]) -> Result:
        """Rather than wait for a helper, this process does another job."""
        job.is_begun = True
        self._tend()
        while job in self._helpers.values():
            if other := self._next_job():
                self._do(other)
            else:
                self._survey.watch_the_clock(lambda: "in the work on another core")
                busy = [helper.answer for helper, own in self._helpers.items() if own]
                wait(busy, _POLL, FIRST_COMPLETED)
            self._tend()
        return self._do(job) if job.result is None else job.result

    def _do(self, job: Job[Result]) -> Result:
        job.is_begun = True
        job.result = job.work(self._survey.scout())
        return job.result

    def _next_job(self) -> Job[Any] | None:
        return next(filter(None, (source() for source in self.sources)), None)

    def _tend(self) -> None:
        """Take in what the helpers have done, and give them more."""
        if self._wanted and self._patience.has_passed and self._next_job():
            started = [Helper.started(self._system, self._survey.time_limit) for _ in range(self._wanted)]
            self._helpers, self._wanted = dict.fromkeys(filter(None, started)), 0
        for helper, job in self._helpers.items():
            if not helper.answer.done():
                continue
            if job and (answer := helper.answer.result()):
                job.result = self._post.unpacked(answer)
            self._helpers[helper] = job = None if helper.is_lost else self._next_job()
            if job:
                job.is_begun = True
                helper.send(self._post.packed(job.work))


def _is_one_of_many() -> bool:
    """Whether this is a worker of some pool, as in a sweep. The other cores are then busy already."""
    pools = sys.modules.get("multiprocessing")
    is_child = pools is not None and pools.current_process().name != "MainProcess"
    return is_child or threading.current_thread() is not threading.main_thread()
