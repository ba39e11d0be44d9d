"""The refit after the stages at a given δ. With noise and short lines, least squares may have no minimiser."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankstage.applied.estimators.least_squares import Refit, after_stages, describe_restarted, started_from
from rankstage.applied.estimators.multi_stage import MultiStage, last_stage, solved_fit
from rankstage.applied.estimators.restarts import has_short_lines, with_variables_reseated
from rankstage.applied.estimators.shrunk_als import present_shrunk
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.strategies.fills import distance_in_gaps, has_run_off
from rankstage.applied.strategies.least_rank import LeastRank, find_least_rank, is_rank_in_doubt
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import shrink
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.plan import is_large_with_gaps, suits_sweeps
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.problem import Problem

_WORTH_SHRINKING = 0.5  # of the noise: how far least squares must be from the shrunk fit to give way to it
_NEAR = 0.5  # of the known cells' deviation
_SPARE = 1.5  # known numbers for each degree of freedom; with fewer, least squares meets δ at any rank
_MOST_ITERATIONS = 1000  # of a refit that was not asked for
_VISIBLE = 1e-3  # of the known cells' deviation


@dataclass(frozen=True)
class RefitOrShrink(Estimator):
    """Least squares at the least rank that meets δ, or shrunk ALS if a table's short lines run off with that."""

    stages: MultiStage

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        refitting = _Refitting(self.stages, self.stages.fit(problem, budget, start), problem, budget)
        least = refitting.find_least_rank() if refitting.is_rank_in_doubt else None
        fitted = refitting.from_stages() if least is None else refitting.from_least_rank(least.matrix)
        is_plain = not refitting.is_rank_in_doubt or (least is not None and least.is_plain)
        if refitting.is_safe(fitted, is_plain):
            return fitted
        note = "the fills of least squares ran away from the data, so the answer is that of the stages, without a refit"
        return replace(refitting.staged, notes=(*refitting.staged.notes, note))


