import math
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from random_models import birth_death, epidemic, noisy
from scipy import stats

from bifurc import AnalysisError, InputError, Model
from bifurc.simulation.ensembles import ensemble
from bifurc.simulation.extinction import extinction

MODEL = birth_death(start=30, scheme="jump")


def run(**options):
    return extinction(MODEL, 15, **{"runs": 100, "seed": 1} | options)


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(ensemble, "_LOCAL_ROUND", 0)
    monkeypatch.setattr(ensemble, "_REMOTE_ROUND", 0)


def interrupt(_text):
    raise KeyboardInterrupt


def test_the_estimates_are_those_of_the_runs():
    result = run()
    deaths = result.times[result.times <= 15]
    assert 0 < len(deaths) == result.extinct < 100
    assert result.probability == len(deaths) / 100
    assert result.interval == pytest.approx(stats.binomtest(len(deaths), 100).proportion_ci())
    assert (result.mean_time, result.time_deviation) == (deaths.mean(), deaths.std(ddof=1))
    assert result.survival([0, deaths.min(), 15]) == pytest.approx([1, 0.99, 1 - result.probability])
    with pytest.raises(InputError, match="only between 0 and until"):
        result.survival(16)


def test_no_extinction_has_no_mean_time():
    result = extinction(MODEL, 0.01, runs=100, seed=1)
    assert (result.mean_time, result.time_deviation) == (None, None)
    assert result.interval == pytest.approx((0, 1 - 0.025**0.01))


def test_the_seed_alone_decides_each_run(short_rounds):
    expected = run(workers=1).times.tolist()
    assert run(workers=5).times.tolist() == expected
    assert run(runs=7).times.tolist() == expected[:7]
    with ThreadPoolExecutor(2) as executor:
        assert run(executor=executor).times.tolist() == expected
    assert run(seed=2).times.tolist() != expected


def test_a_fresh_seed_is_recorded():
    first, second = run(seed=None), run(seed=None)
    assert first.seed != second.seed
    assert run(seed=first.seed).times.tolist() == first.times.tolist()


def test_memory_does_not_grow_with_time():
    def peak(until):
        tracemalloc.start()
        extinction(noisy("-a*x", 0.1), until, runs=16, of="x + 9", step=0.01, seed=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    # The trace is of the whole process, so what other threads allocate can add to any one peak.
    long, short = (min(peak(until) for _ in range(3)) for until in (10_000, 10))
    assert long < 2 * short


@pytest.mark.parametrize("seed", [1, None])
def test_an_interrupted_ensemble_resumes_in_mid_run(tmp_path, short_rounds, seed):
    file, afresh, resumed = tmp_path / "runs.npz", [], []
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=file, progress=interrupt, seed=seed)
    result = run(checkpoint=file, progress=resumed.append, seed=seed)
    assert result.times.tolist() == run(progress=afresh.append, seed=result.seed).times.tolist()
    assert resumed == afresh[1:]
    assert afresh[-1] == "100 of 100 runs are over"


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"runs": 99}, {"size": 2}, {"start": {"x": 9}}, {"of": "x - 1"}]
)
def test_a_checkpoint_of_other_work_is_refused_and_kept(tmp_path, other):
    file = tmp_path / "runs"
    run(checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(InputError, match="is for another model, seed or setting"):
        run(checkpoint=file, **other)
    assert file.read_bytes() == before


@pytest.mark.parametrize("content", [b"", b"my notes", b"PK\x03\x04 cut short"])
def test_another_kind_of_file_is_not_overwritten(tmp_path, content):
    file = tmp_path / "notes"
    file.write_bytes(content)
    with pytest.raises(InputError, match="cannot be read as a checkpoint"):
        run(checkpoint=file)
    assert file.read_bytes() == content


class LosesFirstTask(ThreadPoolExecutor):
    def __init__(self, attempts):
        super().__init__(1)
        self.attempts = attempts

    def submit(self, function, *args):
        if args[-1][0] == 0 and self.attempts:
            self.attempts -= 1
            return super().submit(math.sqrt, -1)
        return super().submit(function, *args)


def test_a_task_that_fails_once_is_sent_again():
    with LosesFirstTask(1) as executor:
        assert run(executor=executor).times.tolist() == run().times.tolist()


def test_a_lost_task_widens_the_interval_and_is_made_up_on_resuming(tmp_path):
    with LosesFirstTask(2) as executor:
        result = run(executor=executor, checkpoint=tmp_path / "runs")
    whole = run()
    assert result.failed == 32
    assert result.times[32:].tolist() == whole.times[32:].tolist()
    assert result.unresolved[0].startswith("32 of 100 runs failed: their worker failed: ValueError")
    assert result.interval[0] < whole.interval[0] < whole.interval[1] < result.interval[1]
    assert run(checkpoint=tmp_path / "runs").times.tolist() == whole.times.tolist()


def test_an_undefined_run_is_a_failure_and_not_an_extinction():
    result = extinction(noisy("0", "1 + 0.01*log(2 - x)", barriers={"x": 0}), 50, runs=400, seed=1)
    assert 150 < result.failed < 250
    assert np.isnan(result.final["x"][np.isnan(result.times)]).all()
    assert "infinite or undefined" in result.unresolved[0]


def test_an_event_that_takes_from_nobody_is_an_error():
    table = {"size": 1, "events": {"harvest": {"rate": 1, "change": {"x": -2}}}}
    with pytest.raises(AnalysisError, match="5 of 5 runs failed: .* below zero"):
        extinction(Model({"x": "-2"}, states={"x": 3}, stochastic=table), 100, runs=5, of="x")


def test_a_start_under_one_individual_is_pointed_out():
    result = run(start={"x": 0.2})
    assert result.mean_time == 0
    assert "zero from the start" in result.unresolved[0]


def test_by_default_only_a_state_that_cannot_come_back_counts():
    assert extinction(epidemic(), 1, runs=1, size=10).of == "I"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs must be a whole number, at least 1"),
        ({"workers": 1.5}, "workers must be a whole number"),
        ({"workers": 2, "executor": object()}, "not both"),
        ({"executor": "dask"}, "executor must be"),
        ({"scheme": "euler"}, "unknown random scheme 'euler'"),
        ({"start": {"x": 0}}, "say whose extinction is meant"),
        ({"checkpoint": "no/such/folder/file"}, "cannot be written"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_checkpoint_that_stops_being_writable_costs_no_runs(tmp_path, short_rounds):
    (folder := tmp_path / "folder").mkdir()
    result = run(checkpoint=folder / "runs", progress=lambda _: shutil.rmtree(folder, ignore_errors=True))
    assert result.times.tolist() == run().times.tolist()
    assert "the checkpoint is not up to date" in result.unresolved[0]


@pytest.mark.parametrize(
    ("name", "model", "step"),
    [
        ("checkpoint1.npz", birth_death(), None),
        ("checkpoint1_sigmoid.npz", noisy("-1/(1 + exp(-a*x))", "1"), 0.01),
    ],
)
def test_a_version_1_checkpoint_resumes_for_ever(tmp_path, name, model, step):
    """Never write these files again. Their runs are over, and have the seed 1."""
    copy = shutil.copy(Path(__file__).with_name(name), tmp_path)
    resumed = extinction(model, 5, of="x", runs=8, step=step, checkpoint=copy)
    assert resumed.seed == 1
    assert resumed.times == pytest.approx(extinction(model, 5, of="x", runs=8, step=step, seed=1).times)
    assert len(resumed.unresolved) == ("sigmoid" in name)
