import pytest
from stroboscope import judge


@pytest.mark.parametrize(
    "family", ["ricker_with_predation", "ricker_competition", "flour_beetle", "henon", "seasonal_allee"]
)
def test_a_random_model_agrees_with_plain_iteration(family):
    faults, attractors, diagram = judge(family, 1)
    assert not faults and attractors >= 3 and not diagram.unresolved
