"""Choosing δ, the number of stages, the refit and the treatment of the data on held-out observations."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rankstage.solver.model.problem import Problem
from rankstage.solver.model.treatment import treatments
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.delta_path import LEVELS
from rankstage.solver.tuning.holdout import Fold
from rankstage.solver.tuning.recipe import Trial, Tuning
from rankstage.solver.tuning.trials import EXACT, Search

_PRICE_OF_RANK = 0.002  # a further component must lower the error by this share
_RISK_OF_LEAST_SQUARES = 1.1  # its errors are heavy-tailed on tables, which a held-out set seldom shows
_CHEAP_LEVEL = 0.03
_FEW = 100
_CONVINCING = 0.2


def tune(problem: Problem, splits: list[Fold], settings: Settings) -> Tuning | None:
    """None where there are too few observations to hold any out, or no level is feasible."""
    if settings.recipe is not None:
        return Tuning(Trial(settings.recipe, 0.0, 0.0), (), 0)
    if not splits:
        return None
    held_out = sum(split.held_out.operator.size for split in splits)
    first, *others = (Search(splits, settings, treatment) for treatment in treatments(problem))
    first.descend(LEVELS)
    trials = list(first.trials)
    for other in others:
        _challenge(other, trials, held_out)
        trials = trials + other.trials
    if not trials:
        return None
    best = _best(trials, held_out)
    if problem.structure.constant_nuclear_norm and held_out < _FEW and best.score > _CONVINCING:
        # So weak a fit to so few observations is no reason to change any of them.
        searches = [search for search in (first, *others) if search.visit(0.0)]
        exact = [trial for search in searches for trial in search.trials if not trial.recipe.level]
        best, trials = _best(exact or trials, held_out), [*trials, *exact]
    return Tuning(best, tuple(trials), held_out)


def _challenge(other: Search, trials: list[Trial], held_out: int) -> None:
    """Treatments of columns meet at one level, not too low to be cheap, and only a winner goes on down."""
    if other.treatment.factor_model or not trials:
        other.descend(LEVELS)
        return
    level = max(_best(trials, held_out).recipe.level, _CHEAP_LEVEL)
    other.visit(level)
    rivals = [trial for trial in trials if trial.recipe.level >= level] + other.trials
    if _best(rivals, held_out) in other.trials:
        other.descend([lower for lower in LEVELS if lower < level])


def _best(trials: Sequence[Trial], held_out: int) -> Trial:
    """The lowest error, with a price on rank that rises as the held-out set gets smaller and noisier."""
    has_posterior = any(trial.recipe.refit == "posterior" for trial in trials)

    def merit(trial: Trial) -> float:
        recipe = trial.recipe
        rank = max(recipe.rank + recipe.treatment.centered + 2 * recipe.treatment.factor_model, 1)
        risk = _RISK_OF_LEAST_SQUARES if has_posterior and recipe.refit == "least squares" else 1
        price: float = (1 + _PRICE_OF_RANK * rank) * rank ** (0.6 / math.sqrt(held_out))
        return max(risk * trial.score, EXACT) * price

    least = min(map(merit, trials))
    near = [trial for trial in trials if merit(trial) <= least * (1 + _PRICE_OF_RANK / 2)]
    return min(near, key=_inconvenience)


def _inconvenience(trial: Trial) -> tuple[bool, bool, float]:
    """Among near ties an exact fit is best left to least squares, and the largest δ is the cheapest to solve."""
    recipe = trial.recipe
    return recipe.refit != "least squares", recipe.treatment.scaled, -recipe.level
