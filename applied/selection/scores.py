"""The score of validation residuals, and whether two scores differ by more than chance."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from rankstage.applied.interface.estimator import Trial
from rankstage.solver.problem.lowrank import Array

EXACT = 1e-4
"""A relative error, or a score, that leaves nothing to gain."""
CONVINCING = 0.2
"""A score that leaves another model little to gain."""
BASELINE_SCORE = 0.95
"""A score above this is no better than guessing without a model."""

_SQUARED_SHARE = 0.99  # of the residuals; the larger ones count only linearly
_FEWEST_FOR_EVIDENCE = 3  # two errors give no spread to speak of
_CONFIDENCE = 0.99  # high, since the challenger is the best of many
_UNNOTICED = 0.01  # a mean gain, which stands for an error that is 2% lower
_LANDSLIDE = 5.0  # an exact fit, whose gain is all in a few cells and so fails a t-test


def huber_score(residuals: Array) -> float:
    """The root mean square, but for the largest residuals, or a single cell of a real table would make the choice."""
    return math.sqrt(_losses(residuals).mean())


def score_of(trial: Trial) -> float:
    return trial.score


def standard_error(first: Trial, second: Trial) -> float:
    """Of the difference of two scores on the same observations."""
    gains = _losses(first.residuals) - _losses(second.residuals)
    return float(gains.std() / math.sqrt(len(gains)) / (first.score + second.score or 1.0))


def clearly_better(challenger: Trial, holder: Trial) -> bool:
    """Whether the gain is past chance: by a paired t-test, or by so large a factor that its spread cannot matter."""
    count = len(holder.residuals)
    if count < _FEWEST_FOR_EVIDENCE:
        return False
    if challenger.score < holder.score / _LANDSLIDE:
        return True
    quantile = special.stdtrit(count - 1, _CONFIDENCE)
    margin = quantile * standard_error(holder, challenger) * math.sqrt(count / (count - 1))
    margin = max(margin, holder.score / math.sqrt(count))  # a few errors can agree with each other by chance
    return bool(holder.score - challenger.score > margin)


def errs_less_in_most_cells(challenger: Trial, holder: Trial) -> bool:
    """Whether it does so past chance. Each cell's gain is a share of its two errors, so no column's units count."""
    count = len(holder.residuals)
    if count < _FEWEST_FOR_EVIDENCE:
        return False
    ours, theirs = np.abs(challenger.residuals), np.abs(holder.residuals)
    gains = (theirs - ours) / (theirs + ours + EXACT / 100)
    margin = special.stdtrit(count - 1, _CONFIDENCE) * gains.std(ddof=1) / math.sqrt(count)
    return bool(gains.mean() > margin + _UNNOTICED)


def _losses(residuals: Array) -> Array:
    sizes = np.abs(residuals)
    place = math.ceil(_SQUARED_SHARE * (len(sizes) - 1))
    knee = np.minimum(sizes, np.partition(sizes, place)[place])
    return np.asarray(knee * (2 * sizes - knee))
