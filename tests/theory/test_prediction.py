"""The prediction against closed forms and real runs."""

import numpy as np
import pytest
import sympy
from scipy.optimize import minimize_scalar

from rankstage import Sensing, recover
from rankstage.theory import measurements_needed, predict, typical_singular_values
from rankstage.theory.thresholding import Thresholded


def errors(*arguments, **options):
    return np.array([stage.error for stage in predict(*arguments, **options).stages])


def measured(shape, values, count, noise, stages, draws, **options):
    """The mean error of the last stage."""
    random, truth, found = np.random.default_rng(0), np.zeros(shape), []
    truth[range(len(values)), range(len(values))] = values
    for _ in range(draws):
        matrix, direction = random.standard_normal((count, truth.size)), random.standard_normal(count)
        data = matrix @ truth.ravel()
        data += noise * np.linalg.norm(data) * direction / np.linalg.norm(direction)
        delta = noise * np.linalg.norm(data)
        result = recover(Sensing(matrix, data, shape), delta=delta, stages=stages, refit=False, tol=1e-5, **options)
        found.append(np.linalg.norm(result.estimate - truth) / np.linalg.norm(truth))
    return np.mean(found)


@pytest.mark.parametrize(
    ("shape", "values", "count", "noise", "stages", "options"),
    [
        ((40, 40), [5, 4, 3], 500, 0.1, 1, {}),
        ((40, 40), [5, 4, 3], 500, 0.1, 4, {}),
        ((70, 20), [900, 300, 100], 600, 0.05, 3, {"rho1": 0.004, "mu": [3, 1]}),
        ((30, 30), [1, 1, 1], 400, 0.3, 2, {"phi": sympy.Symbol("t") ** 2, "rho1": 2.0}),
        ((30, 30), [1, 0.9], 130, 0.0, 1, {}),
        ((15, 15), [2, 1], 400, 0.1, 2, {}),
    ],
)
@pytest.mark.slow
def test_the_prediction_is_near_the_mean_of_real_runs(shape, values, count, noise, stages, options):
    predicted = errors(shape, values, count, noise, stages, **options)[-1]
    assert predicted == pytest.approx(measured(shape, values, count, noise, stages, 24, **options), rel=0.07)


def test_phi1_is_predicted_while_its_stage_has_one_solution():
    setting, options = ((40, 40), [1, 0.9, 0.8], 300, 0.1), {"phi": "phi1", "rho1": 4.0}
    stages = predict(*setting, 4, **options).stages
    assert [stage.unique for stage in stages[:2]] == [True, True] and not stages[-1].unique
    assert stages[1].error == pytest.approx(measured(*setting, 2, 24, **options), rel=0.1)


@pytest.mark.parametrize(("shape", "rank"), [((40, 40), 4), ((20, 60), 2)])
def test_stage_1_recovers_from_the_statistical_dimension_on(shape, rank):
    """The nuclear norm's phase transition is at min over τ of E dist²(G, τ·∂‖X̄‖_*)."""
    tails = np.linalg.svd(np.random.default_rng(1).standard_normal((200, *np.subtract(shape, rank))), compute_uv=False)

    def distance(tau):
        return rank * (sum(shape) - rank + tau**2) + (np.maximum(tails - tau, 0) ** 2).sum(axis=1).mean()

    dimension = minimize_scalar(distance, bounds=(0, 20)).fun
    first, third = measurements_needed(shape, [1] * rank, 1e-3, 0, [1, 3], samples=16)
    assert first == pytest.approx(dimension, rel=0.03)
    assert rank * (sum(shape) - rank) < third < 0.85 * first


