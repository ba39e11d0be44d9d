import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from oracle import gappy, relative_error
from released import program_c2819ec as released
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from rankstage import LowRankImputer, RecoveryWarning


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")  # the checks feed it full-rank noise
@parametrize_with_checks([LowRankImputer()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_new_rows_are_filled_without_refitting():
    truth, data = gappy(0, (45, 10), 2, 0.75, noise=0.01)
    imputer = LowRankImputer().fit(data[:40])
    fitted, filled = imputer.result_, imputer.transform(data[40:])
    assert imputer.result_ is fitted
    assert relative_error(filled, truth[40:]) < 0.02
    assert np.array_equal(filled[~np.isnan(data[40:])], data[40:][~np.isnan(data[40:])])
    assert imputer.transform(np.full((1, 10), np.nan))[0] == pytest.approx(truth[:40].mean(axis=0), abs=0.02)


def test_in_a_pipeline_with_pandas_output():
    truth, data = gappy(0, (60, 10), 2, 0.8)
    frame = pd.DataFrame(data, columns=list("abcdefghij"))
    pipeline = make_pipeline(LowRankImputer(), LinearRegression()).set_output(transform="pandas")
    assert pipeline.fit(frame, truth[:, 0]).score(frame, truth[:, 0]) > 0.999
    assert list(pipeline[0].transform(frame)) == list(frame)


def test_a_column_never_seen_is_not_invented():
    _, data = gappy()
    data[:, 3] = np.nan
    with pytest.warns(RecoveryWarning):
        filled = LowRankImputer().fit_transform(data)
    assert np.array_equal(np.isnan(filled).any(axis=0), np.arange(20) == 3)


@pytest.mark.parametrize("state", [None, 3, np.int64(3), np.random.RandomState(0), np.random.default_rng(0)])
def test_any_random_state(state):
    truth, data = gappy()
    assert LowRankImputer(random_state=state).fit_transform(data) == pytest.approx(truth, abs=1e-3)
    with pytest.raises(ValueError, match="random_state"):
        LowRankImputer(random_state="seed").fit(data)


@pytest.mark.filterwarnings("ignore:.*no observ|.*without any observed")
@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("indicator", [False, True])
def test_columns_and_names_are_simple_imputers(indicator, keep):
    frame = pd.DataFrame(np.outer(np.arange(1.0, 9), [1, 2, 3]), columns=list("abc")).assign(empty=np.nan, d=1.0)
    frame.loc[2, "b"] = np.nan
    ours, theirs = (
        kind(add_indicator=indicator, keep_empty_features=keep).set_output(transform="pandas").fit_transform(frame)
        for kind in (LowRankImputer, SimpleImputer)
    )
    theirs.loc[2, "b"] = 6
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-2)


def test_a_column_that_is_empty_in_one_fold_does_not_stop_a_pipeline():
    truth, data = gappy(0, (60, 10), 2, 0.8)
    data[12:, 3] = np.nan
    with pytest.warns(RecoveryWarning, match="filled with 0: x3"):
        scores = cross_val_score(make_pipeline(LowRankImputer(), Ridge()), data, truth[:, 0], error_score="raise")
    assert scores.min() > 0.95


def test_cells_between_unlinked_blocks_get_their_columns_mean():
    data = np.where(np.kron(np.eye(2), np.ones((6, 2))), 50 + np.arange(48.0).reshape(12, 4), np.nan)
    with pytest.warns(RecoveryWarning, match="column's mean"):
        filled = LowRankImputer().fit_transform(data)
    assert filled == pytest.approx(np.where(np.isnan(data), np.nanmean(data, axis=0), data), abs=0.5)


def test_a_full_covariance_carries_over_to_new_rows():
    rng = np.random.default_rng(0)
    covariance = 0.9 ** np.abs(np.subtract.outer(np.arange(15), np.arange(15)))
    truth = rng.multivariate_normal(np.zeros(15), covariance, 900)
    data = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    imputer = LowRankImputer().fit(data[:500])
    errors = np.where(np.isnan(data), imputer.transform(data) - truth, np.nan)
    assert imputer.transform(data[:500]) == pytest.approx(
        np.where(np.isnan(data[:500]), imputer.result_.estimate, data[:500])
    )
    assert np.nanstd(errors[500:]) < 1.06 * np.nanstd(errors[:500]) < 0.45


@cache
def fitted_to(name):
    _, data, options = released.cases()[name]
    return data, LowRankImputer(**options).fit(data)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize("name", ["gaussian", "square roots", "mixture", "blend", "offsets", "posterior", "given rank"])
def test_a_training_row_gets_the_fill_of_the_model_that_won(name):
    data, imputer = fitted_to(name)
    gaps = np.isnan(data) & ~np.isnan(imputer.result_.estimate)
    assert imputer.transform(data)[gaps] == pytest.approx(imputer.result_.estimate[gaps], abs=1e-7)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize("name", released.IMPUTED)
def test_a_row_gets_the_same_fill_however_it_arrives(name):
    """Nearly the same, alone, or after the imputer was pickled."""
    data, imputer = fitted_to(name)
    filled = imputer.transform(data)
    assert imputer.transform(data * (1 + 1e-12)) == pytest.approx(filled, abs=1e-6)
    assert np.vstack([imputer.transform(row[None]) for row in data[:5]]) == pytest.approx(filled[:5], abs=1e-6)
    assert np.array_equal(pickle.loads(pickle.dumps(imputer)).transform(data), filled)


def test_a_mixture_carries_over_to_new_rows():
    rng = np.random.default_rng(0)
    kind, size = rng.choice([-1, 1], (2000, 1)), rng.normal(size=(2000, 1))
    truth = np.hstack([4 * kind, 4 * kind, size, size, kind * size]) + 0.1 * rng.normal(size=(2000, 5))
    imputer = LowRankImputer().fit(np.where(rng.random((1500, 5)) < 0.1, np.nan, truth[:1500]))
    new = np.where(np.arange(5) == 4, np.nan, truth[1500:])
    assert np.std(imputer.transform(new)[:, 4] - truth[1500:, 4]) < 0.2  # one Gaussian has 1


def test_a_wide_table_fills_new_rows_as_well_as_its_own():
    rng = np.random.default_rng(0)
    truth = 10 + rng.normal(size=(160, 120)) @ (rng.normal(size=(120, 120)) / np.arange(1, 121)[:, None])
    data = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    imputer = LowRankImputer().fit(data[:100])
    errors = np.where(np.isnan(data), imputer.transform(data) - truth, np.nan)
    own = np.nanstd(np.where(np.isnan(data[:100]), imputer.result_.estimate - truth[:100], np.nan))
    assert "transposed" in str(imputer.result_.model)
    assert max(np.nanstd(errors[:100]), np.nanstd(errors[100:])) < 1.1 * own


def test_a_negative_value_in_a_new_row_of_skewed_columns_gives_finite_fills():
    data, imputer = fitted_to("square roots")
    assert np.isfinite(imputer.transform(-data)).all()
