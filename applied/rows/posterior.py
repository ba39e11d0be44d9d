"""The noise and the prior of a fitted low-rank table, from which the posteriors of its lines and links are made."""

from __future__ import annotations

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.operators import Sampling

LOOSE = 9.0
"""A fill is a guess if its variance is this many times the usual one."""
_BORROWED_CELLS = 5  # the weight of all residuals in the noise of one column


def column_noise(known: Cells, factors: Factors, statistics: ColumnStatistics) -> Array:
    height, width = known.shape
    rank = factors[0].shape[1]
    residuals = Sampling((height, width), known.index).apply_factors(*factors)
    residuals -= known.values
    squares = np.bincount(known.columns()[0], np.square(residuals, out=residuals), width)
    weights = _evening_weights(squares, statistics)
    squares *= weights**2
    variances = (squares + _BORROWED_CELLS * squares.sum() / len(known)) / (statistics.count + _BORROWED_CELLS)
    spare = max(1 - rank * (height + width - rank) / len(known), 0.25)  # the fit has taken up the rest of the noise
    return np.asarray(np.sqrt(variances / spare) / weights)


def _evening_weights(squares: Array, statistics: ColumnStatistics) -> Array:
    """Return the columns' weights if the noise goes with their scales, and 1s if it is nearer to being of one size."""
    weights = statistics.weights
    telling = (statistics.count > _BORROWED_CELLS) & (squares > 0)
    if not telling.any():
        return weights
    logs = np.log(squares[telling] / statistics.count[telling]) / 2
    return weights if np.std(logs + np.log(weights[telling])) < np.std(logs) else np.ones(len(weights))


def usual_errors(known: Cells, column_errors: Array) -> Array:
    """The held-out error of each column, or the table's if that is larger. A few cells can come out near 0."""
    weights = ColumnStatistics.of(known).weights
    pooled = np.sqrt(np.nanmean((column_errors * weights) ** 2))
    return np.asarray(np.fmax(column_errors, pooled / weights).clip(1e-100))


def prior_of(scores: Array) -> tuple[Array, Array]:
    """The mean of some rows of a factor, and a root of their covariance."""
    count, rank = scores.shape
    covariance = np.atleast_2d(np.cov(scores.T))
    if count <= 2 * rank:  # so few lines span too little
        covariance += np.diag(covariance.diagonal()) / count
    scale = np.sqrt(covariance.diagonal())
    scale[scale == 0] = 1
    values, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scores.mean(axis=0), scale[:, None] * axes * np.sqrt(values.clip(0))


def with_prior(information: Array, weight: float = 1.0) -> Array:
    """The prior's weight is kept above the rounding of each matrix, which could else be singular."""
    weights = np.maximum(weight, 1e-15 * np.einsum("ijj->i", information))
    return np.asarray(information + weights[:, None, None] * np.eye(information.shape[1]))
