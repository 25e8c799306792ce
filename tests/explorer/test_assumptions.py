"""Time, events, outputs and conserved totals: what a diagram makes of a model that is not plainly autonomous."""

import json
import math

import numpy as np
import pytest

import bifurc
from bifurc.cli.main import main
from bifurc.equilibria.starts.freedom import nearest_equilibrium
from bifurc.model.system import System

PULSED = bifurc.Model({"x": "a - x + amp*heav(t - 10)*heav(10.001 - t)"}, {"a": 2, "amp": 1000}, {"x": 2})
FIRING = bifurc.Model({"v": "I - v"}, {"I": 2}, events={"spike": {"when": "v > 1", "set": {"v": "0"}}})
SWAP = bifurc.Model({"A": "k*B - A", "B": "A - k*B"}, {"k": 1}, {"A": 3, "B": 1})


def state_at(model, name, value):
    diagram = bifurc.diagram(model, {name: (value / 2, value * 2)}, at={name: [value]})
    return max(
        (point for point in diagram.points_of("EQ") if point.stable), key=lambda p: sum(p.state.values())
    ).state


def test_a_short_pulse_is_simulated_and_held():
    assert bifurc.simulate(PULSED, 11)["x"][-1] == pytest.approx(
        2 + 1000 * math.expm1(0.001) / math.e, rel=1e-6
    )
    assert state_at(PULSED, "a", 3)["x"] == pytest.approx(3)
    assert state_at(PULSED.at_time(10.0005), "a", 3)["x"] == pytest.approx(1003)


def test_a_declared_t_is_no_time():
    model = bifurc.Model({"x": "t - x"}, {"t": 3})
    assert bifurc.simulate(model, 40)["x"][-1] == pytest.approx(3)
    assert bifurc.diagram(model, {"t": (0, 1)}).assumptions == ()


def test_resets_give_the_period_of_an_integrate_and_fire_cell():
    path = bifurc.simulate(FIRING, 10.5 * math.log(2), tolerance=1e-10)
    assert path["v"][-1] == pytest.approx(2 - math.sqrt(2), rel=1e-6)


def test_solutions_on_which_an_event_fires_are_flagged():
    diagram = bifurc.diagram(FIRING, {"I": (0, 3)}, at={"I": [0.5, 2]})
    (branch,) = diagram.branches
    assert np.array_equal(branch["fires"] == 1, branch["I"] > 1)
    assert ["would fire" in point.note for point in diagram.points_of("EQ")] == [False, True]
    assert "spike would fire" in diagram.unresolved[0] and "between events" in diagram.assumptions[0]
    assert not bifurc.diagram(FIRING, {"I": (0, 0.9)}).unresolved


def test_a_cumulative_count_does_not_prevent_an_equilibrium():
    model = bifurc.Model({"x": "a - x", "count": "x", "sum": "count"}, {"a": 1})
    assert state_at(model, "a", 2) == pytest.approx({"x": 2})


def test_a_total_is_varied_by_a_starting_value():
    diagram = bifurc.diagram(SWAP, {"A": (0, 9)}, at={"A": [7]})
    assert diagram.points_of("EQ")[0].state == pytest.approx({"A": 4, "B": 4})
    with pytest.raises(bifurc.InputError, match="sets a conserved total"):
        bifurc.diagram(PULSED, {"x": (0, 1)})


def test_weights_may_hold_the_varied_parameter():
    """s + x/Y keeps its starting value, and s = 1 at the equilibrium."""
    model = bifurc.Model({"s": "x - s*x", "x": "Y*(s*x - x)"}, {"Y": 0.5}, {"s": 4, "x": 1})
    assert state_at(model, "Y", 2) == pytest.approx({"s": 1, "x": 2 * (4 + 1 / 2 - 1)})


def what_is_said(model, vary):
    try:
        diagram = bifurc.diagram(model, vary)
    except bifurc.AnalysisError as error:
        return str(error)
    assert not diagram.branches
    return diagram.unresolved[0]


def test_an_epidemic_without_births_names_its_free_direction():
    model = bifurc.Model({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, {"b": 3}, {"S": 0.99, "I": 0.01})
    said = what_is_said(model, {"b": (0.5, 4)})
    assert "not isolated" in said and "births" in said
    assert "along S and R" in said or "along R and S" in said


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"x": "a - x*y", "y": "x*y"}, "a total of x and y changes at a constant rate"),
        ({"x": "a + x^2/(1 + x^2)", "y": "x - y^3"}, "x and y can grow without bound"),
        ({"x": "a + x^2 + log(-1 - y^2)", "y": "x - y"}, "rate of x is undefined"),
    ],
)
def test_a_model_without_equilibria_is_told_why(equations, cause):
    assert cause in what_is_said(bifurc.Model(equations, {"a": 1}, {"x": 1, "y": 1}), {"a": (1, 2)})


