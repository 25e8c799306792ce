"""The states in which populations are absent, which every paper's diagram should show."""

from collections.abc import Sequence

import numpy as np
from reporting import Report

import bifurc


def boundary_states(report: Report, diagram: bifurc.Diagram, faces: Sequence[Sequence[str]]) -> None:
    """`faces` are the sets of populations without which the equations have an equilibrium, as the equations show."""
    ((name, span),) = diagram.vary.items()
    found = {
        branch.absent
        for branch in diagram.branches_of("equilibrium")
        if branch.absent
        and not any(branch[state].any() for state in branch.absent)
        and np.allclose(np.sort(branch[name])[[0, -1]], span)
    }
    report.fact(
        f"Boundary states throughout the range of {name}",
        found == set(map(tuple, faces)),
        paper="not given",
        computed="; ".join(
            f"without {', '.join(absent)}" for absent in sorted(found, key=lambda a: (len(a), a))
        ),
    )
