import os
import shutil
import subprocess
import sys
from importlib import import_module

import numba
import numpy as np

import bifurc
from bifurc.compiling import helper
from bifurc.compiling.pipeline import PIPELINE

# This clock moves only while Numba compiles, by an hour for each of its passes.
KERNEL = """
import time
from numba.core import event

class Hours(event.Listener):
    seconds = 0.0

    def on_start(self, _):
        Hours.seconds += 3600

    def on_end(self, _):
        pass

event.register("numba:run_pass", Hours())
time.monotonic = lambda: Hours.seconds

from bifurc.clock import Deadline
from bifurc.kernels import kernel
from parts import TABLE, inner

@kernel
def outer(x):
    return inner(x) + TABLE[0]

deadline = Deadline(60)
print(outer(1.0), deadline.has_passed, sum(outer.stats.cache_hits.values()), Hours.seconds > 0)
"""
HELPED = """
import subprocess, sys, time
from bifurc.compiling import helper
from bifurc.model.series import _run_each as kernel

helper.cores, name = lambda: 2, next(iter(helper.AHEAD))
if sys.argv[1] == "dies":
    script = f"import time; print({name!r}, flush=True); time.sleep(0.5)"
    subprocess.Popen = lambda _, start=subprocess.Popen, **own: start([sys.executable, "-c", script], **own)
heard, hear = [], helper.HELPER._hear
helper.HELPER._hear = lambda kernel: (hear(kernel), heard.append(kernel))
helper.HELPER.start()
while not heard:
    time.sleep(0.01)
kernel.compile(helper.argument_types(name))
print(sum(kernel.stats.cache_hits.values()))
"""
PARTS = """
import numpy as np
from bifurc.kernels import subroutine

TABLE, FACTOR = np.array([{entry}]), {factor}

@subroutine
def inner(x):
    return FACTOR * x {sign} 1.0
"""


def test_a_change_in_another_file_is_compiled_and_no_time_limit_counts_that(tmp_path):
    (tmp_path / "main.py").write_text(KERNEL)

    def run(entry, factor, sign):
        (tmp_path / "parts.py").write_text(PARTS.format(entry=entry, factor=factor, sign=sign))
        done = subprocess.run([sys.executable, "-B", "main.py"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    assert run(10.0, 2.0, "+") == ["13.0", "False", "0", "True"]
    assert run(10.0, 2.0, "+") == ["13.0", "False", "1", "False"]
    assert [run(*parts)[0] for parts in ((10.0, 2.0, "-"), (10.0, 5.0, "-"), (20.0, 5.0, "-"))] == [
        "11.0",
        "14.0",
        "24.0",
    ]


def test_the_helper_compiles_what_a_diagram_calls():
    bifurc.diagram(bifurc.load("marik"), {"V": (1, 8)})
    for kernel in helper.AHEAD:
        module, name = kernel.rsplit(".", 1)
        assert helper.argument_types(kernel) in getattr(import_module(module), name).signatures


def test_a_kernel_comes_from_the_helper_and_is_compiled_here_if_that_fails(tmp_path):
    (tmp_path / "main.py").write_text(HELPED)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for fate, hits in (("lives", "1"), ("dies", "0")):
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        done = subprocess.run(
            [sys.executable, "main.py", fate], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout.split() == [hits], done.stderr


def test_elements_are_addressed_as_numpy_does():
    @numba.njit(pipeline_class=PIPELINE, _nrt=False)
    def copy(source, target, flags, i, j):
        target[j, i] = source[i, j, -1] + source[0, -2, j]
        flags[j] = not flags[i]

    source, flags = np.arange(60).reshape(3, 4, 5), np.array([True, False, True, True])
    for target in (np.zeros((4, 3), complex), np.zeros((3, 4)).T):
        for i, j in ((1, 2), (-1, -3), (2, -4)):
            expected = not flags[i]
            copy(source, target, flags, i, j)
            assert target[j, i] == source[i, j, -1] + source[0, -2, j] and flags[j] == expected
        assert np.count_nonzero(target) == 3
