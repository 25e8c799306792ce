import pytest
from stroboscope import judge


def test_a_subharmonic_is_not_taken_twice_round():
    """The search meets the cycle of three years only where it has doubled."""
    assert not judge("seasonal_sir", 24)[0]


@pytest.mark.parametrize(
    "family", ["ricker_with_predation", "ricker_competition", "flour_beetle", "henon", "seasonal_allee"]
)
def test_a_random_model_agrees_with_plain_iteration(family):
    faults, attractors, diagram = judge(family, 1)
    assert not faults and attractors >= 3 and not diagram.unresolved
