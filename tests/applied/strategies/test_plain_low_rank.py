"""A large table that is plainly of low rank skips the search. Each guard keeps it for a table that gains by it."""

import pickle

import numpy as np
import pytest
from scipy import sparse

from rankstage import LowRankImputer, recover
from rankstage.applied.selection.search import Search
from rankstage.applied.statistics import mixing
from rankstage.applied.strategies import plain_low_rank
from rankstage.solver.engines import plan
from rankstage.solver.engines.alternating import growth

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
SHAPE = 500, 200


def draw(strengths=(1, 1, 1), noise=0.2, share=0.25, mean=0.0, shape=SHAPE):
    random = np.random.default_rng(0)
    left, right = (random.standard_normal((side, len(strengths))) for side in shape)
    truth = (left * strengths) @ right.T + mean
    return truth, np.where(random.random(shape) < share, truth + noise * random.standard_normal(shape), np.nan)


def error(result, truth, data):
    return np.sqrt(np.nanmean((result.estimate - truth)[np.isnan(data)] ** 2))


def was_swept(result):
    is_shrunk = result.model.name == "shrunk ALS" and "started from" not in str(result.model)
    return is_shrunk or "spectral start" in str(result.model)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(plan, "_SWEPT_FROM_CELLS", 0)
    monkeypatch.setattr(plan, "_SWEPT_FROM_SIDE", 0)


@pytest.mark.parametrize("options", [{}, {"rank": 4}, {"rank": 9}, {"rank": 4, "refit": True}])
def test_a_large_table_gets_its_rank_and_the_error_of_an_oracle_without_a_search(options, monkeypatch):
    monkeypatch.delattr(Search, "explore")
    truth, data = draw((1, 0.7, 0.4, 0.2), share=0.06, shape=(3000, 800))
    known = ~np.isnan(data)
    result = recover(sparse.coo_array((data[known], np.nonzero(known)), data.shape), **options)
    oracle = 0.2 * np.sqrt(4 * 3800 / known.sum())
    assert (result.rank, result.converged, result.warnings, was_swept(result)) == (4, True, (), True)
    assert error(result, truth, data) < 1.15 * oracle
    assert result.held_out_error == pytest.approx(np.hypot(0.2, oracle), rel=0.05)


def rows_of_uneven_length():
    return {"share": 0.12 * np.exp(1.2 * np.random.default_rng(1).standard_normal((SHAPE[0], 1)))}


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("options", [{}, {"mean": 1000.0}, rows_of_uneven_length()], ids=["even", "mean", "uneven"])
def test_the_search_would_have_done_no_better(options, monkeypatch):
    truth, data = draw(**options)
    swept = recover(data)
    monkeypatch.setattr(plan, "_SWEPT_FROM_CELLS", np.inf)
    searched = recover(data)
    assert was_swept(swept) and not was_swept(searched)
    assert error(swept, truth, data) < 1.02 * error(searched, truth, data)


@pytest.mark.usefixtures("any_size")
def test_short_rows_are_shrunk_unless_the_user_insists_on_least_squares():
    truth, data = draw(**rows_of_uneven_length())
    shrunk = recover(data, rank=3)
    plain = recover(data, rank=3, refit=True)
    assert (shrunk.model.name, plain.model.name) == ("shrunk ALS", "least squares")
    assert error(shrunk, truth, data) < 0.95 * error(plain, truth, data)
    assert np.nansum((plain.estimate - data) ** 2) < np.nansum((shrunk.estimate - data) ** 2)
    assert "converged" not in str(shrunk)


def batches():
    """Two groups of rows that know mostly their own half of the columns."""
    is_own = (np.arange(SHAPE[0])[:, None] < SHAPE[0] / 2) == (np.arange(SHAPE[1]) < SHAPE[1] / 2)
    return draw(share=np.where(is_own, 0.6, 0.01))


GUARDS = {
    "even noise": (plain_low_rank, "_UNEVEN_NOISE", np.inf, lambda: draw(noise=np.geomspace(0.12, 0.36, SHAPE[1]))),
    "a clear gap": (growth, "CLEAR", 0, lambda: draw(0.8 ** np.arange(30), noise=0.5)),
    "mixed cells": (mixing, "_CLUSTERED", np.inf, batches),
}


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("name", GUARDS)
def test_a_guard_earns_its_place(name, monkeypatch):
    module, constant, off, make = GUARDS[name]
    truth, data = make()
    guarded = recover(data)
    monkeypatch.setattr(module, constant, off)
    unguarded = recover(data)
    assert not was_swept(guarded) and was_swept(unguarded)
    assert error(unguarded, truth, data) > 1.02 * error(guarded, truth, data)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("options", [{"delta": 30.0}, {"stages": 2}, {"rank": 3, "engine": "factored"}])
def test_a_call_for_the_stages_gets_them(options):
    assert not was_swept(recover(draw()[1], **options))


@pytest.mark.usefixtures("any_size")
def test_an_exact_table_still_gets_all_its_digits():
    truth, data = draw(noise=0)
    assert error(recover(data), truth, data) < 1e-10


@pytest.mark.usefixtures("any_size")
def test_a_rank_that_is_too_low_is_kept():
    assert recover(draw()[1], rank=2).rank == 2


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("options", [{}, {"rank": 3}])
def test_empty_lines_stay_empty_and_a_stored_result_still_gives_intervals(options):
    truth, data = draw(**rows_of_uneven_length())
    data[3] = data[:, 5] = np.nan
    result = pickle.loads(pickle.dumps(recover(data, **options)))
    assert was_swept(result) and np.isnan(result.estimate[3]).all() and np.isnan(result.estimate[:, 5]).all()
    lower, upper = result.interval(0.9)
    noisy = truth + 0.2 * np.random.default_rng(2).standard_normal(SHAPE)
    filled = np.isnan(data) & ~np.isnan(result.estimate)
    assert np.mean(((lower <= noisy) & (noisy <= upper))[filled]) == pytest.approx(0.9, abs=0.04)


@pytest.mark.usefixtures("any_size")
def test_an_imputer_fills_new_rows():
    truth, data = draw(mean=5.0)
    imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(data[:400])))
    assert was_swept(imputer.result_)
    assert np.sqrt(np.mean((imputer.transform(data[400:]) - truth[400:])[np.isnan(data[400:])] ** 2)) < 0.1


@pytest.mark.usefixtures("any_size")
def test_gross_errors_are_found_around_it():
    truth, data = draw()
    wild = ~np.isnan(data) & (np.random.default_rng(3).random(SHAPE) < 0.01)
    result = recover(data + 15 * wild, outliers=True)
    assert np.array_equal(result.outliers.toarray() != 0, wild) and error(result, truth, data) < 0.08


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize(("mean", "deviation"), [(0.9, 0.3), (7, 3), (10, 0.1), (0, 30)])
def test_one_column_in_other_units_rules_the_quick_method_out(mean, deviation):
    _, data = draw((100, 100, 100), noise=10, share=0.7, shape=(660, 220))
    assert was_swept(recover(data))
    gaps = np.isnan(data[:, 0])
    data[~gaps, 0] = mean + deviation * np.random.default_rng(1).standard_normal(np.sum(~gaps))
    result = recover(data)
    assert not was_swept(result) and result.estimate[gaps, 0].mean() == pytest.approx(mean, abs=deviation / 4)
