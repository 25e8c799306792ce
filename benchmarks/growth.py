"""How time and memory grow with the mesh, the branch and the model."""

import math
import resource
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import bifurc
from benchmarks.timing import seconds
from bifurc.cycles.branches import starts
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.cycles.collocation import adaptation
from bifurc.model.system import System

_A, _B, _DU, _DV = 2.0, 5.45, 0.008, 0.004


def brusselator(nodes: int) -> bifurc.Model:
    """The Brusselator on a line with fixed ends, by central differences."""
    equations = {}
    for name, rest, reaction in (
        ("u", "A", "A - (B + 1)*u{0} + u{0}^2*v{0}"),
        ("v", "B/A", "B*u{0} - u{0}^2*v{0}"),
    ):
        line = [rest, *(f"{name}{i}" for i in range(1, nodes + 1)), rest]
        for i in range(1, nodes + 1):
            equations[line[i]] = (
                f"k{name}*({line[i - 1]} - 2*{line[i]} + {line[i + 1]}) + {reaction.format(i)}"
            )
    return bifurc.Model(
        equations,
        {"L": 0.3, "A": _A, "B": _B},
        {name: _A if name[0] == "u" else 2.7 for name in equations},
        definitions={"ku": f"{_DU}*({nodes + 1}/L)^2", "kv": f"{_DV}*({nodes + 1}/L)^2"},
    )


def hopf_value(nodes: int, mode: int) -> float:
    return (
        2
        * (nodes + 1)
        * math.sin(mode * math.pi / (2 * nodes + 2))
        * math.sqrt((_DU + _DV) / (_B - 1 - _A**2))
    )


def _cost(work: Callable[[], object]) -> tuple[float, int]:
    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds(work), peak


def _on_mesh(count: int) -> Callable[[], object]:
    """Moving a cycle to a mesh of this size, solving for it, and finding its multipliers."""
    model = bifurc.load("marik").with_values(V=1.9)
    orbit, system = bifurc.cycle(model).orbit, System(model, {"V": (1, 8)})
    assert orbit is not None
    node = starts.from_samples(
        CycleBranch(system, np.ones(3), 1e-8), orbit.time, np.array([*orbit.states.values()]).T, {}
    )
    assert node is not None
    durations = adaptation.equidistributed(node.data.durations, np.full(node.frame.mesh.count, 0.01), count)

    def work() -> None:
        curve = CycleBranch(system, np.ones(3), 1e-8)
        moved = curve.on_mesh(node, durations, node.tangent, precise=True)
        assert moved is not None
        curve.observe(moved[0], None)

    return work


def _winding(turns: int) -> Callable[[], bifurc.Diagram]:
    model = bifurc.Model({"x": "sin(p) - x"}, {"p": 0.0})
    return lambda: bifurc.diagram(model, {"p": (0, 2 * math.pi * turns)}, search=False)


def report() -> None:
    print("| Ten times larger | Time | Memory |\n|---|---|---|")
    rows = [len(_winding(turns)().branches[0]) for turns in (10, 100)]
    for title, usual, large in (
        ("Mesh, 100 to 1,000 intervals", _on_mesh(100), _on_mesh(1000)),
        (f"Branch, {rows[0]} to {rows[1]:,} rows", _winding(10), _winding(100)),
    ):
        (short, small), (long, big) = _cost(usual), _cost(large)
        print(f"| {title} | {long / short:.1f} times | {big / small:.1f} times |")
    start = time.process_time()
    hopfs = bifurc.diagram(brusselator(1000), {"L": (0.2, 1.8)}, cycles=False, search=False).points_of("H")
    spent, memory = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    error = max(
        abs(point.parameters["L"] / hopf_value(1000, mode) - 1) for mode, point in enumerate(hopfs, 1)
    )
    print(
        f"\n2,000 states: {len(hopfs)} Hopf points with l1, to {error:.0e}, in {spent:.1f} s and {memory:.0f} MB"
    )
