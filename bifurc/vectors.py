"""Arithmetic on several numbers at once, inside kernels.

Rows here are too short for the loops that LLVM vectorises by itself. It splits these vectors to suit any processor.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from bifurc.arrays import Array

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded(length: int) -> int:
    return -(-length // LANES) * LANES


def aligned_zeros(shape: int | tuple[int, ...]) -> Array:
    """Vectors that straddle two lines of the cache are half as quick."""
    room = np.zeros((shape if isinstance(shape, int) else math.prod(shape)) + LANES)
    return room[-room.__array_interface__["data"][0] // room.itemsize % LANES :][: len(room) - LANES].reshape(
        shape
    )


class _Vector(numba.types.Type):
    pass


_TYPE = _Vector("bifurc.vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.add(builder.mul(arguments[1], builder.extract_value(array.shape, 1)), arguments[2])
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _arithmetic(operation: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and the code of an operation on vectors. A number stands for a vector of its copies."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return operation(
            builder, *(one if one.type == _VECTOR else _spread(builder, one) for one in arguments)
        )

    return _TYPE(*(kind if kind == _TYPE else numba.float64 for kind in kinds)), generate


def _load(_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _TYPE(matrix, numba.intp, numba.intp), generate


def _store(_context: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _place(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return numba.void(matrix, numba.intp, numba.intp, _TYPE), generate


def _down(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The places of LANES entries down a column. The last row stands for those beyond it."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    height, width = cgutils.unpack_tuple(builder, array.shape)
    rows = (builder.add(arguments[1], height.type(lane)) for lane in range(LANES))
    last = builder.sub(height, height.type(1))
    kept = (builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows)
    return [builder.gep(array.data, [builder.add(builder.mul(row, width), arguments[2])]) for row in kept]


def _gather(_context: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, place in enumerate(_down(context, builder, signature, arguments)):
            vector = builder.insert_element(vector, builder.load(place), ir.IntType(32)(lane))
        return vector

    return _TYPE(matrix, numba.intp, numba.intp), generate


def _scatter(_context: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for lane, place in enumerate(_down(context, builder, signature, arguments)):
            builder.store(builder.extract_element(arguments[3], ir.IntType(32)(lane)), place)
        return context.get_dummy_value()

    return numba.void(matrix, numba.intp, numba.intp, _TYPE), generate


def _copies(_context: Any, number: Any) -> Any:
    return _arithmetic(lambda _, vector: vector, number)


def _times(_context: Any, a: Any, b: Any) -> Any:
    return _arithmetic(lambda builder, a, b: builder.fmul(a, b), a, b)


def _over(_context: Any, a: Any, b: Any) -> Any:
    return _arithmetic(lambda builder, a, b: builder.fdiv(a, b), a, b)


def _plus_product(_context: Any, total: Any, a: Any, b: Any) -> Any:
    def operation(builder: Any, total: Any, a: Any, b: Any) -> Any:
        return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

    return _arithmetic(operation, total, a, b)


def _if_positive(_context: Any, test: Any, yes: Any, no: Any) -> Any:
    def operation(builder: Any, test: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), yes, no)

    return _arithmetic(operation, test, yes, no)


def _unless_zero(_context: Any, test: Any, value: Any) -> Any:
    def operation(builder: Any, test: Any, value: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", test, _VECTOR(None)), test, value)

    return _arithmetic(operation, test, value)


def _any_larger(_context: Any, a: Any, b: Any) -> Any:
    """Whether a is larger than b in size, in any lane."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        larger = builder.fcmp_ordered(">", *(builder.fmul(vector, vector) for vector in arguments))
        mask = builder.bitcast(larger, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return numba.boolean(a, b), generate


# load(matrix, row, column) and store(matrix, row, column, vector) reach LANES neighbours in a contiguous matrix.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
# gather and scatter do the same down a column.
gather: Any = intrinsic(_gather)
scatter: Any = intrinsic(_scatter)
copies: Any = intrinsic(_copies)
times: Any = intrinsic(_times)
over: Any = intrinsic(_over)
plus_product: Any = intrinsic(_plus_product)
if_positive: Any = intrinsic(_if_positive)
unless_zero: Any = intrinsic(_unless_zero)
any_larger: Any = intrinsic(_any_larger)


def _add_multiple(
    _context: Any, target: Any, row: Any, source: Any, other: Any, start: Any, stop: Any, factor: Any
) -> Any:
    word = ir.IntType(64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row_start(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.gep(
                array.data, [builder.mul(arguments[position + 1], builder.extract_value(array.shape, 1))]
            )

        def add(kind: Any, multiple: Any, first: Any, end: Any, stride: int) -> None:
            with cgutils.for_range_slice(builder, first, end, word(stride)) as (column, _):
                places = [builder.bitcast(builder.gep(own, [column]), kind.as_pointer()) for own in rows]
                old, added = (builder.load(place, align=8, typ=kind) for place in places)
                product = builder.fmul(multiple, added, flags=["contract"])
                builder.store(builder.fadd(old, product, flags=["contract"]), places[0], align=8)

        rows, (first, end, number) = (row_start(0), row_start(2)), arguments[4:]
        # What is left over goes one number at a time: many processors are very slow to store part of a vector.
        left_over = builder.sub(end, builder.srem(builder.sub(end, first), word(LANES)))
        add(_VECTOR, _spread(builder, number), first, left_over, LANES)
        add(number.type, number, left_over, end, 1)
        return context.get_dummy_value()

    return numba.void(target, numba.intp, source, numba.intp, numba.intp, numba.intp, numba.float64), generate


# add_multiple(a, i, b, k, start, stop, c) does a[i, start:stop] += c * b[k, start:stop], on
# contiguous matrices whose rows need no padding.
add_multiple: Any = intrinsic(_add_multiple)
