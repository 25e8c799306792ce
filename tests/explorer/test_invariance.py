"""A diagram's points do not depend on units, coordinates, the start or the range."""

import os

import numpy as np
import pytest
from known_models import bent, in_coordinates, mixing, reference, rotating, with_parameter_units

import bifurc

SEEDS = range(int(os.environ.get("BIFURC_TEST_SEEDS", 2)))
ONE = [("marik", 2), ("lorenz63", 0), ("bykov", 0), ("harvested_prey", 0), ("twin_genes_pitchfork", 0)]
ONE += [
    ("hiv_zero_guess", 0),
    ("morris_lecar_1", 0),
    ("rault", 1),
    ("pitchfork_from_side", 0),
    ("fhn_canard", 0),
]
TWO = [("bykov", 1), ("lorenz84_extended", 1), ("torus_circuit", 1), ("marik", 5)]
WITHOUT_DOMAIN = [("lorenz63", 0), ("morris_lecar_1", 1), ("ab_reaction", 0), ("fitzhugh_nagumo", 0)]


def check(model, vary, run, units=None, counted=True):
    """The run's known points are there, and as many of each kind as it says."""
    units = units or dict.fromkeys(vary, 1.0)
    diagram = bifurc.diagram(model, vary, cycles=len(vary) == 1, doublings=0, search=False)
    found = [(point, np.array([*point.parameters.values()]) / [*units.values()]) for point in diagram.points]
    for want in (want for want in run["points"] if want["kind"] not in ("LC", "EQ")):
        place = pytest.approx(
            [want["parameters"][name] for name in run["vary"]], rel=10 * want["rtol"], abs=1e-8
        )
        matches = [point for point, values in found if point.kind == want["kind"] and values == place]
        assert matches, (want, diagram)
        assert matches[0].criticality == want.get("criticality", matches[0].criticality)
        assert "l2_sign" not in want or matches[0].l2 * want["l2_sign"] > 0
    if counted:
        counts = run.get("exact_counts", {})
        assert {kind: len(diagram.points_of(kind)) for kind in counts} == counts, diagram


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", ONE + TWO, ids=str)
def test_units_of_states_parameters_and_time_and_the_order_of_states(case, seed):
    (model, run), random = reference(*case), np.random.default_rng(seed)
    size = len(model.states)
    matrix = np.diag(10 ** random.uniform(-6, 6, size))[:, random.permutation(size)]
    units = {name: 10 ** random.uniform(-6, 6) for name in run["vary"]}
    scaled = in_coordinates(model, matrix, time=10 ** random.uniform(-6, 6), keep_domain=True)
    vary = {f"scaled_{name}": tuple(units[name] * end for end in span) for name, span in run["vary"].items()}
    check(with_parameter_units(scaled, units), vary, run, units)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", [*WITHOUT_DOMAIN, ("lorenz84_extended", 1), ("torus_circuit", 1)], ids=str)
def test_mixed_states(case, seed):
    model, run = reference(*case)
    check(in_coordinates(model, mixing(len(model.states), np.random.default_rng(seed))), run["vary"], run)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", ONE, ids=str)
def test_another_start_on_the_branch(case, seed):
    (model, run), random = reference(*case), np.random.default_rng(seed)
    branch = bifurc.diagram(model, run["vary"], cycles=False).branches[0]
    # The first seed starts on a special point itself.
    row = random.integers(len(branch)) if seed else next(iter(branch.points.values()))
    start = {name: column[row] for name, column in (branch.states | branch.parameters).items()}
    check(model.with_values(start), run["vary"], run)


@pytest.mark.parametrize("case", ONE + TWO[:2], ids=str)
def test_a_range_a_hundred_times_wider(case):
    model, run = reference(*case)
    wide = {
        name: (low, low + 100 * (high - low))
        if low >= 0
        else (low - 50 * (high - low), high + 50 * (high - low))
        for name, (low, high) in run["vary"].items()
    }
    check(model, wide, run, counted=False)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_planted_bautin_point(seed, sign):
    random = np.random.default_rng(seed)
    a0, b0 = random.uniform(-0.5, 0.5, 2)
    growth = f"a - ({a0}) + (b - ({b0}))*rr + ({sign})*rr^2"
    model = bent(rotating(growth, "1.3 + rr", {"z": "rr - 2*z"}, a=-0.8, b=0.9 * sign), random)
    diagram = bifurc.diagram(model, {"a": (-1, 1), "b": (-1, 1)}, cycles=False)
    (hopf,), (bautin,) = diagram.points_of("H"), diagram.points_of("GH")
    assert hopf.parameters["a"] == pytest.approx(a0, abs=1e-10)
    assert hopf.criticality == ("subcritical" if sign > 0 else "supercritical")
    assert [*bautin.parameters.values()] == pytest.approx([a0, b0], abs=1e-9)
    assert bautin.omega == pytest.approx(1.3)
    assert bautin.l2 * sign > 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_cusp_and_bogdanov_takens_point(seed):
    random = np.random.default_rng(seed)
    a0, b0 = random.uniform(-0.3, 0.3, 2)
    a, b = f"(a - ({a0}))", f"(b - ({b0}))"
    for kind, equations, start in (
        ("CP", {"x": f"{a} + {b}*x - x^3", "y": "x^2 - y"}, {"x": -1.1, "y": 1.2}),
        ("BT", {"x": "y", "y": f"{a} + {b}*x + x^2 - x*y"}, {"x": -1.3, "y": 0.0}),
    ):
        model = bent(bifurc.Model(equations, {"a": -0.8, "b": 0.8}, start), random)
        (point,) = bifurc.diagram(model, {"a": (-1, 1), "b": (-1, 1)}, cycles=False).points_of(kind)
        assert [*point.parameters.values()] == pytest.approx([a0, b0], abs=1e-9)
        signed = (
            point.coefficients["c"] if kind == "CP" else point.coefficients["a"] * point.coefficients["b"]
        )
        assert signed < 0
