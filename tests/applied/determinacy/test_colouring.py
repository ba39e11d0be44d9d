"""The proof by colouring that no cell is open, against the rank of the dense Jacobian."""

import numpy as np
import pytest

from rankstage.applied.determinacy import colouring, identifiability
from rankstage.applied.determinacy.colouring import is_settled_by_colouring
from rankstage.applied.determinacy.pattern import Pattern
from rankstage.solver.problem.cells import Cells


def is_determined(known, rank):
    random = np.random.default_rng(1)
    height, width = known.shape
    left, right = (random.normal(size=(side, rank)) for side in known.shape)
    rows, columns = np.nonzero(known)
    jacobian = np.zeros((len(rows), height + width, rank))
    jacobian[np.arange(len(rows)), rows] = right[columns]
    jacobian[np.arange(len(rows)), height + columns] = left[rows]
    return np.linalg.matrix_rank(jacobian.reshape(len(rows), -1)) == rank * (height + width - rank)


def is_settled(known, rank, seed):
    return is_settled_by_colouring(Pattern(known.shape, *np.nonzero(known)), rank, np.random.default_rng(seed))


def two_blocks(random, links):
    known = np.kron(np.eye(2), np.ones((20, 20))) * random.random((40, 40)) > 0.3
    known[random.integers(20, size=links), 20 + random.integers(20, size=links)] = True
    return known


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_it_never_passes_a_pattern_with_an_open_cell(rank, monkeypatch):
    monkeypatch.setattr(colouring, "_FEWEST_EDGES", 0)
    random = np.random.default_rng(rank)
    patterns = [random.random((30, 24)) < share for share in rank * np.linspace(0.05, 0.3, 40)]
    patterns += [two_blocks(random, links) for links in range(2 * rank**2) for _ in range(3)]
    outcomes = {(is_settled(known, rank, seed), is_determined(known, rank)) for seed, known in enumerate(patterns)}
    assert (True, False) not in outcomes
    assert {(True, True), (False, False)} <= outcomes


@pytest.mark.parametrize("shared", [0, 2])
def test_full_blocks_that_share_too_few_columns_pass_under_no_colouring(shared):
    known = np.zeros((80, 80), dtype=bool)
    known[:40, : 40 + shared] = known[40:, 40:] = True
    assert not any(is_settled(known, 3, seed) for seed in range(30))


def test_a_long_band_is_left_to_the_solve_that_can_call_it_barely_determined():
    places = np.arange(4000)
    assert not is_settled(np.abs(places[:, None] - places) < 15, 2, seed=0)


@pytest.mark.parametrize(("shape", "hermitian"), [((5000, 1000), False), ((4000, 4000), True)])
def test_a_well_filled_pattern_needs_no_solve(shape, hermitian, monkeypatch):
    monkeypatch.delattr(identifiability, "_unseen_direction")
    known = np.random.default_rng(0).random(shape) < 35 / shape[1]
    cells = Cells.of(np.where(np.triu(known) if hermitian else known, 1.0, np.nan))
    assert identifiability.open_cells(Pattern.of(cells, hermitian), 5, seed=0) is None
