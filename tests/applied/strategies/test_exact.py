"""Tables that are exactly of low rank, with no knobs."""

import pickle

import numpy as np
import pytest

from rankstage import LowRankImputer, RecoveryWarning, recover


def table(samples, condition, shape=(200, 150), rank=4):
    """The truth and the data, with `samples` for each degree of freedom and at least `rank` in each line."""
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((side, rank)))[0] for side in shape)
    truth, order = (left * np.geomspace(condition, 1, rank)) @ right.T, random.random(shape)
    for axis in (0, 1):
        order -= order.argsort(axis).argsort(axis) < rank
    known = order <= np.sort(order, axis=None)[round(samples * rank * (sum(shape) - rank))]
    return truth, np.where(known, truth, np.nan)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(("samples", "condition"), [(2.5, 1), (2.5, 1e5), (2.5, 1e8), (1.5, 10), (15, 1e5), (15, 1)])
def test_all_digits_and_the_rank_are_found(samples, condition):
    truth, data = table(samples, condition)
    result = recover(data)
    assert (result.rank, result.converged, result.warnings) == (4, True, ())
    assert error(result.estimate, truth) < 1e-10
    assert result.held_out_error < 1e-10 * condition


def test_a_given_rank_is_a_limit():
    truth, data = table(2.5, 1e5)
    assert error(recover(data, rank=6).estimate, truth) < 1e-10
    assert recover(table(3, 10, (40, 30))[1], rank=3).rank == 3


def test_a_column_in_tiny_units_gets_its_own_digits():
    (truth, data), units = table(6, 10), np.geomspace(1e-9, 1e6, 150)
    assert error(recover(data * units).estimate / units, truth) < 1e-8


def test_whole_numbers_with_a_faint_component():
    random = np.random.default_rng(0)
    truth = random.integers(-9, 10, (60, 3)) * [100_000, 300, 1] @ random.integers(-9, 10, (3, 40))
    result = recover(np.where(random.random(truth.shape) < 0.5, truth, np.nan))
    assert result.rank == 3 and np.abs(result.estimate - truth).max() < 1e-3


@pytest.mark.filterwarnings("ignore:the fills of")
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_narrow_table_with_many_short_lines(turn):
    random = np.random.default_rng(0)
    truth = random.standard_normal((600, 3)) * [1e5, 300, 1] @ random.standard_normal((3, 8))
    known = random.random(truth.shape) < 0.7
    result, full = recover(turn(np.where(known, truth, np.nan))), known.sum(axis=1) > 3
    assert result.rank == 3 and error(turn(result.estimate)[full], truth[full]) < 1e-10


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
def test_no_more_cells_than_one_column_needs():
    values = np.random.default_rng(0).uniform(1, 2, (150, 150))
    chain = (np.eye(150) + np.eye(150, k=1)) > 0
    assert recover(np.where(chain, values, np.nan), rank=1, max_iter=20).rank == 1


def test_a_little_noise_is_not_called_exact():
    _, data = table(4, 10, (60, 40))
    result = recover(data + 1e-5 * np.random.default_rng(1).standard_normal(data.shape))
    assert result.engine != "newton" and result.rank == 4
    assert 1e-5 < result.held_out_error < 1e-4


def test_a_row_with_too_few_cells_is_named_and_spoils_no_other():
    truth, data = table(3, 1000)
    data[7], data[7, :2] = np.nan, truth[7, :2]
    with pytest.warns(RecoveryWarning) as caught:
        recover(np.vstack([np.full(150, np.nan), data]))
    assert "row 8 are guesses" in str(caught[-1].message)
    with pytest.warns(RecoveryWarning, match="the fills of row 7 are guesses"):
        estimate = recover(data).estimate
    assert error(np.delete(estimate, 7, 0), np.delete(truth, 7, 0)) < 1e-10
    assert error(estimate[7], truth[7]) < 0.2


def test_the_result_serves_as_any_other():
    truth, data = table(8, 100)
    result = pickle.loads(pickle.dumps(recover(data, fixed=np.where(np.eye(*truth.shape), truth, np.nan))))
    low, high = result.interval()
    assert np.median(high - low) < 1e-6 and result.plot().axes
    assert error(LowRankImputer().fit(data[:150]).transform(data[150:]), truth[150:]) < 1e-3
