import numpy as np
import pandas as pd
import pytest
from oracle import gappy, relative_error
from sklearn.linear_model import LinearRegression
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
