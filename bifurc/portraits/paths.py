"""The lines of a portrait that are trajectories: separatrices, and the ways from a few starts."""

from collections.abc import Iterator

import numpy as np

from bifurc.arrays import Array
from bifurc.explorer.search.starts import spread_over
from bifurc.flow.flow import Flow
from bifurc.flow.running import GOING
from bifurc.model.system import System

# A separatrix starts this share of the window from its saddle.
_OFFSET = 1e-6
# A path is taken in stretches of so many steps at this tolerance, up to so many, until it is so many windows long.
_STRETCH, _MOST_STRETCHES, _LONGEST = (100, 1e-7), 40, 6.0
# It ends when it is so many windows outside.
_BEYOND = 3.0


class Paths:
    """`window` has the low ends of the system's states, and in a second row the high ends."""

    def __init__(self, system: System, window: Array) -> None:
        self._system, self._window, self._widths = system, window, window[1] - window[0]
        self._flows = {
            False: Flow(system, self._widths),
            True: Flow(system.idling(backwards=True), self._widths),
        }

    def separatrices(self, saddle: Array) -> Iterator[tuple[bool, Array]]:
        """Both halves of each manifold of one dimension, and whether it is the stable one."""
        jacobian = self._system.jacobian(saddle, self._system.values)
        rates, vectors = np.linalg.eig(jacobian * self._widths / self._widths[:, None])
        for is_stable, chosen in ((True, rates.real < 0), (False, rates.real > 0)):
            direction = vectors[:, chosen.argmax()].real
            # What rounding leaves of a zero would lead off an invariant axis.
            direction = np.where(np.abs(direction) < _OFFSET**2, 0.0, direction) * self._widths
            for start in (
                (saddle + _OFFSET * direction, saddle - _OFFSET * direction) if chosen.sum() == 1 else ()
            ):
                if self._system.is_inside(start, self._system.values, self._widths):
                    yield is_stable, np.vstack([saddle, self.from_state(start, is_stable)])

    def from_starts(self, count: int) -> list[Array]:
        starts, system = spread_over(self._window, 20 * count), self._system
        inside = [state for state in starts if system.is_inside(state, system.values, self._widths)]
        return [self.from_state(state) for state in inside[:count]]

    def from_state(self, state: Array, is_backwards: bool = False) -> Array:
        flow = self._flows[is_backwards]
        trajectory = flow.trajectory(state, flow.system.values, absent=state == 0, first=_STRETCH)
        parts, length = [trajectory.path.drawn()], 0.0
        while trajectory.outcome == GOING and len(parts) < _MOST_STRETCHES:
            length += np.linalg.norm(np.diff(parts[-1], axis=0) / self._widths, axis=1).sum()
            if length > _LONGEST or self._is_far(parts[-1][-1]):
                break
            trajectory.advance(*_STRETCH, flow.no_goals)
            parts.append(trajectory.path.drawn())
        states = np.vstack(parts)
        # Backwards, a path leaves through a limit that the flow itself cannot pass.
        low = self._system.low[self._system.kept]
        has_left = is_backwards & ((states <= low) & (state > low) & ~trajectory.logs).any(axis=1)
        has_left |= (self._system.inner_margins(states, self._system.values, self._widths) < -_OFFSET).any(
            axis=1
        )
        return states[: np.append(self._is_far(states) | has_left, True).argmax() + 1]

    def _is_far(self, states: Array) -> Array:
        offsets = np.abs(states - self._window.mean(axis=0)) / self._widths
        return ~(offsets[..., self._system.turns == 0] < _BEYOND).all(axis=-1)
