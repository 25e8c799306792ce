"""Naming and describing the points at which a curve of bifurcations gains another critical eigenvalue."""

import numpy as np

from bifurc.continuation.event import Event
from bifurc.doubts import Cause
from bifurc.equilibria import normal_form
from bifurc.equilibria.curve import AlgebraicCurve, LocalFinding
from bifurc.equilibria.normal_form import Linearisation

# A cubic term below this share of the quadratic one a step away is zero, but for the error of the point.
_FLAT = 1e-8


def degenerate(coefficient: str) -> str:
    return f"degenerate: {coefficient} is zero within its error, so the usual unfolding does not apply"


def bogdanov_takens(curve: AlgebraicCurve, finding: LocalFinding) -> Event:
    """It is degenerate if a coefficient changes by more than its own size over the error of the state."""
    local = curve.local(finding.node)
    coefficients = local.bogdanov_takens()[0]
    event = curve.event("BT", finding.node, finding.error, **coefficients)
    nudge = event.resolution[: curve.size] * np.cos(np.arange(curve.size)) / 100
    beside = Linearisation(curve.system, local.state + nudge, local.values, local.scale).bogdanov_takens()[0]
    lost = [name for name, value in coefficients.items() if abs(value) <= abs(abs(beside[name]) - abs(value))]
    event.note = degenerate(lost[0]) if lost else ""
    return event


def zero_hopf(curve: AlgebraicCurve, finding: LocalFinding, frequency: float) -> Event:
    local = curve.local(finding.node)
    coefficients = normal_form.zero_hopf(local, local.mode(0.0), local.mode(frequency))
    return curve.event("ZH", finding.node, finding.error, **coefficients)


def double_hopf(curve: AlgebraicCurve, finding: LocalFinding, frequencies: tuple[float, float]) -> Event:
    local = curve.local(finding.node)
    coefficients = normal_form.double_hopf(local, *(local.mode(value) for value in sorted(frequencies)))
    return curve.event("HH", finding.node, finding.error, **coefficients)


def cusp(curve: AlgebraicCurve, finding: LocalFinding) -> list[Event]:
    """There is none where a whole equation vanishes with a parameter, at the end of its range."""
    node, local = finding.node, curve.local(finding.node)
    cubic = normal_form.fold_coefficients(local, mode := local.mode(0.0))[1]
    event = curve.event("CP", node, finding.error, c=cubic)
    quadratic = max(abs(side.monitors[finding.index]) for side in (finding.before, finding.after))
    if abs(cubic) < _FLAT * quadratic * curve.length(mode.right.real) ** 2:
        event.criticality = "degenerate"
        event.note = "c is zero too, as where the equilibria are not isolated"
    return [] if event.criticality and curve.is_at_zero_end(node) else [event]


def beside_zero_eigenvalue(curve: AlgebraicCurve, finding: LocalFinding) -> list[Event]:
    """What it means when other eigenvalues reach the axis on a curve of folds or branch points."""
    node = finding.node
    real, turning = curve.crossing_eigenvalues(finding)
    events = [zero_hopf(curve, finding, float(node.data.eigenvalues[index].imag)) for index in turning]
    return events + (double_zero(curve, finding) if real else [])


def double_zero(curve: AlgebraicCurve, finding: LocalFinding) -> list[Event]:
    """A Bogdanov-Takens point, unless the two zero eigenvalues have an eigenvector each."""
    local = curve.local(finding.node)
    if local.corank(curve.local(finding.before)) == 1:
        return [bogdanov_takens(curve, finding)]
    state = curve.event("BP", finding.node, finding.error).state
    is_on_face = curve.system.absent_in(state, local.values).any()
    curve.doubt(
        Cause.CROSSING_INVASION if is_on_face else Cause.SEPARATE_ZEROS, finding.node, subject="point"
    )
    return []
