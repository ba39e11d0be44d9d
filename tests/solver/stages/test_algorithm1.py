"""Algorithm 1 against the paper's text, stage by stage and step by step."""

from dataclasses import replace
from types import SimpleNamespace

import as_printed
import numpy as np
import pytest
import sympy
from small_problems import small_problem

from rankstage import Correlation, General
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.stages import stage_solver
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.ending import is_last_stage, rank_settled
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun, StageSolver
from rankstage.solver.stages.tiebreak import tiebreak_weight
from rankstage.solver.stages.weights import next_weight, weight_update
from rankstage.theory import Phi1, Phi2, as_phi, w_step


def stage_with(values, inexact=False, lacks_columns=False, sparse=None):
    basis = np.eye(6, len(values))
    matrix = LowRank(basis, np.array(values, dtype=float), basis)
    solution = Solution(matrix, Residuals(0, 0, 0), 1, True, sparse=sparse, lacks_columns=lacks_columns)
    return StageRun(Weight(LowRank.zero((6, 6))), solution, matrix, len(values), 0.0, inexact)


@pytest.mark.parametrize("psd", [False, True])
def test_each_x_and_w_is_that_of_the_algorithm_run_by_cvxpy(psd):
    case = small_problem(psd)
    mu = (2, 5)
    expected = as_printed.algorithm1(case.matrix, case.data, case.delta, case.truth.shape, 5, mu, psd)
    stages = list(algorithm1(case.solver(), Schedule(mu=mu, stages=5)))
    for stage, (x, weight) in zip(stages, expected, strict=True):
        assert stage.weight.dense() == pytest.approx(weight, abs=3e-4)
        assert stage.matrix.dense() * case.problem.unit == pytest.approx(x, abs=3e-4 * np.linalg.norm(x))
        assert stage.rank == np.linalg.matrix_rank(x, 1e-5 * np.linalg.norm(x))


def test_the_defaults_are_those_of_section_5():
    assert Schedule() == Schedule(Phi2(0.5, 1e-3), None, (1.25,), None, False)


def test_a_given_rho1_is_in_the_users_units():
    case = small_problem()
    first, second = algorithm1(case.solver(), Schedule(rho1=0.02, stages=2))
    assert case.problem.unit != 1
    values = first.matrix.values * case.problem.unit
    assert second.weight.part.values == pytest.approx(as_printed.weight_of(0.02 * values))


def test_a_psd_weight_is_the_minimiser_of_phi_on_the_null_space():
    t = sympy.Symbol("t")
    phi = as_phi((t - sympy.Rational(1, 3)) ** 2)
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((7, 7)))[0]
    matrix = LowRank(vectors[:, :2], np.array([9.0, 0.2]), vectors[:, :2])
    weight = next_weight(small_problem(psd=True).problem, phi, 2.0, matrix).dense()
    assert vectors.T @ weight @ vectors == pytest.approx(np.diag([1, 1 / 3 + 0.2, *[1 / 3] * 5]), abs=1e-9)


@pytest.mark.parametrize("phi", [Phi1(), Phi2()])
def test_the_weight_of_a_general_matrix_of_full_rank_is_that_of_the_w_step(phi):
    dense = np.random.default_rng(0).standard_normal((7, 6))
    weight = next_weight(small_problem().problem, phi, 0.7, LowRank.from_factors(dense, np.eye(6)))
    assert weight.dense() == pytest.approx(w_step(phi, 0.7, dense))


def test_each_gross_error_is_weighed_against_the_largest_entry_of_the_first_stage():
    problem = Problem.build(Cells((6, 6), np.array([1, 7, 14, 20]), np.ones(4)), General())
    weights = weight_update(problem, Schedule(outliers=True))
    penalty = 1 / np.sqrt(4 / 36 * 6)
    assert weights.first().costs == pytest.approx([penalty] * 4)
    sparse = np.array([0, -3.0, 0.5, 0])
    for values, rho in (([2, 0.5, 0.1], 1.5), ([50, 4], 3.0)):  # ‖X¹‖ is 4 times its largest observed entry
        weight = weights.after(stage_with(values, sparse=sparse), rho)
        assert weight.costs == pytest.approx(penalty * (1 - as_printed.weight_of(rho * 4 * np.abs(sparse))))
        assert weight.part.values == pytest.approx(as_printed.weight_of(rho * np.array(values)))


@pytest.mark.parametrize(
    ("before", "now", "settled"),
    [
        (None, [3, 1], False),
        (None, [], True),
        ([3, 1, 0.1], [3, 1], False),
        ([3, 1], [3, 1, 0.1], False),
        ([3, 1], [1, 0.81], True),
        ([3, 1], [9, 0.79], False),
        ([9, 4], [9, 3.1], False),
        ([3, 2, 1], [3, 2, 0.79], False),
    ],
)
def test_the_rank_has_settled_if_it_repeats_and_its_last_value_is_not_fading(before, now, settled):
    assert rank_settled(before and stage_with(before), stage_with(now)) is settled


