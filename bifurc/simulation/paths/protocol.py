"""A protocol that is written as events: those that the time alone sets off, and that set parameters."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bifurc.model.algebra import expression as ex
from bifurc.model.algebra.expression import TIME
from bifurc.model.events import Reset
from bifurc.model.language.printing import formula
from bifurc.model.model import Model, as_tables, from_tables, start_formulas
from bifurc.simulation.paths.adaptive import integrate
from bifurc.simulation.paths.recording import Recording
from bifurc.simulation.paths.resets import Resets
from bifurc.simulation.system import System


def after_timed_events(model: Model, varied: Collection[str]) -> tuple[Model, list[str]]:
    """The model with the parameters as such events leave them at `model.time`, and the names of those that fired.

    A parameter that they set becomes a definition, so that it follows the others. A varied one is left alone.
    """
    symbolic = model.symbolic.timed
    roots = [root for reset in symbolic.resets for root in (reset.holds, *reset.changes.values())]
    moving, tables = ex.depending_on(roots, symbolic.states), as_tables(model)
    timed: dict[str, Any] = {}
    for reset in (reset for reset in symbolic.resets if reset.holds not in moving):
        entry = tables["events"][reset.name]
        own = [
            name
            for name, root in reset.changes.items()
            if name in model.parameters and name not in varied and root not in moving
        ]
        timed |= {reset.name: entry | {"set": {name: entry["set"][name] for name in own}}} if own else {}
    if (
        not timed
        or model.time < 0
        or not (model.time or any("at_start" in entry for entry in timed.values()))
    ):
        return model, []
    still = {
        "equations": dict.fromkeys(model.states, "0"),
        "events": timed,
        "omitted": {},
        "domain": {},
        "discrete": False,
    }
    values: dict[ex.Expr, ex.Expr] = {}
    fired = _fired(from_tables(tables | still))
    for time, resets in fired:
        changes = {ex.symbol(name): root for reset in resets for name, root in reset.changes.items()}
        values |= dict(zip(changes, ex.substitute([*changes.values()], values | {TIME: ex.number(time)})))
    before = {node: ex.number(model.parameters[node.value]) for node in values}
    for node, root in zip(values, ex.substitute([*values.values()], before)):
        del tables["parameters"][node.value]
        tables["definitions"][node.value] = formula(root, symbolic.scope)
    # Starting values stay what they were before the events.
    for name, root in start_formulas(model).items():
        title = "states" if name in model.states else "parameters"
        if name in tables[title] and not values.keys().isdisjoint(ex.walk([root])):
            tables[title][name] = getattr(model, title)[name]
    for name, entry in [*tables["events"].items()]:
        entry["set"] = {key: text for key, text in entry["set"].items() if ex.symbol(key) not in values}
        if not entry["set"]:
            del tables["events"][name]
    return from_tables(tables), [*dict.fromkeys(reset.name for _, resets in fired for reset in resets)]


def _fired(still: Model) -> list[tuple[float, list[Reset]]]:
    system = System(still, still.time or 1.0, None, None)
    if still.time:
        integrate(system, recording := Recording(system, np.array([still.time]), [], None, None), 1e-6)
        return recording.fired
    resets = Resets(system)
    resets.after(np.append(system.start, 0.0))
    return resets.fired
