import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from slow_fast_models import analysed, canards, slow_manifolds

import bifurc
from bifurc.cli.main import main


def axes(dimensions=2):
    return Figure().add_subplot(projection="3d" if dimensions == 3 else None)


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_a_phase_portrait():
    analysis = analysed("campillo")
    ax = analysis.plot(paths=analysis.singular_cycle(), ax=axes())
    assert legend(ax) >= {"attracting", "repelling", "jump point", "$y$ nullcline", "singular cycle", "cycle"}
    assert line(ax, "jump point").get_xydata()[0] == pytest.approx([0.8, 0.72])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$", "$y$")


def test_the_magnified_view():
    analysis = analysed("campillo")
    ax = analysis.plot(paths=[bifurc.cycle(analysis.model)], magnify="x", ax=axes())
    assert line(ax, "cycle").get_xdata().min() == pytest.approx(0.02 * np.log(1.3229e-9), rel=1e-3)
    assert ax.get_xlabel() == r"$\varepsilon$ log $x$" and ax.get_xlim()[0] < -0.4


def test_the_fast_diagram_under_a_burst():
    analysis = analysed("Hindmarsh-Rose")
    ax = analysis.plot(paths=bifurc.simulate(analysis.model, 100), ax=axes())
    assert legend(ax) >= {"saddle", "Hopf", "stable fast cycles", "trajectory"}
    assert ax.get_xlabel() == "$z$"


def test_surfaces_and_families():
    assert legend(analysed("rault").plot(ax=axes(3))) >= {
        "attracting",
        "repelling",
        "fold curve",
        "crossing curve",
    }
    assert legend(canards("campillo", "m", 0.6, 0.8).plot(ax=axes())) >= {"with a head", "without a head"}
    assert "secondary canard" in legend(slow_manifolds(8.5).plot(ax=axes(3)))
    assert line(slow_manifolds(8.5).plot("x", "y", ax=axes()), "strong canard").get_ydata() == pytest.approx(
        -0.005
    )


@pytest.mark.parametrize(
    ("names", "options"), [(["x"], {}), (["x", "q"], {}), ([], {"magnify": "q"}), ([], {"paths": [3]})]
)
def test_bad_figures(names, options):
    with pytest.raises(bifurc.InputError):
        analysed("campillo").plot(*names, ax=axes(), **options)


def test_results_print_as_tables():
    found, manifolds = canards("campillo", "m", 0.6, 0.8), slow_manifolds(8.5)
    assert "- 0.104166667 eps - 0.341796875 eps^2" in repr(found)
    assert "5 canards" in repr(manifolds)
    for part in (found.analysis.sheets[0], found.points[0], found.explosions[0], manifolds.canards[0]):
        assert "<table>" in part._repr_html_()


def test_the_command(capsys, tmp_path):
    words = "slowfast campillo --fast x --small eps --vary m=0.6:0.8 --set m=0.6 --json --plot"
    assert main([*words.split(), str(tmp_path / "figure.svg")]) == 0
    data = json.loads(capsys.readouterr().out)
    assert [fold["state"] for fold in data["folds"]] == [pytest.approx({"x": 0.8, "y": 0.72})]
    assert [canard["parameters"] for canard in data["canards"]] == [
        pytest.approx({"m": 0.66442266}, abs=5e-8)
    ]
    assert data["singular_cycle"]["true_period"] == pytest.approx(10.045211)
    assert "<svg" in (tmp_path / "figure.svg").read_text()


def test_the_command_with_two_slow_states(capsys):
    assert main(["slowfast", "rault", "--fast", "R", "--json"]) == 0
    out, err = capsys.readouterr()
    data = json.loads(out)
    assert data["folds"][0]["state"]["R"] == pytest.approx(0.45)
    assert data["singular_cycle"] is None and "canards" not in data and "warning" not in err


def test_the_command_warns(capsys):
    assert main(["slowfast", "campillo", "--fast", "y"]) == 0
    out, err = capsys.readouterr()
    assert "not slow-fast" in out and "warning: this split is not slow-fast" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--fast"),
        ("--fast x,q", "unknown state 'q'"),
        ("--fast x --vary m=0:1 --vary eps=1:2", "one parameter"),
        ("--fast x --plot figure.jpg", ".png"),
        ("--fast x --within y=1", "--within y=1"),
    ],
)
def test_the_command_refuses(capsys, words, message):
    assert main(["slowfast", "campillo", *words.split()]) == 2
    assert message in capsys.readouterr().err
