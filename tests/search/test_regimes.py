"""What the regimes say, on models whose attractors are known in closed form or from the textbooks."""

import json
import math

import numpy as np
import pytest
from known_models import reference, rotating

import bifurc
from bifurc.cli.main import main
from bifurc.doubts import Cause
from bifurc.explorer.search.books import Books
from bifurc.explorer.search.sampling import Sample, Sighting

ENRICHMENT = bifurc.Model(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - m)"}, {"K": 2, "m": 0.5}, {"x": 1, "y": 1}
)


def contents(diagram):
    return [[(found.kind, *found.absent) for found in regime.attractors] for regime in diagram.regimes]


def cuts(diagram):
    return [next(iter(regime.range.values()))[1] for regime in diagram.regimes[:-1]]


def kinds_at(diagram, value):
    ((name, _),) = diagram.vary.items()
    regime = next(regime for regime in diagram.regimes if value <= regime.range[name][1])
    return [found.kind for found in regime.attractors]


@pytest.mark.parametrize("cycles", [True, False])
def test_the_paradox_of_enrichment(cycles):
    # The predator invades at K = m/(1 - m), and the Hopf point is at K = (1 + m)/(1 - m).
    diagram = bifurc.diagram(ENRICHMENT, {"K": (0.5, 8)}, cycles=cycles)
    assert contents(diagram) == [[("equilibrium", "y")], [("equilibrium",)], [("cycle",)]]
    assert cuts(diagram) == pytest.approx([1, 3], rel=1e-10)
    assert [regime.share for regime in diagram.regimes] == pytest.approx([1 / 15, 4 / 15, 10 / 15])
    assert all(r.range["K"][0] < r.sample["K"] < r.range["K"][1] for r in diagram.regimes)
    assert "K 1 to 3: coexistence, steady" in repr(diagram)
    assert diagram.regimes[2].attractors[0].branches == (("cycles1",) if cycles else ())
    assert not diagram.unresolved


