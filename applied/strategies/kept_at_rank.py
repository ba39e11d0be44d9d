"""A correlation or covariance matrix at a given rank, whose known cells are kept."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from rankstage.applied.estimators.least_squares import FixedRank, Refit, after_stages
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.sizes import MOST_FACTOR_MODEL_VARIABLES
from rankstage.applied.statistics.scales import standard_deviations
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.applied.transforms.plus_diagonal import PlusDiagonal
from rankstage.applied.transforms.rescale import can_rescale, keep_variances
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem

_ROUNDING = 0.005  # that of a correlation that is printed with two decimals
_MUCH_BETTER = 0.5  # of the misfit


@dataclass(frozen=True)
class KeptAtRank(Estimator):
    """Where no matrix of the rank has the known cells, the answer has a higher one in any case.

    The rank is then taken as a number of factors, beside which each variable has a variance of its own.
    """

    least_squares: Refit

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        rank = self.least_squares.rank
        assert rank is not None
        fitted = self.least_squares.fit(problem, budget, start)
        if not can_rescale(problem) or (misfit := _misfit(problem, fitted)) <= _ROUNDING:
            return fitted
        made = f"the nearest one that has them to the best fit of rank {rank}, whose fills may be far off; omit rank"
        factors = self._factor_model(problem, rank, budget)
        if factors is not None and _misfit(problem, factors) < _MUCH_BETTER * misfit:
            fitted = after_stages(
                replace(factors, model=replace(factors.model, parameters=fitted.model.parameters)), fitted
            )
            made = "a factor model of that rank, with a variance of its own for each variable"
        note = f"no matrix of rank {rank} was found that has the known cells, so the answer is {made}"
        return replace(fitted, notes=(*fitted.notes, note))

    def _factor_model(self, problem: Problem, rank: int, budget: Budget) -> Fitted | None:
        kept, _ = keep_variances(problem)
        if not kept.fixed.is_diagonal.any() or not kept.operator.size or problem.shape[0] > MOST_FACTOR_MODEL_VARIABLES:
            return None
        return Transformed(PlusDiagonal(), FixedRank(rank, self.least_squares.stages.schedule)).fit(kept, budget)


def _misfit(problem: Problem, fitted: Fitted) -> float:
    """Return the root mean square, on the correlation scale."""
    scale = standard_deviations(problem)
    rows, columns = problem.observed_cells.coordinates
    residuals = (fitted.predict(problem) - problem.values) * problem.unit / scale[rows] / scale[columns]
    return norm(residuals) / math.sqrt(len(residuals) or 1)
