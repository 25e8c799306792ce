"""How a cycle's phase answers a small push."""

from dataclasses import dataclass
from typing import Any

from bifurc.results.point import Orbit


@dataclass(frozen=True, eq=False, repr=False)
class PhaseResponse(Orbit):
    """`response["x"]` is the time by which the cycle gets ahead, for each unit of a small push to x at `time`.

    Its product with the rates is 1 at every time. The times are those of the cycle's own orbit.
    """

    def __repr__(self) -> str:
        return super().__repr__().replace("Orbit", "PhaseResponse", 1)

    def plot(self, *names: str, ax: Any = None, log: str = "") -> Any:
        """Draw the responses to these states, by default to all, against the phase. Returns the axes."""
        from bifurc.plotting.orbits import plot_phase_response

        return plot_phase_response(self, names, ax, log)
