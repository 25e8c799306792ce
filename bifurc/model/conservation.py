"""Linear conservation laws, found exactly, and the smaller system that remains without them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement
from math import prod

from bifurc.errors import AnalysisError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.elimination import Row, add_multiple, dependencies, echelon, left_null_vectors
from bifurc.model.algebra.expression import Expr
from bifurc.model.algebra.identity import PRIME, as_fraction, evaluate_modulo, held_values
from bifurc.model.algebra.values import value_of
from bifurc.model.clocks.clocked import CLOCK
from bifurc.model.field import VectorField
from bifurc.model.model import Model, start_formulas

_MOST_DEGREE = 3


@dataclass(frozen=True)
class Law:
    """The sum of coefficients[i] * state[i] is constant. It fixes state `eliminated`, whose coefficient is 1
    here and 0 in every other law. The `weights` are the same as expressions, which may hold a varied parameter."""

    eliminated: int
    coefficients: tuple[Fraction, ...]
    weights: tuple[Expr, ...]


def conservation_laws(model: Model, varied: Collection[str] = ()) -> tuple[Law, ...]:
    """The laws that hold at the model's parameter values, whatever values those in `varied` take.

    Each eliminates the largest state it can, since that one is recovered with the least cancellation.
    """
    fixed = held_values(model.parameters, varied)
    sizes = [abs(value) for value in model.states.values()]
    order = sorted(range(len(sizes)), key=lambda index: (-sizes[index], -index))
    return model.symbolic.field.once(
        ("laws", tuple(fixed.items()), tuple(order), tuple(model.parameters.values())),
        lambda: _find_laws(model, fixed, order),
    )


def _at_one_value(model: Model, fixed: Mapping[Expr, int]) -> dict[Expr, int]:
    """All the parameters, the varied ones at a random value."""
    return dict(zip(model.symbolic.parameters, evaluate_modulo(model.symbolic.parameters, -1, fixed)))


def _conserved(model: Model, fixed: Mapping[Expr, int], order: Sequence[int]) -> dict[int, Row]:
    """A total that keeps pace with a clock is not conserved, so the clock's rate is left out."""
    symbolic = model.symbolic
    rates = [rate for rate, state in zip(symbolic.rates, symbolic.states) if state is not CLOCK]
    return _relations(rates, symbolic.states, fixed, [index for index in order if index < len(rates)])


def _find_laws(model: Model, fixed: Mapping[Expr, int], order: Sequence[int]) -> tuple[Law, ...]:
    if not (at_one_value := _conserved(model, _at_one_value(model, fixed), order)):
        return ()
    relations = _conserved(model, fixed, order)
    if len(at_one_value) > len(relations):
        return _laws_with_moving_weights(model, fixed, order)
    laws = []
    for eliminated, relation in relations.items():
        coefficients = [as_fraction(relation.get(index, 0)) for index in range(len(order))]
        if None in coefficients:
            raise AnalysisError(
                "the model conserves a total with irrational weights; eliminate one state by hand"
            )
        exact = tuple(value for value in coefficients if value is not None)
        laws.append(Law(eliminated, exact, tuple(map(ex.number, exact))))
    return tuple(laws)


def relations_among(model: Model, varied: Collection[str], order: Sequence[int]) -> dict[int, Row]:
    """The laws among the states in `order` alone, at any one value of the `varied`, keyed by their first states."""
    symbolic = model.symbolic
    generic = _at_one_value(model, held_values(model.parameters, varied))
    found = _relations(
        [symbolic.timed.rates[index] for index in order], symbolic.states, generic, range(len(order))
    )
    return {order[lead]: {order[k]: value for k, value in row.items()} for lead, row in found.items()}


def steadily_changing(model: Model, varied: Collection[str]) -> list[str]:
    """The states in a total whose rate is a constant other than 0, if there is one."""
    symbolic, count = model.symbolic, len(model.states)
    generic = _at_one_value(model, held_values(model.parameters, varied))
    row = _relations([*symbolic.rates, ex.ONE], symbolic.states, generic, [count, *range(count)]).get(
        count, {}
    )
    return [name for index, name in enumerate(model.states) if index in row]


