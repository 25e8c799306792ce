"""The stepping loop: a recurrence, compiled for this processor, that moves many runs side by side.

Runs are kept in a pool, a matrix of 64-bit words with one row for each: its random stream, its status and
its variables. A row is all there is to a run, so rows may be split, regrouped, sent away and saved at will.
"""

import ctypes
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bifurc.arrays import Array
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import Expr
from bifurc.model.compiler import native_target
from bifurc.simulation.lanes.draws import STREAM_WORDS, streams
from bifurc.simulation.lanes.recurrence import STEPS_PER_PASS, Recurrence, Status, loop_source
from bifurc.vectors import aligned_zeros

# Several registers wide: while one waits for a division, the others work.
# A long step has enough to do in fewer, and compiles sooner.
_WIDE, _NARROW, _LONG_STEP = 32, 16, 120

_FIRST_PASSES = 16
_TRACED_PASSES = 2**13
# Finished runs are replaced by live ones about this often, in seconds.
_REFILL_TIME = 0.01

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)
_compiling = threading.Lock()


def new_pool(seed: int, runs: int, variables: Array, status: Status = Status.RUNNING) -> Array:
    first = np.append(float(status), variables).view(np.uint64)
    return np.hstack([streams(seed, runs), np.tile(first, (runs, 1))])


def status_of(pool: Array) -> Array:
    return pool.view(float)[:, STREAM_WORDS]


def variables_of(pool: Array) -> Array:
    return pool.view(float)[:, STREAM_WORDS + 1 :]


@dataclass(frozen=True, eq=False)
class Program:
    """A recurrence as LLVM source, with values for its constants. It can be sent to another machine."""

    source: str
    constants: Array
    width: int

    @classmethod
    def of(
        cls, recurrence: Recurrence, constants: Mapping[Expr, float], width: int | None = None
    ) -> "Program":
        """A program of width 1 is for `trace`, and any other for `advance`."""
        if width is None:
            length = len(ex.walk([recurrence.status, *recurrence.updates.values()]))
            width = _NARROW if length > _LONG_STEP else _WIDE
        return cls(
            loop_source(recurrence, list(constants), width), np.array([*constants.values()], float), width
        )

    def advance(self, pool: Array, seconds: float) -> Array:
        """The pool after about this much work, or when all its runs are over. Releases the GIL."""
        pool, passes = pool.copy(), _FIRST_PASSES
        _machine_code(self.source)
        deadline = time.monotonic() + seconds
        while len(live := np.flatnonzero(status_of(pool) == Status.RUNNING)):
            began = time.monotonic()
            # Spare lanes repeat runs, and their results are dropped.
            padded = np.resize(live, -(-len(live) // self.width) * self.width)
            blocks = _aligned_copy(pool[padded].reshape(-1, self.width, pool.shape[1]).transpose(0, 2, 1))
            self._call(blocks, None, passes)
            pool[live] = blocks.transpose(0, 2, 1).reshape(len(padded), -1)[: len(live)]
            if time.monotonic() >= deadline:
                break
            if time.monotonic() - began < _REFILL_TIME * max(1, len(live) / 4096):
                passes *= 2
        return pool

    def trace(self, pool: Array) -> Iterator[Array]:
        """Every step of a pool's only run, as rows, some thousands at a time."""
        block = pool.copy()
        rows = np.zeros((_TRACED_PASSES * STEPS_PER_PASS, pool.shape[1]), dtype=np.uint64)
        while status_of(block)[0] == Status.RUNNING:
            self._call(block, rows.ctypes.data, _TRACED_PASSES)
            over = np.flatnonzero(status_of(rows))
            yield rows[: over[0] + 1] if len(over) else rows

    def _call(self, blocks: Array, trace: int | None, passes: int) -> None:
        _engine, function = _machine_code(self.source)
        function(blocks.ctypes.data, self.constants.ctypes.data, trace, len(blocks), passes)


def _aligned_copy(words: Array) -> Array:
    copy = aligned_zeros(words.shape).view(np.uint64)
    copy[...] = words
    return copy


def _machine_code(source: str) -> tuple[Any, Any]:
    with _compiling:
        return _compile(source)


@lru_cache(maxsize=32)
def _compile(source: str) -> tuple[Any, Any]:
    """The engine, which owns the code, and the function."""
    target = native_target()
    features = llvm.get_host_cpu_features().flatten()
    machine = target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
    engine.finalize_object()
    return engine, _SIGNATURE(engine.get_function_address("advance"))
