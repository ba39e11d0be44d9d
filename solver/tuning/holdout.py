"""Setting observations aside, and scoring a matrix on them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import special

from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import Array, Factors, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.tuning.patterns import depths, held_out_sets, shares_of_gaps
from rankstage.solver.tuning.recipe import Recipe, Trial

_SHARE = 0.1  # so that a fold is nearly as well sampled as the whole
_ENOUGH = 250  # held-out observations over all folds, for an error good to about 5%
_MOST_FOLDS = 5  # each costs a whole search
_CHEAP_ENTRIES = 50_000  # past this two folds have to do
_FEWEST_FOR_EVIDENCE = 3  # two errors give no spread to speak of
_CONFIDENCE = 0.99  # high, since the challenger is the best of many
_LANDSLIDE = 5.0  # an exact fit, whose gain is all in a few cells and so fails a t-test


@dataclass(frozen=True)
class Fold:
    training: Problem
    held_out: Problem
    weights: Array
    """One over the column's deviation where columns differ in scale, so that each column counts; for a
    series, less deep inside a gap."""
    shares: Array
    """How much each observation counts in the error that is reported; their mean is 1."""

    def errors(self, left: Array, right: Array) -> Array:
        return np.asarray(self.held_out.operator.apply_factors(left, right) - self.held_out.values)


def folds(
    problem: Problem,
    seed: int,
    enough: float = _ENOUGH,
    most: int | None = None,
    scattered: bool = False,
    share: float = _SHARE,
) -> list[Fold]:
    """Held-out sets, in the pattern of the gaps unless `scattered`, until they hold `enough`."""
    count = problem.operator.size
    if count < 2 or not norm(problem.values):
        return []
    size, weights = math.ceil(share * count), np.ones(count)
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
            own, shares = weights[held], np.ones(held.sum())
            if known is not None and len(known.shape) == 1:
                depth = depths(np.sort(known.index[~held]), known.index[held])
                own, shares = depth**-0.5, shares_of_gaps(known, depth)
            made.append(Fold(problem.take(~held), problem.take(held), own, shares))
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
        errors = np.concatenate([_guess(split) - split.held_out.values for split in splits])
        self.baseline = _score(self._weights * errors) or 1.0
        """The weighted error of guessing 0, or the mean of a column, which scores are relative to."""

    def trial(self, recipe: Recipe, fits: list[Factors]) -> Trial:
        errors = self._errors(fits)
        misses = self._weights * errors / self.baseline
        return Trial(recipe, self._reported(errors), _score(misses), misses)

    def blend(self, parts: list[Trial]) -> Trial:
        """The trial of the mean of these fits."""
        misses, recipes = np.mean([part.misses for part in parts], axis=0), tuple(part.recipe for part in parts)
        error = self._reported(misses / self._weights * self.baseline)
        return Trial(replace(recipes[0], refit="blend", parts=recipes), error, _score(misses), misses)

    def _reported(self, errors: Array) -> float:
        shares = np.concatenate([split.shares for split in self._splits])
        return norm(np.sqrt(shares) * errors) / math.sqrt(len(errors)) * self._unit

    def _errors(self, fits: list[Factors]) -> Array:
        return np.concatenate([split.errors(*fit) for split, fit in zip(self._splits, fits, strict=True)])


def _guess(split: Fold) -> Array | float:
    training, held_out = split.training.observed, split.held_out.observed
    if training is not None and held_out is not None and is_table(split.training):
        return np.asarray(ColumnStatistics.of(training).mean[held_out.coordinates[1]])
    return 0.0


def standard_error(first: Trial, second: Trial) -> float:
    """Of the difference of two scores on the same observations."""
    gains = _losses(first.misses) - _losses(second.misses)
    return float(gains.std() / math.sqrt(len(gains)) / (first.score + second.score or 1.0))


def clearly_better(challenger: Trial, holder: Trial) -> bool:
    """Whether the gain is past chance: by a paired t-test, or by so large a factor that its spread cannot matter."""
    count = len(holder.misses)
    if count < _FEWEST_FOR_EVIDENCE:
        return False
    margin = (
        special.stdtrit(count - 1, _CONFIDENCE) * standard_error(holder, challenger) * math.sqrt(count / (count - 1))
    )
    margin = max(margin, holder.score / math.sqrt(count))  # a few errors can agree with each other by chance
    return bool(holder.score - challenger.score > margin) or challenger.score < holder.score / _LANDSLIDE


def _losses(misses: Array) -> Array:
    """Squares, but past the largest hundredth only linear, or a single cell of a real table would make the choice."""
    sizes = np.abs(misses)
    knee = np.minimum(sizes, np.quantile(sizes, 0.99, method="higher"))
    return np.asarray(knee * (2 * sizes - knee))


def _score(misses: Array) -> float:
    return math.sqrt(_losses(misses).mean())
