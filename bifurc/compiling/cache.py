"""Keeping compiled kernels on disk, under a key that covers everything they are made of.

Numba's own key covers the kernel's file only. After an update that changes a subroutine or a table in another
file, it would run the old machine code.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

from bifurc.clock import COMPILING
from bifurc.compiling.pipeline import IS_TRIED


class KernelCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is not None:
            return found
        from bifurc.compiling.helper import HELPER

        HELPER.start()
        is_done = HELPER.wait_for(f"{self._py_func.__module__}.{self._py_func.__name__}")
        return self._load(signature, context) if is_done else None

    def _load(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, which takes longer than a small diagram. Code that
        allocates nothing needs none of it."""
        if not IS_TRIED:
            return super().load_overload(signature, context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        digest = hashlib.sha256()
        for part in _ingredients(self._py_func, set()):
            digest.update(part)
        return *super()._index_key(signature, codegen), digest.hexdigest()


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[bytes]:
    """The function's code, and the code or value of each global that it names."""
    seen.add(function)
    waiting = [function.__code__]
    for code in waiting:
        waiting += [part for part in code.co_consts if isinstance(part, CodeType)]
        constants = [part for part in code.co_consts if not isinstance(part, CodeType | frozenset)]
        yield code.co_code + repr((constants, code.co_names)).encode()
        for value in map(function.__globals__.get, code.co_names):
            # Numba wraps a subroutine as `py_func`, and an intrinsic as `__wrapped__`.
            inner = getattr(value, "py_func", getattr(value, "__wrapped__", None))
            if isinstance(inner, FunctionType) and inner not in seen:
                yield from _ingredients(inner, seen)
            elif isinstance(value, np.ndarray):
                yield repr(value.shape).encode() + value.tobytes()
            elif isinstance(value, int | float | tuple):
                yield repr(value).encode()


class _Stopwatch(event.Listener):
    def on_start(self, _event: Any) -> None:
        COMPILING.change_depth(1)

    def on_end(self, _event: Any) -> None:
        COMPILING.change_depth(-1)


# Numba holds this lock while it compiles a kernel, or loads one.
event.register("numba:compiler_lock", _Stopwatch())
