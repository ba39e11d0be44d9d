"""What is said of an answer agrees with it, and does not depend on an offset or on the columns' units."""

import numpy as np
import pytest
from trial_problems import Kind

from rankstage import RecoveryWarning, Sensing, Status, recover

quiet = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


@pytest.mark.parametrize("units", [1.0, np.geomspace(0.01, 100, 60)], ids=["plain", "units"])
@pytest.mark.parametrize("level", [10, 300, 10_000])
def test_cells_between_blocks_with_one_shared_column_are_open(level, units):
    random = np.random.default_rng(0)
    truth = (random.normal(size=(100, 2)) @ random.normal(size=(2, 60)) + level) * units
    between = np.ones(truth.shape, dtype=bool)
    between[:50, :31] = between[50:, 30:] = False
    with pytest.warns(RecoveryWarning, match="linked too weakly"):
        assert np.array_equal(np.isnan(recover(np.where(between, np.nan, truth)).estimate), between)


@quiet
@pytest.mark.parametrize("units", [1.0, np.geomspace(0.1, 10, 30)], ids=["plain", "units"])
@pytest.mark.parametrize("level", [10, 10_000])
def test_just_the_short_rows_are_guesses(level, units):
    random = np.random.default_rng(0)
    truth = random.normal(size=(40, 3)) @ random.normal(size=(3, 30)) + level
    gaps = random.random(truth.shape) < 0.45
    gaps[:2] = np.arange(30) >= 2
    data = np.where(gaps, np.nan, truth * units + 0.002 * random.normal(size=truth.shape))
    result = recover(data, rank=4, refit=True)
    assert [message.split(" are ")[0] for message in result.warnings] == ["the fills of rows 0, 1"]
    assert np.sqrt(np.mean((result.estimate - truth * units)[2:][gaps[2:]] ** 2)) < 0.01


def test_an_exact_recovery_near_the_limit_is_of_low_rank():
    random = np.random.default_rng(8)
    truth = random.normal(size=(30, 8)) @ random.normal(size=(8, 30))
    rows = random.normal(size=(450, 900))
    result = recover(Sensing(rows, rows @ truth.ravel(), truth.shape), delta=0)
    assert (result.rank, result.status) == (8, Status.CONVERGED) and result.estimate == pytest.approx(truth, abs=1e-2)
    with pytest.warns(RecoveryWarning, match="no low rank"):
        recover(Sensing(rows, random.normal(size=450), truth.shape), delta=0)


def test_a_good_extrapolation_is_not_suspect():
    drawn = Kind("general", "near neighbours").draw(0)
    result = recover(drawn.data(False), rank=drawn.rank)
    below, above = np.nanmin(drawn.data(False), axis=0), np.nanmax(drawn.data(False), axis=0)
    assert np.any(result.estimate < below - 2 * (above - below))
    assert result.status is Status.CONVERGED and drawn.error(result.estimate, False) < drawn.sigma


def test_noisy_covariances_of_a_given_rank_are_not_impossible():
    drawn = Kind("covariance", "random", scaled=True).draw(0)
    data = drawn.data(False)
    assert recover(data, "covariance", rank=drawn.rank).warnings == ()
    data[0, 1] = data[1, 0] = -999
    with pytest.warns(RecoveryWarning) as caught:
        recover(data, "covariance", rank=drawn.rank)
    assert any("(0, 1) = -999" in str(each.message) for each in caught)


def test_an_exact_table_of_differences_has_rank_two():
    random = np.random.default_rng(1)
    strengths = random.normal(size=12)
    result = recover(np.where(random.random((12, 12)) < 0.3, np.nan, strengths[:, None] - strengths))
    assert result.rank == 2 and result.estimate == pytest.approx(strengths[:, None] - strengths, abs=1e-5)


def test_a_tie_of_two_signs_is_broken_within_the_symmetric_matrices():
    matrix = np.zeros((10, 10))
    matrix[:5, 5:] = np.random.default_rng(0).random((5, 5)) + 1
    matrix += matrix.T
    result = recover(matrix, "symmetric", rank=1)
    assert np.linalg.norm(result.estimate - matrix) == pytest.approx(np.linalg.norm(np.linalg.svdvals(matrix)[1:]))


@pytest.mark.parametrize("structure", ["correlation", "covariance"])
def test_kept_cells_that_no_matrix_of_the_rank_has_get_so_many_factors(structure):
    random = np.random.default_rng(0)
    loadings = random.uniform(-0.55, 0.55, (30, 2))
    truth = loadings @ loadings.T
    np.fill_diagonal(truth, 1)
    if structure == "covariance":
        truth *= np.outer(*[np.linspace(1, 3, 30)] * 2)
    gaps = np.triu(random.random(truth.shape) < 0.3, 1)
    with pytest.warns(RecoveryWarning, match="no matrix of rank 2 was found.*factor model"):
        result = recover(np.where(gaps | gaps.T, np.nan, truth), structure, rank=2, keep_observed=True)
    assert (result.model.name, result.rank) == ("factor model", 30)
    assert result.estimate == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("keep_observed", [False, True])
def test_a_gross_error_is_the_observation_less_what_would_be_filled_there(keep_observed):
    random = np.random.default_rng(0)
    table = np.outer(random.uniform(1, 3, 14), np.arange(2, 10)) + 0.05 * random.normal(size=(14, 8))
    true, table[4, 4] = table[4, 4], 99
    result = recover(table, rank=1, outliers=True, keep_observed=keep_observed)
    assert result.outliers[4, 4] == pytest.approx(99 - true, abs=0.2)
    assert result._fit_at(np.array([4]), np.array([4])) + result.outliers[4, 4] == pytest.approx(99)


@pytest.mark.parametrize("level", [0, 1000])
def test_a_delta_that_leaves_only_the_offset_is_told_of(level):
    random = np.random.default_rng(0)
    signal = random.normal(size=(30, 3)) @ random.normal(size=(3, 20))
    with pytest.warns(RecoveryWarning, match="about as large as the data"):
        recover(signal + level, delta=np.linalg.norm(signal))
    assert recover(signal + level, delta=0.05 * np.linalg.norm(signal)).warnings == ()
