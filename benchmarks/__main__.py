"""python -m benchmarks [PART ...] [--models NAME ...]: print the tables of docs/benchmarks.md."""

import argparse
import os
from importlib import import_module

PARTS = (
    "growth",
    "start_up",
    "search",
    "orbits",
    "pycont",
    "equilibria",
    "cycles",
    "curves",
    "two_parameters",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--models", nargs="+", default=[], help="limit the comparison with AUTO to these")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    # One thread for every program; this must be set before numpy loads.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for part in options.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        import_module(f"benchmarks.{part}").report(*([options.models] if part == "cycles" else []))


if __name__ == "__main__":
    main()
