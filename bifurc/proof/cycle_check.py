"""The cycles that a Hopf point's normal form predicts, set beside those that continuation found."""

import math
from dataclasses import dataclass

import numpy as np

from bifurc.proof.result import CycleCheck
from bifurc.results.diagram import Diagram
from bifurc.results.point import Point

_AMPLITUDE_TOLERANCE, _PERIOD_TOLERANCE = 0.05, 0.01


@dataclass(frozen=True)
class Unfolding:
    """z' = (i omega + speed (p - value)) z + c1 z |z|^2, and the states are x0 + 2 Re(z q)."""

    parameter: str
    value: float
    omega: float
    speed: complex
    c1: complex
    q: dict[str, complex]


def check_cycles(diagram: Diagram, point: Point, form: Unfolding) -> CycleCheck | None:
    """Compare at the computed cycle nearest the Hopf point, of those measurably apart from it."""
    state = max(form.q, key=lambda name: abs(form.q[name]))
    low, high = diagram.vary[form.parameter]
    # Any nearer, the error allowed in a cycle's parameter would alone upset the comparison.
    noise = diagram.tolerance * (abs(form.value) + high - low) / _AMPLITUDE_TOLERANCE
    for branch in diagram.branches_of("cycle"):
        if point.label not in branch.points:
            continue
        amplitudes = (branch.maximum[state] - branch.minimum[state]) / 2
        values = branch.parameters[form.parameter]
        usable = (amplitudes > 0) & (np.abs(values - form.value) > noise)
        if usable.any():
            row = min(np.flatnonzero(usable), key=lambda row: abs(row - branch.points[point.label]))
            period = branch.quantities["period"][row]
            return _compare(form, state, float(values[row]), float(amplitudes[row]), float(period))
    return None


def _compare(form: Unfolding, state: str, value: float, amplitude: float, period: float) -> CycleCheck:
    direction = -form.speed.real / form.c1.real
    distance = math.copysign(value - form.value, direction)
    radius_squared = direction * distance
    frequency = form.omega + form.speed.imag * distance + form.c1.imag * radius_squared
    sides = _side(direction), _side(value - form.value)
    amplitudes = 2 * abs(form.q[state]) * math.sqrt(radius_squared), amplitude
    periods = 2 * math.pi / frequency, period
    agrees = (
        sides[0] == sides[1]
        and math.isclose(*amplitudes, rel_tol=_AMPLITUDE_TOLERANCE)
        and math.isclose(*periods, rel_tol=_PERIOD_TOLERANCE)
    )
    return CycleCheck(form.parameter, value, state, *sides, *amplitudes, *periods, agrees)


def _side(offset: float) -> str:
    return "above" if offset > 0 else "below"
