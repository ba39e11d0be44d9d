"""A fit of at most a given rank: least squares, or for a gappy table a shrunk fit where that overfits."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.feasibility import nearest
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.treatment import TreatedProblem, Treatment
from rankstage.solver.refits.fixed_rank import refit
from rankstage.solver.refits.posterior import affordable, posterior_from_scratch, settled_rows
from rankstage.solver.refits.rounding import polished
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.delta_path import LEVELS, Path
from rankstage.solver.tuning.holdout import Scorer, clearly_better, folds
from rankstage.solver.tuning.recipe import Recipe, Trial, Tuning
from rankstage.solver.tuning.running import Outcome, Run

_TRIAL_ITERATIONS = 300  # least squares that has not settled by then is running away from the data
_NEAR_TIE = 1.05  # least squares is what was asked for, so it gives way only to a gain that would be noticed


def least_squares_at(problem: Problem, rank: int, settings: Settings) -> Run:
    """Lower δ until the stages reach the rank, and fit from there."""
    path, start = Path(problem, settings), None
    for level in LEVELS:
        stages = path.stages_at(level)
        if not stages:
            start = nearest(problem, settings.stopping).matrix
            break
        start = stages[-1].matrix
        # Under Ω's own constraints the rank can be high while the data still have no hold on X.
        if stages[-1].rank >= rank and (level <= 0.25 or not len(problem.fixed)):
            break
    assert start is not None
    fit = refit(problem, start, rank, settings.stopping, settings.seed)
    misfit = norm(problem.residual(fit.matrix))
    return Run(TreatedProblem(problem), fit.matrix, fit.matrix.rank, misfit, [], "refit", "least squares", fit)


def at_rank(problem: Problem, rank: int, settings: Settings) -> Outcome:
    if not is_table(problem) or not norm(problem.values):
        return least_squares_at(problem, rank, settings).outcome(problem)
    if problem.operator.size == math.prod(problem.shape):
        return _truncated(problem, rank).outcome(problem)
    if settings.refit or not problem.has_gaps:
        return least_squares_at(problem, rank, settings).outcome(problem)
    return _Contest(problem, rank, settings).outcome()


def _truncated(problem: Problem, rank: int) -> Run:
    """The best fit to a complete table is its truncated SVD. As a projection it keeps a small column's digits."""
    table = problem.operator.adjoint(problem.values)
    basis = np.linalg.svd(table, full_matrices=False)[0][:, :rank]
    scale = np.abs(table).max(axis=0)
    scale[scale == 0] = 1
    matrix = LowRank.from_factors(basis, (table / scale).T @ basis).trimmed(1e-12)
    misfit = norm(table - matrix.dense() * scale)
    treated = TreatedProblem(problem, scale=scale)
    return Run(treated, matrix, matrix.rank, misfit, [], "refit", "least squares")


