"""What the figures of portraits, regions and orbit diagrams draw, against closed forms."""

import numpy as np
import pytest
from known_models import LORENZ, ROSENZWEIG, rotating
from matplotlib.patches import PathPatch

import bifurc
from bifurc.plotting.diagram import CURVES
from bifurc.plotting.drawing.style import new_figure


def axes(**options):
    return new_figure().add_subplot(**options)


def drawn(ax, label):
    rows = np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == label])
    return rows[np.isfinite(rows).all(axis=1)].T


@pytest.mark.parametrize("log", ["", "xy"])
def test_the_nullclines_of_rosenzweig_and_macarthur(log):
    ax = bifurc.portrait(ROSENZWEIG).plot(ax=axes(), log=log)
    x, y = drawn(ax, "$x$ nullcline")
    assert y[x > 0.02] == pytest.approx(((1 - x / 4) * (1 + x))[x > 0.02], abs=2e-3)
    x, y = drawn(ax, "$y$ nullcline")
    assert x[y > 0.02] == pytest.approx(1, abs=1e-3)
    x, y = drawn(ax, "stable cycle")
    assert ax.get_xlim()[0] < x.min() and x.max() < ax.get_xlim()[1] and y.max() < ax.get_ylim()[1]
    assert ax.get_xscale() == ("log" if log else "linear")


def test_a_pole_is_no_nullcline():
    model = bifurc.Model({"x": "(1 - x)/(x - 0.4321)", "y": "-y"}, states={"x": 1})
    x, _ = drawn(bifurc.portrait(model, window={"x": (0, 2), "y": (-1, 1)}).plot(ax=axes()), "$x$ nullcline")
    assert x == pytest.approx(1, abs=1e-4)


def test_separatrices_keep_the_energy_of_their_saddle():
    ax = bifurc.portrait(bifurc.Model({"x": "y", "y": "x - x^3"})).plot("y", "x", ax=axes())
    for label in ("into a saddle", "out of a saddle"):
        y, x = drawn(ax, label)
        assert y**2 / 2 - x**2 / 2 + x**4 / 4 == pytest.approx(0, abs=1e-4)
        assert np.ptp(x) == pytest.approx(2 * 2**0.5, rel=1e-3)


def test_basins_are_shaded_on_either_side_of_the_separatrix():
    portrait = bifurc.portrait(bifurc.Model({"x": "x - x^3", "y": "-y"}, states={"x": 1}))
    ax = portrait.plot(ax=axes(), basins=True)
    spans = [area.get_paths()[0].vertices[:, 0] for area in ax.collections if area.get_zorder() < 1]
    assert sorted((round(span.min()), round(span.max())) for span in spans) == [(-1, 0), (0, 1)]
    assert {"basin of EQ2", "basin of EQ3"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_phase_line_and_a_view_in_three_dimensions():
    ax = bifurc.portrait(bifurc.Model({"x": "x - x^3"})).plot(ax=axes())
    assert sorted(drawn(ax, "stable equilibrium")[0]) == pytest.approx([-1, 1])
    assert [line.get_marker() for line in ax.lines if line.get_marker() in "<>"] == [">", "<", ">", "<"]
    portrait = bifurc.portrait(LORENZ.with_values(r=10))
    assert portrait.plot(ax=axes(projection="3d")).get_zlabel() == "$z$"
    assert sorted(drawn(portrait.plot("x + y", "z", ax=axes()), "stable equilibrium")[0]) == pytest.approx(
        [-2 * 24**0.5, 2 * 24**0.5]
    )
    with pytest.raises(bifurc.InputError, match="only in the plane"):
        portrait.plot("x", "y", basins=True)


def test_regions_are_shaded_numbered_and_portrayed():
    diagram = bifurc.diagram(ROSENZWEIG, {"K": (0.5, 8), "m": (0.1, 1.1)})
    ax = diagram.plot("K", x="m", ax=axes())
    shaded = {patch.get_label(): patch.get_path() for patch in ax.findobj(PathPatch)}
    assert shaded["1: coexistence, oscillating"].contains_point((0.3, 7))
    assert {text.get_text() for text in ax.texts} == {"1", "2", "3"}
    assert not diagram.plot(ax=axes(), regimes=False).findobj(PathPatch)
    _, *portraits = diagram.plot_portraits(figure=new_figure()).axes
    assert [any(line.get_label() == "stable cycle" for line in own.lines) for own in portraits] == [
        True,
        False,
        False,
    ]


def test_every_kind_of_curve_looks_different_in_grey():
    assert len({look[1:] for look in CURVES.values()}) == len(CURVES)


def test_a_definition_is_an_axis():
    equations = {"S": "1 - S - b*S*I", "I": "b*S*I - 4*I"}
    model = bifurc.Model(equations, {"b": 6}, {"S": 0.5, "I": 0.1}, definitions={"R0": "b/4"})
    ax = bifurc.diagram(model, {"b": (0, 12)}).plot("S + 4*I", x="R0", ax=axes())
    assert drawn(ax, "_BP1").ravel() == pytest.approx([1, 1])
    assert ax.get_xlabel() == "$R_{0}$"


def test_a_loop_does_not_stretch_the_axis_of_periods():
    """The period is 2 pi/sqrt(p^2 - 1), which is 31 a hundredth of the range from the loop."""
    diagram = bifurc.diagram(rotating("1 - rr", "p - x", states={"x": 1, "y": 0}, p=2), {"p": (0, 3)})
    assert diagram.branches_of("cycle")[0]["period"].max() > 300
    assert 15 < diagram.plot("period", ax=axes()).get_ylim()[1] < 50
    assert drawn(diagram.plot("frequency", ax=axes()), "_HOM1").ravel() == pytest.approx([1, 0])


def test_states_of_unlike_sizes_get_their_own_panels():
    import matplotlib.pyplot as plt

    path = bifurc.simulate(
        bifurc.Model({"x": "-x", "big": "-big", "y": "-y"}, states={"x": 1, "big": 1e3, "y": 2}), 1
    )
    figure = path.plot().figure
    assert [[line.get_label() for line in ax.lines] for ax in figure.axes] == [["$x$", "$y$"], ["big"]]
    assert len(path.plot(ax=axes()).lines) == 3
    plt.close(figure)


def test_the_sweep_down_is_drawn_where_it_differs():
    result = bifurc.orbit_diagram(
        bifurc.Model({"x": "p + x - x^3"}, {"p": 0}, {"x": -1}), {"p": (-1, 1)}, count=41
    )
    ax = result.plot(ax=axes())
    p, x = np.vstack([line.get_xydata() for line in ax.lines if line.get_color() == "#E69F00"]).T
    assert (p.min(), p.max()) == pytest.approx((-0.35, 0.35)) and (x > 0).all()
