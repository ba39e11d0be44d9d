"""The default rules of a search: when a path ends, and which trial wins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rankstage.solver.interface.estimator import Trial
from rankstage.solver.selection import policy
from rankstage.solver.selection.policy import NARROW
from rankstage.solver.selection.scores import EXACT, score_of, standard_error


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
    history = path.history
    rival = path.rival
    best = path.best.score
    if best < EXACT and path.best.complexity < path.side:
        return False
    if len(history) == 1:
        return True
    rules = policy.POLICY
    now = history[-1]
    before = min(history[:-1], key=score_of)
    gain = before.score - now.score
    on_plateau = now.score > rules.plateau and len(history) <= rules.plateau_points
    if on_plateau and (gain > 0 or rival >= 1):
        return True
    if gain <= rules.least_gain * now.score:
        if not rules.forgiven:
            return False

        def rough(k: int) -> bool:
            b = min(history[:k], key=score_of)
            return b.score - history[k].score <= rules.least_gain * history[k].score and not (
                history[k].score > rules.plateau
                and k < rules.plateau_points
                and (b.score > history[k].score or rival >= 1)
            )

        if any(rough(k) for k in range(1, len(history) - 1)):
            return False
        return -gain < standard_error(now, before) > rules.least_gain * before.score
    pace = now.score / before.score
    return best * pace**rules.look_ahead <= rules.contender * rival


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
    most = max(rules.most_forgone, 1 / math.sqrt(len(best.residuals))) * best.score
    simplicity = max(1 - trial.complexity / side, 0)
    if behind > most * simplicity:
        return False
    return behind <= max(rules.standard_errors * standard_error(trial, best), rules.always_forgone * best.score)
