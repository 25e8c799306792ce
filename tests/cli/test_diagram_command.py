"""The command around the numerics, which are replaced here by a diagram in closed form."""

import json
import math
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from diagram_samples import one_parameter

from bifurc.cli.commands import diagram as command
from bifurc.cli.main import main
from bifurc.formats.loading import CATALOG
from bifurc.results.storage import load_diagram

MARIK = ["diagram", "marik", "--vary", "V=1:8"]


@pytest.fixture(autouse=True)
def numerics(monkeypatch, tmp_path):
    def diagram(model, vary, **settings):
        stand_in.calls.append((model, vary, settings))
        return stand_in.result

    stand_in = SimpleNamespace(diagram=diagram, result=one_parameter(), calls=[])
    monkeypatch.setitem(sys.modules, "bifurc.explorer.diagram", stand_in)
    monkeypatch.chdir(tmp_path)
    return stand_in


def test_every_option_reaches_the_numerics(numerics):
    flags = (
        "--vary m=-2.1:5 --set S=-1e-3 --set x=2 --at V=2,3 --no-cycles --search --doublings 0 --orbit a.csv"
    )
    assert main([*MARIK, *flags.split(), "--tolerance", "1e-6", "--time-limit", "9"]) == 0
    ((model, vary, settings),) = numerics.calls
    assert (model.parameters["S"], model.states["x"], vary) == (-1e-3, 2, {"V": (1, 8), "m": (-2.1, 5)})
    assert callable(settings.pop("progress"))
    expected = {"cycles": False, "search": True, "doublings": 0, "tolerance": 1e-6, "time_limit": 9}
    assert settings == {"at": {"V": [2, 3]}, "start": "a.csv", "connection": None, **expected}


@pytest.mark.parametrize(("flags", "search"), [([], None), (["--no-search"], False)])
def test_the_search_is_on_unless_it_is_turned_off(numerics, flags, search):
    assert main([*MARIK, *flags]) == 0
    assert numerics.calls[0][2]["search"] is search


def test_the_search_cannot_be_both_widened_and_turned_off(numerics, capsys):
    assert main([*MARIK, "--search", "--no-search"]) == 2
    assert "--no-search" in capsys.readouterr().err
    assert not numerics.calls


def test_the_table_is_the_diagrams_own(numerics, capsys):
    assert main(MARIK) == 0
    assert capsys.readouterr() == (f"{numerics.result!r}\n", "")


@pytest.mark.parametrize("width", [50, 80, 200])
def test_a_terminal_gets_whole_numbers_and_no_markup(numerics, capsys, monkeypatch, width):
    numerics.result = one_parameter(name="[/red] title", unresolved=("[link]why",))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", str(width))
    assert main(MARIK) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("[/red] title", "[link]why", "-0.68359375", "3.1415927", "1e-13"))
    assert max(map(len, text.splitlines())) <= width


def test_json_has_the_coefficients_beside_the_point(numerics, capsys):
    numerics.result = one_parameter(unresolved=("why",))
    assert main([*MARIK, "--json"]) == 0
    out, err = capsys.readouterr()
    answer = json.loads(out)
    hopf, fold, cycle = answer["points"]
    assert hopf == {
        "kind": "H",
        "label": "H1",
        "parameters": {"beta": 0},
        "state": {"x": 0, "y": 0},
        "omega": 2,
        "l1": 2,
        "criticality": "subcritical",
        "stable": None,
        "error": 1e-13,
        "connected": True,
        "eigenvalues": [[0, 2], [0, -2]],
    }
    assert (fold["period"], fold["minimum"]["x"], cycle["stable"]) == (math.pi, -1, True)
    assert answer["branches"][1]["ends"][0] == {"parameters": {"beta": 0}, "reason": "born at H1"}
    assert answer["unresolved"] == ["why"] and "1 unresolved" in err


def test_an_interrupted_diagram_is_printed_and_written(numerics, capsys):
    numerics.result = one_parameter(name=r"$\nonsense{$", interrupted=True)
    files = "--save d.bifurc --csv d.csv --plot d.svg --plot-y period --log y"
    assert main([*MARIK, *files.split()]) == 130
    assert "INTERRUPTED" in capsys.readouterr().out
    assert load_diagram("d.bifurc").interrupted and Path("d.csv").read_text().startswith("branch,kind")
    assert "period" in Path("d.svg").read_text()


def test_one_failed_file_costs_neither_the_table_nor_the_others(numerics, capsys):
    numerics.result.branches[1].maximum["y"][:] = 0
    assert main([*MARIK, "--save", "d", "--plot", "d.png", "--plot-y", "y", "--log", "y"]) == 1
    out, err = capsys.readouterr()
    assert "LPC1" in out and "never positive" in err and [path.name for path in Path().iterdir()] == ["d"]


def test_files_are_written_when_the_pipe_has_closed(monkeypatch):
    def closed(_tables):
        raise BrokenPipeError

    monkeypatch.setattr(command, "print_tables", closed)
    monkeypatch.setattr("bifurc.cli.main._discard_output", lambda: None)
    assert main([*MARIK, "--save", "d"]) == 141
    assert len(load_diagram("d").points) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot a.jpg", "must end in .png, .svg or .pdf"),
        ("--plot absent/a.png", "does not exist"),
        ("--save .", "is a folder"),
        ("--save a --csv ./a", "is named by both --save and --csv"),
        ("--save a --save b", "--save is given twice"),
        ("--plot-y x", "--plot-y needs --plot"),
        ("--plot a.png --plot-y Z", "did you mean 'z'"),
        ("--plot a.png --plot-y period --no-cycles", "unknown name 'period'"),
        ("--vary m=1:2 --vary S=1:2", "one or two parameters"),
        ("--set v=1", "--set: unknown parameter or state 'v'; did you mean 'V'"),
        ("--tolerance 0", "not a positive, finite number"),
        ("--tolerance -1e-3", "'-1e-3' is not a positive, finite number"),
        ("--time-limit nan", "not a positive, finite number"),
        ("--doublings -1", "not a whole number"),
    ],
)
def test_mistakes_are_refused_before_the_work(numerics, capsys, flags, message):
    assert main([*MARIK, *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not numerics.calls


def test_the_model_file_is_never_overwritten(capsys):
    shutil.copy(CATALOG / "marik.toml", "mine.toml")
    assert main(["diagram", "mine.toml", "--vary", "V=1:8", "--save", "mine.toml"]) == 2
    assert "is named by both MODEL and --save" in capsys.readouterr().err
