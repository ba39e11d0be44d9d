"""Covariance and correlation matrices without a δ."""

import cvxpy as cp
import numpy as np
import pytest
from oracle import make_case, relative_error

from rankstage import Correlation, Covariance, InfeasibleError, InputError, RecoveryWarning, Sensing, Status, recover

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")
nan = np.nan
DEVIATIONS = np.array([30_000, 12, 0.1])
UNITS = np.outer(DEVIATIONS, DEVIATIONS)
MIXED = np.array([[1, 0.4, 0.2], [0.4, 1, -0.1], [0.2, -0.1, 1]]) * UNITS
INDEFINITE = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


def by_cvxpy(data, objective, floor=0.0, keep=False):
    x, seen = cp.Variable(data.shape, symmetric=True), np.nonzero(~np.isnan(data))
    constraints = [x >> floor * np.eye(len(data)), cp.diag(x) == data.diagonal(), *[x[seen] == data[seen]] * keep]
    goal = -cp.log_det(x) if objective == "determinant" else cp.sum_squares(x[seen] - data[seen])
    cp.Problem(cp.Minimize(goal), constraints).solve(solver="CLARABEL")
    return x.value


def sample_correlations(seed, size, hidden):
    rng = np.random.default_rng(seed)
    truth = np.corrcoef(rng.standard_normal((size, size + 8)))
    gaps = np.triu(rng.random(truth.shape) < hidden, 2)
    return truth, np.where(gaps | gaps.T, nan, truth)


def test_a_valid_covariance_comes_back_as_it_was():
    given = np.array([[4, 1.2, 1, 0.8], [1.2, 3, 0.9, 0.7], [1, 0.9, 2, 0.6], [0.8, 0.7, 0.6, 1.5]])
    with_cash = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 0]])
    for matrix, rank in ((given, 4), (with_cash, 2), (MIXED, 3), (np.zeros((2, 2)), 0)):
        result = recover(matrix, "covariance")
        assert np.array_equal(result.estimate, matrix)
        assert (result.rank, result.status) == (rank, Status.CONVERGED)


def test_an_invalid_covariance_goes_to_the_nearest_on_the_correlation_scale():
    estimate = recover(INDEFINITE * UNITS, "covariance").estimate
    assert estimate / UNITS == pytest.approx(by_cvxpy(INDEFINITE, "distance"), abs=1e-5)
    assert np.array_equal(estimate.diagonal(), DEVIATIONS**2)


@pytest.mark.parametrize(
    "options",
    [
        {"keep_observed": True},
        {"keep_observed": True, "stages": 2},
        {"delta": 0},
        {"rank": 3},
        {"rank": 3, "fixed": np.where(np.eye(3), MIXED, nan)},
    ],
)
def test_small_variances_survive_beside_a_huge_one(options):
    assert recover(MIXED, "covariance", **options).estimate == pytest.approx(MIXED, rel=1e-6)


@pytest.mark.parametrize("engine", ["admm", "factored"])
def test_fixed_cells_hold_on_their_own_scale_under_a_given_delta(engine):
    fixed = np.where([[0, 0, 0], [0, 1, 1], [0, 1, 1]], MIXED, nan)
    result = recover(MIXED, "covariance", delta=1e6, fixed=fixed, engine=engine)
    product = result.factors[0] @ result.factors[1].T
    assert np.array_equal(result.estimate[1:, 1:], MIXED[1:, 1:])
    assert product[1:, 1:] == pytest.approx(MIXED[1:, 1:], rel=1e-9)
    assert np.linalg.eigvalsh(result.estimate / UNITS)[0] > -1e-10


def test_a_clash_of_the_triangles_counts_on_its_own_scale():
    with pytest.raises(InputError, match="not symmetric"):
        recover(MIXED + np.diag([0, 0.24], 1), "covariance")


