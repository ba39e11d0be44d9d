"""The paper's solver, against CVXPY and against one iteration done with dense linear algebra."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from oracle import make_case, stage_optimum

from rankstage import Covariance, Density, General, Hankel, InputError, Symmetric, algorithm1, recover, study
from rankstage.solver.engines.dual.engine import DualEngine
from rankstage.solver.engines.dual.iteration import Shrinker
from rankstage.solver.engines.dual.psd import PsdDual
from rankstage.solver.engines.dual.sensing import SensingDual
from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages import algorithm1 as paper
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.instances import completion, psd_completion, sensing


@pytest.mark.parametrize("is_sensing", [False, True])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("general", {}),
        ("general", {"fixed": 5, "bound": 2.0}),
        ("general", {"fixed": 2, "bound": 0.93, "noise": 0.2}),
        ("general", {"noise": 0.0}),
        ("covariance", {"shape": (9, 9)}),
        ("covariance", {"shape": (9, 9), "fixed": 3, "bound": 0.85, "noise": 0.2}),
        ("correlation", {"shape": (9, 9), "fixed": 2}),
    ],
)
def test_each_stage_has_cvxpys_optimum(kind, options, is_sensing):
    case = make_case(kind, 0, sensing=is_sensing, **options)
    for stage in algorithm1(case.data, case.structure, delta=case.delta, fixed=case.fixed, stages=3, engine="dual"):
        assert stage.converged
        assert stage.objective == pytest.approx(stage_optimum(case, stage.W), rel=1e-4, abs=1e-4)


def columns_of(adjoint, count):
    return np.array([adjoint(row).ravel() for row in np.eye(count)]).T


def point_after(method, cost, delta, iterations):
    point = method.origin(0.7)
    for _ in range(iterations):
        point, _ = method.iterate(point, cost, delta)
    return point


def argmin(objective, *shapes):
    variables = [cp.Variable(shape) for shape in shapes]
    cp.Problem(cp.Minimize(objective(*variables))).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return variables[0].value


def test_an_iteration_on_27_is_the_sweep_over_its_augmented_lagrangian():
    instance = psd_completion("covariance", 6, 2, 12, (1, 2), 2.0, seed=0)
    problem, delta, cost = instance.problem, instance.delta, 0.1 * np.eye(6)
    method = PsdDual(problem, Shrinker(psd=True, is_partial=False))
    old = replace(point_after(method, cost, delta, 3), u=np.linspace(0, 1, 5), y=np.linspace(0.5, -0.5, 5))
    a, e = columns_of(problem.operator.adjoint, 12), columns_of(problem.hard_sampler.adjoint, 8)

    def lagrangian(xi, eta):
        excess = (cost - old.gamma - old.x / 0.7).ravel() + a @ xi + e @ eta
        penalty = cp.sum_squares(excess) + cp.sum_squares(eta[3:] - old.u - old.y / 0.7)
        return problem.values @ xi + problem.hard_cells.values @ eta + delta * cp.norm(xi) + 0.35 * penalty

    eta = argmin(lambda eta: lagrangian(old.xi, eta), 8)
    xi = argmin(lambda xi: lagrangian(xi, eta), 12)
    eta = argmin(lambda eta: lagrangian(xi, eta), 8)
    total = cost + (a @ xi + e @ eta).reshape(6, 6)
    values, vectors = np.linalg.eigh(total - old.x / 0.7)
    gamma = (vectors * np.maximum(values, 0)) @ vectors.T
    u = np.maximum(eta[3:] - old.y / 0.7, 0)

    new, _ = method.iterate(old, cost, delta)
    expected = xi, eta, gamma, u, old.x - 1.618 * 0.7 * (total - gamma), old.y - 1.618 * 0.7 * (eta[3:] - u)
    for found, right in zip((new.xi, new.eta, new.gamma, new.u, new.x, new.y), expected, strict=True):
        assert found == pytest.approx(right, abs=1e-4)


def test_an_iteration_on_25_is_the_sweep_over_its_augmented_lagrangian():
    instance = sensing((4, 3), 1, 7, seed=0)
    radius = 0.2 * instance.truth.spectral_norm
    problem = replace(instance.problem, structure=General(radius * instance.problem.unit))
    delta, cost = instance.delta, 0.5 * np.eye(4, 3)
    method = SensingDual(problem, Shrinker(psd=False, is_partial=False))
    old = point_after(method, cost, delta, 3)
    a, b = columns_of(problem.operator.adjoint, 7), columns_of(problem.hard_sampler.adjoint, 5)

    def lagrangian(xi, eta, y):
        excess = (cost - old.gamma + old.x / 0.7).ravel() - a @ xi - b @ eta - cp.vec(y, order="C")
        penalty = cp.sum_squares(excess) + cp.sum_squares(xi - old.u + old.z / 0.7)
        return problem.values @ xi + problem.fixed.values @ eta + radius * cp.normNuc(y) + 0.35 * penalty

    eta = argmin(lambda eta: lagrangian(old.xi, eta, old.y.dense()), 5)
    xi = argmin(lambda xi: lagrangian(xi, eta, old.y.dense()), 7)
    y = argmin(lambda y: lagrangian(xi, eta, y), (4, 3))
    xi = argmin(lambda xi: lagrangian(xi, eta, y), 7)
    eta = argmin(lambda eta: lagrangian(xi, eta, y), 5)
    total = cost - (a @ xi + b @ eta).reshape(4, 3) - y
    left, values, right = np.linalg.svd(total + old.x / 0.7, full_matrices=False)
    gamma = (left * np.minimum(values, 1)) @ right
    u = argmin(lambda u: delta * cp.norm(u) + 0.35 * cp.sum_squares(xi - u + old.z / 0.7), 7)

    new, _ = method.iterate(old, cost, delta)
    assert new.y.rank
    expected = xi, eta, y, gamma, u, old.x + 1.618 * 0.7 * (total - gamma), old.z + 1.618 * 0.7 * (xi - u)
    for found, right in zip((new.xi, new.eta, new.y.dense(), new.gamma, new.u, new.x, new.z), expected, strict=True):
        assert found == pytest.approx(right, abs=1e-4)


def test_the_residuals_at_the_end_are_those_of_the_returned_points():
    instance = psd_completion("covariance", 12, 2, 50, (2, 3), 2.0, seed=0)
    problem, delta = instance.problem, instance.delta
    engine = DualEngine(problem, plan_stages(problem, 1e-3, "dual"))
    solution = engine.solve(Weight(LowRank.zero((12, 12))), delta, StoppingCriteria(1e-3))
    point, residuals = solution.dual, solution.residuals

    slack = np.eye(12) + problem.operator.adjoint(point.xi) + problem.hard_sampler.adjoint(point.eta) - point.gamma
    infeasibility = np.hypot(np.linalg.norm(slack), np.linalg.norm(point.eta[5:] - point.u))
    assert residuals.dual == pytest.approx(infeasibility / 12**0.5) and np.linalg.eigvalsh(point.gamma)[0] > -1e-12
    trace = solution.matrix.values.sum()
    dual = problem.values @ point.xi + problem.hard_cells.values @ point.eta + delta * np.linalg.norm(point.xi)
    assert residuals.gap == pytest.approx(abs(trace + dual) / (2.1 * trace))
    assert 0 < problem.violation(solution.matrix, delta) <= residuals.primal <= 1e-3


def test_stage_1_of_a_correlation_matrix_is_left_to_it_and_has_full_rank():
    instance = psd_completion("correlation", 60, 2, 300, (0, 0), 1.5, seed=0)
    data = instance.problem.in_user_units(instance.problem.observed).dense()
    delta = instance.delta * instance.problem.unit
    dual, ours = (next(algorithm1(data, "correlation", delta=delta, engine=name)) for name in ("dual", "admm"))
    assert dual.tied and dual.converged and dual.rank == 60 > 3 * ours.rank


@pytest.mark.slow
@pytest.mark.parametrize(
    "instance", [psd_completion("covariance", 200, 3, 2500, (20, 20), 2.0, seed=0), completion((200, 210), 2, 8000, 0)]
)
def test_following_the_leading_vectors_gives_the_iterations_and_the_answers_of_whole_decompositions(instance):
    partial = plan_stages(instance.problem, 1e-6, "dual")
    assert partial.spectrum == "partial"
    quick, plain = (
        paper.algorithm1(
            StageSolver.open(instance.problem, instance.delta, StoppingCriteria(), plan), Schedule(stages=2)
        )
        for plan in (partial, replace(partial, spectrum="whole"))
    )
    for ours, theirs in zip(quick, plain, strict=True):
        assert ours.solution.iterations == pytest.approx(theirs.solution.iterations, rel=0.02)
        assert ours.matrix.distance(theirs.matrix) <= 1e-5 * theirs.matrix.spectral_norm


class Own(General):
    def project(self, matrix):
        return matrix


@pytest.mark.parametrize(
    ("data", "structure"),
    [
        (np.arange(9.0), Hankel()),
        (np.eye(2) / 2, Density()),
        (np.eye(2), Symmetric()),
        (np.eye(2), General(lower=0)),
        (np.eye(2), Own()),
        (np.eye(2) + 0j, Covariance()),
    ],
)
def test_a_structure_outside_section_5_is_refused_in_one_line(data, structure):
    with pytest.raises(InputError, match=r"^the dual engine solves Section 5's problems[^\n]*$"):
        algorithm1(data, structure, delta=0.1, engine="dual")


def test_study_takes_it_and_recover_does_not():
    options = {"gaussian": 60, "shape": (8, 8), "rank": 1, "stages": 2, "draws": 1}
    dual, usual = (study(**options, engine=name).settings[0].stages[1].errors for name in ("dual", "auto"))
    assert dual == pytest.approx(usual, rel=1e-3) and dual != usual
    with pytest.raises(InputError, match="engine must be one of auto, admm, factored, not 'dual'"):
        recover(np.eye(2), delta=0.1, engine="dual")
