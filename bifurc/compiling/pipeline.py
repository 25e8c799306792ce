"""Compiling kernels in less time.

Numba optimises every function three times, makes machine code of it, and does both again in each caller. Here a
subroutine is only lowered, and a kernel is optimised once, with its subroutines in it. Passes that kernels have no use
for are left out. This reaches into Numba, so releases that it has not been tried on keep their own pipeline.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, typed_passes, types

IS_TRIED = (0, 62) <= numba.version_info.short <= (0, 68)
# Kernels have no closures, `with` blocks or inlined overloads.
_IDLE_PASSES = {"with_lifting", "inline_closure_likes", "inline_overloads"}
_SIGNATURES: dict[Any, Any] = {}


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        # The loops are short, and those that gain from vectors are written with them.
        options.loop_vectorization = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _SubroutineLibrary(_KernelLibrary):
    """It has no machine code, so neither an address nor a place for Numba's environment."""

    class _NoEngine:
        def set_env(self, *_: Any) -> None:
            pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self._NoEngine() if self._finalized else self._codegen


class _Pipeline(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        kind = _SubroutineLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def define_pipelines(self) -> list[Any]:
        from bifurc.compiling.lowering import KernelLowering

        (manager,) = super().define_pipelines()
        manager.passes = [
            (KernelLowering if kind is typed_passes.NativeLowering else kind, text)
            for kind, text in manager.passes
            if kind.name() not in _IDLE_PASSES
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        with _remembering_signatures():
            return super().compile_extra(function)


@contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Numba tries every overload of `+` or `[]` afresh at each use. Its compiler lock is held meanwhile."""
    kind: Any = types.Function
    resolve = kind.get_call_type
    if "get_call_type" in vars(kind):
        yield
        return

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = function, context, tuple(arguments), tuple(dict(keywords).items())
        if key not in _SIGNATURES:
            _SIGNATURES[key] = resolve(function, context, arguments, keywords)
        return _SIGNATURES[key]

    kind.get_call_type = remembered
    try:
        yield
    finally:
        del kind.get_call_type


PIPELINE: type = _Pipeline if IS_TRIED else compiler.Compiler
