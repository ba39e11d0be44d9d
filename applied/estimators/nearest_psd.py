"""The valid matrix nearest to one that is given in full. It assumes no low rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

from rankstage.applied.estimators.multi_stage import solved_fit
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.newton.nearest import has_newton_form, nearest_by_newton
from rankstage.solver.engines.admm.feasibility import nearest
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
    """Whether the data give every entry of a matrix whose trace is known, or of a covariance with no correlation scale.

    A covariance has none if it is complex, or lies in a set of the user's own.
    """
    every_cell = problem.observed is not None and not problem.has_gaps
    if not problem.structure.constant_nuclear_norm:
        return every_cell and problem.spectral_set.psd and (problem.is_complex or problem.structure.project is not None)
    return every_cell or problem.known_numbers >= problem.degrees_of_freedom(problem.shape[0])


def convex_fit(problem: Problem, solution: Solution, model: Model, engine: str, budget: Budget) -> Fitted:
    """The fit of one solve that needs no stages."""
    solution = replace(solution, matrix=solution.matrix.trimmed(1e-14 * problem.shape[0]))
    misfit = problem.misfit_in_user_units(solution.matrix)
    fitted = solved_fit(problem, solution, model, budget)
    return replace(fitted, complexity=problem.shape[0], engine=engine, delta=misfit)
