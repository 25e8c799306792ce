"""A model as the user wrote it, with exact numbers, on the level set of its conservation laws."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import acb, acb_mat, arb, arb_mat, arb_series

from bifurc import clock
from bifurc.errors import AnalysisError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import Expr
from bifurc.model.conservation import conservation_laws, reduction
from bifurc.model.exactness import may_be_rounded
from bifurc.model.model import Model, exact_values
from bifurc.proof.balls import BallFunction, BallJacobian, NotProved, is_nonzero
from bifurc.proof.identities import vanishes_identically


class ExactField:
    """x' = f(x, p), where p are the `free` parameters and the others have their exact values.

    For a map, f is the change over so many `steps`.
    Each conservation law takes one state out of x. Its total is that of the model's own states.
    Numbers that may have been rounded are moved by `nudge` times their rounding; `has_rounded` says if there are any.
    """

    def __init__(self, model: Model, free: Sequence[str], nudge: int = 0, steps: int = 1) -> None:
        if reduction(model, free).followed:
            raise NotProved(
                "a conserved total or a starting value follows the varied parameter, which proofs do not cover"
            )
        self.free = list(free)
        self.parameters = [ex.symbol(name) for name in free]
        values = {ex.symbol(name): value for name, value in exact_values(model).items() if name not in free}
        numbers = [node for node in ex.walk([*model.symbolic.rates, *values.values()]) if node.op == "number"]
        moved = _nudged([node for node in numbers if may_be_rounded(node.value)], nudge)
        self.has_rounded, values = bool(moved), dict(zip(values, ex.substitute([*values.values()], moved)))
        start = [values.pop(state) for state in model.symbolic.states]
        rates = dict(zip(model.symbolic.states, ex.substitute(model.symbolic.rates, moved | values)))
        eliminated = _eliminated_states(model, free, rates, start)
        # The change of every state after each of the steps.
        changes = [[*rates.values()]]
        for _ in range(steps - 1):
            clock.check("during the proof")
            later = ex.substitute(
                changes[0], {state: state + change for state, change in zip(rates, changes[-1])}
            )
            changes.append([*map(ex.add, changes[-1], later)])
        rates = dict(zip(rates, changes[-1]))
        self._earlier = [
            BallFunction(
                ex.substitute(changes[k - 1], eliminated),
                [*(s for s in rates if s not in eliminated), *self.parameters],
            )
            for k in range(1, steps)
            if steps % k == 0
        ]
        self.states = [state for state in rates if state not in eliminated]
        self.rates = ex.substitute([rates[state] for state in self.states], eliminated)
        self.evaluate = BallFunction(self.rates, [*self.states, *self.parameters])
        self._all_rates = BallFunction(ex.substitute([*rates.values()], eliminated), self.evaluate.variables)
        self._linearise = BallJacobian(self.rates, self.states, self.parameters)
        self._names = list(model.states)
        self._lift = BallJacobian([eliminated.get(state, state) for state in rates], self.states)

    def jacobian(self, state: Sequence[arb], parameters: Sequence[arb]) -> arb_mat:
        return self._linearise([*state, *parameters])[1]

    def next_term(self, curve: Sequence[Sequence[arb]], parameters: Sequence[arb]) -> arb_mat:
        """For x = the sum of curve[k] t^k, f's term of the first degree that the curve does not have."""
        degree = len(curve)
        rates = self.evaluate([*(arb_series([*row], prec=degree + 1) for row in zip(*curve)), *parameters])
        return arb_mat(len(rates), 1, [rate[degree] if isinstance(rate, arb_series) else 0 for rate in rates])

    def prove_analytic(self, state: Sequence[arb], parameters: Sequence[arb]) -> None:
        """The rates that the laws remove too: a law holds only where all its terms are defined."""
        self._all_rates([*state, *parameters])

    def prove_least_period(self, state: Sequence[arb], parameters: Sequence[arb]) -> None:
        if not all(any(map(is_nonzero, change([*state, *parameters]))) for change in self._earlier):
            raise NotProved("the cycle cannot be told from a shorter one")

    def full_state(self, state: Sequence[arb]) -> dict[str, arb]:
        """All the model's states, by name."""
        return dict(zip(self._names, self._lift(state)[0].entries()))

    def full_direction(self, direction: Sequence[acb]) -> dict[str, acb]:
        """The change in all the model's states that goes with a change in x."""
        matrix = self._lift([arb(0)] * len(direction))[1]
        return dict(zip(self._names, (acb_mat(matrix) * acb_mat(len(direction), 1, direction)).entries()))


def _nudged(numbers: Sequence[Expr], nudge: int) -> dict[Expr, Expr]:
    """Each number moves by another amount, so that the moves cannot cancel."""
    shares = (
        Fraction(nudge * round(1000 * (3 + math.cos(k * k))), 1000 * 2**53) for k in range(len(numbers))
    )
    return {node: ex.number(node.value * (1 + share)) for node, share in zip(numbers, shares)}


def _eliminated_states(
    model: Model, free: Sequence[str], rates: dict[Expr, Expr], start: Sequence[Expr]
) -> dict[Expr, Expr]:
    """Each law's state in terms of the rest. The laws are found by sampling, so each is proved here."""
    try:
        laws = conservation_laws(model, free)
    except AnalysisError as error:
        raise NotProved(str(error)) from None
    states, eliminated = list(rates), {}
    for law in laws:
        weights, state = [ex.number(weight) for weight in law.coefficients], states[law.eliminated]
        if not vanishes_identically(ex.dot(weights, rates.values())):
            raise NotProved(f"the conservation law that fixes {state.value} could not be proved")
        others = [ex.ZERO if other is state else other for other in states]
        eliminated[state] = ex.dot(weights, start) - ex.dot(weights, others)
    return eliminated
