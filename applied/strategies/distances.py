"""Distances between points in d dimensions have full rank, but their squares have rank d + 2 at most."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import FixedRank
from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform, dense_factors
from rankstage.applied.selection.paths import Path, WarmPath
from rankstage.applied.sizes import MOST_DISTANCE_POINTS
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import BothTriangles, General
from rankstage.solver.stages.schedule import Schedule

_DIMENSIONS = range(2, 11)


def distance_paths(problem: Problem, schedule: Schedule) -> list[Path]:
    """Least squares on the squares, in ever more dimensions."""
    if not (problem.has_gaps and _may_be_distances(problem)):
        return []
    ranks = [dimensions + 2 for dimensions in _DIMENSIONS]
    determined = [rank for rank in ranks if problem.degrees_of_freedom(rank) < problem.known_numbers]
    return [WarmPath([Transformed(SquareDistances(), FixedRank(rank, schedule)) for rank in determined])]


def _may_be_distances(problem: Problem) -> bool:
    if not isinstance(problem.structure, BothTriangles) or problem.shape[0] > MOST_DISTANCE_POINTS:
        return False
    known = problem.known
    return bool(known.values.min() >= 0 and not known.values[known.is_diagonal].any())


@dataclass(frozen=True)
class SquareDistances(Transform):
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def restore(fitted: Fitted) -> Fitted:
            squares = fitted.factors[0] @ fitted.factors[1].T * inner.unit
            distances = np.sqrt(np.maximum(squares, 0))
            known = problem.known
            exact = problem.fixed.joined(known.take(known.is_diagonal))  # a root magnifies an error near 0
            distances.put(exact.index, exact.values)
            model = fitted.model.with_parameters(squared=True)
            factors = dense_factors(distances)
            return replace(fitted, factors=factors, model=model, rank=len(distances), compact=False, row_model=None)

        observed, fixed = (cells.with_values(cells.values**2) for cells in (problem.observed_cells, problem.fixed))
        inner = Problem.build(observed, General(), fixed)
        return inner, restore
