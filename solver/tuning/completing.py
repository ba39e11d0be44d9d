"""A gappy correlation or covariance matrix: low rank where the data show it, and the maximum determinant elsewhere.

Least rank alone would put a cell that the data leave open at an end of its valid range.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.central import LEAST_OWN_VARIANCE, central, completion
from rankstage.solver.tuning.holdout import Fold, Scorer, clearly_better, folds
from rankstage.solver.tuning.recipe import EXACT, GUESSING, Recipe, Trial, Tuning
from rankstage.solver.tuning.running import Outcome
from rankstage.solver.tuning.tuned import chosen, follow

LARGEST_CENTRAL = 1000
"""The most variables for the maximum determinant, each of whose steps takes some 100 dense products."""
_QUICK_CENTRAL = 300
CONVINCING = 0.2
"""A score that leaves another model little to gain."""


def completed(problem: Problem, settings: Settings) -> Outcome:
    """`problem` is free of units. Cells to be kept are kept if any valid matrix has them."""
    splits = folds(problem, settings.seed)
    tuning = chosen(problem, settings, splits)
    best = None if tuning is None else tuning.chosen
    if splits and (best is None or best.score > (EXACT if problem.shape[0] <= _QUICK_CENTRAL else CONVINCING)):
        rival = _central_trial(splits, settings)
        trials = (*(tuning.trials if tuning else ()), rival)
        shown = best is not None and best.score < GUESSING and clearly_better(best, rival)
        tuning = Tuning(best if shown and best else rival, trials, len(rival.misses))
    if tuning is None or tuning.chosen.recipe.refit == "maximum determinant":
        return replace(central(problem, settings.stopping), tuning=tuning)

    fit = follow(tuning, problem, settings)
    matrix = fit.factors[0] @ fit.factors[0].T
    pinned = _pinned(problem, (fit.tuning or tuning).chosen.recipe, settings.seed)
    if not pinned.all():
        fit = _merged(fit, central(_with_fills(problem, matrix, pinned), settings.stopping))
        matrix = fit.factors[0] @ fit.factors[0].T
    misfit = np.abs(problem.operator.apply(matrix) - problem.values * problem.unit).max()
    if settings.keep_observed and misfit > 10 * settings.stopping.tolerance:
        fit = _merged(fit, central(problem, settings.stopping, matrix + LEAST_OWN_VARIANCE * np.eye(len(matrix))))
    return fit


def _central_trial(splits: list[Fold], settings: Settings) -> Trial:
    stopping = replace(settings.stopping, tolerance=EXACT / 10)
    matrices = [completion(split.training, stopping).matrix / split.training.unit for split in splits]
    settings.progress("tried the maximum determinant")
    recipe = Recipe(0.0, 0, "maximum determinant", len(matrices[0]), Treatment())
    return Scorer(splits).trial(recipe, [(matrix, np.eye(len(matrix))) for matrix in matrices])


def _merged(fit: Outcome, final: Outcome) -> Outcome:
    converged = fit.converged and final.converged
    return replace(fit, factors=final.factors, rank=final.rank, refit=final.refit, converged=converged)


def _pinned(problem: Problem, recipe: Recipe, seed: int) -> Array:
    """The cells that no matrix of this rank can change without changing a known one, for a generic such matrix.

    Held-out cells cannot tell: two blocks that share one variable are each predicted well, and can still be turned
    against each other. A shrunk fit's faint last components are left out, since any pattern leaves them free.
    """
    size, rank, known = problem.shape[0], max(recipe.rank, 1), problem.known
    factor_model = any(part.treatment.factor_model for part in recipe.members)
    if factor_model:
        known = known.take(~known.is_diagonal)
    if recipe.refit != "least squares":
        rank = min(rank, max(len(known) // (2 * size), 2))
    if rank > 1 and 1.25 * problem.structure.degrees_of_freedom(problem.shape, rank + 1) <= len(known):
        rank += 1  # a part that can be reflected at one rank can be turned at the next
    factor, move = np.random.default_rng(seed).standard_normal((2, size, rank))
    rows, columns = known.coordinates
    places = np.hstack([ends[:, None] * rank + np.arange(rank) for ends in (rows, columns)])
    slopes = np.hstack([factor[columns], factor[rows]])
    lines = np.repeat(np.arange(len(known)), 2 * rank)
    jacobian = sparse.csr_array((slopes.ravel(), (lines, places.ravel())), shape=(len(known), move.size))
    move -= lsqr(jacobian, jacobian @ move.ravel(), atol=1e-12, btol=1e-12, iter_lim=2000)[0].reshape(move.shape)
    pinned = np.abs(move @ factor.T + factor @ move.T) < 1e-6 * math.sqrt(rank)
    np.fill_diagonal(pinned, pinned.diagonal() | factor_model)
    return np.asarray(pinned)


def _with_fills(problem: Problem, matrix: Array, pinned: Array) -> Problem:
    """The problem whose observations are the `pinned` cells of `matrix`, with its variances."""
    variances = Cells.diagonal(matrix.diagonal()).take(pinned.diagonal()).without(problem.fixed)
    fixed = problem.in_user_units(problem.fixed).joined(variances)
    return Problem.build(Cells.of(np.where(np.triu(pinned, 1), matrix, np.nan)), problem.structure, fixed)
