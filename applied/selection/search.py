"""The one search: follow each path while it gains, refine and average the best, choose, and fit to all the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Selection, Trial
from rankstage.applied.selection.paths import Path
from rankstage.applied.selection.rules import PathSoFar, simplest_near_best, still_gains
from rankstage.applied.selection.scores import huber_score, score_of
from rankstage.applied.selection.splits import Fold, search_folds
from rankstage.applied.selection.validation import Candidate, Score, Validation
from rankstage.solver.problem.problem import Problem

Choice = Callable[[Sequence[Trial], int], Trial | None]
"""Takes the trials, and the shorter side of the matrix."""


@dataclass(frozen=True)
class _Followed:
    path: Path
    """For a refinement, the one that it refines."""
    best: Candidate


@dataclass(frozen=True)
class Search(Estimator):
    paths: Sequence[Path]
    fallback: Estimator | None = None
    """Stands in where nothing can be held out, no fit is feasible, or `choose` gives None."""
    choose: Choice = simplest_near_best
    goes_on: Callable[[PathSoFar], bool] = still_gains
    split: Callable[[Problem, int], list[Fold]] = search_folds
    """Takes the problem and a seed."""
    score: Score = huber_score
    improve: Callable[[Trial, Problem], Estimator | None] | None = None
    """May give an estimator that is known to beat the chosen one. It is scored too, and takes that one's place."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        return self.refit(self.select(problem, budget), problem, budget)

    def explore(self, problem: Problem, budget: Budget) -> Validation | None:
        """All the trials. None if there are none."""
        folds = self.split(problem, budget.seed)
        if not folds:
            return None
        validation = Validation(folds, budget, self.score)
        followed = [found for path in self.paths if (found := self._follow(path, validation))]
        if not followed:
            return None
        followed += self._refine(followed, validation)
        _add_average([each.best.trial for each in followed if each.path.may_be_averaged(validation)], validation)
        return validation

    def select(self, problem: Problem, budget: Budget) -> Selection | None:
        validation = self.explore(problem, budget)
        if validation is None:
            return None
        chosen = self.choose(validation.trials, min(validation.training.shape))
        if chosen is None:
            return None
        if self.improve is not None and (improved := self.improve(chosen, problem)):
            chosen = validation.evaluate(improved).trial
            validation.trials.append(chosen)
        return Selection(chosen, tuple(validation.trials), validation.baseline)

    def refit(self, selection: Selection | None, problem: Problem, budget: Budget) -> Fitted:
        """The chosen estimator on all the data."""
        if selection is None:
            assert self.fallback is not None
            return self.fallback.fit(problem, budget)
        fitted = selection.chosen.estimator.fit(problem, budget)
        return replace(fitted.compress(), selection=selection, repeat=selection.chosen.estimator)

    def _follow(self, path: Path, validation: Validation) -> _Followed | None:
        """None if the path has no eligible fit."""
        rival = validation.best_score
        side = min(validation.training.shape)
        history: list[Trial] = []
        best: Candidate | None = None
        for point in path.points(validation):
            history.append(point[-1].trial)
            for candidate in point:
                if candidate.eligible:
                    validation.record(candidate)
                    if best is None or candidate.score < best.score:
                        best = candidate
            if best is not None and not self.goes_on(PathSoFar(history, best.trial, rival, side)):
                break
        return None if best is None else _Followed(path, best)

    def _refine(self, followed: Sequence[_Followed], validation: Validation) -> list[_Followed]:
        """Of the paths whose best fits are equally complex, only the best one is refined."""
        best_by_complexity: dict[int, _Followed] = {}
        for each in sorted(followed, key=lambda each: each.best.score):
            best_by_complexity.setdefault(each.best.trial.complexity, each)
        refined = []
        for each in best_by_complexity.values():
            for path in each.path.refine(each.best):
                if found := self._follow(path, validation):
                    refined.append(_Followed(each.path, found.best))
        return refined


def _add_average(bests: Sequence[Trial], validation: Validation) -> None:
    """That of the best trial and the one that helps it most, if any does."""
    if len(bests) < 2:
        return
    best, *others = sorted(bests, key=score_of)
    average = min((validation.evaluate_average([best, other]) for other in others), key=score_of)
    if average.score < best.score:
        validation.trials.append(average)
