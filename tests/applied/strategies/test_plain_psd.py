"""When least squares for a large PSD matrix starts from the spectrum, and when from the stages."""

import numpy as np
import pytest

from rankstage import recover
from rankstage.applied.strategies import plain_psd
from rankstage.solver.engines import plan

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")

SIZE = 2000


def draw(strengths, noise=0.03, chance=0.06, correlation=True):
    random = np.random.default_rng(0)
    factor = random.standard_normal((SIZE, len(strengths))) * strengths
    if correlation:
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    truth = factor @ factor.T
    data = truth + noise * random.standard_normal(truth.shape)
    known = np.triu(random.random(truth.shape) < chance, 1 if correlation else 0)
    return truth, np.where(known, data, np.nan)


def error(result, truth):
    return np.linalg.norm(result.estimate - truth) / np.linalg.norm(truth)


def ran_stages(result):
    return "stages" in str(result.model)


@pytest.mark.parametrize("structure", ["correlation", "covariance"])
def test_a_plain_matrix_gets_the_optimum_that_the_stages_lead_to(structure):
    _, data = draw((1, 1, 0.7), correlation=structure == "correlation")
    ours = recover(data, structure, rank=3)
    theirs = recover(data, structure, rank=3, engine="factored")
    assert ours.converged and not ran_stages(ours) and ran_stages(theirs)
    assert error(ours, theirs.estimate) < 1e-4
    assert ours.delta == pytest.approx(theirs.delta, rel=1e-6)


def test_under_heavy_noise_its_error_is_that_of_a_regression_on_the_degrees_of_freedom():
    truth, data = draw((1, 1, 1), noise=0.3)
    result = recover(data, "correlation", rank=3)
    freedom = SIZE * 2 - 3
    expected = 0.3 * np.sqrt(freedom / np.isfinite(data).sum())
    assert result.converged and not ran_stages(result)
    assert np.sqrt(np.mean((result.estimate - truth) ** 2)) == pytest.approx(expected, rel=0.05)


def test_it_holds_fixed_cells():
    truth, data = draw((1, 1, 1))
    fixed = np.full(truth.shape, np.nan)
    fixed[0, 1:3] = truth[0, 1:3]
    result = recover(data, "correlation", rank=3, fixed=fixed)
    assert result.converged and not ran_stages(result)
    assert result.estimate[0, :3] == pytest.approx(truth[0, :3], abs=1e-6)


def faint():
    return draw((1, 0.5, 0.25, 0.12), noise=0.06, chance=0.02)


def short_lines():
    weights = np.exp(np.random.default_rng(1).standard_normal(SIZE))
    return draw((1, 1, 1, 1), chance=0.07 * np.outer(weights, weights) / weights.mean() ** 2)


def batches():
    batch = np.arange(SIZE) % 8
    return draw((1, 1, 1, 1), chance=np.where(batch[:, None] == batch, 0.48, 0.001))


@pytest.mark.parametrize(
    ("case", "name", "switched_off"),
    [
        (faint, "PAST_THE_EDGE", 0),
        (short_lines, "_FEW_SHORT_LINES", 1),
        (batches, "is_well_mixed", lambda *_: True),
    ],
)
def test_the_stages_run_where_the_spectrum_would_lead_to_a_worse_optimum(case, name, switched_off, monkeypatch):
    monkeypatch.setattr(plan, "_SWEPT_FROM_CELLS", 0)
    truth, data = case()
    ours = recover(data, "correlation", rank=4)
    assert ran_stages(ours)
    monkeypatch.setattr(plain_psd, name, switched_off)
    assert error(ours, truth) < 0.95 * error(recover(data, "correlation", rank=4), truth)


def test_the_stages_take_over_from_least_squares_that_has_not_settled(monkeypatch):
    monkeypatch.setattr(plain_psd, "SETTLING_ITERATIONS", 3)
    result = recover(draw((1, 1, 1))[1], "correlation", rank=3)
    assert result.converged and ran_stages(result)
