"""The default diagram holds every stable state, and adds nothing else to what is connected to the start."""

import itertools
import math

import numpy as np
import pytest
from known_models import in_coordinates, reference, rotating, values

import bifurc
from bifurc import clock
from bifurc.cycles.branches.branch import CycleBranch
from bifurc.flow.flow import Flow

ISOLA = "-x*((x - 3)^2 + p^2 - 0.25)"


def competitors(count, seed):
    """x' = x (1 - x - s A x), and A."""
    matrix = np.random.default_rng(seed).uniform(0.2, 1.8, (count, count)) * (1 - np.eye(count))
    names = [f"x{i}" for i in range(count)]
    losses = (" + ".join(f"{float(a)!r}*{other}" for a, other in zip(row, names)) for row in matrix)
    equations = {name: f"{name}*(1 - {name} - s*({loss}))" for name, loss in zip(names, losses)}
    return bifurc.Model(equations, {"s": 0.3}, dict.fromkeys(names, 0.5)), matrix


def stable_communities(matrix, strength):
    """By linear algebra, for every set of species."""
    size, whole = len(matrix), np.eye(len(matrix)) + strength * matrix
    for present in itertools.product([False, True], repeat=size):
        x, chosen = np.zeros(size), np.array(present)
        x[chosen] = np.linalg.solve(whole[chosen][:, chosen], np.ones(chosen.sum()))
        jacobian = np.diag(1 - whole @ x) - x[:, None] * whole
        if (x[chosen] > 0).all() and np.linalg.eigvals(jacobian).real.max() < 0:
            yield x


def stable_on_branches(diagram, value):
    """The absent populations of each stable equilibrium that the regimes have at a value."""
    regime = next(regime for regime in diagram.regimes if value <= regime.range["s"][1])
    return sorted(found.absent for found in regime.attractors if found.kind == "equilibrium")


@pytest.mark.parametrize(("count", "seed"), [*((4, seed) for seed in range(6)), (6, 0), (9, 0)])
def test_every_stable_community_of_random_competitors(count, seed):
    model, matrix = competitors(count, seed)
    model = bifurc.Model(
        model.equations, model.parameters, model.states, domain=dict.fromkeys(model.states, (0, 2))
    )
    diagram = bifurc.diagram(model, {"s": (0.1, 1.6)}, cycles=False)
    names = np.array(list(model.states))
    for value in np.linspace(0.11, 1.59, 23):
        expected = sorted(tuple(names[x == 0]) for x in stable_communities(matrix, value))
        assert stable_on_branches(diagram, value) == expected, value
    assert all(not branch[name].any() for branch in diagram.branches for name in branch.absent)


def test_the_three_settings_nest():
    model = bifurc.Model({"x": ISOLA, "y": "y^2 - 1"}, {"p": -0.9}, {"y": -1})
    connected, whole, everything = (
        bifurc.diagram(model, {"p": (-1, 1)}, search=s) for s in (False, None, True)
    )
    assert (len(connected.branches), connected.points, connected.regimes) == (1, (), ())
    assert [branch.connected for branch in whole.branches] == [True, False]
    assert values(whole, "LP", "p") == pytest.approx([-0.5, 0.5])
    assert not any(point.connected for point in whole.points)
    # The same two again at y = 1, where nothing is stable.
    assert len(everything.branches) == 4


@pytest.mark.parametrize("case", [("allee_extinction", 0), ("fitzhugh_nagumo", 1), ("lifeboat", 0)], ids=str)
def test_what_is_connected_comes_first_and_keeps_its_labels(case):
    model, run = reference(*case)
    connected, whole = (bifurc.diagram(model, run["vary"], at=run.get("at"), search=s) for s in (False, None))
    assert list(map(repr, whole.points[: len(connected.points)])) == list(map(repr, connected.points))
    assert list(map(repr, whole.branches[: len(connected.branches)])) == list(map(repr, connected.branches))
    added = whole.points[len(connected.points) :] + whole.branches[len(connected.branches) :]
    assert not any(part.connected for part in added)


def test_the_same_call_gives_the_same_file(tmp_path):
    model, run = reference("activator_inhibitor", 1)
    for name in "ab":
        np.random.seed(ord(name))
        bifurc.diagram(model, run["vary"]).save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_an_isola_of_cycles_beside_a_stable_equilibrium():
    diagram = bifurc.diagram(rotating("0.04 - (rr - 1)^2 - p^2", p=0.9), {"p": (-1, 1)})
    assert values(diagram, "LPC", "p") == pytest.approx([-0.2, 0.2], rel=1e-7)
    assert [len(regime.attractors) for regime in diagram.regimes] == [1, 2, 1]
    assert len(diagram.branches_of("cycle")) == 1


def test_a_positive_model_is_searched_among_positive_states_only():
    equations = {"x": "x*(p - x^2)"}
    positive, signed = (
        bifurc.diagram(bifurc.Model(equations, {"p": 1.5}, {"x": guess}), {"p": (1, 2)}) for guess in (1, 0)
    )
    assert [branch["x"].min() for branch in positive.branches] == pytest.approx([1])
    assert sorted(branch["x"].min() for branch in signed.branches) == pytest.approx([-math.sqrt(2), 0, 1])


