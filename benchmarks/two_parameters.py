"""Diagrams in two parameters, beside release 0.1.0 from the repository's history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

from benchmarks.problems import CASES

_RELEASE = "cf807f7"
_ROOT = Path(__file__).parents[1]
# The first diagram compiles whatever the second needs.
_TIMED = """
import json, os, sys, time
if sys.argv[3] == "one":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import bifurc
run = json.loads(sys.argv[2])
model = bifurc.load(sys.argv[1]).with_values(run.get("set", {}))
bifurc.diagram(model, run["vary"], search=False, time_limit=5)
start = time.perf_counter()
diagram = bifurc.diagram(model, run["vary"], search=False, time_limit=600)
curves = [branch for branch in diagram.branches if branch.kind not in ("equilibrium", "cycle")]
print(time.perf_counter() - start, len(curves), len({label for curve in curves for label in curve.points}))
"""


def _measured(package: Path, name: str, cores: str) -> list[float]:
    runs = json.loads((CASES / f"{name}.json").read_text("utf-8"))["runs"]
    run = json.dumps(next(run for run in runs if len(run["vary"]) == 2))
    printed = subprocess.check_output(
        [sys.executable, "-c", _TIMED, CASES / f"{name}.toml", run, cores],
        cwd=package,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
    )
    return [*map(float, printed.split())]


def report() -> None:
    print(
        "| Model | Now | 0.1.0 | Ratio | On one core | Curves and their points, now | In 0.1.0 |\n"
        + "|---" * 7
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "bifurc"], cwd=_ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as release:
            release.extractall(folder, filter="data")
        for name in ("hastings_powell", "torus_circuit", "lorenz84_extended"):
            runs = (_ROOT, name, "all"), (_ROOT, name, "one"), (Path(folder), name, "all")
            now, alone, then = map(min, zip(*([_measured(*run) for run in runs] for _ in range(3))))
            times = f"{now[0]:.1f} s | {then[0]:.1f} s | {now[0] / then[0]:.2f} | {alone[0] / then[0]:.2f}"
            found = " | ".join(f"{curves:.0f}, {points:.0f}" for _, curves, points in (now, then))
            print(f"| {name} | {times} | {found} |", flush=True)
