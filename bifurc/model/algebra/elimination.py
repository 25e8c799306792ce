"""Exact linear algebra on sparse rows, modulo the prime."""

from collections.abc import Iterable, Sequence

from bifurc import clock
from bifurc.model.algebra.expression import PREPARING
from bifurc.model.algebra.identity import PRIME

Row = dict[int, int]


def add_multiple(row: Row, factor: int, other: Row) -> None:
    for column, value in other.items():
        row[column] = (row.get(column, 0) + factor * value) % PRIME
        if not row[column]:
            del row[column]


def reduce_row(row: Row, pivots: dict[int, Row]) -> Row:
    """Eliminate the known pivots from the front of `row`. What is left, if anything, is a new pivot row."""
    while row and (lead := min(row)) in pivots:
        add_multiple(row, -row[lead], pivots[lead])
    if row:
        inverse = pow(row[lead], -1, PRIME)
        pivots[lead] = {column: value * inverse % PRIME for column, value in row.items()}
    return row


def dependencies(samples: Sequence[Sequence[int]], order: Sequence[int]) -> dict[int, Row]:
    """The combinations of columns that vanish in every sample, each keyed by its column that comes first in `order`."""
    count, relations = len(samples), {}
    pivots: dict[int, Row] = {}
    for index in reversed(order):
        clock.check(PREPARING)
        # The columns beyond the samples record which were combined.
        row = {k: sample[index] for k, sample in enumerate(samples) if sample[index]} | {count + index: 1}
        if min(reduce_row(row, pivots)) >= count:
            del pivots[min(row)]
            relations[index] = {column - count: value for column, value in row.items()}
    return relations


def left_null_vectors(rows: Sequence[Row]) -> list[Row]:
    """A basis of the combinations of sparse rows that vanish."""
    order = _narrow_order(rows)
    columns: dict[int, Row] = {}
    for place, index in enumerate(order):
        for column, value in rows[index].items():
            columns.setdefault(column, {})[place] = value
    pivots: dict[int, Row] = {}
    for equation in columns.values():
        clock.check(PREPARING)
        reduce_row(equation, pivots)
    found, leads = [], sorted(pivots, reverse=True)
    for free in sorted({*range(len(rows))} - pivots.keys()):
        clock.check(PREPARING)
        weights = {free: 1}
        for lead in leads:
            if total := sum(value * weights[k] for k, value in pivots[lead].items() if k in weights) % PRIME:
                weights[lead] = PRIME - total
        found.append({order[place]: weight for place, weight in weights.items()})
    return found


def _narrow_order(rows: Sequence[Row]) -> list[int]:
    """The rows, breadth first by the columns that they share, which keeps a sparse elimination sparse."""
    readers: dict[int, list[int]] = {}
    for index, row in enumerate(rows):
        for column in row:
            readers.setdefault(column, []).append(index)
    order: dict[int, None] = {}
    for root in range(len(rows)):
        queue = [root]
        for index in queue:
            if index not in order:
                order[index] = None
                queue += (reader for column in rows[index] for reader in readers.pop(column, ()))
    return [*order]


def echelon(rows: Iterable[Row], order: Sequence[int]) -> dict[int, Row]:
    """Rows of the same span, each keyed by its column that comes first in `order`, which is 1 there and 0 elsewhere."""
    rank = {column: place for place, column in enumerate(order)}
    pivots: dict[int, Row] = {}
    for row in rows:
        clock.check(PREPARING)
        reduce_row({rank[column]: value for column, value in row.items()}, pivots)
    leads = sorted(pivots, reverse=True)
    for lead in leads:
        row = pivots[lead]
        for column in (row.keys() & pivots.keys()) - {lead}:
            add_multiple(row, -row[column], pivots[column])
    return {order[lead]: {order[place]: value for place, value in pivots[lead].items()} for lead in leads}