def test_a_model_needs_no_equilibrium_in_its_domain():
    model = rotating("p - rr", more={"z": "rr - 0.25 - z^2 + 0*x"}, states={"x": 1, "z": 1}, p=1)
    diagram = bifurc.diagram(model, {"p": (0.5, 2)})
    (cycles,) = diagram.branches
    assert cycles["z"] == pytest.approx(np.sqrt(cycles["p"] - 0.25), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["allee_extinction", "group_defence_saddle", "perch_and_roach"])
def test_the_regimes_do_not_depend_on_units(name, seed):
    (model, run), random = reference(name), np.random.default_rng(seed)
    units = np.diag(10 ** random.uniform(-6, 6, len(model.states)))
    scaled = in_coordinates(model, units, time=10 ** random.uniform(-4, 4), keep_domain=True)
    plain, other = (bifurc.diagram(each, run["vary"]) for each in (model, scaled))
    ((parameter, _),) = run["vary"].items()
    for one, same in zip(plain.regimes, other.regimes, strict=True):
        assert same.range[parameter] == pytest.approx(one.range[parameter], rel=1e-6)
        assert [(a.kind, len(a.absent)) for a in same.attractors] == [
            (a.kind, len(a.absent)) for a in one.attractors
        ]
    assert len(other.branches) == len(plain.branches)
    assert not other.unresolved


@pytest.mark.parametrize(
    "case", [("mysids", 0), ("mysids", 2), ("twin_genes_pitchfork", 0), ("perch_and_roach", 0)], ids=str
)
def test_no_result_hangs_on_the_last_bit(case):
    (model, run), random, outlines = reference(*case), np.random.default_rng(0), set()
    for _ in range(10):
        moved = {
            name: value * (1 + 2**-52 * random.integers(-3, 4)) for name, value in model.parameters.items()
        }
        diagram = bifurc.diagram(model.with_values(moved), run["vary"], cycles=False)
        for branch in diagram.branches:
            rows = np.array([*branch.parameters.values(), *branch.states.values()]).T
            assert not np.isclose(rows[1:], rows[:-1], rtol=1e-9, atol=1e-14).all(axis=1).any()
        words = [regime.description for regime in diagram.regimes]
        outlines.add(
            repr([[sorted(branch.points) for branch in diagram.branches], words, diagram.unresolved])
        )
    assert len(outlines) == 1


def test_a_curve_far_from_the_start_is_found():
    # The folds lie on a circle round (7, 7), which the slices through the start at (1, 1) miss.
    model = bifurc.Model({"x": "-x*((x - 3)^2 + (a - 7)^2 + (b - 7)^2 - 2.25)"}, {"a": 1, "b": 1})
    box = {"a": (0, 10), "b": (0, 10)}
    (curve,) = bifurc.diagram(model, box).branches_of("LP")
    assert np.hypot(curve["a"] - 7, curve["b"] - 7) == pytest.approx(1.5)
    assert not curve.connected
    assert not bifurc.diagram(model, box, search=False).branches_of("LP")


def test_a_curve_that_only_cuts_a_corner_is_found():
    model = rotating("a + b - 1.95 - rr", a=0.5, b=0.5)
    (curve,) = bifurc.diagram(model, {"a": (0, 1), "b": (0, 1)}).branches_of("H")
    assert curve["a"] + curve["b"] == pytest.approx(1.95)


def test_the_time_limit_holds_in_the_search(monkeypatch):
    """The clock jumps by a day with the first trajectory of the search."""
    strays = Flow.strays

    def late(*arguments):
        monkeypatch.setattr(clock, "now", lambda now=clock.now: now() + 86400)
        return strays(*arguments)

    monkeypatch.setattr(Flow, "strays", late)
    diagram = bifurc.diagram(reference("lorenz63")[0], {"r": (100, 200)}, cycles=False)
    assert "time limit of 60 s ran out in the search" in diagram.unresolved[0]
    assert diagram.branches


def test_no_cycle_is_solved_for_after_the_time_limit(monkeypatch):
    """The radius tops out at p = 0, where a figure wants one more row."""
    model, solve, late = rotating("1 - p^2 - rr", p=-1.5), CycleBranch.solve, []

    def out_of_time(*_):
        monkeypatch.setattr(clock, "now", lambda now=clock.now: now() + 86400)
        monkeypatch.setattr(CycleBranch, "solve", lambda *own: late.append(own) or solve(*own))
        clock.check("in the search")

    monkeypatch.setattr(Flow, "strays", out_of_time)
    assert bifurc.diagram(model, {"p": (-2, 2)}).branches_of("cycle") and not late


def test_a_cycle_over_a_wide_stretch_is_followed_when_the_budget_is_spent(monkeypatch):
    """The cycles of r' = r (1 - p^2 - (r^2 - 2)^2) form an isola, with folds at p = -1 and 1."""
    monkeypatch.setattr("bifurc.explorer.following.cycles._MOST_LOOPS", 0)
    growth = "(1 - p^2 - (x^2 + y^2 - 2)^2)"
    model = bifurc.Model(
        {"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, parameters={"p": 0}, states={"x": 0, "y": 0}
    )
    diagram = bifurc.diagram(model, {"p": (-2, 2)})
    assert sorted(point.parameters["p"] for point in diagram.points_of("LPC")) == pytest.approx([-1, 1])
    assert not diagram.unresolved
