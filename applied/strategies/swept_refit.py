"""The refit of a large table after the stages. With noise and short lines, least squares may have no minimiser."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import Refit, after_stages, started_from
from rankstage.applied.estimators.multi_stage import MultiStage, last_stage
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.strategies.plain_low_rank import present_shrunk
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import ShrunkFit, settle
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.plan import suits_sweeps
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem

_SHORT = 2  # cells of a line, for each component


@dataclass(frozen=True)
class RefitOrShrink(Estimator):
    """`Refit`, unless the table has short lines and the sweeps slow down, as they do when such lines run off.

    Shrunk ALS then takes its place, if that comes within δ of the data.
    """

    stages: MultiStage

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        staged = self.stages.fit(problem, budget, start)
        refit = Refit(self.stages)
        rank = staged.rank
        if not rank or not suits_sweeps(problem, rank):
            return refit.finish(staged, problem, budget)
        budget.progress(f"refit at rank {rank}")
        table = BlockTable.of(problem.observed_cells)
        matrix = last_stage(staged).matrix.select(slice(rank))
        with one_blas_thread():
            solution = sweep_to_least_squares(table, matrix, budget.stopping)
            if solution.converged:
                return refit.present(solution, staged, rank, problem, budget)
            shrunk = self._shrink(table, matrix, staged, problem, budget)
        return shrunk or refit.finish(staged, problem, budget)

    def _shrink(
        self, table: BlockTable, matrix: LowRank, staged: Fitted, problem: Problem, budget: Budget
    ) -> Fitted | None:
        counts = np.concatenate(table.counts)
        if counts[counts > 0].min() > _SHORT * matrix.rank:
            return None
        fit = settle(table, ShrunkFit(matrix, table.minus(matrix.factors()).column_squares), budget.progress)
        if fit.misfit > self.stages.delta.within(problem):
            return None
        fitted = present_shrunk(problem, budget, table, fit)
        model = replace(fitted.model, words=f"{fitted.model.words}, started from the paper's stages")
        return after_stages(replace(fitted, model=started_from(self.stages, staged, model)), staged)
