"""Choosing δ, the number of stages, the refit and the treatment of columns on held-out observations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

from .columns import ColumnStatistics, is_table
from .holdout import folds
from .path import LEVELS
from .problem import Problem
from .recipe import Trial, Tuning
from .settings import Settings
from .trials import EXACT, Search

_PRICE_OF_RANK = 0.002  # a further component must lower the error by this share
_RISK_OF_LEAST_SQUARES = 1.1  # its errors are heavy-tailed on tables, which a held-out set seldom shows
_CHEAP_LEVEL = 0.03
_FEW = 100


def tune(problem: Problem, settings: Settings) -> Tuning | None:
    """None where there are too few observations to hold any out, or no level is feasible."""
    splits = folds(problem, settings.seed) if problem.operator.size > 1 else []
    if not splits:
        return None
    held_out = sum(split.held_out.operator.size for split in splits)
    first, *others = (Search(splits, settings, *columns) for columns in _column_treatments(problem))
    first.descend(LEVELS)
    trials = first.trials
    if not trials:
        return None
    for other in others:
        # Rivals are compared at one level, not too low to be cheap, and only a winner goes on down.
        level = max(_best(trials, held_out).recipe.level, _CHEAP_LEVEL)
        other.visit(level)
        rivals = [trial for trial in trials if trial.recipe.level >= level] + other.trials
        if _best(rivals, held_out) in other.trials:
            other.descend([lower for lower in LEVELS if lower < level])
        trials = trials + other.trials
    best = _best(trials, held_out)
    if problem.structure.constant_nuclear_norm and held_out < _FEW and best.score > 0.5 and first.visit(0.0):
        # So weak a fit to so few observations is no reason to change any of them.
        best = _best([trial for trial in first.trials if not trial.recipe.level] or trials, held_out)
    return Tuning(best, tuple(trials), held_out)


def _column_treatments(problem: Problem) -> list[tuple[bool, bool]]:
    """The (centered, scaled) pairs worth trying, the likeliest first."""
    if not is_table(problem) or problem.observed is None:
        return [(False, False)]
    statistics = ColumnStatistics.of(problem.observed)
    centerings, scalings = ([True, False] if need else [False] for need in (statistics.off_center, statistics.uneven))
    return list(product(centerings, scalings))


def _best(trials: Sequence[Trial], held_out: int) -> Trial:
    """The lowest error, with a price on rank that rises as the held-out set gets smaller and noisier."""
    has_posterior = any(trial.recipe.refit == "posterior" for trial in trials)

    def merit(trial: Trial) -> float:
        recipe = trial.recipe
        rank = max(recipe.rank + recipe.centered, 1)
        risk = _RISK_OF_LEAST_SQUARES if has_posterior and recipe.refit == "least squares" else 1
        price: float = (1 + _PRICE_OF_RANK * rank) * rank ** (0.3 / math.sqrt(held_out))
        return max(risk * trial.score, EXACT) * price

    least = min(map(merit, trials))
    near = [trial for trial in trials if merit(trial) <= least * (1 + _PRICE_OF_RANK / 2)]
    # Among near ties the largest δ is the cheapest to solve, and an exact fit is best left to least squares.
    return min(
        near, key=lambda trial: (trial.recipe.refit != "least squares", trial.recipe.scaled, -trial.recipe.level)
    )
