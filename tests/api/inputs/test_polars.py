"""A polars frame is read as one of pandas is. The estimate is an array."""

import datetime

import numpy as np
import polars
import pytest

from rankstage import General, InputError, LowRankImputer, recover

TRUTH = np.outer(np.arange(1.0, 9), [1.5, 2.5, 3.5, 4.5])
FRAME = polars.DataFrame(np.where(TRUTH == 7.5, np.nan, TRUTH), schema=list("abcd")).fill_nan(None)


def test_nulls_are_gaps_and_limits_go_by_name():
    decimals = FRAME.cast({"b": polars.Decimal(5, 1)})
    assert recover(decimals, rank=1).estimate == pytest.approx(TRUTH)
    assert recover(FRAME, General(upper={"b": 7.0}), rank=1).estimate[2, 1] == 7
    assert LowRankImputer(rank=1, upper={"b": 7.0}).fit_transform(FRAME)[2, 1] == 7


def test_a_column_of_dates_is_refused():
    dated = FRAME.with_columns(polars.Series("day", [datetime.date(2020, 1, day) for day in range(1, 9)]))
    with pytest.raises(InputError, match="column 'day' of the data is not numeric"):
        recover(dated, rank=1)
    with pytest.raises((TypeError, ValueError)):
        LowRankImputer(rank=1).fit(dated)


def test_a_series():
    wave = np.cos(0.4 * np.arange(30))
    series = polars.Series("wave", [None if at % 7 == 3 else value for at, value in enumerate(wave)])
    assert recover(series, "hankel", rank=2).estimate == pytest.approx(wave)
