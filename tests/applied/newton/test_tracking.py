"""Following a few negative eigenpairs, and the nearest correlation matrix that it saves decompositions."""

import numpy as np
import pytest

from rankstage import recover
from rankstage.applied.newton import nearest_dual, tracking
from rankstage.applied.newton.tracking import track_negative_pairs

SIZE = 500


def changed_matrix(change):
    """Its spectrum before the change, in single precision, and the matrix after it."""
    random = np.random.default_rng(0)
    vectors = np.linalg.qr(random.standard_normal((SIZE, SIZE)))[0]
    values = np.concatenate([np.linspace(-3, -0.5, 6), [0.001], np.linspace(0.3, 9, SIZE - 7)])
    return values, vectors.astype(np.float32), (vectors * values) @ vectors.T + np.diag(change)


def test_it_finds_the_negative_pairs_and_one_that_has_just_turned_negative():
    values, vectors, matrix = changed_matrix(-0.1 * np.random.default_rng(1).random(SIZE))
    lowest, basis = track_negative_pairs(np.triu(matrix), values, vectors, 1e-8)
    true_values, true_vectors = np.linalg.eigh(matrix)
    assert lowest[lowest < 0] == pytest.approx(true_values[true_values < 0], abs=1e-12)
    assert np.abs(np.sum(basis[:, :7] * true_vectors[:, :7], axis=0)) == pytest.approx(np.ones(7), abs=1e-12)


def test_it_gives_up_if_more_have_turned_negative_than_it_follows():
    values, vectors, matrix = changed_matrix(np.full(SIZE, -1.0))
    assert track_negative_pairs(np.triu(matrix), values, vectors, 1e-8) is None


def sectors_with_fixed_cells():
    """Sectors that are alike within and at odds between them, with a block kept and some pairs forced."""
    random = np.random.default_rng(0)
    between = np.triu(random.uniform(0.1, 0.6, (12, 12)), 1)
    sectors = random.integers(12, size=SIZE)
    target = (between + between.T + 0.6 * np.eye(12))[np.ix_(sectors, sectors)]
    np.fill_diagonal(target, 1)
    fixed = np.full((SIZE, SIZE), np.nan)
    fixed[:8, :8] = 0.5 + 0.5 * np.eye(8)
    fixed[np.arange(8, 28, 2), np.arange(9, 29, 2)] = 0.0
    return target, fixed


def solve_and_count(monkeypatch, target, fixed):
    """The answer and the number of decompositions."""
    calls = []
    original = nearest_dual.Dual.at
    with monkeypatch.context() as patch:
        patch.setattr(nearest_dual.Dual, "at", lambda *arguments: calls.append(1) or original(*arguments))
        result = recover(target, "correlation", fixed=fixed)
    assert (result.engine, result.converged) == ("newton", True)
    return result.estimate, len(calls)


def test_the_nearest_matrix_is_the_same_from_fewer_decompositions(monkeypatch):
    ours, our_count = solve_and_count(monkeypatch, *sectors_with_fixed_cells())
    monkeypatch.setattr(tracking, "TRACKED_FROM_VARIABLES", np.inf)
    theirs, their_count = solve_and_count(monkeypatch, *sectors_with_fixed_cells())
    assert ours == pytest.approx(theirs, abs=1e-6)
    assert our_count < their_count - 1


def test_an_eigenvalue_that_tracking_misses_is_caught_by_the_last_decomposition(monkeypatch):
    right, _ = solve_and_count(monkeypatch, *sectors_with_fixed_cells())

    def miss_one(*arguments):
        found = track_negative_pairs(*arguments)
        if found is not None:
            found[0][np.count_nonzero(found[0] <= 0) - 1] = 1e-9
        return found

    monkeypatch.setattr(nearest_dual, "track_negative_pairs", miss_one)
    assert solve_and_count(monkeypatch, *sectors_with_fixed_cells())[0] == pytest.approx(right, abs=1e-6)
