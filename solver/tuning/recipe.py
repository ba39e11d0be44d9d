"""One way to fit a problem, as self-tuning tries it out and then repeats it on all the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.settings import Recipe as Recipe
from rankstage.solver.stages.settings import Refit as Refit

EXACT = 1e-4
"""A score below this leaves nothing to gain."""
NARROW = 2 / 3
"""A fit whose rank is above this share of the shorter side is no simpler than one of full rank."""
GUESSING = 0.95
"""A score above this is no better than guessing without a model."""


@dataclass(frozen=True)
class Trial:
    recipe: Recipe
    error: float
    """The root mean square error on the held-out observations, in the user's units."""
    score: float
    """What is minimised: that error with every column on one scale, relative to guessing without a model."""
    misses: Array = field(default_factory=lambda: np.zeros(0), compare=False, repr=False)
    """The errors that make up the score, one for each held-out observation. A `Result` does not keep them."""


@dataclass(frozen=True)
class Tuning:
    """What self-tuning chose, and everything that it tried."""

    chosen: Trial
    trials: tuple[Trial, ...]
    held_out: int
    """How many observations were held out."""

    def map(self, change: Callable[[Trial], Trial]) -> Tuning:
        return replace(self, chosen=change(self.chosen), trials=tuple(map(change, self.trials)))


def delta_at(problem: Problem, level: float) -> float:
    whole = norm(problem.values)
    if is_table(problem) and problem.observed is not None:
        statistics = ColumnStatistics.of(problem.observed)
        centred = norm(np.sqrt(statistics.count) * statistics.deviation)
        return level * (centred if centred > 1e-9 * whole else whole)
    return level * whole
