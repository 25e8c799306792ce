"""The whole command as a process, beside the imports that it cannot avoid."""

import sys
import tempfile

from benchmarks.timing import wall_seconds

_COMMAND = [sys.executable, "-m", "bifurc", "diagram", "marik", "--vary", "V=1:8"]
_IMPORTS = [sys.executable, "-c", "import numpy, scipy.linalg, numba"]


def report() -> None:
    ours, floor = (
        min(times) for times in zip(*[(wall_seconds(_COMMAND), wall_seconds(_IMPORTS)) for _ in range(7)])
    )
    print(
        f"`bifurc diagram marik --vary V=1:8`: {ours:.2f} s, {ours / floor:.1f} times the imports' {floor:.2f} s."
    )
    with tempfile.TemporaryDirectory() as empty:
        first = wall_seconds(_COMMAND, NUMBA_CACHE_DIR=empty)
    print(f"With no kernel compiled yet: {first:.1f} s, {first / floor:.0f} times the imports'.")
