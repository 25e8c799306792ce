"""Labels of points that keep clear of each other, of the lines and of the legend.

They are placed each time the figure is drawn, so they stay clear when the caller zooms, resizes or adds to
the axes. Each label in turn takes the cheapest of a fixed set of places around its point.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from bifurc.arrays import Array
from bifurc.plotting.drawing import style

# Lengths are in points.
_GAPS = np.array([4.5, 9, 15, 23, 33, 45, 60, 80])
_LEADER_FROM = 9  # a label this far from its point is tied to it by a line
_SAME_SPOT = 3.0  # points closer than this share a label
_MARKER_RADIUS, _PADDING, _INK_SPACING = 3.0, 1.0, 2.0
_FRAME = 4.0
_MOST_RUNS = 3
_ANGLES = np.radians([90, 45, 135, 270, 315, 225, 0, 180, 67, 113, 22, 158, 293, 247, 338, 202])
_COST_OF_INK, _COST_OF_CROSSING, _COST_OF_CONFUSION = 8.0, 40.0, 25.0  # in points of extra distance


def add_labels(
    ax: Any, labels: Sequence[tuple[str, float, float]], frame: dict[str, Any] | None = None
) -> None:
    """Label points, given as (text, x, y). All calls on one axes share the room.

    A label with a `frame` stands alone, and is always tied to its point.
    """
    layer = next((artist for artist in ax.artists if isinstance(artist, PointLabels)), None)
    if layer is None:
        layer = ax.add_artist(PointLabels())
    for text, x, y in labels:
        layer.add(text, x, y, frame)


class PointLabels(Artist):
    """All labels of one axes. Its children are the texts, and can be restyled like any others."""

    zorder = 4

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._names: list[str] = []
        self._places: list[tuple[float, float]] = []
        self._texts: list[Text] = []

    def add(self, name: str, x: float, y: float, frame: dict[str, Any] | None) -> None:
        text = Text(text=name, fontsize="small", ha="center", va="center", parse_math=False, usetex=False)
        text.set_transform(IdentityTransform())
        text.set_bbox(frame)
        text.set_figure(self.figure)
        self._names.append(name)
        self._places.append((x, y))
        self._texts.append(text)

    def get_children(self) -> list[Artist]:
        return list(self._texts)

    def draw(self, renderer: Any) -> None:
        if not (self.get_visible() and self._texts):
            return
        ax: Any = self.axes
        scale = renderer.points_to_pixels(1.0)
        spots = ax.transData.transform(self._places) / scale
        room = _Room(ax, renderer, scale, spots)
        for text in self._texts:
            text.set_visible(False)
        is_framed = [text.get_bbox_patch() is not None for text in self._texts]
        for group in _groups(spots, room.frame, is_framed):
            text = self._texts[group[0]]
            text.set(text=joined([self._names[index] for index in group]), visible=True)
            size = np.array(text.get_window_extent(renderer).size) / scale
            is_tied = is_framed[group[0]]
            found = room.claim(spots[group[0]], np.full(2, size.max() + _FRAME) if is_tied else size, is_tied)
            if found is None:
                text.set_visible(False)
                continue
            centre, leader = found
            text.set_position(tuple(centre * scale))
            text.draw(renderer)
            if leader is not None:
                Line2D(*leader.T * scale, color=style.GREY, linewidth=0.6).draw(renderer)
        self.stale = False


def joined(names: Sequence[str]) -> str:
    """One label for several points: PD2, PD3 and PD4 become "PD2–4", and a long list "PD2 +9"."""
    runs: list[tuple[str, int, int] | str] = []
    for stem, index in sorted(map(_stem_and_number, set(names))):
        last = runs[-1] if runs else ""
        if index < 0:
            runs.append(stem)
        elif isinstance(last, tuple) and (last[0], last[2]) == (stem, index - 1):
            runs[-1] = (stem, last[1], index)
        else:
            runs.append((stem, index, index))
    if len(runs) > _MOST_RUNS:
        return f"{names[0]} +{len(names) - 1}"
    return ", ".join(run if isinstance(run, str) else _run_label(*run) for run in runs)


def _stem_and_number(name: str) -> tuple[str, int]:
    parts = re.fullmatch(r"(.*?)([1-9][0-9]*)", name)
    return (parts[1], int(parts[2])) if parts else (name, -1)


def _run_label(stem: str, first: int, last: int) -> str:
    return f"{stem}{first}" if first == last else f"{stem}{first}–{last}"


def _groups(spots: Array, frame: Array, is_alone: Sequence[bool]) -> list[list[int]]:
    """The visible points, with those that the eye cannot tell apart gathered together."""
    groups: list[list[int]] = []
    for index in np.flatnonzero(_inside(spots, frame + [-0.5, -0.5, 0.5, 0.5])).tolist():
        near = (group for group in groups if np.hypot(*(spots[group[0]] - spots[index])) < _SAME_SPOT)
        group = None if is_alone[index] else next((group for group in near if not is_alone[group[0]]), None)
        if group is None:
            groups.append([index])
        else:
            group.append(index)
    return groups


class _Room:
    """What is taken and what is free on the axes. A box is (left, bottom, right, top), in points."""

    def __init__(self, ax: Any, renderer: Any, scale: float, spots: Array) -> None:
        self.frame = ax.bbox.extents / scale
        self._spots = spots[np.isfinite(spots).all(axis=1)]
        fixed = [artist for artist in [ax.get_legend(), *ax.texts] if artist and artist.get_visible()]
        self._taken = [artist.get_window_extent(renderer).extents / scale for artist in fixed]
        self._leaders = np.empty((0, 2))
        ink = [np.empty((0, 2))]
        for line in filter(Line2D.get_visible, ax.lines):
            corners = line.get_transform().transform(line.get_xydata()) / scale
            if line.get_rasterized():
                continue  # a cloud of dots
            if line.get_linestyle() == "None":
                self._taken += list(np.hstack([corners - _MARKER_RADIUS, corners + _MARKER_RADIUS]))
            else:
                ink.append(_along(corners, self.frame))
        self._ink = np.unique(np.round(np.vstack(ink) / _INK_SPACING), axis=0) * _INK_SPACING

    def claim(self, spot: Array, size: Array, is_tied: bool) -> tuple[Array, Array | None] | None:
        """The centre for a label of this size, and its leader if it needs one; None if there is no room."""
        gaps = np.repeat(_GAPS, len(_ANGLES))
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        half = size / 2 + _PADDING
        tips = spot + gaps[:, None] * directions
        centres = tips + half * np.clip(1.5 * directions, -1, 1)
        boxes = np.hstack([centres - half, centres + half])
        taken = np.reshape(self._taken, (-1, 4))
        free = _inside(boxes[:, :2], self.frame) & _inside(boxes[:, 2:], self.frame)
        free &= ~_overlap(boxes, taken).any(axis=1)
        free &= gaps > _LEADER_FROM * is_tied
        if not free.any():
            return None
        leaders = np.linspace(spot + (_MARKER_RADIUS + 1.5) * directions, tips, 20, axis=1)
        cost = gaps + self._clutter(spot, boxes, gaps)
        cost += _COST_OF_CROSSING * _inside(leaders[:, :, None], taken).any(axis=(1, 2))
        best = np.argmin(np.where(free, cost, np.inf))
        self._taken.append(boxes[best])
        if gaps[best] < _LEADER_FROM:
            return centres[best], None
        self._leaders = np.vstack([self._leaders, leaders[best]])
        return centres[best], np.array([spot + _MARKER_RADIUS * directions[best], tips[best]])

    def _clutter(self, spot: Array, boxes: Array, gaps: Array) -> Array:
        """The cost of covering lines, and of lying untied as near to another point as to its own."""
        reach = np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])
        ink = _inside(self._ink[_inside(self._ink, reach)], boxes[:, None]).sum(axis=1)
        crossed = _inside(self._leaders, boxes[:, None]).any(axis=1)
        others = self._spots[np.hypot(*(self._spots - spot).T) >= _SAME_SPOT]
        around = boxes + (_GAPS[0] + 2) * np.array([-1, -1, 1, 1])
        confusing = (gaps < _LEADER_FROM) & _inside(others, around[:, None]).any(axis=1)
        covered = _COST_OF_INK * (ink + 2 * (ink > 0))
        return covered + _COST_OF_CROSSING * crossed + _COST_OF_CONFUSION * confusing


def _inside(points: Array, boxes: Array) -> Any:
    return ((points >= boxes[..., :2]) & (points <= boxes[..., 2:])).all(axis=-1)


def _overlap(boxes: Array, others: Array) -> Any:
    return ((boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])).all(axis=-1)


def _along(corners: Array, frame: Array) -> Array:
    """Closely spaced points on the part of a polyline that lies in the frame."""
    ends = np.stack([corners[:-1], corners[1:]], axis=1)
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    start, step = ends[:, 0], ends[:, 1] - ends[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        meets = np.sort([(frame[:2] - start) / step, (frame[2:] - start) / step], axis=0)
    enter, leave = np.maximum(meets[0].max(axis=1), 0), np.minimum(meets[1].min(axis=1), 1)
    seen = (enter < leave) & step.any(axis=1)
    start, step = start[seen] + enter[seen, None] * step[seen], (leave - enter)[seen, None] * step[seen]
    counts = np.ceil(np.hypot(*step.T) / _INK_SPACING).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    fraction = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    return start[segment] + fraction[:, None] * step[segment]
