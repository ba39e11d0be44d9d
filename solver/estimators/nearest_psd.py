"""The valid matrix nearest to one that is given in full. It assumes no low rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rankstage.solver.engines.feasibility import nearest
from rankstage.solver.engines.nearest import has_newton_form, nearest_by_newton
from rankstage.solver.estimators.multi_stage import low_rank_fit
from rankstage.solver.interface.estimator import Budget, Estimator, Fitted, Solve
from rankstage.solver.interface.model import LEAST_SQUARES, Model
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution

_MODEL = Model("nearest valid matrix", "the valid matrix nearest to the data", refit=LEAST_SQUARES)


@dataclass(frozen=True)
class NearestPSD(Estimator):
    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        if has_newton_form(problem) and (solution := nearest_by_newton(problem, budget.stopping)):
            return convex_fit(problem, solution, _MODEL, "newton", budget)
        return convex_fit(problem, nearest(problem, budget.stopping), _MODEL, "admm", budget)


def is_given_in_full(problem: Problem) -> bool:
    """Whether the data give every entry of a matrix whose trace is known."""
    if not problem.structure.constant_nuclear_norm:
        return False
    if problem.observed is not None and not problem.has_gaps:
        return True
    unknowns = problem.structure.degrees_of_freedom(problem.shape, problem.shape[0])
    if problem.structure.accepts_complex:
        unknowns -= 1  # the trace, which no fixed cell stands for
    numbers = 2 * problem.operator.size if problem.values.dtype.kind == "c" else problem.operator.size
    return numbers + len(problem.fixed) >= unknowns


def convex_fit(problem: Problem, solution: Solution, model: Model, engine: str, budget: Budget) -> Fitted:
    """The fit of one solve that needs no stages."""
    solution = replace(solution, matrix=solution.matrix.trimmed(1e-14 * problem.shape[0]))
    misfit = norm(problem.residual(solution.matrix)) * problem.misfit_unit
    return replace(
        low_rank_fit(problem, solution.matrix, model, budget),
        complexity=problem.shape[0],
        converged=solution.converged,
        solve=Solve.of(solution, problem),
        engine=engine,
        delta=misfit,
    )
