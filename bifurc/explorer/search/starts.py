"""Where to start Newton's method and trajectories: all over the domain, and beside what is unstable."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from bifurc.arrays import Array
from bifurc.equilibria.scales import state_scales
from bifurc.flow.running import NEGLIGIBLE
from bifurc.model.system import System

# How far from an unstable solution a trajectory starts, as a share of its size.
_NUDGE = 0.03
# The share of starts that break a sign which the model keeps but does not demand.
_WRONG_SIDE = 0.1
# Drawing so many starts at once costs little more than drawing one.
_STOCK = 192


class Unstable(Protocol):
    @property
    def size(self) -> Array: ...

    def way_out(self, random: np.random.Generator) -> tuple[Array, Array]:
        """A state of the solution, and the direction in which it is left, in units of its size."""


def spread_over(window: Array, count: int) -> Array:
    """Evenly spread states, by Roberts' sequence: multiples of the powers of a generalised golden ratio."""
    size, ratio = window.shape[1], 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    shares = (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1
    return window[0] + shares * (window[1] - window[0])


def leading_direction(jacobian: Array, size: Array) -> Array:
    """For a complex pair, a direction in its plane."""
    scaled = jacobian * size / size[:, None]
    rates, _, _, vectors, _ = lapack.dgeev(np.where(np.isfinite(scaled), scaled, 0.0), compute_vl=0)
    return vectors[:, rates.argmax()]


def outwards(states: Array, size: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """The way out of a cycle."""
    state = states[random.integers(len(states))]
    return state, (state - states.mean(axis=0)) / size


class Starts:
    """A seeded supply of states. `scale` is the size that each state usually has on the known equilibria."""

    def __init__(self, system: System, equilibria: Array) -> None:
        self._system, self._random = system, np.random.default_rng(0)
        kept, signs = system.kept, system.signs
        self._low, self._high = system.low[kept], system.high[kept]
        self._guess = np.clip(system.guess, self._low, self._high)
        unbounded = np.isinf(self._low) & (system.turns == 0)
        # What a file calls an amount is not meant to start negative, even if the equations would let it turn so.
        is_declared = np.isin(system.state_names, system.model.amounts) & (self._guess >= 0)
        self.likely_low = np.where(unbounded & (signs.amounts[kept] | is_declared), 0.0, self._low)
        equilibria = equilibria.reshape(-1, system.size)
        # A branch of negative amounts often runs off to infinity, and says nothing of their sizes.
        is_meant = (equilibria >= self.likely_low).all(axis=1)
        self._sizes = self._usual_sizes(equilibria[is_meant] if is_meant.any() else equilibria)
        self.scale = self._sizes[0]
        is_fraction = np.isinf(self._high) & signs.fractions[kept] & (self._sizes[1] <= 1)
        self._likely_high = np.where(is_fraction & (self.likely_low == 0), 1.0, self._high)
        self._stocks: dict[tuple[float, float], Array] = {}
        self.beside_guess = self.near(self._guess)

    def _usual_sizes(self, states: Array) -> Array:
        """Rows of sizes: the median on the known equilibria, the upper quartile, and the guess's."""
        system, turns = self._system, self._system.turns
        states = np.sort(np.abs(states), axis=0)
        zeros = (states == 0).sum(axis=0)
        guessed = np.abs(self._guess)
        if not (guessed.all() and (zeros < len(states)).all()):
            guessed = state_scales(system.averaged, self._guess, system.values)
        sizes = np.array([guessed] * 3)
        for row, share in enumerate((0.5, 0.75) if len(states) else ()):
            rows = np.minimum(zeros + share * (len(states) - zeros), len(states) - 1).astype(int)
            found = states[rows, np.arange(system.size)]
            # A state that is zero but for rounding has no size of its own.
            sizes[row] = np.where(found > 1e-9 * guessed, found, guessed)
        return np.where(turns > 0, turns / 4, sizes)

    def spread(self, count: int, decades: tuple[float, float], peaks: Array | None = None) -> Array:
        """States of the usual sizes or those of `peaks`, and from so many decades smaller to so many larger."""
        options = (
            self._sizes if peaks is None else np.vstack([self._sizes, [np.maximum(peaks, self.scale)] * 2])
        )
        if (stock := self._stocks.get(decades)) is None or stock.shape[1] < count:
            stock = self._drawn(max(count, _STOCK), decades)
        self._stocks[decades] = stock[:, count:]
        choice, origin, offset, high, within, total = stock[:, :count]
        states = origin + offset * options[(choice[:, 0] * len(options)).astype(int)]
        states = np.where(states > high, within, states)
        if self._system.clock:
            states[:, -1] = 0.0
        if (most := self._system.signs.total) < np.inf:
            sums = np.abs(states).sum(axis=1, keepdims=True)
            states *= np.where(sums > most, np.fmin(total / sums, 1.0), 1.0)
        return self.feasible(states)

    def _drawn(self, count: int, decades: tuple[float, float]) -> Array:
        """All that is random in so many states of `spread`: which size is taken, the origin, the offset in units of
        that size, the value above which another is taken, that other, and the sum to shrink to."""
        shares, flips, sides = self._random.random((3, count, self._system.size))
        choice, manner, stretch, wrong = self._random.random((4, count, 1))
        # A third are even in the state. The rest are spread in its logarithm, mostly near the size.
        exponents, is_even = 1.4 * shares + 0.6 * stretch - 1, manner < 1 / 3
        wide = 10 ** (np.abs(exponents) ** 1.3 * np.where(exponents < 0, *decades))
        is_wrong = (wrong < _WRONG_SIDE) & (sides < 0.5)
        low = np.where(is_wrong, self._low, self.likely_low)
        high = np.where(is_wrong, self._high, self._likely_high)
        limits = [low > -np.inf, high < np.inf]
        origin = np.select(limits, [low, high], np.where(stretch < 0.5, self._guess, 0.0))
        offset = np.select(limits, [1, -1], np.where(flips < 0.5, 1, -1)) * np.where(
            is_even, 2 * shares, wide
        )
        most = np.where((high - low < np.inf) & is_even, -np.inf, high)
        total = np.where(wrong > 0.5, stretch * self._system.signs.total, np.inf)
        return np.array(np.broadcast_arrays(choice, origin, offset, most, low + shares * (high - low), total))

    def feasible(self, states: Array, values: Array | None = None) -> Array:
        """Shrink states until what the conservation laws leave for the others is in the domain too. The parameters'
        `values` matter where the laws hold them."""
        system = self._system
        if system.size == len(system.low):
            return states
        low = np.where(np.isinf(system.low) & system.signs.positive, 0.0, system.low)
        for anchor in (np.clip(0 * self._guess, self._low, self._high), self._guess):
            inside, change = system.full_state(anchor, values), system.full_change(states - anchor)
            if values is not None:
                change = system.full_state(states, values) - inside
            if ((inside >= low) & (inside <= system.high)).all():
                room = np.where(change < 0, low - inside, system.high - inside) / change
                share = np.where(change != 0, room, np.inf).min(axis=1, keepdims=True)
                return anchor + (states - anchor) * np.where(
                    share < 1, share * self._random.random(share.shape), 1
                )
        return states

    def around(self, states: Array, count: int) -> Array:
        """From near some of these states to a few times as far as they swing. Any clock reads 0."""
        random, shape = self._random, (count, states.shape[1])
        is_amount = (self.likely_low == 0) & (states > 0).all(axis=0)
        places = np.log(states, where=is_amount, out=states.copy())
        swing = np.ptp(places, axis=0) + np.where(is_amount, 0.3, 0.3 * self.scale)
        moves = swing * 10 ** random.uniform(-0.7, 0.4, (count, 1)) * random.uniform(-1, 1, shape)
        found = random.choice(places, count) + moves
        found = np.exp(found, where=is_amount, out=found)
        found[:, -1] *= self._system.clock is None
        return self.feasible(self.inside(found, states[0]))

    def among(self, states: Array, count: int) -> Array:
        """From all over the box that holds these states; but off its faces, on which nothing could invade."""
        low, high = states.min(axis=0), states.max(axis=0)
        margin = np.where(low == high, _NUDGE * self.scale, 0.0)
        low, high = low - margin, high + margin
        found = low + (high - low) * self._random.random((count, len(low)))
        return self.feasible(self.inside(found, states[0]))

    def beside(self, solutions: Sequence[Unstable]) -> Array:
        """States on both sides of each unstable solution, along the direction in which it is left the fastest."""
        if not solutions:
            return np.zeros((0, self._system.size))
        states, directions = np.array([solution.way_out(self._random) for solution in solutions]).swapaxes(
            0, 1
        )
        sizes = np.array([solution.size for solution in solutions])
        directions /= np.abs(directions).max(axis=1, keepdims=True) + 1e-300
        moves = _NUDGE * sizes * (directions + self._random.uniform(-0.1, 0.1, states.shape))
        return self.inside(np.vstack([states + moves, states - moves]), np.vstack([states, states]))

    def inside(self, states: Array, centre: Array) -> Array:
        """The states, mirrored in any limit that they are beyond and that `centre` is not."""
        low = np.where(centre >= self.likely_low, self.likely_low, self._low)
        high = np.where(centre <= self._likely_high, self._likely_high, self._high)
        mirrored = np.where(
            states < low, 2 * low - states, np.where(states > high, 2 * high - states, states)
        )
        return np.clip(mirrored, low, high)

    def near(self, state: Array) -> Array:
        """The state, moved a little off any face or plane of symmetry that it lies on."""
        size = np.where(state != 0, np.abs(state), self.scale)
        return self.inside(state + 1e-4 * size * self._random.uniform(-1, 1, len(state)), state)

    def scale_of(self, states: Array) -> Array:
        """The scales for a cycle with about these states: smaller where it stays small, unless it is absent."""
        peaks = np.abs(states).max(axis=0)
        is_present = (peaks > NEGLIGIBLE * self.scale) & (self._system.turns == 0)
        return np.where(is_present, np.minimum(peaks, self.scale), self.scale)

    def is_likely(self, state: Array) -> bool:
        """Whether the state lies in the regions that the guess does, and that the flow cannot leave."""
        return bool(self.are_likely(state))

    def are_likely(self, states: Array) -> Array:
        is_within = ((states >= self.likely_low) & (states <= self._likely_high)).all(axis=-1)
        return np.asarray(is_within & (states @ (self._system.turns == 0) <= self._system.signs.total))
