"""Exact linear algebra on sparse rows, modulo the prime."""

from collections.abc import Sequence

from bifurc import clock
from bifurc.model.algebra.expression import PREPARING
from bifurc.model.algebra.identity import PRIME

Row = dict[int, int]


def reduce_row(row: Row, pivots: dict[int, Row]) -> Row:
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
