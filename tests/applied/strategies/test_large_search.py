"""The stages' path over many correlations goes down to the noise, and ends there, before their factors get wide."""

import numpy as np
import pytest

from rankstage import recover
from rankstage.applied.strategies import stage_path

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def gappy_correlations(strengths, noise):
    random = np.random.default_rng(0)
    factor = random.standard_normal((2100, len(strengths))) * strengths
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    truth = factor @ factor.T
    known = np.triu(random.random(truth.shape) < 0.03, 1)
    return truth, np.where(known, truth + noise * random.standard_normal(truth.shape), np.nan)


@pytest.fixture
def widest(monkeypatch):
    """The ranks of all the stages that a search looks at."""
    ranks = []
    original = stage_path.last_stage
    monkeypatch.setattr(stage_path, "last_stage", lambda fit: ranks.append(original(fit).rank) or original(fit))
    return ranks


def test_it_ends_once_a_refit_leaves_only_noise(widest, monkeypatch):
    truth, data = gappy_correlations((1, 1, 1), noise=0.08)
    ours = recover(data, "correlation")
    assert ours.rank == max(widest) == 3
    monkeypatch.setattr(stage_path, "STOP_AT_NOISE_FROM_CELLS", np.inf)
    theirs = recover(data, "correlation")
    assert max(widest) > 10
    assert np.linalg.norm(ours.estimate - truth) <= 1.001 * np.linalg.norm(theirs.estimate - truth)


def test_it_goes_past_deltas_that_do_not_bind_and_finds_a_faint_component(monkeypatch):
    truth, data = gappy_correlations((1, 1, 1, 0.25), noise=0.01)
    result = recover(data, "correlation")
    assert result.rank == 4 and np.sqrt(np.mean((result.estimate - truth) ** 2)) < 0.005
    monkeypatch.setattr(stage_path, "_BINDING", np.inf)
    assert recover(data, "correlation").rank == 3
