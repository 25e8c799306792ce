"""Running tasks on local cores or on the caller's executor, so that one failure loses only one task."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from bifurc.errors import InputError
from bifurc.processes import cores
from bifurc.simulation.checks import whole

_ATTEMPTS = 2
# A wait with no end cannot be interrupted on every system.
_POLL = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def local_workers(workers: int | None, executor: Any) -> int:
    """How many local workers to use: by default one for each core that this process may run on."""
    if workers is None:
        return cores()
    if executor is not None:
        raise InputError("give workers or executor, not both: an executor has its own workers")
    return whole(workers, "workers", 1)


@contextmanager
def chosen_executor(executor: Any, make_local: Callable[[], Executor]) -> Iterator[Executor]:
    """The caller's executor or Dask client, which stays open, or else a local one for this block."""
    if executor is None:
        with make_local() as local:
            yield local
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif hasattr(executor, "submit"):
        yield executor
    else:
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")


def run_all(
    executor: Executor,
    function: Callable[..., Any],
    tasks: Mapping[int, tuple[Any, ...]],
    receive: Callable[[int, Any, str | None], None],
) -> None:
    """Call `receive(key, function(*arguments), None)` as each task finishes.

    A task that fails, as when its worker dies, is sent again; then `receive(key, None, cause)` is called.
    """
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    pending: dict[Future[Any], tuple[int, int]] = {}

    def send(key: int, attempt: int) -> None:
        try:
            future = executor.submit(_call, function, tasks[key], (key, attempt))
        except Exception as error:
            future = Future()
            future.set_exception(error)
        pending[future] = key, attempt
        future.add_done_callback(finished.put)

    try:
        for key in tasks:
            send(key, 1)
        while pending:
            try:
                future = finished.get(timeout=_POLL)
            except Empty:
                continue
            key, attempt = pending.pop(future)
            cause = _failure_of(future)
            if cause is None or attempt == _ATTEMPTS:
                receive(key, None if cause else future.result(), cause)
            else:
                send(key, attempt + 1)
    finally:
        for future in pending:
            future.cancel()


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip()


def _failure_of(future: Future[Any]) -> str | None:
    if future.cancelled():
        return "the executor cancelled it"
    error = future.exception()
    return None if error is None else describe(error)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], _identity: tuple[int, int]) -> Any:
    """Dask takes calls with equal arguments for one call; `_identity` keeps them apart."""
    return function(*arguments)


class LocalProcesses(Executor):
    """Worker processes that need no `__main__` guard, and take functions from a script or notebook.

    Each is a pool of its own, since a pool that loses a process fails all its tasks.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()
        for _ in range(count):
            self._idle.put(self._new_pool())

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._run, function, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Tasks still running are abandoned."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(wait=wait, kill_workers=True)

    def _new_pool(self) -> Any:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(max_workers=1, env=_ONE_THREAD)
        self._pools.append(pool)
        return pool

    def _run(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        pool = self._idle.get()
        try:
            return pool.submit(function, *args, **kwargs).result()
        except BrokenExecutor:
            pool = self._new_pool()
            raise
        finally:
            self._idle.put(pool)