def test_functions_values_and_time_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "m.toml"
    path.write_text(
        '[parameters]\na = 1\nb = 1\nk = 1\n[functions]\n"hill(u, h)" = "u^2/(h^2 + u^2)"\n'
        '[definitions]\n"twice(x)" = "2*x"\n[equations]\nx = "twice(hill(a, b))*min(t, 5) - k*x"\n'
    )
    assert (
        main(
            [
                "diagram",
                str(path),
                "--vary",
                "k=1:3",
                "--at",
                "k=2",
                "--set",
                "a=3,b=4",
                "--time",
                "7",
                "--json",
            ]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["points"][0]["state"]["x"] == pytest.approx(2 * 9 / 25 * 5 / 2)
    assert found["assumptions"] == ["the rates depend on the time, which is held at 7"]


def test_assumptions_are_saved_and_reported(tmp_path):
    diagram = bifurc.diagram(FIRING, {"I": (0, 0.9)})
    diagram.save(tmp_path / "d.bifurc")
    opened = bifurc.load_diagram(tmp_path / "d.bifurc")
    assert opened.model.events == FIRING.events and opened.assumptions == diagram.assumptions
    assert diagram.assumptions[0] in " ".join(repr(diagram).split())


def test_a_continuum_is_followed_within_a_corner_of_the_domain():
    """With X used up, and so no C, F = D/a. The shortest change of the state would make an amount negative."""
    equations = {
        "F": "D - a*F",
        "X": "-D*X",
        "D": "a*F - D - D*X + C^2",
        "C": "D*X - C^2",
        "E": "C^2 - E",
        "G": "E",
    }
    start = {"F": 2, "X": 0, "D": 2, "C": 0, "E": 0, "G": 3}
    model = bifurc.Model(equations, {"a": 1}, start, domain=dict.fromkeys(equations, (0, None)))
    system = System(model, {"a": (0.1, 10)})
    found = nearest_equilibrium(system, system.guess, system.values_at(np.array([3.0])))
    assert system.full_state(found) == pytest.approx([1, 0, 3, 0, 0, 3], abs=1e-9)


@pytest.mark.parametrize("drug", ["-2*c", "-c*(1 + x)"])
def test_an_infinite_slope_in_an_absent_input_does_not_stop_the_branch(drug):
    """Without the drug x = a, with the eigenvalues -1 and that of the drug's own loss."""
    model = bifurc.Model({"x": "a - x - x*c^n/(1 + c^n)", "c": drug}, {"a": 1, "n": 0.5}, {"x": 1, "c": 0})
    diagram = bifurc.diagram(model, {"a": (0.5, 3)}, at={"a": 1})
    (branch,), (point,) = diagram.branches, diagram.points
    assert branch["x"] == pytest.approx(branch["a"]) and branch.stable.all() and not diagram.unresolved
    assert sorted(value.real for value in point.eigenvalues) == pytest.approx([-2, -1])


def test_a_dose_that_ends_in_two_sinks_leaves_both_out():
    """Flows that scale with body weight leave the share of each sink with no exact form."""
    rates = {"blood": "(liver - blood)*weight^0.75 - blood", "liver": "(blood - liver)*weight^0.75 - e*liver"}
    model = bifurc.Model(
        {**rates, "urine": "blood", "spent": "e*liver"}, {"weight": 70, "e": 2}, {"blood": 1}
    )
    diagram = bifurc.diagram(model, {"e": (1, 5)})
    assert diagram.assumptions[0].startswith("urine and spent are outputs")
    assert not diagram.unresolved and [own.kind for own in diagram.regimes[0].attractors] == ["equilibrium"]


def test_a_map_with_no_attractor_says_what_its_trajectories_do():
    model = bifurc.Model({"x": "x + a"}, {"a": 1}, {"x": 1}, domain={"x": (0, 9)}, discrete=True)
    with pytest.raises(bifurc.AnalysisError, match="In the search, trajectories leave the domain"):
        bifurc.diagram(model, {"a": (1, 2)})


@pytest.mark.parametrize("equations", [{"x": "x + a", "y": "y/2 + x"}, {"x": "y + a", "y": "x"}])
def test_a_map_whose_total_grows_steadily_has_no_fixed_point(equations):
    with pytest.raises(bifurc.AnalysisError, match="no fixed point"):
        bifurc.diagram(
            bifurc.Model(equations, {"a": 1}, {"x": 1}, discrete=True), {"a": (1, 2)}, search=False
        )


def test_a_forced_total_that_grows_steadily_has_no_periodic_response():
    model = bifurc.Model({"x": "1 + a*(y - x) + sin(t)", "y": "a*(x - y) - sin(t)"}, {"a": 1}, {"x": 1})
    with pytest.raises(bifurc.AnalysisError, match="no periodic response"):
        bifurc.diagram(model, {"a": (1, 2)}, search=False)


def test_a_map_that_changes_nothing_is_refused():
    with pytest.raises(bifurc.AnalysisError, match="every state is an equilibrium"):
        bifurc.diagram(bifurc.Model({"x": "x"}, {"a": 1}, discrete=True), {"a": (1, 2)})


def test_an_amount_that_could_turn_negative_is_not_started_there_to_run_away():
    """Much y drains x even at 0, but never below -1. Only from below -9 does x run away."""
    equations = {"x": "p - 2*y/(1 + y) - 3*x - 0.3*x^2", "y": "1 - 2*y"}
    domain = dict.fromkeys("xy", (0, float("inf")))
    model = bifurc.Model(equations, {"p": 1.5}, {"x": 1, "y": 1}, domain=domain, amounts=["x", "y"])
    diagram = bifurc.diagram(model, {"p": (1, 9)})
    assert "x may be negative" in diagram.assumptions[0]
    assert [regime.description for regime in diagram.regimes] == ["steady"]
