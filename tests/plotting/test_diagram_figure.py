import dataclasses
import math

import numpy as np
import pytest
from diagram_samples import equilibria, one_parameter, two_parameters
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bifurc.errors import InputError
from bifurc.plotting.drawing import style
from bifurc.plotting.drawing.stretches import Stroke, row_strokes, stretches


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn(ax, name):
    return [line for line in ax.lines if line.get_label().removeprefix("_") == name]


def with_equilibria(**changes):
    return dataclasses.replace(
        one_parameter(), branches=(dataclasses.replace(equilibria(), **changes),), points=()
    )


def test_solid_turns_to_dashed_exactly_at_the_bifurcation(ax):
    assert one_parameter().plot(ax=ax) is ax
    (stable,), (unstable,) = drawn(ax, "stable equilibria"), drawn(ax, "unstable equilibria")
    assert stable.get_xdata()[[0, -1]].tolist() == [-2, 0] and not stable.is_dashed()
    assert unstable.get_xdata()[[0, -1]].tolist() == [0, 1] and unstable.is_dashed()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\beta$", "$x$")


def test_cycles_are_two_envelopes(ax):
    one_parameter().plot("y", ax=ax)
    assert [line.get_ydata()[-1] for line in drawn(ax, "unstable cycles")] == [1, -1]
    assert [line.get_ydata()[-1] for line in drawn(ax, "stable cycles")] == [1.5, -1.5]
    assert drawn(ax, "LPC1")[0].get_xydata().tolist() == [[-1, 1], [-1, -1]]
    assert drawn(ax, "H1")[0].get_markerfacecolor() == "white"


def test_axes_can_be_swapped(ax):
    one_parameter().plot("beta", ax=ax)
    assert drawn(ax, "LPC1")[0].get_xydata().tolist() == [[1, -1], [-1, -1]]


def test_two_states_show_time_averages(ax):
    one_parameter().plot("y", x="x", ax=ax)
    np.testing.assert_allclose(drawn(ax, "LPC1")[0].get_xydata(), [[0, 0]], atol=1e-12)


def test_period_starts_at_the_hopf_points_own(ax):
    one_parameter().plot("period", ax=ax)
    assert drawn(ax, "H1")[0].get_xydata().tolist() == [[0, math.pi]]
    assert not drawn(ax, "stable equilibria")
    assert set(drawn(ax, "stable cycles")[0].get_ydata()) == {math.pi}


@pytest.mark.parametrize(
    ("unstable", "points", "expected"),
    [
        ([0, 0, -1, -1, 1, 1], {}, ["SOLID 0 1", "DOTTED 1 4", "DASHED 4 5"]),
        ([0, 0, 1, 1], {}, ["SOLID 0 1", "DOTTED 1 2", "DASHED 2 3"]),
        ([0, 0, 1, 1], {"LP1": 1}, ["SOLID 0 1", "DASHED 1 3"]),
        ([0, 1, 1, 1], {"LP1": 1}, ["SOLID 0 1", "DASHED 1 3"]),
        ([0, 1, 1, 0], {"H1": 1, "H2": 2}, ["SOLID 0 1", "DOTTED 1 2", "SOLID 2 3"]),
        ([0, 0, 0, 0], {"H1": 1, "H2": 2}, ["SOLID 0 1", "DOTTED 1 2", "SOLID 2 3"]),
        ([0, 0, 0, 0], {"EQ1": 1, "EQ2": 2}, ["SOLID 0 3"]),
        ([0], {}, []),
    ],
)
def test_no_stretch_claims_more_than_is_known(unstable, points, expected):
    counts = np.array(unstable)
    branch = dataclasses.replace(equilibria(), stable=counts == 0, unstable=counts, points=points)
    found = stretches(branch, row_strokes(branch))
    assert [f"{Stroke(stroke).name} {rows.start} {rows.stop - 1}" for stroke, rows in found] == expected


def test_unknown_stability_is_grey(ax):
    with_equilibria(unstable=np.full(13, -1)).plot(ax=ax)
    assert [(line.get_label(), line.get_color()) for line in ax.lines] == [("stability unknown", style.GREY)]


def test_a_hopf_curve_shows_its_criticality(ax):
    two_parameters().plot(ax=ax)
    (safe,), (hard,) = drawn(ax, "Hopf, supercritical"), drawn(ax, "Hopf, subcritical")
    assert safe.get_ydata()[[0, -1]].tolist() == [-2, 0] and not safe.is_dashed()
    assert hard.get_ydata()[[0, -1]].tolist() == [0, 2] and hard.is_dashed()
    assert drawn(ax, "fold of cycles")[0].get_color() != safe.get_color()
    assert drawn(ax, "GH1") and not drawn(ax, "H1")


