"""A gappy table at a given rank: least squares, or a shrunk fit of at most that rank where that overfits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rankstage.applied.estimators.least_squares import SETTLING_ITERATIONS, FixedRank
from rankstage.applied.estimators.probabilistic_pca import ProbabilisticPCA, is_affordable
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial
from rankstage.applied.selection.paths import EachOf
from rankstage.applied.selection.scores import clearly_better, score_of
from rankstage.applied.selection.search import Search
from rankstage.applied.strategies.batches import minding_batches
from rankstage.applied.strategies.fills import distance_in_gaps, has_run_off
from rankstage.applied.transforms.pipeline import pipeline
from rankstage.applied.transforms.standardize import Standardize, standardization
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule

_FAR_BETTER = 0.5  # of a score; the shrunk fit has then not converged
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
        search = minding_batches(search, problem, budget.seed, least_squares.rank)
        selection = search.select(problem, budget)
        shrunk = search.refit(selection, problem, budget)
        if selection is None:
            return shrunk
        plain = selection.trials[0]
        holds = problem.violation(LowRank.from_factors(*shrunk.factors), math.inf) <= budget.stopping.tolerance
        if holds and plain.score >= min(_NEAR_TIE * selection.chosen.score, 1):
            return shrunk
        unshrunk = search.refit(replace(selection, chosen=plain), problem, budget)
        if plain.score < _FAR_BETTER * selection.chosen.score and not has_run_off(problem, unshrunk, budget.seed):
            return unshrunk
        # The errors of least squares are heavy-tailed: a few rows can be far off that no held-out cell fell in.
        error = selection.chosen.score * selection.baseline
        weights = ColumnStatistics.of(problem.known).weights
        if holds and distance_in_gaps(problem, unshrunk, shrunk, budget.seed, weights) > error:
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
    spread = ColumnStatistics.of(inner.known).pooled_deviation * math.sqrt(len(inner.known))
    met = norm(fitted.predict(inner) - inner.values) <= stopping.tolerance * max(100 * spread, inner.magnitude)
    if not (enough and met and fitted.converged):
        return None
    return restore(fitted)
