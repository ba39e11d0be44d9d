"""Setting observations aside, and scoring a matrix on them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.model.columns import ColumnStatistics, is_table
from rankstage.solver.model.lowrank import Array, norm
from rankstage.solver.model.problem import Problem

_SHARE = 0.1
_ENOUGH = 250  # held-out observations over all folds, for an error good to about 5%
_MOST_FOLDS = 5
_CHEAP_ENTRIES = 50_000


@dataclass(frozen=True)
class Fold:
    training: Problem
    held_out: Problem
    weights: Array
    """One over the column's deviation where columns differ in scale, so that each column counts."""

    def errors(self, left: Array, right: Array) -> Array:
        return np.asarray(self.held_out.operator.apply_factors(left, right) - self.held_out.values)


def folds(problem: Problem, seed: int) -> list[Fold]:
    """Disjoint held-out sets of a tenth each: one for large data, up to five for small."""
    count = problem.operator.size
    order = np.random.default_rng(seed).permutation(count)
    size = math.ceil(_SHARE * count)
    weights = np.ones(count)
    if is_table(problem) and problem.observed is not None:
        statistics = ColumnStatistics.of(problem.observed)
        if statistics.uneven:
            # Capped, since a column's deviation from a handful of values can come out near 0.
            scale = np.where(statistics.count < 20, np.hypot(statistics.scale, statistics.mean), statistics.scale)
            weights = 1 / scale[problem.observed.coordinates[1]]
    made, most = [], _MOST_FOLDS if math.prod(problem.shape) <= _CHEAP_ENTRIES else 2
    for start in range(0, size * min(math.ceil(_ENOUGH / size), most), size):
        held = np.zeros(count, dtype=bool)
        held[order[start : start + size]] = True
        held &= ~_last_of_their_line(problem, held)
        if held.any() and not held.all():
            made.append(Fold(problem.take(~held), problem.take(held), weights[held]))
    return made


def _last_of_their_line(problem: Problem, held: Array) -> Array:
    """The observations in rows or columns that would be left with none to learn from."""
    bare = np.zeros(len(held), dtype=bool)
    if problem.observed is not None and len(problem.observed.shape) == 2:
        rows, columns = problem.observed.coordinates
        lines = np.stack([rows, columns if problem.spectral_set.hermitian else columns + problem.shape[0]])
        remaining = np.bincount(lines[:, ~held].ravel(), minlength=sum(problem.shape))
        bare = (remaining[lines] == 0).any(axis=0)
    return bare


def root_mean_square(parts: list[Array]) -> float:
    joined = np.concatenate(parts)
    return norm(joined) / math.sqrt(len(joined))
