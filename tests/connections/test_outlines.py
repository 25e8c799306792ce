import numpy as np
import pytest

from bifurc.connections import outlines


def outline(radii, angles, centre):
    """Of a path in polar coordinates, with one step for each sample."""
    places = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    path = np.column_stack([np.ones(len(places)), np.zeros(len(places)), places, np.gradient(places, axis=0)])
    points, corners = np.empty((3 * len(path), outlines.COLUMNS)), np.empty(3 * len(path), np.int64)
    count = outlines.draw(path, np.zeros(2, bool), np.ones(2), np.array(centre), points, corners)
    return points, corners[:count]


@pytest.mark.parametrize("side", [-1, 1])
def test_the_gap_between_two_circles_has_their_distance_and_its_side(side):
    angles = np.linspace(0.01, 4, 200)
    out, back = outline(1.0, angles, (0.0, 0.0)), outline(1 + side * 0.05, -angles, (0.0, 0.0))
    gap, _, _ = outlines.nearest_pass(*out, *back, np.zeros(2))
    assert gap == pytest.approx(-side * 0.05 / min(1, 1 + side * 0.05), rel=0.01)


def test_two_paths_that_all_but_connect_are_joined_in_their_first_lap():
    angles = np.linspace(0.01, 9, 400)
    # The second lap is the nearer. Between the laps both pass their centre.
    out = outline(1 + 0.01 * np.exp(-angles / 3), angles, (1.0, 0.0))
    back = outline(1 - 0.01 * np.exp(-angles / 3), -angles, (1.0, 0.0))
    _, own, other = outlines.nearest_pass(*out, *back, np.zeros(2))
    steps = out[0][own, outlines.TIME] + back[0][other, outlines.TIME]
    assert steps * (angles[1] - angles[0]) == pytest.approx(2 * np.pi, abs=0.1)
