"""Naming and describing the points at which a curve of bifurcations gains another critical eigenvalue."""

from bifurc.continuation.curve import Finding
from bifurc.doubts import Cause, Doubt
from bifurc.equilibria import normal_form
from bifurc.equilibria.curve import AlgebraicCurve
from bifurc.equilibria.event import Event


def bogdanov_takens(curve: AlgebraicCurve, finding: Finding) -> Event:
    coefficients, _, _ = curve.local(finding.node).bogdanov_takens()
    return curve.event("BT", finding.node, finding.error, **coefficients)


def zero_hopf(curve: AlgebraicCurve, finding: Finding, frequency: float) -> Event:
    local = curve.local(finding.node)
    coefficients = normal_form.zero_hopf(local, local.mode(0.0), local.mode(frequency))
    return curve.event("ZH", finding.node, finding.error, **coefficients)


def double_hopf(curve: AlgebraicCurve, finding: Finding, frequencies: tuple[float, float]) -> Event:
    local = curve.local(finding.node)
    coefficients = normal_form.double_hopf(local, *(local.mode(value) for value in sorted(frequencies)))
    return curve.event("HH", finding.node, finding.error, **coefficients)


def cusp(curve: AlgebraicCurve, finding: Finding) -> Event:
    local = curve.local(finding.node)
    return curve.event(
        "CP", finding.node, finding.error, c=normal_form.fold_coefficients(local, local.mode(0.0))[1]
    )


def beside_zero_eigenvalue(curve: AlgebraicCurve, finding: Finding) -> list[Event]:
    """What it means when other eigenvalues reach the axis on a curve of folds or branch points."""
    node = finding.node
    real, turning = curve.crossing_eigenvalues(finding)
    events = [zero_hopf(curve, finding, float(node.data.eigenvalues[index].imag)) for index in turning]
    return events + (double_zero(curve, finding) if real else [])


def double_zero(curve: AlgebraicCurve, finding: Finding) -> list[Event]:
    """A Bogdanov-Takens point, unless the two zero eigenvalues have an eigenvector each."""
    if curve.local(finding.node).corank(curve.local(finding.before)) == 1:
        return [bogdanov_takens(curve, finding)]
    curve.doubts.append(Doubt(Cause.SEPARATE_ZEROS, place=curve.describe(finding.node)))
    return []
