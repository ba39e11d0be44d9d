"""A large table that is plainly of low rank plus even noise needs no search: a spectral start and sweeps fit it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.multi_stage import low_rank_fit, solved_fit
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Selection
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.selection.scores import huber_score
from rankstage.applied.selection.splits import folds
from rankstage.applied.selection.validation import Validation
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import PAST_THE_EDGE, ShrunkFit, grow, settle
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria

_UNEVEN_NOISE = 0.04  # the variance of the columns' relative noise variances; half of it is the error to be gained
_CLUSTERED = 0.5  # the pattern's second singular value over its first
_UNNOTICED = 0.1  # of the held-out error: least squares is taken if it is no further from the shrunk fit
_EXPLORED_SWEEPS = 2


@dataclass(frozen=True)
class _State:
    table: BlockTable
    fit: ShrunkFit


@dataclass(frozen=True)
class AlternatingLeastSquares(Estimator):
    rank: int | None
    """The most. None takes all the components that stand out of the noise."""
    shrunk: bool
    """Whether each row and each column is drawn toward the usual one, as far as its cells leave it in doubt."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        """`start` may also be a fit to most of the cells."""
        with one_blas_thread():
            state = self._shrunk_state(problem, budget, None if start is None else start.state)
            if self.shrunk or not state.fit.matrix.rank:
                fitted = present_shrunk(problem, budget, state.table, state.fit)
                return replace(fitted, state=state if budget.exploring else None)
            return _least_squares(problem, budget, state)

    def _shrunk_state(self, problem: Problem, budget: Budget, before: _State | None) -> _State:
        if before is not None and before.table.size == problem.operator.size:
            return before
        table = BlockTable.of(problem.observed_cells)
        if before is None:
            return _State(table, grow(table, self.rank, budget.seed, budget.progress))
        return _State(table, settle(table, before.fit, budget.progress) if self.shrunk else before.fit)


def present_shrunk(problem: Problem, budget: Budget, table: BlockTable, fit: ShrunkFit) -> Fitted:
    matrix = fit.matrix
    words = f"alternating least squares at rank {matrix.rank}, shrunk toward the usual row and column"
    model = Model("shrunk ALS", words, {"rank": matrix.rank}, refit="posterior")
    fitted = low_rank_fit(problem, table.zero_empty_lines(matrix.factors()), model, budget)
    return replace(fitted, steps=fit.sweeps)


def _least_squares(problem: Problem, budget: Budget, state: _State) -> Fitted:
    start = state.fit.matrix
    if budget.exploring:
        solution = sweep_to_least_squares(state.table, start, StoppingCriteria(max_iterations=_EXPLORED_SWEEPS))
    else:
        budget.progress(f"least squares at rank {start.rank}")
        solution = refit(problem, start, start.rank, budget.stopping, budget.seed, state.table)
    return present_least_squares(problem, budget, solution)


def present_least_squares(problem: Problem, budget: Budget, solution: Solution) -> Fitted:
    rank = solution.matrix.rank
    model = Model(LEAST_SQUARES, f"least squares at rank {rank}, from a spectral start", {"rank": rank})
    return solved_fit(problem, solution, model, budget)


@dataclass(frozen=True)
class PlainOrElse(Estimator):
    """`AlternatingLeastSquares` if the table is plainly of at most the `rank`, and else `estimator`."""

    rank: int | None
    may_shrink: bool
    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        with one_blas_thread():
            found = self._select(problem, budget)
        if found is None:
            return self.estimator.fit(problem, budget)
        selection, explored = found
        chosen = selection.chosen.estimator
        return replace(chosen.fit(problem, budget, explored), selection=selection, repeat=chosen)

    def _select(self, problem: Problem, budget: Budget) -> tuple[Selection, Fitted] | None:
        """With the shrunk fit to the cells that were not held out."""
        split = folds(problem, budget.seed, most=1)
        if not split:
            return None
        validation = Validation(split, budget, huber_score)
        shrunk = validation.evaluate(AlternatingLeastSquares(self.rank, shrunk=True))
        explored = shrunk.fits[0]
        if not _is_plain(explored.state, budget.seed):
            return None
        if not self.may_shrink and explored.rank != self.rank:
            return None
        unshrunk = validation.evaluate(AlternatingLeastSquares(explored.rank, shrunk=False), shrunk)
        trials = replace(shrunk.trial, estimator=AlternatingLeastSquares(explored.rank, shrunk=True)), unshrunk.trial
        # Over all cells, since a few rows can be far off that no held-out cell fell in.
        matrices = [LowRank.from_factors(*each.fits[0].factors) for each in (shrunk, unshrunk)]
        distance = matrices[0].distance(matrices[1]) / math.sqrt(math.prod(problem.shape)) * problem.unit
        is_worth_shrinking = self.may_shrink and distance > _UNNOTICED * shrunk.trial.error
        return Selection(trials[0] if is_worth_shrinking else trials[1], trials, validation.baseline), explored


def _is_plain(state: _State, seed: int) -> bool:
    """An exact table is left to the methods that give it all its digits."""
    table, fit = state.table, state.fit
    return fit.is_clear and not fit.meets(table) and _has_even_noise(table, fit) and is_well_mixed(table, seed)


def _has_even_noise(table: BlockTable, fit: ShrunkFit) -> bool:
    """Return whether the columns are about equally noisy. Where they are not, factor analysis does better.

    By chance alone, a column's relative noise variance has a variance of 2 over the number of its spare cells.
    """
    spare = table.counts[1] - fit.matrix.rank
    misfits = fit.column_misfits[spare > 0]
    spare = spare[spare > 0]
    if not len(spare):
        return False
    relative = misfits / spare / (misfits.sum() / spare.sum())
    return bool(np.average((relative - 1) ** 2 - 2 / spare, weights=spare) < _UNEVEN_NOISE)


def is_well_mixed(table: BlockTable, seed: int) -> bool:
    """Where the cells come in batches or bands, a spectral start gives each its own components, and too high a rank."""
    first, second = leading_spectrum(table.pattern(), 2, np.random.default_rng(seed)).ratios
    return bool(second <= max(PAST_THE_EDGE, _CLUSTERED * first))
