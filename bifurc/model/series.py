"""The vector field applied to truncated power series, which yields its exact higher derivatives.

If x(w) is a polynomial in a few variables w, the coefficients of f(x(w)) hold every multilinear form
that a normal form needs. No derivative tensor is built: the cost is that of f times a constant.
"""

import itertools
from functools import cache
from math import factorial

import numpy as np

from bifurc.arrays import Array
from bifurc.kernels import kernel, subroutine
from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.calculus import branching, derivative
from bifurc.model.algebra.expression import Expr
from bifurc.model.compiler import CompiledFunction
from bifurc.model.field import VectorField
from bifurc.vectors import (
    LANES,
    copies,
    gather,
    if_positive,
    load,
    plus_product,
    scatter,
    store,
    times,
    unless_zero,
)

_ADD, _SUBTRACT, _MULTIPLY, _SCALE, _SELECT, _COMPOSE = range(6)
_BINARY = {"add": _ADD, "sub": _SUBTRACT, "mul": _MULTIPLY}
_ARGUMENT = ex.symbol("argument#")


class Monomials:
    """The monomials in `variables` unknowns up to `degree`, lowest degree first, and how they multiply."""

    def __init__(self, variables: int, degree: int) -> None:
        every = itertools.product(range(degree + 1), repeat=variables)
        self.powers = sorted((p for p in every if sum(p) <= degree), key=lambda p: (sum(p), p[::-1]))
        self.index = {power: position for position, power in enumerate(self.powers)}
        self.degree = degree
        triples = [
            (i, j, self.index[product])
            for (i, a), (j, b) in itertools.product(enumerate(self.powers), repeat=2)
            if (product := tuple(map(sum, zip(a, b)))) in self.index
        ]
        # Two factors' places, their product's, and its sign. Complex coefficients are pairs of real ones.
        self.real_products = np.array([(*triple, 1) for triple in triples])
        self.complex_products = np.array(
            [
                (2 * i + a, 2 * j + b, 2 * k + (a != b), 1 - 2 * a * b)
                for i, j, k in triples
                for a, b in itertools.product((0, 1), repeat=2)
                if (i or not a) and (j or not b)
            ]
        )


monomials = cache(Monomials)


class _Tape:
    """The field as steps on series up to this `order`. Step k writes row k after the states' rows. It ends with the
    place of its `numbers`: the Taylor coefficients of a function of one argument, or the test of a selection."""

    def __init__(self, field: VectorField, order: int, hot: bool) -> None:
        self._moving = ex.depending_on(field.rates, field.states)
        self._rows = {state: row for row, state in enumerate(field.states)}
        self._first, self._order = field.size, order
        self._steps: list[tuple[int, int, int, int]] = []
        self._numbers: list[Expr] = []
        for node in ex.walk(field.rates):
            if node.args and node in self._moving:
                self._rows[node] = self._record(node)
        self.outputs = np.array([self._row(rate) for rate in field.rates])
        self.steps = np.array(self._steps, dtype=np.int64).reshape(-1, 4)
        self.numbers = CompiledFunction(self._numbers, field.states, field.parameters, hot=hot)

    def _step(self, op: int, a: int, b: int, *numbers: Expr) -> int:
        self._steps.append((op, a, b, len(self._numbers)))
        self._numbers += numbers
        return self._first + len(self._steps) - 1

    def _row(self, node: Expr) -> int:
        if node not in self._rows:
            self._rows[node] = self._record(node) if node.op == "neg" else self._step(_COMPOSE, 0, 0, node)
        return self._rows[node]

    def _compose(self, function: Expr, argument: Expr, row: int) -> int:
        terms = [function]
        while len(terms) <= self._order and (slope := derivative(terms[-1], _ARGUMENT)) is not ex.ZERO:
            terms.append(slope)
        taylor = [term / factorial(order) for order, term in enumerate(terms)]
        return self._step(_COMPOSE, row, len(terms) - 1, *ex.substitute(taylor, {_ARGUMENT: argument}))

    def _record(self, node: Expr) -> int:
        op, args = node.op, node.args
        if op == "mul" and not {*args} <= self._moving:
            constant, moving = args if args[1] in self._moving else args[::-1]
            return self._step(_SCALE, self._row(moving), 0, constant)
        if op in _BINARY:
            return self._step(_BINARY[op], self._row(args[0]), self._row(args[1]))
        if op == "neg":
            return self._step(_SCALE, self._row(args[0]), 0, ex.MINUS_ONE)
        if op in ex.NON_SMOOTH:
            test, yes, no = branching(node)
            return self._step(_SELECT, self._row(yes), self._row(no), test)
        if op == "div":
            if args[1] not in self._moving:
                return self._step(_SCALE, self._row(args[0]), 0, 1 / args[1])
            inverse = self._compose(_ARGUMENT**-1, args[1], self._row(args[1]))
            return self._step(_MULTIPLY, self._row(args[0]), inverse)
        if op == "pow" and args[1] in self._moving:
            logarithm = self._compose(ex.call("log", _ARGUMENT), args[0], self._row(args[0]))
            product = self._step(_MULTIPLY, logarithm, self._row(args[1]))
            return self._compose(ex.call("exp", _ARGUMENT), args[1] * ex.call("log", args[0]), product)
        return self._compose(ex.rebuild(node, [_ARGUMENT, *args[1:]]), args[0], self._row(args[0]))


