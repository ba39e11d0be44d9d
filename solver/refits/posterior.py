"""A shrunk refit for tables: each row's posterior mean, the rows being taken as Gaussian draws.

Least squares overfits rows with few observations. Here a row is mean + loadings·z + noise with z standard
normal; the stages supply the loadings, and a few EM steps adjust them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.robust_statistics import Groups
from rankstage.solver.problem.treatment import Treatment

_EM_STEPS = 6  # from the stages, the error of a truly low-rank table has settled by then
_EM_STEPS_FROM_SCRATCH = 12
_POWER_STEPS = 8
_WILD = 5.0  # deviations of a cell given the rest of its row
_NO_NOISE = 1e-8  # a relative variance that an exact fit, solved to 1e-6, stays under
_POOLED_WEIGHT = 2.0  # in observations: keeps a column's own noise variance from collapsing to 0
_LARGEST_WORKSPACE = 30_000_000


@dataclass(frozen=True)
class Rows:
    """A table's observations as matrices with 0 in the gaps: sparse, unless dense ones are no larger and so faster."""

    cells: Cells

    @cached_property
    def values(self) -> Any:
        return self._matrix(self.cells.values)

    @cached_property
    def mask(self) -> Any:
        return self._matrix(np.ones(len(self.cells)))

    def _matrix(self, values: Array) -> Any:
        if 4 * len(values) >= math.prod(self.cells.shape):
            return np.nan_to_num(self.cells.with_values(values).dense())
        return sparse.csr_array((values, self.cells.coordinates), shape=self.cells.shape)


