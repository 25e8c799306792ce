"""The search behind a portrait."""

from collections.abc import Mapping

import numpy as np

from bifurc.equilibria.starts.start import newton
from bifurc.errors import AnalysisError
from bifurc.explorer.search.inventory import Inventory
from bifurc.explorer.search.sampling import DECADES, FULL_LOOKS
from bifurc.explorer.search.starts import Starts
from bifurc.flow.flow import Flow
from bifurc.model.model import Model
from bifurc.model.system import DENSE_UP_TO, System

TOLERANCE = 1e-8
_NEWTON_STARTS, _CAREFUL_STARTS, _TRAJECTORIES = 400, 24, 32
# The work (see `Flow`) in each batch of trajectories after which the rest get brief looks.
_PATIENCE = 1e6


class Stock:
    """An `inventory` that has the model's equilibria, on the `system` of the states that are meant.

    With no domain, those of a model that keeps them positive are meant to be; unless the `window` has negative
    ones, or the model is the same in its mirror image.
    """

    def __init__(self, model: Model, window: Mapping[str, tuple[float, float]]) -> None:
        whole = System(model, {}).idling()
        if whole.is_sparse:
            raise AnalysisError(
                f"a portrait needs trajectories, which are run for at most {DENSE_UP_TO} states"
            )
        self.is_whole = any(low < 0 for low, _ in window.values()) or _is_odd(whole)
        self.system = whole if self.is_whole else whole.as_meant()
        # The first equilibria give the scales for the search itself.
        states = np.zeros((0, whole.size))
        for _ in range(2):
            self.starts = Starts(self.system, states)
            flow = Flow(self.system, self.starts.scale)
            self.inventory = Inventory(flow, self.starts, whole.values, TOLERANCE, FULL_LOOKS, _PATIENCE)
            self.inventory.seek_equilibria(_NEWTON_STARTS, np.vstack([states, whole.guess]))
            states = np.array([find.states[0] for find in self.inventory.finds]).reshape(-1, whole.size)
        if not whole.clock:
            self._seek_multiple_roots()

    def _seek_multiple_roots(self) -> None:
        """The quick method does not converge on them."""
        system = self.system
        for start in (system.guess, 0 * system.guess, *self.starts.spread(_CAREFUL_STARTS, DECADES)):
            if (state := newton(system, start, system.values)) is not None:
                self.inventory.add_equilibrium(state)

    def seek_attractors(self) -> None:
        self.inventory.survey(_TRAJECTORIES)


def _is_odd(system: System) -> bool:
    state = (np.abs(system.guess) + 1) * (0.6 + 0.3 * np.cos(np.arange(system.size)))
    rates = system.field.evaluate(np.array([state, -state]), system.values)
    return bool(np.allclose(rates[0], -rates[1], rtol=1e-12, atol=0))
