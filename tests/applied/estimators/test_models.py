"""The models beside the stages, each against a direct computation."""

import numpy as np
import pytest
from oracle import gappy
from scipy import sparse, stats

from rankstage import Hankel, recover
from rankstage.applied.estimators import autoregression
from rankstage.applied.estimators.conditionals import GappyTable
from rankstage.solver.problem.cells import Cells


def error(estimate, truth, where):
    return np.sqrt(np.mean((estimate - truth)[where] ** 2))


def conditional(row, mean, covariance):
    gaps = np.isnan(row)
    gains = np.linalg.solve(covariance[np.ix_(~gaps, ~gaps)], covariance[~gaps]).T
    return mean + gains @ (row - mean)[~gaps], covariance - gains @ covariance[~gaps]


@pytest.mark.parametrize("height", [40, 600])  # many rows of a kind are inverted in another way
def test_the_posterior_is_the_textbooks_for_rows_with_few_and_with_many_gaps(height):
    rng = np.random.default_rng(0)
    mean, covariance, weights = rng.normal(size=9), np.cov(rng.normal(size=(9, 20))), rng.random(height)
    table = np.where(
        rng.random((height, 9)) < np.linspace(0, 0.8, height)[:, None], np.nan, rng.normal(size=(height, 9))
    )
    table[:, 0] = 1
    found = GappyTable(table).condition(mean, covariance, 0.0, weights, with_likelihood=True)
    fills, doubts = zip(*(conditional(row, mean, covariance) for row in table), strict=True)
    assert found.filled == pytest.approx(np.array(fills))
    assert found.variances == pytest.approx(np.diagonal(doubts, 0, 1, 2), abs=1e-10)
    assert found.summed_covariance == pytest.approx(np.tensordot(weights, doubts, 1), abs=1e-10)
    seen = ~np.isnan(table)
    logs = [
        stats.multivariate_normal(mean[own], covariance[np.ix_(own, own)]).logpdf(row[own])
        for row, own in zip(table, seen, strict=True)
    ]
    assert found.distances + found.log_determinants + seen.sum(axis=1) * np.log(2 * np.pi) == pytest.approx(
        -2 * np.array(logs)
    )


@pytest.mark.parametrize("transposed", [False, True])
def test_a_gaussian_table_is_filled_nearly_as_by_its_true_covariance(transposed):
    rng = np.random.default_rng(0)
    covariance = 0.9 ** np.abs(np.subtract.outer(np.arange(15), np.arange(15)))
    truth = rng.multivariate_normal(np.zeros(15), covariance, 800)
    gaps = rng.random(truth.shape) < 0.2
    data = np.where(gaps, np.nan, truth)
    result = recover(data.T if transposed else data)
    best = np.array([conditional(row, np.zeros(15), covariance)[0] for row in data])
    assert error(result.estimate.T if transposed else result.estimate, truth, gaps) < (
        1.08 if transposed else 1.03
    ) * error(best, truth, gaps)
    assert result.factors[0] @ result.factors[1].T == pytest.approx(result.estimate)
    assert result.model.rank is None and result.refit in ("gaussian", "blend")


def test_two_kinds_of_row_get_a_mixture():
    rng = np.random.default_rng(0)
    kind, size = rng.choice([-1, 1], (1500, 1)), rng.normal(size=(1500, 1))
    truth = np.hstack([4 * kind, 4 * kind, size, size, kind * size, kind * size]) + 0.1 * rng.normal(size=(1500, 6))
    gaps = np.zeros(truth.shape, bool)
    gaps[:, 4:] = rng.random((1500, 1)) < 0.1
    gaps |= rng.random(truth.shape) < 0.1
    both = gaps[:, 4] & gaps[:, 5]
    result = recover(np.where(gaps, np.nan, truth))
    assert error(result.estimate[:, 4], truth[:, 4], both) < 0.4  # one Gaussian has 1
    assert result.model.includes("Gaussian mixture")


def test_a_constant_column_is_filled_with_its_constant():
    _, data = gappy(0, (40, 8), 2, 0.8, noise=0.3)
    data[:, 3] = 58 + 0 * data[:, 3]
    assert recover(data).estimate[:, 3] == pytest.approx(58, abs=1e-3)


@pytest.mark.filterwarnings("ignore:no observation|the observations form")
def test_sparse_ratings_under_raw_ids_get_offsets():
    rng = np.random.default_rng(0)
    users, items = np.divmod(rng.choice(1500 * 800, 24_000, replace=False), 800)
    generous, good = 0.5 * rng.normal(size=1500), 0.5 * rng.normal(size=800)
    values = 3.5 + generous[users] + good[items] + 0.8 * rng.normal(size=24_000)
    result = recover(sparse.coo_array((values, (users, 997 * items))))
    left, right = result.factors
    assert result.rank <= 3
    assert np.std(left @ right[::997].T - generous[:, None] - good) < 0.27  # the posterior's own is 0.23


@pytest.mark.parametrize("order", [1, 4, 11])
def test_an_autoregressive_round_is_two_least_squares_problems(order):
    rng = np.random.default_rng(0)
    series, gaps = rng.normal(size=60).cumsum(), np.array([0, 1, 7, 20, 21, 22, 23, 40, 57, 59])
    centred = series - series.mean()
    windows = np.lib.stride_tricks.sliding_window_view(centred, order + 1)
    windows = np.vstack([windows, windows[:, ::-1]])
    taps = np.append(1, -np.linalg.lstsq(windows[:, 1:], windows[:, 0])[0])
    errors = np.vstack(
        [[np.convolve(unit, each, "valid") for unit in np.eye(60)] for each in (taps, taps[::-1])]
    ).reshape(2, 60, -1)
    design = np.hstack(errors).T
    centred[gaps] = 0
    centred[gaps] = np.linalg.lstsq(design[:, gaps], -design @ centred)[0]
    assert autoregression.refill(series, gaps, order, 0.0) == pytest.approx(centred + series.mean(), abs=1e-6)


def test_a_long_gap_follows_a_period_of_more_than_128_samples():
    rng = np.random.default_rng(0)
    truth = np.tile(rng.normal(size=168), 10) + 0.1 * rng.normal(size=1680)
    gaps = (rng.random(1680) < 0.1) | (np.abs(np.arange(1680) - 800) < 40)
    assert error(recover(np.where(gaps, np.nan, truth), "hankel").estimate, truth, gaps) < 0.2
    assert Hankel().spanning(Cells.of(np.sin(2 * np.pi * np.arange(1500) / 150))).rows == 180
