"""The square roots of a table's skewed columns, or of a positive series: counts vary more where they are large."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform, dense_factors
from rankstage.applied.rows.base import AffineRows, Imputation, RowModel
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

_SKEWED = 0.7  # a square root takes about this much skewness off a positive variable


def skewed_columns(cells: Cells) -> Array:
    """Those that have no negative value, and that a square root would even out."""
    statistics = ColumnStatistics.of(cells)
    columns = cells.coordinates[1]
    standard = (cells.values - statistics.mean[columns]) / statistics.scale[columns]
    cubes = np.bincount(columns, standard * standard * standard, cells.shape[1])
    negatives = np.bincount(columns, cells.values < 0, cells.shape[1])
    return np.asarray((cubes > _SKEWED * statistics.count) & (negatives == 0))


@dataclass(frozen=True)
class SquareRootColumns(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        skewed = skewed_columns(problem.known)

        def take_roots(cells: Cells) -> Cells:
            return cells.with_values(_roots(cells.values, skewed[cells.coordinates[1]]))

        def restore(fitted: Fitted) -> Fitted:
            left, right = fitted.factors
            variances = None if fitted.variances is None else fitted.variances * inner.unit**2
            table = _squares(Imputation(left @ right.T * inner.unit, variances), skewed)
            build = fitted.row_model
            return replace(
                fitted,
                factors=dense_factors(table),
                model=fitted.model.with_parameters(square_roots=True),
                rank=min(table.shape),
                complexity=min(table.shape),
                compact=False,
                variances=None,
                row_model=build and (lambda: SquareRootRows(AffineRows(build(), 0.0, inner.unit), skewed)),
            )

        inner = Problem.build(take_roots(problem.observed_cells), General(), take_roots(problem.fixed))
        return inner, restore


@dataclass(frozen=True)
class SquareRootRows(RowModel):
    inner: RowModel
    skewed: Array

    def impute(self, rows: Array) -> Imputation:
        return Imputation(_squares(self.inner.impute(_roots(rows, self.skewed)), self.skewed))


@dataclass(frozen=True)
class SquareRootSeries(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def take_roots(cells: Cells) -> Cells:
            return cells.with_values(np.sqrt(cells.values.clip(0)))

        def restore(fitted: Fitted) -> Fitted:
            series = (problem.structure.unembed(*fitted.factors) * inner.unit).clip(0) ** 2
            factors = dense_factors(problem.structure.embed(series))
            model = fitted.model.with_parameters(square_roots=True)
            return replace(fitted, factors=factors, model=model, rank=min(problem.shape), compact=False)

        inner = Problem.build(take_roots(problem.observed_cells), problem.structure, take_roots(problem.fixed))
        return inner, restore


def _roots(values: Array, chosen: Array) -> Array:
    """A new row may have a negative value where the fitted ones had none. It counts as 0."""
    return np.where(chosen, np.sqrt(values.clip(0)), values)


def _squares(roots: Imputation, chosen: Array) -> Array:
    """The mean of the square, from two points a deviation either side of the root's mean."""
    spread = 0.0 if roots.variances is None else np.sqrt(roots.variances.clip(0))
    below = (roots.means - spread).clip(0)
    above = (roots.means + spread).clip(0)
    return np.where(chosen, (below**2 + above**2) / 2, roots.means)