def _laws_with_moving_weights(
    model: Model, fixed: Mapping[Expr, int], order: Sequence[int]
) -> tuple[Law, ...]:
    """Each weight is a ratio of polynomials in the varied parameters, fitted exactly to the laws at a few values."""
    symbolic = model.symbolic
    free = [node for node in symbolic.parameters if node not in fixed]

    @cache
    def sample(number: int) -> tuple[dict[Expr, int], dict[int, Row]]:
        place = dict(zip(free, evaluate_modulo(free, -2 - number, {})))
        return place, _conserved(model, {**fixed, **place}, order)

    def weight(lead: int, index: int) -> Expr:
        for degree in range(_MOST_DEGREE + 1):
            terms = [
                prod(own, start=ex.ONE)
                for k in range(degree + 1)
                for own in combinations_with_replacement(free, k)
            ]
            rows = []
            for place, relations in map(sample, range(2 * len(terms) + 1)):
                powers, value = evaluate_modulo(terms, 0, place), relations[lead].get(index, 0)
                rows.append([*powers, *(-value * power % PRIME for power in powers)])
            for found in dependencies(rows, range(len(rows[0]))[::-1]).values():
                factors = [as_fraction(found.get(k, 0)) for k in range(len(rows[0]))]
                if None not in factors:
                    numbers = [ex.number(factor or 0) for factor in factors]
                    return ex.dot(numbers, terms) / ex.dot(numbers[len(terms) :], terms)
        raise AnalysisError(
            f"the model conserves a total whose weights are no simple ratios in {' and '.join(n.value for n in free)}; "
            "eliminate one state by hand and make the total a parameter"
        )

    laws = []
    for lead, relation in sample(0)[1].items():
        weights = tuple(weight(lead, index) if index in relation else ex.ZERO for index in range(len(order)))
        values = (value_of(own, model.parameters, "a weight of a conserved total") for own in weights)
        laws.append(Law(lead, tuple(map(ex.exact, values)), weights))
    return tuple(laws)


def _relations(
    rates: Sequence[Expr], states: Sequence[Expr], fixed: Mapping[Expr, int], order: Sequence[int]
) -> dict[int, Row]:
    """The linear relations among the rates, each keyed by the state that comes first in `order`.

    One holds among the rows of the Jacobian too. Those are sparse, and leave few candidates to try on the rates.
    """
    rows = sparse_jacobian(rates, states)
    slopes = iter(evaluate_modulo([entry for row in rows for entry in row.values()], 0, fixed))
    candidates = left_null_vectors([{k: slope for k in row if (slope := next(slopes))} for row in rows])
    sums = []
    for sample in range(1, len(candidates) + 1):
        values = evaluate_modulo(rates, sample, fixed)
        sums.append([sum(weight * values[k] for k, weight in own.items()) % PRIME for own in candidates])
    found = []
    for combination in dependencies(sums, range(len(candidates))).values():
        row: Row = {}
        for index, factor in combination.items():
            add_multiple(row, factor, candidates[index])
        found.append(row)
    return echelon(found, order)


@dataclass(frozen=True)
class Reduction:
    """The `field` on the states that the laws leave. Each law's total is one more parameter, after the model's own.

    If a total or a weight follows a varied parameter, `moving` has the states that the laws fix, as expressions.
    `followed` are the varied parameters that the field feels through starting values. `replaced` turns any
    expression of the model into one of the field.
    """

    laws: tuple[Law, ...]
    field: VectorField
    moving: tuple[Expr, ...]
    followed: frozenset[str]
    replaced: Mapping[Expr, Expr]


def reduction(model: Model, varied: Collection[str]) -> Reduction:
    field, free, formulas = model.symbolic.field, [*map(ex.symbol, varied)], start_formulas(model)
    starts = {ex.symbol(name): ex.number(value) for name, value in model.states.items()} if formulas else {}
    following = ex.depending_on(formulas.values(), free)
    tied = {
        ex.symbol(name): ex.substitute([root], starts)[0]
        for name, root in formulas.items()
        if root in following
    }
    laws = conservation_laws(model, [*varied, *(node.value for node in tied)])
    kept = [i for i in range(field.size) if all(i != law.eliminated for law in laws)]
    states, totals = [field.states[i] for i in kept], ex.symbols("total", len(laws))
    replaced = {node: root for node, root in tied.items() if node in field.parameters}
    is_moving = False
    for law, total in zip(laws, totals):
        weights = ex.substitute(law.weights, tied)
        whole = ex.dot(
            weights, [tied.get(ex.symbol(name), ex.number(value)) for name, value in model.states.items()]
        )
        follows = whole in ex.depending_on([whole], free) or any(own.op != "number" for own in weights)
        replaced[field.states[law.eliminated]] = (whole if follows else total) - ex.dot(
            [weights[i] for i in kept], states
        )
        is_moving |= follows

    def make() -> VectorField:
        return VectorField(
            ex.substitute([field.rates[i] for i in kept], replaced), states, [*field.parameters, *totals]
        )

    fixed = tuple(replaced[field.states[law.eliminated]] for law in laws)
    used = ex.walk([*fixed, *(root for node, root in replaced.items() if node in field.parameters)])
    return Reduction(
        laws,
        field.once(("reduced", *replaced.items()), make) if replaced else field,
        fixed * is_moving,
        frozenset(node.value for node in free if node in used),
        replaced,
    )
