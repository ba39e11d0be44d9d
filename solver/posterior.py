"""A shrunk refit for tables: each row's posterior mean, the rows being taken as Gaussian draws.

Least squares overfits rows with few observations. Here a row is mean + loadings·z + noise with z standard
normal; the stages supply the loadings, and a few EM steps adjust them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .cells import Cells
from .lowrank import Array, LowRank

_EM_STEPS = 4  # more fit the noise: on held-out cells of real tables the error is least after 3 to 10
_LARGEST_WORKSPACE = 30_000_000


@dataclass(frozen=True)
class RowModel:
    mean: Array
    loadings: Array
    noise_variance: float

    def scores(self, cells: Cells) -> tuple[Array, Array]:
        """The posterior mean and covariance of z in each row."""
        mask, centred = _sparse(cells, np.ones(len(cells))), cells.values - self.mean[cells.coordinates[1]]
        width = self.loadings.shape[1]
        variance = max(self.noise_variance, 1e-12 * float(np.mean(self.loadings**2)) if width else 1.0, 1e-300)
        precisions = (mask @ _outer(self.loadings)).reshape(cells.shape[0], width, width)
        inverses = np.linalg.inv(precisions + variance * np.eye(width))
        return np.einsum("ijk,ik->ij", inverses, _sparse(cells, centred) @ self.loadings), variance * inverses


def affordable(shape: tuple[int, ...], rank: int) -> bool:
    return 0 < sum(shape) * rank**2 <= _LARGEST_WORKSPACE


def posterior_refit(cells: Cells, start: LowRank, misfit: float, with_mean: bool) -> LowRank:
    """`misfit` is the δ that `start` was found with."""
    rows, columns = cells.shape
    loadings = start.right * start.values / np.sqrt(rows)
    model = RowModel(np.zeros(columns), loadings, misfit**2 / len(cells))
    for _ in range(_EM_STEPS):
        model = _em_step(model, cells, with_mean)
    scores, _ = model.scores(cells)
    if with_mean:
        return LowRank.from_factors(_with_ones(scores), np.column_stack([model.loadings, model.mean]))
    return LowRank.from_factors(scores, model.loadings)


def _em_step(model: RowModel, cells: Cells, with_mean: bool) -> RowModel:
    scores, covariances = model.scores(cells)
    width = scores.shape[1]
    regressors = _with_ones(scores) if with_mean else scores
    moments = regressors[:, :, None] * regressors[:, None, :]
    moments[:, :width, :width] += covariances
    normal = (_sparse(cells, np.ones(len(cells))).T @ moments.reshape(len(moments), -1)).reshape(-1, *moments.shape[1:])
    targets = _sparse(cells, cells.values).T @ regressors
    solved = np.linalg.solve(normal + 1e-10 * np.eye(normal.shape[1]), targets[:, :, None])[:, :, 0]
    variance = float(cells.values @ cells.values - np.vdot(solved, targets)) / len(cells)
    # Parameter expansion: fold the scores' own mean and covariance into the model, which speeds EM up.
    shift = scores.mean(axis=0) * with_mean
    spread, axes = np.linalg.eigh(moments[:, :width, :width].mean(axis=0) - np.outer(shift, shift))
    loadings = solved[:, :width]
    mean = solved[:, -1] + loadings @ shift if with_mean else model.mean
    return RowModel(mean, loadings @ (axes * np.sqrt(np.maximum(spread, 0))), variance)


def _sparse(cells: Cells, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, cells.coordinates), shape=cells.shape)


def _outer(rows: Array) -> Array:
    return np.asarray((rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1))


def _with_ones(scores: Array) -> Array:
    return np.column_stack([scores, np.ones(len(scores))])
