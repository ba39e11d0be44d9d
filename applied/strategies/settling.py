"""The lines of a low-rank table that their cells hold loosely, filled as the other lines suggest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.probabilistic_pca import is_affordable
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import AVERAGE, LEAST_SQUARES, ROWS_FROM_TIME, Model, refit_of
from rankstage.applied.rows.base import AffineRows, RowModel
from rankstage.applied.rows.latent import LatentRows
from rankstage.applied.rows.loose import LooseLines, loose_lines
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Factors
from rankstage.solver.problem.problem import Problem

_MOST_BIASES = 2  # components beside the model's rank: the means of the columns and of the rows


def has_narrow_factors(known: Cells, factors: Factors, model: Model) -> bool:
    """Whether they are those of one model of low rank for a gappy table, and `loose_lines` is affordable."""
    rank = factors[0].shape[1]
    if model.name == AVERAGE or model.parameters.keys() & {"relations", ROWS_FROM_TIME}:
        return False
    if not model.rank or not 0 < rank <= model.rank + _MOST_BIASES:
        return False
    is_smaller_than_the_data = sum(known.shape) * rank**2 <= len(known)
    return len(known) < math.prod(known.shape) and (is_smaller_than_the_data or is_affordable(known.shape, rank))


@dataclass(frozen=True)
class Settled(Estimator):
    """Only least squares is changed. The shrunk models have a prior already, and the stages stay the paper's."""

    estimator: Estimator
    interpolate: bool
    """Whether the user insists on least squares, so that a line may move only where its cells leave it free."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        fitted = self.estimator.fit(problem, budget).compress()
        known = problem.known
        if refit_of(fitted.model) != LEAST_SQUARES or not has_narrow_factors(known, fitted.factors, fitted.model):
            return fitted
        loose = loose_lines(known, fitted.factors, self.interpolate)
        if not loose:
            return replace(fitted, has_firm_lines=True)
        factors = _with_means(problem, fitted.factors, loose[0])
        if len(loose) == 2:  # the columns are regressed on the rows as they are now
            for lines in loose_lines(known, factors, self.interpolate):
                if lines.axis:
                    factors = _with_means(problem, factors, lines)
        return replace(fitted, factors=factors, row_model=lambda: _fit_rows(known, factors))


def _with_means(problem: Problem, factors: Factors, loose: LooseLines) -> Factors:
    """A line with a fixed cell stays as it is."""
    free = ~np.isin(loose.lines, problem.fixed.coordinates[loose.axis])
    moved = factors[loose.axis].copy()
    moved[loose.lines[free]] = loose.means[free]
    return (factors[0], moved) if loose.axis else (moved, factors[1])


def _fit_rows(known: Cells, factors: Factors) -> RowModel:
    weights = ColumnStatistics.of(known).weights
    weighted = known.with_values(known.values * weights[known.coordinates[1]])
    rows = LatentRows.of_fit(weighted, (factors[0], factors[1] * weights[:, None])).with_pooled_noise()
    return AffineRows(rows, 0.0, 1 / weights)
