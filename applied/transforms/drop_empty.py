"""A table without its empty rows and columns, which raw ids make most of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem


def occupied_lines(problem: Problem) -> tuple[Array, Array]:
    """Which rows and which columns have a known cell."""
    rows, columns = problem.known.coordinates
    return np.bincount(rows, minlength=problem.shape[0]) > 0, np.bincount(columns, minlength=problem.shape[1]) > 0


def has_empty_lines(problem: Problem) -> bool:
    rows, columns = occupied_lines(problem)
    return not (rows.all() and columns.all())


@dataclass(frozen=True)
class DropEmpty(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        rows, columns = occupied_lines(problem)

        def restore(fitted: Fitted) -> Fitted:
            left, right = fitted.factors
            selection = fitted.selection
            if selection is not None and selection.chosen.column_errors is not None:
                errors = _spread(selection.chosen.column_errors, columns, np.nan)
                selection = replace(selection, chosen=replace(selection.chosen, column_errors=errors))
            build = fitted.row_model
            return replace(
                fitted,
                factors=(_spread(left, rows, 0.0), _spread(right, columns, 0.0)),
                selection=selection,
                variances=None,
                row_model=build and (lambda: SomeColumnsRows(build(), columns)),
            )

        return problem.among(rows, columns), restore


@dataclass(frozen=True)
class SomeColumnsRows(RowModel):
    """`inner` is a model of the marked `columns`. The others get NaN."""

    inner: RowModel
    columns: Array

    def impute(self, rows: Array) -> Imputation:
        means = self.inner.impute(rows[:, self.columns]).means
        return Imputation(_spread(means.T, self.columns, np.nan).T)


def _spread(values: Array, marked: Array, blank: float) -> Array:
    whole = np.full((len(marked), *values.shape[1:]), blank)
    whole[marked] = values
    return whole
