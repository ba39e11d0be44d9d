"""The models beside the stages, each against a direct computation, and the choice among them."""

import numpy as np
import pytest
from oracle import gappy
from scipy import sparse, stats

from rankstage import Hankel, recover
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.refits import autoregression
from rankstage.solver.refits.gaussian import Gappy
from rankstage.solver.stages.settings import Recipe
from rankstage.solver.tuning.candidates.interface import Fit
from rankstage.solver.tuning.holdout import folds
from rankstage.solver.tuning.selection import tune


def error(estimate, truth, where):
    return np.sqrt(np.mean((estimate - truth)[where] ** 2))


def conditional(row, mean, covariance):
    gaps = np.isnan(row)
    gains = np.linalg.solve(covariance[np.ix_(~gaps, ~gaps)], covariance[~gaps]).T
    return mean + gains @ (row - mean)[~gaps], covariance - gains @ covariance[~gaps]


def test_the_posterior_is_the_textbooks_for_rows_with_few_and_with_many_gaps():
    rng = np.random.default_rng(0)
    mean, covariance, weights = rng.normal(size=9), np.cov(rng.normal(size=(9, 20))), rng.random(40)
    table = np.where(rng.random((40, 9)) < np.linspace(0, 0.8, 40)[:, None], np.nan, rng.normal(size=(40, 9)))
    table[:, 0] = 1
    found = Gappy(table).posterior(mean, covariance, 0.0, weights, with_likelihood=True)
    fills, doubts = zip(*(conditional(row, mean, covariance) for row in table), strict=True)
    assert found.filled == pytest.approx(np.array(fills))
    assert found.variances == pytest.approx(np.diagonal(doubts, 0, 1, 2), abs=1e-10)
    assert found.doubt == pytest.approx(np.tensordot(weights, doubts, 1), abs=1e-10)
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
    assert result.stages and result.converged


def test_two_kinds_of_row_get_a_mixture():
    rng = np.random.default_rng(0)
    kind, size = rng.choice([-1, 1], (1500, 1)), rng.normal(size=(1500, 1))
    truth = np.hstack([4 * kind, 4 * kind, size, size, kind * size, kind * size]) + 0.1 * rng.normal(size=(1500, 6))
    gaps = np.zeros(truth.shape, bool)
    gaps[:, 4:] = rng.random((1500, 1)) < 0.1
    gaps |= rng.random(truth.shape) < 0.1
    both = gaps[:, 4] & gaps[:, 5]
    assert error(recover(np.where(gaps, np.nan, truth)).estimate[:, 4], truth[:, 4], both) < 0.4  # one Gaussian has 1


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
    assert autoregression.refilled(series, gaps, order, 0.0) == pytest.approx(centred + series.mean(), abs=1e-6)


def test_a_long_gap_follows_a_period_of_more_than_128_samples():
    rng = np.random.default_rng(0)
    truth = np.tile(rng.normal(size=168), 10) + 0.1 * rng.normal(size=1680)
    gaps = (rng.random(1680) < 0.1) | (np.abs(np.arange(1680) - 800) < 40)
    assert error(recover(np.where(gaps, np.nan, truth), "hankel").estimate, truth, gaps) < 0.2
    assert Hankel().spanning(Cells.of(np.sin(2 * np.pi * np.arange(1500) / 150))).rows == 180


def test_held_out_cells_come_in_runs_where_the_gaps_do():
    rng = np.random.default_rng(0)
    for length in (1, 20):
        gaps = (rng.random((400 // length, 10)) < 0.2).repeat(length, 0)
        (split, *_) = folds(Problem.build(Cells.of(np.where(gaps, np.nan, 1.0)), General()), 0)
        held = ~np.isnan(split.held_out.observed.dense())
        assert (held[1:] & held[:-1]).sum() / held.sum() == pytest.approx(0.08 if length == 1 else 0.92, abs=0.07)


def test_the_chooser_blends_strangers_and_prefers_a_narrow_fit_that_is_as_good():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(60, 40))
    problem = Problem.build(Cells.of(truth), General())

    class Stranger:
        def __init__(self, noise, rank):
            self.matrix, self.rank = (truth + noise) / problem.unit, rank

        def rungs(self, trainings, leader):
            yield [Fit(Recipe(1.0, 0, "none", self.rank, Treatment()), [(self.matrix, np.eye(40))] * len(trainings))]

    first, second = 0.3 * rng.normal(size=(2, 60, 40))
    splits = folds(problem, 0)
    assert tune(splits, [Stranger(first, 40), Stranger(second, 40)]).chosen.recipe.refit == "blend"
    assert tune(splits, [Stranger(first, 40), Stranger(1.003 * first, 3)]).chosen.recipe.rank == 3
    assert tune(splits, [Stranger(first, 40), Stranger(1.1 * first, 3)]).chosen.recipe.rank == 40
