"""A second opinion on Hopf, fold and Bautin points, from PyDSTool's PyCont.

PyCont starts on our curve a few steps away from the point, and has to detect and locate it by itself.
"""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bifurc.formats.pydstool.writer import package, pydstool_names, specification
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point


class _Kind(NamedTuple):
    """Our kind of branch, PyCont's kinds of curve to try, and the relative difference that is agreement."""

    branch: str
    curves: tuple[str, ...]
    tolerance: float


# PyCont takes third derivatives by differences over a fixed 0.03, which limits its Bautin points.
_KINDS = {
    "H": _Kind("equilibrium", ("EP-C",), 1e-5),
    "LP": _Kind("equilibrium", ("EP-C",), 1e-5),
    "GH": _Kind("H", ("H-C1", "H-C2"), 1e-3),
}
_ROWS_AWAY = 2
# PyCont can step over a point, or stop short while locating it, so it gets a second try with shorter steps.
_STEPS_TO_POINT = (4.5, 7.3)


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


class _Found(NamedTuple):
    """A point of PyCont's. Its l1 is Re(c1), without our division by omega."""

    place: dict[str, float]
    l1: float | None


def second_opinion(diagram: Diagram) -> list[Opinion]:
    """One opinion for each H, LP and GH of the diagram."""
    package()
    with _quiet_and_seeded(), _third_derivatives_in_order():
        return [_opinion(diagram, point) for point in diagram.points if point.kind in _KINDS]


def _opinion(diagram: Diagram, point: Point) -> Opinion:
    kind = _KINDS[point.kind]
    holders = [b for b in diagram.branches_of(kind.branch) if point.label in b.points and len(b) > 1]
    note = f"PyCont found no {point.kind} nearby" if holders else "no curve passes here to start PyCont on"
    dissent = None
    for branch, steps, curve_type in product(holders[:1], _STEPS_TO_POINT, kind.curves):
        try:
            found = _search(diagram, branch, point, curve_type, steps)
        except Exception as error:  # PyCont fails with errors of every type.
            found, note = None, f"PyCont failed: {type(error).__name__}: {' '.join(str(error).split())[:120]}"
        if found is None:
            continue
        opinion = _on_place(diagram, point, found)
        # Only the search is tried again: asking twice for a noisy sign of l1 would favour agreement.
        if opinion.agrees:
            return _on_criticality(opinion, point, found)
        dissent = dissent or opinion
    return dissent or Opinion(point.label, point.kind, None, None, False, note)


def _on_place(diagram: Diagram, point: Point, found: _Found) -> Opinion:
    parameters = {name: found.place.get(name, value) for name, value in point.parameters.items()}
    differences = {name: abs(value - point.parameters[name]) for name, value in parameters.items()}
    sizes = {name: max(abs(value), np.ptp(diagram.vary[name]) / 100) for name, value in parameters.items()}
    agrees = all(differences[name] <= _KINDS[point.kind].tolerance * sizes[name] for name in parameters)
    note = "" if agrees else "PyCont puts it elsewhere"
    return Opinion(point.label, point.kind, parameters, max(differences.values()), agrees, note)


def _on_criticality(opinion: Opinion, point: Point, found: _Found) -> Opinion:
    if found.l1 is None or point.l1 is None or not point.omega:
        return opinion
    note = f"l1 = {found.l1 / point.omega:.5g} in our scaling"
    if point.criticality != "degenerate" and found.l1 * point.l1 <= 0:
        return replace(opinion, agrees=False, note=f"{note}: the opposite criticality")
    return replace(opinion, note=note)


def _search(diagram: Diagram, branch: Branch, point: Point, curve_type: str, steps: float) -> _Found | None:
    """The point of this kind that PyCont finds nearest to ours."""
    names = pydstool_names(diagram.model)
    free = [name for name, values in branch.parameters.items() if np.ptp(values) > 0]
    target = {name: (point.parameters | point.state)[name] for name in [*free, *branch.states]}
    start = _start(branch, branch.points[point.label])
    spec = specification(diagram.model.with_values(start))
    del spec["xdomain"]
    step = _distance(start, target) / steps
    candidates, failure = [], None
    # Which way leads to the point is not known beforehand, and PyCont may well fail on the other.
    for direction in ("forward", "backward"):
        curve = _curve(spec, curve_type, [names[name] for name in free], point.kind, step)
        try:
            getattr(curve, direction)()
        except Exception as error:
            failure = error
            continue
        for index, labels in dict(curve.sol.labels.by_label).get(point.kind, {}).items():
            l1 = getattr(labels["data"], "l1", None) if point.kind == "H" else None
            place = {name: float(curve.sol[index][names[name]]) for name in target}
            candidates.append(_Found(place, None if l1 is None else float(l1)))
    if failure and not candidates:
        raise failure
    return min(candidates, key=lambda found: _distance(found.place, target), default=None)


def _start(branch: Branch, row: int) -> dict[str, float]:
    """An ordinary row near `row`: at another special point, PyCont's corrector may be singular."""
    others = [index for index in range(len(branch)) if index != row]
    special = set(branch.points.values())
    chosen = min(others, key=lambda index: (index in special, abs(abs(index - row) - _ROWS_AWAY)))
    return {name: float(values[chosen]) for name, values in (branch.parameters | branch.states).items()}


def _distance(place: dict[str, float], target: dict[str, float]) -> float:
    return math.hypot(*(place[name] - value for name, value in target.items()))


def _curve(spec: dict[str, Any], curve_type: str, free: list[str], kind: str, step: float) -> Any:
    pydstool = package()
    problem = pydstool.ContClass(pydstool.Generator.Vode_ODEsystem(pydstool.args(**spec)))
    settings = pydstool.args(
        name="curve",
        type=curve_type,
        freepars=free,
        LocBifPoints=[kind],
        MaxNumPoints=int(2 * max(_STEPS_TO_POINT)),
        **{"StepSize": step, "MaxStepSize": step, "MinStepSize": step * 1e-4},
        **{"FuncTol": 1e-9, "VarTol": 1e-9, "TestTol": 1e-9, "verbosity": 0},
    )
    problem.newCurve(settings)
    return problem["curve"]


@contextlib.contextmanager
def _third_derivatives_in_order() -> Iterator[None]:
    """PyCont 0.91 fills its third derivatives by direction first, and reads them by rate first.

    Left so, its l1 and its Bautin points are wrong for most models that are more than quadratic.
    """
    module: Any = import_module("PyDSTool.PyCont.misc")
    original = module.hess3
    module.hess3 = lambda *args: original(*args).swapaxes(0, 1)
    try:
        yield
    finally:
        module.hess3 = original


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
