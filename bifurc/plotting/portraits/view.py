"""The states of a portrait on its axes: solutions, paths and limits."""

from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError
from bifurc.explorer.search.starts import spread_over
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import never_positive, show_exponents
from bifurc.plotting.drawing.marks import draw_direction
from bifurc.portraits.paths import Paths
from bifurc.portraits.stock import Stock
from bifurc.results.formulas import Formula
from bifurc.results.point import Point
from bifurc.results.portrait import MeasuredAttractor, Portrait
from bifurc.results.regime import BEHAVIOURS

# By type: the marker, its fill style, and the name in the legend.
_MARKS = {
    "stable": ("o", "full", "stable equilibrium"),
    "unstable": ("o", "none", "unstable equilibrium"),
    "saddle": ("o", "left", "saddle"),
    "non-hyperbolic": ("D", "bottom", "non-hyperbolic"),
}
_CYCLES = {
    True: (style.SOLID, "stable cycle"),
    False: (style.DASHED, "unstable cycle"),
    None: (style.DOTTED, "cycle"),
}
_PATHS, _MOST_SADDLES = 6, 12
# A logarithmic axis has at least so many decades, and at most the second number.
_FEWEST_DECADES, _MOST_DECADES = 2.0, 250.0
# Marks on the edge of the window need this share more.
_PADDING = 0.025


