"""SciPy's LSODA, with the faults of its releases made good."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import scipy

# Before 1.17 it kept its state in one place for the whole process.
_IS_SHARED = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17)
_TURN = threading.RLock() if _IS_SHARED else nullcontext()


@contextmanager
def integrating() -> Iterator[None]:
    """Solvers are used inside this. LSODA warns before it fails; its users report the failure themselves."""
    with _TURN, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")
        yield


@contextmanager
def lsoda(*arguments: Any, **settings: Any) -> Iterator[Any]:
    from scipy.integrate import LSODA

    solver = LSODA(*arguments, **settings)
    try:
        yield solver
    finally:
        _release(solver)


def _release(solver: Any) -> None:
    """1.17 never lets go of the work array, which grows with the square of the states; so it is emptied."""
    with suppress(AttributeError, ValueError):
        solver._lsoda_solver._integrator.rwork.resize(0, refcheck=False)
