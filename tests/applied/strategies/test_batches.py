"""Tables whose cells come in batches, bands or tracks."""

import pickle

import generated
import numpy as np
import pytest
from trial_patterns import forms

from rankstage import RecoveryWarning, recover
from rankstage.applied.interface.estimator import Budget, Trial
from rankstage.applied.newton import wide_start
from rankstage.applied.selection.scores import errs_less_in_most_cells
from rankstage.applied.strategies.plain_rank import find_needed_rank, find_plain_rank
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

quiet = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def two_batches(seed, strengths=(1, 1, 1), noise=0.1, shape=(200, 100)):
    """They share a tenth of the columns."""
    random = np.random.default_rng(seed)
    height, width = shape
    truth = random.normal(size=(height, len(strengths))) * strengths @ random.normal(size=(len(strengths), width))
    known = np.zeros(shape, dtype=bool)
    known[: height // 2, : 6 * width // 10] = known[height // 2 :, width // 2 :] = True
    return truth, np.where(known, truth + noise * random.normal(size=shape), np.nan)


def as_problem(data):
    return Problem.build(Cells.of(data), General())


@pytest.mark.parametrize("options", [{}, {"rank": 3}, {"rank": 6}, {"sigma": 0.1, "refit": True}], ids=str)
def test_two_batches_are_joined(options):
    truth, data = two_batches(1)
    result = recover(data, **options)
    assert (result.rank, result.warnings) == (3, ())
    assert rms((result.estimate - truth)[np.isnan(data)]) < 0.045


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_held_out_error_rests_on_enough_cells_to_include_the_noise(seed):
    assert recover(two_batches(seed)[1]).held_out_error == pytest.approx(0.105, rel=0.2)


def test_a_joined_fit_is_stored_and_gives_intervals():
    truth, data = two_batches(0, shape=(80, 50))
    data *= np.geomspace(0.01, 100, 50)
    result = pickle.loads(pickle.dumps(recover(data)))
    low, high = (end / np.geomspace(0.01, 100, 50) for end in result.interval(0.9))
    assert "wider fit" in str(result.model)
    assert np.mean(((low <= truth) & (truth <= high))[np.isnan(data)]) > 0.85


def turntable(frames, points):
    """Image coordinates of points that turn, each followed through 6 to 9 frames with half a pixel of noise."""
    random = np.random.default_rng(1)
    across, up, deep = random.uniform(-100, 100, (3, points))
    angles = 2 * np.pi * np.arange(frames)[:, None] / 36
    x = np.cos(angles) * across + np.sin(angles) * deep + 320
    y = 0.3 * (np.sin(angles) * across - np.cos(angles) * deep) + 0.95 * up + 240
    truth = np.stack([x, y], axis=1).reshape(2 * frames, points)
    lengths = random.integers(6, 10, points)
    since = np.arange(2 * frames)[:, None] // 2 - random.integers(-2, frames - lengths + 3)
    return truth, np.where((since >= 0) & (since < lengths), truth + 0.5 * random.normal(size=truth.shape), np.nan)


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("refit", [None, True])
def test_feature_tracks_are_fitted_better_than_by_the_true_scene(refit):
    truth, data = turntable(36, 200)
    estimate = recover(data, rank=4, refit=refit).estimate
    assert rms(estimate - data) < 0.85 * rms(truth - data) and rms(estimate - truth) < 6


def test_a_plain_rank_is_found_and_a_smooth_spectrum_has_none():
    budget = Budget(exploring=True)
    plain, smooth = (as_problem(two_batches(0, each, 0.01, (80, 80))[1]) for each in ((1, 1, 0.3), 0.5 ** np.arange(9)))
    assert (find_plain_rank(plain, budget), find_plain_rank(smooth, budget)) == (3, None)
    assert [find_needed_rank(plain, budget, given) for given in (2, 3, 5)] == [2, 3, 3]


@quiet
def test_random_walks_in_forms_keep_the_model_that_held_out_cells_chose():
    random = np.random.default_rng(0)
    truth = generated.random_walks(random)
    result = recover(np.where(forms(random, truth[:, :2], truth.T[:, :2]), truth, np.nan))
    assert "wider fit" not in str(result.model)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_sample_of_a_long_table_gives_the_fit_of_the_whole(turn, monkeypatch):
    cells = Cells.of(turn(two_batches(0, (1, 1), shape=(1500, 30))[1]))
    assert len(wide_start._sample_of_lines(cells, 2, np.random.default_rng(0))) < len(cells) / 4
    sampled = wide_start.fit_from_wide_start(cells, 2, 0, attempts=2)
    monkeypatch.setattr(wide_start, "_CELLS_A_COORDINATE", np.inf)
    whole = wide_start.fit_from_wide_start(cells, 2, 0, attempts=2)
    assert sampled.noise == pytest.approx(0.1, rel=0.02) and sampled.misfit == pytest.approx(whole.misfit, rel=1e-4)


def test_a_gain_in_most_cells_is_not_outweighed_by_a_few_columns():
    def trial(residuals):
        return Trial(None, None, 1, 0.0, 0.0, residuals)

    errors = np.random.default_rng(0).normal(size=(2, 300))
    better = errors[0] / 2
    better[:5] = 1000
    assert errs_less_in_most_cells(trial(better), trial(errors[1]))
    assert not errs_less_in_most_cells(trial(errors[0]), trial(errors[1]))
    assert not errs_less_in_most_cells(trial(errors[1]), trial(errors[0]))


def offset_table():
    truth, data = two_batches(0, noise=0.05, shape=(80, 50))
    return truth + 100, data + 100


def test_fills_of_the_stages_that_are_far_off_give_way_to_a_refit_and_it_is_said():
    truth, data = offset_table()
    result = recover(data, sigma=0.05)
    assert (result.rank, result.warnings) == (4, ()) and rms(result.estimate - truth) < 0.05
    assert result.stages[-1].rank > 4 and "in place of the stages' fills" in " ".join(repr(result).split())


@pytest.mark.parametrize(
    "options", [{"delta": 2.4}, {"sigma": 0.05, "refit": False}, {"sigma": 0.05, "mu": 1.25}], ids=str
)
def test_whoever_sets_the_stages_gets_them_with_a_warning(options):
    truth, data = offset_table()
    with pytest.warns(RecoveryWarning) as caught:
        result = recover(data, **options)
    (told,) = (str(each.message) for each in caught if "the stages' fills are about" in str(each.message))
    assert (result.model.name, result.status.name) == ("multi-stage", "SUSPECT")
    left, right = result.factors
    assert float(told.split()[5]) == pytest.approx(rms((left @ right.T - truth)[np.isnan(data)]), rel=0.1)


def test_scattered_gaps_keep_the_stages_own_matrix():
    case = generated.low_rank(np.random.default_rng(0), (80, 50), 3, 0.1, 0.5)
    result = recover(case.data, sigma=0.1)
    assert result.model.name == "multi-stage"
    assert np.array_equal(result.estimate, recover(case.data, sigma=0.1, stages=len(result.stages)).estimate)


def test_the_command_takes_the_refit_as_the_function_does(cli, tmp_path):
    np.savetxt(tmp_path / "in.csv", offset_table()[1], delimiter=",")
    assert "in place of the stages' fills" in " ".join(cli("recover", tmp_path / "in.csv", "--sigma", 0.05).out.split())
