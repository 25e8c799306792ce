"""The cycle branches that are timed, and the values that every program must get to ACCURACY.

The values come from multiple shooting and from AUTO on fine meshes; see tests/reference.
"""

from dataclasses import dataclass, field
from pathlib import Path

import bifurc

ACCURACY = 1e-6
CASES = Path(__file__).parents[1] / "tests" / "reference" / "cases"


@dataclass(frozen=True)
class Problem:
    """The branch born at the first Hopf point. `periods` are by parameter value. `points` lists (kind,
    parameter value, relative accuracy); a branch point of cycles is known to fewer digits than the rest."""

    name: str
    parameter: str
    span: tuple[float, float]
    periods: dict[float, float] = field(default_factory=dict)
    points: tuple[tuple[str, float, float], ...] = ()

    def load(self) -> bifurc.Model:
        return bifurc.load(CASES / f"{self.name}.toml")

    def is_met(self, periods: dict[float, float], points: list[tuple[str, float]]) -> bool:
        return all(
            abs(periods.get(at, 0.0) / want - 1) <= ACCURACY for at, want in self.periods.items()
        ) and all(
            any(kind == wanted and abs(value / want - 1) <= accuracy for kind, value in points)
            for wanted, want, accuracy in self.points
        )


PROBLEMS = (
    Problem("marik", "V", (1, 8), {1.9: 1.5347720209}),
    Problem("magnusson", "v", (0.5, 2), {0.9: 26.20614594}),
    Problem("rault", "kappa", (0.3, 1), {0.7: 23.6285878, 1: 12.9549266}),
    Problem("campillo", "m", (0.6, 0.9), {0.6645: 3.6674579408, 0.6: 10.045210696}),
    Problem("lorenz63", "r", (0, 30), points=(("HOM", 13.92655741, ACCURACY),)),
    # AUTO misses this branch's two period doublings at any setting, so they are not asked of it.
    Problem(
        "hodgkin_huxley",
        "cur",
        (0, 200),
        points=tuple(("LPC", value, ACCURACY) for value in (7.8462471202, 7.9216854943, 6.2642212745)),
    ),
    Problem(
        "brusselator_1d", "L", (0.2, 1.8), points=(("BPC", 1.2385305, 1e-5), ("NS", 1.7739945048, ACCURACY))
    ),
)
