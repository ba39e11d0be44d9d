"""Open cells against the null space of the dense Jacobian."""

import numpy as np
import pytest
from scipy import linalg

from rankstage.solver.local.identifiability import Pattern, open_cells


def open_by_null_space(known, rank):
    random = np.random.default_rng(1)
    height, width = known.shape
    left = random.normal(size=(height, rank))
    right = random.normal(size=(width, rank))
    by_left = np.einsum("ia,jk->ijak", np.eye(height), right).reshape(known.size, -1)
    by_right = np.einsum("ik,jb->ijbk", left, np.eye(width)).reshape(known.size, -1)
    jacobian = np.hstack([by_left, by_right])
    changes = jacobian @ linalg.null_space(jacobian[known.ravel()])
    return (np.abs(changes).max(axis=1) > 1e-8).reshape(known.shape)


def found_open(known, rank):
    found = open_cells(Pattern(known.shape, np.flatnonzero(known)), rank, seed=0)
    return np.zeros(known.shape, dtype=bool) if found is None else found.everywhere()


@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("share", [0.15, 0.3, 0.5, 0.8])
def test_scattered_cells(rank, share):
    known = np.random.default_rng(rank).random((20, 15)) < share
    assert np.array_equal(found_open(known, rank), open_by_null_space(known, rank))


@pytest.mark.parametrize(("shared", "is_open"), [(2, True), (3, False)])
def test_a_chain_of_blocks_large_enough_to_be_sampled(shared, is_open):
    known = np.zeros((90, 60), dtype=bool)
    for block in range(3):
        known[30 * block : 30 * block + 30, 20 * block : 20 * block + 20 + shared] = True
    expected = open_by_null_space(known, 3)
    assert expected.any() == is_open
    assert np.array_equal(found_open(known, 3), expected)
