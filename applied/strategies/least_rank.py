"""The least rank at which least squares leaves no more than a given noise.

The stages can end well above it: where the cells come in batches, and where a large offset or a few large columns set
ρ₁, so that the other components are penalised as by the nuclear norm.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rankstage.applied.estimators.restarts import (
    can_restart,
    has_few_poles,
    is_gappy_series_of_few_poles,
    start_by_peaks,
    wide_fit,
)
from rankstage.applied.interface.estimator import Budget
from rankstage.applied.newton.wide_start import RoughFit
from rankstage.applied.statistics.mixing import comes_in_batches
from rankstage.applied.strategies.plain_rank import LAST_FALL, NEXT_FALL, has_cells_to_spare
from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import CLEAR, grow, least_visible_value
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.plan import suits_sweeps
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria

_STANDARD_ERRORS = 2.0  # of a fit's estimate of the noise
_MET = 1e-7  # a relative misfit


@dataclass(frozen=True)
class LeastRank:
    matrix: LowRank
    is_plain: bool
    """Whether one component less is far from enough, and one more takes only noise off."""


def is_rank_in_doubt(problem: Problem, staged: LowRank, rank: int, noise: float, seed: int) -> bool:
    """Return whether a gappy real matrix has its cells in batches, or its `staged` fit has a faint component.

    The order of a gappy or measured series always is, since the stages leave it a tail of small singular values.
    """
    if problem.structure.is_series:
        return _can_fit_poles(problem, rank)
    if not rank or not can_restart(problem, 1):
        return False
    count = len(problem.known) * (2 if problem.spectral_set.hermitian else 1)
    is_faint = staged.values[-1] <= CLEAR * least_visible_value(noise, problem.shape, count)
    return bool(is_faint) or comes_in_batches(problem, seed)


def find_least_rank(problem: Problem, staged: LowRank, most: int, noise: float, budget: Budget) -> LeastRank | None:
    """Return None if no fit up to the rank `most` leaves as little as the `noise` of one cell."""
    if problem.structure.is_series:
        return _lowest_order(problem, staged, most, noise)
    if suits_sweeps(problem) and not comes_in_batches(problem, budget.seed):
        return _by_sweeps(problem, most, noise, budget)
    return _by_wide_starts(problem, staged, most, noise, budget)


def _can_fit_poles(problem: Problem, order: int) -> bool:
    if problem.observed is None:
        return problem.structure.project is None and has_few_poles(problem, order)
    return is_gappy_series_of_few_poles(problem, order)


def _lowest_order(problem: Problem, staged: LowRank, most: int, noise: float) -> LeastRank | None:
    """One by one, since a real series' even orders fit far worse than the odd ones if it has a level."""
    noise_below = math.inf
    for order in range(1, most + 1):
        fit = _fit_series(problem, staged, order)
        if fit.noise <= _allowed(problem, order, noise):
            higher = order + 2
            above = partial(_fit_series, problem, staged, higher) if _can_fit_poles(problem, higher) else None
            return LeastRank(fit.matrix, _is_plain(problem, fit, noise_below, above))
        noise_below = min(noise_below, fit.noise)
    return None


def _fit_series(problem: Problem, staged: LowRank, order: int) -> RoughFit:
    if problem.observed is None:
        matrix = refit(problem, staged, order, StoppingCriteria()).matrix
    else:
        matrix = start_by_peaks(problem, order)
    misfit = norm(problem.residual(matrix))
    share = _spare(problem, order) / problem.known_numbers
    return RoughFit(matrix, misfit, misfit / math.sqrt(share * problem.operator.size or 1))


def _by_sweeps(problem: Problem, most: int, noise: float, budget: Budget) -> LeastRank | None:
    table = BlockTable.of(problem.observed_cells)
    with one_blas_thread():
        fit = grow(table, None, budget.seed, budget.progress)
    if not fit.is_clear or fit.matrix.rank > most or fit.noise_variance(table) > _allowed(problem, most, noise) ** 2:
        return None
    return LeastRank(table.zero_empty_lines(fit.matrix.factors()), is_plain=True)


def _by_wide_starts(problem: Problem, staged: LowRank, most: int, noise: float, budget: Budget) -> LeastRank | None:
    """The rank is doubled until it is enough, and then found by bisection."""
    while most and not can_restart(problem, most):
        most -= 1
    too_low = 0
    noise_below = math.inf
    enough: RoughFit | None = None
    while too_low < most:
        rank = min(2 * too_low or 1, most) if enough is None else (too_low + most + 1) // 2
        allowed = _allowed(problem, rank, noise)
        fit = wide_fit(problem, rank, budget, allowed, staged)
        if fit.noise <= allowed:
            enough = fit
            most = rank - 1
        else:
            too_low = rank
            noise_below = fit.noise
    if enough is None or not enough.matrix.rank:
        return None
    higher = too_low + 2
    above = partial(wide_fit, problem, higher, budget) if can_restart(problem, higher) else None
    return LeastRank(enough.matrix, _is_plain(problem, enough, noise_below, above))


def _is_plain(problem: Problem, fit: RoughFit, noise_below: float, fit_above: Callable[[], RoughFit] | None) -> bool:
    if not has_cells_to_spare(problem, fit.matrix.rank) or noise_below <= LAST_FALL * fit.noise:
        return False
    if fit.misfit <= _MET * problem.magnitude:
        return True
    return fit_above is not None and fit.noise < NEXT_FALL * fit_above().noise


def _allowed(problem: Problem, rank: int, noise: float) -> float:
    return noise * (1 + _STANDARD_ERRORS / math.sqrt(2 * _spare(problem, rank)))


def _spare(problem: Problem, rank: int) -> int:
    return max(problem.known_numbers - problem.degrees_of_freedom(rank), 1)
