"""A large table with a noise level: the start of its stages, and its refit."""

import pickle

import numpy as np
import pytest

from rankstage import recover
from rankstage.applied.strategies import refitting
from rankstage.solver.engines.factored import engine
from rankstage.solver.engines.factored.certificate_schedule import CertificateSchedule
from rankstage.solver.stages import stage_solver

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def draw(unevenness, noise=0.3, shape=(6000, 1500), share=0.035):
    """The logarithm of each line's share of the cells has the deviation `unevenness`."""
    random = np.random.default_rng(0)
    truth = random.standard_normal((shape[0], 3)) @ random.standard_normal((3, shape[1]))
    shares = np.outer(*(np.exp(unevenness * random.standard_normal(side)) for side in shape))
    known = random.random(shape) < share * shares / shares.mean()
    return truth, np.where(known, truth + noise * random.standard_normal(shape), np.nan)


def error(result, truth):
    return np.sqrt(np.nanmean((result.estimate - truth) ** 2))


def test_short_lines_are_filled_as_well_as_with_no_knobs():
    truth, data = draw(0.8, noise=0.5, shape=(12_000, 1500), share=0.016)
    result = recover(data, sigma=0.5, refit=True)
    assert (result.model.name, result.rank, result.converged) == ("shrunk ALS", 3, True)
    assert result.stages[-1].converged and "the solve after the stages" not in repr(result)
    assert "started from the paper's stages" in str(result.model)
    assert error(result, truth) < 1.02 * error(recover(data), truth)
    assert pickle.loads(pickle.dumps(result)).model == result.model


def test_an_even_table_gets_least_squares():
    _, data = draw(0.0)
    result = recover(data, sigma=0.3, refit=True)
    left, right = result.factors
    residuals = np.nan_to_num(result.estimate - data)
    assert (result.model.name, result.converged) == ("least squares", True)
    assert np.abs(residuals @ right).max() < 1e-3 and np.abs(residuals.T @ left).max() < 1e-2


def test_a_large_band_with_no_short_line_gets_least_squares():
    truth, data = draw(0.0, shape=(1500, 500), share=0.8)
    data[np.abs(np.arange(1500)[:, None] / 3 - np.arange(500)) > 50] = np.nan
    result = recover(data, sigma=0.3, refit=True)
    assert (result.model.name, result.rank, result.converged) == ("least squares", 3, True)
    assert error(result, truth) < 0.3


def test_exact_data_keep_least_squares_and_its_digits():
    truth, data = draw(0.8, noise=0.0)
    result = recover(data, delta=0, refit=True)
    is_long = np.sum(~np.isnan(data), axis=1) > 10
    assert result.model.name == "least squares"
    assert np.nanmedian(np.abs(result.estimate - truth)[is_long]) < 1e-5


def test_a_small_table_has_its_loose_rows_shrunk_unless_least_squares_is_insisted_on():
    truth, data = draw(1.0, shape=(400, 60), share=0.3)
    ours = recover(data, sigma=0.3, refit=True)
    insisted = recover(data, sigma=0.3, refit=True, rank=3)
    assert ours.rank == 3 and error(ours, truth) < 0.9 * error(insisted, truth)


SWITCHES = {
    "a start by sweeps": (stage_solver, "swept_start", lambda *arguments: None),
    "a firm penalty for it": (engine, "_FIRM_PENALTY", engine._FIRST_PENALTY),
}


@pytest.mark.parametrize("name", SWITCHES)
@pytest.mark.slow
def test_the_stages_take_more_iterations_without(name, monkeypatch):
    _, data = draw(1.0)
    with_it = recover(data, sigma=0.3)
    monkeypatch.setattr(*SWITCHES[name])
    without = recover(data, sigma=0.3)
    ours, theirs = (sum(stage.iterations for stage in each.stages) for each in (with_it, without))
    assert with_it.converged and theirs > 1.1 * ours
    assert np.nanmax(np.abs(with_it.estimate - without.estimate)) < 0.1


def test_a_later_stage_looks_at_its_slack_once(monkeypatch):
    looks = []
    original = CertificateSchedule.lowest
    monkeypatch.setattr(CertificateSchedule, "lowest", lambda *arguments: looks.append(1) or original(*arguments))
    result = recover(draw(1.0)[1], sigma=0.3)
    assert len(looks) <= len(result.stages) + 2  # the first has an opening look too, and the last is solved twice


@pytest.mark.parametrize("seed", range(4))
def test_the_refit_of_a_small_table_with_short_rows_is_better_than_the_stages(seed):
    random = np.random.default_rng(seed)
    truth = np.outer(random.normal(size=300), random.normal(size=20))
    data = np.where(random.random(truth.shape) < 0.15, truth + 0.5 * random.normal(size=truth.shape), np.nan)
    stages, refitted = (recover(data, sigma=0.5, refit=refit) for refit in (False, True))
    assert refitted.model.name == "shrunk ALS" and error(refitted, truth) < 0.95 * error(stages, truth)


def test_a_refit_of_no_plain_rank_may_not_stray_far_from_the_stages(monkeypatch):
    random = np.random.default_rng(0)
    truth = random.normal(size=(40, 12)) * 0.8 ** np.arange(12) @ random.normal(size=(12, 12))
    data = np.where(random.random(truth.shape) < 0.5, truth, np.nan)
    stages, guarded = (recover(data, sigma=0.3, refit=refit) for refit in (False, True))
    monkeypatch.setattr(refitting, "_NEAR", np.inf)
    assert any("ran away" in message for message in guarded.warnings)
    assert error(guarded, truth) == error(stages, truth) < 0.7 * error(recover(data, sigma=0.3, refit=True), truth)
