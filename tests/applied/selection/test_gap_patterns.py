"""Gaps that are not scattered: the held-out error and the intervals hold for them, and exact relations are used."""

import pickle

import generated
import numpy as np
import pandas as pd
import pytest

from rankstage import General, LowRankImputer, recover


def judge(draw, draws):
    """The real error over the held-out one, and the coverage of the 90% intervals."""
    said, real, covered = [], [], []
    for seed in range(draws):
        truth, gaps = draw(np.random.default_rng(seed))
        result = recover(np.where(gaps, np.nan, truth))
        low, high = result.interval(0.9)
        said.append(result.held_out_error**2)
        real.append(np.mean((result.estimate - truth)[gaps] ** 2))
        covered.append(np.mean(((low <= truth) & (truth <= high))[gaps]))
    return np.sqrt(np.mean(real) / np.mean(said)), np.mean(covered)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize(
    ("pattern", "turn"),
    [
        (generated.tails, np.asarray),
        (generated.tails, np.transpose),
        (generated.staggered, np.asarray),
        (generated.triangle, np.asarray),
    ],
)
def test_the_ends_of_random_walks(pattern, turn):
    def draw(random):
        truth = generated.random_walks(random)
        return turn(truth), turn(pattern(random, truth.shape))

    ratio, covered = judge(draw, 12)
    assert 1 / 1.3 < ratio < 1.3 and covered >= 0.8


def test_rows_that_lack_the_one_noisy_column():
    def draw(random):
        truth = random.normal(size=(150, 2)) @ random.normal(size=(2, 8)) + 0.1 * random.normal(size=(150, 8))
        truth[:, 3] += random.normal(size=150)
        return truth, np.outer(random.random(150) < 0.3, np.arange(8) == 3)

    ratio, covered = judge(draw, 4)
    assert 1 / 1.3 < ratio < 1.3 and covered >= 0.8


def test_a_unit_that_ends_early_gets_the_error_of_its_tail():
    truth = generated.random_walks(np.random.default_rng(0)).T
    truth[18:, 5] = np.nan
    of_a_walk = 3 * np.sqrt(np.mean(np.arange(1, 13)))
    assert recover(truth).column_errors[5] == pytest.approx(of_a_walk, rel=0.3)


def accounts(rows=60):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.uniform(10, 90, (rows, 4)).round(2), columns=["rent", "food", "income", "age"])
    return frame.assign(left=frame.income - frame.rent - frame.food + 500)


def test_a_relation_gives_any_one_of_its_columns_and_ties_two_together():
    truth = accounts()
    data = truth.copy()
    data.loc[:9, "left"] = data.loc[10:14, "food"] = data.loc[15:19, ["rent", "food"]] = data.loc[20:24, "age"] = np.nan
    result = recover(data)
    estimate = pickle.loads(pickle.dumps(result)).estimate
    assert "1 exact linear relation of columns rent, food, income, left" in str(result.model)
    assert estimate[:15].to_numpy() == pytest.approx(truth[:15].to_numpy(), abs=1e-7)
    assert list(estimate.rent + estimate.food) == pytest.approx(list(truth.rent + truth.food), abs=1e-7)
    assert result.column_errors["left"] < 0.2 * result.column_errors["age"]


def test_the_imputer_keeps_the_relation_for_new_rows():
    truth = accounts()
    data = truth.copy()
    data.loc[20:, "left"] = np.nan
    imputer = pickle.loads(pickle.dumps(LowRankImputer().fit(data[:40])))
    assert imputer.transform(data[40:]) == pytest.approx(truth[40:].to_numpy(), abs=1e-7)


@pytest.mark.filterwarnings("ignore:Found no low rank")
def test_a_relation_that_an_incomplete_row_contradicts_is_not_used():
    data = accounts()
    data.loc[:9, "left"] = data.loc[20, "age"] = np.nan
    data.loc[20, "left"] += 1
    assert "relations" not in recover(data).model.parameters


def test_intervals_of_a_drifting_column_keep_to_the_limits():
    truth = np.abs(generated.random_walks(np.random.default_rng(0)).T - 100)
    truth[18:, np.argmin(truth[17])] = np.nan
    low, _ = recover(truth, General(lower=0)).interval()
    assert low.min() == 0
