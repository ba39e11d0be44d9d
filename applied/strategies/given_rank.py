"""A gappy table at a given rank: least squares, or a shrunk fit of at most that rank where that overfits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import SETTLING_ITERATIONS, FixedRank
from rankstage.applied.estimators.probabilistic_pca import ProbabilisticPCA, is_affordable
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial
from rankstage.applied.selection.paths import EachOf
from rankstage.applied.selection.scores import clearly_better, score_of
from rankstage.applied.selection.search import Search
from rankstage.applied.transforms.pipeline import pipeline
from rankstage.applied.transforms.standardize import Standardize, standardization
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule

_NEAR_TIE = 1.05  # the user asked for least squares at this rank, so it gives way only to a gain that would be noticed


@dataclass(frozen=True)
class TableAtRank(Estimator):
    rank: int
    schedule: Schedule

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        least_squares = FixedRank(min(self.rank, *problem.shape), self.schedule)
        if exact := _fit_if_exact(least_squares, problem, budget):
            return exact
        rivals = [least_squares, *_shrunk_estimators(problem, least_squares.rank)]
        search = Search([EachOf(rivals)], fallback=least_squares, choose=self._choose_shrunk)
        selection = search.select(problem, budget)
        shrunk = search.refit(selection, problem, budget)
        if selection is None:
            return shrunk
        plain = selection.trials[0]
        holds = problem.violation(LowRank.from_factors(*shrunk.factors), math.inf) <= budget.stopping.tolerance
        if holds and plain.score >= min(_NEAR_TIE * selection.chosen.score, 1):
            return shrunk
        unshrunk = search.refit(replace(selection, chosen=plain), problem, budget)
        # The errors of least squares are heavy-tailed: a few rows can be far off that no held-out cell fell in.
        error = selection.chosen.score * selection.baseline
        if holds and _distance(problem, unshrunk, shrunk, budget.seed) > error:
            return shrunk
        return unshrunk

    def _choose_shrunk(self, trials: Sequence[Trial], side: int) -> Trial:
        """At the rank that was asked for, unless a lower one is clearly better or that is no better than the means."""
        shrunk = trials[1:]
        best = min(shrunk, key=score_of)
        at_rank = [trial for trial in shrunk if trial.complexity == min(self.rank, side)]
        asked = min(at_rank, key=score_of, default=best)
        if asked.score > min(1, _NEAR_TIE * best.score) or clearly_better(best, asked):
            return best
        return asked


def _shrunk_estimators(problem: Problem, rank: int) -> Iterator[Estimator]:
    """The column means count towards the rank. Lower ranks go by halves."""
    scalings = (True,) if ColumnStatistics.of(problem.known).uneven else (True, False)
    while rank:
        for centered in (True, False):
            components = rank - 1 if centered else rank
            can_hold_fixed_cells = components > 0 or not len(problem.fixed)
            if can_hold_fixed_cells and is_affordable(problem.shape, components):
                for scaled in scalings:
                    yield pipeline(standardization(centered, scaled), ProbabilisticPCA(components, centered, scaled))
        rank //= 2


def _fit_if_exact(least_squares: FixedRank, problem: Problem, budget: Budget) -> Fitted | None:
    """None unless the data have this rank, in every column, and are enough to show it."""
    uneven = ColumnStatistics.of(problem.known).uneven
    inner, restore = Standardize("none", "columns" if uneven else "none").apply(problem, budget)
    stopping = budget.stopping.capped_at(SETTLING_ITERATIONS)
    fitted = least_squares.fit(inner, replace(budget, stopping=stopping))
    enough = inner.degrees_of_freedom(fitted.rank) <= inner.known_numbers
    met = norm(fitted.predict(inner) - inner.values) <= 100 * stopping.tolerance * inner.magnitude
    if not (enough and met and fitted.converged):
        return None
    return restore(fitted)


def _distance(problem: Problem, first: Fitted, second: Fitted, seed: int) -> float:
    """The root mean square difference of two fits in the gaps, weighted as the held-out errors are."""
    gaps = Sampling(problem.shape, problem.known.some_gaps(np.random.default_rng(seed)).index)
    difference = gaps.apply_factors(*first.factors) - gaps.apply_factors(*second.factors)
    weights = ColumnStatistics.of(problem.known).weights[gaps.columns]
    return norm(difference * weights) / math.sqrt(gaps.size or 1)
