"""The cores at hand, and starting another Python process for the package's own use."""

import os
import subprocess
import sys
from pathlib import Path

# Start-up makes about 125,000 lasting objects. Below this many, a short run never searches them for garbage.
OBJECTS_PER_COLLECTION = 200_000


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_python(module: str, call: str) -> "subprocess.Popen[bytes] | None":
    """One that imports from where this one does, and makes a call in a module. It has pipes for its input and output.

    None if it cannot be started. A frozen or embedded program is its own `sys.executable`, and must not be run again.
    """
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    # What it imports lasts as long as it does, so looking for garbage among that is time lost.
    setup = f"import gc, sys; gc.set_threshold({OBJECTS_PER_COLLECTION}); sys.path[:] = sys.argv[1:]"
    script = f"{setup}; import {module}; {module}.{call}"
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", script, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
