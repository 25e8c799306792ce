"""A real cluster of two worker processes, on this machine only."""

import os

import pytest
from random_models import birth_death

from bifurc.simulation.ensembles import ensemble
from bifurc.simulation.extinction import extinction
from bifurc.simulation.sweep import sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_an_ensemble_is_the_same_though_a_worker_ends_in_mid_run(client, monkeypatch):
    monkeypatch.setattr(ensemble, "_REMOTE_ROUND", 0)
    before, rounds = set(client.nthreads()), []

    def end_one_worker(text):
        rounds.append(text)
        if len(rounds) == 2:
            with pytest.raises(OSError):
                client.run(os._exit, 1, workers=[min(before)])

    options = {"runs": 100, "scheme": "jump", "seed": 1}
    result = extinction(birth_death(start=30), 15, executor=client, progress=end_one_worker, **options)
    assert len(rounds) > 2
    assert min(before) not in client.nthreads()
    assert result.times.tolist() == extinction(birth_death(start=30), 15, **options).times.tolist()


def test_a_sweep_is_whole_though_a_worker_ends_inside_a_member(client, tmp_path):
    mark = tmp_path / "ended"

    def analysis(model):
        if model.parameters["b"] == 2 and not mark.exists():
            mark.touch()
            os._exit(1)
        return 10 * model.parameters["b"]

    members = sweep(analysis, birth_death(), {"b": [1, 2, 3, 4]}, executor=client.get_executor())
    assert mark.exists()
    assert [member.result for member in members] == [10, 20, 30, 40]
