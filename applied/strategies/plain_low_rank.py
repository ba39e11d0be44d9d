"""A large table that is plainly of low rank plus even noise needs no search: a spectral start and sweeps fit it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rankstage.applied.estimators.multi_stage import solved_fit
from rankstage.applied.estimators.shrunk_als import present_shrunk
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Selection
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.selection.scores import huber_score
from rankstage.applied.selection.splits import folds
from rankstage.applied.selection.validation import Validation
from rankstage.applied.statistics.mixing import is_well_mixed
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import ShrunkFit, grow, settle
from rankstage.solver.engines.alternating.least_squares import sweep_to_least_squares
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria

_UNEVEN_NOISE = 0.04  # the variance of the columns' relative noise variances; half of it is the error to be gained
_OTHER_NOISE = 2.0  # times more or less than the table's, in one column
_OWN_MEAN = 0.3  # of a column's root mean square residual
_BY_CHANCE = 0.001  # that any column of a plain table fails a test
_SHORT_COLUMN = 3  # times the rank; the prior has a say in the residuals of fewer cells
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
    if not fit.is_clear or fit.meets(table):
        return False
    return _has_even_noise(table, fit) and _suits_each_column(table, fit) and is_well_mixed(table, seed)


def _suits_each_column(table: BlockTable, fit: ShrunkFit) -> bool:
    """Return whether no single column is far less or more noisy than the rest, or is left with a mean of its own.

    A pooled test does not see a few columns in other units, which would be filled from components that are not theirs.
    """
    counts = table.counts[1]
    telling = counts > _SHORT_COLUMN * fit.matrix.rank
    counts = counts[telling]
    spare = counts - fit.matrix.rank
    chance = _BY_CHANCE / (len(counts) or 1)
    misfits = fit.column_misfits[telling]
    in_noise = misfits / fit.noise_variance(table)
    too_low = special.chdtr(spare, _OTHER_NOISE**2 * in_noise) < chance
    too_high = special.chdtrc(counts, in_noise / _OTHER_NOISE**2) < chance
    of_the_mean = _column_sums_of_residuals(table, fit)[telling] ** 2 / counts
    has_own_mean = of_the_mean > _OWN_MEAN**2 * misfits
    has_own_mean &= special.betaincc(0.5, (spare - 1) / 2, (of_the_mean / misfits.clip(1e-300)).clip(max=1)) < chance
    return not np.any(too_low | too_high | has_own_mean)


def _column_sums_of_residuals(table: BlockTable, fit: ShrunkFit) -> Array:
    left, right = fit.matrix.factors()
    return table.sum(lambda block: block.values.sum(axis=0) - np.sum((block.mask.T @ left[block.rows]) * right, axis=1))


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
