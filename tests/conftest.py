import gc
import os
import sys

import pytest

# The matrices are tiny, and the tests already run side by side.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# Numba, SciPy and Matplotlib hold a great many lasting objects, which every full collection would search.
gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def no_figure_is_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def no_helpers_take_the_cores_of_other_tests(monkeypatch):
    monkeypatch.setattr("bifurc.explorer.crew.crew.MOST_HELPERS", 0)
