import re

import pytest

import bifurc
from bifurc.cli.main import main


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_prints_with_the_values_that_are_set(capsys):
    assert main(["export", "marik", "--to", "xpp", "--set", "m=4.25"]) == 0
    assert "par m=4.25, n=3" in capsys.readouterr().out


def test_converts_between_files_by_their_extensions():
    assert main(["export", "rault", "--output", "r.ode"]) == 0
    assert main(["export", "r.ode", "--output", "r.toml"]) == 0
    assert bifurc.load("r.toml").symbolic.rates == bifurc.load("rault").symbolic.rates


def test_auto_gets_two_files_and_a_true_equilibrium(tmp_path, capsys):
    assert main(["export", "marik", "--to", "auto", "--vary", "V=1:8"]) == 0
    prey_isocline = 5 / 3
    start = re.search(r"U\(1\) = (\S+)d0", (tmp_path / "marik.f90").read_text())
    assert float(start[1]) == pytest.approx(prey_isocline, rel=1e-10)
    assert "UZSTOP = {'V': [1.0, 8.0]}" in (tmp_path / "c.marik").read_text()
    assert main(["export", "marik", "--to", "auto"]) == 2
    assert "marik.f90 exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give --output FILE, or --to"),
        (["--output", "m.doc"], "names no format"),
        (["--to", "xpp", "--output", "other.toml"], "ends in .ode"),
        (["--to", "xpp", "--vary", "a=1:2"], "for --to auto only"),
        (["--to", "auto", "--vary", "b=1:2"], "unknown parameter"),
        (["--output", "m.toml"], "the model's own file"),
        (["--output", "missing/m.ode"], "does not exist"),
    ],
)
def test_refusals_write_nothing(tmp_path, capsys, words, message):
    text = '[parameters]\na = 1  # kept\n[equations]\nx = "a - x"\n'
    (tmp_path / "m.toml").write_text(text)
    assert main(["export", "m.toml", *words]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]
