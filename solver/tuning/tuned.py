"""Self-tuning from end to end: choose on held-out observations, then repeat the choice on all of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.solver.problem.columns import is_table
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.candidates import candidates, owner
from rankstage.solver.tuning.holdout import Fold, clearly_better, folds
from rankstage.solver.tuning.recipe import Trial, Tuning
from rankstage.solver.tuning.running import Outcome, finished
from rankstage.solver.tuning.selection import tune

_ENOUGH_CELLS = 100_000  # a tenth of them tells two errors apart to a fraction of a percent
_ROWS_A_COLUMN = 100  # with so many, a covariance no longer improves with more


def chosen(problem: Problem, settings: Settings, splits: list[Fold] | None = None) -> Tuning | None:
    if settings.recipe is not None:
        return Tuning(Trial(settings.recipe, 0.0, 0.0), (), 0)
    if splits is None:
        problem = _sample(problem, settings.seed)
        splits = folds(problem, settings.seed)
    return tune(splits, candidates(problem, settings))


def _sample(problem: Problem, seed: int) -> Problem:
    """Enough rows of a very tall table."""
    (height, width), count = problem.shape, problem.operator.size
    rows = max(_ENOUGH_CELLS * height // max(count, 1), _ROWS_A_COLUMN * width)
    if not is_table(problem) or rows >= height:
        return problem
    # In stretches, so that gaps that run down a column stay runs.
    stretches = np.random.default_rng(seed).permutation(100) < 100 * rows / height
    return problem.among(stretches[np.arange(height) * 100 // height], np.ones(width, dtype=bool))


def follow(tuning: Tuning, problem: Problem, settings: Settings) -> Outcome:
    """Least squares at a given rank need not have a minimiser. The stages then stand in, if they did about as well."""
    outcome = _repeated(tuning.chosen.recipe, problem, settings)
    convex = [trial for trial in tuning.trials if trial.recipe.refit == "none"]
    if not outcome.converged and convex and any(part.refit == "least squares" for part in tuning.chosen.recipe.members):
        second = min(convex, key=lambda trial: trial.score)
        if not clearly_better(tuning.chosen, second):
            tuning, outcome = replace(tuning, chosen=second), _repeated(second.recipe, problem, settings)
    return replace(outcome, tuning=tuning)


def _repeated(recipe: Recipe, problem: Problem, settings: Settings) -> Outcome:
    first, *others = (owner(part, settings).repeat(part, problem) for part in recipe.members)
    if not others:
        return first
    left, right = (np.hstack([part.factors[side] for part in (first, *others)]) for side in (0, 1))
    share = (problem.unit * len(recipe.members)) ** -0.5
    first = replace(first, converged=all(part.converged for part in (first, *others)))
    left = left * share
    return finished(first, (left, left if problem.spectral_set.hermitian else right * share), problem, "blend")
