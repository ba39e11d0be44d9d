"""How ADMM moves its penalty, and what it does about a slow solve."""

import logging
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from small_problems import small_problem

from rankstage import Covariance, General, InfeasibleError
from rankstage.solver.engines.admm import engine
from rankstage.solver.engines.admm.consensus import Iterate, Splitting
from rankstage.solver.engines.admm.penalty import PenaltySchedule
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, StoppingCriteria, relative_gap

ONE = np.ones((1, 1, 1))


def iterate_at(copy, multiplier, penalty=2.0):
    return Iterate(LowRank.zero((1, 1)), copy * ONE, multiplier / penalty * ONE, 0 * ONE, penalty)


@pytest.mark.parametrize(
    ("copy_change", "multiplier_change", "limits", "penalty"),
    [
        (1, 2 * 9, (0, 99), 2 * 3),
        (9, 2, (0, 99), 2 / 3),
        (1, 2 * 1.4**2, (0, 99), 2),
        (1.4**2, 2, (0, 99), 2),
        (1, 2 * 1.6**2, (0, 99), 2 * 1.6),
        (1.6**2, 2, (0, 99), 2 / 1.6),
        (1, 1e6, (0, 99), 20),
        (1e6, 1, (0, 99), 0.2),
        (0, 1, (0, 99), 20),
        (1, 0, (0, 99), 2),
        (1, 1e6, (0, 7), 7),
        (1e6, 1, (0.5, 99), 0.5),
    ],
)
def test_the_penalty_goes_half_way_to_its_balance_within_limits(copy_change, multiplier_change, limits, penalty):
    splitting = Splitting(lambda point, _: LowRank.zero((1, 1)), [lambda point, _: point], ONE, 2.0)
    splitting.balance(iterate_at(5, 3), *limits)
    splitting.balance(iterate_at(5 + copy_change, 3 + multiplier_change), *limits)
    assert splitting.step().penalty == pytest.approx(penalty)


def balances(residuals, is_widened=False):
    """The iteration and the limits of each balancing in 100 iterations, from a first penalty of 4."""
    schedule = PenaltySchedule(first=4.0, tolerance=1e-6)
    calls = []
    for iterations in range(1, 101):
        spy = SimpleNamespace(balance=lambda iterate, *limits, at=iterations: calls.append((at, *limits)))
        schedule.balance_if_due(spy, iterate_at(0, 0), iterations, residuals, is_widened)
    return calls


def test_the_penalty_is_balanced_ever_more_rarely_and_is_held_back_once_the_primal_residual_is_nearly_met():
    free = pytest.approx(np.array([(at, 4e-10, 4e10) for at in (5, 15, 25, 35, 46, 61, 81)]))
    nearly_met = Residuals(9e-6, 3e-3, 0)
    assert balances(Residuals(1.1e-5, 3e-3, 0)) == free
    assert balances(Residuals(9e-6, 0, 0)) == free
    assert balances(nearly_met, is_widened=True) == free
    assert balances(nearly_met)[0][2] == pytest.approx(2 * 500 * 9e-6 / 3e-3)


def test_a_penalty_has_run_away_at_ten_thousand_times_its_first_value():
    schedule = PenaltySchedule(first=4.0, tolerance=1e-6)
    assert [schedule.has_run_away(iterate_at(0, 0, penalty)) for penalty in (3.9e4, 4.1e4)] == [False, True]


def solve(problem, delta, stopping, costs=None, admm=None):
    admm = admm or engine.AdmmEngine(problem, SolvePlan("admm"))
    return admm.solve(Weight(LowRank.zero(problem.shape), costs=costs), delta, stopping)


def test_a_delta_under_the_least_squares_misfit_is_refused_at_once_but_one_within_the_tolerance_is_not():
    random = np.random.default_rng(0)
    problem = Problem.build(
        Measurements(LinearMap(random.normal(size=(30, 4)), (2, 2)), random.normal(size=30)), General()
    )
    least = np.sqrt(np.linalg.lstsq(problem.operator.matrix, problem.values)[1][0])
    slack = 1e-3 * problem.magnitude
    with pytest.raises(InfeasibleError):
        solve(problem, least - 1.1 * slack, StoppingCriteria(1e-3, 1))
    assert solve(problem, least - 0.5 * slack, StoppingCriteria(1e-3)).converged


NO_COVARIANCE = Problem.build(Cells.of(np.array([[1.0, 2.0], [2.0, 1.0]])), Covariance())


def test_an_empty_feasible_set_is_found_in_a_slow_solve():
    with pytest.raises(InfeasibleError):
        solve(NO_COVARIANCE, 0.1, StoppingCriteria())


