"""A factor model: a correlation matrix as a low-rank one plus a nonnegative diagonal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.interface.model import FACTOR_MODEL, Model, refit_of
from rankstage.applied.sizes import MOST_FACTOR_MODEL_VARIABLES
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Covariance

_COMPLEXITY_OF_A_DIAGONAL = 2  # so that it does not tie with one more factor


def can_add_diagonal(problem: Problem) -> bool:
    structure = problem.structure
    if problem.observed is None or not structure.unit_free or structure.project is not None or problem.is_complex:
        return False
    return bool(problem.fixed.is_diagonal.any()) and problem.shape[0] <= MOST_FACTOR_MODEL_VARIABLES


@dataclass(frozen=True)
class PlusDiagonal(Transform):
    """The low-rank part has the known variances as limits, and the diagonal makes up the rest."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def restore(fitted: Fitted) -> Fitted:
            fitted = fitted.convert(inner, problem)
            common = fitted.model
            words = f"a factor model: a diagonal plus {common.words}"
            model = Model(FACTOR_MODEL, words, common.parameters, (common,), refit_of(common))
            fitted = replace(fitted, model=model, complexity=fitted.complexity + _COMPLEXITY_OF_A_DIAGONAL)
            if budget.exploring:  # no held-out cell is on the diagonal
                return fitted
            factor = _with_diagonal(fitted.factors[0], problem.fixed.on_diagonal(np.nan))
            return replace(fitted, factors=(factor, factor), rank=factor.shape[1], compact=False)

        limits = problem.in_user_units(problem.hard_cells).on_diagonal(np.inf)
        covariances = problem.in_user_units(problem.fixed.take(~problem.fixed.is_diagonal))
        inner = Problem.build(problem.in_user_units(problem.observed_cells), Covariance(limits), covariances)
        return inner, restore


def _with_diagonal(factor: Array, variances: Array) -> Array:
    """A factor of FFᵀ + D with these `variances`, which are NaN where they are unknown."""
    common = np.sum(factor**2, axis=1)
    # As much of an unknown variance is its own as of the known ones.
    usual_own = np.nanmedian(np.maximum(variances - common, 0))
    variances = np.where(np.isnan(variances), common + usual_own, variances)
    shortening = np.sqrt(variances / np.maximum(np.maximum(common, variances), 1e-300))  # where a limit is just passed
    own = np.sqrt(np.maximum(variances - common, 0))
    return np.hstack([factor * shortening[:, None], np.diag(own)])
