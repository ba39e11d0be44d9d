"""Intervals and limits, from Python and from the command line."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracle import gappy

from rankstage import General, InputError, LowRankImputer, Sensing, recover


def covered(ends, values, where):
    return ((ends[0] <= values) & (values <= ends[1]))[where].mean()


@pytest.mark.parametrize("options", [{}, {"sigma": 0.3, "refit": True}, {"rank": 3}])
def test_each_column_is_covered_at_its_own_noise(options):
    truth, data = gappy(0, (600, 12), 3, 0.75)
    values = truth + np.geomspace(0.03, 0.6, 12) * np.random.default_rng(1).standard_normal(truth.shape)
    gaps, result = np.isnan(data), recover(np.where(np.isnan(data), np.nan, values), **options)
    low, high = result.interval()
    assert 0.87 < covered((low, high), values, gaps) < 0.94
    assert min(covered((low, high), values, gaps & (np.arange(12) == column)) for column in range(12)) > 0.8
    assert np.all((low <= result.estimate) & (result.estimate <= high))
    assert covered(result.interval(0.5), values, gaps) == pytest.approx(0.5, abs=0.05)


def test_skewed_sizes_get_wide_intervals_only_where_they_are_large():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(size=(800, 1)) + 0.25 * rng.normal(size=(800, 8)))
    gaps = rng.random(values.shape) < 0.2
    result = recover(np.where(gaps, np.nan, values))
    low, high = result.interval()
    large = result.estimate > np.quantile(values, 0.8)
    assert min(covered((low, high), values, gaps & part) for part in (large, ~large)) > 0.83
    assert (high - low)[gaps & large].mean() > 3 * (high - low)[gaps & ~large].mean()
    assert (high - low)[gaps].mean() < np.ptp(np.quantile(values, [0.05, 0.95])) / 2 and low.min() > 0


def test_a_row_with_few_cells_gets_wider_intervals():
    _, data = gappy(0, (200, 12), 3, 0.85, noise=0.1)
    data[0, 1:], data[0, 0] = np.nan, 0.5
    low, high = recover(data).interval()
    assert np.median((high - low)[0, 1:]) > 3 * np.median((high - low)[np.isnan(data)])


def test_a_series_widens_inside_a_long_gap():
    rng = np.random.default_rng(0)
    walk = rng.standard_normal(600).cumsum()
    gaps = (rng.random(600) < 0.15) | (np.abs(np.arange(600) - 300) <= 15)
    low, high = recover(np.where(gaps, np.nan, walk), "hankel").interval()
    assert (high - low)[300] > 2 * np.median((high - low)[gaps])
    assert (high - low)[300] > (high - low)[290] > (high - low)[285]
    assert covered((low, high), walk, gaps) > 0.8


def test_a_missing_correlation_stays_in_cvxpys_valid_range():
    rng = np.random.default_rng(0)
    truth = np.corrcoef(rng.standard_normal((12, 13)))
    gaps = np.triu(rng.random(truth.shape) < 0.1, 1)
    low, high = recover(np.where(gaps | gaps.T, np.nan, truth), "correlation").interval(0.97)
    x, seen, slack = cp.Variable(truth.shape, symmetric=True), np.nonzero(~(gaps | gaps.T)), []
    for cell in zip(*np.nonzero(gaps), strict=True):
        for sign, end in ((-1, low), (1, high)):
            furthest = cp.Problem(cp.Maximize(sign * x[cell]), [x >> 0, x[seen] == truth[seen]]).solve("CLARABEL")
            slack.append(furthest - sign * end[cell])
    assert -1e-5 < min(slack) < 1e-3  # some end is cut, and there it is the range's own
    assert np.array_equal(low, low.T) and np.all(high.diagonal() == 1)


def test_intervals_have_the_form_of_the_estimate_and_survive_a_pickle():
    _, data = gappy(noise=0.1)
    data[4] = np.nan
    frame = pd.DataFrame(data).add_prefix("c")
    with pytest.warns(UserWarning, match="row 4"):
        result = recover(frame, General(lower=-8, upper={"c0": 9}), keep_observed=True)
    low, high = result.interval()
    assert low.columns.equals(frame.columns) and low.isna().equals(result.estimate.isna())
    assert low.where(frame.notna()).equals(frame) and high.where(frame.notna()).equals(frame)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).interval()[1], high)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize(
    ("data", "structure", "level", "cause"),
    [
        (gappy(0, (4, 4), 1, 0.9)[1], "general", 0.9, "needs 20 held-out"),
        ([[1, 0.3, 0.2], [np.nan, 1, np.nan], [np.nan] * 3], "correlation", 0.9, "only 0 can be spared"),
        (gappy()[1], "general", 0.9999, "or a lower level"),
        (gappy()[1], "general", 90, "between 0 and 1"),
        (Sensing(np.eye(4), np.ones(4), (2, 2)), "general", 0.9, "Sensing"),
        (np.exp(0.3j * np.arange(30)), "hankel", 0.9, "real"),
        (np.where(np.arange(60) % 2, np.nan, np.cos(0.1 * np.arange(60))), "hankel", 0.9, "one sample in 2"),
    ],
)
def test_refusals(data, structure, level, cause):
    result = recover(data, structure)
    with pytest.raises(InputError, match=cause):
        result.interval(level)
    assert result.plot().axes


def ratings():
    rng = np.random.default_rng(0)
    values = np.clip(
        np.round(3.6 + 0.8 * rng.normal(size=(60, 1)) + 0.6 * rng.normal(size=(60, 2)) @ rng.normal(size=(2, 20))), 1, 5
    )
    return values, np.where(rng.random(values.shape) < 0.4, values, np.nan)


@pytest.mark.parametrize("options", [{}, {"rank": 3}, {"sigma": 0.3}, {"sigma": 0.3, "refit": True}])
def test_limits_hold_exactly_whatever_the_way(options):
    _, data = ratings()
    result = recover(data, General(lower=1, upper=5), **options)
    assert not any("outside" in message for message in result.warnings)
    for values in (result.estimate, *result.interval()):
        assert values.min() >= 1 and values.max() <= 5
    assert result.estimate.max() == 5


def test_the_imputer_keeps_to_limits_by_name():
    values, data = ratings()
    frame = pd.DataFrame(data).add_prefix("c")
    imputer = pickle.loads(pickle.dumps(LowRankImputer(lower=1, upper=dict.fromkeys(frame, 5)).fit(frame)))
    filled = imputer.transform(frame)
    assert (filled.min(), filled.max()) == (1, 5)
    assert np.sqrt(np.mean((filled - values)[np.isnan(data)] ** 2)) < 0.6


def test_the_command_lists_intervals_and_gross_errors(cli, tmp_path):
    _, data = gappy(0, (40, 12), 2, 0.8, noise=0.05)
    data[3, 2] = 77
    pd.DataFrame(data).add_prefix("c").add_prefix("r", axis=0).to_csv(tmp_path / "in.csv")
    ends, wild, plot = (tmp_path / name for name in ("ends.csv", "wild.xlsx", "plot.png"))
    run = cli(
        *("recover", tmp_path / "in.csv", "--outliers", wild, "--interval", ends, "--level", 0.8, "--plot", plot),
        *("--lower=-20", "--upper", "c0=30", "c1=30", "--json"),
    )
    (found,) = run.json()["outliers"]
    assert (run.status, found["row"], found["column"], found["observed"]) == (0, "r3", "c2", pytest.approx(77))
    assert pd.read_excel(wild).iloc[0].to_dict() == pytest.approx(found)
    listed = pd.read_csv(ends)
    assert list(listed) == ["row", "column", "estimate", "low", "high"] and len(listed) == 480
    assert listed.estimate.between(listed.low, listed.high).all() and plot.exists()
    assert "(r3, c2): 77, where" in cli("recover", tmp_path / "in.csv", "--outliers").out
    (kept,) = cli("recover", tmp_path / "in.csv", "--outliers", "--keep-observed", "--json").json()["outliers"]
    assert (kept["observed"], kept["estimate"]) == pytest.approx((77, found["estimate"]))
    for flags in (("--level", 0.8), ("--lower", "low"), ("--upper", 1, 2), ("--interval", ends, "--out", ends)):
        assert cli("recover", tmp_path / "in.csv", *flags).status == 2


def test_the_plot_shows_intervals_and_gross_errors():
    _, data = gappy(noise=0.05)
    data[0, 0] = 50
    titles = [axes.get_title() for axes in recover(data, outliers=True).plot().axes]
    assert titles[2:] == ["Intervals", "Gross errors: 1"]


@pytest.mark.filterwarnings("ignore:no observation")
def test_limits_do_not_follow_a_table_into_its_centred_or_compacted_form():
    data = gappy(noise=0.1)[1] + 50
    fixed, with_empty = np.where(np.eye(30, 20), 50.0, np.nan), np.where(np.arange(20) == 3, np.nan, data)
    assert recover(data, General(lower=30), fixed=fixed).estimate[0, 0] == 50
    assert np.nanmin(recover(with_empty, General(lower=[30] * 20)).estimate) >= 30
