"""The equations within mesh intervals, against LAPACK."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from bifurc.cycles.collocation.blocks import answers
from bifurc.cycles.collocation.radau import DERIVATIVE, STAGES


@pytest.mark.parametrize("size", [1, 3, 7, 8])
@pytest.mark.parametrize("count", [1, 8, 19])
def test_each_interval_is_solved_whatever_its_neighbours_need_for_pivots(size, count):
    random = np.random.default_rng(size * count)
    slopes = random.normal(size=(count, STAGES, size, size)) * 10 ** random.uniform(-2, 4, (count, 1, 1, 1))
    # The first pivot of every other interval is exactly zero.
    slopes[::2, 0, 0, 0] = DERIVATIVE[1, 1]
    forcings = random.normal(size=(count, 2, STAGES * size))
    for own, forcing, found in zip(slopes, forcings, answers(slopes, forcings)):
        matrix = np.kron(DERIVATIVE[1:, 1:], np.eye(size)) - block_diag(*own)
        expected = np.linalg.solve(matrix, forcing.T).T
        assert found == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())
