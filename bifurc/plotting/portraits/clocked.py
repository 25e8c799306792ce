"""The portrait of a map or a forced system: states at whole turns of its clock, and for one state a cobweb."""

from typing import Any

import numpy as np

from bifurc.arrays import Array
from bifurc.plotting.drawing import style
from bifurc.plotting.portraits.view import View
from bifurc.results.point import Point
from bifurc.results.portrait import MeasuredAttractor
from bifurc.results.regime import BEHAVIOURS

_GRAPH_POINTS, _COBWEB_STEPS = 800, 40


class ClockedView(View):
    @property
    def _is_cobweb(self) -> bool:
        return self._system.is_map and len(self._names) == 1

    def _images(self, states: Array) -> Array:
        system = self._system
        images = system.field.images.evaluate(np.column_stack([states, 0 * states]), system.values)
        return system.angles.nearest(images, system.guess)[:, 0]

    def _plot(self, states: Array, **look: Any) -> Any:
        """One state is drawn on the diagonal for a map, and at the time 0 for a forced system."""
        if len(self._names) > 1:
            return super()._plot(states, **look)
        return self._ax.plot(states[:, 0], states[:, 0] * self._is_cobweb, **look)[0]

    def draw_rate(self) -> None:
        """A map's graph, and the way from the model's own state."""
        ax, ends, name = self._ax, self._limits[:, 0], style.name_label(self._names[0])
        if not self._is_cobweb:
            ax.set_ylabel("time")
            return
        states = (np.geomspace if self._is_log[0] else np.linspace)(ends[0], ends[1], _GRAPH_POINTS)
        images = self._images(states)
        images[1:][np.abs(np.diff(images)) > (self._system.turns[0] / 2 or np.inf)] = np.nan
        ax.plot(states, images, color=style.BLUE, linewidth=style.LINE_WIDTH, label="the map")
        ax.plot(ends, ends, color="0.3", linewidth=0.8)
        ax.set(ylabel=f"next {name}", yscale=ax.get_xscale(), ylim=ends)
        way = [self._system.guess[:1]]
        while len(way) < _COBWEB_STEPS and ends[0] <= way[-1][0] <= ends[1]:
            way.append(self._images(way[-1]))
        self._staircase(np.concatenate(way), color="0.6", linewidth=0.5, zorder=1, label="from the start")

    def _staircase(self, states: Array, **look: Any) -> Any:
        corners = np.repeat(states, 2)
        return self._ax.plot(corners[:-1], corners[1:], **look)[0]

    def draw_paths(self, has_flow: bool) -> None:
        """Its trajectories would only cross one another."""

    def _draw_attractor(self, attractor: MeasuredAttractor) -> None:
        look = {
            "marker": ".",
            "markersize": 1.2,
            "markeredgewidth": 0,
            "linestyle": "none",
            "rasterized": True,
        }
        self._plot(self._kept(attractor.states), color=style.VERMILION, **look)
        # The specks are too small to show in a legend.
        self._ax.plot([], [], ".", color=style.VERMILION, label=BEHAVIOURS[attractor.kind])

    def _draw_cycle(self, point: Point) -> Any:
        orbit = point.orbit
        assert orbit is not None
        states, look = self._kept(orbit.states), self._look_of_cycle(point)
        if self._is_cobweb:
            return self._staircase(states[:, 0], **look | {"linewidth": 1.1})
        marks = {"marker": "o", "markersize": 4.5, "linestyle": "none", "color": look["color"], "zorder": 2.5}
        marks |= {} if point.stable else {"markerfacecolor": "white"}
        if self._system.is_map:
            return self._plot(states, label=look["label"], **marks)
        if len(self._names) == 1:
            return self._ax.plot(states[:, 0], orbit.time, **look)[0]
        count = round(point.coefficients["forcing_periods"])
        rows = np.abs(orbit.time - orbit.period * np.arange(count)[:, None] / count).argmin(axis=1)
        self._plot(states[rows], label="at whole periods" if point.stable else "_", **marks)
        return super()._draw_cycle(point)
