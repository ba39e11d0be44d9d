"""Centring and scaling the columns of a table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .cells import Cells
from .lowrank import Array, LowRank
from .problem import Problem
from .spectral import NormBall

_UNEVEN_SCALES = 4.0


def is_table(problem: Problem) -> bool:
    """Whether Ω is all matrices up to fixed cells, so that columns may be shifted and scaled."""
    structure = problem.structure
    plain = problem.spectral_set == NormBall() and structure.project is None
    return plain and problem.observed is not None and structure.data_dimensions == 2


@dataclass(frozen=True)
class ColumnStatistics:
    count: Array
    mean: Array
    deviation: Array

    @classmethod
    def of(cls, cells: Cells) -> ColumnStatistics:
        columns, width = cells.coordinates[1], cells.shape[1]
        count = np.bincount(columns, minlength=width)
        mean = np.bincount(columns, cells.values, width) / np.maximum(count, 1)
        squares = np.bincount(columns, (cells.values - mean[columns]) ** 2, width)
        return cls(count, mean, np.sqrt(squares / np.maximum(count, 1)))

    @property
    def scale(self) -> Array:
        """The deviation; for a constant column its size, and 1 for an empty or zero one."""
        varies = self.deviation > 1e-9 * np.abs(self.mean)
        return np.where(varies, self.deviation, np.where(self.mean != 0, np.abs(self.mean), 1.0))

    @property
    def off_center(self) -> bool:
        """Whether the means are well above what chance gives a table whose true means are 0."""
        chance = np.mean(1 / np.maximum(self.count - 1, 1))
        return bool(np.mean((self.mean / self.scale) ** 2) > 0.05 + 4 * chance)

    @property
    def uneven(self) -> bool:
        scales = self.scale[self.count > 1]
        return bool(len(scales) and scales.max() > _UNEVEN_SCALES * scales.min())


@dataclass(frozen=True)
class Frame:
    """A problem in Y, where the original's X = Y·Diag(scale) + 1·centerᵀ in each column."""

    problem: Problem
    center: Array | None = None
    scale: Array | None = None

    @classmethod
    def of(cls, problem: Problem, centered: bool, scaled: bool) -> Frame:
        if not (centered or scaled):
            return cls(problem)
        assert problem.observed is not None
        statistics = ColumnStatistics.of(problem.observed)
        center = statistics.mean * centered
        scale = statistics.scale if scaled else np.ones_like(center)

        def moved(cells: Cells) -> Cells:
            columns = cells.coordinates[1]
            return cells.with_values((cells.values - center[columns]) / scale[columns])

        inner = Problem.build(moved(problem.observed), problem.structure, moved(problem.fixed))
        return cls(inner, center if centered else None, scale * inner.unit)

    def restored_factors(self, matrix: LowRank) -> tuple[Array, Array]:
        left, right = matrix.factors()
        if self.scale is not None:
            right = right * self.scale[:, None]
        if self.center is not None:
            left, right = np.column_stack([left, np.ones(len(left))]), np.column_stack([right, self.center])
        return left, right
