"""The default rules of a search: when a path ends, and which trial wins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rankstage.applied.interface.estimator import Trial
from rankstage.applied.selection import policy
from rankstage.applied.selection.policy import NARROW
from rankstage.applied.selection.scores import EXACT, score_of, standard_error


@dataclass(frozen=True)
class PathSoFar:
    history: Sequence[Trial]
    """The last trial of each of its points."""
    best: Trial
    rival: float
    """The best score of the paths before it, or 1 if there were none."""
    side: int
    """The shorter side of the matrix, and so the complexity of a fit of full rank."""


def still_gains(path: PathSoFar) -> bool:
    """Whether a path is to go on."""
    if path.best.score < EXACT and path.best.complexity < path.side:
        return False
    *earlier, now = (trial.score for trial in path.history)
    if not earlier:
        return True
    rules = policy.POLICY
    before = min(earlier)
    on_plateau = now > rules.plateau and len(path.history) <= rules.plateau_points
    if on_plateau and (now < before or path.rival >= 1):
        return True
    if before - now <= rules.least_gain * now:
        return False
    within_reach = path.best.score * (now / before) ** rules.look_ahead
    return within_reach <= rules.contender * path.rival


def lowest_score(trials: Sequence[Trial], side: int) -> Trial:
    return min(trials, key=score_of)


def simplest_near_best(trials: Sequence[Trial], side: int) -> Trial:
    """The standard-error rule: the simplest fit that the held-out errors cannot tell from the best.

    `side` is the shorter side of the matrix, and so the complexity of a fit of full rank.
    """
    interpolating = [trial for trial in trials if trial.interpolates]
    if interpolating:
        return min(interpolating, key=lambda trial: trial.complexity)
    best = min(trials, key=score_of)
    near = [trial for trial in trials if trial.score <= EXACT or _is_as_good(trial, best, side)]
    not_narrow = math.floor(NARROW * side) + 1
    return min(near, key=lambda trial: (min(trial.complexity, not_narrow), max(trial.score, EXACT)))


def _is_as_good(trial: Trial, best: Trial, side: int) -> bool:
    """The simpler a fit is, the further behind it may be."""
    rules = policy.POLICY
    behind = trial.score - best.score
    count = len(best.residuals)
    chance = rules.forgone_cells / count
    if best.complexity <= NARROW * side:  # low rank is shown, and only which rank is in question
        chance = max(chance, 1 / math.sqrt(count))
    most = max(rules.most_forgone, chance) * best.score
    simplicity = max(1 - trial.complexity / side, 0)
    return behind <= most * simplicity and behind <= rules.standard_errors * standard_error(trial, best)
