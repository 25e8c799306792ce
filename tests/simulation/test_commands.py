import csv
import json
import math

import numpy as np
import pytest
from random_models import birth_death

from bifurc import load
from bifurc.cli.main import main
from bifurc.plotting.drawing.style import new_figure
from bifurc.simulation.extinction import extinction
from bifurc.simulation.trajectory import simulate

DECAY = '[parameters]\nr = 1\n[states]\nx = 1\ny = 0\n[equations]\nx = "-r*x"\ny = "r*x"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.toml").write_text(DECAY)
    return tmp_path


def test_simulate_prints_and_writes_the_path(capsys):
    flags = "--until 2 --start x=3,y=1 --forcing r=2*t --samples 3 --crossing x<1 --csv path.csv --json"
    assert main(["simulate", "decay.toml", *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["states"]["x"] == pytest.approx([3, 3 / math.e, 3 / math.e**4])
    assert printed["crossings"]["x<1"]["time"] == pytest.approx([math.sqrt(math.log(3))])
    with open("path.csv") as file:
        assert [float(row["y"]) for row in csv.DictReader(file)] == printed["states"]["y"]


def test_simulate_says_where_it_stopped_and_draws(capsys, folder):
    command = "simulate decay.toml --until 9 --stop x<0.5 --plot a.svg --plot-states x,y --log x"
    assert main(command.split()) == 0
    assert "Stopped at t = 0.69314718" in capsys.readouterr().out
    assert "<svg" in (folder / "a.svg").read_text()


def test_a_doubt_reaches_standard_error(capsys):
    command = "simulate decay.toml --until 3 --scheme euler --step 1.5 --json"
    assert main(command.split()) == 0
    assert "unresolved: the step 1.5 is too long" in capsys.readouterr().err


def test_extinction_uses_the_scheme_that_the_model_names(capsys, folder):
    command = "extinction campillo --set m=0.6645 --start x=2,y=0.5 --size 1e5 --runs 16 --until 80 --seed 1"
    assert main([*command.split(), "--json", "--csv", "runs.csv"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["scheme"], printed["probability"]) == ("noise", 1)
    assert printed["interval"] == pytest.approx([0.025 ** (1 / 16), 1])
    assert printed["mean_time"] == pytest.approx(
        np.loadtxt("runs.csv", delimiter=",", skiprows=1)[:, 0].mean()
    )
    assert main(command.split()) == 0
    assert "16 of 16" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate decay.toml", "--until"),
        ("simulate decay.toml --until 1 --start x", "--start x: expected NAME=VALUE"),
        ("simulate decay.toml --until 1 --forcing r", "expected NAME=FORMULA"),
        ("simulate decay.toml --until 1 --samples 1", "at least 2"),
        ("simulate decay.toml --until 1 --log y", "--log needs --plot"),
        ("simulate decay.toml --until 1 --plot a.png --plot-states q", "unknown state 'q'"),
        ("simulate decay.toml --until 1 --csv decay.toml", "named by both MODEL and --csv"),
        ("extinction decay.toml --until 1", "declares no randomness"),
        ("extinction campillo --until 1 --runs 0", "at least 1"),
        ("extinction campillo --until 1 --csv a --checkpoint a", "named by both"),
    ],
)
def test_bad_input_gets_one_clear_line(capsys, folder, command, message):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["decay.toml"]


def test_figures_show_the_results():
    path = simulate(load("decay.toml"), 1)
    series = path.plot(ax=new_figure().add_subplot(), log="y")
    assert [line.get_ydata().tolist() for line in series.lines] == [path["x"].tolist(), path["y"].tolist()]
    assert series.get_yscale() == "log"
    (phase,) = path.plot("y", "x", ax=new_figure().add_subplot()).lines
    assert phase.get_xdata().tolist() == path["y"].tolist()

    result = extinction(birth_death(), 2, runs=50, seed=1)
    (curve,) = result.plot(ax=new_figure().add_subplot()).lines
    assert curve.get_xydata()[[0, -1]].tolist() == [[0, 1], [2, 1 - result.probability]]
