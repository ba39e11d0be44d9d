"""The paper's method as a candidate: the stages along falling δ, and the refits at their rank."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.treatment import TreatedProblem, Treatment
from rankstage.solver.refits.fixed_rank import refit
from rankstage.solver.refits.posterior import affordable, posterior_refit
from rankstage.solver.stages.multistage import StageRun
from rankstage.solver.stages.settings import Recipe, Refit, Settings
from rankstage.solver.tuning.candidates.interface import Fit, Leader, Rungs
from rankstage.solver.tuning.delta_path import LEVELS, Path
from rankstage.solver.tuning.recipe import EXACT, NARROW, delta_at
from rankstage.solver.tuning.running import Outcome, Run, refitted, run_stages

_REFIT_ITERATIONS = 40  # from the stages, least squares at the right rank has its digits by then
_RETRIES = (1.0, 0.8, 0.6)  # of the chosen δ
_LOWEST_START = 0.25  # from a cold start, lower levels take more iterations than the way down; less so for a series
_LOW_NOISE = 0.25  # above this level a table's posterior mean beats least squares, whose errors are heavy-tailed
_NO_NOISE = 0.03  # and above this one, where some row or column has hardly more cells than the rank
SMALL = 200  # observations; so few may be exact at a rank before a low level is reached, and are quick to try
_IN_THE_NOISE = 1.2  # of the best score: a δ under this has let in all that can be told from the noise
_UNDECIDED = 0.7  # but a best score this high may be for want of data, which a lower δ can make up for
_MOST_POLES = 24  # past this the fit of a series' poles takes longer than all its stages


@dataclass(frozen=True)
class Stages:
    settings: Settings
    treatments: Sequence[Treatment]
    """The first is followed down the levels, and the others are tried at the level where it does best."""
    narrow_only: bool = False
    """Whether other candidates cover the case that the data are not of low rank."""

    def rungs(self, trainings: list[Problem], leader: Leader) -> Rungs:
        # A δ far above another model's error would only repeat that it is too stiff.
        lowest = _LOWEST_START / (10 if trainings[0].structure.data_dimensions == 1 else 1)
        start = min((level for level in LEVELS if level >= max(leader(), lowest)), default=LEVELS[0])
        for rung in self._descent(trainings, self.treatments[0], [level for level in LEVELS if level <= start], leader):
            sequel = partial(self._others, trainings, rung[0].recipe.level, leader) if self.treatments[1:] else None
            widest = NARROW * min(trainings[0].shape) if self.narrow_only else math.inf
            yield [replace(fit, sequel=sequel if fit.recipe.rank <= widest else None) for fit in rung]

    def _others(self, trainings: list[Problem], level: float, leader: Leader) -> Rungs:
        levels = [each for each in LEVELS if each <= level][: 2 if self.narrow_only and level > _LOW_NOISE else None]
        descents = [self._descent(trainings, treatment, levels, leader) for treatment in self.treatments[1:]]
        while rung := [fit for descent in descents for fit in next(descent, [])]:
            yield rung

    def _descent(self, trainings: list[Problem], treatment: Treatment, levels: list[float], leader: Leader) -> Rungs:
        treated = [TreatedProblem.of(training, treatment) for training in trainings]
        paths, tried = [Path(each.problem, self.settings) for each in treated], set[tuple[str, int]]()
        # Converging a series' stages can take minutes, which beside a quick rival only a fit of low order is worth.
        slow = self.narrow_only and trainings[0].structure.data_dimensions == 1
        for level in levels:
            if paths[0].factored and level < min(0.25, leader() / 2):
                return  # this δ is below the noise, where the factors get wide and slow
            runs = [path.stages_at(level) for path in paths]
            if not all(runs):
                return
            self.settings.progress(f"tried δ at {level:g} of the data")
            yield [
                Fit(
                    Recipe(level, count, kind, rank, treatment),
                    [
                        each.restored_factors(fit.factors(), whole=False)
                        for each, fit in zip(treated, fits, strict=True)
                    ],
                    eligible=self._allows(count, kind, rank) and not (slow and kind == "none"),
                    blendable=not slow,
                    exact=kind == "least squares" and _exact([each.problem for each in treated], fits),
                )
                for count, kind, rank, fits in self._fits(treated, runs, level, tried)
            ]
            rank = runs[0][-1].rank
            too_wide = rank > NARROW * min(trainings[0].shape) or not _determined(trainings[0], rank)
            if self.narrow_only and (too_wide or level < _IN_THE_NOISE * leader() < _UNDECIDED):
                return

    def _fits(
        self, treated: list[TreatedProblem], runs: list[list[StageRun]], level: float, tried: set[tuple[str, int]]
    ) -> Iterator[tuple[int, Refit, int, list[LowRank]]]:
        """Least squares comes first, since of exact fits the first is taken."""
        problems, last, wanted = [each.problem for each in treated], [run[-1] for run in runs], self.settings.refit
        shrinkable = is_table(problems[0]) and not len(problems[0].fixed) and wanted is None
        stopping = StoppingCriteria(1e-6, min(_REFIT_ITERATIONS, self.settings.stopping.max_iterations))
        for rank in _ranks(problems[0], last) if wanted is not False else ():
            pairs = [(problem, stage.matrix) for problem, stage in zip(problems, last, strict=True)]
            with_posterior = shrinkable and affordable(problems[0].shape, rank) and all(stage.rank for stage in last)
            safe = not with_posterior or level <= (_LOW_NOISE if rank < _shortest_line(problems[0]) / 2 else _NO_NOISE)
            if (
                (safe or problems[0].operator.size <= SMALL)
                and _determined(problems[0], rank)
                and ("plain", rank) not in tried
            ):
                fits = [refit(problem, start, rank, stopping, self.settings.seed) for problem, start in pairs]
                tried.update([("plain", rank)] if all(fit.converged for fit in fits) or level < 0.01 else [])
                exact = _exact(problems, [fit.matrix for fit in fits])
                if (safe or exact) and all(fit.residuals.primal < 1e-2 for fit in fits):
                    yield len(runs[0]), "least squares", rank, [fit.matrix for fit in fits]
            if with_posterior and ("shrunk", rank) not in tried:
                tried.add(("shrunk", rank))
                treatment = treated[0].treatment
                shrunk = [
                    _posterior(problem, start, rank, delta_at(problem, level), treatment) for problem, start in pairs
                ]
                yield len(runs[0]), "posterior", rank, shrunk
        for count, stages in enumerate(zip(*runs, strict=True), 1):
            yield count, "none", max(stage.rank for stage in stages), [stage.matrix for stage in stages]

    def _allows(self, count: int, kind: Refit, rank: int) -> bool:
        return kind != "none" or (
            (not self.settings.refit or not rank) and self.settings.schedule.stages in (None, count)
        )

    def repeat(self, recipe: Recipe, problem: Problem) -> Outcome:
        return self._run(recipe, problem).outcome(problem)

    def _run(self, recipe: Recipe, problem: Problem) -> Run:
        treated = TreatedProblem.of(problem, recipe.treatment)
        settings = replace(self.settings, schedule=replace(self.settings.schedule, stages=recipe.stages))
        for share in _RETRIES:
            run = run_stages(treated, share * delta_at(treated.problem, recipe.level), settings, derived=True)
            # A component at the threshold may have appeared in the folds only, and a refit cannot add it.
            if recipe.refit == "none" or run.rank >= recipe.rank or run.raised_from is not None:
                break
        if recipe.refit == "least squares":
            return refitted(run, recipe.rank, settings)
        if recipe.refit == "posterior" and run.rank:
            matrix = _posterior(treated.problem, run.matrix, recipe.rank, run.delta, recipe.treatment)
            return replace(run, matrix=matrix, rank=matrix.rank, refit="posterior")
        return run


def _ranks(problem: Problem, stages: list[StageRun]) -> list[int]:
    """The rank found, and the one at the spectrum's widest gap."""
    rank, values = stages[0].rank, stages[0].matrix.values[: stages[0].rank]
    return sorted({rank, int(np.argmax(values[:-1] / values[1:])) + 1}) if rank > 1 else [1] * rank


