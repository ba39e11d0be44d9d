"""The factored engine's ways with very many cells, tried on few."""

import numpy as np
import pytest
from oracle import make_case, stage_optimum
from scipy import sparse
from threadpoolctl import threadpool_limits

from rankstage import recover
from rankstage.solver.engines import plan
from rankstage.solver.engines.factored import engine
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.engines.factored.large_sampling import LargeSampling, PanelSampling
from rankstage.solver.engines.factored.rounds import Rounds
from rankstage.solver.engines.factored.spheres import Spheres
from rankstage.solver.problem import panels
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import inner
from rankstage.solver.stages import inexact

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


@pytest.fixture(params=[0, 1000], ids=["in panels", "by rows"])
def large(request, monkeypatch):
    """Makes any sparse problem count as large."""

    def switch_on():
        monkeypatch.setattr(plan, "_THREADED_FROM_CELLS", 1)
        monkeypatch.setattr(plan, "INEXACT_PAST_CELLS", 1)
        monkeypatch.setattr(plan, "FULLY_INEXACT_FROM_CELLS", 2)
        monkeypatch.setattr(plan, "_CACHED_COLUMNS", request.param)

    return switch_on


def sparse_correlations(size, rank, cells_a_variable, full_first_row=False):
    """The upper triangle's cells with 10% noise, and the noise's deviation."""
    random = np.random.default_rng(0)
    factor = random.standard_normal((size, rank))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    first, second = np.sort(random.integers(size, size=(2, cells_a_variable * size)), axis=0)
    if full_first_row:
        first, second = np.append(first, np.zeros(size, int)), np.append(second, np.arange(size))
    rows, columns = np.divmod(np.unique((first * size + second)[first != second]), size)
    clean = np.sum(factor[rows] * factor[columns], axis=1)
    sigma = 0.1 * clean.std()
    return sparse.coo_array((clean + sigma * random.standard_normal(len(clean)), (rows, columns)), (size, size)), sigma


def test_a_panel_is_a_run_of_rows_taken_column_by_column():
    cells = Cells((4, 3), np.array([0, 2, 4, 7]), np.zeros(4))  # 0.6 cells a column make panels of two rows
    assert cells.index[panels.panel_order(cells)].tolist() == [0, 4, 2, 7]


@pytest.mark.parametrize("kind", [LargeSampling, PanelSampling])
def test_products_match_dense_ones_for_cells_in_any_order(kind):
    random = np.random.default_rng(0)
    index = random.permutation(30 * 40)[:201]
    left, right = random.standard_normal((30, 3)), random.standard_normal((40, 3))
    sampling = kind((30, 40), index)
    values = random.standard_normal(len(index))
    dense = np.zeros((30, 40))
    dense.put(index, values)
    adjoint = sampling.compact_adjoint(values)
    sampling.compact_adjoint(2 * values)  # must leave the first as it is
    assert sampling.apply_factors(left, right) == pytest.approx((left @ right.T).take(index))
    assert adjoint @ right == pytest.approx(dense @ right)
    assert adjoint.T @ left == pytest.approx(dense.T @ left)
    assert adjoint.diagonal() == pytest.approx(dense.diagonal())


@pytest.mark.parametrize(("kind", "bound"), [("general", None), ("covariance", 1.1)])
def test_the_first_stage_matches_cvxpy(kind, bound, large):
    large()
    case = make_case(kind, 0, shape=(30, 30), share=0.22, fixed=3, bound=bound)
    result = case.recover(stages=1, engine="factored")
    assert result.converged
    assert result.stages[0].objective == pytest.approx(stage_optimum(case, np.zeros((30, 30))), rel=1e-5)


