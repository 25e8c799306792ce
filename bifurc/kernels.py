"""What the compiled inner loops share: their decorator, and the call into a compiled model."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so Numba's reference counting (_nrt) is left out: that halves their compile time.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if any cache folder can be written."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A part of a kernel. It cannot be called from Python, which makes it quicker to compile."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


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
