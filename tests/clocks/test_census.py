import pytest
from stroboscope import judge


@pytest.mark.parametrize("seed", [24, 50])
def test_a_subharmonic_is_not_taken_twice_round(seed):
    """In the first draw, the search meets the cycle of three years only where it has doubled. In the second, a coarse
    mesh carries a doubled cycle round its end."""
    assert not judge("seasonal_sir", seed)[0]


@pytest.mark.parametrize(
    "family", ["ricker_with_predation", "ricker_competition", "flour_beetle", "henon", "seasonal_allee"]
)
def test_a_random_model_agrees_with_plain_iteration(family):
    faults, attractors, diagram = judge(family, 1)
    assert not faults and attractors >= 3 and not diagram.unresolved
