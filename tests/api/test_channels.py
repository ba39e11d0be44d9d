"""Series of several channels, and tables whose rows are times."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from rankstage import RecoveryWarning, recover
from rankstage.cli import main

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def sensors(seed=0, length=120, noise=0.02):
    """One system of order 4 at three sensors, and a noisy record with a third of it lost."""
    rng = np.random.default_rng(seed)
    waves = np.exp(np.outer(np.arange(length), [-0.005 + 0.4j, -0.01 + 1.3j]))
    truth = np.hstack([waves.real, waves.imag]) @ rng.standard_normal((4, 3))
    return truth, np.where(rng.random(truth.shape) < 2 / 3, truth + noise * rng.standard_normal(truth.shape), np.nan)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("options", [{}, {"rank": 4}, {"sigma": 0.02, "refit": True}])
def test_a_sensor_that_fails_early_is_continued_by_the_others(options):
    truth, record = sensors()
    record[25:, 2] = np.nan
    result = recover(record, "hankel", **options)
    assert result.rank == 4
    assert rms((result.estimate - truth)[25:, 2]) < 0.02


def test_a_channel_with_fewer_samples_than_the_order_is_named():
    truth, record = sensors()
    record[:, 2] = np.nan
    record[:3, 2] = truth[:3, 2]
    with pytest.warns(RecoveryWarning, match="channel c: fewer samples than the order 4"):
        recover(pd.DataFrame(record, columns=list("abc")), "hankel", rank=4)


@pytest.mark.parametrize("options", [{}, {"rank": 4}])
def test_a_mode_of_a_small_channel_alone_is_found(options):
    rng = np.random.default_rng(0)
    truth = np.cos(np.outer(np.arange(120), [0.4, 1.3]))
    record = np.where(rng.random(truth.shape) < 0.7, truth + 0.02 * rng.standard_normal(truth.shape), np.nan)
    result = recover(record * [1e4, 1], "hankel", **options)
    assert rms(result.estimate / [1e4, 1] - truth) < 0.01


def test_labels_rows_out_of_order_intervals_and_pickles():
    truth, record = sensors(length=200)
    record[40, 1] = 30
    frame = pd.DataFrame(record, pd.date_range("2024-01-01", periods=200), list("abc"))
    shuffled = frame.sample(frac=1, random_state=0)
    result = pickle.loads(pickle.dumps(recover(shuffled, "hankel", rank=4, outliers=True)))
    assert result.estimate.index.equals(shuffled.index) and list(result.estimate) == list("abc")
    assert rms(result.estimate.sort_index().to_numpy() - truth) < 0.01
    assert [(shuffled.index[row], column) for row, column in zip(*result.outliers.nonzero(), strict=True)] == [
        (frame.index[40], 1)
    ]
    low, high = result.interval()
    assert np.median((high - low) / 2) == pytest.approx(1.645 * 0.02, rel=0.25)


def test_channels_that_are_known_at_every_other_time_get_the_slow_alias():
    truth = np.column_stack([np.cos(0.3 * np.arange(81)), np.sin(0.3 * np.arange(81) + 1)])
    record = truth.copy()
    record[1::2] = np.nan
    with pytest.warns(RecoveryWarning, match="one sample in 2"):
        assert recover(record, "hankel", rank=2).estimate == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("times", ["dates", "seconds", "none"])
@pytest.mark.parametrize("command", ["fill", "recover"])
def test_channels_come_from_a_file(tmp_path, command, times):
    truth, record = sensors(length=60)
    frame = pd.DataFrame(record, columns=list("abc"))
    if times != "none":
        frame.insert(0, "when", pd.date_range("2024-01-01", periods=60) if times == "dates" else np.arange(60) / 4)
    frame.to_csv(tmp_path / "in.csv", index=False, float_format="%.4f")
    flags = ["--structure", "hankel", "--rank", "4", "--out", str(tmp_path / "out.csv")]
    assert main([command, str(tmp_path / "in.csv"), *flags]) == 0
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == list(frame)
    assert rms((written[list("abc")].to_numpy() - truth)[np.isnan(record)]) < 0.02


def log(seed=0, length=400):
    """Two unrelated smooth signals, with a seventh of the cells lost."""
    rng = np.random.default_rng(seed)
    truth = lfilter([1], [1, -1.75, 0.84], rng.standard_normal((length, 2)), axis=0)
    gaps = rng.random(truth.shape) < 0.15
    gaps[[0, -1]] = False
    return truth, pd.DataFrame(np.where(gaps, np.nan, truth), pd.date_range("2024-05-06", periods=length, freq="s"))


def error_over_straight_lines(estimate, truth, frame):
    gaps = frame.isna().to_numpy()
    return rms((estimate.to_numpy() - truth)[gaps]) / rms((frame.interpolate("index").to_numpy() - truth)[gaps])


@pytest.mark.parametrize("index", ["stamps", "text", "named numbers", "shuffled", "with absent rows"])
def test_a_log_is_filled_better_than_by_straight_lines(index):
    truth, frame = log()
    if index == "with absent rows":
        kept = np.random.default_rng(1).random(len(frame)) < 0.8
        kept[[0, -1]] = True
        truth, frame = truth[kept], frame[kept]
    given = {
        "text": frame.set_axis(frame.index.astype(str)),
        "named numbers": frame.set_axis(pd.Index(np.arange(len(frame)) / 10, name="Time (s)")),
        "shuffled": frame.sample(frac=1, random_state=0),
    }.get(index, frame)
    with pytest.warns(RecoveryWarning, match="filled from the times around"):
        result = recover(given)
    assert result.model.includes("autoregression")
    assert error_over_straight_lines(result.estimate.sort_index(), truth, frame) < 0.7


def test_whole_rows_of_a_log_are_filled_only_if_time_tells_of_them():
    truth, frame = log()
    frame[:] = truth
    frame.iloc[5:-5:9] = np.nan
    with pytest.warns(RecoveryWarning, match="filled from the times around"):
        result = recover(frame)
    gaps = frame[0].isna().to_numpy()
    whitening = lfilter([1, -1.75, 0.84], [1], np.eye(len(frame)), axis=0)
    best = np.linalg.lstsq(whitening[:, gaps], -whitening[:, ~gaps] @ truth[~gaps])[0]  # it knows the coefficients
    assert rms(result.estimate[gaps] - truth[gaps]) == pytest.approx(rms(best - truth[gaps]), rel=0.1)
    frame.iloc[:] = np.where(frame.isna(), np.nan, np.random.default_rng(0).standard_normal(frame.shape))
    with pytest.warns(RecoveryWarning):
        assert recover(frame).estimate.iloc[5].isna().all()


@pytest.mark.parametrize("index", [None, "patient", "names"])
def test_a_table_without_times_tries_no_autoregression(index):
    frame = log()[1].dropna(how="all").reset_index(drop=True)
    frame.index = [f"row {at}" for at in frame.index] if index == "names" else frame.index.rename(index)
    with pytest.warns(RecoveryWarning, match="no low rank"):
        assert not any("autoregression" in trial.name for trial in recover(frame).tuning.trials)
