"""Fitting an estimator to each fold, and scoring it on what was held out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial
from rankstage.applied.interface.model import Model
from rankstage.applied.selection.averaging import Average, average_complexity, average_model
from rankstage.applied.selection.splits import Fold
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem

Score = Callable[[Array], float]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A trial with its fits, one for each fold."""

    trial: Trial
    fits: Sequence[Fitted]
    eligible: bool = True
    """False if it only shows how its path is doing, and may not be chosen."""

    @property
    def score(self) -> float:
        return self.trial.score


class Validation:
    """The folds of one search, and its trials so far."""

    def __init__(self, folds: Sequence[Fold], budget: Budget, score: Score) -> None:
        self.folds = folds
        self.budget = replace(budget, exploring=True)
        self.training = folds[0].training
        """That of the first fold, for a path to judge its size by."""
        self.trials: list[Trial] = []
        self.incumbent: Candidate | None = None
        """The best so far."""
        self._score = score
        self._weights = np.concatenate([fold.weights for fold in folds])
        self._shares = np.concatenate([fold.shares for fold in folds])
        columns = [fold.columns for fold in folds if fold.columns is not None]
        self._columns = np.concatenate(columns) if columns else None
        guessed = np.concatenate([fold.guess - fold.held_out.values for fold in folds])
        self.baseline = score(self._weights * guessed) or 1.0
        """The weighted error of a guess, which scores are relative to."""

    @property
    def best_score(self) -> float:
        """1, the score of a guess, before any trial."""
        return 1.0 if self.incumbent is None else self.incumbent.score

    def evaluate(self, estimator: Estimator, start: Candidate | None = None) -> Candidate:
        """Each fold's fit is warm-started from that of `start`. The trial does not count until it is recorded."""
        starts: Sequence[Fitted | None] = [None] * len(self.folds) if start is None else start.fits
        fits = [estimator.fit(fold.training, self.budget, own) for fold, own in zip(self.folds, starts, strict=True)]
        errors = np.concatenate(
            [fit.predict(fold.held_out) - fold.held_out.values for fold, fit in zip(self.folds, fits, strict=True)]
        )
        widest = max(fits, key=lambda fit: fit.complexity)
        self.budget.progress(f"tried {widest.model}")
        residuals = self._weights * errors / self.baseline
        return Candidate(self._make_trial(estimator, widest.model, widest.complexity, residuals), fits)

    def record(self, candidate: Candidate) -> None:
        self.trials.append(candidate.trial)
        if self.incumbent is None or candidate.score < self.incumbent.score:
            self.incumbent = candidate

    def evaluate_average(self, parts: Sequence[Trial]) -> Trial:
        """Its residuals are the mean of theirs, so nothing is fitted."""
        return self._make_trial(
            Average(tuple(part.estimator for part in parts)),
            average_model([part.model for part in parts]),
            average_complexity([part.complexity for part in parts]),
            np.mean([part.residuals for part in parts], axis=0),
        )

    def _make_trial(self, estimator: Estimator, model: Model, complexity: int, residuals: Array) -> Trial:
        errors = residuals / self._weights * self.baseline
        error = norm(np.sqrt(self._shares) * errors) / math.sqrt(len(errors)) * self.training.misfit_unit
        by_column = None
        if self._columns is not None:
            by_column = column_errors(errors, self._columns, self.training, self._shares)
        return Trial(estimator, model, complexity, error, self._score(residuals), residuals, by_column)


def column_errors(errors: Array, columns: Array, problem: Problem, shares: Array | float = 1.0) -> Array:
    """The root mean square in each column of a table, in the user's units; NaN where a column has no error."""
    weights = np.broadcast_to(shares, errors.shape) + 1e-9  # for a column without gaps, whose shares are all 0
    sums = np.bincount(columns, weights, problem.data_shape[1])
    squares = np.bincount(columns, weights * np.abs(errors) ** 2, problem.data_shape[1])
    return np.sqrt(squares / np.where(sums > 0, sums, np.nan)) * problem.unit
