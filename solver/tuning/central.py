"""The valid matrices that assume no low rank: the nearest one, and the one in the middle of all completions."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.determinant import Completion, max_determinant
from rankstage.solver.engines.feasibility import nearest
from rankstage.solver.engines.nearest import has_newton_form, nearest_by_newton
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.tuning.running import Outcome, lone_solve

LEAST_OWN_VARIANCE = 0.01
"""In a prior; one that is nearer to singular takes Newton's method hundreds of steps to leave."""


def nearest_valid(problem: Problem, stopping: StoppingCriteria) -> Outcome:
    began = time.perf_counter()
    if has_newton_form(problem) and (fit := nearest_by_newton(problem, stopping)):
        return lone_solve(problem, fit, began, "newton", "least squares")
    return lone_solve(problem, nearest(problem, stopping), began, "admm", "least squares")


def central(problem: Problem, stopping: StoppingCriteria, prior: Array | None = None) -> Outcome:
    """The maximum-determinant completion of a problem that is free of units; with a `prior`, the one nearest that."""
    began = time.perf_counter()
    found = completion(problem, replace(stopping, tolerance=stopping.tolerance / 1000), prior)
    matrix = found.matrix / problem.unit
    known = problem.fixed.joined(problem.observed) if problem.observed else problem.fixed
    snapped = matrix.copy()
    snapped[known.coordinates] = snapped[known.coordinates[::-1]] = known.values
    under_caps = np.all(snapped.diagonal() <= problem.capped.on_diagonal(math.inf))
    if under_caps and np.linalg.eigvalsh(snapped)[0] > 0:
        valid = problem.spectral_set.prox(snapped, 0.0)
        fit = Solution(valid, Residuals(found.misfit, 0.0, 0.0), found.steps, found.finished)
    else:
        fit = nearest(problem, stopping, start=problem.spectral_set.prox(matrix, 0.0))
        fit = replace(fit, matrix=fit.matrix.trimmed(min(stopping.tolerance, 1e-6) / 10))
        fit = replace(fit, converged=fit.converged and found.finished)
    return lone_solve(problem, fit, began, "newton", "maximum determinant")


def completion(problem: Problem, stopping: StoppingCriteria, prior: Array | None = None) -> Completion:
    """In the user's units."""
    observed, fixed = map(problem.in_user_units, (problem.observed or Cells(problem.shape), problem.fixed))
    given = ~np.isnan(fixed.on_diagonal(np.nan))
    if prior is None:
        unexplained = 0.5
        if 1 < given.sum() < len(given):  # as much of an unknown variance is its own as of the known ones
            among_given = max_determinant(observed.among(given), fixed.among(given), stopping, np.eye(given.sum()))
            unexplained = float(np.median(1 / np.linalg.inv(among_given.matrix).diagonal()))
        prior = np.diag(np.where(given, 1.0, max(unexplained, LEAST_OWN_VARIANCE)))
    return max_determinant(observed, fixed, stopping, prior)
