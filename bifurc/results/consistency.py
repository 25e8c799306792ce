"""Checks that the parts of a diagram, as read from a file, fit one another and its model."""

import math
from collections.abc import Callable, Collection
from typing import Any

from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.point import Orbit


class Damage(Exception):
    """The file is ours, but not as we wrote it."""


def require(condition: bool, place: str, complaint: str) -> None:
    if not condition:
        raise Damage(f"{place} {complaint}")


def _check_orbit(orbit: Orbit, place: str) -> None:
    columns = [*orbit.states.values(), *orbit.logarithms.values()]
    require(all(len(column) == len(orbit.time) for column in columns), place, "has columns of unequal length")
    require(orbit.states.keys() == orbit.minimum.keys() == orbit.maximum.keys(), place, "lacks an extreme")


def _check_branch(branch: Branch, place: str) -> None:
    tables = (branch.parameters, branch.states, branch.quantities, branch.minimum, branch.maximum)
    columns: list[Any] = [column for table in tables for column in table.values()]
    columns += [branch.unstable, branch.eigenvalues, branch.log_multipliers, branch.orbits or None]
    even = all(column is None or len(column) == len(branch) for column in columns)
    require(even, place, "has columns of unequal length")
    require(all(0 <= row < len(branch) for row in branch.points.values()), place, "has a point off its rows")


def _check_diagram(diagram: Diagram, place: str) -> None:
    states, varied = diagram.model.states.keys(), diagram.vary.keys()
    require(len(varied) in (1, 2), f"{place}.vary", "does not have one or two parameters")
    _among(varied, diagram.model.parameters, f"{place}.vary", "a parameter of the model")
    ranges = diagram.vary.values()
    require(
        all(-math.inf < low < high < math.inf for low, high in ranges), f"{place}.vary", "has no true range"
    )
    require(0 < diagram.tolerance < 1, f"{place}.tolerance", "is not between 0 and 1")
    for index, point in enumerate(diagram.points):
        here = f"{place}.points[{index}]"
        _same(point.parameters, varied, here, "parameters")
        _same(point.state, states, here, "states")
        _same(point.orbit.states if point.orbit else states, states, here, "states")
        _among(point.invaders, states, here, "a state")
    for index, branch in enumerate(diagram.branches):
        here = f"{place}.branches[{index}]"
        _same(branch.parameters, varied, here, "parameters")
        extremes = (branch.minimum, branch.maximum) if branch.minimum or branch.maximum else ()
        for columns in (branch.states, *extremes, *(orbit.states for orbit in branch.orbits)):
            _same(columns, states, here, "states")
        _among([*branch.absent, *branch.invaders], states, here, "a state")
    for index, regime in enumerate(diagram.regimes):
        here = f"{place}.regimes[{index}]"
        _same(regime.range, varied, here, "parameters")
        _same(regime.sample, varied, here, "parameters")
        is_ring = [
            len(varied) == ring.shape[1] == 2 < len(ring) - 1 and ring.dtype == float
            for ring in regime.outline
        ]
        require(all(is_ring), here, "has an outline that is no ring in its two parameters")
        for attractor in regime.attractors:
            _among([*attractor.absent, *attractor.fixed], states, here, "a state")


def _same(names: Collection[str], expected: Collection[str], place: str, what: str) -> None:
    require(set(names) == set(expected), place, f"has other {what} than the model and its ranges")


def _among(names: Collection[str], known: Collection[str], place: str, what: str) -> None:
    stranger = next((name for name in names if name not in known), None)
    require(stranger is None, place, f"names {stranger!r}, which is not {what}")


CHECKS: dict[type, Callable[[Any, str], None]] = {
    Orbit: _check_orbit,
    Branch: _check_branch,
    Diagram: _check_diagram,
}
