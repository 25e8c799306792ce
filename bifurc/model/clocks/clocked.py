"""The autonomous model that stands for a forced one, or for a map."""

from dataclasses import dataclass

from bifurc.errors import InputError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ONE, TIME, Expr
from bifurc.model.algebra.identity import Shifts, held_values, is_zero
from bifurc.model.clocks.period import Ranges, Timing, mid_range, timing
from bifurc.model.clocks.seasons import PHASE, phase_and_pace, switches
from bifurc.model.model import Model, with_further_state

CLOCK = ex.symbol("clock#")


@dataclass(frozen=True)
class Clock:
    """It is the last state of `model`. `phase` is the share of a period that has passed since its last whole turn,
    `time` that in the model's unit, and `pace` the share's rate per turn. They are plain unless there are `seasons`."""

    model: Model
    phase: Expr
    time: Expr
    pace: Expr = ONE
    seasons: int = 0


def clocked(model: Model, ranges: Ranges) -> Clock | None:
    """None for an ordinary differential equation with constant rates."""
    found, phase, pace, bounds = timing(model, ranges), CLOCK - ex.call("floor", CLOCK), ONE, []
    if model.discrete:
        sides = [*_lifted(model, ranges, found), CLOCK + 1]
    elif found.frequency is None:
        return None
    else:
        sides = ex.substitute(found.sides, {TIME: PHASE / found.frequency})
        values = {ex.symbol(name): value for name, value in mid_range(model, ranges).items()}
        if bounds := switches(sides, model.symbolic.states, values, [*map(ex.symbol, ranges)]):
            phase, pace = phase_and_pace(CLOCK, bounds)
        sides = ex.substitute(sides, {PHASE: CLOCK if found.is_exact and not bounds else phase})
        sides = [*(pace * side for side in sides), found.frequency]
    symbolic = model.symbolic.field.once(("clocked", *sides), lambda: model.symbolic.with_state(CLOCK, sides))
    time = CLOCK if found.frequency is None else phase / found.frequency
    return Clock(with_further_state(model, symbolic), phase, time, pace, max(len(bounds) - 1, 0))


def _lifted(model: Model, ranges: Ranges, found: Timing) -> list[Expr]:
    """A map's equations, without the `mod` that brings an angle back into its first turn."""
    if found.frequency is not None:
        raise InputError(
            "a map that depends periodically on the time cannot be analysed: write the map of one whole period, "
            "or freeze the time with --time"
        )
    states, sides = model.symbolic.states, found.sides
    wrapped = {k: parts for k, side in enumerate(sides) if (parts := _as_remainder(side))}
    lifted = [wrapped[k][0] if k in wrapped else side for k, side in enumerate(sides)]
    shifts = Shifts(
        [side - state for side, state in zip(lifted, states)], held_values(model.parameters, ranges)
    )
    return lifted if all(shifts.repeat({states[k]: turn}) for k, (_, turn) in wrapped.items()) else sides


def _as_remainder(side: Expr) -> tuple[Expr, Expr] | None:
    """a and b, if it is mod(a, b)."""
    if side.op != "sub":
        return None
    whole, taken = side.args
    turn, count = taken.args if taken.op == "mul" else (ONE, taken)
    return (whole, turn) if count.op == "floor" and is_zero(count.args[0] * turn - whole) else None