def test_the_json_has_the_regimes_and_the_marks(capsys, tmp_path):
    reference("allee_extinction")[0].export(tmp_path / "allee.toml")
    assert main(["diagram", str(tmp_path / "allee.toml"), "--vary", "m=0.1:1.2", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    last = answer["regimes"][-1]
    assert last["range"] == {"m": pytest.approx([1, 1.2])}
    assert [(found["kind"], found["absent"]) for found in last["attractors"]] == [
        ("equilibrium", ["x", "y"]),
        ("equilibrium", ["y"]),
    ]
    assert [branch["absent"] for branch in answer["branches"] if not branch["connected"]] == [["x", "y"]]
    assert {tuple(point["invaders"]) for point in answer["points"] if point["kind"] == "BP"} == {("y",)}


def test_chaos_in_the_lorenz_equations():
    # The strange attractor is born at r = 24.06 (Yorke and Yorke), and the equilibria are lost at 470/19.
    diagram = bifurc.diagram(reference("lorenz63")[0], {"r": (2, 30)}, at={"r": 28})
    assert kinds_at(diagram, 22) == ["equilibrium"] * 2
    assert kinds_at(diagram, 24.4) == ["equilibrium", "equilibrium", "chaos"]
    assert kinds_at(diagram, 28) == ["chaos"]
    assert cuts(diagram)[-1] == pytest.approx(470 / 19)
    assert "at r = 28: chaotic" in repr(diagram)
    assert not diagram.unresolved


def test_a_branch_that_stays_stable_through_a_pitchfork_counts_twice():
    diagram = bifurc.diagram(bifurc.Model({"x": "x*(p - x^2)"}, {"p": 1}, {"x": -1}), {"p": (-1, 1)})
    assert contents(diagram) == [[("equilibrium",)], [("equilibrium",)] * 2]


def test_a_torus_beyond_its_bifurcation():
    second = {"u": "u*(p - u^2 - v^2) - sqrt(2)*v", "v": "v*(p - u^2 - v^2) + sqrt(2)*u"}
    diagram = bifurc.diagram(rotating("1 - rr", more=second, states={"x": 1}, p=-0.5), {"p": (-1, 1)})
    assert contents(diagram) == [[("cycle",)], [("torus",)]]
    assert cuts(diagram) == pytest.approx([0], abs=1e-7)


def test_a_heteroclinic_cycle_of_three_competitors():
    # May and Leonard: it takes over where the two coefficients add up to 2.
    rates = {a: f"{a}*(1 - {a} - 0.6*{b} - p*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    diagram = bifurc.diagram(
        bifurc.Model(rates, {"p": 1.2}, dict.fromkeys(rates, 0.3)), {"p": (1.1, 2)}, cycles=False
    )
    assert contents(diagram) == [[("equilibrium",)], [("heteroclinic",)]]
    assert cuts(diagram) == pytest.approx([1.4])


def test_a_window_in_chaos_is_followed():
    # Rossler's equations with a = b = 0.1 have period 3 at c = 12 and chaos at c = 9 and 13.5.
    rates = {"x": "-y - z", "y": "x + 0.1*y", "z": "0.1 + z*(x - c)"}
    diagram = bifurc.diagram(bifurc.Model(rates, {"c": 11}), {"c": (10.5, 13.5)}, doublings=0)
    window = next(regime for regime in diagram.regimes if regime.range["c"][1] > 12)
    assert window.attractors[0].kind == "cycle"
    assert diagram.branch(window.attractors[0].branches[0])["period"].min() == pytest.approx(18.2, rel=0.03)
    assert "chaos" in kinds_at(diagram, 13.45)


def test_growth_without_bound_is_a_regime_and_at_says_so():
    diagram = bifurc.diagram(
        bifurc.Model({"x": "p + x^2"}, {"p": -1}, {"x": -1}), {"p": (-1, 1)}, at={"p": 0.5}
    )
    assert contents(diagram) == [[("equilibrium",), ("unbounded",)], [("unbounded",)]]
    assert cuts(diagram) == pytest.approx([0], abs=1e-12)
    (note,) = diagram.unresolved
    assert "p = 0.5" in note
    assert "unbounded" in note


def test_where_nothing_attracts_there_is_a_note():
    model = bifurc.Model({"x": "x*(1 - x) - h"}, {"h": 0.1}, {"x": 1}, domain={"x": (0, math.inf)})
    diagram = bifurc.diagram(model, {"h": (0.05, 0.5)})
    assert contents(diagram) == [[("equilibrium",)], []]
    assert diagram.unresolved == (
        "nothing is known to attract for h = 0.25 to 0.5: trajectories leave the domain",
    )


def test_a_conservative_system_has_no_attractor():
    model = bifurc.Model({"x": "x*(p - y)", "y": "y*(x - 1)"}, {"p": 1}, {"x": 1, "y": 1})
    diagram = bifurc.diagram(model, {"p": (0.5, 2)})
    assert contents(diagram) == [[]]
    assert "conservative" in diagram.unresolved[0]


def test_a_state_that_attracts_without_a_negative_eigenvalue():
    model = bifurc.Model({"x": "x^2*(p - x)"}, {"p": 1}, {"x": 1})
    diagram = bifurc.diagram(model, {"p": (-2, -1)})
    assert contents(diagram) == [[("equilibrium", "x")]]


def test_extinction_where_the_model_is_singular():
    # With a ratio-dependent response the origin attracts, though the rates are 0/0 there (Kuang and Beretta).
    rates = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "y*(0.8*x/(x + y) - 0.4)"}
    diagram = bifurc.diagram(bifurc.Model(rates, {"a": 1}, {"x": 0.5, "y": 0.5}), {"a": (0.5, 3)})
    assert contents(diagram)[0] == [("equilibrium",)]
    assert contents(diagram)[-1] == [("equilibrium", "x", "y")]
    assert not (diagram.points_of("BP") or diagram.unresolved)


def test_rest_where_the_model_is_singular_is_noted_if_something_is_left():
    rates = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "y*(0.8*x/(x + y) - 0.4)", "z": "1 + x - z*(1 + y)"}
    diagram = bifurc.diagram(bifurc.Model(rates, {"a": 1}, {"x": 0.5, "y": 0.5, "z": 1}), {"a": (0.5, 3)})
    assert contents(diagram)[-1] == [("equilibrium", "x", "y")]
    assert any("no branch can be started" in note for note in diagram.unresolved)


