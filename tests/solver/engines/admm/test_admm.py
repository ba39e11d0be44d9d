"""ADMM's iteration against the equations of its docstring, and its residuals against their definitions and CVXPY."""

from dataclasses import replace

import as_printed
import numpy as np
import pytest
from small_problems import small_problem

from rankstage import Covariance, General
from rankstage.solver.engines.admm.consensus import Splitting
from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.admm.least_squares import Blocks
from rankstage.solver.engines.admm.residuals import measure_residuals, measure_sharp_residuals
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, StoppingCriteria

RANDOM = np.random.default_rng(0)
TABLE = Problem.build(
    Cells.of(np.where(RANDOM.random((5, 4)) < 0.7, RANDOM.standard_normal((5, 4)), np.nan)), General()
)
WEIGHT = Weight(LowRank.from_factors(*(0.3 * RANDOM.standard_normal((side, 2)) for side in (5, 4))))
STATE = RANDOM.standard_normal((2, 5, 4))
SETS = [lambda point, penalty: point.clip(-0.5, 0.8), lambda point, penalty: point - point.mean()]
PENALTY = 3.0


def shrunk(matrix, threshold):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left * np.maximum(values - threshold, 0)) @ right


def two_block_splitting():
    def spectral_step(point, penalty):
        return TABLE.spectral_set.prox(point + WEIGHT.dense() / penalty, 1 / penalty)

    return Splitting(spectral_step, SETS, STATE, PENALTY)


def test_two_iterations_follow_the_stated_updates():
    splitting = two_block_splitting()
    state = STATE
    for _ in range(2):  # the acceleration sets in after these
        copies = np.array([project(part, PENALTY) for project, part in zip(SETS, state, strict=True)])
        multipliers = PENALTY * (state - copies)
        middle = np.mean(copies - multipliers / PENALTY, axis=0) + WEIGHT.dense() / (2 * PENALTY)
        matrix = shrunk(middle, 1 / (2 * PENALTY))
        state = state + 1.6 * (matrix - copies)
        iterate = splitting.step()
        assert iterate.copies == pytest.approx(copies)
        assert iterate.multipliers == pytest.approx(multipliers)
        assert iterate.matrix.dense() == pytest.approx(matrix)


def test_a_new_penalty_keeps_the_copies_and_the_multipliers():
    splitting = two_block_splitting()
    before = splitting.step()
    splitting.restart(before, 7.0)
    after = splitting.step()
    assert after.penalty == 7
    assert np.array([after.copies, after.multipliers]) == pytest.approx(np.array([before.copies, before.multipliers]))


def test_the_residuals_are_those_of_the_optimality_conditions():
    iterate = two_block_splitting().step()
    matrix, weight = iterate.matrix.dense(), WEIGHT.dense()
    nuclear = np.linalg.norm(matrix, "nuc")
    objective = nuclear - np.vdot(weight, matrix)
    scale = 2 * objective + nuclear / 10
    primal = np.linalg.norm(matrix - iterate.copies) / max(np.linalg.norm(matrix), TABLE.magnitude)

    # What the spectral step takes off its point is a subgradient of the nuclear norm.
    subgradient = weight + np.sum(PENALTY * (iterate.copies - matrix) - iterate.multipliers, axis=0)
    assert (np.linalg.norm(subgradient, 2), np.vdot(subgradient, matrix)) == pytest.approx((1, nuclear))
    equation = weight - iterate.multipliers.sum(axis=0) - subgradient
    parts = np.vdot(iterate.multipliers, matrix - iterate.copies), np.vdot(equation, matrix)
    gap = objective + np.vdot(iterate.multipliers, iterate.copies)
    assert gap == pytest.approx(-sum(parts))
    found = measure_residuals(Blocks(TABLE), iterate, WEIGHT, None)
    expected = primal, np.linalg.norm(equation) / 2, np.abs(parts).sum() / scale
    assert (found.primal, found.dual, found.gap) == pytest.approx(expected)

    excess = np.maximum(np.linalg.svd(weight - iterate.multipliers.sum(axis=0), compute_uv=False) - 1, 0)
    sharp = measure_sharp_residuals(Blocks(TABLE), iterate, WEIGHT, weight, None)
    expected = primal, np.linalg.norm(excess) / 2, (abs(gap) + excess[0] * nuclear) / scale
    assert excess[0] > 0 and (sharp.primal, sharp.dual, sharp.gap) == pytest.approx(expected)


