"""What only a phase plane has: the flow, nullclines and basins."""

from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.plotting.drawing import style
from bifurc.plotting.regimes import SHADES
from bifurc.portraits.basins import NOWHERE, basins
from bifurc.portraits.stock import Stock
from bifurc.results.portrait import Portrait

_FLOW_GRID, _NULLCLINE_GRID = 120, 500
_ON_EDGE = 1e-3  # of the axes
_NULLCLINES = ((style.GREEN, (0, (5, 1.5))), (style.PURPLE, (0, (5, 1.2, 1, 1.2))))


class Plane:
    """`order` has the index of the state across, then of the one upwards. Grids are even as the eye sees them."""

    def __init__(self, ax: Any, stock: Stock, order: list[int]) -> None:
        self._ax, self._stock, self._system, self._order = ax, stock, stock.system, order
        self._corners = ax.transScale.transform(np.array([ax.get_xlim(), ax.get_ylim()]).T)

    def _seen(self, places: Array) -> Array:
        return self._corners[0] + places * (self._corners[1] - self._corners[0])

    def _points(self, places: Array) -> Array:
        """Places in the unit square of the axes, as data."""
        return (
            self._ax.transScale.inverted().transform(self._seen(places).reshape(-1, 2)).reshape(places.shape)
        )

    def _states(self, places: Array) -> Array:
        """Any clock starts at 0."""
        states = np.zeros((*places.shape[:-1], self._system.size))
        states[..., :2] = self._points(places)[..., self._order]
        return states

    def _rates(self, places: Array) -> Array:
        states = self._states(places).reshape(-1, 2)
        return self._system.field.evaluate(states, self._system.values)[:, self._order].reshape(places.shape)

    def _is_inside(self, places: Array) -> Array:
        """Nullclines that lie on an edge of the domain count."""
        states = self._states(places).reshape(-1, 2)
        margins = self._system.margins(states, self._system.values, np.ptp(states, axis=0) + 1e-300)
        return np.reshape((margins > -_ON_EDGE).all(axis=1), places.shape[:-1])

    def draw_flow(self) -> None:
        ax, places = self._ax, _grid(_FLOW_GRID)
        is_log = np.array([ax.get_xscale(), ax.get_yscale()]) == "log"
        rates = self._rates(places) / np.where(is_log, self._points(places) * np.log(10), 1.0)
        rates /= self._corners[1] - self._corners[0]
        rates /= np.linalg.norm(rates, axis=2, keepdims=True)
        rates[~self._is_inside(places)] = np.nan
        from matplotlib.transforms import Bbox, BboxTransformTo

        to_data = BboxTransformTo(Bbox(self._corners)) + ax.transScale.inverted() + ax.transData
        size = min(ax.bbox.size) / ax.figure.dpi
        look = {
            "color": "0.7",
            "linewidth": 0.5,
            "arrowsize": 0.7,
            "density": min(1.0, 0.35 + size / 6),
            "zorder": 1,
        }
        ax.streamplot(places[0, :, 0], places[:, 0, 1], *np.moveaxis(rates, 2, 0), transform=to_data, **look)

    def draw_nullclines(self) -> None:
        from contourpy import contour_generator

        places = _grid(_NULLCLINE_GRID)
        rates = np.ma.masked_invalid(self._rates(places))
        for axis, (colour, dashes) in enumerate(_NULLCLINES):
            lines = contour_generator(
                places[..., 0], places[..., 1], rates[..., axis], line_type="Separate"
            ).lines(0.0)
            name = style.name_label(self._system.state_names[self._order[axis]])
            for line in map(np.asarray, lines):
                # A rate also changes sign at a pole or a jump, where it is no smaller than close by.
                beside = [
                    self._rates(line + move / _NULLCLINE_GRID)
                    for move in 2 * np.vstack([np.eye(2), -np.eye(2)])
                ]
                is_zero = np.abs(self._rates(line)[:, axis]) <= np.abs(beside).mean(axis=0)[:, axis] / 2
                is_shown = is_zero & self._is_inside(np.vstack([line, [[0, 0], [1, 1]]]))[:-2]
                if is_shown.sum() > 2:
                    points = np.where(is_shown[:, None], self._points(line), np.nan)
                    look = {"color": colour, "linestyle": dashes, "linewidth": 1.1, "zorder": 1.8}
                    self._ax.plot(*points.T, label=f"{name} nullcline", **look)

    def draw_basins(self, portrait: Portrait) -> None:
        from matplotlib.patches import Rectangle

        finds, grid = basins(self._stock, self._states)
        centres = self._points(_grid(len(grid), margin=0.5 / len(grid)))
        for number in np.setdiff1d(grid, NOWHERE).tolist():
            rank, name = self._named(portrait, finds[number])
            colour = SHADES[rank % len(SHADES)]
            self._ax.contourf(
                *np.moveaxis(centres, 2, 0), grid == number, [0.5, 2], colors=[colour], zorder=0.5
            )
            self._ax.add_artist(Rectangle((np.nan, np.nan), 0, 0, facecolor=colour, label=f"basin of {name}"))

    def _named(self, portrait: Portrait, find: Any) -> tuple[int, str]:
        """The rank and the name of the portrait's attractor that a find is."""
        states = find.states[:, :2]

        def distance(rank: int) -> float:
            columns = [portrait.attractors[rank].states[name] for name in portrait.window]
            ends = [(column.min(), column.max()) if len(column) else (0, 0) for column in columns]
            return float(
                np.abs((np.transpose(ends) - [states.min(axis=0), states.max(axis=0)]) / find.size[:2]).sum()
            )

        alike = [rank for rank, one in enumerate(portrait.attractors) if one.kind == find.kind]
        if not alike:
            return len(portrait.attractors), f"another {find.kind}"
        attractor = portrait.attractors[rank := min(alike, key=distance)]
        return rank, attractor.point or style.literal(attractor.description)


def _grid(count: int, margin: float = 0.0) -> Array:
    """Places by (y, x, coordinate)."""
    return np.stack(np.meshgrid(*[np.linspace(margin, 1 - margin, count)] * 2), axis=2)