@dataclass(frozen=True)
class StagesUnlessFarOff(Estimator):
    """The stages' own matrix, checked against a refit wherever the data plainly have a rank that meets δ."""

    stages: MultiStage
    may_refit: bool
    """Whether the refit takes the place of fills that are far off. Else they are only told of."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        staged = self.stages.fit(problem, budget, start)
        if problem.observed is None or not problem.has_gaps:
            return staged
        capped = replace(budget, stopping=budget.stopping.capped_at(_MOST_ITERATIONS))
        refitting = _Refitting(self.stages, staged, problem, capped)
        rival = refitting.plain_refit()
        if rival is None:
            return staged
        distance = distance_in_gaps(problem, staged, rival, budget.seed)
        if distance <= max(refitting.noise * max(_own_error(problem, rival), 1), _VISIBLE * refitting.deviation):
            return staged
        if self.may_refit:
            words = f"{rival.model.words}, in place of the stages' fills, which are {distance * problem.unit:.3g} off"
            return replace(rival, model=replace(rival.model, words=words))
        doubt = (
            f"the stages' fills are about {distance * problem.unit:.3g} off those of a fit of rank {rival.rank} that "
            "meets the data better, which is more than the noise; use refit=True (--refit)"
        )
        return replace(staged, doubts=(doubt,))


def _own_error(problem: Problem, fitted: Fitted) -> float:
    """Return, over the noise, a little more than the error of least squares where the cells are scattered."""
    freedom = problem.degrees_of_freedom(fitted.rank)
    return 1.5 * math.sqrt(freedom / max(problem.known_numbers - freedom, 1))


class _Refitting:
    def __init__(self, stages: MultiStage, staged: Fitted, problem: Problem, budget: Budget) -> None:
        self._stages = stages
        self._problem = problem
        self._budget = budget
        self.staged = staged
        self.matrix = last_stage(staged).matrix.select(slice(staged.rank))
        self.delta = (staged.delta or 0.0) / problem.misfit_unit
        self.radius = max(self.delta, budget.stopping.tolerance * problem.magnitude)
        self.noise = self.radius / math.sqrt(problem.operator.size or 1)

    @property
    def deviation(self) -> float:
        """That of the known cells, within the columns of a table."""
        known = self._problem.known
        return ColumnStatistics.of(known).pooled_deviation if is_table(self._problem) else float(np.std(known.values))

    @cached_property
    def is_rank_in_doubt(self) -> bool:
        return is_rank_in_doubt(self._problem, self.matrix, self.staged.rank, self.noise, self._budget.seed)

    def find_least_rank(self) -> LeastRank | None:
        return find_least_rank(self._problem, self.matrix, self.staged.rank, self.noise, self._budget)

    def plain_refit(self) -> Fitted | None:
        """Return a refit that meets δ, if the data plainly have its rank."""
        problem = self._problem
        rival = None
        if self.is_rank_in_doubt:
            least = self.find_least_rank()
            rival = self.from_least_rank(least.matrix) if least is not None and least.is_plain else None
        elif self._is_quick_to_refit():
            rival = self.from_stages()
        if rival is None or (rival.solve is not None and not rival.solve.converged):
            return None
        meets_delta = norm(rival.predict(problem) - problem.values) <= self.radius
        return rival if meets_delta and not has_run_off(problem, rival, self._budget.seed) else None

    def _is_quick_to_refit(self) -> bool:
        """With many cells that are well mixed, and no faint component, the stages' fills are near the refit's."""
        problem = self._problem
        rank = self.staged.rank
        if not rank or problem.structure.is_series or is_large_with_gaps(problem):
            return False
        return _SPARE * problem.degrees_of_freedom(rank) < problem.known_numbers

    def is_safe(self, fitted: Fitted, is_plain: bool) -> bool:
        """Return whether a refit cannot be much worse than the stages. Only a plain rank vouches for distant fills."""
        problem, seed = self._problem, self._budget.seed
        if problem.observed is None or not problem.has_gaps:
            return True
        if distance_in_gaps(problem, self.staged, fitted, seed) <= max(_NEAR * self.deviation, self.noise):
            return True
        return is_plain and not has_run_off(problem, fitted, seed)

    def from_stages(self) -> Fitted:
        problem, staged = self._problem, self.staged
        plain = Refit(self._stages)
        if not staged.rank or not suits_sweeps(problem, staged.rank):
            return self._unless_shrunk(plain.finish(staged, problem, self._budget), self.matrix)
        self._budget.progress(f"refit at rank {staged.rank}")
        with one_blas_thread():
            solution = sweep_to_least_squares(BlockTable.of(problem.observed_cells), self.matrix, self._budget.stopping)
        if solution.converged:
            return plain.present(solution, staged, staged.rank, problem, self._budget)
        return self._shrunk(self.matrix) or plain.finish(staged, problem, self._budget)

    def from_least_rank(self, start: LowRank) -> Fitted:
        problem, budget = self._problem, self._budget
        solution = refit(problem, start, start.rank, budget.stopping, budget.seed)
        solution = with_variables_reseated(problem, solution, start.rank, budget)
        if solution.residuals.primal > budget.stopping.tolerance:  # the wider fit knew nothing of Ω
            return self.from_stages()
        fitted = solved_fit(problem, solution, describe_restarted(problem, solution), budget)
        return self._unless_shrunk(self._after_stages(fitted), start)

    def _unless_shrunk(self, least_squares: Fitted, start: LowRank) -> Fitted:
        shrunk = self._shrunk(start)
        if shrunk is None:
            return least_squares
        distance = distance_in_gaps(self._problem, least_squares, shrunk, self._budget.seed)
        return shrunk if distance > _WORTH_SHRINKING * self.noise else least_squares

    def _shrunk(self, start: LowRank) -> Fitted | None:
        """Return None unless it is a table with short lines, and the fit comes within δ."""
        problem = self._problem
        if not (start.rank and is_table(problem) and problem.has_gaps) or len(problem.fixed):
            return None
        if not has_short_lines(problem, start.rank):
            return None
        table = BlockTable.of(problem.observed_cells)
        fit = shrink(table, start, self._budget.progress)
        if fit.misfit > self.delta:
            return None
        fitted = present_shrunk(problem, self._budget, table, fit)
        origin = "the paper's stages" if start is self.matrix else "a wider fit"
        model = replace(fitted.model, words=f"{fitted.model.words}, started from {origin}")
        return self._after_stages(replace(fitted, model=model))

    def _after_stages(self, fitted: Fitted) -> Fitted:
        return after_stages(replace(fitted, model=started_from(self._stages, self.staged, fitted.model)), self.staged)