class View:
    """The portrait's states as the axes show them."""

    def __init__(self, portrait: Portrait, stock: Stock, names: list[str], log: str) -> None:
        self._portrait, self._names = portrait, names
        self._system = stock.system
        self._window = self._kept(portrait.window)
        self._formulas = [Formula(portrait.model, name) for name in names]
        self._is_log = np.array([letter in log for letter in "xyz"[: len(names)]])
        if len(names) == 1 and "y" in log:
            raise InputError("a rate changes sign, so a phase line has no logarithmic y axis")
        self._limits = self._chosen_limits()

    def _kept(self, states: Any) -> Array:
        """Any clock reads 0."""
        zeros = np.zeros(np.shape(next(iter(states.values()))))
        return np.array([states.get(name, zeros) for name in self._system.state_names], float).T

    def _values(self, states: Array) -> Array:
        """The coordinates of rows of states. An angle is brought into the window, and its line broken there."""
        turns = self._system.turns
        wraps = np.floor((states - self._window[0]) / np.where(turns > 0, turns, np.inf))
        wraps *= np.ptp(self._window, axis=0) < 1.01 * turns
        jumps = np.abs(np.diff(states - wraps * turns, axis=0)) > np.where(turns > 0, turns / 2, np.inf)
        breaks = np.flatnonzero(jumps.any(axis=1)) + 1
        states = np.insert(states - wraps * turns, breaks, np.nan, axis=0)
        columns = dict(zip(self._portrait.model.states, self._system.full_state(states).T))
        return np.array([formula(columns) for formula in self._formulas]).T

    def _solutions(self) -> list[Array]:
        portrait = self._portrait
        rests = [self._kept(point.state)[None] for point in portrait.equilibria]
        moving = [point.orbit.states for point in portrait.cycles if point.orbit]
        return rests + [
            self._kept(states) for states in (*moving, *(one.states for one in portrait.attractors))
        ]

    def _chosen_limits(self) -> Array:
        spread = self._values(spread_over(self._window, 500))
        limits = np.array([np.fmin.reduce(spread), np.fmax.reduce(spread)])
        found = np.vstack([limits[1], *map(self._values, self._solutions())])
        for axis, name in enumerate(self._names):
            limits[:, axis] = self._portrait.window.get(name, limits[:, axis])
            if self._is_log[axis] and not limits[1, axis] > 0:
                raise never_positive(name)
            if self._is_log[axis] and limits[0, axis] <= 0:
                decades = np.log10(limits[1, axis] / found[found[:, axis] > 0, axis].min())
                limits[0, axis] = limits[1, axis] * 10 ** -np.clip(
                    1.1 * decades + 0.5, _FEWEST_DECADES, _MOST_DECADES
                )
        seen = np.log10(limits, where=self._is_log, out=limits.copy())
        seen += np.outer([-_PADDING, _PADDING], np.ptp(seen, axis=0))
        return np.power(10, seen, where=self._is_log, out=seen)

    def prepare(self, ax: Any) -> Any:
        self._ax = ax = style.axes_or_new(ax, dimensions=max(len(self._names), 2), is_wide=True)
        for letter, name, is_log in zip("xyz", self._names, self._is_log):
            getattr(ax, f"set_{letter}label")(style.name_label(name))
            if is_log and len(self._names) == 3:
                show_exponents(getattr(ax, f"{letter}axis"))
            elif is_log:
                getattr(ax, f"set_{letter}scale")("log")
        if len(self._names) == 3:
            ax.set_box_aspect(None, zoom=0.9)
            ax.locator_params(nbins=5)
        self.set_limits()
        return ax

    def set_limits(self) -> None:
        for letter, ends in zip("xyz", self._on_axes(self._limits).T):
            getattr(self._ax, f"set_{letter}lim")(*ends)

    def _on_axes(self, values: Array) -> Array:
        return np.log10(values, where=self._is_log & (len(self._names) == 3), out=values.copy())

    def _plot(self, states: Array, **look: Any) -> Any:
        values = self._values(states)
        if len(self._names) == 3:
            # Such axes clip nothing themselves.
            values[((values < self._limits[0]) | (values > self._limits[1])).any(axis=1)] = np.nan
        columns = [*self._on_axes(values).T, *[np.zeros(len(values))] * (len(self._names) == 1)]
        return self._ax.plot(*columns, **look)[0]

    def draw_rate(self) -> None:
        """The rate against the state, and arrows along the line."""
        ax, system, ends = self._ax, self._system, self._limits[:, 0]
        states = (np.geomspace if self._is_log[0] else np.linspace)(ends[0], ends[1], 800)[:, None]
        is_inside = (system.margins(states, system.values, np.ptp(self._limits, axis=0)) >= 0).all(axis=1)
        rates = np.where(is_inside, system.field.evaluate(states, system.values)[:, 0], np.nan)
        ax.axhline(0, color="0.3", linewidth=0.8)
        ax.plot(states, rates, color=style.BLUE, linewidth=style.LINE_WIDTH)
        ax.set_ylabel(f"rate of change of {style.name_label(self._names[0])}")
        for rows in np.split(
            np.arange(len(rates)), np.flatnonzero(np.diff(np.nan_to_num(np.sign(rates)))) + 1
        ):
            row = rows[len(rows) // 2]
            if len(rows) > 20 and abs(rates[row]) > 0:
                ax.plot(states[row], 0, marker=">" if rates[row] > 0 else "<", color="0.3", markersize=6)

    def draw_paths(self, has_flow: bool) -> None:
        paths = Paths(self._system, self._window)
        is_busy = any(one.kind in ("chaos", "torus") for one in self._portrait.attractors)
        for states in () if has_flow or is_busy else paths.from_starts(_PATHS):
            self._plot(states, color="0.7", linewidth=0.5, zorder=1, label="trajectories")
        for point in [point for point in self._portrait.equilibria if point.type == "saddle"][:_MOST_SADDLES]:
            for is_stable, states in paths.separatrices(self._kept(point.state)):
                colour, name = (
                    (style.BLACK, "into a saddle") if is_stable else (style.BLUE, "out of a saddle")
                )
                width = 0.5 if is_busy else 1.1 if is_stable else 0.8
                self._plot(states, color=colour, linewidth=width, zorder=2, label=name)

    def draw_solutions(self) -> list[tuple[str, float, float]]:
        """Returns where their labels belong."""
        portrait, places = self._portrait, []
        for attractor in portrait.attractors:
            if attractor.point is None and attractor.kind != "unbounded":
                self._draw_attractor(attractor)
        for point in (*portrait.cycles, *portrait.equilibria):
            line = self._draw_cycle(point) if point.orbit else self._draw_equilibrium(point)
            if len(self._names) < 3:
                corners = line.get_xydata()
                x, y = corners[np.nan_to_num(corners[:, 0], nan=-np.inf).argmax()]
                places.append((point.label, x, y))
        return places

    def _draw_attractor(self, attractor: MeasuredAttractor) -> None:
        width = style.LINE_WIDTH if attractor.kind in ("cycle", "heteroclinic") else 0.25
        look = {"color": style.VERMILION, "linewidth": width, "zorder": 2.3}
        self._plot(self._kept(attractor.states), label=BEHAVIOURS[attractor.kind], **look)

    def _look_of_cycle(self, point: Point) -> dict[str, Any]:
        dashes, name = _CYCLES[point.stable]
        is_faint = not point.stable and len(self._portrait.window) > 2
        return {
            "linestyle": dashes,
            "label": name,
            "color": "0.25" if is_faint else style.VERMILION,
            "linewidth": 1.0 if is_faint else 1.8,
            "zorder": 2.4,
        }

    def _draw_cycle(self, point: Point) -> Any:
        assert point.orbit is not None
        line = self._plot(self._kept(point.orbit.states), **self._look_of_cycle(point))
        if len(self._names) == 2:
            draw_direction(self._ax, line)
        return line

    def _draw_equilibrium(self, point: Point) -> Any:
        marker, fill, name = _MARKS[(point.type or "").split()[0]]
        look = {"marker": marker, "color": style.BLACK, "markersize": 6.5, "linestyle": "none", "zorder": 3}
        look |= (
            {"markerfacecolor": "white"}
            if fill == "none"
            else {"fillstyle": fill, "markerfacecoloralt": "white"}
        )
        return self._plot(self._kept(point.state)[None], label=name, **look)
