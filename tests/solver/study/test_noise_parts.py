"""A study's Theorem E, and its least bound for any noise, against the formulas with everything written out."""

import as_printed
import numpy as np
import pytest

from rankstage import Covariance, study
from rankstage.solver.study.provable import FAMILIES

NULL_SPACE = FAMILIES["16 x 16, m = 247"]


def assert_theorem_e(found, matrix, values, kappa_at):
    drawn, stages = found.draw(), found.settings[0].stages
    noise = values - matrix @ drawn.truth.ravel()
    size = np.linalg.norm(drawn.truth)
    for stage in stages:
        (gamma,) = stage.gammas
        expected = as_printed.theorem_e(matrix, drawn.truth, found.rank, noise, drawn.delta, gamma, kappa_at(gamma))
        assert stage.noise_bounds[0] * size == pytest.approx(expected, rel=2e-3)
        assert stage.least_bounds[0] * size == pytest.approx(2 * drawn.delta / kappa_at(gamma) ** 0.5, rel=1e-4)
        assert stage.errors[0] < stage.noise_bounds[0] < stage.least_bounds[0]


def test_on_an_operator_with_a_null_space():
    """It has ϑ₋(k) = 2500(1 − k/16). The best s is 1, with c² = 1/6."""
    matrix = 50 * NULL_SPACE.matrix(0)
    found = study(operator=matrix, shape=(16, 16), singular_values=[100], noise=0.01, delta=55, stages=3, draws=1)
    assert_theorem_e(found, matrix, found.draw().data.b, lambda gamma: 1875 * (1 - gamma**2 * 4 / 9))


def test_on_a_gaussian_operator_the_least_eigenvalue_may_serve():
    found = study(gaussian=2500, shape=(8, 10), rank=1, delta=1.5, noise=0.1, stages=2, draws=1, seed=3)
    data = found.draw().data
    least = np.linalg.eigvalsh(data.A.T @ data.A)[0]
    assert found.draw().delta > np.linalg.norm(data.b - data.A @ found.draw().truth.ravel())
    assert_theorem_e(found, data.A, data.b, lambda gamma: least)


def test_on_every_cell_of_a_table():
    found = study(mask=np.ones((20, 30), bool), singular_values=[40, 30], delta=5.1, stages=2, draws=1)
    assert_theorem_e(found, np.eye(600), np.asarray(found.draw().data).ravel(), lambda gamma: 1)


def test_on_every_cell_of_a_covariance_matrix():
    """A mirror pair is measured once, which keeps half its energy."""
    found = study(mask=np.ones((24, 24), bool), structure=Covariance(), rank=1, noise=0.05, stages=2, draws=1, seed=1)
    rows, columns = np.triu_indices(24)
    units = np.eye(576)
    matrix = (units[rows * 24 + columns] + units[columns * 24 + rows]) / 2
    assert_theorem_e(found, matrix, np.asarray(found.draw().data)[rows, columns], lambda gamma: 0.5)


@pytest.mark.parametrize("scale", [1e-150, 1e170])
def test_the_units_of_the_operator_do_not_matter(scale):
    def bounds(factor):
        options = {"shape": (16, 16), "singular_values": [9], "delta": factor, "stages": 1, "draws": 1}
        (stage,) = study(operator=factor * NULL_SPACE.matrix(0), **options).settings[0].stages
        return stage.noise_bounds[0], stage.least_bounds[0]

    assert bounds(scale) == pytest.approx(bounds(1.0), rel=1e-4)


def test_adversarial_noise_leaves_theorem_e_nothing_to_gain():
    found = study(operator=NULL_SPACE.matrix(0), shape=(16, 16), rank=1, noise_model="adversarial", stages=2, draws=1)
    for stage in found.settings[0].stages:
        assert stage.noise_bounds == pytest.approx(stage.least_bounds)


def test_without_assumption_1_there_is_neither_bound():
    found = study(entries=200, shape=(20, 20), rank=1, stages=1, draws=1)
    assert found.to_frame()[["least_bound", "noise_bound"]].isna().all(axis=None)
    assert "Theorem E" not in str(found)
