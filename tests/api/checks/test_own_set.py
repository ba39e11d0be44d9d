"""A set of the user's own, in the nearest matrix, in the test of what the data determine, and in `study`."""

import warnings

import numpy as np
import pytest
from oracle import relative_error
from own_structures import Stationary
from scipy.linalg import toeplitz

from rankstage import (
    Correlation,
    Density,
    General,
    Hankel,
    InputError,
    RecoveryWarning,
    Sensing,
    Symmetric,
    recover,
    study,
)
from rankstage.solver.local import own_set

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


class RowsSumToOne(General):
    def project(self, matrix):
        return matrix + (1 - matrix.sum(axis=1, keepdims=True)) / matrix.shape[1]


class Nonnegative(General):
    def project(self, matrix):
        return np.maximum(matrix, 0)


class StationaryCorrelation(Correlation):
    project = Stationary.project


def sources(size, angles):
    steering = np.exp(1j * np.pi * np.outer(np.arange(size), angles))
    return steering @ steering.conj().T


def seen_by(sensors, truth):
    data = np.full(truth.shape, np.nan, truth.dtype)
    data[np.ix_(sensors, sensors)] = truth[np.ix_(sensors, sensors)]
    return data


def shares(seed=0):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.ones(2), 12) @ rng.dirichlet(np.ones(6), 2)


@pytest.mark.parametrize("structure", [Stationary(), StationaryCorrelation()])
def test_a_complete_matrix_gets_the_nearest_one_and_a_valid_one_stays(structure):
    valid = toeplitz(0.7 ** np.arange(8))
    assert recover(valid, structure).estimate == pytest.approx(valid, abs=1e-12)
    noise = np.triu(0.03 * np.random.default_rng(0).standard_normal((8, 8)), 1)
    sample = valid + noise + noise.T
    assert recover(sample, structure).estimate == pytest.approx(structure.project(sample), abs=1e-6)


@pytest.mark.parametrize("options", [{"delta": 0}, {"rank": 3}])
def test_absent_sensors_are_filled_if_every_lag_is_seen(options):
    truth = sources(13, [-0.5, 0.1, 0.4])
    result = recover(seen_by([0, 1, 2, 3, 7, 8, 12], truth), Stationary(), **options)
    assert result.estimate == pytest.approx(truth, abs=1e-3)


def test_a_column_follows_from_the_sum_but_an_empty_row_does_not():
    truth = shares()
    data = truth.copy()
    data[:, 5] = np.nan
    assert recover(data, RowsSumToOne(), delta=0).estimate == pytest.approx(truth, abs=1e-4)
    data[3] = np.nan
    with pytest.warns(RecoveryWarning, match=r"\(3, 0\).*left as NaN"):
        estimate = recover(data, RowsSumToOne(), rank=2).estimate
    assert np.array_equal(np.isnan(estimate).nonzero()[0], [3] * 6)
    assert np.delete(estimate, 3, 0) == pytest.approx(np.delete(truth, 3, 0), abs=1e-4)


def test_a_set_without_equalities_determines_no_more_than_the_pattern():
    data = np.outer(np.arange(1.0, 9), np.arange(1.0, 9))
    data[:4, 4:] = data[4:, :4] = np.nan
    with pytest.warns(RecoveryWarning, match="disconnected blocks"):
        assert np.array_equal(np.isnan(recover(data, Nonnegative(), delta=0).estimate), np.isnan(data))


def test_measurements_are_counted_against_the_freedom_within_the_set():
    truth = sources(12, [-0.3, 0.3]).real
    rows = np.random.default_rng(0).standard_normal((10, 144))  # rank 2 alone would leave 23 numbers free
    assert (
        relative_error(recover(Sensing(rows, rows @ truth.ravel(), (12, 12)), Stationary(), delta=0).estimate, truth)
        < 1e-3
    )
    blind = np.eye(144)[[0, 13, 26]]
    with pytest.warns(RecoveryWarning, match="free to change"):
        recover(Sensing(blind, blind @ truth.ravel(), (12, 12)), Stationary(), delta=0)