def test_a_run_ends_at_the_given_stage_or_else_when_the_rank_settles_or_at_stage_15():
    same, other = stage_with([3, 1]), stage_with([3])
    assert [is_last_stage(Schedule(stages=3), k, same, same) for k in (2, 3)] == [False, True]
    assert [is_last_stage(Schedule(), k, other, same) for k in (14, 15)] == [False, True]
    assert not is_last_stage(Schedule(stages=20), 15, same, same)
    ranks = [stage.rank for stage in algorithm1(small_problem(shape=(12, 10), count=80).solver(), Schedule())]
    assert ranks[0] > ranks[-2] == ranks[-1] == 2 and ranks.count(2) == 2


def test_a_run_does_not_end_on_the_rank_of_a_stage_that_hides_columns():
    plain = stage_with([3, 1], inexact=True)
    hiding = stage_with([3, 1], inexact=True, lacks_columns=True)
    assert not is_last_stage(Schedule(), 3, plain, hiding)
    assert [is_last_stage(Schedule(), k, hiding, plain) for k in (2, 3)] == [False, True]
    assert is_last_stage(Schedule(), 2, plain, stage_with([3, 1], lacks_columns=True))


class ScriptedEngine:
    """It answers with the given residuals and iterations in turn, and keeps what it was asked."""

    name = "scripted"

    def __init__(self, problem, answers, values=(3, 1)):
        self.problem = problem
        self.answers = iter(answers)
        self.matrix = stage_with(values).matrix
        self.calls = []
        self.solutions = []

    def solve(self, weight, delta, stopping, start=None):
        residual, iterations = next(self.answers)
        self.calls.append((weight, stopping, start))
        converged = residual <= stopping.tolerance
        self.solutions.append(Solution(self.matrix, Residuals(residual, 0, 0), iterations, converged))
        return self.solutions[-1]


def scripted(answers, structure=General(), values=(3, 1), **changes):  # noqa: B008
    problem = Problem.build(Cells((6, 6), np.array([1, 2, 9]), np.array([0.5, -0.2, 0.3])), structure)
    engine = ScriptedEngine(problem, answers, values)
    return engine, replace(StageSolver.open(problem, 0.1, StoppingCriteria(1e-6, 100)), engine=engine, **changes)


def test_each_stage_starts_from_the_one_before():
    start = stage_with([1]).solution
    engine, solver = scripted([(0, 1)] * 3, start=start)
    list(algorithm1(solver, Schedule(stages=3)))
    assert [id(call[2]) for call in engine.calls] == [id(each) for each in (start, *engine.solutions[:2])]


def test_only_stage_1_of_a_correlation_matrix_is_solved_with_the_tie_break_and_it_reports_w_0():
    engine, solver = scripted([(0, 1)] * 2, Correlation())
    first, second = algorithm1(solver, Schedule(stages=2))
    assert not first.weight.dense().any()
    assert engine.calls[0][0].dense() == pytest.approx(tiebreak_weight(solver.problem, solver.plan).dense())
    assert engine.calls[1][0] is second.weight


def test_an_inexact_stage_is_solved_on_only_if_it_is_the_last():
    rough = StoppingCriteria(1e-3, 100, slack_allowance=1)
    engine, solver = scripted([(1e-9, 7), (1e-4, 5), (1e-7, 20)], inexact=rough)
    first, second = algorithm1(solver, Schedule(stages=2))
    assert [call[1] for call in engine.calls] == [rough, rough, solver.stopping]
    assert engine.calls[2][2].iterations == 5
    assert (first.inexact, first.solution.converged, first.solution.iterations) == (True, False, 7)
    assert (second.inexact, second.solution.converged, second.solution.iterations) == (False, True, 25)


@pytest.mark.parametrize(("answer", "tolerance", "converged"), [((1e-2, 100), 1e-3, False), ((1e-7, 9), 1e-6, True)])
def test_a_stage_that_is_spent_or_has_converged_is_not_inexact(answer, tolerance, converged):
    _, solver = scripted([answer], inexact=StoppingCriteria(tolerance, 100, slack_allowance=1))
    (stage,) = algorithm1(solver, Schedule(stages=1))
    assert (stage.inexact, stage.solution.converged) == (False, converged)


def test_a_structure_counts_the_rank_at_the_noise_of_one_observation():
    class Telling(General):
        def rank(self, matrix, noise):
            return noise

    (stage,) = algorithm1(scripted([(0, 1)], Telling())[1], Schedule(stages=1))
    assert stage.rank == pytest.approx(0.1 / 3**0.5)


def test_a_stage_that_is_solved_on_has_the_time_of_both_solves(monkeypatch):
    monkeypatch.setattr(stage_solver, "time", SimpleNamespace(perf_counter=iter([10, 13, 20, 24]).__next__))
    _, solver = scripted([(1e-4, 5), (0, 1)], inexact=StoppingCriteria(1e-3, 100, slack_allowance=1))
    assert [stage.seconds for stage in algorithm1(solver, Schedule(stages=1))] == [7]


@pytest.mark.parametrize(("tolerance", "rank"), [(1e-3, 2), (1e-6, 2), (1e-8, 3)])
def test_singular_values_count_down_to_the_tolerance_but_at_least_to_a_millionth(tolerance, rank):
    _, solver = scripted([(0, 1)], values=(1, 1.5e-6, 0.9e-6), stopping=StoppingCriteria(tolerance))
    (stage,) = algorithm1(solver, Schedule(stages=1))
    assert stage.rank == stage.matrix.rank == rank
