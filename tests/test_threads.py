"""Threads share a model's compiled code, the expression graph and Arb's precision. A fault may kill the process."""

import subprocess
import sys

SCRIPT = """
import math, sys
from concurrent.futures import ThreadPoolExecutor
import bifurc

sys.setswitchinterval(1e-5)

def work(model):
    decay = bifurc.simulate(model.with_values(z=1), 1)["z"][-1]
    diagram = bifurc.diagram(model, {"a": (-1, 1)}, cycles=False, search=False)
    return decay, bifurc.verify(diagram)["H1"].enclosure["l1"]

for k in range(1, 4):
    rates = {"x": f"a*x - y - {k}*x*(x^2 + y^2)", "y": f"x + a*y - {k}*y*(x^2 + y^2)", "z": "-b*z"}
    with ThreadPoolExecutor(4) as pool:
        members = bifurc.sweep(work, bifurc.Model(rates, {"a": -1, "b": 1}), {"b": [1, 2, 3, 4]}, executor=pool)
    for member in members:
        assert member.error is None, member.error
        decay, (low, high) = member.result
        assert math.isclose(decay, math.exp(-member.values["b"]), rel_tol=1e-6)
        assert low <= -2 * k <= high and high - low < 1e-12
"""


def test_a_sweep_on_threads():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
