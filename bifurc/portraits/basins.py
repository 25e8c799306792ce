"""Which attractor each place of a plane leads to."""

from collections.abc import Callable

import numpy as np

from bifurc.arrays import Array
from bifurc.explorer.search.finds import Find
from bifurc.portraits.stock import Stock

# The first grid has so many cells a side. Those that an edge runs through are halved so many times.
_CELLS, _HALVINGS = 40, 3
NOWHERE = -1


def basins(stock: Stock, states_at: Callable[[Array], Array]) -> tuple[list[Find], Array]:
    """The attractors; and a square grid over the unit square, by (y, x), with the number of the one reached."""
    inventory = stock.inventory
    stock.seek_attractors()

    def numbers(places: Array) -> Array:
        states, found = states_at(places), np.full(len(places), NOWHERE)
        is_inside = (stock.system.margins(states, inventory.values, stock.starts.scale) >= 0).all(axis=1)
        ends = inventory.ends(states[is_inside], are_meant=True)
        known = {find: number for number, find in enumerate(inventory.finds)}
        found[is_inside] = [known[end] if isinstance(end, Find) else NOWHERE for end in ends]
        return found

    grid = np.full((_CELLS, _CELLS), NOWHERE)
    is_open = np.ones(grid.shape, bool)
    for halving in range(_HALVINGS + 1):
        if halving:
            grid, is_open = (np.kron(part, np.ones((2, 2), part.dtype)) for part in (grid, _on_edges(grid)))
        grid[is_open] = numbers((np.argwhere(is_open)[:, ::-1] + 0.5) / len(grid))
    return inventory.finds, grid


def _on_edges(grid: Array) -> Array:
    padded, size = np.pad(grid, 1, mode="edge"), len(grid)
    return np.any([padded[i : i + size, j : j + size] != grid for i in range(3) for j in range(3)], axis=0)
