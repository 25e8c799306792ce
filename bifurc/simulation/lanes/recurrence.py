"""One step of a run as expressions, and the LLVM loop that repeats it for blocks of runs.

A block holds one vector for each column: the words of the random stream, the status, and the variables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import Expr
from bifurc.model.compiler import declarations
from bifurc.simulation.lanes.draws import STREAM_WORDS, Draws
from bifurc.simulation.lanes.emitter import LaneEmitter

# Two, since normal draws come in pairs.
STEPS_PER_PASS = 2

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
  {first_draws}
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


def loop_source(recurrence: Recurrence, constants: Sequence[Expr], width: int) -> str:
    """The function `advance`. With a width of 1, it also copies each step to the trace.

    Each pass makes the draws for the next. They wait for nothing, so they fill the time that the steps
    spend waiting for divisions. The stream is stored as it was before them, so none is ever skipped.
    """
    emitter = LaneEmitter(width)
    _emit_fixed_values(emitter, recurrence, constants)
    fixed = emitter.take_lines()

    columns = STREAM_WORDS + 1 + len(recurrence.updates)
    slots = [emitter.verbatim(f"getelementptr double, ptr %block, i64 {k * width}") for k in range(columns)]
    stream = [emitter.load(emitter.word, slot) for slot in slots[:STREAM_WORDS]]
    first = _emit_draws(emitter, recurrence, stream)
    first_draws = emitter.take_lines()

    ahead = [f"%ahead{index}" for index in range(len(first))]
    for word, slot in zip(ahead[:STREAM_WORDS], slots):
        emitter.store(emitter.word, word, slot)
    running = _emit_pass(emitter, recurrence, ahead[STREAM_WORDS:], slots[STREAM_WORDS:])
    following = _emit_draws(emitter, recurrence, ahead[:STREAM_WORDS])
    kinds = [emitter.word] * STREAM_WORDS + [emitter.real] * (len(ahead) - STREAM_WORDS)
    carried = "".join(
        f"{name} = phi {kind} [{before}, %begin_block], [{after}, %pass]\n"
        for name, kind, before, after in zip(ahead, kinds, first, following)
    )
    parts = {"fixed": fixed, "first_draws": first_draws, "body": carried + emitter.take_lines()}
    loop = _LOOP.format(width=width, words=columns * width, running=running, **parts)
    return declarations(loop) + emitter.definitions() + loop


def _emit_fixed_values(emitter: LaneEmitter, recurrence: Recurrence, constants: Sequence[Expr]) -> None:
    """Whatever is the same in every step is computed before the loop."""
    for index, constant in enumerate(constants):
        slot = emitter.verbatim(f"getelementptr double, ptr %constants, i64 {index}")
        emitter.names[constant] = emitter.broadcast(emitter.verbatim(f"load double, ptr {slot}"))
    roots = [recurrence.status, *recurrence.updates.values()]
    moving = ex.depending_on(roots, [*recurrence.updates, *recurrence.draws])
    emitter.values([node for node in ex.walk(roots) if node not in moving])


def _emit_draws(emitter: LaneEmitter, recurrence: Recurrence, stream: Sequence[str]) -> list[str]:
    """The stream after one pass's draws, and then those draws."""
    draws = Draws(emitter, stream)
    values = [getattr(draws, kind)() for _ in range(STEPS_PER_PASS) for kind in recurrence.draws.values()]
    return draws.state + values


def _emit_pass(emitter: LaneEmitter, recurrence: Recurrence, draws: list[str], slots: list[str]) -> str:
    """Move the status and variables in `slots`. Returns which lanes still run; the rest stay put."""
    row, is_traced = [emitter.load(emitter.real, slot) for slot in slots], emitter.width == 1
    for step in range(STEPS_PER_PASS):
        bound = dict(
            zip([*recurrence.updates, *recurrence.draws], row[1:] + draws[step * len(recurrence.draws) :])
        )
        new = emitter.evaluate([recurrence.status, *recurrence.updates.values()], bound)
        running = emitter.emit(f"fcmp oeq double {row[0]}, 0.0")
        row = [emitter.emit(f"select i1 {running}, double {a}, double {b}") for a, b in zip(new, row)]
        if is_traced or step == STEPS_PER_PASS - 1:
            for value, slot in zip(row, slots):
                emitter.store(emitter.real, value, slot)
        if is_traced:
            _emit_trace(emitter, step, 8 * (STREAM_WORDS + len(slots)))
    return emitter.emit(f"fcmp oeq double {row[0]}, 0.0")


def _emit_trace(emitter: LaneEmitter, step: int, size: int) -> None:
    shape = f"[{STEPS_PER_PASS} x [{size} x i8]]"
    place = emitter.verbatim(f"getelementptr {shape}, ptr %trace, i64 %count, i64 {step}")
    emitter.lines.append(f"call void @llvm.memcpy.p0.p0.i64(ptr {place}, ptr %block, i64 {size}, i1 0)")
