"""Quick parts of the cases, and that they notice a changed model. `make cases` runs them whole."""

import mainik_theorems
import marik
import numpy as np
import pytest
from reporting import Report

import bifurc


@pytest.fixture
def report(tmp_path):
    return Report("sample", "Sample", tmp_path)


def test_mariks_hopf_locus(report):
    marik.hopf_locus(report)
    assert {claim.verdict for claim in report.claims} == {"agrees"}


def test_a_slightly_different_model_fails_the_case(report, monkeypatch):
    model = marik.MODEL
    equations = {**model.equations, "z": "p*z - 1.000001*V*x*z"}
    changed = bifurc.Model(equations, model.parameters, model.states, domain=model.domain)
    monkeypatch.setattr(marik, "MODEL", changed)
    marik.hopf_locus(report)
    assert {claim.verdict for claim in report.claims} == {"failed"}


def test_the_closed_forms_of_system_1():
    # By hand from (2) and (3): Delta_1 = 1 - 2*0.8/0.5, c_11 = 1*0.8/0.5, and so on.
    pair = mainik_theorems.community(bifurc.load("niche"), (2, 2))
    assert pair.delta == pytest.approx([-2.2, -0.8])
    assert pair.c == pytest.approx(np.array([[1.6, 0.6], [0.32, 1.2]]))
    assert mainik_theorems.thresholds(pair)["f12"] == pytest.approx(0.55)


def test_every_outcome_of_system_1_is_drawn(report):
    mainik_theorems.two_stages(report, np.random.default_rng(1), 150)
    assert [claim.verdict for claim in report.claims] == ["agrees"] * 6
