"""Flagging the solutions of a diagram on which an event would fire."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.doubts import Cause, Doubt
from bifurc.model.algebra.expression import depending_on
from bifurc.model.model import Model
from bifurc.results.branch import Branch
from bifurc.results.diagram import Diagram
from bifurc.results.formulas import Formula
from bifurc.results.point import Point
from bifurc.results.text.wording import worded


class Triggers:
    """The conditions of the events that states can set off.

    One fires on a cycle that crosses it. It also does on the way to a solution on which it holds throughout, if it
    did not hold at the start.
    """

    def __init__(self, model: Model) -> None:
        symbolic, self._start = model.symbolic, dict(model.states)
        moving = depending_on([reset.holds for reset in symbolic.resets], symbolic.states)
        self._conditions = {
            reset.name: Formula(model, model.events[reset.name]["when"])
            for reset in symbolic.resets
            if reset.holds in moving and reset.changes
        }

    def firing(self, parameters: Mapping[str, Any], states: Mapping[str, Array]) -> list[str]:
        """The names of the events that fire on the solution with these samples of its states."""
        found = []
        for name, condition in self._conditions.items():
            holds, held = (condition({**parameters, **own}) != 0 for own in (states, self._start))
            found += [name] * bool(holds.any() and not (holds.all() and held))
        return found

    def on_point(self, point: Point) -> Point:
        names = self.firing(point.parameters, point.orbit.states if point.orbit else _as_arrays(point.state))
        note = f"the event {', '.join(names)} would fire on it" * bool(names)
        return replace(point, note="; ".join(filter(None, [point.note, note]))) if names else point

    def on_rows(self, branch: Branch) -> list[list[str]]:
        return [
            self.firing(
                {name: column[row] for name, column in branch.parameters.items()},
                branch.orbits[row].states
                if branch.maximum
                else {k: v[row] for k, v in branch.states.items()},
            )
            for row in range(len(branch))
        ]


def _as_arrays(state: Mapping[str, float]) -> dict[str, Array]:
    return {name: np.array(value) for name, value in state.items()}


def flagged(diagram: Diagram) -> Diagram:
    """Points get a note, branches the quantity "fires", and the diagram a note for each event."""
    if not diagram.model.events:
        return diagram
    triggers, branches, doubts = Triggers(diagram.model), [], []
    for branch in diagram.branches:
        rows = triggers.on_rows(branch)
        branches.append(
            replace(branch, quantities=branch.quantities | {"fires": np.array([*map(bool, rows)], float)})
        )
        for names, run in groupby(range(len(rows)), rows.__getitem__):
            chosen = list(run)
            spans = (
                f"{key} = {column[chosen].min():.6g} to {column[chosen].max():.6g}"
                for key, column in branch.parameters.items()
            )
            place = f"{branch.label} for about {', '.join(spans)}"
            doubts += [Doubt(Cause.EVENT_FIRES, name, place) for name in names]
    points = tuple(map(triggers.on_point, diagram.points))
    return replace(
        diagram, branches=tuple(branches), points=points, unresolved=(*diagram.unresolved, *worded(doubts))
    )
