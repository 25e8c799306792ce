"""Shares of a whole, however they are written."""

import numpy as np
import pytest

import bifurc

_ROCK_PAPER_SCISSORS = {
    "f": "z - (1 + e)*y",
    "g": "x - (1 + e)*z",
    "h": "y - (1 + e)*x",
    "mean": "x*f + y*g + z*h",
}
_ZEEMAN = {"f": "a*y - 4*z", "g": "-3*x + 5*z", "h": "-x + 3*y", "mean": "x*f + y*g + z*h"}


def _game(payoffs, parameters, is_whole, mutation="0"):
    equations = {
        x: f"{x}*({f} - mean) + {mutation}*(1 - 3*{x})" for x, f in zip("xyz" if is_whole else "xy", "fgh")
    }
    definitions = payoffs if is_whole else payoffs | {"z": "1 - x - y"}
    return bifurc.Model(equations, parameters, dict.fromkeys(equations, 0.3), definitions=definitions)


def _kinds(diagram):
    return [[attractor.kind for attractor in regime.attractors] for regime in diagram.regimes]


def test_rock_paper_scissors_spirals_out_when_losses_exceed_gains():
    diagram = bifurc.diagram(_game(_ROCK_PAPER_SCISSORS, {"e": 1}, is_whole=True), {"e": (-0.9, 1)})
    assert [regime.description for regime in diagram.regimes] == ["coexistence, steady", "heteroclinic cycle"]
    assert diagram.regimes[0].range["e"][1] == pytest.approx(0, abs=1e-12)
    assert "x + y + z is held at 1" in diagram.assumptions[0]


@pytest.mark.parametrize("is_whole", [True, False])
def test_mutation_damps_it_from_an_eighteenth_of_the_loss_on(is_whole):
    """At the centre the eigenvalues' real part is e/6 - 3 mu."""
    model = _game(_ROCK_PAPER_SCISSORS, {"e": 1, "mu": 0.01}, is_whole, "mu")
    diagram = bifurc.diagram(model, {"mu": (0.005, 0.1)})
    assert _kinds(diagram) == [["cycle"], ["equilibrium"]]
    assert diagram.point("H1").parameters["mu"] == pytest.approx(1 / 18, rel=1e-10)
    assert diagram.point("H1").criticality == "supercritical"
    assert not diagram.unresolved


def test_zeeman_s_game_is_the_same_in_two_shares_or_three():
    whole, reduced = (bifurc.diagram(_game(_ZEEMAN, {"a": 6}, way), {"a": (2, 10)}) for way in (True, False))
    assert _kinds(whole) == _kinds(reduced) == [["equilibrium"] * 2] * 2 + [["equilibrium"]]
    for one, other in zip(whole.regimes, reduced.regimes):
        assert one.range["a"] == pytest.approx(other.range["a"], rel=1e-9)
    assert not whole.unresolved


def test_no_cycle_is_drawn_that_only_the_error_of_a_remainder_makes():
    """All the cycles of this game are at e = 0."""
    diagram = bifurc.diagram(
        _game(_ROCK_PAPER_SCISSORS, {"e": 1}, is_whole=False), {"e": (-0.9, 1)}, search=False
    )
    (cycles,) = diagram.branches_of("cycle")
    assert not cycles.stable.any()
    assert np.abs(cycles["e"]).max() < 1e-3
    assert "make it a state" in diagram.unresolved[0]


def test_a_total_that_returns_by_itself_is_left_alone():
    equations = {"x": "5*q*x - (5*x + y)*x", "y": "5*(1 - q)*x + y - (5*x + y)*y"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"q": 0.5}, {"x": 0.5, "y": 0.5}), {"q": (0, 1)})
    assert not diagram.assumptions
    assert diagram.regimes[0].range["q"][1] == pytest.approx(1 / 5)


def test_a_frequency_that_swings_between_both_ends_is_on_a_heteroclinic_cycle():
    """The tragedy of the commons of Weitz and others, which oscillates outwards when 2 d < 1."""
    equations = {"x": "2*x*(1 - x)*((1 - n)*(x + d*(1 - x)) - n*(1 + x))", "n": "n*(1 - n)*(3*x - 1)"}
    diagram = bifurc.diagram(bifurc.Model(equations, {"d": 1}, {"x": 0.4, "n": 0.4}), {"d": (-1, 3)})
    assert _kinds(diagram) == [["equilibrium"], ["heteroclinic"], ["equilibrium"]]
    assert diagram.regimes[1].range["d"] == (0, pytest.approx(0.5))
    assert not diagram.unresolved


def test_a_root_that_is_double_at_every_value_has_no_train_of_branch_points():
    """Among hawks and doves in balance, the bourgeois does exactly as well. At C = 2 a whole edge is at rest."""
    payoffs = {"f": "x*(2 - C)/2 + 2*y + z*(6 - C)/4", "g": "y + z/2", "h": "x*(2 - C)/4 + 1.5*y + z"}
    model = _game(payoffs | {"mean": "x*f + y*g + z*h"}, {"C": 4}, is_whole=False)
    diagram = bifurc.diagram(model, {"C": (0.5, 6)})
    assert diagram.points
    assert all(point.kind == "BP" and point.parameters["C"] == pytest.approx(2) for point in diagram.points)
    assert any("zero eigenvalue all along" in note for note in diagram.unresolved)


def test_the_fitter_of_two_types_wins_a_lottery_however_small_its_edge():
    model = bifurc.Model({"x": "0.7*x + 0.3*b*x/(b*x + 1 - x)"}, {"b": 1.5}, {"x": 0.4}, discrete=True)
    diagram = bifurc.diagram(model, {"b": (0.2, 3)})
    assert [regime.description for regime in diagram.regimes] == ["extinction of x", "steady, with x at 1"]
    assert diagram.regimes[0].range["b"][1] == pytest.approx(1)
    assert not diagram.unresolved


def test_a_game_on_its_simplex_is_saved_and_proved(tmp_path):
    diagram = bifurc.diagram(
        _game(_ROCK_PAPER_SCISSORS, {"e": 1, "mu": 0.01}, True, "mu"), {"mu": (0.04, 0.1)}
    )
    diagram.save(tmp_path / "game.bifurc")
    again = bifurc.load_diagram(tmp_path / "game.bifurc")
    assert sum(again.point("H1").state.values()) == pytest.approx(1, abs=1e-12)
    assert bifurc.verify(again)["H1"].proved


def test_frequencies_in_two_demes_are_no_shares():
    """Under underdominance either allele can fix. The demes stay apart while m < s/6 (Karlin and McGregor)."""
    equations = {a: f"{a}*(1 - {a})*(2*{a} - 1) + m*({b} - {a})" for a, b in ("pq", "qp")}
    diagram = bifurc.diagram(bifurc.Model(equations, {"m": 0.1}, {"p": 0.9, "q": 0.1}), {"m": (0, 0.4)})
    assert [len(kinds) for kinds in _kinds(diagram)] == [4, 2] and not diagram.assumptions
    assert diagram.regimes[0].range["m"][1] == pytest.approx(1 / 6, rel=1e-9)


def test_populations_that_stop_growing_when_space_is_full_are_no_shares():
    """Below their Allee thresholds both die out, which they could not on the line x + y = 1."""
    equations = {"x": "x*(1 - x - y)*(x - c)", "y": "y*(1 - x - y)*(y - 0.2)"}
    portrait = bifurc.portrait(bifurc.Model(equations, {"c": 0.9}, {"x": 0.5, "y": 0.5}))
    assert not portrait.assumptions and ("x", "y") in [own.absent for own in portrait.attractors]
