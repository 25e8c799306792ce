"""The whole command as a process, beside the imports that it cannot avoid."""

import sys
import tempfile

from benchmarks.timing import wall_seconds

_COMMAND = [sys.executable, "-m", "bifurc", "diagram", "marik", "--vary", "V=1:8"]
_IMPORTS = [sys.executable, "-c", "import numpy, scipy.linalg, numba"]


def _first_run() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return wall_seconds(_COMMAND, NUMBA_CACHE_DIR=empty)


def report() -> None:
    rounds = [(wall_seconds(_IMPORTS), wall_seconds(_COMMAND), _first_run()) for _ in range(7)]
    floor, later, first = map(min, zip(*rounds))
    print(
        f"`bifurc diagram marik --vary V=1:8`: {later:.2f} s, {later / floor:.2f} times the imports' {floor:.2f} s."
    )
    print(f"With no kernel compiled yet: {first:.1f} s, {first / floor:.1f} times the imports'.")