def _exact(problems: list[Problem], fits: list[LowRank]) -> bool:
    """Whether each fit has all the cells of its table, each on its column's scale, and could not have had any cells."""
    for problem, fit in zip(problems, fits, strict=True):
        cells = problem.observed
        if (
            cells is None
            or not is_table(problem)
            or problem.structure.degrees_of_freedom(problem.shape, fit.rank) >= len(cells)
        ):
            return False
        statistics = ColumnStatistics.of(cells)
        if np.any(np.abs(problem.residual(fit)) > EXACT * statistics.scale[cells.coordinates[1]]):
            return False
    return True


def _shortest_line(problem: Problem) -> int:
    assert problem.observed is not None
    return min(int(np.unique(lines, return_counts=True)[1].min()) for lines in problem.observed.coordinates)


def _determined(problem: Problem, rank: int) -> bool:
    if problem.structure.data_dimensions == 1 and rank > _MOST_POLES:
        return False
    return rank == 1 or problem.structure.degrees_of_freedom(problem.shape, rank) < problem.operator.size + len(
        problem.fixed
    )


def _posterior(problem: Problem, start: LowRank, rank: int, delta: float, treatment: Treatment) -> LowRank:
    assert problem.observed is not None
    return posterior_refit(problem.observed, start.select(slice(rank)), delta, treatment)
