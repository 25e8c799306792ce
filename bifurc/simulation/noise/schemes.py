"""One step of each scheme, written as expressions with no branch, so that it runs in vector lanes.

A recurrence's variables are the states, the clock, and then any that the scheme needs for itself, which
start at zero. The clock counts steps if they are fixed, and is the time if not. Choices are written so that
an undefined value is never turned into a number unseen.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import HALF, MINUS_ONE, ONE, TIME, ZERO, Expr, select
from bifurc.simulation.lanes.elementary import rounded
from bifurc.simulation.lanes.recurrence import Recurrence, Status
from bifurc.simulation.noise.description import SIZE, Description
from bifurc.simulation.system import System

STEP, STEPS, UNTIL = ex.symbol("step#"), ex.symbol("steps#"), ex.symbol("until#")

_TAKEN, _WAIT, _PICK, _SETTLE = (ex.symbol(f"{name}#") for name in ("taken", "wait", "pick", "settle"))
_HUGE = ex.number(1e300)
# In counts, differences below this are rounding errors.
_SLACK = 1e-6


def euler(system: System) -> Recurrence:
    moved = [x + STEP * rate for x, rate in zip(system.field.states, system.field.rates)]
    return _fixed_step(system, moved, _status(moved, ONE, STEPS - (_TAKEN + 1)), {})


def euler_maruyama(system: System, description: Description, scheme: str, living: Expr) -> Recurrence:
    """For "noise", with the terms given outright; for "diffusion", with Langevin's for the events."""
    states = system.field.states
    draws = ex.symbols("normal", len(description.noise if scheme == "noise" else description.events))
    if scheme == "noise":
        kicks = [[term * (STEP**HALF * z) for term in terms] for terms, z in zip(description.noise, draws)]
    else:
        counts = [
            (_abs(event.rate) * (STEP / SIZE)) ** HALF * z for event, z in zip(description.events, draws)
        ]
        kicks = [
            [amount * count for amount in event.change] for event, count in zip(description.events, counts)
        ]
    noise = system.forced(map(ex.total, zip(*kicks)))
    raw = [x + STEP * rate + kick for x, rate, kick in zip(states, system.field.rates, noise)]
    raw = _held_at_zero(states, raw, description.barriers)
    moved = []
    for index, (name, value) in enumerate(zip(system.names, raw)):
        low, high = system.model.domain.get(name, (-math.inf, math.inf))
        if index in description.barriers:
            value, low = _absorbed(value, description.barriers[index]), -math.inf
        elif scheme == "diffusion" and description.is_counted(index):
            low = max(low, 0.0)
        moved.append(_clipped(value, low, high))
    (left,) = ex.substitute([living], dict(zip(states, moved)))
    status = _status(raw, left, STEPS - (_TAKEN + 1))
    return _fixed_step(system, moved, status, dict.fromkeys(draws, "normal"))


def jumps(system: System, description: Description, scheme: str, living: Expr) -> Recurrence:
    """Gillespie's direct method; for "hybrid", only for the events that change a small count.

    The state variables hold counts. A wait is cut short at the end of a step if anything else moves
    meanwhile; drawing it again is right, since an exponential wait has no memory.
    """
    counts = system.field.states

    def in_counts(roots: Iterable[Expr]) -> list[Expr]:
        return ex.substitute(system.forced(roots), {count: count / SIZE for count in counts})

    rates = [SIZE * rate for rate in in_counts(event.rate for event in description.events)]
    changes = [in_counts(event.change) for event in description.events]
    is_hybrid = scheme == "hybrid"
    margins = [_margin(change, counts, description.jumps_below) if is_hybrid else ZERO for change in changes]
    elapsed, firings = _next_event([select(margin, ZERO, rate) for margin, rate in zip(margins, rates)])
    draws, carried = {_WAIT: "exponential", _PICK: "uniform"}, {}
    for index in range(len(rates) if is_hybrid else 0):
        normal, carry = ex.symbol(f"normal#{index}"), ex.symbol(f"carry#{index}")
        whole, carried[carry] = _gaussian_firings(margins[index], rates[index] * elapsed, normal, carry)
        firings[index] += whole
        draws |= {_SETTLE: "uniform", normal: "normal"}
    raw = [
        count + elapsed * (SIZE * flow) + ex.dot(firings, amounts)
        for count, flow, amounts in zip(counts, in_counts(description.flow), zip(*changes))
    ]
    raw = _held_at_zero(counts, raw, description.barriers)
    moved, never_negative = _bounded_counts(raw, description)
    (left,) = ex.substitute([living], {count: value / SIZE for count, value in zip(counts, moved)})
    remaining = UNTIL - TIME - elapsed
    updates = dict(zip(counts, moved)) | {TIME: select(remaining, TIME + elapsed, UNTIL)} | carried
    return Recurrence(updates, _status([*raw, *rates], left, remaining, never_negative), draws)


