"""PSD matrices whose least squares at a given rank needs no stages, and starts from their spectrum.

Those are a large one that plainly has that rank, and a complete correlation matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import SETTLING_ITERATIONS
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.newton.rank_reduction import reduce_rank
from rankstage.applied.sizes import SHORT_LINE
from rankstage.applied.statistics.mixing import is_well_mixed
from rankstage.applied.strategies.plain_low_rank import present_least_squares
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import PAST_THE_EDGE
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.plan import MOST_SWEPT_RANK, can_factor, is_large_with_gaps
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Correlation

_FEW_SHORT_LINES = 0.001  # of the variables


def suits_spectral_start(problem: Problem) -> bool:
    has_psd_cells = problem.spectral_set.psd and problem.observed is not None
    return has_psd_cells and is_large_with_gaps(problem) and can_factor(problem)


@dataclass(frozen=True)
class PlainPSDOrElse(Estimator):
    """Least squares at the `rank` if it settles from a clear spectrum, and else `estimator`."""

    rank: int
    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        with one_blas_thread():
            spectral = _spectral_start(problem, self.rank, budget.seed)
        if spectral is None:
            return self.estimator.fit(problem, budget)
        budget.progress(f"least squares at rank {self.rank}")
        stopping = budget.stopping.capped_at(SETTLING_ITERATIONS)
        solution = refit(problem, spectral, self.rank, stopping, budget.seed)
        if not solution.converged or solution.matrix.rank < self.rank:
            return self.estimator.fit(problem, budget)
        misfit = problem.misfit_in_user_units(solution.matrix)
        return replace(present_least_squares(problem, budget, solution), delta=misfit)


def _spectral_start(problem: Problem, rank: int, seed: int) -> LowRank | None:
    """None where it may lead to a poor local optimum: with short lines, batches of cells or faint components."""
    if rank > MOST_SWEPT_RANK:
        return None
    observed = problem.observed_cells
    table = BlockTable.of(observed.take(~observed.is_diagonal).unfolded())
    if np.mean(table.counts[0] < SHORT_LINE * rank) > _FEW_SHORT_LINES or not is_well_mixed(table, seed):
        return None
    spectrum = leading_spectrum(table, rank, np.random.default_rng(seed))
    if spectrum.ratios[-1] <= PAST_THE_EDGE:
        return None
    rough = LowRank.from_factors(*spectrum.factors)
    return LowRank(rough.left, rough.values, rough.left)


def is_complete_correlation(problem: Problem) -> bool:
    """Return whether every entry is given, and only the diagonal is fixed."""
    is_plain = type(problem.structure) is Correlation and len(problem.fixed) == problem.shape[0]
    return is_plain and problem.observed is not None and not problem.has_gaps and not problem.is_complex


@dataclass(frozen=True)
class ReducedOrElse(Estimator):
    """Least squares at the `rank` for a complete correlation matrix, if that converges. Else `estimator`."""

    rank: int
    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        if not 1 < self.rank < problem.shape[0]:  # at rank 1 there are only signs to choose, and no slope
            return self.estimator.fit(problem, budget)
        matrix = problem.known.dense() * problem.unit
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        solution = reduce_rank(matrix, self.rank, budget.stopping, budget.seed)
        if not solution.converged:
            return self.estimator.fit(problem, budget)
        solution = replace(solution, matrix=solution.matrix.with_values(solution.matrix.values / problem.unit))
        misfit = problem.misfit_in_user_units(solution.matrix)
        return replace(present_least_squares(problem, budget, solution), delta=misfit)