def test_a_rotation_is_reported_and_the_angle_stays_in_one_turn():
    model = bifurc.Model({"a": "w", "w": "p - sin(a) - 2*w"}, {"p": 0.5})
    diagram = bifurc.diagram(model, {"p": (0.1, 1.5)})
    assert contents(diagram) == [[("equilibrium",)], [("cycle",)]]
    assert cuts(diagram) == pytest.approx([1])
    assert all(np.abs(branch["a"]).max() < 2 * math.pi for branch in diagram.branches)
    assert diagram.point("HOM1").winding == {"a": 1} and not diagram.unresolved


def test_starts_keep_to_a_law_that_holds_the_varied_parameter():
    """A dose passes through two organs and leaves by two ways, in shares that k decides."""
    equations = {"a": "-20*a", "b": "20*a - (1 + k)*b + c", "lost": "c", "c": "b - 2*c", "urine": "k*b"}
    model = bifurc.Model(equations, {"k": 3}, {"a": 1}, domain=dict.fromkeys(equations, (0, None)))
    diagram = bifurc.diagram(model, {"k": (0.3, 30)})
    (branch,) = diagram.branches
    assert branch["lost"] == pytest.approx(1 / (1 + 2 * branch["k"])) and not diagram.unresolved


def test_a_continuum_that_is_only_underflow_gets_no_note():
    """Far below rest all gates are shut to rounding, and v would stand still; no trajectory stays there."""
    inward = "(110 - v)/(1 + exp((4 - v)/14))"
    equations = {
        "v": f"{inward} - (2*n + g*c)*(v + 75)",
        "n": "(1/(1 + exp((-15 - v)/5.6)) - n)*(exp((v + 75)/65) + exp(-(v + 75)/20))",
        "c": f"0.01*({inward} - 3*c)",
    }
    model = bifurc.Model(equations, {"g": 1}, {"v": -60, "n": 0, "c": 0.5})
    assert not bifurc.diagram(model, {"g": (0.1, 10)}, cycles=False).unresolved


def wilson_cowan_pair(**parameters):
    equations = {}
    for own, other, drive in (("1", "2", "P"), ("2", "1", "u*P")):
        excitation = f"c1*E{own} - c2*I{own} + k*E{other} + {drive} - 4"
        equations[f"E{own}"] = f"-E{own} + (1 - E{own})/(1 + exp(-1.3*({excitation})))"
        equations[f"I{own}"] = f"-I{own} + (1 - I{own})/(1 + exp(-2*(c3*E{own} - c4*I{own} - 3.7)))"
    return bifurc.Model(equations, parameters, dict.fromkeys(equations, 0.1))


def test_a_rival_rhythm_with_a_small_basin_is_found_unasked():
    """Either oscillator may lead. Plain integration at P = 0.9933 settles on a second cycle, of period 6.584028,
    which is on no branch from the start."""
    model = wilson_cowan_pair(P=1.79, c1=15.1, c2=10.8, c3=15.4, c4=3.28, k=1.04, u=1.01)
    regime = bifurc.diagram(model, {"P": (0, 3)}).regime_at(P=0.9933)
    assert regime.description == "steady; or oscillating (2 alternatives)"


def test_a_rival_rhythm_between_the_usual_values_is_found_beside_tori():
    """Plain integration at P = 1.795 settles on a second cycle, of period 3.240751."""
    model = wilson_cowan_pair(P=2.42, c1=18.2, c2=11.1, c3=15.8, c4=3.19, k=0.908, u=1.03)
    assert (
        bifurc.diagram(model, {"P": (0, 3)}).regime_at(P=1.795).description == "oscillating (2 alternatives)"
    )


@pytest.mark.parametrize(("seen_at", "last"), [([0.7], "steady"), ([0.7, 0.8], "steady; or oscillating")])
def test_one_lap_that_closes_where_all_is_slow_makes_no_regime(seen_at, last, monkeypatch):
    search = Books._search

    def with_slow_samples(books, asked):
        search(books, asked)
        books._samples = {
            value: Sample(value, doubts={Cause.TRANSIENT}) for value in (0.1, 0.6, 0.7, 0.8, 0.9)
        }
        for value in seen_at:
            books._samples[value].sightings[Sighting("cycle", ())] = np.ones(1)
            books._samples[value].doubts.add(Cause.UNSOLVED_CYCLE)

    monkeypatch.setattr(Books, "_search", with_slow_samples)
    diagram = bifurc.diagram(bifurc.Model({"x": "p - x"}, {"p": 0.5}), {"p": (0, 1)})
    assert diagram.regimes[-1].description == last and "could not be solved for" in diagram.unresolved[0]