@pytest.mark.parametrize(("multiplier", "excess"), [(0.5, 0), (1.5, 0.5)])
def test_the_sharper_gap_counts_a_negative_difference_too_and_adds_the_dual_excess(multiplier, excess):
    iterate = two_block_splitting().step()
    problem = Problem.build(Cells((4, 4)), Covariance())
    matrix = LowRank(np.eye(4, 1), np.array([0.01]), np.eye(4, 1))
    iterate = replace(
        iterate, matrix=matrix, copies=np.eye(4)[None], scaled_multipliers=-multiplier / PENALTY * np.eye(4)[None]
    )
    blank = Weight(LowRank.zero((4, 4)))
    found = measure_sharp_residuals(Blocks(problem), iterate, blank, blank.dense(), None)
    assert (found.dual, found.gap) == pytest.approx((excess, (4 * multiplier - 0.01 + excess * 0.01) / 0.021))


def test_the_gap_may_be_ten_times_the_tolerance():
    assert [Residuals(*each).worst for each in ((3, 1, 1), (1, 3, 1), (1, 1, 30))] == [3, 3, 3]


def solve(case, weight, stopping, start=None):
    return AdmmEngine(case.problem, SolvePlan("admm")).solve(weight, case.own_delta, stopping, start)


def half_way_weight(case):
    truth = LowRank.from_factors(case.truth, np.eye(case.truth.shape[1])).select(slice(2))
    return Weight(truth.with_values(np.array([0.6, 0.4])))


@pytest.mark.parametrize("psd", [False, True])
@pytest.mark.parametrize("iterations", [3, 6, 10, 15])
def test_the_gap_of_a_truncated_solve_covers_its_distance_from_cvxpys_optimum(psd, iterations):
    case = small_problem(psd)
    weight = half_way_weight(case)
    _, optimum = as_printed.solve_stage(case.matrix, case.data, case.delta, weight.dense(), psd)
    solution = solve(case, weight, StoppingCriteria(1e-9, iterations))
    objective = weight.objective(solution.matrix)
    gap = solution.residuals.gap * (2 * objective + solution.matrix.values.sum() / 10)
    assert (solution.converged, solution.iterations) == (False, iterations)
    assert 1e-6 * objective < abs(objective - optimum / case.problem.unit) <= gap


@pytest.mark.parametrize("psd", [False, True])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
def test_converged_means_that_the_answer_is_feasible_and_optimal_to_the_tolerance(psd, tolerance):
    case = small_problem(psd)
    weight = half_way_weight(case)
    _, optimum = as_printed.solve_stage(case.matrix, case.data, case.delta, weight.dense(), psd)
    solution = solve(case, weight, StoppingCriteria(tolerance))
    misfit = np.linalg.norm(case.matrix @ solution.matrix.dense().ravel() * case.problem.unit - case.data)
    assert solution.converged and solution.residuals.worst <= tolerance
    assert (misfit - case.delta) / np.linalg.norm(case.data) <= solution.residuals.primal * (1 + 1e-6)
    assert weight.objective(solution.matrix) * case.problem.unit == pytest.approx(optimum, rel=20 * tolerance)
    assert not solve(case, weight, StoppingCriteria(tolerance, solution.iterations - 1)).converged


def test_a_solve_that_starts_at_its_own_answer_ends_at_once():
    case = small_problem()
    weight = half_way_weight(case)
    first = solve(case, weight, StoppingCriteria(1e-9))
    assert solve(case, weight, StoppingCriteria(1e-6), first).iterations == 1
