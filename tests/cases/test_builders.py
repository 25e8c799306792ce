from pathlib import Path

import numpy as np
import pytest
from builders import stage_populations, weight_classes

import bifurc

MODELS = Path(__file__).parents[2] / "cases" / "models"


def random_states(model, count=5):
    rng = np.random.default_rng(1)
    return [dict(zip(model.states, rng.uniform(0.1, 2, len(model.states)))) for _ in range(count)]


def cannibals(size, **values):
    classes = range(1, size + 1)
    parameters = {"e": 0, "K": 1, "ka": 1, "hatch": 1}
    parameters |= {f"m{i}": i * i for i in classes} | {f"mu{i}": 0 for i in classes}
    meals = {(i, j): f"{i}*N{j}/({j} + N{j}) + R/7" for i in classes for j in classes if j <= i}
    return weight_classes([f"{i}*R/(1 + R) + 0.1" for i in classes], meals, parameters | values)


@pytest.mark.parametrize("size", [2, 3, 6])
def test_weight_classes_conserve_biomass_when_nothing_is_lost(size):
    model = cannibals(size)
    weights = np.array([1, *(i * i for i in range(1, size + 1))])
    for state in random_states(model):
        flows = weights * model.rates(state)
        assert abs(flows.sum()) < 1e-14 * np.abs(flows).sum()


def test_weight_classes_lose_what_is_not_assimilated():
    lossless, lossy = cannibals(3), cannibals(3, ka=0)
    for state in random_states(lossy):
        assert lossy.rates(state)[0] == lossless.rates(state)[0]
        assert (lossy.rates(state) < 0).all()


def test_two_weight_classes_are_the_papers_system():
    paper = bifurc.load("rault")
    intake = ["d1*R/(Rh + R)", "kappa*d2*R/(Rh + R)"]
    built = weight_classes(intake, {(2, 2): "(1 - kappa)*d2*N2/(Nh + N2)"}, paper.parameters)
    for state in random_states(paper):
        assert built.rates(state) == pytest.approx(paper.rates(state), rel=1e-12)


def attacks(size, **rates):
    matrix = np.zeros((size, size))
    for name, rate in rates.items():
        matrix[int(name[1]) - 1, int(name[2]) - 1] = rate
    return matrix


def test_stage_populations_give_systems_1_and_11():
    first = stage_populations(
        [[[-1, 2], [0.8, -0.5]], [[-1, 1.5], [0.6, -0.5]]], attacks(4, f12=1, f14=0.5, f32=0.2, f34=1)
    )
    eleventh = stage_populations(
        [[[-1, 0.5, 2], [0.8, -1, 0], [0, 0.6, -0.5]], [[-1, 0.4, 1.8], [0.7, -1, 0], [0, 0.6, -0.5]]],
        attacks(6, f23=1, f26=0.3, f53=0.2, f56=1),
    )
    papers = bifurc.load("niche"), bifurc.load(MODELS / "mainik_middle_stages.toml")
    for built, paper in zip((first, eleventh), papers):
        for state in random_states(paper):
            assert built.rates(state) == pytest.approx(paper.rates(state), rel=1e-12)


def test_populations_may_differ_in_size():
    model = stage_populations([[[2.0]], [[-1, 3], [1, -2]]], attacks(3, f11=1, f23=4))
    assert model.rates({"x1": 3, "x2": 1, "x3": 2}) == pytest.approx([2 * 3 - 9, -1 + 6 - 8, 1 - 4])


def test_builders_refuse_shapes_that_do_not_fit():
    with pytest.raises(bifurc.InputError, match="2 by 2"):
        stage_populations([[[-1, 2], [1, -1]]], np.zeros((3, 3)))
    with pytest.raises(bifurc.InputError, match="classes are 1 to 2"):
        weight_classes(["R", "R"], {(2, 3): "1"}, {})
    with pytest.raises(bifurc.InputError, match="at least two"):
        weight_classes(["R"], {}, {})


@pytest.mark.parametrize(
    ("file", "name", "scales", "pace"),
    [
        # L, N and P of Magnusson's section 2, and Mmat
        ("magnusson_dimensional", "magnusson", [0.5 / 0.4, 0.5**2 / (0.4 * 0.2), 0.5 / 0.3], 0.5),
        # Lemma 3.1: A/gamma, A/gamma^2, A/(C gamma), and A/gamma
        ("marik_logistic", "marik", [1, 2, 2], 1),
    ],
)
def test_dimensional_systems_scale_to_the_shipped_ones(file, name, scales, pace):
    dimensional, scaled = bifurc.load(MODELS / f"{file}.toml"), bifurc.load(name)
    for state in random_states(scaled):
        rates = dimensional.rates(dict(zip("XYZ", np.multiply(scales, [*state.values()]))))
        assert rates == pytest.approx(pace * np.multiply(scales, scaled.rates(state)), rel=1e-12)