def test_a_log_axis_leaves_out_zeros_and_their_rounding_errors(ax):
    diagram = one_parameter()
    diagram.branches[0].states["x"][:] = 1e-17
    diagram.branches[1].states["x"][:] = 1.0
    diagram.plot(ax=ax, log="y")
    assert ax.get_yscale() == "log" and 0.01 < ax.get_ylim()[0] < 0.05
    assert not drawn(ax, "stable equilibria") and not drawn(ax, "H1")


def test_an_equilibrium_on_its_way_to_infinity_leaves_the_picture(ax):
    beta = -2 + np.geomspace(1e-6, 3, 200)
    flags = np.ones(200, dtype=bool)
    columns = {"parameters": {"beta": beta}, "states": {"x": 1 / (beta + 2)}, "points": {}}
    with_equilibria(stable=flags, unstable=0 * flags, **columns).plot(ax=ax)
    assert ax.get_ylim()[0] < 1 / 3 and 10 < ax.get_ylim()[1] < 100


def test_the_callers_own_lines_stay_in_view_and_in_the_legend(ax):
    ax.plot([5], [7], label="measured")
    one_parameter().plot(ax=ax)
    one_parameter().plot(ax=ax)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == [
        "measured",
        "stable equilibria",
        "unstable equilibria",
        "stable cycles",
        "unstable cycles",
    ]
    assert ax.get_xlim()[1] > 5


def test_a_legend_with_no_free_place_goes_below():
    ax = style.new_figure((3.5, 2.5)).add_subplot()
    one_parameter().plot(ax=ax).figure.draw_without_rendering()
    assert 0 <= ax.get_legend().get_window_extent().y0 < ax.get_legend().get_window_extent().y1 < ax.bbox.y0


def test_labels_and_legend_can_be_left_out(ax):
    one_parameter().plot(ax=ax, labels=False, legend=False)
    assert ax.get_legend() is None and not ax.artists


def test_an_incomplete_diagram_says_so(ax):
    diagram = dataclasses.replace(two_parameters(), branches=(), unresolved=("a", "b"), interrupted=True)
    assert [text.get_text() for text in diagram.plot(ax=ax).texts] == [
        "no curves found; interrupted; 2 unresolved"
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "X"}, "did you mean 'x'"),
        ({"y": "b"}, "this parameter is not varied"),
        ({"log": True}, "log must name axes"),
        ({"log": "z"}, "log must name axes"),
        ({"y": "y", "x": "x", "log": "y"}, "never positive"),
    ],
)
def test_a_wrong_choice_draws_nothing(ax, options, message):
    with pytest.raises(InputError, match=message):
        one_parameter().plot(ax=ax, **options)
    assert not ax.lines


def test_the_whole_range_is_shown_even_where_nothing_was_found(ax):
    two_parameters().plot(ax=ax)
    np.testing.assert_allclose([ax.get_xlim(), ax.get_ylim()], [(-2, 1), (-2, 2)], atol=0.07)


def test_dashed_lines_on_top_of_each_other_do_not_look_solid(ax):
    unstable = dataclasses.replace(equilibria(), stable=np.zeros(13, dtype=bool), points={})
    shifted = [
        dataclasses.replace(unstable, parameters={"beta": unstable["beta"] - k / 70}) for k in range(5)
    ]
    dataclasses.replace(one_parameter(), branches=tuple(shifted), points=()).plot(ax=ax, legend=False)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    (left, height), (right, _) = ax.transData.transform([(-1.5, 0), (0.5, 0)]).astype(int)
    red = np.asarray(canvas.buffer_rgba())[::-1][height - 2 : height + 3, left:right, 0]
    assert 0.15 < np.mean(red.min(axis=0) > 200) < 0.5


def test_an_unknown_stretch_too_short_to_see_is_not_in_the_legend(ax):
    beta = np.append(np.linspace(-2, 1, 12), 1 + 1e-9)
    with_equilibria(parameters={"beta": beta}, unstable=np.append(np.zeros(12), -1)).plot(ax=ax)
    assert drawn(ax, "stability unknown") and "stability unknown" not in ax.get_legend_handles_labels()[1]
