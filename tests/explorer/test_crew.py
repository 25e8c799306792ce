"""Helper processes change how long a diagram takes, and nothing else."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from known_models import reference

import bifurc
from bifurc.explorer.crew import crew
from bifurc.explorer.crew.helper import Helper
from bifurc.model.model import as_tables, from_tables

MODEL, BOX = reference("morris_lecar_1")[0], {"cur": (20, 160), "gK": (7, 9)}


def saved(diagram, folder):
    diagram.save(folder / "diagram.json")
    return (folder / "diagram.json").read_bytes()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with ThreadPoolExecutor(1) as worker:
        return saved(worker.submit(bifurc.diagram, MODEL, BOX).result(), tmp_path_factory.mktemp("alone"))


@pytest.fixture
def helpers(monkeypatch):
    """Those that are started. They are ready at once, and keep the answers that they give."""
    found = []

    class Prompt(Helper):
        def __init__(self, *arguments):
            self.answers = []
            super().__init__(*arguments)
            found.append(self)

        def send(self, parcel):
            super().send(parcel)
            self.answers.append(self.answer.result())

    for name, value in {"Helper": Prompt, "MOST_HELPERS": 1, "_HEAD_START": 0, "cores": lambda: 2}.items():
        monkeypatch.setattr(crew, name, value)
    return found


def test_a_helper_gives_the_same_diagram_to_the_last_digit(alone, helpers, tmp_path):
    assert saved(bifurc.diagram(MODEL, BOX), tmp_path) == alone
    (helper,) = helpers
    assert all(helper.answers[1:])
    assert any(b"CycleFoldCurve" in answer for answer in helper.answers)
    assert helper._process.poll() is not None


def test_a_front_that_a_helper_finds_leads_to_its_curve(helpers):
    """Nagumo's front has the speed (1 - 2 a)/sqrt(2). The slices through the start miss it."""
    model = bifurc.Model({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"a": 0.45, "c": 0.6})
    (curve,) = bifurc.diagram(model, {"a": (0.3, 0.48), "c": (0.2, 0.7)}).branches_of("HET")
    assert curve["c"] == pytest.approx((1 - 2 * curve["a"]) / 2**0.5, abs=1e-7)
    assert any(b"ConnectionEvent" in answer for answer in helpers[0].answers)


def test_the_work_of_a_helper_that_dies_is_done_without_it(alone, helpers, tmp_path, monkeypatch):
    def send(helper, parcel, send=crew.Helper.send):
        if helper.answers:
            helper._process.kill()
        send(helper, parcel)

    monkeypatch.setattr(crew.Helper, "send", send)
    assert saved(bifurc.diagram(MODEL, BOX), tmp_path) == alone
    assert helpers[0].answers == [b"", b""]


def test_a_helper_whose_model_came_out_otherwise_does_no_work(alone, helpers, tmp_path, monkeypatch):
    other = as_tables(MODEL) | {"equations": {"V": "cur - V", "w": "-gK*w"}}
    monkeypatch.setattr(bifurc.Model, "__reduce__", lambda _: (from_tables, (other,)))
    assert saved(bifurc.diagram(MODEL, BOX), tmp_path) == alone
    assert helpers[0].answers == [b""]


def test_ctrl_c_keeps_what_is_done_and_leaves_no_helper(helpers):
    def interrupt(_):
        if helpers:
            raise KeyboardInterrupt

    diagram = bifurc.diagram(MODEL, BOX, progress=interrupt)
    assert diagram.interrupted
    assert diagram.branches
    assert helpers[0]._process.poll() is not None


def test_no_helper_is_started_in_a_pool_or_a_frozen_program(helpers, monkeypatch):
    def draw():
        return bifurc.diagram(MODEL, BOX, search=False, time_limit=0.3)

    with ThreadPoolExecutor(1) as worker:
        worker.submit(draw).result()
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert draw().branches
    assert not helpers
