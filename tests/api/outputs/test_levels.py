"""Columns of 0 and 1, and of categories."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracle import gappy

from rankstage import General, LowRankImputer, RecoveryWarning, recover

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def patients(ordered=True):
    rng = np.random.default_rng(0)
    risk = rng.normal(size=300)
    truth = pd.DataFrame({f"test {k}": 10 * k + risk + 0.3 * rng.normal(size=300) for k in range(4)})
    truth["ill"] = (risk > 0.3).astype(float)
    truth["grade"] = np.array([3.0, 8, 40, 81])[np.digitize(risk, [-1, 0, 1])]
    given = truth.mask(rng.random(truth.shape) < 0.15)
    given["grade"] = pd.Categorical(given["grade"], ordered=ordered)
    return truth, given


def test_such_columns_are_filled_with_their_own_values_and_mostly_the_right_ones():
    truth, given = patients()
    result = pickle.loads(pickle.dumps(recover(given)))
    imputed = pd.DataFrame(pickle.loads(pickle.dumps(LowRankImputer().fit(given))).transform(given), None, list(truth))
    for estimate in (result.estimate, imputed):
        for name, least in (("ill", 0.85), ("grade", 0.6)):
            gaps = given[name].isna()
            assert set(estimate[name]) == set(truth[name])
            assert (estimate[name] == truth[name])[~gaps].all()
            assert (estimate[name] == truth[name])[gaps].mean() > least
        assert estimate["test 0"].nunique() == 300
    low, high = result.interval(0.9)
    assert ((low <= result.estimate) & (result.estimate <= high)).all(axis=None)
    assert ((low <= truth) & (truth <= high))["ill"][given["ill"].isna()].mean() > 0.85
    for name in ("ill", "grade"):
        assert {*low[name], *high[name]} == set(truth[name])


def test_unordered_codes_are_named():
    with pytest.warns(RecoveryWarning, match="categories of column grade have no order"):
        assert set(recover(patients(ordered=False)[1]).estimate["grade"]) == {3, 8, 40, 81}


def test_a_given_rank_is_kept_and_the_columns_are_named():
    with pytest.warns(RecoveryWarning, match="occur in columns ill, grade, but the fills are any numbers"):
        estimate = recover(patients()[1], rank=2).estimate
    assert np.linalg.matrix_rank(estimate) == 2


def test_a_series_that_is_on_or_off():
    truth = (np.arange(120) % 12 < 5).astype(float)
    given = np.where(np.random.default_rng(0).random(120) < 0.2, np.nan, truth)
    assert np.array_equal(recover(given, "hankel").estimate, truth)


def test_the_limits_come_first():
    given = patients()[1].drop(columns="grade")
    with pytest.warns(RecoveryWarning, match="outside lower and upper"):
        assert recover(given, General(upper={"ill": 0.9})).estimate["ill"].max() <= 0.9


def test_a_few_counts_that_happen_to_be_0_and_1_are_not_rounded():
    table = gappy(noise=0.1)[1]
    table[:, 0] = np.nan
    table[:5, 0] = [0, 1, 0, 0, 1]
    assert len(set(recover(table).estimate[:, 0])) > 20
