import subprocess
import sys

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