@pytest.mark.parametrize("keep", [False, True])
def test_the_third_of_three_correlations_is_the_product_of_the_others(keep):
    data = np.array([[1, nan, nan], [0.3, 1, nan], [0.2, nan, 1]])
    assert recover(data, "correlation", keep_observed=keep).estimate[1, 2] == pytest.approx(0.06, abs=1e-8)
    assert recover(data * UNITS, "covariance", keep_observed=keep).estimate[1, 2] == pytest.approx(0.06 * 1.2)
    with pytest.warns(RecoveryWarning, match=r"\(1, 2\) are undetermined"):  # either end of its range has rank 2
        assert recover(data, "correlation", delta=0).rank == 2  # Algorithm 1 still seeks the least rank


@pytest.mark.parametrize("keep", [False, True])
def test_equal_correlations_are_continued(keep):
    data = 0.3 + 0.7 * np.eye(5)
    data[0, 2] = data[2, 0] = nan
    assert recover(data, "correlation", keep_observed=keep).estimate[0, 2] == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_without_low_rank_the_fill_is_cvxpys_maximum_determinant(seed):
    _, data = sample_correlations(seed, 7, 0.3)
    result = recover(data, "correlation")
    assert result.refit == "maximum determinant"
    assert result.estimate == pytest.approx(by_cvxpy(data, "determinant", keep=True), abs=2e-4)
    assert np.abs(np.linalg.inv(result.estimate)[np.isnan(data)]).max() < 1e-6


def test_a_band_of_an_autoregression_is_continued_exactly():
    lags = np.abs(np.subtract.outer(np.arange(90), np.arange(90)))  # enough cells for conjugate gradients
    estimate = recover(np.where(lags <= 8, 0.8**lags, nan), "correlation").estimate
    assert estimate == pytest.approx(0.8**lags, abs=1e-6)


def test_an_invalid_block_is_repaired_and_a_gap_elsewhere_is_central():
    data = np.full((4, 4), nan)
    data[:3, :3], data[3, 3], data[0, 3] = INDEFINITE, 1, 0.4
    estimate = recover(data, "correlation").estimate
    assert estimate[:3, :3] == pytest.approx(by_cvxpy(INDEFINITE, "distance"), abs=1e-4)
    assert estimate[3, :3] == pytest.approx(0.4 * estimate[0, :3], abs=1e-3)
    with pytest.raises(InfeasibleError, match="keep_observed") as refusal:
        recover(data, "correlation", keep_observed=True)
    assert refusal.value.least_delta == pytest.approx(np.sqrt(3) * 0.4, rel=1e-4)


def test_blocks_that_share_one_variable_are_not_turned_to_an_extreme():
    loadings = np.random.default_rng(0).uniform(-0.65, 0.65, (23, 2))
    truth = loadings @ loadings.T
    np.fill_diagonal(truth, 1)
    data = truth.copy()
    data[:11, 12:] = data[12:, :11] = nan
    with pytest.warns(RecoveryWarning, match="linked too weakly for rank 2.* middle of their valid range"):
        result = recover(data, "correlation")
    assert (result.model.name, result.refit) == ("completed factor model", "maximum determinant")
    assert result.estimate[:11, 12:] == pytest.approx(np.outer(truth[:11, 11], truth[11, 12:]), abs=1e-4)


def test_low_rank_wins_where_it_predicts_better():
    case = make_case("covariance", 1, shape=(25, 25), noise=0, share=0.5)
    result = recover(case.data, "covariance")
    assert result.rank == 2
    assert relative_error(result.estimate, case.truth) < 1e-4


def test_kept_cells_around_a_factor_model_leave_the_matrix_invertible():
    rng = np.random.default_rng(0)
    truth = np.corrcoef(rng.standard_normal((30, 2)) @ rng.standard_normal((2, 60)) + rng.standard_normal((30, 60)))
    data = np.where(np.triu(rng.random(truth.shape) < 0.3, 1), truth, nan)
    estimate, seen = recover(data, "correlation", keep_observed=True).estimate, ~np.isnan(data)
    assert np.array_equal(estimate[seen], data[seen])
    assert np.linalg.eigvalsh(estimate)[0] > 1e-3
    assert relative_error(estimate, truth) < 0.25