def _bounded_counts(raw: Sequence[Expr], description: Description) -> tuple[list[Expr], Expr]:
    """The counts after the barriers, and a value that is positive unless one has fallen below zero."""
    moved, never_negative = list(raw), ONE
    for index, value in enumerate(raw):
        if index in description.barriers:
            moved[index] = _absorbed(value, ex.maximum(description.barriers[index] * SIZE - _SLACK, ZERO))
        elif description.is_counted(index):
            never_negative = select(value + _SLACK, never_negative, ZERO)
            moved[index] = _absorbed(value, ex.number(_SLACK))
    return moved, never_negative


def _next_event(rates: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    """The time that passes, and for each event 1 if it then happens, -1 if it runs backwards, or else 0."""
    total, longest = ex.total(map(_abs, rates)), ex.minimum(UNTIL - TIME, STEP)
    wait = select(total, _WAIT / total, _HUGE)
    threshold = select(longest - wait, _PICK * total, total)
    firings, below, passed = [], ZERO, ZERO
    for rate in rates:
        below += _abs(rate)
        before, passed = passed, select(below - threshold, ONE, ZERO)
        firings.append((passed - before) * select(rate, ONE, MINUS_ONE))
    return ex.minimum(wait, longest), firings


def _margin(change: Sequence[Expr], counts: Sequence[Expr], jumps_below: float) -> Expr:
    """Positive while every count that an event changes is large beside the change."""
    pairs = [(count, amount) for count, amount in zip(counts, change) if amount is not ZERO]
    return reduce(ex.minimum, [_abs(count) - jumps_below * _abs(amount) for count, amount in pairs])


def _gaussian_firings(margin: Expr, mean: Expr, normal: Expr, carry: Expr) -> tuple[Expr, Expr]:
    """Whole events, and the fraction carried to the next step: counts stay whole and totals conserved.

    When the event turns to jumps, the fraction becomes the chance of one more. Dropping it would lose half
    an individual each time, since the turn always comes just as a count has been rounded down.
    """
    firings = carry + select(margin, mean + _abs(mean) ** HALF * normal, _SETTLE - HALF)
    whole = rounded(firings)
    return whole, select(margin, firings - whole, ZERO)


def _fixed_step(system: System, moved: list[Expr], status: Expr, draws: Mapping[Expr, str]) -> Recurrence:
    variables = [*system.field.states, _TAKEN]
    roots = ex.substitute([status, *moved, _TAKEN + 1], {TIME: _TAKEN * STEP})
    status, *updates = _with_reciprocals(roots, [*variables, *draws])
    return Recurrence(dict(zip(variables, updates)), status, draws)


def _with_reciprocals(roots: list[Expr], variables: list[Expr]) -> list[Expr]:
    """Divisions are the slowest part of a step. Those by a constant become multiplications."""
    moving = ex.depending_on(roots, variables)
    new: dict[Expr, Expr] = {}
    for node in ex.walk(roots):
        args = [new[arg] for arg in node.args]
        by_constant = node.op == "div" and node in moving and node.args[1] not in moving
        new[node] = args[0] * (ONE / args[1]) if by_constant else ex.rebuild(node, args)
    return [new[root] for root in roots]


def _status(values: Sequence[Expr], living: Expr, remaining: Expr, never_negative: Expr = ONE) -> Expr:
    status = ex.number(Status.RUNNING)
    for good, otherwise in (
        (remaining, Status.AT_END),
        (living, Status.EXTINCT),
        (never_negative, Status.NEGATIVE),
        (_HUGE - _abs(ex.total([*values, living])), Status.UNDEFINED),
    ):
        status = select(good, status, ex.number(otherwise))
    return status


def _held_at_zero(old: Sequence[Expr], new: Sequence[Expr], barriers: Mapping[int, Expr]) -> list[Expr]:
    return [
        select(old[index], value, ZERO) if index in barriers else value for index, value in enumerate(new)
    ]


def _absorbed(value: Expr, level: Expr) -> Expr:
    return select(level - value, ZERO, value)


def _clipped(value: Expr, low: float, high: float) -> Expr:
    if low > -math.inf:
        value = select(low - value, ex.number(low), value)
    return select(value - high, ex.number(high), value) if high < math.inf else value


def _abs(value: Expr) -> Expr:
    return ex.call("abs", value)
