"""What the compiled inner loops share: their decorator, and the call into a compiled model."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bifurc.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so Numba's reference counting (_nrt) is left out, which makes them quicker.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function, nogil: bool = False) -> Function:
    """Compile on first use, and keep the machine code on disk if any cache folder can be written."""
    dispatcher = numba.njit(**_OPTIONS, nogil=nogil)(function)
    with suppress(RuntimeError):
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def parallel_kernel(function: Function) -> Function:
    """A kernel beside which other threads run. No two of them may share its work arrays."""
    return kernel(function, nogil=True)


def subroutine(function: Function) -> Function:
    """A part of a kernel. It cannot be called from Python, which makes it quicker to compile."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def _call_compiled(_context: Any, address: Any, variables: Any, constants: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[1:], arguments[1:])
        ]
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), pointers)
        return context.get_dummy_value()

    return numba.void(address, variables, constants, out), generate


# Inside a kernel: call_compiled(function.address, variables, constants, out), on contiguous arrays.
# The address is an ordinary integer argument, so one cached kernel serves every model.
call_compiled: Any = intrinsic(_call_compiled)


def _add_multiple(
    _context: Any, target: Any, row: Any, source: Any, other: Any, start: Any, stop: Any, factor: Any
) -> Any:
    lanes = 8
    word, vector = ir.IntType(64), ir.VectorType(ir.DoubleType(), lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def spread(value: Any) -> Any:
            empty = ir.VectorType(value.type, lanes)(ir.Undefined)
            first = builder.insert_element(empty, value, word(0))
            return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), lanes)(None))

        def row_start(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.gep(
                array.data, [builder.mul(arguments[position + 1], builder.extract_value(array.shape, 1))]
            )

        def masked(name: str, result: Any, *values: Any) -> Any:
            prototype = ir.FunctionType(result, [value.type for value in values])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, prototype, f"llvm.masked.{name}.v8f64.p0"),
                values,
            )

        rows, alignment = (row_start(0), row_start(2)), ir.IntType(32)(8)
        first, end, multiple = arguments[4], arguments[5], spread(arguments[6])
        with cgutils.for_range_slice(builder, first, end, word(lanes)) as (column, _):
            mask = builder.icmp_signed(
                "<", ir.VectorType(word, lanes)(list(range(lanes))), spread(builder.sub(end, column))
            )
            places = [builder.gep(pointer, [column]) for pointer in rows]
            old, added = (masked("load", vector, place, alignment, mask, vector(None)) for place in places)
            total = builder.fadd(old, builder.fmul(multiple, added, flags=["contract"]), flags=["contract"])
            masked("store", ir.VoidType(), total, places[0], alignment, mask)
        return context.get_dummy_value()

    return numba.void(target, numba.intp, source, numba.intp, numba.intp, numba.intp, numba.float64), generate


# Inside a kernel: add_multiple(a, i, b, k, start, stop, c) does a[i, start:stop] += c * b[k, start:stop], on
# contiguous matrices. Rows here are too short for the loops that LLVM vectorises by itself; this uses masks.
add_multiple: Any = intrinsic(_add_multiple)