def test_a_matrix_that_is_too_large_to_test_keeps_its_values_and_says_so(monkeypatch):
    monkeypatch.setattr(own_set, "_MOST_NUMBERS", 100)
    truth = sources(13, [-0.5, 0.1, 0.4])
    with pytest.warns(RecoveryWarning, match="was not tested"):
        result = recover(seen_by([0, 1, 2, 3, 7, 8, 12], truth), Stationary(), delta=0)
    assert result.estimate == pytest.approx(truth, abs=1e-3)


def test_the_floor_of_a_study_is_the_cramer_rao_bound_within_the_set():
    lags = np.subtract.outer(np.arange(10), np.arange(10))
    truth = np.cos(0.7 * lags)
    slopes = np.column_stack([truth.ravel(), (lags * np.sin(0.7 * lags)).ravel()])  # by the power and the frequency
    rows = np.random.default_rng(0).standard_normal((12, 100))
    variance = 0.01 * np.mean((rows @ truth.ravel()) ** 2)
    bound = np.sqrt(variance * np.trace(slopes @ np.linalg.solve((rows @ slopes).T @ (rows @ slopes), slopes.T)))
    (setting,) = study(operator=rows, truth=truth, structure=Stationary(), draws=1, stages=1).settings
    assert setting.floor == pytest.approx(bound / np.linalg.norm(truth), rel=1e-4)


@pytest.mark.parametrize("structure", [Stationary(), RowsSumToOne(), Nonnegative()])
def test_a_study_draws_its_truth_inside_the_set_and_predicts_nothing(structure):
    found = study(gaussian=50, shape=(8, 8), rank=2, structure=structure, draws=1, stages=1)
    truth = found.draw().truth
    assert np.linalg.matrix_rank(truth, 1e-6) == 2
    assert structure.project(truth) == pytest.approx(truth, abs=1e-5)
    assert found.settings[0].stages[0].predicted is None


def test_a_set_with_no_matrix_of_the_rank_asks_for_a_truth():
    class Constant(General):
        def project(self, matrix):
            return np.full_like(matrix, matrix.mean())

    with pytest.raises(InputError, match="give the truth"):
        study(gaussian=50, shape=(8, 8), rank=2, structure=Constant())


class StationarySymmetric(Symmetric):
    project = Stationary.project


class StationaryState(Density):
    project = Stationary.project


class StartsAtOne(Hankel):
    def project(self, matrix):
        return np.where(np.arange(matrix.size).reshape(matrix.shape) == 0, 1.0, matrix)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.03},
        {"sigma": 0.03, "refit": True},
        {"rank": 2},
        {"sigma": 0.03, "outliers": True},
        {"stages": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.parametrize(
    "structure",
    [RowsSumToOne(), StationarySymmetric(), Stationary(), StationaryCorrelation(), StationaryState(), StartsAtOne()],
    ids=lambda structure: structure.name,
)
def test_no_shortcut_takes_the_answer_out_of_the_set(structure, share, options):
    rng = np.random.default_rng(0)
    waves = toeplitz(np.cos(0.7 * np.arange(10)))
    truth = {"RowsSumToOne": shares(), "StationaryState": waves / 10, "StartsAtOne": np.cos(0.7 * np.arange(24))}
    truth = truth.get(structure.name, waves)
    data = np.where(rng.random(truth.shape) < share, truth + 0.03 * rng.standard_normal(truth.shape), np.nan)
    if structure.spectral_set().hermitian:
        data[np.tril_indices(10, -1)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = recover(data, structure, **options | ({"outliers": False} if structure.always_complex else {}))
    matrix = structure.embed(result.estimate)
    assert structure.project(matrix) == pytest.approx(matrix, abs=1e-4)
