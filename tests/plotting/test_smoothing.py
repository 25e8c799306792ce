import numpy as np

from bifurc.plotting.drawing.smoothing import PIECES, smoothed


def test_the_line_is_closer_to_a_circle_than_its_chords():
    angle = np.linspace(0, 2 * np.pi, 25)
    x, y = smoothed(np.cos(angle), np.sin(angle), "")
    # With steps h a chord is off by h^2/8, and the monotone cubic by h^2/27 beside an extreme.
    assert np.abs(np.hypot(x, y) - 1).max() < (2 * np.pi / 24) ** 2 / 27


def test_each_step_stays_between_its_rows():
    rows = np.random.default_rng(0).normal(size=(2, 40)).round(0)  # with kinks and repeated points
    for given, drawn in zip(rows, smoothed(*rows, "")):
        assert drawn[::PIECES].tolist() == given.tolist()
        steps = drawn[:-1].reshape(-1, PIECES).T
        assert (steps >= np.minimum(given[:-1], given[1:]) - 1e-12).all()
        assert (steps <= np.maximum(given[:-1], given[1:]) + 1e-12).all()


def test_an_exponential_is_straight_on_a_log_axis_until_it_underflows():
    x, y = smoothed(np.arange(5.0), 10.0 ** (-100 * np.arange(5)), "y")
    np.testing.assert_allclose(np.log10(y[:-1]), -100 * x[:-1], atol=1e-9)
    assert (x[-1], y[-1]) == (4, 0)


def test_a_missing_value_leaves_a_gap():
    _, y = smoothed(np.arange(4.0), np.array([0, 1, np.nan, 3]), "")
    assert np.isfinite(y[: PIECES + 1]).all() and np.isnan(y[2 * PIECES]) and y[-1] == 3
