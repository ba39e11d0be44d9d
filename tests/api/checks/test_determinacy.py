"""What the data do not determine is said, and what they do determine is left alone. Any other warning fails a test."""

import pickle

import numpy as np
import pytest

from rankstage import LowRankImputer, RecoveryWarning, Sensing, recover


def low_rank(random, height, width, rank):
    return random.normal(size=(height, rank)) @ random.normal(size=(rank, width))


def between_batches(shape, shared):
    """The gaps of two batches of rows that have only `shared` columns in common."""
    height, width = shape
    own = (width - shared) // 2
    gaps = np.zeros(shape, dtype=bool)
    gaps[: height // 2, own + shared :] = True
    gaps[height // 2 :, :own] = True
    return gaps


def between_variables(size, shared):
    own = (size - shared) // 2
    gaps = np.zeros((size, size), dtype=bool)
    gaps[:own, own + shared :] = True
    return gaps | gaps.T


def hide(truth, gaps):
    return np.where(gaps, np.nan, truth)


@pytest.mark.parametrize(("rank", "options"), [(2, {}), (3, {}), (4, {}), (3, {"rank": 3}), (3, {"delta": 0})])
def test_cells_between_weakly_linked_batches_are_nan_and_the_rest_is_filled(rank, options):
    random = np.random.default_rng(rank)
    truth = low_rank(random, 60, 30, rank)
    between = between_batches(truth.shape, rank - 1)
    scattered = random.random(truth.shape) < 0.05
    with pytest.warns(RecoveryWarning, match=r"linked too weakly for rank (\d).*NaN.*share \1 rows or columns"):
        result = recover(hide(truth, between | scattered), **options)
    assert np.array_equal(np.isnan(result.estimate), between)
    assert result.estimate[~between] == pytest.approx(truth[~between], abs=1e-3)
    assert np.array_equal(np.isnan(pickle.loads(pickle.dumps(result)).estimate), between)
    assert np.isnan(result.interval()[0][between]).all()


def test_batches_that_share_as_many_columns_as_the_rank_are_filled():
    truth = low_rank(np.random.default_rng(0), 60, 30, 3)
    assert recover(hide(truth, between_batches(truth.shape, 3))).estimate == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_shared_columns_that_are_multiples_of_each_other_link_only_one_component(noise):
    covered = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        truth = low_rank(random, 60, 30, 2)
        truth[:, 14:17] = truth[:, 13:14] * [2, -1, 0.5]
        truth += noise * random.normal(size=truth.shape)
        between = between_batches(truth.shape, 4)
        with pytest.warns(RecoveryWarning, match="barely determined|are guesses"):
            low, high = recover(hide(truth, between), rank=2).interval(0.9)
        covered.append(np.mean(((low <= truth) & (truth <= high))[between]))
    assert np.mean(covered) > 0.6


def test_weak_links_in_a_complex_table():
    random = np.random.default_rng(0)
    truth = low_rank(random, 30, 20, 2) * np.exp(1j * random.uniform(0, 6, 20))
    between = between_batches(truth.shape, 1)
    with pytest.warns(RecoveryWarning, match="linked too weakly for rank 2"):
        assert np.array_equal(np.isnan(recover(hide(truth, between), rank=2).estimate), between)


def test_a_symmetric_block_that_can_be_mirrored_is_not_determined():
    factor = np.random.default_rng(0).normal(size=(30, 3))
    truth = factor * [1, 1, -1] @ factor.T
    between = between_variables(30, 2)
    with pytest.warns(RecoveryWarning, match="share 3 variables"):
        assert np.array_equal(np.isnan(recover(hide(truth, between), "symmetric").estimate), between)


@pytest.mark.parametrize("options", [{}, {"rank": 3}])
def test_a_psd_matrix_keeps_a_valid_fill_and_its_interval_holds_both_completions(options):
    factor = np.random.default_rng(0).normal(size=(14, 3))
    between = between_variables(14, 2)
    normal = np.cross(factor[6], factor[7])
    mirrored = factor.copy()
    mirrored[8:] -= 2 * np.outer(factor[8:] @ normal, normal) / (normal @ normal)
    with pytest.warns(RecoveryWarning, match="linked too weakly for rank 3"):
        result = recover(hide(factor @ factor.T, between), "covariance", **options)
    assert np.linalg.eigvalsh(result.estimate)[0] > -1e-6
    low, high = result.interval()
    for completion in (factor @ factor.T, mirrored @ mirrored.T):
        assert completion[~between] == pytest.approx((factor @ factor.T)[~between])
        assert np.all((low <= completion)[between] & (completion <= high)[between])


def test_the_imputer_leaves_no_nan_and_calls_those_fills_guesses():
    truth = low_rank(np.random.default_rng(0), 40, 20, 2)
    with pytest.warns(RecoveryWarning, match="linked too weakly.*their fills are guesses"):
        assert np.isfinite(LowRankImputer().fit_transform(hide(truth, between_batches(truth.shape, 1)))).all()


def test_a_full_covariance_names_columns_that_were_never_observed_together():
    random = np.random.default_rng(0)
    truth = random.normal(size=(400, 6)).cumsum(axis=1)
    gaps = np.zeros(truth.shape, dtype=bool)
    gaps[:200, 1] = gaps[200:, 4] = True
    with pytest.warns(RecoveryWarning, match="never observed together: 1 with 4[.]"):
        assert recover(hide(truth, gaps)).model.rank is None
    gaps[190:210] = False
    assert recover(hide(truth, gaps)).warnings == ()


@pytest.mark.parametrize(("noise", "options"), [(0, {}), (0.05, {"sigma": 0.05, "refit": True})])
def test_short_rows_get_the_posterior_mean_and_intervals_that_cover(noise, options):
    random = np.random.default_rng(0)
    loadings = random.normal(size=(4, 20))
    truth = random.normal(size=(300, 4)) @ loadings + noise * random.normal(size=(300, 20))
    gaps = random.random(truth.shape) < 0.2
    gaps[:8] = np.arange(20) >= 2
    with pytest.warns(RecoveryWarning, match="the fills of rows 0, 1, 2, 3, 4, 5, 6, 7 are guesses"):
        result = recover(hide(truth, gaps), **options)
    covariance = loadings.T @ loadings + noise**2 * np.eye(20)
    posterior = truth[:8, :2] @ np.linalg.solve(covariance[:2, :2], covariance[:2, 2:])
    assert np.linalg.norm(result.estimate[:8, 2:] - posterior) < 0.25 * np.linalg.norm(truth[:8, 2:])
    low, high = result.interval(0.9)
    assert np.mean(((low <= truth) & (truth <= high))[:8, 2:]) > 0.8
    assert np.median((high - low)[8:][gaps[8:]]) < 0.1 * np.median((high - low)[:8, 2:])


@pytest.mark.filterwarnings("ignore:the fills of row 7")
@pytest.mark.parametrize("options", [{}, {"rank": 3}])
def test_a_faint_component_does_not_wreck_a_short_row(options):
    random = np.random.default_rng(0)
    truth = low_rank(random, 100, 20, 2) + 1e-3 * low_rank(random, 100, 20, 1)
    gaps = random.random(truth.shape) < 0.2
    gaps[7] = np.arange(20) >= 2
    assert recover(hide(truth, gaps), **options).estimate[7] == pytest.approx(truth[7], abs=0.03)


def test_large_column_means_do_not_make_rows_look_loose():
    random = np.random.default_rng(0)
    truth = 1000 + low_rank(random, 60, 10, 1) + random.normal(size=(60, 10)) * np.geomspace(0.01, 1, 10)
    gaps = random.random(truth.shape) < 0.15
    result = recover(hide(truth, gaps), rank=2)
    low, high = result.interval(0.9)
    assert result.warnings == () and (high - low).max() < 8 * truth.std(axis=0).max()


def test_too_few_measurements_for_the_rank_found():
    random = np.random.default_rng(0)
    truth = low_rank(random, 12, 12, 2)
    rows = random.normal(size=(120, 144))
    with pytest.warns(RecoveryWarning, match="40 known numbers are too few for an answer of rank"):
        recover(Sensing(rows[:40], rows[:40] @ truth.ravel(), truth.shape), delta=0)
    assert recover(Sensing(rows, rows @ truth.ravel(), truth.shape), delta=0).estimate == pytest.approx(truth, abs=1e-3)


def test_many_measurements_that_all_miss_one_row():
    random = np.random.default_rng(0)
    truth = low_rank(random, 8, 8, 1)
    matrices = random.normal(size=(60, 8, 8))
    matrices[:, 0] = 0
    rows = matrices.reshape(60, -1)
    with pytest.warns(RecoveryWarning, match="blind to a way in which an answer of rank 1 can change"):
        recover(Sensing(rows, rows @ truth.ravel(), truth.shape), delta=0)


def test_too_few_cells_for_a_given_rank():
    random = np.random.default_rng(0)
    gaps = (np.add.outer(np.arange(12), np.arange(12)) % 3) > 0
    gaps[0] = False
    with pytest.warns(RecoveryWarning) as caught:
        recover(hide(low_rank(random, 12, 12, 4), gaps), rank=4, refit=True)
    assert any("56 known numbers are too few" in str(warning.message) for warning in caught)


def test_stabilizers_determine_a_state_that_as_many_other_expectations_do_not():
    assert not recover(Sensing.pauli(["XX", "YY", "ZZ"], [0.99, -0.99, 1.0], errors=[0.01] * 3), "density").warnings
    with pytest.warns(RecoveryWarning, match="too few"):
        recover(Sensing.pauli(["XI", "YI", "ZZ"], [0.6, 0.8, 0.0], errors=[0.01] * 3), "density")