@dataclass(frozen=True)
class RowModel:
    mean: Array
    loadings: Array
    noise_variance: Array
    """One for each column."""

    def scores(self, rows: Rows) -> tuple[Array, Array]:
        """The posterior mean and covariance of z in each row."""
        width = self.loadings.shape[1]
        floor = 1e-12 * float(np.sum(self.loadings**2)) / len(self.loadings) or 1.0
        weighted = self.loadings / np.maximum(self.noise_variance, floor)[:, None]
        outer = (weighted[:, :, None] * self.loadings[:, None, :]).reshape(len(weighted), width * width)
        covariances = np.linalg.inv((rows.mask @ outer).reshape(rows.cells.shape[0], width, width) + np.eye(width))
        evidence = rows.values @ weighted - rows.mask @ (self.mean[:, None] * weighted)
        return np.einsum("ijk,ik->ij", covariances, evidence), covariances

    def tame(self, cells: Cells) -> Cells:
        """Without the cells that the rest of their row cannot account for, taken out worst first."""
        for _ in range(cells.shape[1] // 2):
            (rows, columns), (scores, covariances) = cells.coordinates, self.scores(Rows(cells))
            loadings, noise = self.loadings[columns], self.noise_variance[columns]
            errors = cells.values - self.mean[columns] - np.sum(scores[rows] * loadings, axis=1)
            explained = np.einsum("ij,ijk,ik->i", loadings, covariances[rows], loadings)
            sizes = np.abs(errors) / np.sqrt(
                np.maximum(noise - explained, 1e-6 * noise) + 1e-12 * np.sum(loadings**2, axis=1) + 1e-300
            )
            wild = (sizes > _WILD) & (sizes >= Groups(sizes, rows, cells.shape[0]).quantile(1)[rows])
            if not wild.any():
                break
            cells = cells.take(~wild)
        return cells


def affordable(shape: tuple[int, ...], rank: int) -> bool:
    return 0 < sum(shape) * rank**2 <= _LARGEST_WORKSPACE


def posterior_refit(cells: Cells, start: LowRank, misfit: float, treatment: Treatment) -> LowRank:
    """`misfit` is the δ that `start` was found with. Scaled columns each get a noise variance of their own."""
    return _posterior(Rows(cells), start, misfit, treatment, _EM_STEPS)


def posterior_from_scratch(cells: Cells, rank: int, treatment: Treatment) -> LowRank:
    """Started from the leading singular vectors of the zero-filled table, which takes more steps."""
    rows = Rows(cells)
    if not rank or not cells.values.any():
        return LowRank.zero((cells.shape[0], cells.shape[1]))
    basis = np.random.default_rng(0).standard_normal((cells.shape[1], rank + 10))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(rows.values.T @ (rows.values @ basis))[0]
    start = LowRank.from_factors(rows.values @ basis, basis).select(slice(rank))
    misfit = np.sqrt(max(norm(cells.values) ** 2 - norm(start.values) ** 2, 0))
    return _posterior(rows, start, misfit, treatment, _EM_STEPS_FROM_SCRATCH)


def settled_rows(cells: Cells, fit: LowRank) -> LowRank:
    """An exact `fit`, in which each row that its cells leave open is the likeliest one that has those cells."""
    rows, basis, (height, width) = Rows(cells), fit.right, cells.shape
    means = rows.values.sum(axis=0) / np.maximum(rows.mask.sum(axis=0), 1)
    noise = np.full(width, _NO_NOISE * norm(cells.values) ** 2 / len(cells))
    mean, spread = means @ basis, np.eye(fit.rank) * norm(cells.values) ** 2 / height
    for _ in range(_EM_STEPS_FROM_SCRATCH):
        values, axes = np.linalg.eigh(spread)
        root = axes * np.sqrt(np.maximum(values, 0))
        scores, covariances = RowModel(basis @ mean, basis @ root, noise).scores(rows)
        coordinates = mean + scores @ root.T
        mean = coordinates.mean(axis=0)
        spread = (coordinates - mean).T @ (coordinates - mean) / height + root @ covariances.mean(axis=0) @ root.T
    outer = (basis[:, :, None] * basis[:, None, :]).reshape(width, -1)
    holds, directions = np.linalg.eigh((rows.mask @ outer).reshape(height, fit.rank, fit.rank))
    exact = fit.left * fit.values
    move = np.einsum("ijk,ij->ik", directions, coordinates - exact) * (holds < _NO_NOISE)
    return LowRank.from_factors(exact + np.einsum("ijk,ik->ij", directions, move), basis)


def _posterior(rows: Rows, start: LowRank, misfit: float, treatment: Treatment, steps: int) -> LowRank:
    height, width = rows.cells.shape
    loadings = start.right * start.values / np.sqrt(height)
    model = RowModel(np.zeros(width), loadings, np.full(width, misfit**2 / len(rows.cells)))
    for _ in range(steps):
        model = _em_step(model, rows, treatment.centered, treatment.scaled)
    scores, _ = model.scores(rows)
    if treatment.centered:
        return LowRank.from_factors(_with_ones(scores), np.column_stack([model.loadings, model.mean]))
    return LowRank.from_factors(scores, model.loadings)


def _em_step(model: RowModel, rows: Rows, with_mean: bool, own_noise: bool) -> RowModel:
    scores, covariances = model.scores(rows)
    width = scores.shape[1]
    regressors = _with_ones(scores) if with_mean else scores
    moments = regressors[:, :, None] * regressors[:, None, :]
    moments[:, :width, :width] += covariances
    normal = (rows.mask.T @ moments.reshape(len(moments), -1)).reshape(-1, *moments.shape[1:])
    targets = rows.values.T @ regressors
    solved = np.linalg.solve(normal + 1e-10 * np.eye(normal.shape[1]), targets[:, :, None])[:, :, 0]

    squares, counts = (rows.values**2).sum(axis=0) - (solved * targets).sum(axis=1), rows.mask.sum(axis=0)
    variance = np.full(len(counts), squares.sum() / counts.sum())
    if own_noise:
        variance = (squares + _POOLED_WEIGHT * variance) / (counts + _POOLED_WEIGHT)

    # Parameter expansion: fold the scores' own mean and covariance into the model, which speeds EM up.
    shift = scores.mean(axis=0) * with_mean
    spread, axes = np.linalg.eigh(moments[:, :width, :width].mean(axis=0) - np.outer(shift, shift))
    loadings = solved[:, :width]
    mean = solved[:, -1] + loadings @ shift if with_mean else model.mean
    return RowModel(mean, loadings @ (axes * np.sqrt(np.maximum(spread, 0))), variance)


def _with_ones(scores: Array) -> Array:
    return np.column_stack([scores, np.ones(len(scores))])
