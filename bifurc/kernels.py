"""What the compiled inner loops share: their decorator, and the call into a compiled model."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from bifurc.compiling.cache import KernelCache
from bifurc.compiling.pipeline import PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so Numba's reference counting (_nrt) is left out, which makes them quicker.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "no_rewrites": True,
    "pipeline_class": PIPELINE,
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
