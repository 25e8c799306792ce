"""Factoring the banded matrices, with a full last row, that boundary-value problems give."""

import numpy as np
import pytest

from bifurc.continuation.linear import Blocks


def chain_with_a_full_row(size):
    """x[k+1] - x[k] for each k, and a weighted sum whose weights exceed every other entry."""
    weights = np.random.default_rng(0).uniform(2, 3, size)
    blocks, links = Blocks(size), np.arange(size - 1)
    blocks.add(links, links, np.array([[-1.0, 1.0]]))
    blocks.add(size - 1, 0, weights[None])
    return blocks, np.vstack([np.diff(np.eye(size), axis=0), weights])


@pytest.mark.parametrize("size", [20, 600])
@pytest.mark.parametrize("transposed", [False, True])
def test_factors_solve_as_numpy_does(size, transposed):
    blocks, whole = chain_with_a_full_row(size)
    right = np.random.default_rng(1).normal(size=size)
    expected = np.linalg.solve(whole.T if transposed else whole, right)
    assert blocks.factored().solve(right, transposed) == pytest.approx(expected, abs=1e-9)


def test_a_full_row_does_not_fill_the_factors():
    blocks, whole = chain_with_a_full_row(600)
    assert blocks.factored()._sparse.nnz < 2 * np.count_nonzero(whole)
