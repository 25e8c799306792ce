"""Prove a diagram's folds, Hopf and Bautin points; or a map's folds, doublings and Neimark-Sacker points."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from flint import acb, arb

from bifurc.clock import Deadline, OutOfTime
from bifurc.errors import InputError
from bifurc.explorer.request import checked_time_limit
from bifurc.model.model import exact_values
from bifurc.proof import maps, systems
from bifurc.proof.balls import BallFunction, NotProved, is_nonzero, precision, rounded_outward
from bifurc.proof.cycle_check import Unfolding, check_cycles
from bifurc.proof.exact_field import ExactField
from bifurc.proof.normal_form import Focus, normal_form
from bifurc.proof.result import Proof
from bifurc.proof.spectrum import prove_rest_hyperbolic
from bifurc.results.diagram import Diagram
from bifurc.results.export import OWN_PREFIX
from bifurc.results.kinds import is_curve
from bifurc.results.point import Point

_MOST_STATES = 120  # the matrices are dense, and a proof of this size takes about half a minute
# A coefficient that moves by less than this share with the rounding of the model's numbers is not due to it.
_STEADY = 0.01


def verify(diagram: Diagram, *, time_limit: float | None = None) -> dict[str, Proof]:
    """A `Proof` for each fold (LP), Hopf (H) and Bautin (GH) point of `diagram`, by label; in a map, for each LP, PD
    and NS. Periodically forced systems have none.

    It is proved, in ball arithmetic, that the point's defining equations have exactly one solution in a
    tiny box, that it is non-degenerate, and that it is the diagram's point to within the diagram's
    tolerance. Values count exactly as they were written. Where that fails, `Proof.reason` says why; that
    includes the points that are left when `time_limit` seconds have passed.
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"verify needs a diagram, as bifurc.diagram returns, not {type(diagram).__name__}")
    with Deadline(checked_time_limit(time_limit) or math.inf).in_force():
        kinds = _PROVERS[diagram.model.discrete]
        return {point.label: _prove(diagram, point) for point in diagram.points if point.kind in kinds}


def _prove(diagram: Diagram, point: Point) -> Proof:
    if not np.isfinite([*point.state.values(), *point.parameters.values(), point.omega or 0.0]).all():
        return Proof(point.label, point.kind, False, "the point has values that are not finite")
    size = len(point.state)
    if size > _MOST_STATES:
        return Proof(
            point.label, point.kind, False, f"proofs are limited to {_MOST_STATES} states, not {size}"
        )
    usual = max(256, 6 * size)  # the characteristic polynomial loses a few bits for each state
    for bits in (usual, 4 * usual):  # the second is for scales that lie too far apart for the first
        try:
            with precision(bits):
                return _prove_robustly(diagram, point)
        except OutOfTime:
            return Proof(point.label, point.kind, False, "the time limit ran out")
        except NotProved as failure:
            reason = str(failure)
        except ZeroDivisionError:  # Arb's word for a matrix that it cannot prove invertible
            reason = "a linear system is singular here: the point is degenerate, or too nearly so"
    return Proof(point.label, point.kind, False, reason)


def _prove_robustly(diagram: Diagram, point: Point) -> Proof:
    """A float printed in full may stand for another number. Then the proof must not hang on its last digit."""
    model, free = diagram.model.with_values(point.parameters), _free_parameters(diagram, point)
    if any(name.startswith("winding_") for name in point.coefficients):
        raise NotProved("an angle gains whole turns on the cycle, which proofs do not cover")
    steps = round(point.period or 1)
    field, prove = ExactField(model, free, 0, steps), _PROVERS[model.discrete][point.kind]
    proof = prove(diagram, point, field)
    for nudge in (1, -1) if field.has_rounded else ():
        try:
            other = prove(diagram, point, ExactField(model, free, nudge, steps)).enclosure
        except (NotProved, ZeroDivisionError):
            other = {}
        coefficients = [name for name in proof.enclosure if name not in diagram.vary]
        if not other or any(abs(other[n][0] / proof.enclosure[n][0] - 1) > _STEADY for n in coefficients):
            raise NotProved(
                "the result hangs on the last digit of a number that may have been rounded; "
                'write it exactly, as in "1/3"'
            )
    return proof


def _free_parameters(diagram: Diagram, point: Point) -> list[str]:
    """A fold or Hopf point in two parameters lies on a slice, where one of them is held."""
    names = list(diagram.vary)
    if point.kind == "GH":
        if len(names) != 2:
            raise NotProved("a Bautin point needs two parameters")
        return names
    for branch in diagram.branches:
        if not is_curve(branch.kind) and point.label in branch.points:
            return [max(names, key=lambda name: np.ptp(branch.parameters[name]) > 0)]
    return names[:1]


def _prove_fold(diagram: Diagram, point: Point, field: ExactField) -> Proof:
    state, parameters = systems.enclose_fold(field, *_start(point, field))
    enclosure = _match(diagram, point, field, state, parameters)
    if diagram.model.discrete:
        maps.prove_rest_off_circle(field.jacobian(state, parameters), acb(1))
    else:
        prove_rest_hyperbolic(field.jacobian(state, parameters), None)
    return Proof(point.label, point.kind, True, enclosure=enclosure)


def _prove_hopf(diagram: Diagram, point: Point, field: ExactField) -> Proof:
    focus, speed = systems.enclose_hopf(field, _start_focus(point, field))
    enclosure = _match_focus(diagram, point, field, focus)
    (c1,), _ = normal_form(field, focus, 1)
    enclosure |= _lyapunov_coefficient("l1", c1 / _squared_length(field, focus.q), focus.omega, point)
    criticality = _criticality(c1.real, point)
    q = {name: complex(entry) for name, entry in field.full_direction(focus.q).items()}
    form = Unfolding(
        field.free[0], float(*focus.parameters), float(focus.omega), complex(speed), complex(c1), q
    )
    return Proof(
        point.label, point.kind, True, "", enclosure, criticality, check_cycles(diagram, point, form)
    )


