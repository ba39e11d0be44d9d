"""Setting observations aside, and scoring a matrix on them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from rankstage.solver.model.columns import ColumnStatistics, is_table
from rankstage.solver.model.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.treatment import TreatedProblem, Treatment
from rankstage.solver.tuning.patterns import held_out_sets
from rankstage.solver.tuning.recipe import Recipe, Trial

_SHARE = 0.1
_ENOUGH = 250  # held-out observations over all folds, for an error good to about 5%
_MOST_FOLDS = 5
_CHEAP_ENTRIES = 50_000
_FEWEST_FOR_EVIDENCE = 3
_CONFIDENCE = 0.95
_LANDSLIDE = 5.0


@dataclass(frozen=True)
class Fold:
    training: Problem
    held_out: Problem
    weights: Array
    """One over the column's deviation where columns differ in scale, so that each column counts."""

    def errors(self, left: Array, right: Array) -> Array:
        return np.asarray(self.held_out.operator.apply_factors(left, right) - self.held_out.values)


def folds(
    problem: Problem, seed: int, enough: float = _ENOUGH, most: int | None = None, scattered: bool = False
) -> list[Fold]:
    """Held-out sets of a tenth each, in the pattern of the gaps unless `scattered`, until they hold `enough`."""
    count = problem.operator.size
    if count < 2 or not norm(problem.values):
        return []
    size, weights = math.ceil(_SHARE * count), np.ones(count)
    if is_table(problem) and problem.observed is not None:
        weights = ColumnStatistics.of(problem.observed).weights[problem.observed.coordinates[1]]
    most = most or (_MOST_FOLDS if math.prod(problem.shape) <= _CHEAP_ENTRIES else 2)
    known = None if scattered or problem.spectral_set.hermitian else problem.observed
    made = []
    for held in islice(
        held_out_sets(known, count, size, np.random.default_rng(seed)), math.ceil(min(enough / size, most))
    ):
        held &= ~last_of_their_line(problem, held)
        if held.any() and not held.all():
            made.append(Fold(problem.take(~held), problem.take(held), weights[held]))
    return made


def last_of_their_line(problem: Problem, held: Array) -> Array:
    """The observations in rows or columns that would be left with none to learn from."""
    bare = np.zeros(len(held), dtype=bool)
    if problem.observed is not None and len(problem.observed.shape) == 2:
        rows, columns = problem.observed.coordinates
        lines = np.stack([rows, columns if problem.spectral_set.hermitian else columns + problem.shape[0]])
        remaining = np.bincount(lines[:, ~held].ravel(), minlength=sum(problem.shape))
        bare = (remaining[lines] == 0).any(axis=0)
    return bare


class Scorer:
    """Turns one fit for each fold into a `Trial`."""

    def __init__(self, splits: list[Fold]) -> None:
        self._splits, self._unit = splits, splits[0].training.misfit_unit
        self._weights = np.concatenate([split.weights for split in splits])
        guesses = [TreatedProblem.of(split.training, Treatment(centered=is_table(split.training))) for split in splits]
        errors = self._errors(
            [guess.restored_factors(LowRank.zero(guess.problem.shape).factors()) for guess in guesses]
        )
        self.spread = _root_mean_square(errors) * self._unit
        """The error of guessing 0, or a table's column means, in the user's units."""
        self.baseline = _root_mean_square(self._weights * errors) or 1.0
        """That error as weighted, which scores are relative to."""

    def trial(self, recipe: Recipe, fits: list[Factors]) -> Trial:
        errors = self._errors(fits)
        misses = self._weights * errors / self.baseline
        return Trial(recipe, _root_mean_square(errors) * self._unit, _root_mean_square(misses), misses)

    def _errors(self, fits: list[Factors]) -> Array:
        return np.concatenate([split.errors(*fit) for split, fit in zip(self._splits, fits, strict=True)])


def clearly_better(challenger: Trial, holder: Trial) -> bool:
    """Whether the gain is past chance: by a paired t-test, or by so large a factor that its spread cannot matter."""
    gains = np.abs(holder.misses) ** 2 - np.abs(challenger.misses) ** 2
    if len(gains) < _FEWEST_FOR_EVIDENCE:
        return False
    margin = special.stdtrit(len(gains) - 1, _CONFIDENCE) * gains.std(ddof=1) / math.sqrt(len(gains))
    return bool(gains.mean() > margin) or challenger.score < holder.score / _LANDSLIDE


def _root_mean_square(errors: Array) -> float:
    return norm(errors) / math.sqrt(len(errors))
