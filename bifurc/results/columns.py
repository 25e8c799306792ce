"""Branches, points and diagrams with formulas among their columns.

A formula of parameters joins the parameters, one that uses a quantity such as the period joins the quantities, and one
of states joins the states: on a cycle it has a time average and extremes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.errors import InputError
from bifurc.model.algebra.expression import TIME
from bifurc.results.export import OWN_PREFIX
from bifurc.results.formulas import Formula
from bifurc.results.kinds import ON_CONNECTIONS

if TYPE_CHECKING:
    from bifurc.model.model import Model
    from bifurc.results.branch import Branch
    from bifurc.results.diagram import Diagram
    from bifurc.results.point import Orbit, Point

QUANTITIES = ("period", "omega", "l1")


def formulas_of(model: Model, texts: Iterable[str], quantities: Iterable[str] = ()) -> list[Formula]:
    if isinstance(texts, str) or not isinstance(texts, Iterable):
        raise InputError(f"give columns as a list of names and formulas, not {texts!r}")
    return [Formula(model, text, [*QUANTITIES, *quantities]) for text in texts if text not in [*model.states]]


def with_columns(diagram: Diagram, texts: Iterable[str]) -> Diagram:
    quantities = {name for branch in diagram.branches for name in branch.quantities}
    for formula in formulas_of(diagram.model, texts, quantities):
        branches = tuple(branch_with(branch, formula) for branch in diagram.branches)
        diagram = replace(
            diagram, branches=branches, points=tuple(point_with(p, formula) for p in diagram.points)
        )
    return diagram


def branch_with(branch: Branch, formula: Formula) -> Branch:
    """The branch itself, if it has that column or lacks what the formula needs."""
    name, others = formula.text, branch.parameters | _prefixed(branch.quantities)
    if name in branch or not formula.is_defined_by(others | branch.states):
        return branch
    if not formula.has_states:
        table = "quantities" if formula.has_quantities else "parameters"
        return replace(branch, **{table: getattr(branch, table) | {name: formula(others)}})
    if not branch.maximum:
        return replace(branch, states=branch.states | {name: formula(others | branch.states)})
    rows = [{key: column[row] for key, column in others.items()} for row in range(len(branch))]
    orbits = [_orbit_with(orbit, formula, row) for orbit, row in zip(branch.orbits, rows)]
    return replace(
        branch,
        states=branch.states | {name: np.array([mean_of(orbit, name) for orbit in orbits])},
        minimum=branch.minimum | {name: np.array([orbit.minimum[name] for orbit in orbits])},
        maximum=branch.maximum | {name: np.array([orbit.maximum[name] for orbit in orbits])},
        orbits=orbits,
    )


def point_with(point: Point, formula: Formula) -> Point:
    name, quantities = formula.text, quantities_of(point)
    others = point.parameters | _prefixed(quantities)
    if name in point.parameters | point.state | quantities or not formula.is_defined_by(others | point.state):
        return point
    value = float(formula(others | point.state))
    if not formula.has_states:
        table = "coefficients" if formula.has_quantities else "parameters"
        return replace(point, **{table: getattr(point, table) | {name: value}})
    return replace(
        point,
        state=point.state | {name: value},
        orbit=point.orbit and _orbit_with(point.orbit, formula, others),
    )


def quantities_of(point: Point) -> dict[str, float]:
    """A Hopf point has the period of the cycles that are born there. A loop's is infinite."""
    period = 2 * math.pi / point.omega if point.kind in ("H", "GH") and point.omega else point.period
    period = math.inf if point.kind in ON_CONNECTIONS else period
    return point.coefficients | ({} if period is None else {"period": period})


def mean_of(orbit: Orbit, name: str) -> float:
    return float(np.trapezoid(orbit[name], orbit.time) / np.ptp(orbit.time))


def _prefixed(quantities: dict[str, Any]) -> dict[str, Any]:
    return {OWN_PREFIX + name: values for name, values in quantities.items()}


def _orbit_with(orbit: Orbit, formula: Formula, others: dict[str, float]) -> Orbit:
    time = {TIME.value: orbit.time} if OWN_PREFIX + "forcing_periods" in others else {}
    name, values = formula.text, formula(others | time | orbit.states)
    return replace(
        orbit,
        states=orbit.states | {name: values},
        minimum=orbit.minimum | {name: -_top(orbit, -values)},
        maximum=orbit.maximum | {name: _top(orbit, values)},
    )


@np.errstate(all="ignore")
def _top(orbit: Orbit, values: Any) -> float:
    """That of the parabola through the highest sample and its neighbours. The last sample repeats the first."""
    if orbit.is_discrete:
        return float(values.max())
    row, widths, rises = int(values[:-1].argmax()), np.diff(orbit.time), np.diff(values)
    before, after = rises[row - 1] / widths[row - 1], rises[row] / widths[row]
    bend = (after - before) / (widths[row - 1] + widths[row])
    gain = -((before + bend * widths[row - 1]) ** 2) / (4 * bend)
    return float(values[row] + (min(gain, max(rises[row - 1], -rises[row])) if gain > 0 else 0.0))
