"""Newton's method for the nearest valid matrix."""

import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from rankstage import Correlation, InfeasibleError, recover
from rankstage.applied.newton import nearest_dual
from rankstage.applied.newton.fixed_blocks import find_fixed_blocks
from rankstage.solver.problem.cells import Cells


def invalid(size, noise, seed=0):
    """Correlations of three factors, with noise."""
    random = np.random.default_rng(seed)
    loadings, errors = random.uniform(-0.5, 0.5, (size, 3)), np.triu(random.uniform(-noise, noise, (size, size)), 1)
    matrix = loadings @ loadings.T + errors + errors.T
    np.fill_diagonal(matrix, 1)
    return matrix


def some_fixed(size, count):
    fixed = np.full((size, size), np.nan)
    fixed[:count, :count] = 0.2 + 0.8 * np.eye(count)
    return fixed


@pytest.mark.parametrize("floor", [0, 0.05])
@pytest.mark.parametrize("count", [1, 4])
def test_it_is_the_optimum_that_cvxpy_finds(count, floor):
    target, fixed = invalid(12, 0.7), some_fixed(12, count)
    matrix = cp.Variable((12, 12), symmetric=True)
    rules = [matrix >> floor * np.eye(12), cp.diag(matrix) == 1, matrix[:count, :count] == fixed[:count, :count]]
    cp.Problem(cp.Minimize(cp.sum_squares(matrix - target)), rules).solve(solver="CLARABEL")
    result = recover(target, Correlation(min_eigenvalue=floor), fixed=fixed)
    assert (result.engine, result.converged) == ("newton", True)
    assert result.estimate == pytest.approx(matrix.value, abs=1e-4)


@pytest.mark.parametrize(("noise", "count", "floor"), [(0.08, 1, 0), (0.08, 10, 1e-3), (0.3, 1, 0), (0.3, 60, 0)])
def test_after_steps_in_single_precision_the_optimality_conditions_hold(noise, count, floor):
    """Z = X − G off the given cells, Z ⪰ 0 and Z(X − floor·I) = 0, with Z on the given cells found by least squares."""
    target, fixed = invalid(160, noise), some_fixed(160, count)
    result = recover(target, Correlation(min_eigenvalue=floor), fixed=fixed)
    estimate, given = result.estimate, ~np.isnan(fixed) | np.eye(160, dtype=bool)
    values, vectors = np.linalg.eigh(estimate - floor * np.eye(160))
    span, slack = vectors[:, values > 1e-6], np.where(given, 0, estimate - target)
    for row, own in enumerate(given):
        slack[row, own] = np.linalg.lstsq(span[own].T, -slack[row] @ span)[0]
    assert (result.engine, result.converged) == ("newton", True)
    assert np.array_equal(estimate[:count, :count], fixed[:count, :count]) and values[0] > -1e-10
    assert np.abs(slack @ span).max() < 1e-6 and np.abs(slack - slack.T).max() < 1e-5
    assert np.linalg.eigvalsh(slack)[0] > -1e-5 and span.shape[1] < 160


def test_a_large_valid_matrix_stays_as_it_is():
    valid = invalid(200, 0)
    assert np.array_equal(recover(valid, "correlation").estimate, valid)


def test_fixed_entries_that_leave_no_interior_or_no_matrix():
    target, fixed = invalid(6, 0.3), np.full((6, 6), np.nan)
    fixed[0, 1] = 1
    result = recover(target, "correlation", fixed=fixed)
    assert result.estimate[0] == pytest.approx(result.estimate[1], abs=1e-3)
    fixed[0, 1], fixed[0, 2], fixed[1, 2] = 0.9, 0.9, -0.9
    with pytest.raises(InfeasibleError):
        recover(target, "correlation", fixed=fixed)


def uniform_with_valid_blocks(size, block_sizes):
    random = np.random.default_rng(0)
    upper = np.triu(random.uniform(-1, 1, (size, size)), 1)
    fixed = np.full((size, size), np.nan)
    order = iter(random.permutation(size))
    for count in block_sizes:
        variables = [next(order) for _ in range(count)]
        fixed[np.ix_(variables, variables)] = np.corrcoef(random.standard_normal((count, 3 * count)))
    return upper + upper.T + np.eye(size), fixed


def test_a_fixed_block_that_is_larger_than_the_rank_of_the_free_answer():
    target, fixed = uniform_with_valid_blocks(40, [32])
    given = np.nonzero(~np.isnan(fixed))
    matrix = cp.Variable((40, 40), symmetric=True)
    rules = [matrix >> 0, cp.diag(matrix) == 1, matrix[given] == fixed[given]]
    cp.Problem(cp.Minimize(cp.sum_squares(matrix - target)), rules).solve(solver="CLARABEL")
    with warnings.catch_warnings(action="ignore"):  # that the target is far from any valid matrix
        result = recover(target, "correlation", fixed=fixed)
    assert (result.engine, result.converged) == ("newton", True)
    assert result.estimate == pytest.approx(matrix.value, abs=1e-4)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
def test_the_preconditioner_of_fixed_blocks_saves_most_products(monkeypatch):
    target, fixed = uniform_with_valid_blocks(200, [2, 2, 3, 10, 10, 25])
    products = []
    monkeypatch.setattr(nearest_dual, "cg", partial(nearest_dual.cg, callback=products.append))
    answer = recover(target, "correlation", fixed=fixed).estimate
    with_blocks = len(products)
    products.clear()
    monkeypatch.setattr(nearest_dual, "find_fixed_blocks", lambda fixed: [])
    assert recover(target, "correlation", fixed=fixed).estimate == pytest.approx(answer, abs=1e-6)
    assert with_blocks < len(products) / 2


def test_only_groups_with_all_their_cells_fixed_are_blocks():
    fixed = np.where(np.eye(8), 1.0, np.nan)
    for row, column in [(0, 5), (1, 2), (2, 3), (4, 6), (4, 7), (6, 7)]:  # 1, 2 and 3 form a chain
        fixed[row, column] = row + column / 10
    cells = Cells.of(fixed)
    pairs, triples = find_fixed_blocks(cells)
    assert (pairs.variables.tolist(), triples.variables.tolist()) == ([[0, 5]], [[4, 6, 7]])
    assert cells.values[triples.cells[0]].tolist() == [[1, 4.6, 4.7], [4.6, 1, 6.7], [4.7, 6.7, 1]]