def test_exact_recovery_has_no_error_and_the_true_rank():
    assert [(stage.error, stage.rank) for stage in predict((20, 20), [2, 1], 300, 0, 2).stages] == [(0, 2)] * 2
    assert errors((20, 20), [2, 1], 300, 1e-8)[0] == pytest.approx(
        1e-5 * errors((20, 20), [2, 1], 300, 1e-3)[0], rel=0.02
    )


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("nu", [0.5, 1, 1.2, 1.5, 8])
def test_it_converges_down_to_the_information_limit(nu, noise):
    assert predict((30, 30), [3, 2, 1], round(nu * 3 * 57), noise, 8, samples=8).converged


@pytest.mark.parametrize(("side", "count"), [(50, 158), (25, 67), (30, 96), (17, 53)])
def test_it_converges_in_the_stages_after_an_exact_recovery(side, count):
    assert errors((side, side), [1], count, 0, 12, samples=4)[-1] == 0


def test_late_stages_settle():
    found = errors((30, 30), [3, 2, 2], 400, stages=25, samples=16)
    assert found[-1] == pytest.approx(found[7], rel=0.005)


def test_units_order_and_orientation_do_not_matter():
    found = errors((20, 30), [3, 1], 250, rho1=2.0)
    assert errors((30, 20), [1e170, 0, 3e170], 250, rho1=2e-170) == pytest.approx(found, rel=1e-3)


def test_a_large_shape_is_predicted_from_a_smaller_one(monkeypatch):
    setting = (120, 160), typical_singular_values((120, 160), 20), 10_400, 0.1, 2
    direct = predict(*setting)
    monkeypatch.setattr("rankstage.theory.prediction._LARGEST_ENTRIES", 10_000)
    reduced = predict(*setting)
    assert direct.simulated_shape == (120, 160) != reduced.simulated_shape
    for first, second in zip(direct.stages, reduced.stages, strict=True):
        assert (second.error, second.rank) == pytest.approx((first.error, first.rank), rel=0.08)


def test_typical_singular_values_are_the_generators():
    left, right = np.random.default_rng(0).standard_normal((2, 2000, 12, 3))
    mean = np.linalg.svd(left[:, :8] @ right.mT, compute_uv=False).mean(axis=0)[:3]
    assert typical_singular_values((8, 12), 3) == pytest.approx(mean, rel=0.05)


def test_an_unreachable_target_has_no_count():
    assert measurements_needed((6, 6), [1], 1e-4, 0.1, 2) == [None, None]


def test_thresholding_and_its_derivative():
    points, *directions = np.random.default_rng(0).standard_normal((3, 4, 5, 7))
    left, values, right = np.linalg.svd(points, full_matrices=False)
    found = Thresholded(points, 2.0)
    assert found.matrix == pytest.approx((left * np.maximum(values - 2, 0)[:, None]) @ right)
    slopes = [(Thresholded(points + 1e-7 * each, 2.0).matrix - found.matrix) / 1e-7 for each in directions]
    expected = np.array([[np.vdot(first, slope) for slope in slopes] for first in directions])
    assert found.sensitivities(np.array(directions)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shape": (5, 0)}, "shape"),
        ({"singular_values": 3}, "must be a list"),
        ({"singular_values": [1, -1]}, "not negative"),
        ({"singular_values": [0]}, "rank from 1"),
        ({"singular_values": [1] * 6}, "rank from 1 to 5"),
        ({"measurements": 2.5}, "whole"),
        ({"noise": np.nan}, "noise"),
        ({"stages": 0}, "stages"),
        ({"mu": 0.9}, "μ ≥ 1"),
        ({"rho1": 0}, "ρ₁"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        predict(**{"shape": (5, 8), "singular_values": [1], "measurements": 20} | change)


@pytest.mark.parametrize(("shape", "rank"), [((8, 8), 8), ((8, 8), 6), ((3, 20), 3), ((1, 1), 1)])
def test_without_noise_no_more_measurements_are_needed_than_entries(shape, rank):
    values, entries = typical_singular_values(shape, rank), shape[0] * shape[1]
    assert max(measurements_needed(shape, values, target=1e-6, noise=0, stages=2)) <= entries
    assert predict(shape, values, entries, noise=0).stages[0].error == 0
