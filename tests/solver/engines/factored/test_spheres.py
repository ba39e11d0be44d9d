"""A fixed diagonal that the factored engine holds exactly, as it does once the early stages are inexact."""

import numpy as np
import pytest
from oracle import make_case, stage_optimum

from rankstage import Covariance, recover
from rankstage.solver.engines import plan
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.factored.spheres import Spheres
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def covariance_with_its_variances():
    """The fixed cells are in no order."""
    case = make_case("covariance", 0, shape=(20, 20), rank=2, share=0.5)
    np.fill_diagonal(case.data, np.nan)
    variances = Cells.diagonal(case.truth.diagonal()).take(np.random.default_rng(0).permutation(20))
    case.fixed = variances.dense()
    return case, Problem.build(Cells.of(case.data), Covariance(), variances)


def some_weight():
    direction = np.linalg.qr(np.random.default_rng(1).standard_normal((20, 2)))[0]
    return Weight(LowRank(direction, np.array([0.9, 0.4]), direction))


def test_the_gradient_is_that_of_the_value_along_the_spheres():
    _, problem = covariance_with_its_variances()
    lagrangian = Lagrangian(problem, Lifting(problem), some_weight(), delta=0.1)
    lagrangian.spheres = Spheres.of(problem, np.float64)
    factor, direction = np.random.default_rng(0).standard_normal((2, 20, 3))
    point = lagrangian.evaluate(factor)
    ahead, behind = (lagrangian.evaluate(point.factor + step * direction).value for step in (1e-6, -1e-6))
    assert np.sum(point.factor**2, axis=1) == pytest.approx(problem.fixed.on_diagonal(0.0), rel=1e-14)
    assert np.vdot(point.gradient, direction) == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
    assert point.gradient == pytest.approx(2 * lagrangian.slack(point.multiplier)(point.factor))


def test_a_stage_that_is_solved_on_from_an_inexact_one_matches_cvxpy(monkeypatch):
    projections = []
    original = Spheres.project
    monkeypatch.setattr(Spheres, "project", lambda *arguments: projections.append(1) or original(*arguments))
    case, problem = covariance_with_its_variances()
    weight = some_weight()
    engine = FactoredEngine(problem, plan.SolvePlan("factored", inexactness=1.0))
    rough = engine.solve(weight, case.delta / problem.unit, StoppingCriteria(1e-3, slack_allowance=1.0))
    projections.clear()
    solution = engine.solve(weight, case.delta / problem.unit, StoppingCriteria(), rough)
    assert solution.converged and projections
    objective = weight.objective(solution.matrix) * problem.unit
    assert objective == pytest.approx(stage_optimum(case, weight.dense()), rel=1e-5)


@pytest.mark.parametrize("rank", [1, 3])
def test_a_variable_with_no_observation_gets_its_unit_variance(rank, monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_PAST_ENTRIES", 0)
    case = make_case("correlation", 0, shape=(250, 250), rank=rank, share=0.15)
    case.data[7] = case.data[:, 7] = np.nan
    result = recover(case.data, "correlation", delta=case.delta, engine="factored")
    assert result.converged
    assert np.sum(result.factors[0] ** 2, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("fixed", [Cells.diagonal(np.ones(3)).take([0, 1]), Cells.of(np.ones((3, 3)))])
def test_other_fixed_cells_stay_under_the_penalty(fixed):
    assert Spheres.of(Problem.build(Cells((3, 3)), Covariance(), fixed), np.float64) is None
