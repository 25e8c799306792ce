import math
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import bifurc
from bifurc import InputError, Model
from bifurc.simulation.sweep import sweep
from bifurc.simulation.trajectory import simulate

MODEL = Model({"x": "a*x^2"}, {"a": 1}, {"x": 1})
calls = []


def counted(model):
    calls.append(model.parameters["a"])
    return simulate(model, 1)


@pytest.fixture
def threads():
    calls.clear()
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_lists_stand_for_all_their_combinations_and_a_failure_is_one_member(threads):
    members = sweep(partial(simulate, until=1), MODEL, {"a": [-1, 0.75], "x": [1, 2]}, executor=threads)
    assert [tuple(member.values.values()) for member in members] == [(-1, 1), (-1, 2), (0.75, 1), (0.75, 2)]
    assert [member.result.final["x"] for member in members[:3]] == pytest.approx([1 / 2, 2 / 3, 4])
    assert members[3].result is None
    assert "cannot be followed past t = 0.6666" in members[3].error


def test_a_script_needs_no_guard_and_a_dead_process_costs_one_member(tmp_path):
    script = tmp_path / "plain.py"
    script.write_text(
        "import os, bifurc\n"
        "from bifurc.simulation.sweep import sweep\n"
        "print('once')\n"
        "def analysis(model):\n"
        "    return os._exit(1) if model.parameters['a'] == 2 else 10 * model.parameters['a']\n"
        "members = sweep(analysis, bifurc.Model({'x': 'a*x'}, {'a': 1}), {'a': [1, 2, 3, 4]}, workers=2)\n"
        "print([member.result for member in members], members[1].error[:17])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout == "once\n[10.0, None, 30.0, 40.0] its worker failed\n"


def test_an_interrupted_sweep_keeps_its_members_and_resumes(tmp_path, threads):
    def interrupt(text):
        assert text == "1 of 3 members are done"
        raise KeyboardInterrupt

    run = partial(sweep, counted, MODEL, {"a": [-1, -2, -3]}, executor=threads, checkpoint=tmp_path / "kept")
    assert [member.error for member in run(progress=interrupt)] == [None, "interrupted", "interrupted"]
    threads.submit(calls.clear).result()
    assert [member.result.final["x"] for member in run()] == pytest.approx([1 / 2, 1 / 3, 1 / 4])
    assert calls == [-2, -3]


def test_a_checkpoint_never_answers_for_another_analysis(tmp_path, threads):
    for until in (1, 3):
        analysis = partial(simulate, until=until)
        (member,) = sweep(analysis, MODEL, [{"a": -1}], executor=threads, checkpoint=tmp_path)
        assert member.result.final["x"] == pytest.approx(1 / (1 + until))


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("is_code", [False, True])
def test_a_kept_member_that_is_not_data_is_computed_again(tmp_path, threads, is_code):
    run = partial(sweep, counted, MODEL, [{"a": -1}], executor=threads, checkpoint=tmp_path)
    run()
    (file,) = tmp_path.iterdir()
    file.write_bytes(pickle.dumps(MakesFolder(str(tmp_path / "made"))) if is_code else file.read_bytes()[:50])
    assert run()[0].result.final["x"] == pytest.approx(0.5)
    assert calls == [-1, -1]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"b": [1]}, "unknown parameter or state 'b'"),
        ({"a": 1}, "the values of a must be a list"),
        ([1, 2], "must be a table"),
        ({"a": [math.nan]}, "finite"),
    ],
)
def test_bad_values_are_refused_before_any_work(values, message):
    with pytest.raises(InputError, match=message):
        sweep(counted, MODEL, values)


def test_a_checkpoint_that_stops_being_writable_costs_no_members(tmp_path):
    def analysis(model):
        shutil.rmtree(tmp_path / "kept", ignore_errors=True)
        return model.parameters["b"]

    model = bifurc.Model({"x": "-b*x"}, {"b": 1})
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="missing from the checkpoint"):
        members = bifurc.sweep(analysis, model, {"b": [1, 2]}, executor=pool, checkpoint=tmp_path / "kept")
    assert [member.result for member in members] == [1, 2]


def test_a_member_is_filed_under_the_name_that_the_first_release_gave_it(tmp_path, threads):
    sweep(repr, Model({"x": "a - x"}, {"a": 1}, {"x": 1}), {"a": [2]}, executor=threads, checkpoint=tmp_path)
    assert os.listdir(tmp_path) == ["66d90c1d161c9863b31162938b86514f.member"]
