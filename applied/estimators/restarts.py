"""When least squares at a given rank is started anew, and from where."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.applied.interface.estimator import Budget
from rankstage.applied.newton.peaks import series_by_peaks
from rankstage.applied.newton.reseating import reseat
from rankstage.applied.newton.wide_start import RoughFit, can_start_wide, fit_from, fit_from_wide_start
from rankstage.applied.sizes import LARGEST_PPCA_WORKSPACE, MOST_POLES, SHORT_LINE
from rankstage.applied.statistics.mixing import cells_as_table, comes_in_batches
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import PAST_THE_EDGE
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import singular_part
from rankstage.solver.problem.structures import BothTriangles

_ATTEMPTS = 6
_EXPLORED_ATTEMPTS = 3
_GROWN = 1.5
_FAR_LOWER = 0.97
_LOWER = 1 - 1e-4  # a misfit that is any nearer belongs to the same minimum


def can_restart(problem: Problem, rank: int) -> bool:
    """Return whether the data are cells of a real matrix, more than the rank leaves free and not too many."""
    cells = cells_as_table(problem)
    if cells is None or not cells.values.any() or not can_start_wide(len(cells), rank):
        return False
    return 0 < rank < min(problem.shape) and problem.degrees_of_freedom(rank) < problem.known_numbers


def wide_start(problem: Problem, rank: int, budget: Budget) -> LowRank:
    return wide_fit(problem, rank, budget).matrix


def wide_fit(
    problem: Problem, rank: int, budget: Budget, noise: float = math.inf, wider: LowRank | None = None
) -> RoughFit:
    """Return the fit to the cells as a table, made symmetric or PSD if the problem is.

    A `wider` fit that is at hand is tried first, and will do if it leaves no more than the `noise`.
    """
    cells = cells_as_table(problem)
    assert cells is not None
    fit = None if wider is None else fit_from(cells, wider, rank)
    if fit is None or fit.noise > noise:
        attempts = _EXPLORED_ATTEMPTS if budget.exploring else _ATTEMPTS
        anew = fit_from_wide_start(cells, rank, budget.seed, attempts, noise)
        fit = anew if fit is None or anew.misfit < fit.misfit else fit
    return replace(fit, matrix=_made_symmetric(problem, fit.matrix, rank)) if problem.spectral_set.hermitian else fit


def _made_symmetric(problem: Problem, matrix: LowRank, rank: int) -> LowRank:
    symmetric = LowRank.symmetric_part(*matrix.factors())
    if problem.spectral_set.psd:
        positive = symmetric.select(np.sum(symmetric.left * symmetric.right, axis=0) > 0)
        symmetric = LowRank(positive.left, positive.values, positive.left)
    return symmetric.select(slice(rank))


def is_gappy_series_of_few_poles(problem: Problem, order: int) -> bool:
    """Return whether it is one, so that its poles are quick to fit at this order."""
    return problem.samples_series and problem.has_gaps and has_few_poles(problem, order)


def has_few_poles(problem: Problem, order: int) -> bool:
    return 0 < order <= min(MOST_POLES, min(problem.shape) - 1)


def start_by_peaks(problem: Problem, order: int, found: LowRank | None = None) -> LowRank:
    structure = problem.structure
    series = series_by_peaks(problem.known, order, None if found is None else structure.unembed(*found.factors()))
    return singular_part(structure.embed(series), 0.0, order)


def better_minimum(problem: Problem, found: Solution, rank: int, budget: Budget) -> Solution | None:
    """Return least squares from another start, if `found` may be a poor local minimum and that one is better."""
    if is_gappy_series_of_few_poles(problem, rank) and found.matrix.rank:
        return _if_better(problem, found, start_by_peaks(problem, rank, found.matrix), rank, budget)
    if not can_restart(problem, rank) or not _may_be_trapped(problem, found, budget.stopping, budget.seed):
        return None
    start = wide_start(problem, rank, budget)
    if isinstance(problem.structure, BothTriangles):  # a row and its column must not gain by parting
        start = _made_symmetric(problem, start, rank)
    return _if_better(problem, found, start, rank, budget)


def with_variables_reseated(problem: Problem, found: Solution, rank: int, budget: Budget) -> Solution:
    """Return a PSD fit in which no variable of few cells is left at the worse of its two minima."""
    cells = problem.observed
    if not problem.spectral_set.psd or cells is None or not len(cells) or not problem.has_gaps or not found.converged:
        return found
    if not found.matrix.rank or problem.shape[0] * found.matrix.rank**2 > LARGEST_PPCA_WORKSPACE:
        return found
    misfit = max(norm(problem.residual(found.matrix)), budget.stopping.tolerance * problem.magnitude)
    factor = reseat(problem, found.matrix.factors()[0], least_gain=misfit**2 / len(cells))
    if factor is None:
        return found
    return _if_better(problem, found, LowRank.from_factors(factor, factor), rank, budget) or found


def _if_better(problem: Problem, found: Solution, start: LowRank, rank: int, budget: Budget) -> Solution | None:
    """A misfit that is hardly lower does not count if the matrix has grown for it: some lines have then run off."""
    if not start.rank:
        return None
    again = refit(problem, start, rank, budget.stopping, budget.seed)
    if again.residuals.primal > max(budget.stopping.tolerance, found.residuals.primal):
        return None
    has_grown = norm(again.matrix.values) > _GROWN * norm(found.matrix.values)
    needed = (_FAR_LOWER if has_grown else _LOWER) * norm(problem.residual(found.matrix))
    return again if norm(problem.residual(again.matrix)) < needed else None


def _may_be_trapped(problem: Problem, found: Solution, stopping: StoppingCriteria, seed: int) -> bool:
    residuals = problem.residual(found.matrix)
    if norm(residuals) <= stopping.tolerance * problem.magnitude:
        return False
    if not found.converged or comes_in_batches(problem, seed):
        return True
    may_have_run_off = not problem.spectral_set.psd and has_short_lines(problem, found.matrix.rank)
    return may_have_run_off or leaves_a_component(problem, residuals, seed)


def has_short_lines(problem: Problem, rank: int) -> bool:
    """Return whether a line of a gappy real matrix has so few cells that least squares can run off with it."""
    cells = cells_as_table(problem)
    assert cells is not None
    counts = np.concatenate([np.bincount(lines) for lines in cells.coordinates])
    return bool(counts[counts > 0].min() <= SHORT_LINE * rank)


def leaves_a_component(problem: Problem, residuals: Array, seed: int) -> bool:
    """Return whether one stands out of the residuals, so that the misfit is more than noise."""
    cells = problem.observed_cells.with_values(residuals)
    table = BlockTable.of(cells.unfolded() if problem.spectral_set.hermitian else cells)
    return bool(leading_spectrum(table, 2, np.random.default_rng(seed)).ratios[0] > PAST_THE_EDGE)