def _prove_bautin(diagram: Diagram, point: Point, field: ExactField) -> Proof:
    focus = systems.enclose_bautin(field, _start_focus(point, field))
    enclosure = _match_focus(diagram, point, field, focus)
    (_, c2), _ = normal_form(field, focus, 2)
    enclosure |= _lyapunov_coefficient("l2", c2 / _squared_length(field, focus.q) ** 2, focus.omega, point)
    return Proof(point.label, point.kind, True, enclosure=enclosure)


def _prove_crossing(diagram: Diagram, point: Point, field: ExactField) -> Proof:
    """A map's period doubling or Neimark-Sacker point."""
    if point.kind == "PD":
        focus, multiplier = maps.enclose_doubling(field, *_start(point, field)), acb(-1)
    else:
        focus, multiplier = maps.enclose_circle(
            field, *_start(point, field), point.coefficients.get("angle", 0.0)
        )
        _require_near(point.coefficients, "angle", focus.omega, arb(diagram.tolerance**0.5))
    enclosure = _match(diagram, point, field, focus.state, focus.parameters)
    maps.prove_rest_off_circle(field.jacobian(focus.state, focus.parameters), multiplier)
    cubic = (
        maps.doubling_coefficient(field, focus)
        if point.kind == "PD"
        else maps.circle_coefficient(field, focus, multiplier)
    )
    enclosure |= _lyapunov_coefficient("cubic", acb(cubic) / _squared_length(field, focus.q), arb(1), point)
    return Proof(point.label, point.kind, True, "", enclosure, _criticality(cubic, point))


def _criticality(coefficient: arb, point: Point) -> str:
    criticality = "supercritical" if coefficient < 0 else "subcritical"
    if point.criticality not in (criticality, "degenerate", None):
        raise NotProved(f"the diagram calls this point {point.criticality}, but it is {criticality}")
    return criticality


# By whether the model is a map.
_PROVERS = {
    False: {"LP": _prove_fold, "H": _prove_hopf, "GH": _prove_bautin},
    True: {"LP": _prove_fold, "PD": _prove_crossing, "NS": _prove_crossing},
}


def _start(point: Point, field: ExactField) -> tuple[list[arb], list[arb]]:
    state = [arb(point.state[node.value]) for node in field.states]
    return state, [arb(point.parameters[name]) for name in field.free]


def _start_focus(point: Point, field: ExactField) -> Focus:
    if not point.omega or len(field.states) < 2:
        raise NotProved("the point has no pair of imaginary eigenvalues")
    return systems.approximate_focus(field, *_start(point, field), point.omega)


def _squared_length(field: ExactField, q: Sequence[acb]) -> arb:
    """Coefficients are given for an eigenvector of length 1 in all the model's states."""
    return sum(((entry * entry.conjugate()).real for entry in field.full_direction(q).values()), arb(0))


def _lyapunov_coefficient(name: str, c: acb, omega: arb, point: Point) -> dict[str, tuple[float, float]]:
    value = c.real / omega
    if not is_nonzero(value):
        raise NotProved(f"{name} is zero, or cannot be told from zero: the point is degenerate")
    if point.criticality != "degenerate" and value * point.coefficients.get(name, 0.0) < 0:
        raise NotProved(f"{name} is {float(value):.6g}, and the diagram gives it the other sign")
    return {OWN_PREFIX + name if name in point.parameters else name: rounded_outward(value)}


def _match_focus(
    diagram: Diagram, point: Point, field: ExactField, focus: Focus
) -> dict[str, tuple[float, float]]:
    enclosure = _match(diagram, point, field, focus.state, focus.parameters)
    if not focus.omega > 0:
        raise NotProved("the frequency cannot be told from zero")
    _require_near(point.coefficients, "omega", focus.omega, diagram.tolerance**0.5 * focus.omega)
    prove_rest_hyperbolic(field.jacobian(focus.state, focus.parameters), focus.omega)
    return enclosure


def _match(
    diagram: Diagram, point: Point, field: ExactField, state: Sequence[arb], parameters: Sequence[arb]
) -> dict[str, tuple[float, float]]:
    """Bounds on the parameters, if this is the diagram's point: Newton's method mends a wrong one too."""
    tolerance = diagram.tolerance
    field.prove_analytic(state, parameters)
    field.prove_least_period(state, parameters)
    held = exact_values(diagram.model.with_values(point.parameters))
    values = dict(zip(diagram.vary, BallFunction([held[name] for name in diagram.vary], [])([])))
    values |= dict(zip(field.free, parameters))
    for name, (low, high) in diagram.vary.items():
        size = abs(values[name]) + (high - low)
        _require_near(point.parameters, name, values[name], tolerance * size)
    states = field.full_state(state)
    largest = max((abs(float(value)) for value in states.values() if is_nonzero(value)), default=1.0)
    for name, value in states.items():
        _require_near(point.state, name, value, tolerance**0.5 * abs(value) + tolerance * largest)
    return {name: rounded_outward(value) for name, value in values.items()}


def _require_near(claimed: Mapping[str, float], name: str, value: arb, allowed: arb) -> None:
    if not abs(value - claimed[name]) <= allowed:
        raise NotProved(
            f"the solution found from here has {name} = {float(value):.13g}, "
            f"not the diagram's {claimed[name]:.13g}"
        )
