"""Labels decide where a cell belongs."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from rankstage import InputError, RecoveryWarning, Sensing, recover
from rankstage.inputs.timeline import UnevenError, timeline

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")
NAMES = ["t1", "t2", "t3", "t4"]
FULL = pd.DataFrame([[1, 0.9, 0.8, 0.7], [0.9, 1, 0.85, 0.75], [0.8, 0.85, 1, 0.8], [0.7, 0.75, 0.8, 1]], NAMES, NAMES)
LOWER = FULL.where(np.tri(4, k=-1, dtype=bool))


def weekly(count):
    return 10 + 3 * np.sin(2 * np.pi * np.arange(count) / 7)


@pytest.mark.parametrize("given", [LOWER.iloc[1:, :-1], LOWER.T.iloc[:-1, 1:], LOWER.iloc[1:], LOWER.iloc[:, :-1]])
def test_a_triangle_without_its_diagonal_gives_the_whole_matrix(given):
    pd.testing.assert_frame_equal(recover(given, "correlation").estimate, FULL)


def test_numbered_triangles_are_told_from_whole_matrices():
    triangle = pd.DataFrame(LOWER.to_numpy()).iloc[1:, :-1]
    shifted = pd.DataFrame(LOWER.to_numpy(), columns=["1", "2", "3", "4"])
    for given in (triangle, shifted, shifted.T):
        assert recover(given, "correlation").estimate.to_numpy() == pytest.approx(FULL.to_numpy())


def test_columns_in_another_order_come_back_in_that_order():
    given = FULL[["t3", "t1", "t4", "t2"]].copy()
    given.loc["t1", "t3"] = given.loc["t3", "t1"] = np.nan
    fixed = np.full((4, 4), np.nan)
    fixed[0, 0] = 0.8  # by position, so (t1, t3)
    result = pickle.loads(pickle.dumps(recover(given, "correlation", fixed=fixed)))
    pd.testing.assert_frame_equal(result.estimate, FULL[given.columns])
    assert result.factors[0] @ result.factors[1].T == pytest.approx(result.estimate.to_numpy())


def test_names_that_r_has_rewritten_still_match_and_a_typo_is_named():
    rows, columns = ["GDP growth", "10y", "c", "d"], ["GDP.growth", "X10y", "c", "d"]
    given = FULL.set_axis(rows).set_axis(columns, axis=1).iloc[:, ::-1]
    pd.testing.assert_frame_equal(recover(given, "correlation").estimate, given)
    with pytest.warns(RecoveryWarning, match="matched by position: t4 and t5"):
        assert recover(FULL.rename(columns={"t4": "t5"}), "correlation").estimate.shape == (4, 4)


def test_cells_that_clash_by_name_are_refused():
    with pytest.raises(InputError, match="not symmetric"):
        recover(FULL.set_axis(["t2", "t3", "t1", "t4"], axis=1), "correlation")


def test_the_command_writes_the_whole_of_a_triangle(cli, tmp_path):
    (tmp_path / "paper.csv").write_text(",t1,t2,t3\nt2,0.90,,\nt3,0.80,0.85,\nt4,0.70,0.75,0.80\n")
    run = cli("recover", tmp_path / "paper.csv", "--structure", "correlation", "--out", "-")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.out), index_col=0), FULL)


DAYS = pd.date_range("2024-01-01", periods=60)
GRIDS = {
    "days": DAYS,
    "days over a change of the clock": pd.date_range("2024-03-01", periods=60, tz="Europe/Oslo"),
    "hours over a change of the clock": pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Oslo"),
    "working days": pd.bdate_range("2024-01-03", periods=60),
    "Sunday to Thursday": pd.bdate_range("2024-01-03", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu"),
    "weeks": pd.date_range("2024-01-01", periods=60, freq="7D"),
    "month ends": pd.date_range("2020-02-29", periods=60, freq="ME"),
    "quarters": pd.period_range("2000Q1", periods=60, freq="Q"),
    "year starts": pd.date_range("1950", periods=60, freq="YS"),
    "years": pd.Index(range(1950, 2010)),
    "seconds": pd.Index(np.arange(60) * 0.25),
    "durations": pd.to_timedelta(np.arange(60) * 10, "s"),
    "date objects": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "text with the day first": DAYS.strftime("%d/%m/%Y"),
    "text with the month first": DAYS.strftime("%m/%d/%Y"),
    "digits": pd.date_range("2023-12-01", periods=60).strftime("%Y%m%d").astype(int),
    "months as digits": pd.date_range("2020", periods=60, freq="MS").strftime("%Y%m").astype(int),
}
ABSENT = [12, 13, 27, 28, 29, 44]


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_absent_times_are_found_and_no_others(grid):
    assert list(timeline(grid).labels) == list(grid)
    found = timeline(grid.delete(ABSENT))
    assert list(found.labels) == list(grid)
    assert list(found.places) == list(np.delete(np.arange(60), ABSENT))


def test_a_jittery_clock_has_a_grid_and_events_or_codes_have_none():
    rng = np.random.default_rng(0)
    stamps = DAYS[0] + pd.to_timedelta(10 * np.arange(60) + rng.uniform(-0.5, 0.5, 60), "s")
    assert len(timeline(stamps.delete(ABSENT)).labels) == 60
    quarters = pd.Index([year + quarter / 10 for year in range(2000, 2010) for quarter in range(1, 5)])
    for index in (DAYS[0] + pd.to_timedelta(rng.exponential(9, 60).cumsum(), "s"), quarters, DAYS.repeat(2)):
        with pytest.raises(UnevenError):
            timeline(index)
    assert timeline(pd.Index([3, 1, 2, 9])) is timeline(pd.Index(list("abcd"))) is None
    with pytest.warns(RecoveryWarning, match="taken as consecutive"):
        recover(pd.Series(weekly(40), quarters), "hankel", delta=0.01)


@pytest.mark.parametrize("step", [1, -1])
def test_a_dated_series_is_solved_on_its_grid(step):
    truth = pd.Series(weekly(60), DAYS, name="load")[::step]
    given = truth.mask(truth.index.isin(DAYS[[5, 30, 31, 32, 50]])).drop(DAYS[ABSENT])
    with pytest.warns(RecoveryWarning, match="no row for 2024-0"):
        result = recover(given, "hankel")
    assert result.rank == 3
    pd.testing.assert_series_equal(result.estimate, truth, atol=1e-5, check_freq=False)


def test_shuffled_dates_are_sorted_for_the_solve_only():
    truth = pd.Series(weekly(60), DAYS).sample(frac=1, random_state=0)
    estimate = recover(truth.mask(np.arange(60) % 9 == 0), "hankel").estimate
    pd.testing.assert_series_equal(estimate, truth, atol=1e-5)


def test_the_command_adds_the_rows_of_absent_dates(cli, tmp_path):
    truth = pd.DataFrame({"date": DAYS.strftime("%d.%m.%Y"), "load": weekly(60)})
    truth.drop(ABSENT).to_csv(tmp_path / "load.csv", index=False)
    run = cli("recover", tmp_path / "load.csv", "--structure", "hankel", "--out", "-")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.out)), truth, atol=1e-5)
    assert "no row for 13.01.2024" in run.err


def local_hours(start, zone, periods=96, step="h"):
    stamps = pd.date_range(start, periods=periods, freq=step, tz=zone).tz_localize(None)
    return pd.Series(50 + 10 * np.sin(2 * np.pi * np.arange(periods) / 24), stamps)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("start", "zone", "step"),
    [
        ("2024-03-29", "Europe/Berlin", "h"),
        ("2023-10-27", "Europe/Lisbon", "h"),
        ("2022-03-12 12:00", "America/Chicago", "15min"),
        ("2022-11-05", "America/Denver", "30min"),
        ("2021-09-29", "Australia/Melbourne", "2h"),
    ],
)
def test_a_change_of_clock_is_not_a_gap(start, zone, step, backwards):
    truth = local_hours(start, zone, step=step)[:: -1 if backwards else 1]
    given = truth.copy()
    given.iloc[[20, 21, 51, 52, 53, 80]] = np.nan
    pd.testing.assert_series_equal(recover(given, "hankel").estimate, truth, atol=1e-4)


def test_an_hour_that_no_clock_skips_is_a_gap_and_a_change_of_clock_among_gaps_is_told():
    truth = local_hours("2024-03-29", "Europe/Berlin")
    with pytest.warns(RecoveryWarning) as told:
        estimate = recover(truth.drop(truth.index[70]), "hankel").estimate
    pd.testing.assert_series_equal(estimate, truth, atol=1e-4, check_freq=False)
    assert "no row for 2024-03-31 23:00" in str(told[0].message)
    assert "changes of clock of Europe/Berlin" in str(told[1].message)


def test_the_command_fills_across_the_hour_that_repeats(cli, tmp_path):
    truth = local_hours("2023-10-27", "Europe/Berlin").round(4).rename("load").rename_axis("time")
    truth.mask(np.arange(96) % 17 == 0).to_csv(tmp_path / "load.csv")
    assert cli("fill", tmp_path / "load.csv").err == ""
    assert pd.read_csv(tmp_path / "load.filled.csv")["load"].to_numpy() == pytest.approx(truth.to_numpy(), abs=1e-2)

    truth.iloc[np.arange(96) != 70].to_csv(tmp_path / "short.csv")
    cli("recover", tmp_path / "short.csv", "--structure", "hankel", "--out", tmp_path / "all.csv")
    assert pd.read_csv(tmp_path / "all.csv")["load"].to_numpy() == pytest.approx(truth.to_numpy(), abs=1e-2)


BROKEN = np.array([[1, 0.2, -0.1, 0.9], [0.2, 1, 0.3, -0.9], [-0.1, 0.3, 1, 0.8], [0.9, -0.9, 0.8, 1]])
BLOCK = np.pad(np.ones((3, 3), bool), (0, 1))


@pytest.mark.parametrize(
    "mask",
    [
        BLOCK,
        BLOCK.tolist(),
        np.tril(BLOCK),
        sparse.csr_array(BLOCK),
        pd.DataFrame(BLOCK, NAMES, NAMES).astype("boolean").iloc[::-1],
        pd.DataFrame(True, NAMES[:3], NAMES[:3]),
    ],
)
def test_a_boolean_fixed_is_a_mask(mask):
    given = pd.DataFrame(np.where(np.tri(4, k=-1), np.nan, BROKEN), NAMES, NAMES)
    by_value = recover(given, "correlation", fixed=np.where(BLOCK, BROKEN, np.nan)).estimate
    pd.testing.assert_frame_equal(recover(given, "correlation", fixed=mask).estimate, by_value)
    assert by_value.to_numpy()[BLOCK] == pytest.approx(BROKEN[BLOCK])


def test_a_mask_needs_cells_to_mark():
    with pytest.raises(InputError, match="marks cells of the data"):
        recover(Sensing(np.eye(4), np.ones(4), (2, 2)), fixed=np.eye(2, dtype=bool))
