"""The rank that gappy data plainly have: its last component takes much off the misfit, and the next one only noise.

Most real tables have none. A fit that is cut off in a smooth spectrum fills far worse between batches than within them.
"""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.estimators.joined import joined_estimators
from rankstage.applied.estimators.restarts import can_restart
from rankstage.applied.interface.estimator import Budget, Fitted
from rankstage.applied.selection.scores import EXACT
from rankstage.applied.sizes import MOST_PLAIN_RANK
from rankstage.applied.strategies.fills import has_run_off
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

LAST_FALL = 2.0
"""The last component of a plain rank lowers the estimate of the noise by at least this factor."""
NEXT_FALL = 1.3
"""A component that lowers the estimate of the noise by a smaller factor has only taken up noise."""
_FEWEST_SPARE = 0.3  # of the known numbers
_FIRST_RANKS = 4  # if so many leave much, the highest rank is tried next, which spares noisy data the others
_LITTLE_NOISE = 0.5  # of the median distance of a cell from its column's mean


def has_cells_to_spare(problem: Problem, rank: int) -> bool:
    """Return whether a small misfit at this rank says something of the data."""
    return problem.degrees_of_freedom(rank) <= (1 - _FEWEST_SPARE) * problem.known_numbers


def find_plain_rank(problem: Problem, budget: Budget) -> int | None:
    ladder = _Ladder(problem, budget)
    most = MOST_PLAIN_RANK
    while most and not (can_restart(problem, most) and has_cells_to_spare(problem, most)):
        most -= 1
    for rank in range(1, most + 1):
        noise = ladder.noise(rank)
        if noise <= EXACT * ladder.spread:
            return rank
        is_little = noise < _LITTLE_NOISE * ladder.spread
        if rank == _FIRST_RANKS and not is_little and ladder.noise(most) >= _LITTLE_NOISE * ladder.spread:
            return None
        is_last = is_little and ladder.noise(rank - 1) > LAST_FALL * noise and can_restart(problem, rank + 1)
        # A next fit that leaves far more has failed, and shows nothing.
        if is_last and noise / NEXT_FALL < ladder.noise(rank + 1) < noise * LAST_FALL:
            return None if ladder.has_run_off(rank) else rank
    return None


def find_needed_rank(problem: Problem, budget: Budget, given: int) -> int | None:
    """Return the `given` rank, less any last components that take only noise off. None if its fit runs off."""
    if not can_restart(problem, given):
        return None
    ladder = _Ladder(problem, budget)
    rank = given
    while rank > 1 and ladder.noise(rank - 1) < min(NEXT_FALL * ladder.noise(rank), _LITTLE_NOISE * ladder.spread):
        rank -= 1
    if ladder.noise(rank - 1) <= LAST_FALL * ladder.noise(rank):
        rank = given
    return None if ladder.has_run_off(rank) else rank


class _Ladder:
    """A fit from a wide start at each rank that is asked for."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem = problem
        self._budget = budget
        self._fits: dict[int, Fitted] = {}
        self._weights: Array | float = 1.0
        means: Array | float = 0.0
        if is_table(problem):
            statistics = ColumnStatistics.of(problem.known)
            columns = problem.observed_cells.columns()[0]
            self._weights = statistics.weights[columns]
            means = statistics.mean[columns]
        self.spread = self._median_size(problem.values - means)

    def noise(self, rank: int) -> float:
        """Return the median size of what the fit leaves, allowing for its freedom."""
        problem = self._problem
        fitted = self._fit(rank).predict(problem) if rank else 0.0
        spare = max(1 - problem.degrees_of_freedom(rank) / problem.known_numbers, 0.1)
        return self._median_size(problem.values - fitted) / math.sqrt(spare)

    def has_run_off(self, rank: int) -> bool:
        return has_run_off(self._problem, self._fit(rank), self._budget.seed)

    def _fit(self, rank: int) -> Fitted:
        if rank not in self._fits:
            self._budget.progress(f"a wide start at rank {rank}")
            self._fits[rank] = next(joined_estimators(self._problem, rank)).fit(self._problem, self._budget)
        return self._fits[rank]

    def _median_size(self, values: Array) -> float:
        return float(np.median(np.abs(values) * self._weights))
