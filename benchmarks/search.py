"""The default diagram beside the one that holds only what is connected to the start."""

from functools import partial
from statistics import median

import bifurc
from benchmarks.families import FAMILIES
from benchmarks.timing import seconds

_DRAWS = 5


def report() -> None:
    print("| Family | `search=False` | Default | Ratio |\n|---|---|---|---|")
    ratios = []
    for name, family in FAMILIES.items():
        times = [
            [
                seconds(partial(bifurc.diagram, *family.draw(seed), search=search), 3)
                for search in (False, None)
            ]
            for seed in range(_DRAWS)
        ]
        ratios += [whole / connected for connected, whole in times]
        connected, whole = (1e3 * median(column) for column in zip(*times))
        print(
            f"| {name} | {connected:.0f} ms | {whole:.0f} ms | {median(ratios[-_DRAWS:]):.1f} |", flush=True
        )
    print(f"\nMedian over all {len(ratios)} draws: {median(ratios):.1f}; worst {max(ratios):.0f}.")
