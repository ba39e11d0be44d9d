"""One way to fit a problem, as self-tuning tries it out and then repeats it on all the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rankstage.solver.model.columns import ColumnStatistics, is_table
from rankstage.solver.model.lowrank import norm
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.treatment import Treatment

Refit = Literal["none", "least squares", "posterior"]


@dataclass(frozen=True)
class Recipe:
    level: float
    """δ over the norm of the observations, those of a table being taken about their column means."""
    stages: int
    refit: Refit
    rank: int
    treatment: Treatment


@dataclass(frozen=True)
class Trial:
    recipe: Recipe
    error: float
    """The root mean square error on the held-out observations, in the user's units."""
    score: float
    """What is minimised: that error with every column on one scale, relative to guessing without a model."""


@dataclass(frozen=True)
class Tuning:
    """What self-tuning chose, and everything that it tried."""

    chosen: Trial
    trials: tuple[Trial, ...]
    held_out: int
    """How many observations were held out."""


def delta_at(problem: Problem, level: float) -> float:
    whole = norm(problem.values)
    if is_table(problem) and problem.observed is not None:
        statistics = ColumnStatistics.of(problem.observed)
        centred = norm(np.sqrt(statistics.count) * statistics.deviation)
        return level * (centred if centred > 1e-9 * whole else whole)
    return level * whole
