"""The box of states that a portrait shows, and over which its shares are counted."""

from collections.abc import Iterator, Mapping

import numpy as np

from bifurc.arrays import Array
from bifurc.explorer.search.finds import Equilibrium
from bifurc.explorer.search.sampling import MOST_UNSTABLE
from bifurc.flow.running import AT_POLE, AT_REST, GOING, STUCK
from bifurc.portraits.stock import Stock

_MARGIN = 0.15
# A state that varies by less than this share of what the others do is the same in everything found.
_FLAT = 0.05
# An unstable equilibrium more than this many times further out than the rest would shrink them to a dot.
_OUTLIER = 8.0
# A way to an attractor is shown if it goes no more than this many times further out than the solutions.
_DETOUR = 4.0


def chosen_window(stock: Stock, given: Mapping[str, tuple[float, float]]) -> Array:
    """The low ends of the remaining states, and in a second row the high ends.

    It holds the guess, what was found, and the ways from the guess and the saddles to what attracts.
    """
    system, scale, turns = stock.system, stock.starts.scale, stock.system.turns
    least, most = (
        system.low[system.kept] if stock.is_whole else stock.starts.likely_low,
        system.high[system.kept],
    )
    bounded = [find for find in stock.inventory.finds if find.kind != "unbounded"]
    main = [find.states for find in bounded if find.attracts or not isinstance(find, Equilibrium)]
    reach = _OUTLIER * np.abs(np.vstack([system.guess, scale, *main])).max(axis=0)
    shown = [find.states for find in bounded if (np.abs(find.states) <= reach)[:, turns == 0].all()]
    states = np.vstack([np.clip(system.guess, least, most), *shown])
    detour = _DETOUR * np.abs(np.vstack([states, scale])).max(axis=0)
    ways = [
        way for way in _ways(stock) if (np.abs(way) <= detour)[:, turns == 0].all() and (way >= least).all()
    ]
    low, high = (extreme(np.vstack([states, *ways]), axis=0) for extreme in (np.min, np.max))
    low = np.where((least == 0) & (low >= 0), 0.0, low)
    extents = (high - low) / scale
    margin = np.where(extents > _FLAT * min(extents.max(), 1.0), _MARGIN * (high - low), scale)
    window = np.array(
        [
            np.where(low >= least, np.maximum(low - margin, least), low - margin),
            np.minimum(high + margin, most),
        ]
    )
    window = np.where(turns > 0, system.guess + np.outer([-0.5, 0.5], turns), window)
    window[:, -1] *= system.clock is None
    for index, name in enumerate(system.state_names):
        window[:, index] = given.get(name, window[:, index])
    return window


def _ways(stock: Stock) -> Iterator[Array]:
    """Those that end at an attractor; or that from the guess, if nothing attracts."""
    inventory = stock.inventory
    saddles = [find for find in inventory.equilibria if find.local.type == "saddle"][:MOST_UNSTABLE]
    for state in (*stock.starts.beside(saddles if inventory.attractors else []), stock.starts.beside_guess):
        trajectory = inventory.flow.trajectory(state, inventory.values, inventory.goals)
        explained = (STUCK, AT_POLE) if inventory.attractors else (GOING,)
        if trajectory.is_known or trajectory.outcome in (AT_REST, *explained):
            yield trajectory.path.states
