"""Recurrences with conditions at both ends, against the whole matrix and closed forms."""

import numpy as np
import pytest

from bifurc.continuation.recurrence import Recurrence


def twisted(recurrence, gains, twist):
    """The solution whose last point is `twist` times its first."""
    reduced = recurrence.reduced(gains)
    first = np.linalg.solve(recurrence.on_first + twist * recurrence.on_last, reduced[-1])
    return recurrence.points(reduced, first, twist * first)


@pytest.mark.parametrize("count, size", [(1, 2), (2, 1), (20, 3), (7, 9)])
@pytest.mark.parametrize("twist", [-1.0, 0.6 + 0.8j])
def test_it_solves_as_numpy_does_with_the_whole_matrix(count, size, twist):
    random = np.random.default_rng(count)
    transfer, gains = random.normal(size=(count, size, size)), random.normal(size=(count, size, 2)) * twist
    whole = np.eye(count * size, dtype=complex).reshape(count, size, count, size)
    for i in range(count):
        whole[i, :, i - 1] -= transfer[i].T / (1 if i else twist)
    expected = np.linalg.solve(whole.reshape(count * size, -1), gains.reshape(-1, 2))
    assert twisted(Recurrence(transfer), gains, twist)[1:].reshape(-1, 2) == pytest.approx(expected, rel=1e-8)


def test_growth_beyond_the_floats_does_no_harm():
    transfer = np.array([[5.0, 3.0], [3.0, 2.0]])
    found = twisted(Recurrence(np.tile(transfer, (600, 1, 1))), np.ones((600, 2, 1)), 1.0)
    assert found[..., 0] == pytest.approx(np.tile([-0.4, 0.2], (601, 1)), abs=1e-12)


def test_influences_are_the_derivatives_of_what_is_left():
    random = np.random.default_rng(0)
    recurrence, weights = Recurrence(random.normal(size=(6, 3, 3))), random.normal(size=3)
    expected = weights @ recurrence.reduced(np.eye(18).reshape(6, 3, 18))[-1]
    assert recurrence.influences(weights).ravel() == pytest.approx(expected, abs=1e-13)
