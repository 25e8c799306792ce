"""What `verify` returns for each point."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class CycleCheck:
    """The normal form's prediction for a small cycle, beside the cycle that continuation computed.

    This is a check to look at, and no part of the proof. The cycle is the one at `parameter` = `value`. A
    side is "above" or "below" the Hopf point, and an amplitude is half the range of `state`. The prediction
    is of leading order, so `agrees` asks for the same side, the amplitude to 5% and the period to 1%.
    """

    parameter: str
    value: float
    state: str
    predicted_side: str
    computed_side: str
    predicted_amplitude: float
    computed_amplitude: float
    predicted_period: float
    computed_period: float
    agrees: bool


@dataclass(frozen=True)
class Proof:
    """The outcome for one point. `reason` says why it is not `proved`.

    `enclosure` has bounds (low, high), rounded outward, on each varied parameter, and on "l1" at a Hopf
    point, "l2" at a Bautin point or "cubic" at a map's PD or NS; it is empty unless the point is proved.
    `criticality` is the proved type of an H, PD or NS. `cycle_check` is there if the diagram has cycles that
    start from a Hopf point.
    """

    label: str
    kind: str
    proved: bool
    reason: str = ""
    enclosure: dict[str, tuple[float, float]] = field(default_factory=dict)
    criticality: str | None = None
    cycle_check: CycleCheck | None = None
