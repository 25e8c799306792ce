"""Single solutions: an equilibrium, a cycle, or a special point on a branch."""

from dataclasses import dataclass, field

from bifurc.arrays import Array


@dataclass(frozen=True, eq=False)
class Orbit:
    """One period of a cycle, sampled from its collocation polynomials. The last sample repeats the first.

    `logarithms` holds the natural logarithm of each state that was computed in logarithms; it stays
    accurate where the state itself is below the smallest float. `minimum` and `maximum` are the extremes of
    the polynomials, not of the samples. `error` estimates the profile's error, relative to its range.
    """

    period: float
    time: Array
    states: dict[str, Array]
    logarithms: dict[str, Array]
    minimum: dict[str, float]
    maximum: dict[str, float]
    error: float

    def __getitem__(self, name: str) -> Array:
        return self.states[name]


@dataclass(frozen=True, eq=False)
class Point:
    """A solution with a name.

    `parameters` has the varied parameters only. For a cycle, `state` is one point on it. `error` estimates
    the largest absolute error of `parameters`. `coefficients` holds the normal form's numbers by name.
    `log_multipliers` are the complex logarithms of all Floquet multipliers but the trivial one, largest
    first; `multiplier_error` estimates their error. `stable` is None at a bifurcation, and where it is not
    known. `type` refines `kind`: "transcritical" or "pitchfork" for BP, "saddle" or "saddle-node" for HOM.
    """

    kind: str
    label: str
    parameters: dict[str, float]
    state: dict[str, float]
    error: float = 0.0
    stable: bool | None = None
    type: str | None = None
    criticality: str | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    eigenvalues: Array | None = None
    orbit: Orbit | None = None
    log_multipliers: Array | None = None
    multiplier_error: float | None = None
    note: str = ""

    @property
    def omega(self) -> float | None:
        return self.coefficients.get("omega")

    @property
    def l1(self) -> float | None:
        return self.coefficients.get("l1")

    @property
    def l2(self) -> float | None:
        return self.coefficients.get("l2")

    @property
    def period(self) -> float | None:
        return None if self.orbit is None else self.orbit.period
