"""The whole command as a process, beside the imports that it cannot avoid."""

import os
import subprocess
import sys
import tempfile
import time

_COMMAND = [sys.executable, "-m", "bifurc", "diagram", "marik", "--vary", "V=1:8"]
_IMPORTS = [sys.executable, "-c", "import numpy, scipy.linalg, numba"]


def _wall_seconds(command: list[str], **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
    return time.perf_counter() - start


def report() -> None:
    ours, floor = (
        min(times) for times in zip(*[(_wall_seconds(_COMMAND), _wall_seconds(_IMPORTS)) for _ in range(7)])
    )
    print(
        f"`bifurc diagram marik --vary V=1:8`: {ours:.2f} s, {ours / floor:.1f} times the imports' {floor:.2f} s."
    )
    with tempfile.TemporaryDirectory() as empty:
        print(f"With no kernel compiled yet: {_wall_seconds(_COMMAND, NUMBA_CACHE_DIR=empty):.1f} s.")
