"""The tables for which self-tuning tries biased ALS, along falling ridges."""

from __future__ import annotations

import math

from rankstage.applied.estimators.biased_als import FACTORS, RIDGES, standardized_als
from rankstage.applied.estimators.probabilistic_pca import is_affordable
from rankstage.applied.selection.paths import Path, WarmPath
from rankstage.applied.strategies.gaussian_paths import can_afford_gaussian
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.problem import Problem

_SPARSE = 0.3  # of the cells known; above it a full covariance does as well


def biased_als_paths(problem: Problem) -> list[Path]:
    if len(problem.fixed) or min(problem.shape) <= FACTORS or not is_affordable(problem.shape, FACTORS):
        return []
    if problem.operator.size >= _SPARSE * math.prod(problem.shape) and can_afford_gaussian(problem):
        return []
    scaled = ColumnStatistics.of(problem.observed_cells).uneven
    return [WarmPath([standardized_als(ridge, scaled) for ridge in RIDGES])]
