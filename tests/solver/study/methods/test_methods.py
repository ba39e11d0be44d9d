"""The four other methods, against their updates typed afresh for CVXPY or as normal equations."""

from dataclasses import replace
from itertools import pairwise

import as_printed
import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from small_problems import small_problem

from rankstage import Correlation, Covariance, General
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.study import instances
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods import alternating, irls
from rankstage.solver.study.methods.catalog import METHODS
from rankstage.solver.study.methods.interface import MethodError
from rankstage.solver.study.methods.runs import best_choice
from rankstage.solver.study.methods.unconstrained import equations_of

SENSING = instances.sensing((7, 6), 2, 32, seed=0)
CELLS = instances.completion((8, 7), 2, 44, seed=0)
COVARIANCE = instances.psd_completion("covariance", 9, 2, 30, (1, 2), 2.0, seed=0)


def rows_of(problem):
    """𝒜 as a matrix, from its values on a basis."""
    basis = np.eye(np.prod(problem.shape)).reshape(-1, *problem.shape)
    return np.array([problem.operator.apply(each) for each in basis]).T


def feasible(instance, x):
    problem = instance.problem
    flat = cp.vec(x, order="C")
    constraints = [cp.norm(rows_of(problem) @ flat - problem.values) <= instance.delta]
    constraints += [flat[problem.fixed.index] == problem.fixed.values] * bool(len(problem.fixed))
    return constraints + [flat[problem.capped.index] <= problem.capped.values] * bool(len(problem.capped))


def estimate(name, instance, choice, stages=3):
    found = METHODS[name].estimate(instance, stages, choice)
    assert found.converged
    return found.matrix.dense()


@pytest.mark.parametrize("instance", [SENSING, CELLS])
def test_log_det_is_the_reweighted_trace_norm_of_mohan_and_fazel(instance):
    shape = instance.problem.shape
    first, second = np.eye(shape[0]), np.eye(shape[1])
    gamma = None
    for _ in range(3):
        x = cp.Variable(shape)
        cp.Problem(cp.Minimize(cp.normNuc(first @ x @ second)), feasible(instance, x)).solve(cp.CLARABEL)
        gamma = gamma or 0.1 * np.linalg.norm(x.value, 2)
        left, values, right = np.linalg.svd(first @ x.value @ second, full_matrices=False)
        left, right = np.linalg.solve(first, left), np.linalg.solve(second, right.T)
        first, second = (
            fractional_matrix_power((side * values) @ side.T + gamma * np.eye(len(side)), -0.5)
            for side in (left, right)
        )
    assert estimate("log-det", instance, 0.1) == pytest.approx(x.value, abs=5e-4 * np.linalg.norm(x.value))


def test_log_det_of_a_psd_matrix_minimises_the_linearised_determinant():
    cost = np.eye(9)
    gamma = None
    for _ in range(3):
        x = cp.Variable((9, 9), PSD=True)
        cp.Problem(cp.Minimize(cp.trace(cost @ x)), feasible(COVARIANCE, x)).solve(cp.CLARABEL)
        gamma = gamma or 0.1 * np.linalg.norm(x.value, 2)
        cost = np.linalg.inv(x.value + gamma * np.eye(9))
    assert estimate("log-det", COVARIANCE, 0.1) == pytest.approx(x.value, abs=5e-4 * np.linalg.norm(x.value))


def test_log_det_gives_no_estimate_outside_omega():
    problem = replace(CELLS.problem, structure=General(0.5 * CELLS.truth.spectral_norm * CELLS.problem.unit))
    with pytest.raises(MethodError, match="norm_max"):
        estimate("log-det", replace(CELLS, problem=problem), 0.1)


def test_the_rank_correction_is_one_more_stage():
    case = small_problem()
    first, _ = as_printed.solve_stage(case.matrix, case.data, case.delta, np.zeros((7, 6)))
    left, values, right = np.linalg.svd(first, full_matrices=False)
    t = values / values[0]
    second, _ = as_printed.solve_stage(case.matrix, case.data, case.delta, left * 1.04 * t**2 / (t**2 + 0.04) @ right)
    instance = Instance.of(case.problem, case.delta, case.truth, np.eye(6))
    found = estimate("rank-corrected", instance, 0.2) * case.problem.unit
    assert found == pytest.approx(second, abs=3e-4 * np.linalg.norm(second))


