"""The maximum-determinant completion of a correlation matrix: the one in the middle of all valid completions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.nearest_psd import convex_fit
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, dense_factors
from rankstage.applied.interface.model import MAX_DETERMINANT, Model
from rankstage.applied.newton.determinant import Completion, max_determinant
from rankstage.applied.selection.scores import EXACT
from rankstage.solver.engines.admm.feasibility import nearest
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria

LEAST_OWN_VARIANCE = 0.01
"""In a prior; one that is nearer to singular takes Newton's method hundreds of steps to leave."""
_MODEL = Model(MAX_DETERMINANT, "the completion of maximum determinant, in the middle of the valid ones")


@dataclass(frozen=True)
class MaxDeterminant(Estimator):
    """For a problem that is free of units."""

    prior: Array | None = None
    """With one, the completion nearest to it in relative entropy."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        stopping = budget.stopping
        tolerance = EXACT / 10 if budget.exploring else stopping.tolerance / 1000
        found = complete(problem, replace(stopping, tolerance=tolerance), self.prior)
        if budget.exploring:
            return Fitted(dense_factors(found.matrix / problem.unit), _MODEL, problem.shape[0], problem.shape[0])
        return convex_fit(problem, _finish(problem, found, stopping), _MODEL, "newton", budget)


def complete(problem: Problem, stopping: StoppingCriteria, prior: Array | None = None) -> Completion:
    """In the user's units."""
    observed = problem.in_user_units(problem.observed_cells)
    fixed = problem.in_user_units(problem.fixed)
    if prior is None:
        given = ~np.isnan(fixed.on_diagonal(np.nan))
        own_share = 0.5
        if 1 < given.sum() < len(given):  # as much of an unknown variance is its own as of the known ones
            among_given = max_determinant(observed.among(given), fixed.among(given), stopping, np.eye(given.sum()))
            own_share = float(np.median(1 / np.linalg.inv(among_given.matrix).diagonal()))
        prior = np.diag(np.where(given, 1.0, max(own_share, LEAST_OWN_VARIANCE)))
    return max_determinant(observed, fixed, stopping, prior)


def _finish(problem: Problem, found: Completion, stopping: StoppingCriteria) -> Solution:
    """With the known cells exactly, if that is valid. Otherwise least squares goes on from the end of the path."""
    matrix = found.matrix / problem.unit
    known = problem.known
    exact = matrix.copy()
    exact[known.coordinates] = known.values
    exact[known.coordinates[::-1]] = known.values
    under_caps = np.all(exact.diagonal() <= problem.capped.on_diagonal(math.inf))
    if under_caps and np.linalg.eigvalsh(exact)[0] > 0:
        valid = problem.spectral_set.prox(exact, 0.0)
        return Solution(valid, Residuals(found.misfit, 0.0, 0.0), found.steps, found.finished)
    solution = nearest(problem, stopping, start=problem.spectral_set.prox(matrix, 0.0))
    trimmed = solution.matrix.trimmed(min(stopping.tolerance, 1e-6) / 10)
    return replace(solution, matrix=trimmed, converged=solution.converged and found.finished)