def test_gross_errors_come_back_at_their_own_cells(large):
    case = make_case("general", 0, shape=(90, 80), share=0.24, noise=0.01)
    case.data.flat[np.flatnonzero(~np.isnan(case.data))[::50]] += 20
    usual = case.recover(stages=2, outliers=True, engine="factored").stages[-1]
    large()
    ours = case.recover(stages=2, outliers=True, engine="factored").stages[-1]
    assert np.abs(usual.gross_errors).max() > 15
    assert ours.gross_errors == pytest.approx(usual.gross_errors, abs=0.01)


@pytest.mark.slow
def test_threads_change_no_digit_of_a_huge_correlation_matrix(large):
    large()
    data, sigma = sparse_correlations(7200, 2, 10)
    factors = []
    for count in (1, 2):
        with threadpool_limits(count):
            factors.append(recover(data, "correlation", sigma=sigma).factors[0])
    assert np.array_equal(*factors)


@pytest.fixture
def under_a_penalty(monkeypatch):
    """As the diagonal is when other cells are fixed too."""
    monkeypatch.setattr(Spheres, "of", lambda problem, precision: None)


@pytest.mark.usefixtures("under_a_penalty")
@pytest.mark.slow
def test_a_loose_first_round_saves_the_first_stage_iterations(monkeypatch):
    data, sigma = sparse_correlations(20_000, 3, 10)
    with_it = recover(data, "correlation", sigma=sigma)
    monkeypatch.setattr(Rounds, "descend_loosely", lambda self, factor: factor)
    without = recover(data, "correlation", sigma=sigma)
    assert with_it.converged and without.stages[0].iterations > 1.1 * with_it.stages[0].iterations


@pytest.mark.usefixtures("under_a_penalty")
@pytest.mark.slow
def test_one_full_row_does_not_hold_back_the_first_columns(monkeypatch):
    data, sigma = sparse_correlations(8000, 3, 15, full_first_row=True)
    with_it = recover(data, "correlation", sigma=sigma)
    monkeypatch.setattr(inexact, "_MOST_SLACK", np.inf)
    without = recover(data, "correlation", sigma=sigma, max_iter=500)
    assert with_it.converged and without.stages[0].iterations > 1.1 * with_it.stages[0].iterations


@pytest.mark.slow
def test_spheres_save_a_large_correlation_matrix_iterations(monkeypatch):
    data, sigma = sparse_correlations(8000, 4, 15)
    with_them = recover(data, "correlation", sigma=sigma)
    monkeypatch.setattr(Spheres, "of", lambda problem, precision: None)
    without = recover(data, "correlation", sigma=sigma)
    ours, theirs = (sum(stage.iterations for stage in each.stages) for each in (with_them, without))
    assert with_them.converged and theirs > 1.2 * ours


@pytest.mark.parametrize("kind", ["general", "correlation", "covariance"])
def test_only_inexact_solves_are_in_single_precision_and_they_lead_to_the_same_answer(kind, large, monkeypatch):
    large()
    precisions = []
    original = Lagrangian.evaluate

    def evaluate(self, factor):
        point = original(self, factor)
        precisions.append({point.factor.dtype.name, point.gradient.dtype.name, point.multiplier.dtype.name})
        return point

    monkeypatch.setattr(Lagrangian, "evaluate", evaluate)
    case = make_case(kind, 0, shape=(400, 400), rank=3, share=0.12)
    monkeypatch.setattr(plan, "INEXACT_PAST_ENTRIES", 0)
    ours = case.recover(engine="factored")
    assert ours.converged and (precisions[0], precisions[-1]) == ({"float32"}, {"float64"})
    assert all(len(each) == 1 for each in precisions)
    monkeypatch.setattr(engine, "_SINGLE_TOLERANCE", 1.0)
    theirs = case.recover(engine="factored")
    assert np.linalg.norm(ours.estimate - theirs.estimate) < 0.01 * np.linalg.norm(theirs.estimate - case.truth)


def test_a_long_sum_in_single_precision_keeps_its_digits():
    values = np.random.default_rng(0).random(10_000_001, dtype=np.float32)
    assert inner(values, values) == pytest.approx(np.sum(values.astype(float) ** 2), rel=2e-8)
