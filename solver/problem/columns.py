"""The means and scales of a table's columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import NormBall

_UNEVEN_SCALES = 3.0
_HANDFUL = 20
_CHANCE = 2.0  # standard errors


def is_table(problem: Problem) -> bool:
    """Whether Ω is all real matrices up to fixed cells, so that columns may be shifted and scaled."""
    plain = problem.spectral_set == NormBall() and problem.structure.project is None and not problem.is_complex
    return plain and problem.samples_entries


@dataclass(frozen=True)
class ColumnStatistics:
    count: Array
    mean: Array
    deviation: Array

    @classmethod
    def of(cls, cells: Cells) -> ColumnStatistics:
        return cls(*cells.column_moments)

    @property
    def scale(self) -> Array:
        """The deviation; for a constant column its size, and 1 for an empty or zero one."""
        varies = self.deviation > 1e-9 * np.abs(self.mean)
        return np.where(varies, self.deviation, np.where(self.mean != 0, np.abs(self.mean), 1.0))

    @property
    def size(self) -> Array:
        """About the root mean square, and never 0."""
        return np.asarray(np.hypot(self.mean, self.scale))

    @property
    def steady_scale(self) -> Array:
        """`scale`, which for a handful of values is no smaller a share of their size than is usual in the table.

        Their own deviation can come out near 0. Their size alone would depend on an offset that all columns share.
        """
        shares = (self.scale / self.size)[self.count > 1]
        usual = np.median(shares) if len(shares) else 1.0
        return np.where(self.count < _HANDFUL, np.maximum(self.scale, usual * self.size), self.scale)

    @property
    def pooled_deviation(self) -> float:
        """The root mean square deviation of a cell from its column's mean; 1 if there is none."""
        return float(np.sqrt(np.average(self.deviation**2, weights=self.count))) or 1.0

    @property
    def weights(self) -> Array:
        """For errors: one over the deviation where columns differ in scale, so that each column counts."""
        return 1 / self.steady_scale if self.uneven else np.ones(len(self.count))

    @property
    def off_center(self) -> bool:
        """Whether the means are well above what chance gives a table whose true means are 0."""
        chance = np.mean(1 / np.maximum(self.count - 1, 1))
        return bool(np.mean((self.mean / self.scale) ** 2) > 0.05 + 4 * chance)

    @property
    def uneven(self) -> bool:
        """Whether the columns' deviations differ, by more than those of a few values do by chance."""
        varies = (self.count > 1) & (self.deviation > 1e-9 * np.abs(self.mean))
        scales = self.deviation[varies]
        chance = np.exp(_CHANCE / np.sqrt(2 * (self.count[varies] - 1)))
        return bool(len(scales) and (scales / chance).max() > _UNEVEN_SCALES * (scales * chance**2).min())


def channel_weights(series: Cells) -> Array:
    """Return `ColumnStatistics.weights` for the channels of a real or complex series."""
    if series.columns()[1] == 1:
        return np.ones(1)
    parts = series.with_values(series.values.real)
    if np.iscomplexobj(series.values):
        parts = parts.joined(series.with_values(series.values.imag))
    return ColumnStatistics.of(parts).weights
