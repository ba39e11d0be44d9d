"""A table with its columns as the draws, for a model of rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.rows.latent import LatentRows
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

_MOST_COMPONENTS = 100  # each new row inverts a matrix of this size


@dataclass(frozen=True)
class Transpose(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def restore(fitted: Fitted) -> Fitted:
            fitted = fitted.convert(inner, problem)
            left, right = fitted.factors
            variances = None if fitted.variances is None else fitted.variances.T
            model = fitted.model.with_parameters(transposed=True)
            fitted = replace(fitted, factors=(right, left), model=model, variances=variances)
            return replace(fitted, row_model=lambda: _regression_on_fitted_rows(problem.known, fitted))

        observed = problem.in_user_units(problem.observed_cells).transposed()
        inner = Problem.build(observed, General(), problem.in_user_units(problem.fixed).transposed())
        return inner, restore


def _regression_on_fitted_rows(known: Cells, fitted: Fitted) -> LatentRows:
    """To the transposed model a new row is a new variable, so it is regressed on the fitted ones.

    That is a conditional mean under their covariance. Its ridge is the variance that the model leaves to a gap.
    """
    model = LatentRows.of_fit(known, fitted.factors, _MOST_COMPONENTS)
    if fitted.variances is None:
        return model
    unexplained = fitted.variances.sum() / max(np.count_nonzero(fitted.variances), 1)
    return replace(model, noise_variance=model.noise_variance + unexplained)
