"""The equations in logarithms of populations, which keep tiny numbers to full relative accuracy."""

import sys
from collections.abc import Mapping, Sequence
from functools import reduce

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import branching
from bifurc.model.algebra.expression import ONE, ZERO, Expr
from bifurc.model.algebra.odds import log_share_of, share_of
from bifurc.model.algebra.regularise import RATIOS

# Products of sums multiply out without bound. Beyond so many parts, one stays as it is written.
_MOST_PARTS = 32
_LEAST_FLOAT = sys.float_info.min

_Parts = list[tuple[Expr, Expr]]


def exact_quotients(root: Expr, state: Expr) -> dict[Expr, Expr]:
    """For each node under `root` that has `state` as a factor, the node with that factor taken out."""
    found = {state: ONE, ZERO: ZERO}
    for node in ex.walk([root]):
        op, args = node.op, node.args
        if found.keys().isdisjoint(args):
            continue
        if op in ("add", "sub", "neg") and all(arg in found for arg in args):
            found[node] = ex.rebuild(node, [found[arg] for arg in args])
        elif op == "mul":
            found[node] = found[args[0]] * args[1] if args[0] in found else args[0] * found[args[1]]
        elif op == "div" and args[0] in found:
            found[node] = found[args[0]] / args[1]
        elif op == "pow" and args[0] in found and (args[1].op != "number" or args[1].value > 0):
            found[node] = found[args[0]] * args[0] ** (args[1] - ONE)
        elif op in RATIOS:
            found[node] = found[args[0]] * RATIOS[op](args[0])
        elif op in ex.NON_SMOOTH:
            test, yes, no = branching(node)
            if op == "abs":
                found[node] = ex.call("abs", found[args[0]])
            elif yes in found and no in found:
                found[node] = ex.select(test, found[yes], found[no])
    return found


def _terms(rate: Expr) -> list[tuple[Expr, bool]]:
    """A sum as (term, is it subtracted) pairs."""
    terms, stack = [], [(rate, False)]
    while stack:
        node, negative = stack.pop()
        if node.op in ("add", "sub"):
            stack += [(node.args[1], negative ^ (node.op == "sub")), (node.args[0], negative)]
        else:
            terms.append((node, negative))
    return terms


def logarithmic_rates(
    rates: Sequence[Expr], states: Sequence[Expr], chosen: Sequence[bool], odds: Mapping[Expr, Expr]
) -> list[Expr]:
    """The rates when each chosen symbol stands for the logarithm of its state; or for log(x/(1 - x)), if `odds` has
    the rate of that.

    The division by the state is done on the formula, so a state may lie far below the smallest float.
    An inflow y z from other chosen states becomes exp(log y + log z - log x), for the same reason.
    """
    logs = {state: ex.symbol(f"log#{state.value}") for state, pick in zip(states, chosen) if pick}
    growth = [
        odds.get(state) or _per_capita(rate, state, logs) if state in logs else rate
        for rate, state in zip(rates, states)
    ]
    growth = [_Powers(rate, logs).safe[rate] for rate in growth]
    back = {state: ex.call("exp", state) for state in logs} | {log: state for state, log in logs.items()}
    for state in logs.keys() & odds.keys():
        back |= {state: share_of(state), ONE - state: share_of(-state), logs[state]: log_share_of(state)}
    return ex.substitute(growth, back)


def _per_capita(rate: Expr, state: Expr, logs: dict[Expr, Expr]) -> Expr:
    own = exact_quotients(rate, state)
    if rate in own:
        return own[rate]
    result = ZERO
    for term, negative in _terms(rate):
        share = own.get(term) or _inflow(term, state, logs)
        result = result - share if negative else result + share
    return result


def _inflow(term: Expr, state: Expr, logs: dict[Expr, Expr]) -> Expr:
    if parts := _Powers(term, logs).parts.get(term):
        return _sum(parts, logs[state])
    # A supply keeps the state far above the least float; unless it is switched off, and then it must not be 0/0.
    is_supply = term not in ex.depending_on([term], logs)
    return term / (state + _LEAST_FLOAT if is_supply else state)


class _Powers:
    """The nodes under a root that have states as factors, each as a sum of rest * exp(power), where the power holds the
    logarithms of those states.

    `safe` has every node in a form that keeps its ratios, such as y/(x + y), when the states are below the least float.
    """

    def __init__(self, root: Expr, logs: dict[Expr, Expr]) -> None:
        self.parts: dict[Expr, _Parts] = {state: [(ONE, log)] for state, log in logs.items()}
        self.parts[ZERO] = []
        self.safe: dict[Expr, Expr] = {}
        ratios: set[Expr] = set()
        for node in ex.walk([root]):
            self.safe[node] = ex.rebuild(node, [self.safe[arg] for arg in node.args])
            if self.parts.keys().isdisjoint(node.args) or (parts := self._of(node)) is None:
                continue
            if len(parts) <= _MOST_PARTS:
                self.parts[node] = parts
                if (node.op == "div" and self.parts.get(node.args[1])) or not ratios.isdisjoint(node.args):
                    ratios.add(node)
                    self.safe[node] = _sum(parts, ZERO)

    def _of(self, node: Expr) -> _Parts | None:
        op, args, found, safe = node.op, node.args, self.parts, self.safe
        first, last = (found.get(arg, [(safe[arg], ZERO)]) for arg in (args[0], args[-1]))
        if op in ("add", "sub", "neg") and all(arg in found for arg in args):
            return first * (op != "neg") + [(rest if op == "add" else -rest, power) for rest, power in last]
        if op == "mul":
            return [(a * b, own + other) for a, own in first for b, other in last]
        if op == "div" and last:
            divisor, size = _as_one(last)
            return [(rest / divisor, power - size) for rest, power in first]
        if op == "pow" and found.get(args[0]):
            base, size = _as_one(first)
            return [(base ** safe[args[1]], size * safe[args[1]])]
        if op in RATIOS:
            return [(rest * RATIOS[op](safe[args[0]]), power) for rest, power in first]
        if op in ex.NON_SMOOTH and all(side in found for side in branching(node)[1:]):
            test, yes, no = branching(node)
            parts = [(ex.select(test, rest, ZERO), power) for rest, power in found[yes]]
            return parts + [(ex.select(test, ZERO, rest), power) for rest, power in found[no]]
        return None


def _sum(parts: _Parts, size: Expr) -> Expr:
    """Divided by exp(size)."""
    return ex.total(rest * ex.call("exp", power - size) for rest, power in parts)


def _as_one(parts: _Parts) -> tuple[Expr, Expr]:
    """One rest and power for the whole sum. The largest power is taken out, so that the rest cannot underflow."""
    size = reduce(ex.maximum, [power for _, power in parts])
    return _sum(parts, size), size
