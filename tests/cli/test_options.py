import io
import json
import math

import numpy as np
import pytest

from bifurc.cli import options
from bifurc.cli.printing import print_json
from bifurc.cli.terminal import ProgressDisplay
from bifurc.errors import InputError


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_negative_numbers_and_any_name_are_read():
    assert options.read_ranges(["I=-2.1:5.1", "κ = -2e-3:-1e-3"]) == {"I": (-2.1, 5.1), "κ": (-2e-3, -1e-3)}
    assert options.read_values(["a=-1e-3,b=2"]) == {"a": -1e-3, "b": 2}
    assert options.read_lists(["V=-1,5.5"]) == {"V": [-1, 5.5]}


@pytest.mark.parametrize(
    ("read", "words", "message"),
    [
        (options.read_ranges, ["V=8:1"], "--vary V=8:1: the range is reversed; write V=1:8"),
        (options.read_ranges, ["V=1:1.0"], "the range is empty"),
        (options.read_ranges, ["V=1:inf"], "'inf' is not a finite number"),
        (options.read_ranges, ["V=1:2:3"], "expected NAME=LOW:HIGH"),
        (options.read_ranges, ["V"], "expected NAME=LOW:HIGH"),
        (options.read_ranges, ["V=1:2", "V=3:4"], "--vary names V twice"),
        (options.read_values, ["a=nan"], "--set a=nan: 'nan' is not a finite number"),
        (options.read_values, ["a=1,5"], "'1,5' is not a number"),
        (options.read_values, ["=1"], "expected NAME=VALUE"),
        (options.read_lists, ["V=1,,2"], "--at V=1,,2: '' is not a number"),
    ],
)
def test_wrong_options_are_named(read, words, message):
    with pytest.raises(InputError, match=message):
        read(words)


def test_json_is_strict(capsys):
    print_json({"κ": (math.nan, np.float64("inf"), np.True_), "z": np.array([complex(-math.inf, 2)])})
    text = capsys.readouterr().out
    assert text.isascii() and json.loads(text) == {"κ": [None, None, True], "z": [[None, 2]]}


def test_a_log_gets_a_line_every_few_seconds():
    stream = io.StringIO()
    display = ProgressDisplay(stream, iter([0, 1, 6, 7, 12]).__next__)
    for text in "abcd":
        display.show(text)
    assert stream.getvalue() == "bifurc: 6 s: b\nbifurc: 12 s: d\n"


def test_a_terminal_gets_a_spinner_once_the_work_is_long(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stream = Terminal()
    display = ProgressDisplay(stream, iter([0, 0.1, 2]).__next__)
    display.show("early")
    assert stream.getvalue() == ""
    display.show("[/bold] late")
    display.close()
    assert "[/bold] late" in stream.getvalue() and stream.getvalue().count("\x1b[?25h") == 1  # cursor is back


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    import numba

    double, triple = numba.njit(lambda x: 2 * x), numba.njit(lambda x: 3 * x)
    for expected in (1, 0):
        with options.progress():
            assert double(1) + triple(1) == 5
        assert capsys.readouterr().err.count("compiling") == expected
