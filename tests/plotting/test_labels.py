from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bifurc.plotting.drawing.labels import add_labels, joined


@pytest.fixture
def ax():
    figure = Figure()
    FigureCanvasAgg(figure)
    return figure.add_subplot(xlim=(0, 1), ylim=(0, 1))


def boxes(ax):
    ax.figure.canvas.draw()
    (layer,) = ax.artists
    return {text.get_text(): text.get_window_extent() for text in layer.get_children() if text.get_visible()}


def assert_clear(ax, found):
    assert not any(one.overlaps(other) for one, other in combinations(found.values(), 2))
    assert all(ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1) for box in found.values())


def test_crowded_labels_all_find_room_at_any_size(ax):
    places = [(0.5 + 0.025 * i, 0.5 + 0.04 * j) for i in range(4) for j in range(3)] + [(0, 0), (1, 1)]
    for index, (x, y) in enumerate(places):
        add_labels(ax, [(f"LPC{index + 1}", x, y)])
    for size, dpi in [((6.4, 4.8), 100), ((3.4, 2.6), 200)]:
        ax.figure.set(size_inches=size, dpi=dpi)
        found = boxes(ax)
        assert len(found) == len(places)
        assert_clear(ax, found)


@pytest.mark.parametrize("angle", [0, 45, 90, 135])
def test_a_label_keeps_off_the_line_through_its_point(ax, angle):
    reach = np.array([-1e6, 1e6])
    (line,) = ax.plot(0.5 + reach * np.cos(np.radians(angle)), 0.5 + reach * np.sin(np.radians(angle)))
    add_labels(ax, [("H1", 0.5, 0.5)])
    box = boxes(ax)["H1"]
    assert not ax.transData.transform_path(line.get_path()).intersects_bbox(box, filled=False)
    assert box.padded(10).contains(*ax.transData.transform((0.5, 0.5)))


def test_a_label_keeps_off_the_legend(ax):
    ax.plot([], [], label="a legend")
    legend = ax.legend(loc="lower center", bbox_to_anchor=(0.5, 0.5))
    add_labels(ax, [("H1", 0.5, 0.5)])
    assert not boxes(ax)["H1"].overlaps(legend.get_window_extent())


def test_zooming_parts_a_shared_label_and_hides_what_is_outside(ax):
    add_labels(ax, [("PD1", 0.2, 0.5), ("PD2", 0.5, 0.5), ("PD3", 0.5001, 0.5), ("PD4", 0.5002, 0.5)])
    assert set(boxes(ax)) == {"PD1", "PD2–4"}
    ax.set_xlim(0.4999, 0.5003)
    assert set(boxes(ax)) == {"PD2", "PD3", "PD4"}


def test_labels_with_no_room_are_dropped_rather_than_piled_up(ax):
    ax.figure.set_size_inches(1.5, 1.5)
    places = np.random.default_rng(1).random((60, 2))
    add_labels(ax, [(f"LPC{index + 1}", x, y) for index, (x, y) in enumerate(places)])
    found = boxes(ax)
    assert 5 < len(found) < 60
    assert_clear(ax, found)


@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["PD10", "PD9", "H1"], "H1, PD9–10"),
        (["LP1", "LP3"], "LP1, LP3"),
        (["PD1", "PD3", "PD5", "NS1"], "PD1 +3"),
        (["start", "start"], "start"),
    ],
)
def test_shared_labels_are_short(names, label):
    assert joined(names) == label
