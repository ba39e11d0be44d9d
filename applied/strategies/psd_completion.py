"""A gappy correlation or covariance matrix: low rank where the data show it, and the maximum determinant elsewhere.

Least rank alone would put a cell that the data leave open at an end of its valid range.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.determinacy.identifiability import open_cells
from rankstage.applied.determinacy.pattern import Pattern
from rankstage.applied.estimators.max_determinant import LEAST_OWN_VARIANCE, MaxDeterminant
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial
from rankstage.applied.interface.model import FACTOR_MODEL, LEAST_SQUARES, MAX_DETERMINANT, Model
from rankstage.applied.selection.paths import Path, Point
from rankstage.applied.selection.rules import simplest_near_best
from rankstage.applied.selection.scores import BASELINE_SCORE, CONVINCING, EXACT, clearly_better
from rankstage.applied.selection.search import Search
from rankstage.applied.selection.validation import Validation
from rankstage.applied.sizes import QUICK_DETERMINANT_VARIABLES
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem


def search_against_max_determinant(low_rank_paths: Sequence[Path]) -> Search:
    return Search([*low_rank_paths, _MaxDeterminantPath()], fallback=MaxDeterminant(), choose=_low_rank_if_shown)


class _MaxDeterminantPath(Path):
    def points(self, validation: Validation) -> Iterator[Point]:
        good_enough = EXACT if validation.training.shape[0] <= QUICK_DETERMINANT_VARIABLES else CONVINCING
        if validation.best_score > good_enough:
            yield [validation.evaluate(MaxDeterminant())]

    def may_be_averaged(self, validation: Validation) -> bool:
        return False


def _low_rank_if_shown(trials: Sequence[Trial], side: int) -> Trial:
    central = [trial for trial in trials if trial.model.name == MAX_DETERMINANT]
    low_rank = [trial for trial in trials if trial.model.name != MAX_DETERMINANT]
    if not low_rank:
        return central[0]
    best = simplest_near_best(low_rank, side)
    if not central or (best.score < BASELINE_SCORE and clearly_better(best, central[0])):
        return best
    return central[0]


@dataclass(frozen=True)
class Completed(Estimator):
    """The low-rank fit of `estimator`, with the cells that it cannot vouch for made central."""

    estimator: Estimator
    keep_observed: bool
    """The observed cells are then put back, if any valid matrix has them."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        low_rank = self.estimator.fit(problem, budget).compress()
        if low_rank.model.name == MAX_DETERMINANT:
            return low_rank
        fitted = low_rank
        changes = []
        identifiable = identifiable_entries(problem.known, low_rank.model, budget.seed)
        if not identifiable.all():
            inner = _with_fills(problem, _dense(problem, fitted), identifiable)
            fitted = _replace_matrix(fitted, MaxDeterminant().fit(inner, budget).convert(inner, problem))
            changes.append("the cells that it leaves open in the middle of their valid range")
            fitted = replace(fitted, notes=(*fitted.notes, _open_cells_note(problem, identifiable, low_rank.model)))
        misfit = np.abs(fitted.predict(problem) - problem.values).max(initial=0) * problem.unit
        if self.keep_observed and misfit > 10 * budget.stopping.tolerance:
            prior = _dense(problem, fitted) + LEAST_OWN_VARIANCE * np.eye(problem.shape[0])
            fitted = _replace_matrix(fitted, MaxDeterminant(prior).fit(problem, budget))
            changes.append("the observed cells put back")
        if not changes:
            return fitted
        own = low_rank.model
        words = f"{own.words}, then completed with {' and '.join(changes)}"
        model = Model(f"completed {own.name}", words, own.parameters, (own, fitted.model), refit=MAX_DETERMINANT)
        return replace(fitted, model=model)


def _open_cells_note(problem: Problem, identifiable: Array, model: Model) -> str:
    index = np.flatnonzero(np.triu(~identifiable))
    cells = replace(problem.known, index=index, values=np.zeros(len(index)))
    return (
        f"the observations form blocks that are linked too weakly for rank {model.rank}, so {cells.listed()} are "
        "undetermined, and were put in the middle of their valid range; observe some of those"
    )


def _dense(problem: Problem, fitted: Fitted) -> Array:
    factor = fitted.factors[0]
    return np.asarray(factor @ factor.T * problem.unit)


def _replace_matrix(fitted: Fitted, completion: Fitted) -> Fitted:
    return replace(
        fitted,
        factors=completion.factors,
        model=completion.model,
        rank=completion.rank,
        converged=fitted.converged and completion.converged,
        solve=completion.solve,
    )


def identifiable_entries(known: Cells, model: Model, seed: int) -> Array:
    """The cells that no matrix of the model's rank can change without changing a known one, for a generic such matrix.

    Held-out cells cannot tell: two blocks that share one variable are each predicted well, and can still be turned
    against each other.
    """
    has_diagonal = model.includes(FACTOR_MODEL)
    if has_diagonal:
        known = known.take(~known.is_diagonal)
    found = open_cells(Pattern.of(known, hermitian=True), _rank_to_test(known, model), seed)
    identifiable = np.ones(known.shape, dtype=bool) if found is None else ~found.everywhere()
    identifiable.put(known.unfolded().index, True)
    if has_diagonal:
        np.fill_diagonal(identifiable, True)
    return identifiable


def _rank_to_test(known: Cells, model: Model) -> int:
    rank = max(model.rank or 0, 1)
    low_rank_part = model.parts[0] if model.name == FACTOR_MODEL else model
    if low_rank_part.name != LEAST_SQUARES:  # any pattern leaves a shrunk fit's faint last components free
        rank = min(rank, max(len(known) // (2 * known.shape[0]), 2))
    return rank


def _with_fills(problem: Problem, matrix: Array, identifiable: Array) -> Problem:
    """The problem whose observations are the `identifiable` cells of `matrix`, with its variances."""
    variances = Cells.diagonal(matrix.diagonal()).take(identifiable.diagonal()).without(problem.fixed)
    fixed = problem.in_user_units(problem.fixed).joined(variances)
    return Problem.build(Cells.of(np.where(np.triu(identifiable, 1), matrix, np.nan)), problem.structure, fixed)
