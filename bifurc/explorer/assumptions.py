"""Making a model fit for the analysis of what it does in the long run, and saying what that assumes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifurc.model.algebra.expression import TIME, walk
from bifurc.model.clocks.period import timing
from bifurc.model.derived import outputs_of, with_phases_as_time, without
from bifurc.model.language.printing import brief_formula
from bifurc.model.model import Model, with_domain
from bifurc.model.simplex import held_on_simplices
from bifurc.model.system import System
from bifurc.results.regime import listed


@dataclass(frozen=True)
class Prepared:
    model: Model
    assumptions: tuple[str, ...]


def prepared(model: Model, ranges: Mapping[str, tuple[float, float]]) -> Prepared:
    """Without its outputs, and without the limit at 0 of any amount that the ranges let go negative."""
    said = []
    if model.events:
        # Imported late: most models have no events.
        from bifurc.simulation.paths.protocol import after_timed_events

        model, applied = after_timed_events(model, ranges)
        said += (
            [f"parameters are as the events up to the time {model.time:g} leave them ({listed(applied)})"]
            if applied
            else []
        )
    model, phases = with_phases_as_time(model, ranges)
    said += (
        [f"{listed(phases)} grows at a constant rate, and is taken for the phase of a forcing"]
        if phases
        else []
    )
    said += assumed_of(model, ranges)
    if outputs := outputs_of(model, ranges):
        model = without(model, outputs)
        are = "is an output" if len(outputs) == 1 else "are outputs"
        said.append(
            f"{listed(outputs)} {are}, which no rate reads: left out, and free to grow at an equilibrium"
        )
    with np.errstate(all="ignore"):
        model, totals = held_on_simplices(model, ranges)
    said += [
        f"{whole} is held at 1, where the equations keep it; it returns there with an eigenvalue of -{pace:g}"
        for whole, pace in totals
    ]
    if model.amounts:
        with np.errstate(all="ignore"):
            is_positive = dict(zip(model.states, System(model, ranges).signs.positive))
        if loose := [name for name in model.amounts if not is_positive[name]]:
            model = with_domain(
                model, {name: span for name, span in model.domain.items() if name not in loose}
            )
            said.append(
                f"{listed(loose)} may be negative: nothing in the equations keeps an amount above 0 there"
            )
    return Prepared(model, tuple(said))


def unsearched(meant: System) -> tuple[str, ...]:
    """What a confined system leaves out, though its domain may allow it."""
    if not (formulas := sorted(meant.kept_positive, key=lambda own: own.size)):
        return ()
    shown = f"{brief_formula(formulas[0])} < 0" + f", and {len(formulas) - 1} more" * (len(formulas) > 1)
    return (f"states beyond a total or a pole, to which the flow does not lead, are not searched ({shown})",)


def assumed_of(model: Model, ranges: Mapping[str, tuple[float, float]]) -> list[str]:
    """What any analysis assumes that takes the model for one of constant rates."""
    found, said = timing(model, ranges), []
    if found.holds_time:
        but = ", except in the periodic forcing" * (found.frequency is not None)
        said.append(f"the rates depend on the time, which is held at {model.time:g}{but}")
    elif found.frequency is None and TIME in walk(model.symbolic.timed.rates):
        said.append("the terms that depend on the time are switched off by the values of the parameters")
    if model.events:
        said.append(f"the equations are those between events; none is applied ({listed([*model.events])})")
    if model.stochastic.get("default"):
        said.append("the noise is off")
    return [
        *said,
        *(f"left out: {what} ({name})" for name, what in model.omitted.items()),
        *model.assumptions,
    ]
