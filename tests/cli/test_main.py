import json
import os
import subprocess
import sys

import pytest

import bifurc
from bifurc.cli.commands import models
from bifurc.cli.main import COMMANDS, main
from bifurc.errors import AnalysisError, InputError


def python(*words, environment=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, *words], env=environment, text=True, timeout=60, **options)


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"bifurc {bifurc.__version__}\n"


def test_no_command_shows_them_all(capsys):
    assert main([]) == 2
    shown = capsys.readouterr().err
    assert all(name in shown for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(capsys, name):
    assert main([name, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: bifurc {name}")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["diagrm"], "did you mean 'diagram'?"),
        (["--verbose"], "unrecognized arguments: --verbose"),
        (["models", "--js"], "see 'bifurc models --help'"),
        (["models", "Marik"], "did you mean 'marik'?"),
    ],
)
def test_wrong_words_get_one_line(capsys, words, message):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("bad"), 2, "bifurc: bad"),
        (AnalysisError("stuck"), 1, "bifurc: stuck"),
        (PermissionError(13, "Permission denied", "a.toml"), 1, "bifurc: a.toml: Permission denied"),
        (MemoryError(), 1, "bifurc: out of memory"),
        (KeyboardInterrupt(), 130, "bifurc: interrupted"),
        (ZeroDivisionError("oops"), 1, "bifurc: internal error: ZeroDivisionError: oops."),
    ],
)
def test_every_failure_is_one_line_and_a_status(capsys, monkeypatch, error, status, message):
    def fail(_args):
        raise error

    monkeypatch.setattr(models, "run", fail)
    assert main(["models"]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(message)


def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "bifurc", "models", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize("words", [["models"], ["export", "marik", "--to", "toml"]])
def test_closed_streams_are_no_fault(monkeypatch, words):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(words) == 0


def test_output_need_not_be_utf8():
    script = (
        "from bifurc.cli import main; from bifurc.cli.commands import models; "
        "models.run = lambda _: print('\\u03ba') or 0; main.main(['models'])"
    )
    done = python("-c", script, environment=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.stdout, done.stderr) == ("\\u03ba\n", "")


@pytest.mark.parametrize(("given", "expected"), [({}, "1"), ({"OMP_NUM_THREADS": "4"}, "None")])
def test_start_up_is_light_and_threads_are_limited_unless_chosen(given, expected):
    script = (
        "import os, sys; from bifurc.cli.main import main; main(); "
        "print(os.environ.get('OPENBLAS_NUM_THREADS'), *{'numpy', 'rich', 'matplotlib'} & set(sys.modules))"
    )
    environment = {name: value for name, value in os.environ.items() if "THREADS" not in name} | given
    assert (
        python("-c", script, "diagram", "--help", environment=environment).stdout.splitlines()[-1] == expected
    )


def test_models_lists_the_shipped_ones(capsys):
    assert main(["models"]) == 0
    text = capsys.readouterr().out
    assert main(["models", "--json"]) == 0
    listed = {model["name"]: model for model in json.loads(capsys.readouterr().out)["models"]}
    assert len(listed) == 8 and all(f"  {name} " in text for name in listed)
    assert list(listed["marik"]["states"]) == ["x", "y", "z"]


def test_a_printed_model_is_a_model_file(capsys, tmp_path):
    assert main(["models", "rault"]) == 0
    (tmp_path / "mine.toml").write_text(capsys.readouterr().out, "utf-8")
    assert bifurc.load(tmp_path / "mine.toml").equations == bifurc.load("rault").equations
