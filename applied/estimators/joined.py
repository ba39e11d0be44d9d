"""Fits from a wide start, which has joined the batches that the cells come in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import WideLeastSquares
from rankstage.applied.estimators.restarts import wide_start
from rankstage.applied.estimators.shrunk_als import present_shrunk
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Restore, Transform
from rankstage.applied.rows.posterior import column_noise
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.applied.transforms.standardize import scale_columns
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import shrink
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem


def joined_estimators(problem: Problem, rank: int) -> Iterator[Estimator]:
    """Yield first the one that suits most problems."""
    if not is_table(problem) or len(problem.fixed):
        yield WideLeastSquares(rank)
        return
    if ColumnStatistics.of(problem.known).uneven:
        yield Transformed(ScaleByNoise(rank), WideShrunkALS(rank))
    yield WideShrunkALS(rank)


@dataclass(frozen=True)
class WideShrunkALS(Estimator):
    rank: int

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        first = wide_start(problem, self.rank, budget)
        if norm(problem.residual(first)) <= budget.stopping.tolerance * problem.magnitude:  # there is no noise
            return WideLeastSquares(self.rank).finish(first, problem, budget)
        table = BlockTable.of(problem.observed_cells)
        fitted = present_shrunk(problem, budget, table, shrink(table, first, budget.progress))
        return replace(fitted, model=replace(fitted.model, words=f"{fitted.model.words}, started from a wider fit"))


@dataclass(frozen=True)
class ScaleByNoise(Transform):
    """Each column is divided by its noise, which a fit of this `rank` to columns of one size shows.

    A column's deviation would not do: it depends on the batch that the column was seen in.
    """

    rank: int

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        sizes = ColumnStatistics.of(problem.known).size
        evened, _ = scale_columns(problem, sizes)
        factors = wide_start(evened, self.rank, budget).factors()
        noise = column_noise(evened.known, factors, ColumnStatistics.of(evened.known))
        return scale_columns(problem, sizes * np.maximum(noise, 1e-9))
