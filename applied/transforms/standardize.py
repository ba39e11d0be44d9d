"""A table with its columns centred and scaled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.rows.base import AffineRows
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

Extent = Literal["none", "columns", "overall"]


@dataclass(frozen=True)
class Standardize(Transform):
    center: Extent
    """Subtract nothing, each column's mean, or the mean of all cells."""
    scale: Extent
    """Divide by nothing, by each column's deviation, or by the root mean square of those."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        known = problem.known
        statistics = ColumnStatistics.of(known)
        center = None if self.center == "none" else self._centers(known, statistics)
        return _standardize(problem, center, self._scales(problem, statistics), self.scale == "columns")

    def _centers(self, known: Cells, statistics: ColumnStatistics) -> Array:
        if self.center == "columns":
            return statistics.mean
        return np.full(known.shape[1], known.values.mean())

    def _scales(self, problem: Problem, statistics: ColumnStatistics) -> Array:
        if self.scale == "columns":
            return statistics.scale
        if self.scale == "overall":
            return np.full(problem.shape[1], statistics.pooled_deviation)
        return np.full(problem.shape[1], 1 / problem.unit)  # back to the user's units, which δ is then told in


def scale_columns(problem: Problem, scale: Array) -> tuple[Problem, Restore]:
    """Return the table with each column divided by its `scale`, and the way back."""
    return _standardize(problem, None, scale, by_column=True)


def _standardize(problem: Problem, center: Array | None, scale: Array, by_column: bool) -> tuple[Problem, Restore]:
    shift = np.zeros(len(scale)) if center is None else center

    def standardize(cells: Cells) -> Cells:
        columns = cells.coordinates[1]
        return cells.with_values((cells.values - shift[columns]) / scale[columns])

    # A plain General, since limits on the entries are for the user's columns and units.
    inner = Problem.build(standardize(problem.observed_cells), General(), standardize(problem.fixed))
    return inner, lambda fitted: _restore(fitted, center, scale * inner.unit, by_column)


def _restore(fitted: Fitted, center: Array | None, scale: Array, by_column: bool) -> Fitted:
    left, right = fitted.factors
    right = right * scale[:, None]
    complexity = fitted.complexity
    model = fitted.model
    if by_column:
        model = model.with_parameters(scaled=True)
    if center is not None:
        model = model.with_parameters(centered=True)
        left = np.column_stack([left, np.ones(len(left))])
        right = np.column_stack([right, center])
        complexity = min(complexity + 1, len(left), len(right))
    build = fitted.row_model
    return replace(
        fitted,
        factors=(left, right),
        model=model,
        rank=left.shape[1],
        complexity=complexity,
        compact=fitted.compact and center is None,
        variances=None if fitted.variances is None else fitted.variances * scale**2,
        row_model=build and (lambda: AffineRows(build(), 0.0 if center is None else center, scale)),
    )


def standardization(centered: bool, scaled: bool) -> tuple[Transform, ...]:
    """Column by column, as far as is asked."""
    if not (centered or scaled):
        return ()
    return (Standardize("columns" if centered else "none", "columns" if scaled else "none"),)
