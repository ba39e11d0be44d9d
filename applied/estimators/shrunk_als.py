"""Alternating least squares in which each row and each column is drawn toward the usual one."""

from __future__ import annotations

from dataclasses import replace

from rankstage.applied.estimators.multi_stage import low_rank_fit
from rankstage.applied.interface.estimator import Budget, Fitted
from rankstage.applied.interface.model import Model
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import ShrunkFit
from rankstage.solver.problem.problem import Problem


def present_shrunk(problem: Problem, budget: Budget, table: BlockTable, fit: ShrunkFit) -> Fitted:
    matrix = fit.matrix
    words = f"alternating least squares at rank {matrix.rank}, shrunk toward the usual row and column"
    model = Model("shrunk ALS", words, {"rank": matrix.rank}, refit="posterior")
    fitted = low_rank_fit(problem, table.zero_empty_lines(matrix.factors()), model, budget)
    return replace(fitted, steps=fit.sweeps)
