"""A second process that compiles the largest kernel of a first diagram, while this one compiles the others.

It only fills the cache on disk. If it cannot be started, or fails, each kernel is compiled here when it is needed.
"""

import atexit
import gc
import os
import subprocess
import threading
from importlib import import_module
from typing import Any

from numba.core.sigutils import normalize_signature

from bifurc.processes import cores, start_python

_ROW, _TABLE, _STACK = "f8[::1]", "f8[:,::1]", "f8[:,:,::1]"
_LARGEST = "bifurc.cycles.collocation.corrector.correct"
# With the types of their arguments. The helper takes them in this order; this process from the end, while it waits.
AHEAD = {
    "bifurc.model.series._run_each": f"i8[:,::1], i8[::1], {_TABLE}, i8[:,::1], i8, {_TABLE}, {_TABLE}",
    _LARGEST: f"Tuple(({_ROW}, {_STACK}, {_ROW}, {_TABLE}, {_ROW})), Tuple((i8, f8)), "
    f"Tuple((i8, {_ROW}, i8[::1], {_TABLE}, b1[::1], b1[::1], b1, b1, i8[::1], i8)), "
    f"Tuple(({_ROW}, {_TABLE}, {_TABLE}, f8[:,:,:,::1], {_TABLE}, {_TABLE}, {_STACK}, {_TABLE}, {_TABLE})), "
    f"Tuple(({_TABLE}, {_STACK}, {_TABLE}, {_ROW}, {_ROW}, {_TABLE}, {_ROW}))",
    "bifurc.cycles.collocation.measures.weigh": f"{_ROW}, i8, {_TABLE}, {_TABLE}, {_ROW}, {_ROW}, {_ROW}",
    "bifurc.cycles.collocation.adaptation._fill_density": f"c16[:,::1], {_TABLE}, {_ROW}, {_ROW}",
    "bifurc.cycles.stability.floquet._iterate": f"{_STACK}, {_TABLE}, i8, {_STACK}, {_ROW}, i8[::1]",
    "bifurc.cycles.collocation.adaptation._fill_pieces": f"{_ROW}, {_ROW}, {_ROW}, {_ROW}",
    "bifurc.cycles.collocation.adaptation._resample": f"{_TABLE}, {_ROW}, {_ROW}, i8, {_TABLE}",
    "bifurc.equilibria.starts.roots._solve_rows": f"i8, {_TABLE}, {_TABLE}, i8[::1], {_TABLE}, "
    f"{_TABLE}, {_TABLE}, {_ROW}",
    "bifurc.cycles.collocation.radau._fill_values": f"{_STACK}, {_ROW}, {_ROW}, {_TABLE}",
    "bifurc.cycles.collocation.measures.peaks": f"{_STACK}, f8, {_ROW}",
    "bifurc.flow.running.run": f"Tuple((i8, i8, {_ROW}, {_TABLE})), UniTuple({_TABLE}, 4), "
    f"Tuple(({_ROW}, {_ROW}, {_TABLE})), Tuple((i8, f8, i8, i8)), {_STACK}, i8[:,::1], {_TABLE}",
}
# A kernel that the helper has begun is waited for so many seconds, and then compiled here after all.
_PATIENCE = 60.0


def argument_types(kernel: str) -> tuple[Any, ...]:
    return normalize_signature(f"({AHEAD[kernel]},)")[0]


def _compile(kernel: str) -> None:
    module, name = kernel.rsplit(".", 1)
    getattr(import_module(module), name).compile(argument_types(kernel))


class _Helper:
    def __init__(self) -> None:
        self._news, self._current, self._owner = threading.Condition(), "", 0

    def start(self) -> None:
        """Once in a process."""
        if self._owner or cores() < 2:
            return
        self._owner = os.getpid()
        if process := start_python(__name__, "HELPER.work()"):
            threading.Thread(target=self._listen, args=(process,), daemon=True).start()
            atexit.register(process.kill)

    def wait_for(self, kernel: str) -> bool:
        """Returns whether the helper was compiling this kernel, once it no longer is."""
        if self._owner != os.getpid() or self._current != kernel:
            return False
        for other in reversed(AHEAD):
            if self._current == kernel == _LARGEST != other:
                _compile(other)
        with self._news:
            return self._news.wait_for(lambda: self._current != kernel, _PATIENCE)

    def work(self) -> None:
        """What the second process does. It names each kernel as it begins."""
        self._owner = os.getpid()
        gc.disable()
        for kernel in AHEAD:
            print(kernel, flush=True)
            _compile(kernel)
        os._exit(0)

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        with process:
            for line in process.stdout or ():
                self._hear(line.decode().strip())
            self._hear("")

    def _hear(self, kernel: str) -> None:
        with self._news:
            self._current = kernel
            self._news.notify_all()


HELPER = _Helper()
