import dataclasses
import math

import numpy as np
import pytest
from diagram_samples import circle, cycle_point, cycles, equilibria, one_parameter
from matplotlib.figure import Figure

from bifurc.errors import InputError


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def space():
    return Figure().add_subplot(projection="3d")


def test_one_state_is_drawn_against_time(ax):
    time, y = circle(2.0).plot("y", ax=ax).lines[0].get_data()
    np.testing.assert_allclose(y, 2 * np.sin(2 * time))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "$y$")


def test_the_arrow_follows_the_flow(ax):
    (arrow,) = circle(1.0).plot(ax=ax).texts
    (x0, y0), (x1, y1) = arrow.xyann, arrow.xy
    assert x0 * y1 - x1 * y0 > 0  # anticlockwise


@pytest.mark.parametrize(("depth", "scale", "lowest"), [(9, "log", 1e-9), (500, "linear", -500)])
def test_a_log_axis_reaches_below_the_smallest_float(ax, depth, scale, lowest):
    orbit = circle(1.0)
    logarithm = depth * math.log(10) * (orbit["x"] - 1) / 2
    deep = dataclasses.replace(orbit, states={"x": np.exp(logarithm)}, logarithms={"x": logarithm})
    deep.plot("x", ax=ax, log="y")
    assert ax.get_yscale() == scale and ax.lines[0].get_ydata().min() == pytest.approx(lowest)
    assert "10^{" + str(-depth) in ax.yaxis.get_major_formatter()(lowest, 0)


def test_a_family_is_dashed_where_unstable_and_has_a_colour_bar(ax):
    cycles().plot_orbits(ax=ax, count=8)
    orbits = [line for line in ax.lines if len(line.get_xdata())]
    radii = [line.get_xdata().max() for line in orbits]
    assert len(orbits) == 8 and radii[0] < 0.4 and radii[-1] == 1.5
    assert [line.is_dashed() for line in orbits] == [radius < 1 for radius in radii]
    assert ax.figure.axes[1].get_ylabel() == r"$\beta$"


def test_a_family_in_space_lies_on_its_surface(space):
    cycles().plot_orbits("beta", "x", "y", ax=space, count=5).figure.draw_without_rendering()
    for line in space.lines[:5]:
        beta, x, y = line.get_data_3d()
        np.testing.assert_allclose(beta, (x**2 + y**2) ** 2 - 2 * (x**2 + y**2))
    assert len(space.figure.axes) == 1


def test_multipliers_are_sorted_by_the_unit_circle(ax):
    logarithms = np.array(
        [1000 * math.log(10) + 1, math.log(1.5), math.pi * 1j, math.log(0.5) + 0.5j * math.pi]
    )
    dataclasses.replace(cycle_point("PD", 1.0), log_multipliers=logarithms).plot_multipliers(ax=ax)
    marks = {line.get_label(): line.get_xydata()[0].round(9).tolist() for line in ax.lines}
    assert marks["inside"] == [0, 0.5] and marks["outside"] == [1.5, 0]
    assert marks["on the circle, within error"] == [-1, 0] and marks["outside, not to scale"] == [2, 0]
    assert [text.get_text() for text in ax.artists[0].get_children()] == ["|μ| = 2.7e1000"]


def test_multipliers_along_a_branch_show_where_they_are_not_trusted(ax):
    branch = cycles()
    branch.unstable[-3:] = -1
    branch.plot_multipliers(ax=ax).figure.draw_without_rendering()
    (doubtful,) = [line for line in ax.lines if line.get_label() == "not trusted"]
    assert doubtful.get_ydata()[-1] == pytest.approx(math.pi * 9 * (1 - 2.25) / math.log(10))
    assert doubtful.get_xdata()[0] == branch["beta"][-4]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: equilibria().plot_orbits(ax=ax), "E1 has no cycles"),
        (lambda ax: equilibria().plot_multipliers(ax=ax), "E1 has no multipliers"),
        (lambda ax: one_parameter().point("H1").plot_multipliers(ax=ax), "H1 has no multipliers"),
        (lambda ax: cycles().plot_orbits(ax=ax, count=0), "count must be"),
        (lambda ax: cycles().plot_orbits("x", "y", "beta", ax=ax), 'projection="3d"'),
        (lambda ax: circle(1.0).plot("x", "y", "x", "y", ax=ax), "at most three"),
        (lambda ax: circle(1.0).plot("z", ax=ax), "unknown name 'z'"),
        (lambda ax: circle(0.0).plot("x", ax=ax, log="y"), "never positive"),
    ],
)
def test_wrong_requests_are_explained(ax, draw, message):
    with pytest.raises(InputError, match=message):
        draw(ax)