class Expansion:
    """The field up to this `order`, around one state or around each of an array of states (along its last axis)."""

    def __init__(self, field: VectorField, state: Array, values: Array, order: int) -> None:
        hot = state.ndim > 1
        self._tape = field.once(("tape", order, hot), lambda: _Tape(field, order, hot))
        self._states = state.reshape(-1, field.size)
        self._numbers = self._tape.numbers(self._states, values)

    def __call__(self, series: Array, basis: Monomials) -> Array:
        """The coefficients of f(state + series), a row for each rate and a column for each monomial.

        The series' constant column is ignored, and so are columns beyond the basis.
        """
        (points, size), count, tape = self._states.shape, len(basis.powers), self._tape
        found = np.array(series.reshape(points, size, -1)[..., :count], order="C")
        found[..., 0] = self._states
        products = basis.complex_products if found.dtype == complex else basis.real_products
        flat = found.view(float).reshape(points, -1)
        work = np.empty((size + len(tape.steps) + 3, flat.shape[1] // size * LANES))
        _run_each(tape.steps, tape.outputs, self._numbers, products, basis.degree, work, flat)
        return found.reshape(*series.shape[:-1], count)


@kernel
def _run_each(
    steps: Array, outputs: Array, numbers: Array, products: Array, degree: int, work: Array, series: Array
) -> None:
    """Replaces each row of series by its image. A vector's worth of points is taken at once."""
    size, count = len(outputs), work.shape[1] // LANES
    for point in range(0, len(series), LANES):
        for k in range(size * count):
            store(work, 0, k * LANES, gather(series, point, k))
        _run(steps, numbers, point, products, degree, work)
        for k in range(size * count):
            scatter(series, point, k, load(work, outputs[k // count], k % count * LANES))


@subroutine
def _multiply(work: Array, products: Array, a: int, b: int, out: int) -> None:
    for m in range(0, work.shape[1], LANES):
        store(work, out, m, copies(0.0))
    for k in range(len(products)):
        first, place = times(load(work, a, products[k, 0] * LANES), products[k, 3]), products[k, 2] * LANES
        store(
            work,
            out,
            place,
            plus_product(load(work, out, place), first, load(work, b, products[k, 1] * LANES)),
        )


@subroutine
def _run(steps: Array, numbers: Array, point: int, products: Array, degree: int, work: Array) -> None:
    rows, width = work.shape
    change, power, spare = rows - 3, rows - 2, rows - 1
    for k in range(len(steps)):
        op, a, b, out = steps[k, 0], steps[k, 1], steps[k, 2], change - len(steps) + k
        if op == _MULTIPLY:
            _multiply(work, products, a, b, out)
        elif op <= _SUBTRACT:
            for m in range(0, width, LANES):
                store(
                    work,
                    out,
                    m,
                    plus_product(load(work, a, m), load(work, b, m), 1.0 if op == _ADD else -1.0),
                )
        elif op != _COMPOSE:
            number = gather(numbers, point, steps[k, 3])
            for m in range(0, width, LANES):
                own = load(work, a, m)
                store(
                    work,
                    out,
                    m,
                    times(own, number) if op == _SCALE else if_positive(number, own, load(work, b, m)),
                )
        else:
            for m in range(0, width, LANES):
                own = load(work, a, m) if m else copies(0.0)
                store(work, change, m, own)
                store(work, power, m, own)
                store(work, out, m, copies(0.0) if m else gather(numbers, point, steps[k, 3]))
            for order in range(1, min(b, degree) + 1):
                number = gather(numbers, point, steps[k, 3] + order)
                for m in range(0, width, LANES):
                    # An infinite derivative, as of a root at zero, is harmless if nothing moves that way.
                    own = load(work, power, m)
                    store(work, out, m, plus_product(load(work, out, m), own, unless_zero(own, number)))
                if order < min(b, degree):
                    _multiply(work, products, power, change, spare)
                    power, spare = spare, power
