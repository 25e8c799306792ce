"""Work on the other cores. Each task stands alone, so no result depends on how many cores there are."""

import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")
# Only kernels run side by side, so more threads than this would wait for the interpreter.
_MOST_HELPERS = 2


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def in_background(
    tasks: Sequence[Callable[[], Result]], stop: Callable[[], None]
) -> Iterator[Iterator[Result]]:
    """Begin the tasks now, and give their results in order. `stop` must make those that are running end soon."""
    if not tasks or (helpers := min(cores() - 1, _MOST_HELPERS)) < 1:
        yield (task() for task in tasks)
        return
    pool = ThreadPoolExecutor(helpers)
    try:
        yield _results(tasks, [pool.submit(contextvars.copy_context().run, task) for task in tasks])
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def _results(tasks: Sequence[Callable[[], Result]], futures: list[Future[Result]]) -> Iterator[Result]:
    """Rather than wait, the caller does a task that no helper has begun."""
    own: dict[int, Result] = {}
    for index, future in enumerate(futures):
        for later in range(index, len(tasks)):
            if not future.done() and later not in own and futures[later].cancel():
                own[later] = tasks[later]()
        yield own.pop(index) if index in own else future.result()