def test_a_variance_that_is_only_bounded_is_called_a_guess():
    data = np.array([[4, 1, 0.5], [1, 1, 0.2], [0.5, 0.2, nan]])
    with pytest.warns(RecoveryWarning, match=r"variance at \(2, 2\)"):
        estimate = recover(data, "covariance").estimate
    assert np.linalg.eigvalsh(estimate)[0] > 0.01


def test_the_insurance_matrix_gets_the_maximum_determinant(data_folder):
    data = np.genfromtxt(data_folder / "corr_insurance/georgescu2018_partial.csv", delimiter=",")
    assert recover(data, "correlation").estimate == pytest.approx(by_cvxpy(data, "determinant", keep=True), abs=2e-4)


@pytest.mark.parametrize("floor", [1e-8, 0.05, 0.5])
def test_the_nearest_matrix_above_a_floor_is_cvxpys(floor):
    result = recover(INDEFINITE, Correlation(min_eigenvalue=floor))
    assert result.estimate == pytest.approx(by_cvxpy(INDEFINITE, "distance", floor), abs=1e-4)
    assert np.linalg.eigvalsh(result.estimate)[0] == pytest.approx(floor, rel=1e-6)
    assert result.factors[0] @ result.factors[1].T == pytest.approx(result.estimate, abs=1e-12)
    assert result.rank == 3


def test_a_floor_under_a_covariance_is_in_its_own_units():
    estimate = recover(INDEFINITE * UNITS, Covariance(min_eigenvalue=1e-3)).estimate
    assert np.array_equal(estimate.diagonal(), DEVIATIONS**2)
    np.linalg.cholesky(estimate - 0.999e-3 * np.eye(3))
    with pytest.raises(np.linalg.LinAlgError):
        np.linalg.cholesky(estimate - 1.001e-3 * np.eye(3))
    with pytest.warns(RecoveryWarning, match=r"\(2, 2\) was raised"):
        assert recover(MIXED, Covariance(min_eigenvalue=0.02)).estimate[2, 2] == 0.02
    with pytest.raises(InfeasibleError, match=r"\(2, 2\) is held to 0.01"):
        recover(MIXED, Covariance(min_eigenvalue=0.02), fixed=np.where(np.eye(3), MIXED, nan))


def test_a_floor_that_is_met_anyway_changes_nothing():
    _, data = sample_correlations(0, 7, 0.3)
    assert np.array_equal(*(recover(data, Correlation(min_eigenvalue=floor)).estimate for floor in (0, 0.01)))


@pytest.mark.parametrize("engine", ["admm", "factored"])
@pytest.mark.parametrize("sensing", [False, True])
def test_algorithm_1_above_a_floor_reaches_cvxpys_least_trace(sensing, engine):
    case = make_case("covariance", 0, sensing=sensing, noise=0.2)
    x = cp.Variable((12, 12), symmetric=True)
    seen = None if sensing else np.nonzero(~np.isnan(case.data))
    misfit = case.data.A @ cp.vec(x, order="C") - case.data.b if sensing else x[seen] - case.data[seen]
    least = cp.Problem(cp.Minimize(cp.trace(x)), [x >> 0.05 * np.eye(12), cp.norm(misfit) <= case.delta]).solve(
        "CLARABEL"
    )
    estimate = recover(case.data, Covariance(min_eigenvalue=0.05), delta=case.delta, stages=1, engine=engine).estimate
    assert isinstance(case.data, Sensing) == sensing
    assert np.trace(estimate) == pytest.approx(least, rel=1e-4)
    assert np.linalg.eigvalsh(estimate)[0] == pytest.approx(0.05)


def test_a_floor_that_cannot_be_is_refused():
    for floor in (-1, 1, nan, "0.1"):
        with pytest.raises(InputError, match="min_eigenvalue"):
            Correlation(min_eigenvalue=floor)
    with pytest.raises(InputError, match="omit rank"):
        recover(INDEFINITE, Correlation(min_eigenvalue=0.1), rank=2)
    with pytest.raises(InfeasibleError, match="min_eigenvalue = 1e-06"):
        recover(np.ones((3, 3)), Correlation(min_eigenvalue=1e-6), keep_observed=True)
