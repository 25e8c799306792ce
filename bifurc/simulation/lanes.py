"""The stepping loop: a recurrence, compiled for this processor, that moves many runs side by side.

Runs are kept in a pool, a matrix of 64-bit words with one row for each: its random stream, its status and
its variables. A row is all there is to a run, so rows may be split, regrouped, sent away and saved at will.
"""

import ctypes
import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from bifurc.arrays import Array
from bifurc.model import expression as ex
from bifurc.model.compiler import _DECLARATIONS, _target
from bifurc.model.expression import Expr
from bifurc.simulation.draws import STREAM_WORDS, Draws, streams
from bifurc.simulation.emitter import LaneEmitter

# Several registers wide: while one waits for a division, the others work.
# A long step has enough to do in fewer, and compiles sooner.
_WIDE, _NARROW, _LONG_STEP = 32, 16, 120

# A pass is two steps, since normal draws come in pairs.
_STEPS_PER_PASS = 2
_FIRST_PASSES = 16
_TRACED_PASSES = 2**13
# Finished runs are replaced by live ones about this often, in seconds.
_REFILL_TIME = 0.01

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)
_compiling = threading.Lock()

_LOOP = """
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare i1 @llvm.vector.reduce.or.v{width}i1(<{width} x i1>)
define void @advance(ptr noalias %pool, ptr %constants, ptr noalias %trace, i64 %blocks, i64 %passes) #0 {{
entry:
  {fixed}
  br label %begin_block
begin_block:
  %index = phi i64 [0, %entry], [%next_index, %end_block]
  %block = getelementptr [{words} x double], ptr %pool, i64 %index
  br label %pass
pass:
  %count = phi i64 [0, %begin_block], [%next_count, %pass]
  {body}
  %any_running = call i1 @llvm.vector.reduce.or.v{width}i1(<{width} x i1> {running})
  %next_count = add i64 %count, 1
  %more_passes = icmp slt i64 %next_count, %passes
  %again = and i1 %any_running, %more_passes
  br i1 %again, label %pass, label %end_block
end_block:
  %next_index = add i64 %index, 1
  %more_blocks = icmp slt i64 %next_index, %blocks
  br i1 %more_blocks, label %begin_block, label %done
done:
  ret void
}}
attributes #0 = {{ nounwind "min-legal-vector-width"="512" }}
"""


class Status(IntEnum):
    RUNNING = 0
    AT_END = 1
    EXTINCT = 2
    UNDEFINED = 3
    NEGATIVE = 4


@dataclass(frozen=True)
class Recurrence:
    """One step of a run: the next value of each variable, and the next `Status`.

    `draws` maps a symbol to "normal", "uniform" or "exponential"; it is drawn afresh for each step.
    """

    updates: Mapping[Expr, Expr]
    status: Expr
    draws: Mapping[Expr, str] = field(default_factory=dict)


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
        return cls(_source(recurrence, list(constants), width), np.array([*constants.values()], float), width)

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
        rows = np.zeros((_TRACED_PASSES * _STEPS_PER_PASS, pool.shape[1]), dtype=np.uint64)
        while status_of(block)[0] == Status.RUNNING:
            self._call(block, rows.ctypes.data, _TRACED_PASSES)
            over = np.flatnonzero(status_of(rows))
            yield rows[: over[0] + 1] if len(over) else rows

    def _call(self, blocks: Array, trace: int | None, passes: int) -> None:
        _engine, function = _machine_code(self.source)
        function(blocks.ctypes.data, self.constants.ctypes.data, trace, len(blocks), passes)


def _aligned_copy(words: Array) -> Array:
    """A vector that straddles two cache lines is slow to store and load again."""
    room = np.empty(words.size + 8, dtype=np.uint64)
    copy = room[-room.ctypes.data % 64 // 8 :][: words.size].reshape(words.shape)
    copy[...] = words
    return copy


def _source(recurrence: Recurrence, constants: list[Expr], width: int) -> str:
    emitter = LaneEmitter(width)
    _emit_fixed_values(emitter, recurrence, constants)
    fixed, emitter.lines = emitter.lines, []
    columns = STREAM_WORDS + 1 + len(recurrence.updates)
    slots = [emitter.verbatim(f"getelementptr double, ptr %block, i64 {k * width}") for k in range(columns)]
    kinds = [emitter.word] * STREAM_WORDS + [emitter.real] * (columns - STREAM_WORDS)
    row = [emitter.verbatim(f"load {kind}, ptr {slot}, align 8") for kind, slot in zip(kinds, slots)]
    draws = Draws(emitter, row[:STREAM_WORDS])
    for step in range(_STEPS_PER_PASS):
        values = _emit_step(emitter, recurrence, draws, row[STREAM_WORDS:])
        row = [*draws.state, *values]
        if width == 1 or step == _STEPS_PER_PASS - 1:
            emitter.lines += [
                f"store {k} {value}, ptr {slot}, align 8" for k, value, slot in zip(kinds, row, slots)
            ]
        if width == 1:
            shape = f"[{_STEPS_PER_PASS} x [{columns} x double]]"
            place = emitter.verbatim(f"getelementptr {shape}, ptr %trace, i64 %count, i64 {step}")
            emitter.lines.append(
                f"call void @llvm.memcpy.p0.p0.i64(ptr {place}, ptr %block, i64 {8 * columns}, i1 0)"
            )
    running = emitter.emit(f"fcmp oeq double {row[STREAM_WORDS]}, 0.0")
    body = "\n".join(emitter.lines)
    loop = _LOOP.format(
        width=width, words=columns * width, fixed="\n".join(fixed), body=body, running=running
    )
    return _DECLARATIONS + emitter.definitions() + loop


def _emit_fixed_values(emitter: LaneEmitter, recurrence: Recurrence, constants: list[Expr]) -> None:
    """Whatever is the same in every step is computed before the loop."""
    for index, constant in enumerate(constants):
        slot = emitter.verbatim(f"getelementptr double, ptr %constants, i64 {index}")
        emitter.names[constant] = emitter.broadcast(emitter.verbatim(f"load double, ptr {slot}"))
    roots = [recurrence.status, *recurrence.updates.values()]
    moving = ex.depending_on(roots, [*recurrence.updates, *recurrence.draws])
    emitter.values([node for node in ex.walk(roots) if node not in moving])


def _emit_step(emitter: LaneEmitter, recurrence: Recurrence, draws: Draws, old: list[str]) -> list[str]:
    """The status and variables after one step. A run that is over stays as it is."""
    bound = dict(zip(recurrence.updates, old[1:]))
    bound |= {symbol: getattr(draws, kind)() for symbol, kind in recurrence.draws.items()}
    new = emitter.evaluate([recurrence.status, *recurrence.updates.values()], bound)
    running = emitter.emit(f"fcmp oeq double {old[0]}, 0.0")
    return [emitter.emit(f"select i1 {running}, double {a}, double {b}") for a, b in zip(new, old)]


def _machine_code(source: str) -> tuple[Any, Any]:
    with _compiling:
        return _compile(source)


@lru_cache(maxsize=32)
def _compile(source: str) -> tuple[Any, Any]:
    """The engine, which owns the code, and the function."""
    target = _target()
    features = llvm.get_host_cpu_features().flatten()
    machine = target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
    engine.finalize_object()
    return engine, _SIGNATURE(engine.get_function_address("advance"))
