"""A model as the user wrote it, with exact numbers, on the level set of its conservation laws."""

from collections.abc import Sequence

from flint import acb, acb_mat, arb, arb_mat

from bifurc.errors import AnalysisError
from bifurc.model import expression as ex
from bifurc.model.conservation import conservation_laws
from bifurc.model.expression import Expr
from bifurc.model.model import Model
from bifurc.proof.balls import BallFunction, BallJacobian, NotProved
from bifurc.proof.identities import vanishes_identically


class ExactField:
    """x' = f(x, p), where p are the `free` parameters and the others have their exact decimal values.

    Each conservation law takes one state out of x. Its total is that of the model's own states.
    """

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self.free = list(free)
        self.parameters = [ex.symbol(name) for name in free]
        held = {ex.symbol(k): ex.number(v) for k, v in model.parameters.items() if k not in free}
        rates = dict(zip(model.symbolic.states, ex.substitute(model.symbolic.rates, held)))
        eliminated = _eliminated_states(model, free, rates)
        self.states = [state for state in rates if state not in eliminated]
        self.rates = ex.substitute([rates[state] for state in self.states], eliminated)
        self.evaluate = BallFunction(self.rates, [*self.states, *self.parameters])
        self._linearise = BallJacobian(self.rates, self.states, self.parameters)
        self._names = list(model.states)
        self._lift = BallJacobian([eliminated.get(state, state) for state in rates], self.states)

    def jacobian(self, state: Sequence[arb], parameters: Sequence[arb]) -> arb_mat:
        return self._linearise([*state, *parameters])[1]

    def full_state(self, state: Sequence[arb]) -> dict[str, arb]:
        """All the model's states, by name."""
        return dict(zip(self._names, self._lift(state)[0].entries()))

    def full_direction(self, direction: Sequence[acb]) -> dict[str, acb]:
        """The change in all the model's states that goes with a change in x."""
        matrix = self._lift([arb(0)] * len(direction))[1]
        return dict(zip(self._names, (acb_mat(matrix) * acb_mat(len(direction), 1, direction)).entries()))


def _eliminated_states(model: Model, free: Sequence[str], rates: dict[Expr, Expr]) -> dict[Expr, Expr]:
    """Each law's state in terms of the rest. The laws are found by sampling, so each is proved here."""
    try:
        laws = conservation_laws(model, free)
    except AnalysisError as error:
        raise NotProved(str(error)) from None
    states, start = list(rates), [ex.number(value) for value in model.states.values()]
    eliminated = {}
    for law in laws:
        weights, state = [ex.number(weight) for weight in law.coefficients], states[law.eliminated]
        if not vanishes_identically(ex.dot(weights, rates.values())):
            raise NotProved(f"the conservation law that fixes {state.value} could not be proved")
        others = [ex.ZERO if other is state else other for other in states]
        eliminated[state] = ex.dot(weights, start) - ex.dot(weights, others)
    return eliminated
