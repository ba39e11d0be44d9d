"""Open cells and the variances of fills, against the dense Jacobian."""

import numpy as np
import pytest
from scipy import linalg

from rankstage.applied.determinacy.identifiability import open_cells
from rankstage.applied.determinacy.pattern import Pattern
from rankstage.applied.rows.links import link_variances
from rankstage.solver.problem.cells import Cells


def jacobian_at(left, right):
    cells = len(left) * len(right)
    by_left = np.einsum("ia,jk->ijak", np.eye(len(left)), right).reshape(cells, -1)
    by_right = np.einsum("ik,jb->ijbk", left, np.eye(len(right))).reshape(cells, -1)
    return np.hstack([by_left, by_right])


def open_by_null_space(known, rank):
    random = np.random.default_rng(1)
    jacobian = jacobian_at(*(random.normal(size=(side, rank)) for side in known.shape))
    changes = jacobian @ linalg.null_space(jacobian[known.ravel()])
    return (np.abs(changes).max(axis=1) > 1e-8).reshape(known.shape)


def found_open(known, rank):
    found = open_cells(Pattern(known.shape, *np.nonzero(known)), rank, seed=0)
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


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_link_variances_are_those_of_least_squares_less_each_rows_own(turn):
    random = np.random.default_rng(0)
    left = random.normal(size=(40, 2))
    right = random.normal(size=(24, 2))
    known = np.ones((40, 24), dtype=bool)
    known[:20, 14:] = known[20:, :10] = False
    data = np.where(known, left @ right.T + 0.01 * random.choice([-1, 1], known.shape), np.nan)
    variances, noise = link_variances(Cells.of(turn(data)), (left, right) if turn is np.asarray else (right, left))
    weights = turn(np.broadcast_to(noise**-0.5, variances.shape))
    jacobian = jacobian_at(left, right)
    inverse = np.linalg.pinv((weights.reshape(-1, 1) * jacobian)[known.ravel()], 1e-10)
    whole = np.sum((jacobian @ inverse) ** 2, axis=1).reshape(known.shape)
    inverses = [np.linalg.pinv((weight[:, None] * right)[row]) for weight, row in zip(weights, known, strict=True)]
    own = [np.sum((right @ each) ** 2, axis=1) for each in inverses]
    assert turn(variances) == pytest.approx(whole - own, rel=0.01)
