"""Whether a condition holds whatever the values of its names."""

from itertools import product

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import ZERO, Expr
from bifurc.model.algebra.identity import as_fraction, evaluate_modulo

_MOST_CASES = 2000


def is_always(holds: Expr) -> bool:
    """True if the comparisons in it cover every case. Those that differ by a constant are on one line, on which each
    threshold and each stretch between two is tried; different lines count as unrelated."""
    tests = _tests(holds)
    lines: dict[Expr, dict[Expr, tuple[int, Expr]]] = {}
    for test in tests:
        for base, members in lines.items():
            if (found := _offset(test, base)) is not None:
                members[test] = found
                break
        else:
            lines[test] = {test: (1, ZERO)}
    choices, count = [], 1
    for members in lines.values():
        zeros = sorted({-sign * offset.value for sign, offset in members.values()})
        places = [zeros[0] - 1, *zeros, *((a + b) / 2 for a, b in zip(zeros, zeros[1:])), zeros[-1] + 1]
        choices.append(
            [
                {test: ex.number(sign * place + offset.value) for test, (sign, offset) in members.items()}
                for place in places
            ]
        )
        count *= len(places)
    cases = ({test: value for own in case for test, value in own.items()} for case in product(*choices))
    return count <= _MOST_CASES and all(ex.substitute([holds], case)[0] is ex.ONE for case in cases)


def _tests(holds: Expr) -> list[Expr]:
    found: dict[Expr, None] = {}
    pending = [holds]
    while pending:
        node = pending.pop()
        if node.op in ("select", "abs"):
            pending += node.args
        elif node.op != "number":
            found[node] = None
    return list(found)


def _offset(test: Expr, base: Expr) -> tuple[int, Expr] | None:
    """The sign and the number with which test = sign * base + number, if there are any."""
    for sign in (1, -1):
        first, second = (evaluate_modulo([test - sign * base], sample, {})[0] for sample in range(2))
        if first == second and (offset := as_fraction(first)) is not None:
            return sign, ex.number(offset)
    return None
