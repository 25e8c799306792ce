"""Runs PyDSTool 0.91, unmodified, on current Python, numpy and scipy.

PyDSTool's modules get their own `__import__`, which hands them stand-ins that still have the names it
expects. Other code sees the real modules. This file needs nothing from bifurc: exported scripts embed it.
"""

import builtins
import functools
import importlib
import importlib.machinery
import os
import sys
import sysconfig
import token
import types
import warnings
from collections.abc import Sequence
from typing import Any

REMOVED_FROM_SCIPY = ("btdtr", "btdtri", "lpn", "lpmn", "sph_harm")


def _unavailable(*args: Any, **options: Any) -> Any:
    raise NotImplementedError(
        "this part of PyDSTool needs something that is gone from Python or scipy; write powers as pow(a,b)"
    )


class _StandIn(types.ModuleType):
    """A module with some names added or replaced. Without a `real` module, only those names."""

    def __init__(self, name: str, real: types.ModuleType | None = None, /, **names: Any) -> None:
        super().__init__(name)
        self.__dict__.update(names, _real=real)
        if hasattr(real, "__all__"):
            self.__all__ = sorted({*getattr(real, "__all__", ()), *names} - set(vars(builtins)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__["_real"], name)


@functools.cache
def _stand_ins() -> dict[str, types.ModuleType]:
    import numpy
    import scipy
    import scipy.special

    def array(*args: Any, copy: Any = True, **options: Any) -> Any:
        return numpy.array(*args, copy=True if copy else None, **options)

    old_numpy: dict[str, Any] = {
        **{"Inf": numpy.inf, "NaN": numpy.nan, "alltrue": numpy.all, "sometrue": numpy.any, "array": array},
        **{"product": numpy.prod, "mat": numpy.asmatrix, "float": float, "int": int, "complex": complex},
        **{"float_": numpy.float64, "complex_": numpy.complex128, "int0": numpy.intp},
    }
    removed = [name for name in REMOVED_FROM_SCIPY if name not in dir(scipy.special)]
    special = _StandIn("scipy.special", scipy.special, **dict.fromkeys(removed, _unavailable))
    old_scipy = {"who": _unavailable, "polyfit": numpy.polyfit, "sign": numpy.sign, "mod": numpy.mod}
    building = {"setup": _unavailable, "Extension": _unavailable}
    modules = [
        _StandIn("numpy", numpy, **old_numpy),
        _StandIn("scipy", scipy, special=special, **old_scipy),
        special,
        _StandIn("parser", expr=_unavailable, suite=_unavailable),
        _StandIn("symbol", sym_name={}),
        _StandIn("token", token, tok_name=dict(token.tok_name)),
        _StandIn("distutils"),
        _StandIn("distutils.core", **building),
        _StandIn("distutils.util", get_platform=sysconfig.get_platform),
        _StandIn("distutils.sysconfig", get_python_inc=lambda: sysconfig.get_path("include")),
        _StandIn("numpy.distutils", misc_util=_StandIn("misc_util", get_shared_lib_extension=_unavailable)),
        _StandIn("numpy.distutils.core", **building),
    ]
    return {module.__name__: module for module in modules}


def _import(name: str, scope: Any = None, local: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    if level:
        return builtins.__import__(name, scope, local, fromlist, level)
    if name == "defaults":
        return importlib.import_module("PyDSTool.Toolbox.optimizers.defaults")
    stand_ins = _stand_ins()
    if name in stand_ins:
        return stand_ins[name if fromlist else name.partition(".")[0]]
    module = builtins.__import__(name, scope, local, fromlist, level)
    return stand_ins.get(module.__name__, module)


def _exec(code: Any, scope: Any = None, local: Any = None) -> None:
    """Since Python 3.13, what `exec` defines reaches the caller's `locals()` only through `f_locals`."""
    if scope is None:
        caller = sys._getframe(1)
        scope, local = caller.f_globals, caller.f_locals
    exec(code, scope, local)


class _Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module: types.ModuleType) -> None:
        module.__dict__["__builtins__"] = vars(builtins) | {"__import__": _import, "exec": _exec}
        super().exec_module(module)


class _Finder:
    """Answers for PyDSTool's own modules only. It stays, since some of them are imported late."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: Any = None) -> Any:
        if name.partition(".")[0] != "PyDSTool":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if spec and spec.origin and spec.origin.endswith(".py"):
            spec.loader = _Loader(name, spec.origin)
        return spec


def import_pydstool() -> Any:
    """The PyDSTool package. After this call, plain `import PyDSTool` works too."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        package = importlib.import_module("PyDSTool")
    # It puts one of its own folders on the search path, where its files would shadow others.
    sys.path[:] = [entry for entry in sys.path if not str(entry).startswith(package.__path__[0] + os.sep)]
    return package
