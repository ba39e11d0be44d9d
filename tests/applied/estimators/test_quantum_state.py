"""Density matrices from measurements with standard errors."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from fidelity import Experiment, dephased, ghz, haar, stages_alone, white, wishart, with_errors

from rankstage import RecoveryWarning, Sensing, recover

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def simulate(*setting, draws=25):
    experiment = Experiment(np.random.default_rng(0), *setting)
    return experiment, [experiment.draw() for _ in range(draws)]


@pytest.mark.filterwarnings("ignore:no Density matrix lies within")
@pytest.mark.parametrize(
    "setting", [(2, ghz, white, 0.05), (3, ghz, dephased, 0.2), (4, ghz, white, 0.02), (4, haar, wishart, 0.2, 0.6)]
)
def test_the_fidelity_of_a_mixed_state_is_off_by_less_than_its_standard_error(setting):
    experiment, draws = simulate(*setting)
    bias, standard_error, distance = experiment.measure(with_errors, draws)
    stage_bias, _, stage_distance = experiment.measure(stages_alone, draws[:8])
    assert abs(bias) < standard_error < stage_bias / 3
    assert distance < stage_distance


@pytest.mark.filterwarnings("ignore:no Density matrix lies within")
@pytest.mark.parametrize("setting", [(2, ghz, white, 0), (4, haar, white, 0, 0.5)])
def test_a_pure_state_keeps_its_rank_and_accuracy(setting):
    experiment, draws = simulate(*setting, draws=12)
    assert np.median([recover(data, "density").rank for data in draws]) == 1
    assert experiment.measure(with_errors, draws)[2] < 1.05 * experiment.measure(stages_alone, draws)[2]


def test_a_state_of_full_rank_is_the_weighted_optimum_of_cvxpy():
    rng = np.random.default_rng(0)
    state = np.diag([0.5, 0.3, 0.2])
    probes = rng.normal(size=(30, 6)).view(complex)
    rows = np.einsum("mi,mj->mij", probes, probes.conj()).reshape(30, -1)
    errors = rng.uniform(0.01, 0.02, 30)
    values = (rows.conj() @ state.ravel()).real + errors * rng.normal(size=30)
    x = cp.Variable((3, 3), hermitian=True)
    misfit = (cp.real(rows.conj() @ cp.vec(x, order="C")) - values) / errors
    cp.Problem(cp.Minimize(cp.sum_squares(misfit)), [x >> 0, cp.real(cp.trace(x)) == 1]).solve(solver="CLARABEL")
    result = recover(Sensing(rows, values, (3, 3), errors=errors), "density")
    assert result.estimate == pytest.approx(x.value, abs=1e-5)
    assert result.converged
    assert "weighted least squares at rank 2 plus" in repr(result)


def test_sigma_does_the_same_for_cells():
    rng = np.random.default_rng(0)
    target = haar(3, rng)
    state = 0.8 * np.outer(target, target.conj()) + 0.2 * np.eye(8) / 8
    noise = 0.01 * rng.normal(size=(8, 16)).view(complex) / np.sqrt(2)
    data = np.where(np.tri(8, k=-1), np.nan, state + np.triu(noise, 1) + np.diag(0.01 * rng.normal(size=8)))
    result = pickle.loads(pickle.dumps(recover(data, "density", sigma=0.01)))
    assert result.model.parameters["white_noise"] == pytest.approx(0.2, abs=0.03)
    assert np.trace(result.estimate) == pytest.approx(1)


def test_delta_stays_algorithm_1_and_errors_that_are_too_small_are_told():
    experiment, (data,) = simulate(2, ghz, white, 0, draws=1)
    assert recover(data, "density", delta=0.2).model.name == "multi-stage"
    with pytest.warns(RecoveryWarning, match="times their standard errors"):
        recover(Sensing.pauli(experiment.strings, data.b, data.errors / 10), "density")


def test_fixed_entries_leave_the_stages_and_say_so():
    experiment, (data,) = simulate(2, ghz, white, 0.2, draws=1)
    with pytest.warns(RecoveryWarning, match="may be purer"):
        result = recover(data, "density", fixed=np.where(np.eye(4), experiment.state, np.nan))
    assert result.estimate.diagonal() == pytest.approx(experiment.state.diagonal())
