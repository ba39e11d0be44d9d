"""Fitting some of the observations, and listing the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem


def with_observations(problem: Problem, cells: Cells) -> Problem:
    """Built anew, so that the observations left out have no say in its unit. `cells` are in the problem's."""
    return Problem.build(problem.in_user_units(cells), problem.structure, problem.in_user_units(problem.fixed))


def fit_inliers(estimator: Estimator, problem: Problem, inlying: Array, budget: Budget) -> Fitted:
    inner = with_observations(problem, problem.observed_cells.take(inlying))
    return estimator.fit(inner, budget).convert(inner, problem)


def errors_of(fitted: Fitted, problem: Problem) -> Array:
    """b − 𝒜X."""
    return np.asarray(problem.values - fitted.predict(problem))


def with_outliers(fitted: Fitted, problem: Problem, outlying: Array) -> Fitted:
    errors = problem.observed_cells.with_values(errors_of(fitted, problem) * problem.unit)
    return replace(fitted, outliers=errors.take(outlying))