class _Contest:
    """Least squares against each row's posterior mean, at this rank or a lower one, down to the column means."""

    def __init__(self, problem: Problem, rank: int, settings: Settings) -> None:
        self._problem, self._rank, self._settings = problem, min(rank, *problem.shape), settings
        self._statistics = ColumnStatistics.of(problem.known)
        self._brief = replace(
            settings,
            stopping=StoppingCriteria(
                settings.stopping.tolerance, min(_TRIAL_ITERATIONS, settings.stopping.max_iterations)
            ),
        )

    def outcome(self) -> Outcome:
        problem, rank = self._problem, self._rank
        first = self._fit(problem, self._least_squares(scaled=self._statistics.uneven), self._brief)
        if self._is_exact(first):
            inner = first.treated.problem
            if inner.observed is not None and affordable(inner.shape, first.rank):
                first = replace(first, matrix=settled_rows(inner.known, first.matrix))
            return first.outcome(problem)
        splits = folds(problem, self._settings.seed)
        if not splits:
            return least_squares_at(problem, rank, self._settings).outcome(problem)
        scorer, trials = Scorer(splits), []
        for recipe in (self._least_squares(), *self._shrunk()):
            fits = [self._fit(split.training, recipe, self._brief) for split in splits]
            trials.append(scorer.trial(recipe, [_factors(fit) for fit in fits]))
            self._settings.progress(f"tried {recipe.refit} at rank {recipe.rank + recipe.treatment.centered}")
        plain, *shrunk = trials
        best = self._best_of(shrunk)
        run = self._fit(problem, best.recipe, self._settings)
        holds = problem.violation(LowRank.from_factors(*_factors(run)), math.inf) <= self._settings.stopping.tolerance
        if plain.score < min(_NEAR_TIE * best.score, 1) or not holds:
            unshrunk = self._fit(problem, plain.recipe, self._settings)
            # Its errors are heavy-tailed: a few rows can be far off that no held-out cell fell in.
            if not holds or self._distance(unshrunk, run) <= best.score * scorer.baseline:
                best, run = plain, unshrunk
        return run.outcome(problem, Tuning(best, tuple(trials), len(best.misses)))

    def _least_squares(self, scaled: bool = False) -> Recipe:
        return Recipe(0.0, 0, "least squares", self._rank, Treatment(scaled=scaled))

    def _shrunk(self) -> list[Recipe]:
        """The means count towards the rank. Lower ranks go by halves."""
        ranks = {self._rank >> halvings for halvings in range(self._rank.bit_length())}
        recipes = [
            Recipe(0.0, 0, "posterior", rank - centered, Treatment(centered, scaled))
            for rank in sorted(ranks, reverse=True)
            for centered in (True, False)
            for scaled in (True, False)[: 1 if self._statistics.uneven else 2]
        ]
        return [recipe for recipe in recipes if not recipe.rank or affordable(self._problem.shape, recipe.rank)]

    def _best_of(self, shrunk: list[Trial]) -> Trial:
        """At the rank that was asked for, unless a lower one is clearly better or that is no better than the means."""
        best = min(shrunk, key=lambda trial: trial.score)
        full = [trial for trial in shrunk if trial.recipe.rank + trial.recipe.treatment.centered == self._rank]
        asked = min(full or [best], key=lambda trial: trial.score)
        return best if asked.score > min(1, _NEAR_TIE * best.score) or clearly_better(best, asked) else asked

    def _fit(self, problem: Problem, recipe: Recipe, settings: Settings) -> Run:
        treated = TreatedProblem.of(problem, recipe.treatment)
        inner = treated.problem
        if recipe.refit == "least squares":
            return replace(least_squares_at(inner, recipe.rank, settings), treated=treated)
        matrix = posterior_from_scratch(inner.known, recipe.rank, recipe.treatment)
        matrix = LowRank.from_factors(*polished(inner, matrix.factors(), furthest=1.0))
        return Run(treated, matrix, matrix.rank, norm(inner.residual(matrix)), [], "refit", "posterior")

    def _is_exact(self, run: Run) -> bool:
        """Whether the data have this rank, in every column, and are enough to show it."""
        inner = run.treated.problem
        enough = inner.structure.degrees_of_freedom(inner.shape, run.rank) <= inner.operator.size + len(inner.fixed)
        exact = run.delta <= 100 * self._settings.stopping.tolerance * inner.magnitude
        return enough and exact and run.fit is not None and run.fit.converged

    def _distance(self, first: Run, second: Run) -> float:
        """The root mean square difference of two fits in the gaps, weighted as the held-out errors are."""
        problem, random = self._problem, np.random.default_rng(self._settings.seed)
        gaps = Sampling(problem.shape, problem.known.some_gaps(random).index)
        difference: Array = gaps.apply_factors(*_factors(first)) - gaps.apply_factors(*_factors(second))
        return norm(difference * self._statistics.weights[gaps.columns]) / math.sqrt(gaps.size or 1)


def _factors(run: Run) -> Factors:
    return run.treated.restored_factors(run.matrix.factors())