def plain_equations(problem):
    """With the fixed cells as rows of A, and for a symmetric X their mirrors too."""
    rows = np.vstack([rows_of(problem), np.eye(np.prod(problem.shape))[problem.fixed.index]])
    values = np.concatenate([problem.values, problem.fixed.values])
    if not problem.spectral_set.hermitian:
        return rows, values
    mirrored = rows.reshape(-1, *problem.shape).mT.reshape(rows.shape)
    is_new = (mirrored != rows).any(axis=1)
    return np.vstack([rows, mirrored[is_new]]), np.concatenate([values, values[is_new]])


PSD_SENSING = Instance.of(small_problem(psd=True).problem, 1.0, np.ones((7, 2)), np.ones((7, 2)))


@pytest.mark.parametrize("instance", [SENSING, CELLS, COVARIANCE, PSD_SENSING])
def test_a_step_of_irls_solves_its_normal_equations(instance):
    shape = instance.problem.shape
    last = np.random.default_rng(0).standard_normal(shape)
    weight = fractional_matrix_power(last @ last.T + 0.09 * np.eye(shape[0]), 0.25 - 1)
    rows, values = plain_equations(instance.problem)
    expected = np.linalg.solve(rows.T @ rows + 0.7 * np.kron(weight, np.eye(shape[1])), rows.T @ values)
    assert irls.reweighted_step(equations_of(instance.problem), last, 0.3, 0.7).ravel() == pytest.approx(expected)


def test_irls_lowers_its_smoothing_with_the_singular_value_past_its_guess(monkeypatch):
    steps = []
    step = irls.reweighted_step
    monkeypatch.setattr(irls, "reweighted_step", lambda *given: steps.append(given) or step(*given))
    estimate("irls", CELLS, 0.2)
    for (_, _, before, _), (_, matrix, smoothing, _) in pairwise(steps):
        assert smoothing == pytest.approx(min(before, 0.9 * np.linalg.svd(matrix)[1][3]))
    assert len(steps) > 5


@pytest.mark.parametrize("instance", [SENSING, CELLS])
def test_alternating_minimisation_does_least_squares_in_each_factor_from_the_spectral_start(instance, monkeypatch):
    monkeypatch.setattr(alternating, "_MOST_SWEEPS", 2)
    rows, values = plain_equations(instance.problem)
    height, width = instance.problem.shape
    left = np.linalg.svd((rows.T @ values).reshape(height, width))[0][:, :2]
    for _ in range(2):
        right = np.linalg.lstsq(rows @ np.kron(left, np.eye(width)), values)[0].reshape(2, width)
        left = np.linalg.lstsq(rows @ np.kron(np.eye(height), right.T), values)[0].reshape(height, 2)
    found = METHODS["alternating"].estimate(instance, 1, 0.0)
    assert not found.converged and found.matrix.dense() == pytest.approx(left @ right)


def test_the_fading_ridge_leaves_the_answer_of_a_whole_table_which_is_its_truncated_svd():
    table = np.random.default_rng(0).standard_normal((8, 2)) @ np.arange(12).reshape(2, 6) + np.eye(8, 6)
    left, values, right = np.linalg.svd(table)
    instance = Instance.of(Problem.build(Cells.of(table), General()), 1.0, left[:, :2], right[:2].T)
    found = estimate("alternating", instance, 3.0) * instance.problem.unit
    assert found == pytest.approx((left[:, :2] * values[:2]) @ right[:2], abs=1e-4)


def test_the_fading_ridge_keeps_a_sparse_start_from_running_away():
    instance = instances.psd_completion("covariance", 200, 5, 1919, (0, 40), 1.2, seed=52)
    plain, damped = (METHODS["alternating"].estimate(instance, 1, choice).matrix for choice in (0.0, 1.0))
    assert instance.relative_error(damped) < 0.15 < 1 < instance.relative_error(plain)


@pytest.mark.parametrize("name", METHODS)
def test_each_recovers_a_matrix_from_enough_exact_entries(name):
    instance = instances.completion((30, 25), 2, 400, seed=1, noise=0.0)
    assert instance.relative_error(METHODS[name].estimate(instance, 5, METHODS[name].choices[2]).matrix) < 3e-3


@pytest.mark.parametrize("structure", [Correlation(), Covariance()])
def test_every_method_applies_to_the_papers_structures(structure):
    problem = Problem.build(Cells.of(np.eye(3)), structure)
    assert [method.why_not(problem) for method in METHODS.values()] == [None] * 4


def test_the_choice_has_the_least_mean_error_among_those_that_never_failed():
    pilots = [{"errors": [0.1, 0.3, 0.5, 0.2, 0.9]}, {"errors": [None, 0.3, 0.0, 0.4, 0.9]}]
    assert best_choice(METHODS["irls"], pilots) == METHODS["irls"].choices[2]
