"""Each figure takes one command from a model file."""

import json

import pytest
from known_models import ROSENZWEIG

from bifurc.cli.main import main


@pytest.fixture(autouse=True)
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ROSENZWEIG.export("model.toml")


def test_a_portrait_as_json(capsys):
    assert main(["portrait", "model.toml", "--set", "K=2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [point["type"] for point in found["equilibria"]] == ["saddle", "saddle", "stable focus"]
    assert found["equilibria"][2]["state"] == pytest.approx({"x": 1, "y": 1}) and found["cycles"] == []
    (attractor,) = found["attractors"]
    assert (attractor["kind"], attractor["absent"], attractor["share"]) == ("equilibrium", [], 1)
    assert attractor["lyapunov"] == pytest.approx([-0.125, -0.125])


@pytest.mark.parametrize(
    ("words", "file", "start"),
    [
        ("portrait --basins --log xy --plot", "a.png", b"\x89PNG"),
        ("portrait --plot-states x,max(x,y),y --plot", "a.pdf", b"%PDF"),
        ("portrait --table", "a.md", b"**Equilibria**"),
        ("orbits --vary K=1:5 --count 20 --of x+y --branches --plot", "a.svg", b"<?xml"),
        ("orbits --vary K=1:5 --count 3 --json --csv", "a.csv", b"sweep,K,x"),
        ("diagram --vary K=0.5:8 --vary m=0.1:1.1 --portraits --plot", "a.png", b"\x89PNG"),
        ("diagram --vary K=0.5:5 --portraits --plot", "a.png", b"\x89PNG"),
        ("diagram --vary K=0.5:5 --plot-y frequency --plot", "a.html", b"<!DOCTYPE"),
        ("diagram --vary K=0.5:5 --column x+y --table", "a.tex", b"\\begin{table}"),
    ],
)
def test_a_file_is_written(tmp_path, words, file, start):
    command, *options = words.split()
    assert main([command, "model.toml", *options, file]) == 0
    assert (tmp_path / file).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("portrait --basins", "--basins needs --plot"),
        ("portrait --plot a.html", "must end in .png, .svg or .pdf"),
        ("portrait --plot a.png --plot-states x,w", "unknown name 'w'"),
        ("portrait --table a.txt", "must end in .tex or .md"),
        ("portrait --window K=0:1", "unknown state 'K'"),
        ("orbits --vary K=1:2 --branches", "--branches needs --plot"),
        ("diagram --vary K=1:2 --column x", "--column needs"),
        ("diagram --vary K=1:2 --column w --csv a.csv", "unknown name 'w'"),
        ("diagram --vary K=1:2 --plot a.png --plot-y 2*m", "depends on nothing that varies"),
        ("diagram --vary K=1:2 --plot a.png --portraits --no-search", "needs the regimes"),
    ],
)
def test_a_wrong_option_is_refused_before_the_work(tmp_path, capsys, words, message):
    command, *options = words.split()
    assert main([command, "model.toml", *options]) == 2
    out, error = capsys.readouterr()
    assert message in error and not out
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"]
