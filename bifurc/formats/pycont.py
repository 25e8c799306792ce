"""A second opinion on Hopf, fold and Bautin points, from PyDSTool's PyCont.

PyCont starts on our curve a few steps away from the point, and has to detect and locate it by itself.
"""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurc.formats.pydstool_writer import package, pydstool_names, specification
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point

# kind of point -> (our kind of branch, PyCont's kind of curve, relative difference that counts as agreement)
# PyCont takes the derivatives in l1 by finite differences, which limits its Bautin points.
_KINDS = {"H": ("equilibrium", "EP-C", 1e-6), "LP": ("equilibrium", "EP-C", 1e-6), "GH": ("H", "H-C1", 1e-4)}
_ROWS_AWAY = 2
_STEPS_TO_POINT = 4.5


@dataclass(frozen=True)
class Opinion:
    """What PyCont says of one point. `difference` is the largest absolute one among the parameters.

    `parameters` and `difference` are None where PyCont found nothing; `note` then says why.
    """

    label: str
    kind: str
    parameters: dict[str, float] | None
    difference: float | None
    agrees: bool
    note: str


def second_opinion(diagram: Diagram) -> list[Opinion]:
    """One opinion for each H, LP and GH of the diagram."""
    package()
    return [_opinion(diagram, point) for point in diagram.points if point.kind in _KINDS]


def _opinion(diagram: Diagram, point: Point) -> Opinion:
    def nothing(note: str) -> Opinion:
        return Opinion(point.label, point.kind, None, None, False, note)

    branch_kind, _, tolerance = _KINDS[point.kind]
    holders = [b for b in diagram.branches_of(branch_kind) if point.label in b.points and len(b) > 1]
    if not holders:
        return nothing("there is no curve through this point to start PyCont on")
    try:
        with _quiet_and_seeded():
            found = _nearest(diagram, holders[0], point)
    except Exception as error:  # PyCont fails with errors of every type.
        return nothing(f"PyCont failed: {type(error).__name__}: {' '.join(str(error).split())[:120]}")
    if found is None:
        return nothing(f"PyCont found no {point.kind} nearby")
    parameters, l1 = found
    differences = {name: abs(value - point.parameters[name]) for name, value in parameters.items()}
    agrees = all(
        difference <= tolerance * max(abs(point.parameters[name]), _width(diagram, name) / 100)
        for name, difference in differences.items()
    )
    note = "" if agrees else "PyCont puts it elsewhere"
    if agrees and l1 is not None and point.l1 is not None and point.omega:
        note = f"l1 = {l1 / point.omega:.5g} in our scaling"
        if point.criticality != "degenerate" and l1 * point.l1 <= 0:
            agrees, note = False, f"{note}: the opposite criticality"
    return Opinion(point.label, point.kind, parameters, max(differences.values()), agrees, note)


def _width(diagram: Diagram, name: str) -> float:
    low, high = diagram.vary[name]
    return high - low


def _nearest(diagram: Diagram, branch: Branch, point: Point) -> tuple[dict[str, float], float | None] | None:
    """The parameters and Re(c1) of the point of this kind that PyCont finds nearest to ours."""
    names = pydstool_names(diagram.model)
    free = [name for name, values in branch.parameters.items() if np.ptp(values) > 0]
    target = {name: (point.parameters | point.state)[name] for name in [*free, *branch.states]}
    start = _start(branch, branch.points[point.label])
    curve = _curve(diagram, point.kind, start, free, _distance(start, target) / _STEPS_TO_POINT)
    candidates = []
    for index, labels in (
        curve.sol.labels.by_label[point.kind].items() if point.kind in curve.sol.labels else ()
    ):
        place = {name: float(curve.sol[index][names[name]]) for name in target}
        l1 = getattr(labels["data"], "l1", None) if point.kind == "H" else None
        candidates.append((_distance(place, target), {name: place[name] for name in free}, l1))
    if not candidates:
        return None
    _, parameters, l1 = min(candidates, key=lambda candidate: candidate[0])
    return parameters, None if l1 is None else float(np.real(l1))


def _start(branch: Branch, row: int) -> dict[str, float]:
    """An ordinary row near `row`: at another special point, PyCont's corrector may be singular."""
    others = [index for index in range(len(branch)) if index != row]
    special = set(branch.points.values())
    chosen = min(others, key=lambda index: (index in special, abs(abs(index - row) - _ROWS_AWAY)))
    return {name: float(values[chosen]) for name, values in (branch.parameters | branch.states).items()}


def _distance(place: dict[str, float], target: dict[str, float]) -> float:
    return math.hypot(*(place[name] - value for name, value in target.items()))


def _curve(diagram: Diagram, kind: str, start: dict[str, float], free: list[str], step: float) -> Any:
    pydstool, names = package(), pydstool_names(diagram.model)
    spec = specification(diagram.model.with_values(start))
    del spec["xdomain"]
    problem = pydstool.ContClass(pydstool.Generator.Vode_ODEsystem(pydstool.args(**spec)))
    settings = pydstool.args(
        name="curve",
        type=_KINDS[kind][1],
        freepars=[names[name] for name in free],
        LocBifPoints=[kind],
        MaxNumPoints=int(3 * _STEPS_TO_POINT),
        **{"StepSize": step, "MaxStepSize": step, "MinStepSize": step * 1e-4},
        **{"FuncTol": 1e-9, "VarTol": 1e-9, "TestTol": 1e-9, "verbosity": 0},
    )
    problem.newCurve(settings)
    # Which of the two leads to the point is not known beforehand.
    problem["curve"].forward()
    problem["curve"].backward()
    return problem["curve"]


@contextlib.contextmanager
def _quiet_and_seeded() -> Iterator[None]:
    """PyCont prints as it goes, and draws its borders from numpy's global generator."""
    state = np.random.get_state()
    np.random.seed(0)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        np.random.set_state(state)
