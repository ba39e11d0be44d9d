"""A symmetric matrix as a table with both its triangles, so that every model of a table can fill it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.solver.problem.lowrank import Factors, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import BothTriangles


@dataclass(frozen=True)
class Mirror(Transform):
    """The way back is the symmetric matrix of the fit's rank that is nearest to it."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        def restore(fitted: Fitted) -> Fitted:
            fitted = fitted.convert(inner, problem)
            selection = fitted.selection
            if selection is not None:
                selection = replace(selection, chosen=replace(selection.chosen, column_errors=None))
            factors = _nearest_symmetric(fitted.factors, fitted.rank)
            model = fitted.model.with_parameters(mirrored=True)
            return replace(fitted, factors=factors, model=model, selection=selection, variances=None, row_model=None)

        observed, fixed = (problem.in_user_units(cells).unfolded() for cells in (problem.observed_cells, problem.fixed))
        inner = Problem.build(observed, BothTriangles(), fixed)
        return inner, restore


def _nearest_symmetric(factors: Factors, rank: int) -> Factors:
    left, right = factors
    basis = np.linalg.qr(np.hstack([left, right]))[0]
    core = (basis.T @ left) @ (basis.T @ right).T
    values, vectors = np.linalg.eigh((core + core.T) / 2)
    return LowRank.from_eigenpairs(values, basis @ vectors).select(slice(rank)).factors()