def test_gross_errors_take_up_any_misfit_at_their_cost(monkeypatch):
    """X = 0 leaves S = b, at a cost of 0.1·(1 + 2 + 1). A trace of t would cost t, and save at most 0.15t."""
    monkeypatch.setattr(engine, "_SUSPICIOUS_ITERATIONS", 1)
    solution = solve(NO_COVARIANCE, 0.0, StoppingCriteria(1e-8), costs=np.full(3, 0.1))
    assert solution.converged and solution.sparse == pytest.approx(NO_COVARIANCE.values, abs=1e-6)
    dear = solve(NO_COVARIANCE, 0.0, StoppingCriteria(1e-8), costs=np.array([9, 2.5, 9]))
    assert dear.matrix.dense() * NO_COVARIANCE.unit == pytest.approx(np.ones((2, 2)), abs=1e-6)


def test_a_stage_with_gross_errors_has_cvxpys_optimum():
    data = 9 * np.outer([1, 2, 3, 4], [1, -1, 2.0]) + np.eye(4, 3)
    problem = Problem.build(Cells.of(data), General())
    x = cp.Variable((4, 3))
    optimum = cp.Problem(cp.Minimize(cp.normNuc(x) + 0.45 * cp.sum(cp.abs(x - data)))).solve(cp.CLARABEL)
    solution = solve(problem, 0.0, StoppingCriteria(1e-7), costs=np.full(12, 0.45))
    paid = solution.matrix.values.sum() + 0.45 * np.abs(solution.sparse).sum()
    assert paid * problem.unit == pytest.approx(optimum, rel=1e-5)


def test_feasibility_is_searched_only_in_a_slow_solve_and_once_for_a_delta(monkeypatch):
    case = small_problem()
    searches = []
    monkeypatch.setattr(engine, "refuse_if_infeasible", lambda problem, delta, *rest: searches.append(delta))
    admm = engine.AdmmEngine(case.problem, SolvePlan("admm"))
    never_met = StoppingCriteria(0.0, 310)
    solve(case.problem, case.own_delta, StoppingCriteria(), admm=admm)
    solve(case.problem, case.own_delta, never_met, admm=admm)
    assert searches == []
    solve(case.problem, case.own_delta / 2, never_met, admm=admm)
    assert searches == [case.own_delta / 2]


@pytest.mark.parametrize("psd", [False, True])
def test_a_stalled_psd_solve_widens_delta_by_half_the_tolerance(psd, monkeypatch, caplog):
    monkeypatch.setattr(engine, "_SUSPICIOUS_ITERATIONS", 2)
    monkeypatch.setattr(engine, "_STALLED_ITERATIONS", 3)
    case = small_problem(psd)
    radii = []
    admm = engine.AdmmEngine(case.problem, SolvePlan("admm"))
    project = admm._blocks.data_fit.project
    admm._blocks.data_fit.project = lambda point, radius: radii.append(radius) or project(point, radius)
    admm._feasible_from = 0
    with caplog.at_level(logging.DEBUG, logger="rankstage"):
        solve(case.problem, case.own_delta, StoppingCriteria(1e-5, 5), admm=admm)
    widening = (np.array(radii[1:]) - case.own_delta) / (1e-5 * case.problem.magnitude)
    assert widening == pytest.approx(np.array([0, 0, 0, 0.5, 0.5]) * psd)
    assert ("delta is widened" in caplog.text) == psd


def test_the_sharper_residuals_are_tried_on_every_fourth_iteration_of_a_slow_solve_that_is_feasible(monkeypatch):
    case = small_problem()
    first, sharper = Residuals(0, 1, 0), Residuals(0, 0.5, 0)
    monkeypatch.setattr(engine, "measure_sharp_residuals", lambda *arguments: sharper)
    stage = engine._Stage(engine.Blocks(case.problem), Weight(LowRank.zero(case.problem.shape)), case.own_delta)

    def is_taken(iterations, residuals=first):
        return stage.closer_look(None, residuals, iterations, StoppingCriteria()) is sharper

    assert [iterations for iterations in range(1, 110) if is_taken(iterations)] == [100, 104, 108]
    assert not is_taken(100, replace(first, primal=1e-5)) and not is_taken(100, replace(first, dual=0.4))


def test_the_primal_residual_of_a_truncated_solve_covers_its_misfit(monkeypatch):
    monkeypatch.setattr(engine.Blocks, "infeasibility", lambda self, iterate: 0.0)
    case = small_problem()
    solution = solve(case.problem, case.own_delta, StoppingCriteria(1e-9, 1))
    excess = norm(case.problem.residual(solution.matrix)) - case.own_delta
    assert excess > 0 and solution.residuals.primal == pytest.approx(excess / case.problem.magnitude)


def test_the_criteria_and_the_gap():
    stopping = StoppingCriteria()
    assert (stopping.tolerance, stopping.max_iterations, stopping.is_inexact) == (1e-6, 20_000, False)
    assert replace(stopping, slack_allowance=0.5).is_inexact
    assert [stopping.capped_at(cap).max_iterations for cap in (9, 10**6)] == [9, 20_000]
    assert (relative_gap(-3, -2, 20), relative_gap(3, 0, 0)) == (0.5, 3)
