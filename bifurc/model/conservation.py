"""Linear conservation laws, found exactly, and the smaller system that remains without them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from bifurc.errors import AnalysisError
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import sparse_jacobian
from bifurc.model.algebra.expression import Expr
from bifurc.model.algebra.identity import PRIME, as_fraction, evaluate_modulo, residue
from bifurc.model.field import VectorField
from bifurc.model.model import Model

_Row = dict[int, int]


@dataclass(frozen=True)
class Law:
    """The sum of coefficients[i] * state[i] is constant. It fixes state `eliminated`, whose coefficient is 1
    here and 0 in every other law."""

    eliminated: int
    coefficients: tuple[Fraction, ...]


def conservation_laws(model: Model, varied: Collection[str] = ()) -> tuple[Law, ...]:
    """The laws that hold at the model's parameter values, whatever values those in `varied` take.

    Each eliminates the largest state it can, since that one is recovered with the least cancellation.
    """
    held = {name: value for name, value in model.parameters.items() if name not in varied}
    sizes = [abs(value) for value in model.states.values()]
    order = sorted(range(len(sizes)), key=lambda index: (-sizes[index], -index))
    return model.symbolic.field.once(
        ("laws", tuple(held.items()), tuple(order)), lambda: _find_laws(model, held, order)
    )


def _find_laws(model: Model, held: Mapping[str, float], order: Sequence[int]) -> tuple[Law, ...]:
    symbolic = model.symbolic
    fixed = {ex.symbol(name): residue(ex.exact(value)) for name, value in held.items()}
    if _has_full_rank(symbolic.rates, symbolic.states, fixed):
        return ()
    relations = _relations(symbolic.rates, fixed, order)
    generic = dict(zip(symbolic.parameters, evaluate_modulo(symbolic.parameters, -1, fixed)))
    if len(_relations(symbolic.rates, generic, order)) > len(relations):
        varied = " and ".join(name for name in model.parameters if name not in held)
        raise AnalysisError(
            f"the model conserves a total whose weights depend on {varied}, so the total's value along a "
            "branch is ambiguous; eliminate one state by hand and make the total a parameter"
        )
    laws = []
    for eliminated, relation in relations.items():
        coefficients = [as_fraction(relation.get(index, 0)) for index in range(len(order))]
        if None in coefficients:
            raise AnalysisError(
                "the model conserves a total with irrational weights; eliminate one state by hand"
            )
        laws.append(Law(eliminated, tuple(value for value in coefficients if value is not None)))
    return tuple(laws)


def _has_full_rank(rates: Sequence[Expr], states: Sequence[Expr], fixed: Mapping[Expr, int]) -> bool:
    """A law makes the Jacobian singular everywhere, so one sparse elimination usually rules all laws out."""
    rows = sparse_jacobian(rates, states)
    values = iter(evaluate_modulo([entry for row in rows for entry in row.values()], 0, fixed))
    numeric = [{column: value for column in row if (value := next(values))} for row in rows]
    pivots: dict[int, _Row] = {}
    rank = _narrow_order(rows)
    for index in sorted(range(len(rows)), key=rank.__getitem__):
        row = _reduce({rank[column]: value for column, value in numeric[index].items()}, pivots)
        if not row:
            return False
    return True


def _narrow_order(rows: Sequence[Mapping[int, Expr]]) -> list[int]:
    """Each state's place in a breadth-first numbering, which keeps a sparse elimination sparse."""
    place: dict[int, int] = {}
    for root in range(len(rows)):
        queue = [root]
        for index in queue:
            if index not in place:
                place[index] = len(place)
                queue += rows[index]
    return [place[index] for index in range(len(rows))]


def _reduce(row: _Row, pivots: dict[int, _Row]) -> _Row:
    """Eliminate the known pivots from the front of `row`. What is left, if anything, is a new pivot row."""
    while row and (lead := min(row)) in pivots:
        factor = row[lead]
        for column, value in pivots[lead].items():
            row[column] = (row.get(column, 0) - factor * value) % PRIME
            if not row[column]:
                del row[column]
    if row:
        inverse = pow(row[lead], -1, PRIME)
        pivots[lead] = {column: value * inverse % PRIME for column, value in row.items()}
    return row


def _relations(rates: Sequence[Expr], fixed: Mapping[Expr, int], order: Sequence[int]) -> dict[int, _Row]:
    """The linear relations among the rates, each keyed by the state that comes first in `order`."""
    count = len(rates)
    samples = [evaluate_modulo(rates, sample, fixed) for sample in range(count)]
    pivots: dict[int, _Row] = {}
    relations = {}
    for index in reversed(order):
        # The columns beyond the samples record which rates were combined.
        row = {k: sample[index] for k, sample in enumerate(samples) if sample[index]} | {count + index: 1}
        if min(_reduce(row, pivots)) >= count:
            del pivots[min(row)]
            relations[index] = {column - count: value for column, value in row.items()}
    return relations


def reduced_field(field: VectorField, laws: tuple[Law, ...]) -> VectorField:
    """The field on the states that remain. Each law's total is one more parameter, after the model's own."""

    def make() -> VectorField:
        totals = ex.symbols("total", len(laws))
        kept = [i for i in range(field.size) if all(i != law.eliminated for law in laws)]
        states = [field.states[i] for i in kept]
        recovered = {
            field.states[law.eliminated]: total
            - ex.dot([ex.number(law.coefficients[i]) for i in kept], states)
            for law, total in zip(laws, totals)
        }
        rates = ex.substitute([field.rates[i] for i in kept], recovered)
        return VectorField(rates, states, [*field.parameters, *totals])

    return field.once(("reduced", laws), make) if laws else field
