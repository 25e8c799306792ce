"""The command with the real numerics."""

import json
import signal
from contextlib import contextmanager

import pytest

from bifurc.cli import options
from bifurc.cli.main import main
from bifurc.results.storage import load_diagram

HOPF = """
[parameters]
"μ" = -0.5
[equations]
x = "μ*x - 2*y - x*(x^2 + y^2)"
y = "μ*y + 2*x - y*(x^2 + y^2)"
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hopf.toml").write_text(HOPF, "utf-8")
    return ["diagram", "hopf.toml", "--vary", "μ=-1:1", "--json", "--save", "d.bifurc"]


def test_the_hopf_normal_form(command, capsys, tmp_path):
    assert main([*command, "--at", "μ=0.25", "--csv", "d.csv", "--plot", "d.png"]) == 0
    points = {point["kind"]: point for point in json.loads(capsys.readouterr().out)["points"]}
    assert (points["H"]["criticality"], points["H"]["omega"]) == ("supercritical", pytest.approx(2))
    assert (points["EQ"]["stable"], points["LC"]["stable"]) == (False, True)
    assert points["LC"]["maximum"]["x"] == pytest.approx(0.5)
    assert load_diagram("d.bifurc").point("LC1").period == points["LC"]["period"]
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_keeps_what_was_computed(command, capsys, monkeypatch):
    @contextmanager
    def impatient_user():
        yield lambda _text: signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(options, "progress", impatient_user)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start without it
    try:
        assert main(command) == 130
    finally:
        signal.signal(signal.SIGINT, previous)
    assert json.loads(capsys.readouterr().out)["interrupted"]
    assert load_diagram("d.bifurc").interrupted
