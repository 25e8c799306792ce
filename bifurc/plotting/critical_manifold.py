"""The critical manifold as curves or surfaces, with nullclines, special places and paths over it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.arrays import Array
from bifurc.errors import InputError, unknown_name
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.axes import add_legend, legend_entries
from bifurc.plotting.drawing.marks import draw_arrowhead
from bifurc.results.point import Orbit, Point
from bifurc.slowfast.results import Sheet, SingularCycle, Singularity

if TYPE_CHECKING:
    from bifurc.slowfast.analysis import SlowFast

_SHEETS = {
    "attracting": (style.BLUE, style.SOLID),
    "repelling": (style.VERMILION, style.DASHED),
    "saddle": (style.PURPLE, style.DASHED),
    "neutral": (style.GREY, style.DOTTED),
}
_MARKERS = {"crossing": "D", "Hopf": "o", "folded node": "*", "folded saddle": "X", "folded focus": "P"}
_CURVES = {"fold curve": style.SOLID, "crossing curve": style.DASHED, "Hopf curve": style.DOTTED}


class Picture:
    """Axes on which two or three states are drawn, one of them perhaps as small * log x."""

    def __init__(self, analysis: SlowFast, names: Sequence[str], magnify: str | None, ax: Any) -> None:
        self.analysis, self.magnify = analysis, magnify
        self.names = checked_names(analysis, names or default_names(analysis))
        if magnify is not None and magnify not in self.names:
            raise InputError(f"magnify: {unknown_name('plotted state', magnify, self.names)}")
        self.ax = style.axes_or_new(ax, dimensions=len(self.names))
        self._split, self._window = analysis._manifold.split, analysis._manifold.window
        self._factor = analysis.model.parameters[analysis.small] if analysis.small else 1.0
        corners = dict(zip(self._split.names, np.array([self._window.low, self._window.high]).T))
        self._seen = [self.coordinates(corners)]

    def coordinates(self, states: Mapping[str, Any], logarithms: Mapping[str, Array] | None = None) -> Array:
        columns = np.array([np.atleast_1d(states[name]) for name in self.names], dtype=float)
        if self.magnify is not None:
            values = columns[k := self.names.index(self.magnify)]
            exact = (logarithms or {}).get(self.magnify)
            columns[k] = self._factor * (
                np.log(np.where(values > 0, values, np.nan)) if exact is None else exact
            )
        return columns

    def line(self, path: Any, **look: Any) -> None:
        """Draw anything that has `states`, and keep it in view."""
        self._seen.append(self.coordinates(path.states, getattr(path, "logarithms", None)))
        self.ax.plot(*self._seen[-1], **{"zorder": 2.5} | look)

    def draw_manifold(self) -> None:
        analysis = self.analysis
        for sheet in analysis.sheets:
            if sheet.triangles is None:
                self._draw_curve(sheet)
            elif len(self.names) == 3:
                self._draw_surface(sheet)
        for place in (
            *analysis.folds,
            *analysis.crossings,
            *analysis.hopf_points,
            *analysis.folded_singularities,
        ):
            self.draw_place(place)
        for state in analysis.equilibria:
            look = {"color": style.BLACK, "markerfacecolor": "white", "markersize": 5, "zorder": 3.1}
            self.ax.plot(*self.coordinates(state), "o", label="equilibrium", **look)

    def _draw_curve(self, sheet: Sheet) -> None:
        colour, dashes = _SHEETS[sheet.stability]
        points = self.coordinates(sheet.states)
        self.ax.plot(*points, color=colour, linestyle=dashes, linewidth=1.8, label=sheet.stability)
        if len(self.names) == 3 or self.magnify is not None:
            return
        rows, slow = self._split.rows_of(sheet.states), self._split.slow[0]
        inside = np.flatnonzero(self._window.holds(rows)[:-1])
        for k in inside[[len(inside) // 3, 2 * len(inside) // 3]] if len(inside) > 30 else ():
            if heading := self._split.rates(rows[k])[slow] * (rows[k + 1, slow] - rows[k, slow]):
                tail, head = points.T[[k, k + 1] if heading > 0 else [k + 1, k]]
                draw_arrowhead(self.ax, tail, head, colour, zorder=2.1)

    def _draw_surface(self, sheet: Sheet) -> None:
        assert sheet.triangles is not None
        points = self.coordinates(sheet.states).reshape(3, -1).T
        inside = self._window.holds(self._split.rows_of(sheet.states)).ravel() & np.isfinite(points).all(
            axis=1
        )
        faces = points[sheet.triangles[inside[sheet.triangles].all(axis=1)]]
        draw_faces(self.ax, faces, _SHEETS[sheet.stability][0], sheet.stability)

    def draw_place(self, place: Singularity) -> None:
        if place.curve is not None:
            look = {"linestyle": _CURVES[place.kind], "linewidth": 1.3, "label": place.kind}
            self.ax.plot(*self.coordinates(place.curve), color=style.BLACK, zorder=2.4, **look)
        elif np.isfinite(point := self.coordinates(place.state)).all():
            marker = _MARKERS.get(place.kind, "s")
            look = {"markersize": 10 if marker == "*" else 5, "label": place.kind, "zorder": 3}
            self.ax.plot(*point, marker, color=style.BLACK, **look)

    def draw_phase_plane(self) -> None:
        """The slow nullcline and the fast direction, of the model itself."""
        split, (fast,), (slow,) = self._split, self._split.fast, self._split.slow
        grid = np.stack(np.meshgrid(*np.linspace(self._window.low, self._window.high, 241).T), axis=-1)
        rates = split.model.symbolic.field.evaluate(grid, split.values)
        across = self.coordinates(split.as_columns(grid))
        # On an invariant edge the rate is zero, which would draw a contour beside it.
        slow_rates = np.ma.masked_where(
            ~np.isfinite(rates[..., slow]) | (rates[..., slow] == 0), rates[..., slow]
        )
        if slow_rates.count() and slow_rates.min() < 0 < slow_rates.max():
            self.ax.contour(*across, slow_rates, [0], colors=style.GREEN, linewidths=1.1)
            self.ax.plot(
                [],
                [],
                color=style.GREEN,
                linewidth=1.1,
                label=f"{style.name_label(split.names[slow])} nullcline",
            )
        some = np.s_[12::24, 12::24]
        signs = np.sign(rates[..., fast][some])
        arrows = [signs * (name == split.names[fast]) for name in self.names]
        look = {"color": "0.8", "pivot": "middle", "scale": 28, "width": 0.003, "headwidth": 5, "zorder": 0.5}
        self.ax.quiver(across[0][some], across[1][some], *arrows, **look)

    def draw_fast_cycles(self) -> None:
        for branch in self.analysis.fast_diagram.branches_of("cycle"):
            # A stretch is stable if either end is: a bifurcation's own row is not.
            stable = branch.stable[:-1] | branch.stable[1:]
            for extremes in (branch.minimum, branch.maximum):
                points = self.coordinates(
                    self._split.as_state(self._split.start) | branch.parameters | extremes
                )
                self._seen.append(points)
                for kept, dashes, word in (
                    (stable, style.SOLID, "stable"),
                    (~stable, style.DASHED, "unstable"),
                ):
                    if kept.any():
                        shown = np.where(np.append(kept, False) | np.append(False, kept), points, np.nan)
                        self.ax.plot(*shown, color=style.GREEN, linestyle=dashes, label=f"{word} fast cycles")

    def finish(self) -> Any:
        seen = np.hstack(self._seen)
        for letter, name, values in zip("xyz", self.names, seen):
            low, high = np.nanmin(values), np.nanmax(values)
            margin = 0.025 * (high - low) or 0.1
            getattr(self.ax, f"set_{letter}lim")(low - margin, high + margin)
            getattr(self.ax, f"set_{letter}label")(self._label(name))
        tidy(self.ax)
        return self.ax

    def _label(self, name: str) -> str:
        factor = f"{style.name_label(self.analysis.small)} " if self.analysis.small else ""
        return (f"{factor}log " if name == self.magnify else "") + style.name_label(name)


def plot_manifold(analysis: SlowFast, names: Sequence[str], paths: Any, magnify: str | None, ax: Any) -> Any:
    lines = list(_lines(paths if isinstance(paths, list | tuple) else [paths], analysis))
    picture = Picture(analysis, names, magnify, ax)
    picture.draw_manifold()
    if len(analysis.model.states) == 2 and magnify is None:
        picture.draw_phase_plane()
    if len(picture.names) == 2 and set(picture.names) & set(analysis.slow):
        picture.draw_fast_cycles()
    for path, look in lines:
        picture.line(path, **look)
    return picture.finish()


def _lines(paths: Sequence[Any], analysis: SlowFast) -> Iterator[tuple[Any, dict[str, Any]]]:
    for given in paths:
        path = given.orbit if isinstance(given, Point) else given
        if isinstance(path, SingularCycle):
            look = {
                "color": style.ORANGE,
                "linewidth": 4,
                "alpha": 0.6,
                "label": "singular cycle",
                "zorder": 1.8,
            }
            yield from ((arc, look) for arc in path.arcs)
            yield from _lines([path.true_cycle] if path.true_cycle else [], analysis)
        elif not isinstance(states := getattr(path, "states", None), dict) or {*states} != {
            *analysis.model.states
        }:
            raise InputError("paths must be trajectories, cycles, arcs or singular cycles of this model")
        elif isinstance(path, Orbit):
            yield path, {"color": style.BLACK, "linewidth": 1.3, "label": "cycle", "zorder": 2.6}
        else:
            yield path, {"color": "0.35", "linewidth": 0.7, "label": "trajectory"}


def default_names(analysis: SlowFast) -> list[str]:
    if len(analysis.model.states) == 2:
        return [*analysis.fast, *analysis.slow]
    return [*analysis.within, analysis.fast[0]]


def checked_names(analysis: SlowFast, names: Sequence[str]) -> list[str]:
    for name in names:
        if name not in analysis.model.states:
            raise InputError("cannot plot " + unknown_name("state", name, analysis.model.states))
    if len(set(names)) != len(names) or len(names) not in (2, 3):
        raise InputError(f"name two or three different states to plot, not {', '.join(names)}")
    return list(names)


def draw_faces(ax: Any, faces: Array, colour: str, label: str) -> None:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    if len(faces):
        look = {"facecolor": colour, "alpha": 0.22, "linewidth": 0, "antialiased": False, "zorder": 1}
        ax.add_collection3d(Poly3DCollection(faces, label=label, **look))


def tidy(ax: Any) -> None:
    if ax.name == "3d":
        ax.computed_zorder = False
        ax.set_box_aspect(None, zoom=0.9)
        ax.locator_params(nbins=4)
        entries = legend_entries(ax)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.03), "ncols": 3, "frameon": False}
        ax.legend(entries.values(), entries, fontsize="small", **place)
    else:
        add_legend(ax)
