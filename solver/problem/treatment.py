"""A problem rewritten so that its unknown is nearer to low rank, and the way back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Covariance, General

_LARGEST_FACTOR_MODEL = 2000  # its answer has full rank, and so dense factors


@dataclass(frozen=True)
class Treatment:
    centered: bool = False
    scaled: bool = False
    factor_model: bool = False
    """A correlation matrix as low rank plus a nonnegative diagonal."""
    rooted: bool = False
    """Skewed columns, or a positive series, by their square roots."""
    transposed: bool = False
    heavy_tails: bool = False

    def __str__(self) -> str:
        done = {"centred": self.centered, "scaled": self.scaled, "in square roots": self.rooted}
        steps = " and ".join(word for word in done if done[word])
        return "low rank plus diagonal" if self.factor_model else f"data {steps or 'as given'}"


def treatments(problem: Problem) -> list[Treatment]:
    """Those worth trying, the likeliest first."""
    if problem.observed is None:
        return [Treatment()]
    if is_table(problem):
        statistics = ColumnStatistics.of(problem.observed)
        options = ([True, False] if need else [False] for need in (statistics.off_center, statistics.uneven))
        return [Treatment(*choice) for choice in product(*options)]
    has_variances = problem.structure.unit_free and not np.isnan(problem.fixed.on_diagonal(np.nan)).all()
    if has_variances and problem.structure.project is None and problem.shape[0] <= _LARGEST_FACTOR_MODEL:
        return [Treatment(), Treatment(factor_model=True)]
    return [Treatment()]


@dataclass(frozen=True)
class TreatedProblem:
    """`problem` is in Y, and the original's X is Y·Diag(scale) + 1·centerᵀ, with its `diagonal` topped up."""

    problem: Problem
    treatment: Treatment = Treatment()
    center: Array | None = None
    scale: Array | None = None
    diagonal: Array | None = None
    """NaN where it is unknown."""

    @classmethod
    def of(cls, problem: Problem, treatment: Treatment) -> TreatedProblem:
        if treatment == Treatment():
            return cls(problem)
        assert problem.observed is not None
        if treatment.factor_model:
            caps = problem.hard_cells.on_diagonal(np.inf)
            links = ~problem.fixed.is_diagonal
            inner = Problem.build(problem.observed, Covariance(caps), problem.fixed.take(links))
            return cls(inner, treatment, diagonal=problem.fixed.on_diagonal(np.nan))
        statistics = ColumnStatistics.of(problem.observed)
        center = statistics.mean * treatment.centered
        scale = statistics.scale if treatment.scaled else np.ones_like(center)

        def moved(cells: Cells) -> Cells:
            columns = cells.coordinates[1]
            return cells.with_values((cells.values - center[columns]) / scale[columns])

        structure = problem.structure
        if isinstance(structure, General) and not (structure.lower is None and structure.upper is None):
            structure = replace(structure, lower=None, upper=None)  # they are for the user's columns and units
        inner = Problem.build(moved(problem.observed), structure, moved(problem.fixed))
        return cls(inner, treatment, center if treatment.centered else None, scale * inner.unit)

    def restored_factors(self, factors: Factors, whole: bool = True) -> Factors:
        """Factors of X. Unless `whole`, the diagonal of a factor model is left as it is."""
        left, right = factors
        if self.diagonal is not None:
            left = right = left * np.sqrt(self.problem.unit)
            if whole:
                squares = np.sum(left**2, axis=1)
                # As much of an unknown variance is its own as of the known ones.
                usual = np.nanmedian(np.maximum(self.diagonal - squares, 0))
                diagonal = np.where(np.isnan(self.diagonal), squares + usual, self.diagonal)
                left = left * np.sqrt(diagonal / np.maximum(np.maximum(squares, diagonal), 1e-300))[:, None]
                left = np.hstack([left, np.diag(np.sqrt(np.maximum(diagonal - squares, 0)))])
                return LowRank.from_factors(left, left).trimmed(1e-14).factors()
        if self.scale is not None:
            right = right * self.scale[:, None]
        if self.center is not None:
            left = np.column_stack([left, np.ones(len(left))])
            right = np.column_stack([right, self.center])
        return left, right
