"""Trying out stages and refits along the path of δ, and scoring them on held-out observations."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rankstage.solver.model.columns import is_table
from rankstage.solver.model.lowrank import LowRank
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.solution import Limits
from rankstage.solver.model.treatment import TreatedProblem, Treatment
from rankstage.solver.refits.fixed_rank import refit
from rankstage.solver.refits.posterior import affordable, posterior_refit
from rankstage.solver.stages.multistage import StageRun
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.delta_path import Path
from rankstage.solver.tuning.holdout import Fold, Scorer
from rankstage.solver.tuning.recipe import Recipe, Refit, Trial, delta_at

EXACT = 1e-4
"""A score below this leaves nothing to gain."""
_WORTHWHILE = 0.93
_REFIT_ITERATIONS = 40


class Search:
    """All folds in step along the path, for one treatment of the data."""

    def __init__(self, splits: list[Fold], settings: Settings, treatment: Treatment) -> None:
        self._settings, self.treatment = settings, treatment
        self._treated = [TreatedProblem.of(split.training, treatment) for split in splits]
        self._paths = [Path(treated.problem, settings) for treated in self._treated]
        self._fitted: dict[int, float] = {}
        self._shrunk: set[int] = set()
        self._least_squares_overfits = False
        self._stage_score = math.inf
        self.trials: list[Trial] = []
        self._scorer = Scorer(splits)

    def descend(self, levels: Sequence[float]) -> None:
        """Lower δ until the stages stop improving."""
        for level in levels:
            before, error = self._stage_score, min((trial.error for trial in self.trials), default=0.0)
            if self._paths[0].factored and level < 0.25 and level * self._scorer.spread < 0.5 * error:
                return  # this δ is below the noise, where the factors get wide and slow
            if not self.visit(level) or any(trial.score < EXACT for trial in self.trials):
                return
            if level < 0.5 and self._stage_score > _WORTHWHILE * before:
                return

    def visit(self, level: float) -> bool:
        runs = [path.stages_at(level) for path in self._paths]
        if not all(runs):
            return False
        schedule, wanted = self._settings.schedule, self._settings.refit
        for count, stages in enumerate(zip(*runs, strict=True), 1):
            rank = max(stage.rank for stage in stages)
            trial = self._trial(level, count, "none", rank, [stage.matrix for stage in stages])
            self._stage_score = min(self._stage_score, trial.score)
            if (not wanted or not rank) and schedule.stages in (None, count):
                self.trials.append(trial)
        if wanted is not False and rank:
            self.trials.extend(self._least_squares_refits(level, count, stages))
            self.trials.extend(self._posterior_refit(level, count, stages))
        self._settings.progress(f"tried δ at {level:g} of the data")
        return True

    def _least_squares_refits(self, level: float, count: int, stages: tuple[StageRun, ...]) -> Iterator[Trial]:
        problems, seed = [treated.problem for treated in self._treated], self._settings.seed
        pairs = list(zip(problems, stages, strict=True))
        limits = Limits(1e-6, min(_REFIT_ITERATIONS, self._settings.limits.max_iterations))
        for rank in self._ranks_to_fit(problems[0], stages[0]):
            fits = [refit(problem, stage.matrix, rank, limits, seed) for problem, stage in pairs]
            if all(fit.residuals.primal < 1e-2 for fit in fits):
                trial = self._trial(level, count, "least squares", rank, [fit.matrix for fit in fits])
                worse = trial.score > 1.2 * min([self._stage_score, *self._fitted.values()]) and rank == stages[0].rank
                self._least_squares_overfits |= worse and is_table(problems[0]) and level <= 0.1
                self._fitted[rank] = trial.score
                yield trial

    def _posterior_refit(self, level: float, count: int, stages: tuple[StageRun, ...]) -> Iterator[Trial]:
        problems, rank = [treated.problem for treated in self._treated], max(stage.rank for stage in stages)
        plain = is_table(problems[0]) and not len(problems[0].fixed) and self._settings.refit is None
        untried = rank not in self._shrunk
        self._shrunk.add(rank)
        if plain and untried and affordable(problems[0].shape, rank) and all(stage.rank for stage in stages):
            matrices = [
                posterior_refit(problem.observed, stage.matrix, delta_at(problem, level), self.treatment)
                for problem, stage in zip(problems, stages, strict=True)
                if problem.observed is not None
            ]
            yield self._trial(level, count, "posterior", rank, matrices)

    def _ranks_to_fit(self, problem: Problem, stage: StageRun) -> list[int]:
        """The rank found and the one at the spectrum's widest gap, while least squares still has a chance."""
        if self._least_squares_overfits:
            return []
        values = stage.matrix.values[: stage.rank]
        ranks = {stage.rank, int(np.argmax(values[:-1] / values[1:])) + 1} if stage.rank > 1 else {1}
        known = problem.operator.size + len(problem.fixed)
        return [
            rank
            for rank in sorted(ranks - set(self._fitted))
            if rank == 1 or problem.structure.degrees_of_freedom(problem.shape, rank) < known
        ]

    def _trial(self, level: float, stages: int, kind: Refit, rank: int, matrices: list[LowRank]) -> Trial:
        pairs = zip(self._treated, matrices, strict=True)
        fits = [treated.restored_factors(matrix.factors(), whole=False) for treated, matrix in pairs]
        return self._scorer.trial(Recipe(level, stages, kind, rank, self.treatment), fits)
